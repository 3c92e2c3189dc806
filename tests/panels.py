"""Longer panels with a known truth, static or with habit, exact or sampled."""

from itertools import combinations, product
from typing import NamedTuple

import numpy as np
import pandas as pd


class Chain(NamedTuple):
    """m (sets,), first shares (sets, y), and for each later period transitions (sets, x, y)."""

    probabilities: np.ndarray
    first: np.ndarray
    steps: list

    @property
    def sets(self):
        return [tuple((np.flatnonzero(row) + 1).tolist()) for row in self.first]

    def exact(self, households=1e9):
        """Every sequence, with the number of households that make it."""
        width, periods = self.first.shape[1], 1 + len(self.steps)
        sequences = np.array(list(product(range(width), repeat=periods)))
        chances = self.first[:, sequences[:, 0]]
        for t, step in enumerate(self.steps):
            chances = chances * step[:, sequences[:, t], sequences[:, t + 1]]
        counts = households * self.probabilities @ chances
        frame = long(sequences[counts > 0])
        return frame.assign(count=counts[counts > 0].repeat(periods))

    def sample(self, households, rng):
        sets = rng.choice(len(self.probabilities), households, p=self.probabilities)
        choices = [rng.multinomial(1, self.first[sets]).argmax(axis=1)]
        for step in self.steps:
            choices.append(rng.multinomial(1, step[sets, choices[-1]]).argmax(axis=1))
        return long(np.column_stack(choices))


def long(sequences):
    households, periods = sequences.shape
    return pd.DataFrame(
        {
            "household": np.arange(households).repeat(periods),
            "period": np.tile(np.arange(1, periods + 1), households),
            "choice": sequences.ravel() + 1,
        }
    )


def chain(shares, probabilities, periods, habit=0.0, drift=0.0):
    """From F (alternatives, sets). With ``drift``, later alternatives gain over time."""
    shares = np.asarray(shares, float).T
    width = shares.shape[1]
    by_period = [shares * np.exp(drift * t * np.arange(width)) for t in range(periods)]
    first, *later = (each / each.sum(axis=1, keepdims=True) for each in by_period)
    steps = [habit * np.eye(width) + (1 - habit) * each[:, None] for each in later]
    return Chain(np.asarray(probabilities, float), first, steps)


def seven_sets(periods, **options):
    """Every set of three alternatives."""
    sets = [each for size in (1, 2, 3) for each in combinations(range(3), size)]
    shares = [[(y in each) * (2 + (y + k) % 3) for k, each in enumerate(sets)] for y in range(3)]
    return chain(shares, [0.08, 0.1, 0.12, 0.13, 0.15, 0.17, 0.25], periods, **options)


def two_sets(periods, **options):
    return chain([[0.3, 0.6], [0.3, 0.4], [0.4, 0.0]], [0.6, 0.4], periods, **options)


def ragged(frame, rng):
    """Each household's first purchases only: one of them, or all, or any number between."""
    lengths = rng.integers(1, frame["period"].max() + 1, frame["household"].max() + 1)
    return frame[frame["period"] <= lengths[frame["household"]]]


def errors(truth, fit):
    """The estimates of ``tidy()`` less the truth, whose sets must be the fit's."""
    tidy, names = fit.tidy(), ["{" + ", ".join(map(str, each)) + "}" for each in truth.sets]
    shares = [truth.first]
    for step in truth.steps:
        shares.append(np.einsum("kx,kxy->ky", shares[-1], step))
    values = [
        truth.probabilities[names.index(row.choice_set)]
        if row.parameter == "probability"
        else shares[int(row.period) - 1][names.index(row.choice_set), row.choice - 1]
        for row in tidy.itertuples()
    ]
    return tidy["estimate"] - values
