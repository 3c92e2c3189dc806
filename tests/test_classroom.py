import functools
import hashlib
import json
import subprocess
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd
import pytest

import ucs_pandas as ucs
from ucs_pandas.accessor import ChoiceSetAccessor

FOLDER = Path(__file__).parents[1] / "classroom"
NAMES = sorted(path.stem for path in (FOLDER / "source").glob("*.md"))


@pytest.fixture(scope="module", autouse=True)
def _each_fit_once():
    """A notebook, its older version and their checks fit the same data with the same options."""
    fit, known = ChoiceSetAccessor.fit, {}

    @functools.wraps(fit)
    def remembered(self, **options):
        source = self._source
        if isinstance(source, pd.DataFrame):
            frame, groups = source, None
        else:
            frame, groups = source.obj, source.keys
        rows = pd.util.hash_pandas_object(frame).to_numpy().tobytes()
        key = rows, repr([list(frame), groups, sorted(options.items())])
        if key not in known:
            known[key] = fit(self, **options)
        return known[key]

    remembered.__kwdefaults__ = fit.__kwdefaults__
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(ChoiceSetAccessor, "fit", remembered)
        yield


def cells(version, name):
    notebook = json.loads((FOLDER / version / f"{name}.ipynb").read_text(encoding="utf-8"))
    return [(cell["cell_type"], "".join(cell["source"])) for cell in notebook["cells"]]


def run(version, name, seed):
    plt.switch_backend("agg")
    names = {}
    for kind, source in cells(version, name):
        if kind == "code":
            exec(source.replace("SEED = 0", f"SEED = {seed!r}"), names)
            plt.close("all")
    return names["task"].results()["result"].tolist()


@pytest.mark.parametrize("name", NAMES)
def test_the_solutions_pass_every_check_on_a_students_own_data(name):
    assert run("instructor", name, "s2041") == ["right"] * (8 + name.startswith("2"))


@pytest.mark.parametrize("name", NAMES)
def test_the_students_notebook_runs_and_holds_no_solution(name):
    assert run("student", name, "s2041") == ["open"] * (8 + name.startswith("2"))
    for kind, source in cells("student", name)[2:-1]:
        if kind == "code":
            lines = [x for x in source.splitlines() if not x.startswith(("# Your", "task.check"))]
            assert all(line.endswith(" = ...") for line in lines)
    assert [source for _, source in cells("student", name)].count("*Your answer here.*") == 3


def test_the_notebooks_are_those_that_their_source_gives(tmp_path):
    subprocess.run([sys.executable, FOLDER / "build.py", tmp_path], check=True)
    built = list(tmp_path.glob("*/*.ipynb"))
    assert len(built) == 12
    for path in built:
        assert cells(path.parent.name, path.stem) == [
            (cell["cell_type"], "".join(cell["source"]))
            for cell in json.loads(path.read_text(encoding="utf-8"))["cells"]
        ]


@pytest.mark.parametrize("number", [1, 2, 3, 4, 5])
def test_a_seed_gives_its_own_data_every_time(number):
    truths = [ucs.classroom.assignment(number, seed=s).data["truth"] for s in (7, "7", 8)]
    assert truths[0].equals(truths[1])
    assert not truths[0].equals(truths[2])


def test_feedback_names_the_slip_and_never_the_answer():
    task = ucs.classroom.assignment(1, seed=3)
    trips = task.data["trips"]
    share = trips.query("period == 1")["choice"].eq("A").mean()
    wrong = {
        "over all three periods": trips["choice"].eq("A").mean(),
        "not a percentage": 100 * share,
        "do not round": 1.005 * share,
        "rows of period 1": float("nan"),
        "one number, not a DataFrame": trips,
    }
    for advice, answer in wrong.items():
        feedback = task.check(1, answer)
        assert not feedback
        assert advice in str(feedback)
        assert f"{share:.2f}" not in str(feedback)
    sets = list(task.data["truth"].groupby("choice_set")["choice"].agg(list))
    assert "should not be there: 1; that are missing: 1" in str(task.check(5, [*sets[1:], ["Z"]]))
    assert task.check(5, sets)
    assert task.results()["result"].tolist()[:5] == ["wrong", "open", "open", "open", "right"]


def test_changing_the_data_does_not_change_the_answers():
    task = ucs.classroom.assignment(1, seed=3)
    trips = task.data["trips"]
    trips["choice"] = "A"
    assert not task.check(1, 1.0)


@pytest.mark.parametrize(("number", "seed"), [(7, 1), (1, ...), (1, " ")])
def test_an_unknown_assignment_or_an_empty_seed_is_refused(number, seed):
    with pytest.raises(ucs.OptionError):
        ucs.classroom.assignment(number, seed=seed)


def test_the_third_assignment_takes_the_answer_that_the_notebook_of_0_2_0_gives():
    task = ucs.classroom.assignment(3, seed=1)
    options = {"several": "drop_trip", "exclude_months": [12, 1], "periods": 6}
    sets = ucs.scanner.trips(task.data["purchases"], **options).choicesets.fit(periods=6).sets
    assert task.check(7, sets["choice_set"])
    assert not task.check(7, sets["choice_set"][:1])


@pytest.mark.parametrize("name", NAMES[:3])
def test_a_notebook_of_0_2_0_draws_the_same_data_and_passes_every_check(name):
    folder = Path(__file__).with_name("handed_out")
    assert run(folder, name, "s2041") == ["right"] * 8
    expected = json.loads((folder / "data.json").read_text(encoding="utf-8"))[name[0]]
    for key, frame in ucs.classroom.assignment(int(name[0]), seed="s2041").data.items():
        text = frame.round(dict.fromkeys(frame.select_dtypes("float"), 6)).to_csv(
            index=False, lineterminator="\n"
        )
        assert hashlib.sha256(text.encode()).hexdigest()[:16] == expected[key]


def test_the_merger_assignments_firms_set_the_prices_that_demand_implies():
    data = ucs.classroom.assignment(5, seed=1).data
    options = {"always": "none", "stationary": True, "tastes": False, "habit": False}
    fit = data["trips"].groupby("market").choicesets.fit(**options)
    demand = fit.logit(data["products"], instruments="wage", outside="none")
    truth = data["truth"].groupby("choice").mean()
    markups, merged = demand.markups(average=True), demand.merger(None, {"B": "A"}, average=True)
    assert markups["cost"].to_numpy() == pytest.approx(truth["cost"], abs=0.25)
    assert merged["new_price"].to_numpy() == pytest.approx(truth["new_price"], abs=0.12)
