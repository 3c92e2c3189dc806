"""One market's trips, with a row for each product that was on sale and none for the others."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ..arrays import FloatArray, IntArray, sum_by
from ..trips.data import TripHistories


@dataclass(frozen=True)
class Offers(TripHistories):
    """Trip ``t`` has the rows from ``first_rows[t]`` up to ``first_rows[t + 1]``.

    ``columns`` (columns + 1, rows) are scaled, and measured from each product's mean. The first is
    any price, and the extra last one is how far the product's mean price is from that of all.
    ``attention`` is (columns, households, products). ``class_traits`` (households, traits) starts
    with a column of ones. ``shifters`` (trips, shifters) multiply the price in some columns.
    """

    starts: IntArray
    choices: IntArray
    first_rows: IntArray
    products: NDArray[np.uint16]
    columns: FloatArray
    attention: FloatArray
    class_traits: FloatArray
    shifters: FloatArray
    weights: FloatArray

    @property
    def n_alternatives(self) -> int:
        return int(self.attention.shape[2])

    @property
    def n_rows(self) -> int:
        return len(self.products)

    @property
    def counts(self) -> FloatArray:  # type: ignore[override]
        """Each household stands for one."""
        return np.ones(self.n_households)

    @property
    def n_columns(self) -> int:
        return len(self.columns) - 1

    @cached_property
    def shelf_sizes(self) -> IntArray:
        return np.diff(self.first_rows)

    def of_rows(self, by_trip: np.ndarray) -> np.ndarray:
        """Each trip's value, for each of its rows."""
        return np.repeat(by_trip, self.shelf_sizes)

    @cached_property
    def chosen_columns(self) -> FloatArray:
        """The columns of what was bought, shape (trips, columns + 1)."""
        return self.columns[:, self.products == self.of_rows(self.choices)].T

    @cached_property
    def times_offered(self) -> FloatArray:
        """On how many of its trips each household found each product on sale."""
        cells = self.of_rows(self.household * self.n_alternatives) + self.products
        counts = np.bincount(cells, minlength=self.n_households * self.n_alternatives)
        return counts.reshape(self.n_households, -1).astype(float)

    def product_means(self, values: FloatArray) -> FloatArray:
        """Of a value for each row, over the trips on which each product is on sale."""
        weights = self.of_rows(self.weights[self.household])
        offered = sum_by(self.products, weights, self.n_alternatives)
        totals = sum_by(self.products, weights * values, self.n_alternatives)
        return totals / np.maximum(offered, 1e-300)

    def rows_of(self, trips: IntArray) -> IntArray:
        sizes = self.shelf_sizes[trips]
        shifts = self.first_rows[trips] - (np.cumsum(sizes) - sizes)
        return np.asarray(np.arange(sizes.sum()) + np.repeat(shifts, sizes))

    def take(self, households: IntArray) -> Offers:
        """Some of the households, which may repeat."""
        return self._subset(households, self.lengths[households], self.trips_of(households))

    def only(self, trips: IntArray) -> Offers:
        """Some of the trips, in order, and the households that made them."""
        households, lengths = np.unique(self.household[trips], return_counts=True)
        return self._subset(households, lengths, trips)

    def _subset(self, households: IntArray, lengths: IntArray, trips: IntArray) -> Offers:
        rows = self.rows_of(trips)
        return Offers(
            starts=np.append(0, np.cumsum(lengths)),
            choices=self.choices[trips],
            first_rows=np.append(0, np.cumsum(self.shelf_sizes[trips])),
            products=self.products[rows],
            columns=np.take(self.columns, rows, axis=1),
            attention=np.take(self.attention, households, axis=1),
            class_traits=self.class_traits[households],
            shifters=self.shifters[trips],
            weights=self.weights[households],
        )
