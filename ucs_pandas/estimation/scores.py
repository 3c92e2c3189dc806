"""The evidence for each support in one market, computed on demand and remembered."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from .laplace import even_prior, inherit, integrated_likelihood
from .model import FloatArray, Mixture, Patterns, Support, free_cells, starting_mixture
from .priors import DOUBT, MIDDLING_SIZE, PROBABILITY_PRIORS, SHARE_PRIORS, Belief


class Scored(NamedTuple):
    """A log integrated likelihood, and the parameter table at the posterior mode."""

    value: float
    table: FloatArray


class Scores:
    """Integrated likelihoods under one view of time, which is the timing of the patterns."""

    def __init__(self, patterns: Patterns) -> None:
        self.patterns, self.steady = patterns, patterns.timing == "steady"
        self.market = patterns.overall_shares + 1e-4
        self.rough: dict[Support, Scored] = {}
        self.fine: dict[Support, float] = {}

    def _integrate(self, prior: FloatArray, table: FloatArray, fine: bool = True) -> float:
        effort = (1e-4, 1000) if fine else (3e-3, 60)
        return integrated_likelihood(self.patterns.tally, prior, table, *effort)

    def _record(self, support: Support, table: FloatArray, fine: bool = False) -> float:
        """Score under one middling prior, which is enough to steer the search."""
        prior = even_prior(table, SHARE_PRIORS[self.steady][1], MIDDLING_SIZE)
        scored = Scored(self._integrate(prior, table, fine), table)
        known = self.rough.get(support)
        if known is None or scored.value > known.value:
            self.rough[support] = scored
            if known is not None and scored.value > known.value + 0.2:
                self.fine.pop(support, None)
        return self.rough[support].value

    def from_mixture(self, support: Support, start: Mixture) -> float:
        """Score a feasible support, starting from a mixture with the same or similar sets."""
        table = retimed(start, self.patterns).table()
        return self._record(support, self._inherit(support, start.sets, table), fine=True)

    def from_neighbour(self, support: Support, parent: Support) -> float:
        """Score a feasible support, starting from the mode of one that has been scored."""
        return self._record(support, self._inherit(support, parent, self.rough[parent].table))

    def _inherit(self, support: Support, sets: Sequence[int], table: FloatArray) -> FloatArray:
        masks = np.array(support, dtype=np.int64), np.array(sets, dtype=np.int64)
        start = inherit(*masks, table, self.market, self.patterns.n_alternatives)
        if self.patterns.timing == "markov":
            start *= free_cells(support, self.patterns)
        return start

    def polish(self, support: Support) -> float:
        """Converge a score, and try a fresh start: the search may have come by a lesser mode."""
        self.from_mixture(support, starting_mixture(support, self.patterns))
        return self._record(support, self.rough[support].table.copy(), fine=True)

    def averaged(self, support: Support, belief: Belief) -> float:
        """The log integrated likelihood of a scored support, averaged over the priors."""
        if support not in self.fine:
            self.polish(support)
            mode = self.rough[support].table
            grid = product(SHARE_PRIORS[self.steady], PROBABILITY_PRIORS)
            values = [self._integrate(even_prior(mode, *pair), mode.copy()) for pair in grid]
            self.fine[support] = float(np.logaddexp.reduce(values)) - math.log(len(values))
        if not belief.sizes:
            return self.fine[support]
        mode = self.rough[support].table
        learned = self._integrate(belief.prior(support, mode, self.steady), mode.copy())
        return float(
            np.logaddexp(self.fine[support] + math.log(DOUBT), learned + math.log1p(-DOUBT))
        )

    def keep(self, supports: Sequence[Support]) -> None:
        """Forget all other supports but the best, so that little is held or sent per market."""
        kept = [*supports, max(self.rough, key=lambda support: self.rough[support].value)]
        self.rough = {support: self.rough[support] for support in kept if support in self.rough}
        self.fine = {support: self.fine[support] for support in kept if support in self.fine}

    def mode(self, support: Support) -> Mixture:
        """The posterior mode of a scored support."""
        return Mixture.from_table(support, self.rough[support].table, self.patterns.n_alternatives)


def retimed(mixture: Mixture, patterns: Patterns) -> Mixture:
    """With as many blocks of shares as the patterns need: its own, or else their mean."""
    if mixture.shares.shape[1] == patterns.n_blocks:
        return mixture
    mean = mixture.shares.mean(axis=1, keepdims=True)
    return Mixture(mixture.sets, mixture.probabilities, mean.repeat(patterns.n_blocks, axis=1))
