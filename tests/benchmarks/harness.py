"""What the Monte Carlo scripts share: options, seeded parallel draws and Markdown tables."""

import argparse
import time

import numpy as np
from joblib import Parallel, delayed


def options(description, draws):
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--draws", type=int, default=draws)
    parser.add_argument("--seed", type=int, default=2026)
    parser.add_argument("--jobs", type=int, default=-1)
    return parser.parse_args()


def repeat(experiment, run, *arguments, draws=None):
    """An array with a row for each call of ``experiment(rng, *arguments)``."""
    generators = (np.random.default_rng([run.seed, draw]) for draw in range(draws or run.draws))
    calls = (delayed(experiment)(rng, *arguments) for rng in generators)
    return np.array(Parallel(n_jobs=run.jobs)(calls), dtype=float)


def timed(function):
    start = time.perf_counter()
    result = function()
    return time.perf_counter() - start, result


def fastest(function, times=3):
    return min(timed(function)[0] for _ in range(times))


def percent(values):
    """A mean in percent, with its Monte Carlo standard error."""
    values = 100 * np.asarray(values, dtype=float)
    return f"{values.mean():.1f} ± {values.std(ddof=1) / np.sqrt(len(values)):.1f}"


def header(*columns):
    print()
    row(*columns)
    row(*["---"] * len(columns))


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)
