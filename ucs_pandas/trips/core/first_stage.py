"""The control function: the residual of the price, from a regression on its instruments."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ...arrays import BoolArray, FloatArray
from .data import Trips


def _blocks(exogenous: Trips) -> Iterator[tuple[slice, Trips, FloatArray]]:
    """The trips of each block, the block, and its regressors, which are zero where not on sale."""
    for households in exogenous.blocks(exogenous.n_alternatives * exogenous.n_coefficients):
        part = exogenous.take(households)
        rows = slice(exogenous.starts[households.start], exogenous.starts[households.stop])
        yield rows, part, part.regressors() * part.on_sale[:, :, None]


def moments(exogenous: Trips, prices: FloatArray) -> tuple[FloatArray, FloatArray]:
    """X'X and X'p, weighted."""
    n = exogenous.n_coefficients
    gram, cross = np.zeros((n, n)), np.zeros(n)
    for rows, part, x in _blocks(exogenous):
        weighted = (x * part.weights[part.household, None, None]).reshape(-1, n)
        gram += weighted.T @ x.reshape(-1, n)
        cross += prices[rows].ravel() @ weighted
    return gram, cross


@dataclass(frozen=True)
class FirstStage:
    """``exogenous`` has the controls and instruments as its columns and traits, and ``excluded``
    marks the coefficients of the instruments. The residual is the last column of the trips."""

    exogenous: Trips
    excluded: BoolArray
    coefficients: FloatArray

    def residuals(self, exogenous: Trips, prices: FloatArray) -> FloatArray:
        return np.asarray((prices - exogenous.utilities(self.coefficients)) * exogenous.on_sale)

    def take(self, households: np.ndarray) -> FirstStage:
        return replace(self, exogenous=self.exogenous.take(households))

    def moved(self, trips: Trips, change: FloatArray) -> Trips:
        """The trips with the residuals that they would have at other coefficients."""
        if not change.any():
            return trips
        columns = trips.columns.copy()
        columns[-1] -= self.exogenous.utilities(change) * trips.on_sale
        return replace(trips, columns=columns)

    def influences(self, trips: Trips) -> FloatArray:
        """What each household, at a weight of one, adds to the error of the coefficients."""
        scores = [
            part.by_household((trips.columns[-1, rows, None, :] @ x)[:, 0])
            for rows, part, x in _blocks(self.exogenous)
        ]
        gram = moments(self.exogenous, trips.columns[0])[0]
        return np.asarray(np.linalg.solve(gram, np.vstack(scores).T).T)

    def strength(self, covariance: FloatArray) -> float:
        """The F statistic of the instruments, given the covariance of all the coefficients."""
        own, block = self.coefficients[self.excluded], np.ix_(self.excluded, self.excluded)
        return float(own @ np.linalg.lstsq(covariance[block], own)[0] / len(own))
