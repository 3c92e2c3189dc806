"""The data of one market, and the mixture that is fitted to them.

A set is a bit mask over the market's alternatives, and a support is a sorted tuple of sets.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

FloatArray: TypeAlias = NDArray[np.float64]
IntArray: TypeAlias = NDArray[np.int64]
BoolArray: TypeAlias = NDArray[np.bool_]
Support: TypeAlias = tuple[int, ...]


def sum_by(groups: NDArray[Any], values: NDArray[Any], n_groups: int = 0) -> FloatArray:
    """The sum of the values in each group, for groups numbered from zero."""
    return np.asarray(np.bincount(groups.ravel(), values, n_groups), dtype=float)


def mask_of(alternatives: Iterable[int]) -> int:
    """The set that holds these alternatives."""
    return sum(1 << alternative for alternative in {int(each) for each in alternatives})


def members_of(mask: int) -> list[int]:
    """The alternatives in a set, in order."""
    return [bit for bit in range(mask.bit_length()) if mask >> bit & 1]


def membership_matrix(sets: Sequence[int], n_alternatives: int) -> BoolArray:
    """Whether each set holds each alternative, shape (sets, alternatives)."""
    masks = np.array(sets, dtype=np.int64)
    return (masks[:, None] >> np.arange(n_alternatives) & 1).astype(bool)


@dataclass(frozen=True)
class Patterns:
    """The distinct sequences of choices in one market.

    ``sequences`` has shape (patterns, periods). ``counts`` is the weight of the households with
    each sequence and ``squares`` the sum of their squared weights; without weights they are equal.
    """

    sequences: IntArray
    counts: FloatArray
    squares: FloatArray
    n_alternatives: int

    @classmethod
    def at_effective_size(
        cls, sequences: IntArray, counts: FloatArray, squares: FloatArray, n_alternatives: int
    ) -> Patterns:
        """Patterns whose weights are scaled to sum to Kish's effective sample size."""
        scale = counts.sum() / squares.sum() if len(counts) else 1.0
        return cls(sequences, counts * scale, squares * scale**2, n_alternatives)

    @property
    def n_periods(self) -> int:
        return int(self.sequences.shape[1])

    @cached_property
    def households(self) -> float:
        return float(self.counts.sum())

    @cached_property
    def frequencies(self) -> FloatArray:
        return self.counts / self.households

    @cached_property
    def cells(self) -> IntArray:
        """Each choice as its column in a parameter table, shape (patterns, periods)."""
        offsets = self.n_alternatives * np.arange(self.n_periods)
        return np.ascontiguousarray(self.sequences + offsets)

    @cached_property
    def baskets(self) -> list[int]:
        """The distinct sets of alternatives that some household bought, largest first."""
        masks = np.unique(np.bitwise_or.reduce(1 << self.sequences, axis=1)).tolist()
        return sorted(masks, key=lambda mask: -mask.bit_count())

    @cached_property
    def observed_shares(self) -> FloatArray:
        """Each alternative's share of the purchases, shape (periods, alternatives)."""
        return np.array(
            [sum_by(each, self.frequencies, self.n_alternatives) for each in self.sequences.T]
        )


@dataclass(frozen=True)
class Mixture:
    """Sets, their probabilities m (sets,) and their shares F (sets, periods, alternatives)."""

    sets: tuple[int, ...]
    probabilities: FloatArray
    shares: FloatArray

    def table(self) -> FloatArray:
        """The layout that the compiled loops use: a row per set, its shares and then m."""
        flat = self.shares.reshape(len(self.sets), -1)
        return np.ascontiguousarray(np.column_stack([flat, self.probabilities]))

    @classmethod
    def from_table(cls, sets: Sequence[int], table: FloatArray, n_alternatives: int) -> Mixture:
        shares = table[:, :-1].reshape(len(sets), -1, n_alternatives)
        return cls(tuple(sets), table[:, -1].copy(), shares.copy())

    def take(self, rows: Sequence[int] | IntArray) -> Mixture:
        """The mixture of these sets alone, with probabilities that sum to one again."""
        index = np.asarray(rows)
        probabilities = self.probabilities[index]
        sets = tuple(self.sets[row] for row in index)
        return Mixture(sets, probabilities / probabilities.sum(), self.shares[index])

    def joint(self, sequences: IntArray) -> FloatArray:
        """Probability of having each set and making each sequence, shape (sequences, sets)."""
        periods = np.arange(sequences.shape[1])
        return np.asarray(self.shares[:, periods, sequences].prod(axis=2).T * self.probabilities)


def pattern_probabilities(mixture: Mixture, patterns: Patterns) -> FloatArray:
    """Probability of each observed sequence of choices, shape (patterns,)."""
    return np.asarray(mixture.joint(patterns.sequences).sum(axis=1))


def free_cells(sets: Sequence[int], patterns: Patterns) -> BoolArray:
    """Which cells of a parameter table are not zero by definition."""
    members = membership_matrix(sets, patterns.n_alternatives)
    return np.column_stack([np.tile(members, patterns.n_periods), np.ones(len(sets), bool)])


def possible_sequences(sets: Sequence[int], patterns: Patterns) -> IntArray:
    """Every sequence that some set can produce, observed or not, shape (sequences, periods)."""
    each = (product(members_of(mask), repeat=patterns.n_periods) for mask in sets)
    return np.array(sorted(set().union(*each)), dtype=np.int64)


def starting_mixture(
    sets: Sequence[int], patterns: Patterns, rng: np.random.Generator | None = None
) -> Mixture:
    """Equally likely sets with the market's own shares, scattered at random if ``rng`` is given."""
    members = membership_matrix(sets, patterns.n_alternatives)
    shares = members * (patterns.observed_shares.mean(axis=0) + 0.01)
    if rng is not None:
        shares = shares * rng.exponential(size=shares.shape)
    shares /= shares.sum(axis=1, keepdims=True)
    by_period = np.repeat(shares[:, None, :], patterns.n_periods, axis=1)
    return Mixture(tuple(sets), np.full(len(sets), 1 / len(sets)), by_period)
