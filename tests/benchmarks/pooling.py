"""How many markets get every set right, by kind of pooling.

Run from the project's root: python -m tests.benchmarks.pooling
"""

import numpy as np

from ..designs import (
    COUNTED,
    alike_markets,
    found_sets,
    logit_market,
    random_design,
    sample,
    stacked,
)
from .harness import header, options, percent, repeat, row

POOLING = ("partial", "none", "common")
WORLDS = {
    "share their sets": lambda rng, n: [logit_market(rng, vary=False) for _ in range(n)],
    "have sets that vary": lambda rng, n: [logit_market(rng, vary=True) for _ in range(n)],
    "are unrelated": lambda rng, n: [random_design(rng) for _ in range(n)],
    "are alike": alike_markets,
}


def world(rng, make, n_markets, households):
    designs = make(rng, n_markets)
    markets = stacked(sample(design, households, rng) for design in designs).groupby("market")
    fits = [markets.choicesets.fit(pooling=each, solver="builtin", **COUNTED) for each in POOLING]
    truth = [set(design.sets) for design in designs]
    right = [np.mean([a == b for a, b in zip(found_sets(fit), truth, strict=True)]) for fit in fits]
    confidence = fits[0].markets["confidence"].mean()
    return [*right, confidence, confidence - right[0] > 0.5]


def main():
    run = options(__doc__, draws=50)
    for size in ((34, 1400), (20, 200)):
        header("{} markets of {:,} that".format(*size), *POOLING, "mean confidence", "misled")
        for name, make in WORLDS.items():
            row(name, *map(percent, repeat(world, run, make, *size).T))


if __name__ == "__main__":
    main()
