"""The data of one market, and the mixture that is fitted to them.

A set is a bit mask over the market's alternatives, and a support is a sorted tuple of sets.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .tally import ENDED, Tally, Timing, distinct_rows, tally_of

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
    """The distinct sequences of choices in one market, and the timing under which they are read.

    ``sequences`` has shape (patterns, periods), with ``ENDED`` after a shorter one. ``counts`` is
    the weight of the households with each sequence and ``squares`` the sum of their squared
    weights; without weights they are equal.
    """

    sequences: IntArray
    counts: FloatArray
    squares: FloatArray
    n_alternatives: int
    timing: Timing = "free"

    def at_effective_size(self) -> Patterns:
        """With weights that are scaled to sum to Kish's effective sample size."""
        scale = self.counts.sum() / self.squares.sum() if len(self.counts) else 1.0
        return replace(self, counts=self.counts * scale, squares=self.squares * scale**2)

    def take(self, rows: BoolArray | IntArray) -> Patterns:
        kept = self.sequences[rows], self.counts[rows], self.squares[rows]
        return Patterns(*kept, self.n_alternatives, self.timing)

    def head(self, periods: int) -> Patterns:
        """The first purchases of the households that have that many, with free timing."""
        if periods == self.n_periods and self.balanced:
            return self if self.timing == "free" else replace(self, timing="free")
        long = self.take(self.lengths >= periods)
        sequences, row = distinct_rows(long.sequences[:, :periods])
        sums = sum_by(row, long.counts), sum_by(row, long.squares)
        return Patterns(sequences, *sums, self.n_alternatives)

    @property
    def n_periods(self) -> int:
        return int(self.sequences.shape[1])

    @property
    def n_blocks(self) -> int:
        """How many distributions over its members a set has."""
        return {"free": self.n_periods, "steady": 1, "markov": 1 + self.n_alternatives}[self.timing]

    @cached_property
    def lengths(self) -> IntArray:
        return np.asarray((self.sequences != ENDED).sum(axis=1))

    @cached_property
    def balanced(self) -> bool:
        return bool(np.all(self.lengths == self.n_periods))

    @cached_property
    def households(self) -> float:
        return float(self.counts.sum())

    @cached_property
    def frequencies(self) -> FloatArray:
        return self.counts / self.households

    @cached_property
    def tally(self) -> Tally:
        return tally_of(self.sequences, self.counts, self.squares, self.n_alternatives, self.timing)

    @cached_property
    def basket(self) -> IntArray:
        """The set of alternatives in each sequence."""
        # After its end, a sequence repeats its first purchase.
        choices = np.where(self.sequences == ENDED, self.sequences[:, :1], self.sequences)
        return np.asarray(np.bitwise_or.reduce(1 << choices, axis=1))

    @cached_property
    def baskets(self) -> list[int]:
        """The distinct sets of alternatives that some household bought, largest first."""
        return sorted(np.unique(self.basket).tolist(), key=lambda mask: -mask.bit_count())

    @cached_property
    def _purchases(self) -> FloatArray:
        size = self.n_alternatives + 1
        return np.array([sum_by(each + 1, self.frequencies, size)[1:] for each in self.sequences.T])

    @cached_property
    def overall_shares(self) -> FloatArray:
        """Each alternative's share of all purchases."""
        return np.asarray(self._purchases.sum(axis=0) / self._purchases.sum())

    @cached_property
    def observed_shares(self) -> FloatArray:
        """The same by period, shape (periods, alternatives); one row if the timing is steady."""
        if self.timing == "steady":
            return self.overall_shares[None]
        totals = self._purchases.sum(axis=1, keepdims=True)
        # A resample can lack the households that reach the last periods.
        return np.where(totals > 0, self._purchases / (totals + (totals == 0)), self.overall_shares)


@dataclass(frozen=True)
class Mixture:
    """Sets, their probabilities m (sets,) and their shares F (sets, blocks, alternatives)."""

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
        """Probability of having each set and making each short, whole sequence, without habit."""
        blocks = np.minimum(np.arange(sequences.shape[1]), self.shares.shape[1] - 1)
        return np.asarray(self.shares[:, blocks, sequences].prod(axis=2).T * self.probabilities)


def log_joint(mixture: Mixture, patterns: Patterns) -> FloatArray:
    """Log probability of having each set and making each sequence, shape (patterns, sets)."""
    return patterns.tally.log_joint(mixture.table())[patterns.tally.row]


def log_probabilities(mixture: Mixture, patterns: Patterns) -> FloatArray:
    """Log probability of each observed sequence of choices, given its length."""
    return np.asarray(np.logaddexp.reduce(log_joint(mixture, patterns), axis=1))


def length_shares(patterns: Patterns) -> FloatArray:
    """For each sequence, the part of the households whose history is as long."""
    return sum_by(patterns.lengths, patterns.frequencies)[patterns.lengths]


def free_cells(sets: Sequence[int], patterns: Patterns) -> BoolArray:
    """Which cells of a parameter table are not zero by definition."""
    members = membership_matrix(sets, patterns.n_alternatives)
    shares = np.tile(members, patterns.n_blocks)
    if patterns.timing == "markov":
        shares[:, patterns.n_alternatives :] &= members.repeat(patterns.n_alternatives, axis=1)
    return np.column_stack([shares, np.ones(len(sets), bool)])


def possible_sequences(sets: Sequence[int], patterns: Patterns) -> IntArray:
    """Every sequence that some set can produce, observed or not, shape (sequences, periods)."""
    each = (product(members_of(mask), repeat=patterns.n_periods) for mask in sets)
    return np.array(sorted(set().union(*each)), dtype=np.int64)


def starting_mixture(
    sets: Sequence[int], patterns: Patterns, rng: np.random.Generator | None = None
) -> Mixture:
    """Equally likely sets with the market's own shares, scattered at random if ``rng`` is given."""
    members = membership_matrix(sets, patterns.n_alternatives)
    shares = members * (patterns.overall_shares + 0.01)
    if rng is not None:
        shares = shares * rng.exponential(size=shares.shape)
    shares /= shares.sum(axis=1, keepdims=True)
    blocks = np.repeat(shares[:, None, :], patterns.n_blocks, axis=1)
    if patterns.timing == "markov":
        blocks[:, 1:] *= members[:, :, None]
    return Mixture(tuple(sets), np.full(len(sets), 1 / len(sets)), blocks)


def off_the_zeros(mixture: Mixture, patterns: Patterns) -> Mixture:
    """A start close to the mixture, without the zeros that EM could never leave."""
    table = 0.99 * mixture.table() + 0.01 * starting_mixture(mixture.sets, patterns).table()
    return Mixture.from_table(mixture.sets, table, patterns.n_alternatives)


def one_set(patterns: Patterns) -> Mixture:
    """Everyone considers everything, and so has the observed shares."""
    everything = (1 << patterns.n_alternatives) - 1
    return Mixture((everything,), np.ones(1), patterns.observed_shares[None])
