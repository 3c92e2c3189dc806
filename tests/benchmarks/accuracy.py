"""How often every set is right in one market, beside the tables of Aguiar and Kashaev (2021).

Run from the project's root: python -m tests.benchmarks.accuracy
"""

from functools import partial

import numpy as np

from ..designs import COUNTED, found_sets, paper, random_design, sample
from .harness import header, options, percent, repeat, row

SIZES = (2000, 5000, 10_000, 50_000)
METHODS = ("step-1", "two-step", "evidence")
PAPER_RIGHT = {
    1: {"step-1": (63.0, 72.6, 80.2, 95.8), "two-step": (64.1, 86.8, 93.9, 99.9)},
    2: {"step-1": (4.0, 9.9, 24.8, 77.6), "two-step": (29.0, 45.7, 63.4, 93.5)},
}
PAPER_RMSE = {1: (0.0131, 0.0105, 0.0125, 0.0085, 0.0092), 2: (0.053, 0.047, 0.104, 0.107, 0.051)}
RANDOM = {
    "random": random_design,
    "very uneven shares": partial(random_design, shape=1),
    "very uneven shares that drift between periods": partial(random_design, shape=1, drift=0.5),
    "some very small sets": partial(random_design, shape=2, evenness=1),
}


def right(rng, design, households, always):
    design = design(rng) if callable(design) else design
    trips = sample(design, households, rng)
    fits = (trips.choicesets.fit(method=each, always=always, **COUNTED) for each in METHODS)
    return [found_sets(fit) == [set(design.sets)] for fit in fits]


def errors(rng, design, method):
    fit = sample(design, 2000, rng).choicesets.fit(sets=design.sets, method=method, **COUNTED)
    estimates = dict(zip(fit.sets["members"], fit.sets["probability"], strict=True))
    return [estimates[each] for each in design.sets] - design.probabilities


def main():
    run = options(__doc__, draws=500)
    header("design", "households", "paper's Step 1", "paper's Step 2", *METHODS)
    for number, published in PAPER_RIGHT.items():
        for households, *figures in zip(SIZES, *published.values(), strict=True):
            results = repeat(right, run, paper(number), households, [1])
            row(number, f"{households:,}", *figures, *map(percent, results.T))

    header("2,000 households, nothing imposed", *METHODS)
    for name, design in RANDOM.items():
        row(name, *map(percent, repeat(right, run, design, 2000, None).T))

    header("design", "RMSE of m × 1,000", *(f"set {k}" for k in range(1, 6)))
    for number, published in PAPER_RMSE.items():
        row(number, "paper", *(f"{1000 * each:.1f}" for each in published))
        for method in METHODS[1:]:
            squares = (1000 * repeat(errors, run, paper(number), method, draws=2 * run.draws)) ** 2
            rmse = np.sqrt(squares.mean(axis=0))
            noise = squares.std(axis=0) / np.sqrt(len(squares)) / (2 * rmse)
            row(number, method, *(f"{a:.1f} ± {b:.1f}" for a, b in zip(rmse, noise, strict=True)))


if __name__ == "__main__":
    main()
