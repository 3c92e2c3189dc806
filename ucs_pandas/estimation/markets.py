"""Estimating many markets, so that one that fails never costs the others."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, TypeVar

from ..errors import ChoiceSetError
from ..parallel import Runner
from .common import common_support
from .evidence import Search, normalised
from .methods import (
    Settings,
    as_in_the_paper,
    finish_search,
    refuse_hopeless,
    start_search,
    with_known_sets,
)
from .model import Support
from .partial import partial_pooling
from .problem import Estimate, Failure, Problem
from .tastes import families, share_tastes

Outcome = TypeVar("Outcome")
Scores = dict[Support, float]


def guarded(function: Callable[..., Outcome], *arguments: Any) -> Outcome | Failure:
    """The function's result for one market, or why it has none."""
    try:
        return function(*arguments)
    except ChoiceSetError as error:
        return Failure(str(error), type(error))


def _alone(problem: Problem, settings: Settings, pooled: bool) -> Estimate | tuple[Search, Scores]:
    """The estimate of a market; or its search, if that is to be pooled."""
    if problem.restrictions.known is not None:
        return with_known_sets(problem, settings)
    if settings.method != "evidence":
        return as_in_the_paper(problem, settings)
    search = start_search(problem, settings)
    scores = search.conclude()
    return (search, scores) if pooled else finish_search(search, normalised(scores), settings)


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
        searches, scores = ([outcomes[j][part] for j in waiting] for part in (0, 1))
        combine = common_support if common else partial_pooling
        searches, posteriors = combine([problems[j] for j in waiting], searches, scores, runner)
        last = [(finish_search, *pair, settings) for pair in zip(searches, posteriors, strict=True)]
        outcomes.update(zip(waiting, runner.map(guarded, last, "Refitting"), strict=True))


def estimate_markets(
    problems: Sequence[Problem | Failure], settings: Settings, runner: Runner
) -> list[Estimate | Failure]:
    """An estimate for each market, or the reason why there is none."""
    outcomes: dict[int, Any] = {
        j: each if isinstance(each, Failure) else guarded(refuse_hopeless, each, settings)
        for j, each in enumerate(problems)
    }
    posed = {j: problem for j, problem in outcomes.items() if isinstance(problem, Problem)}
    pooled = settings.pooling != "none" and len(posed) > 1
    tasks = [(_alone, problem, settings, pooled) for problem in posed.values()]
    outcomes.update(zip(posed, runner.map(guarded, tasks, "Markets"), strict=True))
    _combine(posed, outcomes, settings, runner)

    estimated = ((j, each) for j, each in posed.items() if isinstance(outcomes[j], Estimate))
    for family in (each for each in families(estimated) if len(each) > 1):
        joint = share_tastes([posed[j] for j in family], [outcomes[j].mixture for j in family])
        for j, shared in zip(family, joint, strict=True):
            outcomes[j] = replace(outcomes[j], **shared._asdict())
    return list(outcomes.values())
