"""Tests of two simpler stories: that all households are alike, and that they have no habits."""

from __future__ import annotations

from itertools import islice
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc

from ..errors import DataError
from .likelihood import climb, log_likelihood
from .model import FloatArray, Mixture, Patterns, one_set, starting_mixture
from .resampling import Households

STARTS = 4


class OneSetTest(NamedTuple):
    statistic: float
    p_value: float


class HabitTest(NamedTuple):
    """``excess_repeats`` is how much more often than chance a purchase repeats the one before."""

    statistic: float
    p_value: float
    excess_repeats: float


def _likelihood_ratio(patterns: Patterns, rng: np.random.Generator) -> float:
    """Of two classes that may buy anything, which holds any two sets, against one."""
    null, tally = one_set(patterns), patterns.tally
    best = base = log_likelihood(null, patterns)
    for _ in range(STARTS):
        table = starting_mixture(null.sets * 2, patterns, rng).table()
        data = tally.cells, tally.times, tally.counts, tally.width
        best = max(best, climb(*data, np.zeros(table.shape), table, 1e-3, 100))
    return 2 * (best - base)


def one_set_test(
    patterns: Patterns, households: Households, n: int, rng: np.random.Generator
) -> OneSetTest:
    """The null is on the boundary, so the ratio is compared with that of samples drawn from it."""
    statistic = _likelihood_ratio(patterns, rng)
    samples = islice(households.simulate(one_set(patterns), patterns, rng), n)
    larger = sum(_likelihood_ratio(sample, rng) >= statistic - 1e-6 for sample in samples)
    return OneSetTest(statistic, (1 + larger) / (n + 1))


def matches(patterns: Patterns) -> tuple[FloatArray, FloatArray]:
    """For each sequence, how many purchases repeat the one before, and how many would in a random
    order of the same purchases."""
    sequences, lengths = patterns.sequences, patterns.lengths
    repeats = ((sequences[:, 1:] == sequences[:, :-1]) & (sequences[:, 1:] >= 0)).sum(axis=1)
    pairs = np.zeros(len(sequences))
    for alternative in range(patterns.n_alternatives):
        times = (sequences == alternative).sum(axis=1)
        pairs += times * (times - 1)
    return 1.0 * repeats, pairs / lengths


def _due_to_drift(mixture: Mixture) -> FloatArray:
    """The excess of repeats that shares which change over time explain, by length of history."""
    alike = np.einsum("k,ksy,kty->st", mixture.probabilities, mixture.shares, mixture.shares)
    lengths = np.arange(1, len(alike) + 1)
    neighbours = np.cumsum(np.append(0.0, np.diagonal(alike, 1)))
    return np.asarray(neighbours - 2 * np.cumsum(np.triu(alike, 1).sum(axis=0)) / lengths)


def habit_test(patterns: Patterns, static: Mixture | None) -> HabitTest:
    """A runs test within households. ``static`` is a fit with free shares, if those may change.

    Without habit, every order of a household's purchases is equally likely, whatever its set and
    its tastes are.
    """
    repeats, by_chance = matches(patterns)
    excess = repeats - by_chance
    if not np.abs(excess).max() > 1e-9:
        raise DataError("no household with three purchases ever switches")
    if static is not None:
        excess = excess - _due_to_drift(static)[patterns.lengths - 1]
    total = patterns.counts @ excess
    statistic = float(total**2 / (patterns.squares @ excess**2))
    rate = float(total / (patterns.counts @ (patterns.lengths - 1)))
    return HabitTest(statistic, float(chdtrc(1, statistic)), rate)
