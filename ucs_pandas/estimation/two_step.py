"""The paper's Step 2: least squares over the candidate sets, the subset step, and a refit."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .least_squares import least_squares, regression
from .model import Mixture, Patterns, free_cells, starting_mixture
from .step_one import trimmed
from .subset import Solver
from .supports import Restrictions

# Up to this many admissible sets (eight alternatives), every one is a candidate.
ALL_CANDIDATES = 255
# With every set allowed, least squares has many minima. On the boundary, a large set with a few
# zero shares stands in for a smaller one. A log barrier worth this part of a household's purchase
# picks a minimum inside, as an interior-point solver does, and vanishes as the sample grows.
BARRIER = 0.1


def _barrier(patterns: Patterns) -> float:
    return 2 * BARRIER * float(patterns.frequencies @ patterns.frequencies) / patterns.households


def on_given_sets(patterns: Patterns, starts: Sequence[Mixture]) -> Mixture | None:
    """Least squares; with the barrier if the minimum would deny a set or a member that is given."""
    fit = least_squares(patterns, starts)
    if fit and fit.table()[free_cells(fit.sets, patterns)].min() * patterns.households < BARRIER:
        return least_squares(patterns, starts, barrier=_barrier(patterns))
    return fit


def all_candidates(
    patterns: Patterns, first: Mixture, restrictions: Restrictions, sweeps: int = 2000
) -> Mixture:
    """Least squares over the candidate sets, started from the trimmed Step-1 estimate."""
    listed = restrictions.n_admissible <= ALL_CANDIDATES or restrictions.candidates is not None
    sets = restrictions.admissible if listed else restrictions.near(first.sets)
    flat = starting_mixture(sets, patterns)
    probabilities, shares = 0.1 * flat.probabilities, flat.shares.copy()
    rows = [sets.index(mask) for mask in first.sets]
    probabilities[rows] += 0.9 * first.probabilities
    shares[rows] = 0.99 * first.shares + 0.01 * shares[rows]
    start = Mixture(flat.sets, probabilities, shares)
    return least_squares(patterns, [start], 1e-7, sweeps, _barrier(patterns)) or start


def subset_step(
    patterns: Patterns, candidates: Mixture, max_sets: int, solver: Solver, spare: int = 7
) -> Mixture:
    """Hold the shares fixed, and keep at most ``max_sets`` sets.

    CBC's time grows fast with the candidates, so it gets the ``max_sets + spare`` most probable.
    """
    order = np.argsort(-candidates.probabilities, kind="stable")
    screened = candidates.take(order[: max_sets + spare])
    subset = solver.best_subset(regression(screened, patterns), max_sets)
    return Mixture(screened.sets, subset.probabilities, screened.shares).take(subset.columns)


def refit(patterns: Patterns, chosen: Mixture, restrictions: Restrictions, trim: float) -> Mixture:
    """The final step, repeated without any set or member that falls below ``trim`` throughout."""
    while True:
        fitted = least_squares(patterns, [chosen]) or chosen
        chosen = trimmed(fitted, restrictions, trim, every_period=False)
        if sum(map(int.bit_count, chosen.sets)) >= sum(map(int.bit_count, fitted.sets)):
            return fitted
