"""Rebuild the simulated coffee files, byte for byte: python datasets/build_coffee.py [FOLDER]

The cards beside this script describe the model. The draws come from NumPy's RandomState, whose
streams are frozen, and every number is rounded before anything is drawn from it.
"""

from __future__ import annotations

import sys
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Array = NDArray[np.float64]

SEED, PERIODS, TASTE_DRAWS = 2026, 3, 2000
BRANDS, FIRMS, OUTSIDE = ["A", "B", "C", "D"], ["Alder", "Birch", "Cedar", "Dogwood"], "none"
# The firm of each brand, before and after Alder buys Birch.
BEFORE, AFTER = np.array([0, 1, 2, 3]), np.array([0, 0, 2, 3])
MEAN_COST = np.array([4.2, 4.0, 3.6, 3.2])
# Standard deviations: of other costs, of lasting quality, and of its shocks in each period.
OTHER_COSTS, QUALITY, SHOCK = 0.1, 0.12, 0.05
# What a unit of quality adds to cost; and what displays and income add to utility.
COST_OF_QUALITY, DISPLAY, INCOME = 1.0, 0.6, 0.01


@dataclass(frozen=True)
class Industry:
    """For each set: its probability, its price coefficient, and its members' utilities at a price
    of two dollars above mean cost. ``tastes`` is the standard deviation of lasting tastes."""

    sets: Mapping[str, tuple[float, float, list[float]]] = field(
        default_factory=lambda: {
            "ABCD": (0.40, -0.9, [-0.3, -0.4, -0.2, -0.1]),
            "AB": (0.28, -0.6, [0.7, 0.5]),
            "CD": (0.20, -1.1, [0.2, 0.4]),
            "A": (0.12, -0.5, [0.4]),
        }
    )
    tastes: float = 0.5
    markets: int = 40
    households: int = 2000


@dataclass(frozen=True)
class Market:
    """Utilities at a price of zero (sets, draws of tastes, periods, brands), which are minus
    infinity outside a set; and each set's price coefficient and probability."""

    utilities: Array
    betas: Array
    sizes: Array

    def chances(self, prices: Array) -> Array:
        odds = np.exp(self.utilities + self.betas[:, None, None, None] * prices)
        return np.asarray(odds / (1 + odds.sum(axis=3, keepdims=True)))

    def responses(self, prices: Array) -> tuple[Array, Array, Array]:
        """Each period's shares s, and the two parts of their derivatives:
        ds_y / dp_z = own_y 1{y = z} - cross_yz."""
        chances = self.chances(prices)
        weighted = chances * (self.sizes * self.betas)[:, None, None, None] / chances.shape[1]
        flat = [
            each.reshape(-1, PERIODS, len(prices)).swapaxes(0, 1) for each in (weighted, chances)
        ]
        shares = np.tensordot(self.sizes, chances.mean(axis=1), axes=1)
        return shares, flat[0].sum(axis=1), flat[0].swapaxes(1, 2) @ flat[1]

    def bertrand(self, costs: Array, firms: NDArray[np.int64]) -> Array:
        """One price for all periods, by Morrow and Skerlos's fixed point."""
        markups = np.ones(len(costs))
        for _ in range(1000):
            shares, own, cross = (each.mean(axis=0) for each in self.responses(costs + markups))
            before, markups = markups, (cross * (firms[:, None] == firms) @ markups - shares) / own
            if np.abs(markups - before).max() < 1e-9:
                return np.asarray(costs + markups)
        raise RuntimeError("The prices did not converge.")

    def surplus(self, prices: Array) -> float:
        odds = np.exp(self.utilities + self.betas[:, None, None, None] * prices)
        return float(self.sizes / -self.betas @ np.log1p(odds.sum(axis=3)).mean(axis=(1, 2)))


def draw_market(
    industry: Industry, rng: np.random.RandomState
) -> tuple[Market, pd.DataFrame, NDArray[np.int64]]:
    """Its demand, its products with their costs, and each household's choices."""
    n, (means, betas, _) = len(BRANDS), zip(*industry.sets.values(), strict=True)
    beans, income = rng.uniform(0.8, 3.2, n).round(3), round(rng.normal(60, 10), 1)
    display, quality = rng.uniform(0, 0.5, n).round(2), rng.normal(0, QUALITY, n)
    costs = MEAN_COST + (beans - 2) + COST_OF_QUALITY * quality
    costs = (costs + rng.normal(0, OTHER_COSTS, n)).round(4)
    common = quality + DISPLAY * (display - 0.25) + INCOME * (income - 60)
    common = common + rng.normal(0, SHOCK, (PERIODS, n))
    tastes = industry.tastes * rng.normal(size=(TASTE_DRAWS // 2, 1, n))
    tastes = np.vstack([tastes, -tastes])[: None if industry.tastes else 1]
    constants = np.full((len(betas), n), -np.inf)
    for k, (members, (_, beta, utilities)) in enumerate(industry.sets.items()):
        own = [BRANDS.index(brand) for brand in members]
        constants[k, own] = utilities - beta * (MEAN_COST[own] + 2)
    sizes = rng.dirichlet(150 * np.array(means)).round(4)
    market = Market(
        constants[:, None, None] + tastes + common, np.array(betas), sizes / sizes.sum()
    )
    prices = market.bertrand(costs, BEFORE).round(4)
    sets = rng.choice(len(sizes), industry.households, p=market.sizes)
    chances = market.chances(prices)[sets, rng.randint(len(tastes), size=len(sets))].round(8)
    choices = (rng.random_sample((len(sets), PERIODS, 1)) > chances.cumsum(axis=2)).sum(axis=2)
    columns = {"choice": BRANDS, "firm": FIRMS, "price": prices, "beans": beans}
    return (
        market,
        pd.DataFrame(columns | {"display": display, "income": income, "cost": costs}),
        choices,
    )


def truth_of(market: Market, products: pd.DataFrame) -> pd.DataFrame:
    """What an estimate should find, as means over the periods."""
    prices, costs = products["price"].to_numpy(), products["cost"].to_numpy()
    shares, own, cross = market.responses(prices)
    slopes, merged = own - np.diagonal(cross, 0, 1, 2), market.bertrand(costs, AFTER)
    alone = np.eye(len(prices), dtype=bool)
    return products[["choice", "firm", "price", "cost"]].assign(
        markup=prices - costs,
        consideration=market.sizes @ np.isfinite(market.utilities[:, 0, 0]),
        share=shares.mean(axis=0),
        elasticity=(slopes * prices / shares).mean(axis=0),
        diversion_to_none=((own - cross.sum(axis=1)) / slopes).mean(axis=0),
        worth=[market.surplus(prices) - market.surplus(np.where(y, np.inf, prices)) for y in alone],
        new_price=merged,
        merger_surplus=market.surplus(merged) - market.surplus(prices),
        new_share=market.responses(merged)[0].mean(axis=0),
    )


def simulate_world(seed: int, industry: Industry) -> dict[str, pd.DataFrame]:
    """The three files, by name."""
    rng, labels = np.random.RandomState(seed), np.array([*BRANDS, OUTSIDE])
    parts: dict[str, list[pd.DataFrame]] = {"": [], "_products": [], "_truth": []}
    for j in range(1, industry.markets + 1):
        market, products, choices = draw_market(industry, rng)
        sequences, counts = np.unique(choices, axis=0, return_counts=True)
        trips = pd.DataFrame(labels[sequences], columns=["choice_1", "choice_2", "choice_3"])
        truth = truth_of(market, products).round(5)
        frames = trips.assign(households=counts), products.drop(columns="cost"), truth
        for own, frame in zip(parts.values(), frames, strict=True):
            frame.insert(0, "market", j)
            own.append(frame)
    return {f"coffee{name}.csv": pd.concat(own, ignore_index=True) for name, own in parts.items()}


if __name__ == "__main__":
    folder = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent
    for file, frame in simulate_world(SEED, Industry()).items():
        frame.to_csv(folder / file, index=False, float_format="%.10g", lineterminator="\n")
