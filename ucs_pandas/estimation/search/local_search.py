"""The default method: a local search over supports, on their posterior probability."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import combinations
from typing import TypeAlias

import numpy as np

from ...arrays import sum_by
from ..model.problem import Problem
from ..model.sequences import Patterns
from ..model.sets import FEW_SETS, Restrictions, Support, members_of, unexplained
from ..model.way import Mixture
from ..paper.subset_step import NO_SOLVER
from .evidence import Evidence
from .priors import Belief, log_size_prior

# In log posterior below the best: how far down the search looks at a support's neighbours, and
# how far down supports are reported. The first is narrower because it costs far more.
SEARCH_DEPTH = 4.0
REPORT_DEPTH = 9.0
# How many supports other than the best so far may have their neighbours tried, and be reported.
DETOURS = 12
REPORTED = 60
# A basket with more than this share of all purchases is proposed as a set.
COMMON_BASKET = 0.03
# How many baskets are tried as hints at a missing set. All six trade time for thoroughness; the
# tests check the search that they give against enumeration.
HINTS = 10
BySupport: TypeAlias = dict[Support, float]


def common_baskets(patterns: Patterns, most: int) -> dict[int, float]:
    """The baskets with the most purchases, and their part. In a long panel they are the sets."""
    baskets, which = np.unique(patterns.basket, return_inverse=True)
    purchases = sum_by(which, patterns.counts * patterns.lengths)
    order = np.argsort(-purchases, kind="stable")[:most]
    return dict(zip(baskets[order].tolist(), purchases[order] / purchases.sum(), strict=True))


class Search:
    """The state of one market's search, which pooling can resume with a new belief.

    A *view* is the evidence under one of the ways of choosing that it weighs.
    """

    def __init__(self, problem: Problem) -> None:
        self.patterns, self.restrictions = problem.patterns, problem.restrictions
        self.way, self.solver = problem.way, NO_SOLVER
        self.belief = Belief()
        self.views = [Evidence(way, self.patterns) for way in self.way.stand_ins(self.patterns)]

    def log_prior(self, support: Support) -> float:
        return log_size_prior(self.restrictions, len(support)) + self.belief.preference(support)

    def allows(self, support: Support) -> bool:
        return (
            0 < len(support) <= self.restrictions.max_sets
            and all(map(self.restrictions.admits, support))
            and self._feasible(support)
        )

    def _feasible(self, support: Support) -> bool:
        """Whether the support is identified and could have produced every purchase."""
        explains = next(unexplained(support, self.patterns.baskets), 0) == 0
        return explains and self.restrictions.identifies(support)

    def start_from(self, mixture: Mixture) -> None:
        """Weigh a proposal, after widening its sets until they can explain every purchase."""
        sets = list(mixture.sets)
        for basket in unexplained(sets, self.patterns.baskets):
            row = min(
                range(len(sets)),
                key=lambda k: ((basket & ~sets[k]).bit_count(), -mixture.probabilities[k]),
            )
            sets[row] |= basket
        support = tuple(sorted(set(sets)))
        # An unidentified proposal is repaired by leaving out one of its sets.
        smaller = [support[:k] + support[k + 1 :] for k in range(len(support))]
        start = replace(mixture, sets=tuple(sets))
        for each in [support] if self.allows(support) else filter(self.allows, smaller):
            for view in self.views:
                view.from_mixture(each, start)

    def start_from_baskets(self) -> None:
        """Weigh the commonest baskets as sets."""
        appeal = self.views[0].market.tolist()
        common = common_baskets(self.patterns, self.restrictions.max_sets)
        sets = {
            self.restrictions.nearest(b, appeal)
            for b, part in common.items()
            if part > COMMON_BASKET
        }
        if sets:
            self.start_from(self.way.start(sorted(sets), self.patterns))

    def follow(self, pilot: Search) -> None:
        """Start where the search of a sample ends."""
        pilot.run()
        self.solver = pilot.solver
        self.start_from(pilot.modes(pilot.contenders()[0])[0])

    def consider(self, supports: Iterable[Support]) -> None:
        """Weigh supports that were proposed from outside."""
        allowed = list(filter(self.allows, supports))
        for view, best in self._live_views():
            for support in allowed:
                if support not in view.rough:
                    view.from_neighbour(support, best)

    def _ranking(self, view: Evidence) -> BySupport:
        return {each: mode.value + self.log_prior(each) for each, mode in view.rough.items()}

    def _live_views(self) -> list[tuple[Evidence, Support]]:
        """The views that the data leave plausible, best first, with their best supports."""
        leaders = []
        for view in self.views:
            ranking = self._ranking(view)
            best = max(ranking, key=ranking.__getitem__)
            leaders.append((ranking[best], view, best))
        leaders.sort(key=lambda leader: -leader[0])
        floor = leaders[0][0] - REPORT_DEPTH
        return [(view, best) for value, view, best in leaders if value >= floor]

    def run(self) -> None:
        """Climb under the better view, and under the other if it then comes close."""
        first, _ = self._live_views()[0]
        best = self._climb(first)
        for other in (view for view in self.views if view is not first):
            other.from_mixture(best, first.mode(best))
            if any(view is other for view, _ in self._live_views()):
                best = self._climb(other)
                first.from_mixture(best, other.mode(best))

    def _climb(self, view: Evidence) -> Support:
        """Try the neighbours of the best support, and of those close to it; return the best."""
        ranking = self._ranking(view)
        expanded: set[Support] = set()
        detours = 0
        while True:
            best = max(ranking, key=ranking.__getitem__)
            waiting = [
                support
                for support, value in ranking.items()
                if value > ranking[best] - SEARCH_DEPTH and support not in expanded
            ]
            parent = max(waiting, key=ranking.__getitem__, default=None)
            detours += parent != best
            if parent is None or (parent != best and detours > DETOURS):
                return best
            expanded.add(parent)
            ranking[parent] = view.polish(parent) + self.log_prior(parent)
            for support in neighbours(parent, self.restrictions, self._missed(view, parent)):
                # The best support is the best start, so its neighbours are always weighed afresh.
                if (parent == best or support not in ranking) and self._feasible(support):
                    value = view.from_neighbour(support, parent)
                    ranking[support] = value + self.log_prior(support)

    def _missed(self, view: Evidence, support: Support) -> list[int]:
        """Hints at a set that the support lacks: the baskets that it most underpredicts."""
        if self.restrictions.few:
            return []
        if self.patterns.n_periods > 3:
            baskets = list(common_baskets(self.patterns, len(support) + HINTS))
        else:
            expected = np.exp(view.mode(support).log_probabilities(self.patterns))
            excess = (self.patterns.frequencies - expected) / np.sqrt(expected)
            baskets = self.patterns.basket[np.argsort(-excess)[:HINTS]].tolist()
        appeal = self.views[0].market.tolist()
        return [self.restrictions.nearest(basket, appeal) for basket in baskets]

    def evidence(self, supports: Iterable[Support]) -> BySupport:
        """Log integrated likelihood of allowed supports, averaged over priors and views."""
        live = self._live_views()
        found = {}
        for support in supports:
            for view, best in live:
                if support not in view.rough:
                    view.from_neighbour(support, best)
            values = [view.averaged(support, self.belief) for view, _ in live]
            found[support] = float(np.logaddexp.reduce(values)) - math.log(len(self.views))
        return found

    def contenders(self) -> list[Support]:
        """The supports close to the best on their rough evidence, best first."""
        ranking: BySupport = {}
        for view in self.views:
            for support, value in self._ranking(view).items():
                ranking[support] = max(value, ranking.get(support, -math.inf))
        order = sorted(ranking, key=lambda support: -ranking[support])[:REPORTED]
        return [each for each in order if ranking[each] >= ranking[order[0]] - REPORT_DEPTH]

    def conclude(self) -> BySupport:
        """Run, forget all but the contenders, and give their log posteriors without the belief's
        preference for sets, which pooling goes on changing."""
        while True:
            self.run()
            view, leader = self._live_views()[0]
            evidence = self.evidence(self.contenders())
            # A closer look at the contenders can find a better mode, whose neighbours are untried.
            ranking = self._ranking(view)
            if max(ranking.values()) < ranking[leader] + SEARCH_DEPTH:
                break
        for view in self.views:
            view.keep(list(evidence))
        return {
            each: value + log_size_prior(self.restrictions, len(each))
            for each, value in evidence.items()
        }

    def modes(self, support: Support) -> list[Mixture]:
        """The posterior modes of a weighed support, the better view's first."""
        views = [view for view in self.views if support in view.rough]
        views.sort(key=lambda view: -view.rough[support].value)
        return [self.way.adopt(view.mode(support), self.patterns) for view in views]


def normalised(values: BySupport) -> BySupport:
    """Probabilities proportional to exp(value), the largest first."""
    total = float(np.logaddexp.reduce(list(values.values())))
    order = sorted(values, key=lambda support: -values[support])
    return {support: math.exp(values[support] - total) for support in order}


def neighbours(support: Support, restrictions: Restrictions, extra: Sequence[int]) -> list[Support]:
    """The admissible supports one move away: add, drop or change a set, or merge two.

    With too many sets to try them all, a new set is one near the present ones, or in ``extra``.
    """
    new = restrictions.admissible if restrictions.few else [*restrictions.near(support), *extra]
    present = set(support)
    moves = [present | {mask} for mask in new]
    for mask in support:
        others = present - {mask}
        moves.append(others)
        if restrictions.candidates is None:
            changed = [mask ^ 1 << each for each in range(restrictions.n_alternatives)]
            # A set of the smallest size has no smaller neighbour: let it swap a member instead.
            if mask.bit_count() <= restrictions.min_size:
                changed += [other ^ 1 << each for other in changed for each in members_of(mask)]
        else:
            changed = sorted(new, key=lambda other: (other ^ mask).bit_count())[:FEW_SETS]
        moves += [others | {other} for other in changed]
    moves += [present - {one, two} | {one | two} for one, two in combinations(support, 2)]
    return sorted(
        {
            tuple(sorted(move))
            for move in moves
            if 0 < len(move) <= restrictions.max_sets
            and move != present
            and all(map(restrictions.admits, move - present))
        }
    )
