"""Each method, from one market's problem to its estimate."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..errors import DataError
from .evidence import Search
from .likelihood import maximum_likelihood
from .model import Mixture, Patterns, Support, starting_mixture
from .problem import Estimate, Problem
from .rank import numerical_rank, visible_rank
from .step_one import free_classes, trimmed
from .subset import Solver
from .supports import covering_support
from .two_step import all_candidates, on_given_sets, refit, subset_step
from .variance import standard_errors

METHODS = ("evidence", "two-step", "step-1")
POOLING = ("partial", "common", "none")
TRIM = 0.01
NO_SOLVER = "none"


@dataclass(frozen=True)
class Settings:
    """The options that all markets share. A ``trim`` of None is log log n / √n."""

    method: str
    pooling: str
    trim: float | None
    solver: Solver
    seed: int

    def rng(self) -> np.random.Generator:
        # Every market gets the same stream, so its result does not depend on the others' presence.
        return np.random.default_rng(self.seed)


def fit_sets(
    patterns: Patterns, starts: Sequence[Mixture], settings: Settings, restarts: int = 0
) -> Mixture:
    """Estimate m and F on the sets of the starts, by the method's own criterion."""
    rng = settings.rng()
    guesses = [*starts, *(starting_mixture(starts[0].sets, patterns, rng) for _ in range(restarts))]
    criterion = maximum_likelihood if settings.method == "evidence" else on_given_sets
    mixture = criterion(patterns, guesses)
    if mixture is None:
        raise DataError("the fit failed from every start; try another seed")
    return mixture


def _estimate(
    mixture: Mixture,
    patterns: Patterns,
    settings: Settings,
    solver: str,
    posterior: dict[Support, float] | None = None,
) -> Estimate:
    errors = standard_errors(mixture, patterns, least_squares=settings.method != "evidence")
    return Estimate(mixture, *errors, posterior or {tuple(sorted(mixture.sets)): math.nan}, solver)


def with_known_sets(problem: Problem, settings: Settings) -> Estimate:
    """Nothing is selected."""
    assert problem.restrictions.known is not None
    start = starting_mixture(problem.restrictions.known, problem.patterns)
    mixture = fit_sets(problem.patterns, [start], settings, restarts=8)
    return _estimate(mixture, problem.patterns, settings, NO_SOLVER)


def as_in_the_paper(problem: Problem, settings: Settings) -> Estimate:
    """The Step-1 or the Step-2 estimator."""
    patterns, restrictions, n = problem.patterns, problem.restrictions, problem.patterns.households
    trim = math.log(math.log(n)) / math.sqrt(n) if settings.trim is None else settings.trim
    max_sets = min(numerical_rank(patterns), restrictions.max_sets)
    first = trimmed(free_classes(patterns, max_sets, settings.rng()), restrictions, trim)
    if settings.method == "step-1":
        # Trimmed estimates solve no estimating equation, so they have no standard errors.
        unknown = np.full(len(first.sets), np.nan), np.full(first.shares.shape, np.nan)
        return Estimate(first, *unknown, {first.sets: math.nan}, NO_SOLVER)
    candidates = all_candidates(patterns, first, restrictions)
    chosen = subset_step(patterns, candidates, max_sets, settings.solver)
    mixture = refit(patterns, chosen, restrictions, trim)
    return _estimate(mixture, patterns, settings, settings.solver.name)


def start_search(problem: Problem, settings: Settings) -> Search:
    """Start the default method from the subset step. The search will mend a rough proposal."""
    patterns, restrictions = problem.patterns, problem.restrictions
    max_sets = min(visible_rank(patterns) + 1, restrictions.max_sets)
    classes = free_classes(patterns, max_sets, settings.rng(), starts=4, tolerance=1e-5)
    candidates = all_candidates(patterns, trimmed(classes, restrictions, TRIM), restrictions, 100)
    search = Search(patterns, restrictions)
    search.start_from(subset_step(patterns, candidates, max_sets, settings.solver, spare=3))
    # This second start is always allowed, whatever the proposal is.
    cover = covering_support(restrictions, patterns.baskets)
    assert cover is not None
    search.start_from(starting_mixture(cover, patterns))
    return search


def finish_search(search: Search, posterior: dict[Support, float], settings: Settings) -> Estimate:
    """Refit the most probable support without the priors that chose it, which would shrink F."""
    best = next(iter(posterior))
    search.consider([best])
    mixture = fit_sets(search.patterns, search.modes(best), settings)
    return _estimate(mixture, search.patterns, settings, settings.solver.name, posterior)
