"""What households buy, and how well off they are, averaged over tastes and sets."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...arrays import BoolArray, FloatArray, IntArray
from .data import Trips
from .draws import Points, Proposal, Simulator
from .likelihood import evaluate
from .model import Model

# Numbers in all trips, draws and sets together: for an estimate, and for its derivatives.
EFFORT, ROUGH_EFFORT = 2**24, 2**20
FEWEST_DRAWS, FEWEST_POSTERIOR_DRAWS, MOST_DRAWS = 4, 32, 2**14


class Shoppers(NamedTuple):
    """A block's households: the ``tastes`` on each trip (rows, trips, draws), and the ``weights``
    of each set and draw there (sets, trips, draws), which may need broadcasting."""

    model: Model
    tastes: FloatArray
    weights: Callable[[int], FloatArray]

    def utilities(self, trips: Trips) -> FloatArray:
        """Shape (alternatives, trips, draws)."""
        columns = trips.columns[self.model.random_columns]
        fixed = np.where(trips.on_sale, trips.utilities(self.model.fixed), -np.inf)
        values = fixed.T[:, :, None] + self.tastes[len(columns) :]
        for column, taste in zip(columns, self.tastes, strict=False):
            values += column.T[:, :, None] * taste
        return np.asarray(values)

    @property
    def price(self) -> FloatArray:
        """The price coefficient, shape (trips, draws)."""
        return (
            self.tastes[0]
            if self.model.random_columns[0]
            else np.full(self.tastes.shape[1:], self.model.means[0])
        )


def _odds(utilities: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Exponentials that cannot overflow, and what was taken off first. Only what is not on sale
    gives zero, so a set of poor alternatives still has its shares."""
    top = np.maximum(utilities.max(axis=0), -1e300)
    return np.exp(np.maximum(utilities - top, -300.0)) * (utilities > -np.inf), top


def _work(model: Model, has_history: bool) -> tuple[float, int]:
    """The numbers that one draw takes on one trip, and the fewest draws that will do."""
    fewest = FEWEST_POSTERIOR_DRAWS if has_history else FEWEST_DRAWS
    per_draw = float(model.sets.members.sum() + 2 * model.sets.n_alternatives)
    return per_draw, fewest if model.n_dimensions else 1


@dataclass(frozen=True)
class Demand:
    """Households are the population's, unless they have a ``history``: trips of the same
    households, whose purchases then say who has which tastes and sets. ``logs`` are the log
    likelihoods of those under the ``model``."""

    model: Model
    simulator: Simulator
    points: Points
    history: Trips | None = None
    proposal: Proposal | None = None
    logs: FloatArray | None = None

    @staticmethod
    def of(
        model: Model, simulator: Simulator, history: Trips | None, effort: int = EFFORT
    ) -> Demand:
        per_draw, fewest = _work(model, history is not None)
        affordable = max(int(effort / (per_draw * len(simulator.trips.choices))), fewest)
        points = simulator.points(model, min(2 ** (affordable.bit_length() - 1), MOST_DRAWS), 7)
        if history is None:
            return Demand(model, simulator, points)
        past = replace(simulator, trips=history)
        proposal = past.proposal(model, 128)
        logs = past.likelihood(model, points, proposal).logs(model)
        return Demand(model, simulator, points, history, proposal, logs)

    def rough(self) -> tuple[Demand, IntArray]:
        """The same for a sample of the households, and which those are."""
        trips, (per_draw, fewest) = (
            self.simulator.trips,
            _work(self.model, self.history is not None),
        )
        sample = trips.spread(max(ROUGH_EFFORT / (per_draw * fewest), 300 * trips.lengths.mean()))
        simulator = replace(self.simulator, trips=trips.take(sample))
        history = self.history and self.history.take(sample)
        return Demand.of(self.model, simulator, history, ROUGH_EFFORT), sample

    def _mean(self, model: Model, function: Callable[[slice, Shoppers], FloatArray]) -> FloatArray:
        """Over all trips, of a function that sums over those of some households."""
        trips, points = self.simulator.trips, self.points

        def one(households: slice) -> FloatArray:
            own, near = trips.take(households), self.proposal and self.proposal.take(households)
            block = points.block((self.history or trips).take(households), households.start, near)
            weights, who = own.weights[own.household, None], own.household
            tastes = np.ascontiguousarray(model.tastes(block.z)[who].transpose(1, 0, 2))
            if self.logs is None:
                shares = model.sets.probabilities / points.n_draws
                return function(households, Shoppers(model, tastes, lambda s: shares[s] * weights))
            # Another model would also have drawn other histories, which standard errors must count.
            seen = evaluate(model, block, joint=len(model.sets.masks))
            joint = seen.joint * np.exp(seen.logs - self.logs[households])[:, None, None]
            return function(households, Shoppers(model, tastes, lambda s: joint[who, s] * weights))

        per_household = len(model.sets.masks) * points.n_draws * (self.history is not None)
        blocks = trips.blocks(trips.n_alternatives * points.n_draws, per_household)
        return np.asarray(sum(self.simulator.mapper(one, blocks)) / (trips.weights @ trips.lengths))

    def responses(self, model: Model, trips: Trips, added: BoolArray, slopes: bool) -> FloatArray:
        """Each alternative's row has its share of the trips and then, with ``slopes``, how that
        responds to the log of each price and to the level of each."""
        n = trips.n_alternatives

        def sums(households: slice, shoppers: Shoppers) -> FloatArray:
            own, totals = trips.take(households), np.zeros((n, 1 + 2 * n * slopes))
            odds, price = _odds(shoppers.utilities(own))[0], shoppers.price
            for s, held in _sets(model, added):
                chances = odds[held]
                chances /= np.maximum(chances.sum(axis=0), 1e-300)
                weighted = chances * shoppers.weights(s)
                totals[held, 0] += weighted.sum(axis=(1, 2))
                if slopes:
                    # ∂P_j / ∂p_k = b P_j ([j = k] - P_k), trip by trip.
                    weighted *= price
                    pairs = -weighted.transpose(1, 0, 2) @ chances.transpose(1, 2, 0)
                    diagonal = np.arange(len(held))
                    pairs[:, diagonal, diagonal] -= pairs.sum(axis=2)
                    totals[np.ix_(held, 1 + held)] += np.einsum(
                        "tjk,tk->jk", pairs, own.columns[0][:, held]
                    )
                    totals[np.ix_(held, 1 + n + held)] += pairs.sum(axis=0)
            return totals

        return self._mean(model, sums)

    def surplus(self, model: Model, old: Trips, new: Trips, added: BoolArray) -> FloatArray:
        """The mean change among the trips that still have an alternative, and their share.

        Utility becomes money at each household's own price coefficient. A normal one can be zero,
        which would make the mean infinite, so there all but the change in prices is valued at the
        mean coefficient.
        """
        normal = model.random_columns[0] and not model.signs[0]

        def sums(households: slice, shoppers: Shoppers) -> FloatArray:
            before, after, price = old.take(households), new.take(households), shoppers.price
            utilities = shoppers.utilities(before)
            rise = (after.columns[0] - before.columns[0]) * after.on_sale
            stages = [
                _odds(each)
                for each in (
                    utilities,
                    utilities + rise.T[:, :, None] * price,
                    shoppers.utilities(after),
                )
            ]
            totals = np.zeros(3)
            for s, held in _sets(model, added):
                own = np.flatnonzero(model.sets.members[s])
                had, has = before.on_sale[:, own].any(axis=1), after.on_sale[:, held].any(axis=1)
                first, repriced, last = (
                    np.log(odds[members].sum(axis=0)[had & has]) + top[had & has]
                    for (odds, top), members in zip(stages, (own, own, held), strict=True)
                )
                weights, b = np.broadcast_to(shoppers.weights(s), price.shape), price[had & has]
                money = (first - repriced) / b + (repriced - last) / (
                    model.means[0] if normal else b
                )
                totals += (
                    np.sum(weights[had & has] * money),
                    weights[had & has].sum(),
                    weights[had != has].sum(),
                )
            return totals

        change, kept, lost = self._mean(model, sums)
        return np.array([change / kept if kept else np.nan, lost])


def _sets(model: Model, added: BoolArray) -> Iterator[tuple[int, IntArray]]:
    """The sets that have households, each with its members and those that are added."""
    for s in np.flatnonzero(model.sets.masses):
        yield int(s), np.flatnonzero((model.sets.members[s] > 0) | added)
