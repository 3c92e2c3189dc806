"""New samples of one market: from its own households, or from a fitted mixture."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .model import FloatArray, IntArray, Mixture, Patterns, possible_sequences


@dataclass(frozen=True)
class Households:
    """A market's households, with those alike in sequence and weight counted together."""

    sequences: IntArray
    pattern: IntArray
    weight: FloatArray
    count: FloatArray
    n_alternatives: int

    def _patterns(
        self, sequences: IntArray, pattern: IntArray, weight: FloatArray, count: IntArray
    ) -> Patterns:
        counts, squares = (
            np.bincount(pattern, count * weight),
            np.bincount(pattern, count * weight**2),
        )
        seen = np.flatnonzero(counts)
        return Patterns.at_effective_size(
            sequences[seen], counts[seen], squares[seen], self.n_alternatives
        )

    def resample(self, rng: np.random.Generator) -> Patterns:
        """As many households again, drawn with replacement; each keeps its weight."""
        total = self.count.sum()
        count = rng.multinomial(round(total), self.count / total)
        return self._patterns(self.sequences, self.pattern, self.weight, count)

    def simulate(
        self, mixture: Mixture, patterns: Patterns, rng: np.random.Generator
    ) -> Iterator[Patterns]:
        """Endless samples of households with the same weights, who choose as the mixture says."""
        sequences = possible_sequences(mixture.sets, patterns)
        chances = mixture.joint(sequences).sum(axis=1)
        chances /= chances.sum()
        weights, which = np.unique(self.weight, return_inverse=True)
        counts = np.ceil(np.bincount(which, self.count) - 1e-9).astype(np.int64)
        # Households that share a weight are drawn together when that is less work than one by one.
        many = counts > len(sequences)
        single = np.repeat(weights[~many], counts[~many])
        weight = np.append(single, np.repeat(weights[many], len(sequences)))
        cells = np.tile(np.arange(len(sequences)), int(many.sum()))
        while True:
            pattern = np.append(rng.choice(len(sequences), len(single), p=chances), cells)
            count = np.append(
                np.ones(len(single), np.int64), rng.multinomial(counts[many], chances)
            )
            yield self._patterns(sequences, pattern, weight, count)
