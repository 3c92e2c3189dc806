"""Rebuild the simulated cereal files, byte for byte: python datasets/build_cereal.py [FOLDER]

The cards beside this script describe the model. The draws come from NumPy's RandomState, whose
streams are frozen, and every number is rounded before anything is drawn from it.
"""

from __future__ import annotations

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Array = NDArray[np.float64]

SEED, MARKETS, HOUSEHOLDS, PERIODS, NEIGHBOURS = 2021, 34, 47_500, 3, 3
BRANDS = ["CTL", "GM", "K", "O", "Q"]
MEAN_PRICE = np.array([0.145, 0.21, 0.175, 0.17, 0.16])
MEAN_OUNCES = np.array([17.0, 14.5, 16.0, 16.5, 15.0])
REGIONS = np.array(
    [(41, -75), (33, -84), (42, -87), (32, -97), (40, -105), (35, -118), (46, -121)], dtype=float
)
# For each set: its price coefficient, and its members' shares at mean prices and demographics.
DEMAND = {
    "CTL GM K O Q": (-8.0, [0.14, 0.30, 0.28, 0.16, 0.12]),
    "CTL GM K O": (-20.0, [0.14, 0.16, 0.13, 0.57]),
    "CTL GM K": (-14.0, [0.56, 0.20, 0.24]),
    "GM K": (-5.0, [0.52, 0.48]),
    "CTL O": (-16.0, [0.55, 0.45]),
    "K Q": (-10.0, [0.45, 0.55]),
    "GM": (-6.0, [1.0]),
    "K": (-6.0, [1.0]),
    "O": (-6.0, [1.0]),
    "Q": (-6.0, [1.0]),
}
MIDDLE_SETS = {"CTL GM K": 0.3, "GM K": 0.3, "CTL O": 0.2, "K Q": 0.2}
SINGLETONS = {"GM": 0.3, "K": 0.27, "O": 0.23, "Q": 0.2}
# Utility of each brand (down) for a standard deviation of age, income and household size.
DEMOGRAPHIC_EFFECTS = np.array(
    [[0, -0.08, 0.05], [-0.04, 0.05, 0.04], [-0.02, 0.03, 0.02], [0, 0, 0], [0.08, 0.02, -0.04]]
)


def nearest_markets(coordinates: Array) -> NDArray[np.intp]:
    """Each market's nearest others by great-circle distance, shape (markets, NEIGHBOURS)."""
    latitude, longitude = np.radians(coordinates).T
    cosine = np.outer(np.sin(latitude), np.sin(latitude))
    cosine += np.outer(np.cos(latitude), np.cos(latitude)) * np.cos(longitude[:, None] - longitude)
    np.fill_diagonal(cosine, -np.inf)
    return np.argsort(-cosine, axis=1, kind="stable")[:, :NEIGHBOURS]


def draw_sets(rng: np.random.RandomState) -> dict[str, float]:
    """One market's sets and their probabilities. Every such support is identified."""

    def pick(options: dict[str, float], size: int) -> list[str]:
        return list(map(str, rng.choice(list(options), size, False, list(options.values()))))

    weights = {"CTL GM K O Q": 0.39}
    if rng.rand() < 0.9:
        weights["CTL GM K O"] = 0.27
    weights[pick(MIDDLE_SETS, 1)[0]] = 0.18
    loyal = pick(SINGLETONS, 2 if len(weights) == 2 else 1)
    weights.update(dict.fromkeys(loyal, 0.16 / len(loyal)))
    sizes = rng.dirichlet(100 * np.array(list(weights.values()))).round(4)
    sizes[0] = round(1 - sizes[1:].sum(), 4)
    return dict(zip(weights, sizes.tolist(), strict=True))


def simulate_world(seed: int) -> dict[str, pd.DataFrame]:
    """The three frames, by file name."""
    rng = np.random.RandomState(seed)
    shape = (MARKETS, len(BRANDS))
    region = np.arange(MARKETS) % len(REGIONS)
    coordinates = (REGIONS[region] + rng.normal(0, (1.2, 1.8), (MARKETS, 2))).round(2)
    traits = rng.normal(size=(MARKETS, 3))
    demographics = (np.array([54.3, 23.3, 2.7]) + traits * [1.55, 4.5, 0.12]).round(2)
    ounces = (MEAN_OUNCES + rng.normal(0, 1.3, shape)).round(2)
    quality = rng.normal(0, 0.1, shape)
    # Costs move prices and not utility; quality moves both, which makes prices endogenous.
    cost = rng.normal(0, 0.018, (len(REGIONS), len(BRANDS)))[region] + rng.normal(0, 0.005, shape)
    price = (MEAN_PRICE + cost - 0.009 * (ounces - MEAN_OUNCES) + 0.08 * quality).round(4)

    products = pd.DataFrame(
        {
            "market": np.repeat(np.arange(1, MARKETS + 1), len(BRANDS)),
            "choice": BRANDS * MARKETS,
            "price": price.ravel(),
            "ounces": ounces.ravel(),
            "rival_ounces": ((ounces.sum(axis=1, keepdims=True) - ounces) / 4).round(4).ravel(),
            "neighbour_price": price[nearest_markets(coordinates)].mean(axis=1).round(6).ravel(),
        }
    )
    names = ["age", "income", "household_size", "latitude", "longitude"]
    products[names] = np.repeat(np.hstack([demographics, coordinates]), len(BRANDS), axis=0)

    spread = np.exp(rng.normal(0, 0.45, MARKETS))
    households = np.sort(500 + (HOUSEHOLDS - 500 * MARKETS) * spread / spread.sum()).astype(int)[
        ::-1
    ]
    households[0] += HOUSEHOLDS - households.sum()
    truth, trips = [], []
    for j in range(MARKETS):
        sets = draw_sets(rng)
        which = rng.choice(len(sets), households[j], p=list(sets.values()))
        choices = np.empty((households[j], PERIODS), dtype=object)
        for k, (name, probability) in enumerate(sets.items()):
            beta, tastes = DEMAND[name]
            members = [BRANDS.index(brand) for brand in name.split()]
            utility = beta * (price[j] - MEAN_PRICE) + DEMOGRAPHIC_EFFECTS @ traits[j] + quality[j]
            for t in range(PERIODS):
                odds = tastes * np.exp(utility[members] + rng.normal(0, 0.05, len(members)))
                shares = (odds / odds.sum()).round(6)
                shares[0] = round(1 - shares[1:].sum(), 6)
                choices[which == k, t] = rng.choice(name.split(), np.sum(which == k), p=shares)
                truth += [
                    (j + 1, name, probability, beta, t + 1, BRANDS[y], share, price[j, y])
                    for y, share in zip(members, shares, strict=True)
                ]
        trips += [(j + 1, *sequence) for sequence in choices]
    columns = ["market", "members", "probability", "beta", "period", "choice", "share", "price"]
    return {
        "cereal.csv": pd.DataFrame(trips, columns=["market", "choice_1", "choice_2", "choice_3"]),
        "cereal_products.csv": products,
        "cereal_truth.csv": pd.DataFrame(truth, columns=columns),
    }


if __name__ == "__main__":
    folder = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent
    for file, frame in simulate_world(SEED).items():
        frame.to_csv(folder / file, index=False, float_format="%.10g", lineterminator="\n")
