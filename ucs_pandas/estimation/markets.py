"""Estimating many markets, so that one that fails never costs the others."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from ..errors import ChoiceSetError
from ..parallel import Runner
from .inference.standard_errors import standard_errors
from .model.problem import Estimate, Failure, Problem
from .model.sequences import Patterns
from .model.way import Mixture
from .paper.estimators import as_in_the_paper, refuse_exhaustive
from .paper.subset_step import NO_SOLVER
from .pooling.consensus import partial_pooling
from .pooling.excluded_covariates import families, fit_jointly
from .pooling.shared_support import common_support
from .search.local_search import BySupport, Search, normalised
from .search.starts import start_search
from .settings import Settings

Outcome = TypeVar("Outcome")
# Random starts with known sets. Past this many purchases in distinct rows each start is dear, and
# there is little doubt about the maximum, so there are none.
RESTARTS, MANY_PURCHASES = 8, 200_000


def guarded(function: Callable[..., Outcome], *arguments: Any) -> Outcome | Failure:
    """The function's result for one market, or why it has none."""
    try:
        return function(*arguments)
    except ChoiceSetError as error:
        return Failure(str(error), type(error))


def _hopeful(problem: Problem, settings: Settings) -> Problem:
    """Raise, before any market is fitted, if this one would never finish."""
    if settings.method == "exhaustive" and problem.restrictions.known is None:
        refuse_exhaustive(problem)
    return problem


def _estimate(
    mixture: Mixture, patterns: Patterns, settings: Settings, solver: str = NO_SOLVER
) -> Estimate:
    errors = standard_errors(mixture, patterns, settings.least_squares)
    return Estimate(mixture, *errors, {tuple(sorted(mixture.sets)): math.nan}, solver)


def _finish(search: Search, posterior: BySupport, settings: Settings) -> Estimate:
    """Refit the most probable support without the priors that chose it, which would shrink F."""
    best = next(iter(posterior))
    search.consider([best])
    mixture = settings.fit_sets(search.patterns, search.modes(best))
    return replace(
        _estimate(mixture, search.patterns, settings, search.solver), posterior=posterior
    )


def _alone(
    problem: Problem, settings: Settings, pooled: bool
) -> Estimate | tuple[Search, BySupport]:
    """The estimate of a market; or its search, if that is to be pooled."""
    patterns, way, rng = problem.patterns, problem.way, settings.rng()
    if known := problem.restrictions.known:
        restarts = RESTARTS * (way.tally(patterns).cells.size < MANY_PURCHASES)
        starts = [way.start(known, patterns, each) for each in [None, *[rng] * restarts]]
        return _estimate(settings.fit_sets(patterns, starts), patterns, settings)
    if settings.least_squares:
        mixture = as_in_the_paper(problem, settings.method, settings.trim, settings.solver, rng)
        if settings.method in ("step-1", "spectral"):
            # Trimmed estimates solve no estimating equation, so they have no standard errors.
            unknown = mixture.probabilities * np.nan, mixture.shares * np.nan
            return Estimate(mixture, *unknown, {mixture.sets: math.nan}, NO_SOLVER)
        solver = settings.solver.name if settings.method == "two-step" else NO_SOLVER
        return _estimate(mixture, patterns, settings, solver)
    search = start_search(problem, settings)
    evidence = search.conclude()
    return (search, evidence) if pooled else _finish(search, normalised(evidence), settings)


def _combine(
    problems: dict[int, Problem], outcomes: dict[int, Any], settings: Settings, runner: Runner
) -> None:
    """Replace the searches among the outcomes by estimates, after pooling them."""
    common = settings.pooling == "common"
    pools = defaultdict(list)
    for j, problem in problems.items():
        if isinstance(outcomes[j], tuple):
            pools[0 if common else problem.stratum].append(j)
    for waiting in pools.values():
        searches, evidence = ([outcomes[j][part] for j in waiting] for part in (0, 1))
        combine = common_support if common else partial_pooling
        searches, posteriors = combine([problems[j] for j in waiting], searches, evidence, runner)
        last = [(_finish, *pair, settings) for pair in zip(searches, posteriors, strict=True)]
        outcomes.update(zip(waiting, runner.map(guarded, last, "Refitting"), strict=True))


def estimate_markets(
    problems: Sequence[Problem | Failure], settings: Settings, runner: Runner
) -> list[Estimate | Failure]:
    """An estimate for each market, or the reason why there is none."""
    outcomes: dict[int, Any] = {
        j: each if isinstance(each, Failure) else guarded(_hopeful, each, settings)
        for j, each in enumerate(problems)
    }
    posed = {j: problem for j, problem in outcomes.items() if isinstance(problem, Problem)}
    pooled = settings.pooling != "none" and len(posed) > 1
    tasks = [(_alone, problem, settings, pooled) for problem in posed.values()]
    outcomes.update(zip(posed, runner.map(guarded, tasks, "Markets"), strict=True))
    _combine(posed, outcomes, settings, runner)

    estimated = ((j, each) for j, each in posed.items() if isinstance(outcomes[j], Estimate))
    for family in (each for each in families(estimated) if len(each) > 1):
        joint = fit_jointly([posed[j] for j in family], [outcomes[j].mixture for j in family])
        for j, shared in zip(family, joint, strict=True):
            outcomes[j] = replace(outcomes[j], **shared._asdict())
    return list(outcomes.values())
