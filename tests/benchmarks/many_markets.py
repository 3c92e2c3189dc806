"""Processor time and peak memory of demand with tastes in many markets, by both ways in.

Run from the project's root: python -m tests.benchmarks.many_markets
"""

import resource
import time
import warnings
from concurrent.futures import ProcessPoolExecutor

import numpy as np

import ucs_pandas as ucs

from ..taste_industries import COLUMNS, industry
from .harness import header, options, row, some


def by_fit(world):
    known = {"tastes": True, "habit": False, "pooling": "none", "stationary": True}
    fit = world.trips.groupby("market").choicesets.fit(max_sets=1, **known)
    return fit.logit(world.products, **COLUMNS, tastes=True)


def by_market(world):
    known = {"sets": False, "random": True, "starts": 1, "draws": 32}
    return world.long().choicesets.logit(market="market", **COLUMNS, **known)


def without_tastes(world):
    return world.long().choicesets.logit(market="market", **COLUMNS, sets=False, random=False)


WAYS = {"fit.logit": by_fit, "market=": by_market, "market=, no tastes": without_tastes}
# The way in, and the markets, households in each, and brands.
CASES = [
    *((way, markets, 100, 4) for way in ("fit.logit", "market=") for markets in (40, 400)),
    *((way, 40, 100, 20) for way in ("fit.logit", "market=")),
    ("market=, no tastes", 400, 25, 20),
]


def measure(way, sizes):
    """The means of diversion keep more in memory than any other figure."""
    warnings.simplefilter("ignore", ucs.ChoiceSetWarning)
    world = industry(0, False, taste_draws=400, **sizes)
    times = [time.process_time()]
    demand = WAYS[way](world)
    times.append(time.process_time())
    estimated = demand.diversion(average=True)["markets"].max()
    times.append(time.process_time())
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    return estimated, *np.diff(times).round().astype(int), f"{peak:.2f}"


if __name__ == "__main__":
    run = options(__doc__, draws=1)
    names = "way in", "markets", "households in each", "brands"
    header(*names, "markets estimated", "estimate, s", "diversion, s", "peak, GB")
    for way, *sizes in some(run, CASES):
        design = dict(zip(("markets", "households", "brands"), sizes, strict=True))
        with ProcessPoolExecutor(1) as fresh:  # so that each has a peak of its own
            row(way, *sizes, *fresh.submit(measure, way, design).result())
