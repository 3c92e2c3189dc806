import os
import re
import shutil
import subprocess
import sys
from collections import Counter
from pathlib import Path

import ucs_pandas as ucs
from ucs_pandas.cli import main


def python(script, **options):
    command = [sys.executable, "-c", script]
    return subprocess.run(command, capture_output=True, text=True, check=True, **options)


def test_the_command_runs_from_trips_to_elasticities_beside_the_truth(cereal_fit, capsys):
    assert main([]) == 0
    out, err = capsys.readouterr()
    assert out.startswith("Simulated")
    assert str(cereal_fit.summary()) in out
    assert err == ""
    *_, coefficients, elasticities = out.strip().split("\n\n")
    assert "{CTL, GM, K, O}     -20.00" in coefficients
    rows = [line.split() for line in elasticities.splitlines()[3:]]
    assert [row[0] for row in rows] == ["CTL", "GM", "K", "O", "Q"]
    for _, truth, mixed, _, mixed_error, naive_error in rows:
        assert abs(float(mixed) / float(truth) - 1) < 0.25
        assert float(mixed_error) < float(naive_error)


def test_importing_loads_no_heavy_library():
    loaded = python("import sys, ucs_pandas; print(*sys.modules)").stdout.split()
    assert "ucs_pandas.accessor" in loaded
    assert not {
        "numba",
        "scipy",
        "pulp",
        "matplotlib",
        "linearmodels",
        "statsmodels",
        "joblib",
    } & set(loaded)


def five_sets(options):
    """A script that fits the paper's first design, and prints only where the package is and the
    number of sets."""
    return (
        "import warnings, ucs_pandas as u; warnings.simplefilter('default');"
        "trips = u.simulate(*u.datasets.paper_design(1), households=3000);"
        f"print(u.__file__, len(trips.choicesets.fit({options}).sets))"
    )


def test_a_fit_is_silent():
    result = python(five_sets(""), cwd=Path(ucs.__file__).parents[1])
    assert (result.stdout, result.stderr) == (f"{ucs.__file__} 5\n", "")


def test_a_fit_works_where_no_cache_can_be_written(tmp_path):
    # Files in the place of the cache folders stop even root from writing there.
    package = tmp_path / "ucs_pandas"
    shutil.copytree(
        Path(ucs.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__")
    )
    for each in package.rglob("__init__.py"):
        each.with_name("__pycache__").touch()
    (tmp_path / "home").touch()
    blocked = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], str(tmp_path / "home"))
    # The paper's method has the least to compile.
    script = five_sets("method='two-step', trim=0.02")
    result = python(script, cwd=tmp_path, env=os.environ | blocked)
    assert result.stdout == f"{package / '__init__.py'} 5\n"
    assert result.stderr == ""


def test_every_public_name_exists_and_errors_share_one_base():
    assert all(hasattr(ucs, name) for name in ucs.__all__)
    for error in (ucs.DataError, ucs.IdentificationError, ucs.OptionError):
        assert issubclass(error, ucs.ChoiceSetError)
        assert issubclass(error, ValueError)
    assert issubclass(ucs.SolverError, ucs.ChoiceSetError)


def test_no_folder_is_crowded_and_no_class_name_is_used_twice():
    sources = list(Path(ucs.__file__).parent.rglob("*.py"))
    assert max(Counter(each.parent for each in sources).values()) <= 16
    text = "\n".join(each.read_text(encoding="utf-8") for each in sources)
    names = Counter(re.findall(r"^class _?(\w+)", text, flags=re.MULTILINE))
    assert [name for name, times in names.items() if times > 1] == []
