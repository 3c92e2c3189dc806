"""Partial pooling, from the markets' own searches to their pooled posteriors.

Learning from each other, markets can talk themselves into a set. If their shares are alike, the
priors of a lone market misfit them all in the same way; a slight preference for a needless set
then adds up, and the priors learned under that set confirm it. So a consensus that the markets did
not reach on their own has to beat the one that grows from fewer sets.
"""

from __future__ import annotations

import copy
import math
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp, softmax

from ...parallel import Runner
from ..model.problem import Problem
from ..model.sets import Restrictions, Support
from ..search.local_search import BySupport, Search, normalised
from ..search.priors import Belief, log_size_prior
from .set_rates import Pooled, kinds, pool
from .sizes_and_shares import FEWEST_MARKETS, learn_beliefs

# These five were chosen on simulated worlds of small, like markets, with other seeds than the
# benchmarks'. Each market's search is resumed this many times.
ROUNDS = 2
# The sparse start charges each set this much log probability.
SPARSITY = 2.0
# It is tried if pooling ends with a set whose mean inclusion is this much higher than there.
SUSPECT = 0.5
# In a market's log predictive probability, a set must be worth this much.
SET_COST = 0.2
# The markets' errors go together, so they count as no more markets than this.
MOST_VOTES = 5


class _Consensus(NamedTuple):
    searches: list[Search]
    evidence: list[BySupport]
    pooled: list[Pooled]


def partial_pooling(
    problems: list[Problem], searches: list[Search], evidence: list[BySupport], runner: Runner
) -> tuple[list[Search], list[BySupport]]:
    """Each market's search, and its posterior given the other markets."""
    start = pool(problems, evidence)
    sparse = [
        Pooled(Belief(), normalised({s: v - SPARSITY * len(s) for s, v in own.items()}), common)
        for own, (_, _, common) in zip(evidence, start, strict=True)
    ]
    # With fewer markets no shares are learned, so both starts would end alike.
    spare = copy.deepcopy(searches) if len(problems) > FEWEST_MARKETS else None
    first = _converge(problems, _Consensus(searches, evidence, start), runner)
    before, after = (_mean_inclusion(problems, each) for each in (sparse, first.pooled))
    if spare is None or all(after[mask] - before[mask] <= SUSPECT for mask in after):
        return first.searches, [each.posterior for each in first.pooled]
    return _averaged([first, _converge(problems, _Consensus(spare, evidence, sparse), runner)])


def _resume(search: Search, belief: Belief, common: list[Support]) -> tuple[Search, BySupport]:
    search.belief = belief
    search.consider(common)
    return search, search.conclude()


def _converge(problems: list[Problem], start: _Consensus, runner: Runner) -> _Consensus:
    searches, evidence, pooled = start
    for _ in range(ROUNDS if len(problems) > 1 else 0):
        beliefs: dict[int, Belief] = {}
        for kind in kinds(problems):
            alike = [problems[j] for j in kind], [searches[j] for j in kind]
            beliefs.update(zip(kind, learn_beliefs(*alike, [pooled[j] for j in kind]), strict=True))
        tasks = [(search, beliefs[j], pooled[j].suggestions) for j, search in enumerate(searches)]
        results = runner.map(_resume, tasks, "Pooling")
        searches, evidence = [search for search, _ in results], [own for _, own in results]
        pooled = pool(problems, evidence)
    return _Consensus(searches, evidence, pooled)


def _mean_inclusion(problems: list[Problem], pooled: list[Pooled]) -> dict[int, float]:
    """Of each shared set, over the markets."""
    inclusion: dict[int, float] = defaultdict(float)
    for problem, each in zip(problems, pooled, strict=True):
        for support, probability in each.posterior.items():
            for mask in problem.shared_support(support):
                inclusion[mask] += probability / len(problems)
    return inclusion


def log_prior_total(restrictions: Restrictions, belief: Belief) -> float:
    """The log of the sum of a belief's prior weights over all lists of admissible sets."""
    most = min(restrictions.max_sets, restrictions.n_admissible)
    unlisted = max(restrictions.n_admissible - len(belief.log_odds), 0)
    # totals[d] sums the products of the odds of d sets, as a logarithm.
    totals = np.full(most + 1, -np.inf)
    for d in range(min(most, unlisted) + 1):
        totals[d] = math.log(math.comb(unlisted, d)) + d * belief.unseen
    for log_odds in belief.log_odds.values():
        totals[1:] = np.logaddexp(totals[1:], log_odds + totals[:-1])
    sizes = [d for d in range(1, most + 1) if restrictions.n_supports(d)]
    return float(logsumexp([totals[d] + log_size_prior(restrictions, d) for d in sizes]))


def _merit(consensus: _Consensus) -> float:
    """How well the other markets predict a market's purchases, on average, less the sets' cost."""
    merits = []
    for search, own, (belief, posterior, _) in zip(*consensus, strict=True):
        predicted = logsumexp([value + belief.preference(each) for each, value in own.items()])
        n_sets = sum(len(each) * probability for each, probability in posterior.items())
        merits.append(predicted - log_prior_total(search.restrictions, belief) - SET_COST * n_sets)
    return float(np.mean(merits))


def _averaged(rivals: Sequence[_Consensus]) -> tuple[list[Search], list[BySupport]]:
    weights = softmax([MOST_VOTES * _merit(each) for each in rivals]).tolist()
    searches, posteriors = [], []
    for j in range(len(rivals[0].searches)):
        parts = [
            {support: weight * value for support, value in rival.pooled[j].posterior.items()}
            for weight, rival in zip(weights, rivals, strict=True)
        ]
        total = {each: sum(p.get(each, 0.0) for p in parts) for part in parts for each in part}
        order = sorted(total, key=lambda support: -total[support])
        source = int(np.argmax([part.get(order[0], 0.0) for part in parts]))
        searches.append(rivals[source].searches[j])
        posteriors.append({support: total[support] for support in order})
    return searches, posteriors
