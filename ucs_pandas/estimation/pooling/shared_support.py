"""One support for all markets, by their summed evidence.

A market sees the part of each set that it sells.
"""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from functools import reduce
from operator import or_

from ...errors import IdentificationError
from ...parallel import Runner
from ..model.problem import Problem
from ..model.sets import Restrictions, Support
from ..search.local_search import REPORT_DEPTH, BySupport, Search, neighbours, normalised
from ..search.priors import log_size_prior
from .set_rates import MOST_SHARED


def _evidence(search: Search, supports: list[Support]) -> tuple[Search, list[float]]:
    found = search.evidence(filter(search.allows, dict.fromkeys(supports)))
    return search, [found.get(support, -math.inf) for support in supports]


def common_support(
    problems: Sequence[Problem],
    searches: Sequence[Search],
    evidence: Sequence[BySupport],
    runner: Runner,
) -> tuple[list[Search], list[BySupport]]:
    """Climb from the markets' own best supports; return each market's view of the posterior."""
    everything = reduce(or_, (problem.menu for problem in problems))
    width = everything.bit_length()
    rules = Restrictions(width, max(problem.restrictions.max_sets for problem in problems))
    votes: Counter[Support] = Counter()
    for problem, own in zip(problems, evidence, strict=True):
        for support in sorted(own, key=lambda each: -own[each])[:3]:
            shared = problem.shared_support(support)
            # The same again, with whatever the market does not sell added to every set.
            votes.update({shared, tuple(mask | everything & ~problem.menu for mask in shared)})
    waiting = [(everything,), *(support for support, _ in votes.most_common(2 * MOST_SHARED))]
    extra = sorted({mask for support in waiting for mask in support})

    totals: BySupport = {}
    while waiting := [each for each in dict.fromkeys(waiting) if each not in totals]:
        seen = [[problem.local_support(each) for each in waiting] for problem in problems]
        results = runner.map(_evidence, list(zip(searches, seen, strict=True)), "One support")
        searches = [search for search, _ in results]
        for row, support in enumerate(waiting):
            totals[support] = log_size_prior(rules, len(support)) + sum(
                each[row] for _, each in results
            )
        best = max(totals, key=totals.__getitem__)
        if totals[best] == -math.inf:
            raise IdentificationError(
                "No one support fits the purchases and the restrictions of every market. "
                "Use pooling='partial', or give all markets the same restrictions."
            )
        moves = neighbours(best, rules, extra)
        waiting = [each for each in moves if not reduce(or_, each) & ~everything]

    close = normalised({s: v for s, v in totals.items() if v >= totals[best] - REPORT_DEPTH})
    posteriors = []
    for problem in problems:
        posterior: BySupport = defaultdict(float)
        for support, probability in close.items():
            posterior[problem.local_support(support)] += probability
        posteriors.append(dict(posterior))
    return list(searches), posteriors
