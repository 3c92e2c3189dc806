"""Each method, from one market's problem to its estimate."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..errors import DataError
from .evidence import Search
from .exhaustive import best_support, refuse_too_many
from .likelihood import maximum_likelihood
from .model import Mixture, Patterns, Support, starting_mixture
from .problem import Estimate, Problem
from .rank import grouped_rank, numerical_rank, visible_rank
from .spectral import spectral_classes
from .step_one import free_classes, trimmed
from .subset import Solver
from .supports import Restrictions, covering_support
from .two_step import (
    all_candidates,
    extended,
    on_given_sets,
    refit,
    shortened,
    subset_step,
    table_length,
)
from .variance import standard_errors

METHODS = ("evidence", "two-step", "step-1", "spectral", "exhaustive")
POOLING = ("partial", "common", "none")
TRIM = 0.01
NO_SOLVER = "none"
# The households in the sample that leads the search of a large, long panel.
PILOT = 3000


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
    # Many distinct sequences make each start dear, and leave little doubt about the maximum.
    restarts = 8 if problem.patterns.tally.cells.size < 200_000 else 0
    mixture = fit_sets(problem.patterns, [start], settings, restarts)
    return _estimate(mixture, problem.patterns, settings, NO_SOLVER)


def _most_sets(patterns: Patterns, restrictions: Restrictions, visible: int) -> int:
    """The paper's bound, which errs on the high side.

    The numerical rank of a grouped table would allow nearly every set. So more sets than
    alternatives are allowed only when that many stand out from the noise, and then one to spare.
    """
    rank = numerical_rank(patterns)
    if patterns.n_periods >= 5 and visible >= patterns.n_alternatives:
        rank = visible + 1
    return min(rank, restrictions.max_sets, restrictions.n_admissible)


def refuse_hopeless(problem: Problem, settings: Settings) -> Problem:
    """Raise, before any market is fitted, if this one would never finish."""
    patterns, restrictions = problem.patterns, problem.restrictions
    if settings.method == "exhaustive" and restrictions.known is None:
        visible = grouped_rank(patterns).n_sets
        refuse_too_many(restrictions, _most_sets(patterns, restrictions, visible))
    return problem


def as_in_the_paper(problem: Problem, settings: Settings) -> Estimate:
    """One of the paper's four estimators."""
    patterns, restrictions, n = problem.patterns, problem.restrictions, problem.patterns.households
    trim = math.log(math.log(n)) / math.sqrt(n) if settings.trim is None else settings.trim
    method, rng = settings.method, settings.rng()
    visible, grouping, depth = grouped_rank(patterns)
    head = patterns.head(table_length(patterns, depth=depth))
    max_sets = _most_sets(patterns, restrictions, visible)
    if method == "exhaustive":
        chosen = best_support(head, restrictions, max_sets, rng)
        mixture = extended(refit(head, chosen, restrictions, trim), patterns)
        return _estimate(mixture, patterns, settings, NO_SOLVER)

    classes = None
    if method == "spectral" or patterns.n_periods >= 5:
        classes = spectral_classes(patterns, grouping, min(visible, max_sets), rng)
    if classes is None or method != "spectral":
        classes = free_classes(head, max_sets, rng, guess=classes and shortened(classes, head))
    first = trimmed(classes, restrictions, trim)
    if method != "two-step":
        first = extended(first, patterns)
        # Trimmed estimates solve no estimating equation, so they have no standard errors.
        unknown = np.full(len(first.sets), np.nan), np.full(first.shares.shape, np.nan)
        return Estimate(first, *unknown, {first.sets: math.nan}, NO_SOLVER)
    chosen = subset_step(head, all_candidates(head, first, restrictions), max_sets, settings.solver)
    mixture = extended(refit(head, chosen, restrictions, trim), patterns)
    return _estimate(mixture, patterns, settings, settings.solver.name)


def start_search(problem: Problem, settings: Settings) -> Search:
    """Start the default method from the subset step. The search will mend a rough proposal."""
    patterns, restrictions = problem.patterns, problem.restrictions
    search = Search(patterns, restrictions)
    if len(search.views[0].patterns.tally.counts) > 2 * PILOT and patterns.n_periods > 3:
        # Most of the climb is done on a sample, where each step is cheap.
        times = settings.rng().multinomial(PILOT, patterns.frequencies).astype(float)
        sample = replace(patterns, counts=times, squares=times).take(times > 0)
        if sample.lengths.max() >= 3:
            pilot = start_search(replace(problem, patterns=sample), settings)
            search.follow(pilot)
    else:
        three = patterns.head(3)
        max_sets = min(visible_rank(three) + 1, restrictions.max_sets, three.n_alternatives)
        classes = free_classes(three, max_sets, settings.rng(), starts=4, tolerance=1e-5)
        candidates = all_candidates(three, trimmed(classes, restrictions, TRIM), restrictions, 100)
        search.start_from(subset_step(three, candidates, max_sets, settings.solver, spare=3))
        if patterns.n_periods > 3:
            search.start_from_baskets()
    # This start is always allowed, whatever the proposals are.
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
