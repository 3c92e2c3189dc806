"""How many of 34 markets of 1,400 households get every set right, by kind of pooling.

Run from the project's root: python -m tests.benchmarks.pooling
"""

from functools import partial

import numpy as np

from ..designs import COUNTED, found_sets, logit_market, random_design, sample, stacked
from .harness import header, options, percent, repeat, row

POOLING = ("partial", "none", "common")
WORLDS = {
    "share their sets": partial(logit_market, vary=False),
    "have sets that vary": partial(logit_market, vary=True),
    "are unrelated": random_design,
}


def world(rng, market):
    designs = [market(rng) for _ in range(34)]
    markets = stacked(sample(design, 1400, rng) for design in designs).groupby("market")
    fits = [markets.choicesets.fit(pooling=each, solver="builtin", **COUNTED) for each in POOLING]
    truth = [set(design.sets) for design in designs]
    right = [np.mean([a == b for a, b in zip(found_sets(fit), truth, strict=True)]) for fit in fits]
    return [*right, fits[0].markets["confidence"].mean()]


def main():
    run = options(__doc__, draws=50)
    header("markets that", *POOLING, "mean confidence, partial")
    for name, market in WORLDS.items():
        row(name, *map(percent, repeat(world, run, market).T))


if __name__ == "__main__":
    main()
