"""The simulated likelihood of a market, block by block, with each household's scores."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ...arrays import FloatArray
from ...parallel import Mapper
from .data import Trips
from .kernel import likelihoods
from .model import Model
from .optimiser import Point


class Block(NamedTuple):
    """Some households, their draws (households, dimensions, draws) and the weight of each draw."""

    trips: Trips
    z: FloatArray
    weights: FloatArray


class Households(NamedTuple):
    """Each household's log likelihood, and more as in ``kernel.likelihoods``. The ``scores`` are
    the derivatives by ``Model.vector``, before the price of the sets' masses."""

    logs: FloatArray
    ratios: FloatArray
    joint: FloatArray
    scores: FloatArray
    by_utility: FloatArray


def evaluate(model: Model, block: Block, *, scores: bool = False, joint: int = 0) -> Households:
    """``joint`` is how many sets the posterior tells apart: none is given, one, or all."""
    trips, z, weights = block
    sets, tastes, n = model.sets, model.tastes(z), trips.n_households
    logs, ratios = np.zeros(n), np.zeros((n, len(sets.masks)))
    posterior = np.zeros((n * bool(joint), joint, weights.shape[1]))
    by_utility = np.zeros((len(trips.choices) * scores, trips.n_alternatives))
    by_taste = np.zeros((n * scores, *tastes.shape[1:]))
    likelihoods(
        *(trips.starts, trips.choices, trips.on_sale, trips.utilities(model.fixed)),
        np.ascontiguousarray(trips.columns[model.random_columns]),
        *(tastes, weights, np.maximum(sets.members, sets.leak), sets.masses.copy()),
        *(logs, ratios, posterior, by_utility, by_taste),
    )
    if not scores:
        return Households(logs, ratios, posterior, np.zeros((n, 0)), by_utility)

    slopes = np.einsum("ktj,tj->tk", trips.columns, by_utility)
    effects = (trips.traits[:, :, None] * by_utility[:, None, :]).reshape(len(slopes), -1)
    by_mean = trips.by_household(np.hstack([slopes, effects]))
    for row, _ in model.logged:
        by_taste[:, row] *= tastes[:, row]
        by_mean[:, np.flatnonzero(model.rows)[row]] = by_taste[:, row].sum(axis=1)
    by_loading = (by_taste @ z.transpose(0, 2, 1))[:, model.pattern[model.rows]]
    parts = [by_mean[:, model.free], by_loading, sets.chain(ratios)]
    return Households(logs, ratios, posterior, np.hstack(parts), by_utility)


def mass_price(model: Model) -> FloatArray:
    """What is taken off every household's scores: the derivatives of the sum of the masses."""
    return np.append(np.zeros(model.n_unbounded), model.sets.chain(np.ones(len(model.sets.masks))))


@dataclass(frozen=True)
class Likelihood:
    """A market's likelihood at fixed draws. A block is some households, and their draws."""

    trips: Trips
    blocks: list[tuple[slice, Callable[[], Block]]]
    mapper: Mapper

    def of(self, trips: Trips) -> Likelihood:
        """Of other trips by the same households, at the same draws."""

        def block(households: slice, old: Callable[[], Block]) -> Block:
            return old()._replace(trips=trips.take(households))

        blocks = [(each[0], partial(block, *each)) for each in self.blocks]
        return Likelihood(trips, list(blocks), self.mapper)

    def each(self, function: Callable[[Block], Any]) -> Iterator[Any]:
        """The function of every block, in order."""
        return self.mapper(lambda block: function(block[1]()), self.blocks)

    def total(self, function: Callable[[Block], tuple[Any, ...]]) -> list[Any]:
        """The sum over the blocks of each value that the function returns."""
        parts = self.each(function)
        sums = list(next(parts))
        for part in parts:
            sums = [one + other for one, other in zip(sums, part, strict=True)]
        return sums

    def logs(self, model: Model) -> FloatArray:
        return np.hstack(list(self.each(lambda block: evaluate(model, block).logs)))

    def point(self, model: Model) -> Point:
        """The objective, its gradient, and the outer product of the scores."""

        def sums(block: Block) -> tuple[FloatArray, FloatArray, FloatArray]:
            own, weights = evaluate(model, block, scores=True), block.trips.weights
            return weights @ own.logs, weights @ own.scores, own.scores.T * weights @ own.scores

        value, gradient, outer = self.total(sums)
        n = self.trips.households
        return Point(
            value - n * (model.sets.masses.sum() - 1), gradient - n * mass_price(model), outer
        )
