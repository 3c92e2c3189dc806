"""Time and memory, as ratios to StepMix and to pandas in the same run, on one core.

Install the extra 'benchmark', and run from the project's root: python -m tests.benchmarks.speed
"""

import os
import subprocess
import sys
import tempfile
import tracemalloc
from functools import partial
from itertools import product

import numpy as np
import pandas as pd
from stepmix.stepmix import StepMix
from threadpoolctl import threadpool_limits

import ucs_pandas as ucs

from ..designs import (
    PAPERS_MODEL,
    Behaviour,
    expanded,
    found_sets,
    logit_market,
    paper,
    random_design,
    sample,
    stacked,
)
from ..worlds import CEREAL
from .harness import fastest, header, last_release, options, row, some, timed
from .pages import ROOT

FIRST_FIT = """
import time, pandas
start = time.process_time()
import ucs_pandas as ucs
imported = time.process_time()
ucs.simulate(*ucs.datasets.paper_design(2), households=2000).choicesets.fit()
print(imported - start, time.process_time() - imported)
"""


def peak_memory(function):
    tracemalloc.start()
    function()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def stepmix_sets(trips):
    """Five classes from ten starts, named as in the paper: by shares over 0.01 in every period."""
    model = StepMix(5, measurement="categorical", n_init=10, random_state=0, progress_bar=0)
    model.fit(trips["choice"].to_numpy().reshape(-1, 3) - 1)
    shares = model.get_parameters()["measurement"]["pis"].reshape(5, 3, -1)
    members = (shares.min(axis=1) >= 0.01)[model.weights_ >= 0.01]
    return {tuple((np.flatnonzero(each) + 1).tolist()) for each in members}


def against_stepmix(rng, run):
    """Print the table for five alternatives, and return the seconds of one StepMix fit."""
    columns = "StepMix, s", "ours, s", "ratio", "StepMix right", "ours right"
    caption = f"With Python {sys.version.split()[0]} and pandas {pd.__version__}."
    header("2,000 households", *columns, caption=caption)
    seconds, draws = [], run.draws
    for name, design in some(run, (("design 1", 1), ("design 2", 2), ("random", None))):
        results = []
        for _ in range(draws):
            truth = paper(design) if design else random_design(rng)
            trips = expanded(sample(truth, 2000, rng))
            theirs, sets = timed(lambda trips=trips: stepmix_sets(trips))
            ours, fit = timed(trips.choicesets.fit)
            results.append(
                [theirs, ours, *(s == set(truth.sets) for s in (sets, *found_sets(fit)))]
            )
        theirs, ours, *right = np.sum(results, axis=0)
        times = f"{theirs / draws:.1f}", f"{ours / draws:.3f}", f"{theirs / ours:.0f}"
        row(name, *times, *(f"{each:.0f} of {draws}" for each in right))
        seconds.append(theirs / draws)
    return np.mean(seconds)


def many_alternatives(rng, run, stepmix):
    draws = run.draws
    columns = "mean, s", "slowest, in StepMix fits", "right"
    header("alternatives", "sets", "households", "normal tastes", *columns)
    sizes = (5, 4, 2000, 0.5), (10, 6, 20_000, 0.4), (20, 8, 100_000, 0.25)
    for (alternatives, sets, households, join), tastes in product(some(run, sizes), (0, 1)):
        seconds, right = [], 0
        for _ in range(draws):
            truth = random_design(rng, alternatives=alternatives, sets=sets, join=join)
            trips = expanded(Behaviour("normal", tastes).sample(truth, households, rng))
            elapsed, fit = timed(trips.choicesets.fit)
            seconds.append(elapsed)
            right += found_sets(fit) == [set(truth.sets)]
        times = f"{np.mean(seconds):.2f}", f"{max(seconds) / stepmix:.2f}"
        row(alternatives, sets, f"{households:,}", tastes, *times, f"{right} of {draws}")


def cereal():
    def analysis(**model):
        fit = ucs.datasets.cereal().groupby("market").choicesets.fit(**model)
        return fit.logit(ucs.datasets.cereal_products(), **CEREAL).elasticities()

    default, paper = fastest(analysis, 2), fastest(partial(analysis, **PAPERS_MODEL), 2)
    header("the cereal analysis, s", "with the paper's model, s", "ratio")
    row(f"{default:.1f}", f"{paper:.1f}", f"{default / paper:.1f}")


def memory(rng):
    header("distinct sequences, with tastes and habit", "peak memory, MB", "for each, kB")
    for households in (500, 2000, 8000):
        trips = Behaviour("dirichlet", 0.1, 0.1).sample(paper(2), households, rng, periods=12)
        fit = partial(trips.choicesets.fit, periods="all", count="count", sets=paper(2).sets)
        peak, distinct = peak_memory(fit), trips["household"].nunique()
        row(f"{distinct:,}", f"{peak / 1e6:.1f}", f"{peak / distinct / 1e3:.1f}")


def counting(rng):
    header("ten million rows", "time / pandas sort", "memory / pandas sort")
    trips = ucs.simulate(*ucs.datasets.paper_design(2), households=3_333_334)
    trips["market"] = trips["household"] % 34
    trips["choice"] = np.array(["", "CTL", "GM", "K", "O", "Q"], dtype=object)[trips["choice"]]
    shuffled = trips.take(rng.permutation(len(trips)))
    for name, frame in (("in order", trips), ("shuffled", shuffled)):

        def sort(frame=frame):
            return frame.sort_values(["household", "period"])

        for kind, source in (("one market", frame), ("34 markets", frame.groupby("market"))):
            count = source.choicesets.frequencies
            ratios = fastest(count) / fastest(sort), peak_memory(count) / peak_memory(sort)
            row(f"{name}, {kind}", *(f"{each:.1f}" for each in ratios))


def growth(rng):
    def seconds(markets, households):
        frames = (sample(logit_market(rng, vary=True), households, rng) for _ in range(markets))
        return timed(stacked(map(expanded, frames)).groupby("market").choicesets.fit)[0]

    header("from ten markets of 1,400 households, pooled", "time, as a multiple")
    base = np.mean([seconds(10, 1400) for _ in range(3)])
    row("ten times the households", f"{seconds(10, 14_000) / base:.1f}")
    row("ten times the markets", f"{seconds(100, 1400) / base:.1f}")


def long_panels():
    header("long panels", "time / pandas sort", "seconds", "peak memory, GB")
    simulated = ucs.simulate(*ucs.datasets.paper_design(2), households=20_000, periods=50)
    simulated = simulated.sample(frac=1, random_state=0)
    for name, trips, choices in (
        ("all of Cracker", ucs.datasets.cracker(), {"periods": "all"}),
        ("20,000 × 50, stationary", simulated, {"periods": "all"}),
        ("20,000 × 50, free shares", simulated, {"periods": 50}),
        ("20,000 × 50, Markov", simulated, {"periods": "all", "markov": True}),
    ):
        fit = partial(trips.choicesets.fit, **choices)
        seconds, sort = timed(fit)[0], fastest(partial(trips.sort_values, ["household", "period"]))
        row(name, f"{seconds / sort:.0f}", f"{seconds:.1f}", f"{peak_memory(fit) / 1e9:.2f}")


def start_up():
    """The two releases run at once, so that a busy machine slows both alike."""

    def start(folder, cache):
        environment = os.environ | {"PYTHONPATH": str(folder), "NUMBA_CACHE_DIR": cache}
        command = [sys.executable, "-c", FIRST_FIT]
        return subprocess.Popen(command, cwd=folder, env=environment, stdout=subprocess.PIPE)

    with last_release() as old, tempfile.TemporaryDirectory() as cache:
        seconds = []
        for _ in ("compiling", "compiled"):
            both = [start(folder, cache) for folder in (old, ROOT)]
            seconds.append(np.array([each.communicate()[0].split() for each in both], float))
    header("in a new process, seconds of processor", "0.3.0", "now", "now / 0.3.0")
    for name, (before, after) in {
        "`import ucs_pandas`, after pandas": seconds[1][:, 0],
        "first fit, with compilation": seconds[0][:, 1],
        "first fit, once compiled": seconds[1][:, 1],
    }.items():
        row(name, f"{before:.2f}", f"{after:.2f}", f"{after / before:.2f}")


def main():
    run = options(__doc__, draws=3)
    rng = np.random.default_rng(run.seed)
    ucs.datasets.cracker().choicesets.fit()
    with threadpool_limits(1):
        many_alternatives(rng, run, against_stepmix(rng, run))
        if not run.quick:
            cereal()
            memory(rng)
            counting(rng)
            growth(rng)
            long_panels()
            start_up()


if __name__ == "__main__":
    main()
