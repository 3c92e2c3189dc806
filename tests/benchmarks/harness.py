"""What the Monte Carlo scripts share: options, seeded parallel draws and Markdown tables."""

import argparse
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from joblib import Parallel, delayed

import ucs_pandas as ucs

from .pages import ROOT, source_line

SEED = 2026
RELEASE = "ddf7ff8"  # 0.3.0


def _code():
    """The package's version, and its commit if this is a clone."""
    command = ["git", "describe", "--always", "--exclude=*"]
    try:
        commit = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=True)
    except (OSError, subprocess.CalledProcessError):
        return ucs.__version__
    changes = subprocess.run(["git", "diff", "--quiet", "HEAD", "--", "*.py"], cwd=ROOT)
    edited = " with changes" if changes.returncode else ""
    return f"{ucs.__version__} at commit {commit.stdout.strip()}{edited}"


def options(description, draws, quick=1):
    """Read the command line, and print what is being run. ``quick`` is the draws of a quick run."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--draws", type=int)
    parser.add_argument("--seed", type=int, default=SEED)
    parser.add_argument("--jobs", type=int)
    parser.add_argument("--quick", action="store_true")
    run = parser.parse_args()
    if run.draws is None:
        run.draws = quick if run.quick else draws
    if run.jobs is None:
        run.jobs = 1 if run.quick else -1
    flags = ["--draws", str(run.draws)]
    if run.seed != SEED:
        flags += ["--seed", str(run.seed)]
    if run.quick:
        flags.append("--quick")
    print(source_line(Path(sys.argv[0]).stem, flags, _code()), flush=True)
    return run


@contextmanager
def last_release():
    """A folder with its code, from the history of this clone."""
    with tempfile.TemporaryDirectory() as folder:
        command = ["git", "archive", RELEASE]
        archive = subprocess.run(command, cwd=ROOT, check=True, stdout=subprocess.PIPE)
        subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
        yield folder


def part(run, divisor):
    """The draws of a slow table: a part of the run's, and at least one."""
    return max(run.draws // divisor, 1)


def some(run, cases, quick=1):
    """All the cases, or in a quick run the first few."""
    cases = list(cases)
    return cases[:quick] if run.quick else cases


def repeat(experiment, run, *arguments, draws=None):
    """An array with a row for each call of ``experiment(rng, *arguments)``."""
    generators = (np.random.default_rng([run.seed, draw]) for draw in range(draws or run.draws))
    calls = (delayed(experiment)(rng, *arguments) for rng in generators)
    return np.array(Parallel(n_jobs=run.jobs)(calls), dtype=float)


def timed(function):
    """Seconds of processor, which other work on the machine disturbs least, and the result."""
    start = time.process_time()
    result = function()
    return time.process_time() - start, result


def fastest(function, times=3):
    return min(timed(function)[0] for _ in range(times))


def percent(values):
    """A mean in percent, with its Monte Carlo standard error."""
    values = 100 * np.asarray(values, dtype=float)
    if len(values) == 1:
        return f"{values.mean():.1f}"
    return f"{values.mean():.1f} ± {values.std(ddof=1) / np.sqrt(len(values)):.1f}"


def header(*columns, caption=None):
    if caption:
        print(f"\n{caption}")
    print()
    row(*columns)
    row(*["---"] * len(columns))


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)
