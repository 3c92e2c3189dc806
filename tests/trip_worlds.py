"""Trips with a known truth, drawn without the package, some of which break its assumptions."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import softmax

SETS = ("none", "nested", "random", "independent")
TASTES = ("none", "normal", "skewed", "heavy", "types")


class World(NamedTuple):
    """The truth is that of the population, and ``sets`` is None if they are independent."""

    rows: pd.DataFrame
    consideration: np.ndarray
    elasticities: np.ndarray
    sets: set | None


def _lists(rng, kind, n):
    if kind == "none":
        return np.ones((1, n), bool), np.ones(1)
    if kind == "nested":
        members, order = np.ones((4, n), bool), rng.permutation(n)
        members[1, order[: max(n // 4, 1)]] = members[2, order[: n - 2]] = members[3] = False
        members[3, rng.permutation(n)[: rng.choice([1, 3])]] = True
        return members, rng.dirichlet([12, 8, 6, 6])
    n_sets = rng.integers(2, 5) if n < 10 else 6 if n < 20 else 12
    while True:
        members = rng.random((n_sets, n)) < (0.5 if n < 20 else 0.15)
        if n >= 20:
            members[rng.integers(n_sets, size=n), np.arange(n)] = True
        distinct = len(np.unique(members, axis=0)) == n_sets
        if distinct and members.any(axis=0).all() and members.any(axis=1).all():
            return members, rng.dirichlet([6] * n_sets)


def _tastes(rng, kind, size, n):
    """Shocks to the constants, and price coefficients."""
    normal, price = rng.normal(size=(size, n)), rng.normal(-3, 1, size)
    if kind == "none":
        return 0 * normal, np.full(size, -3.0)
    if kind == "skewed":
        factor = rng.normal(size=(size, 1)) * rng.normal(0, 0.8, n)
        return 0.7 * normal + factor, -rng.lognormal(1, 0.5, size)
    if kind == "heavy":
        return 0.8 * rng.standard_t(4, (size, n)), price
    if kind == "types":
        types = rng.integers(4, size=size)
        return normal[types], price[types]
    return normal, price


def world(rng, sets, tastes, *, brands=5, households=1000, trips=12, habit=0.0):
    size = max(households, 200_000 // brands)  # those past the sample only sharpen the truth
    if sets == "independent":
        considered = rng.random((3 * size, brands)) < rng.uniform(0.35, 0.95, brands)
        considered, listed = considered[considered.any(axis=1)][:size], None
    else:
        members, probabilities = _lists(rng, sets, brands)
        considered = members[rng.choice(len(members), size, p=probabilities)]
        listed = {tuple(np.flatnonzero(each).tolist()) for each in members}
    shocks, slopes = _tastes(rng, tastes, size, brands)
    constants = np.where(considered, rng.normal(0, 0.5, brands) + shocks, -np.inf)
    prices = rng.normal(rng.uniform(0.8, 1.2, brands), 0.15, (size, trips, brands)).clip(0.05)
    display = (rng.random(prices.shape) < 0.15).astype(np.int8)
    utility = constants[:, None] + slopes[:, None, None] * prices + 0.5 * display
    chosen = np.zeros(prices.shape, np.int8)
    for t in range(trips):
        utility[:, t] += habit * chosen[:, t - 1] * (t > 0)
        best = (utility[:, t] + rng.gumbel(size=constants.shape)).argmax(axis=1)
        chosen[np.arange(size), t, best] = 1
    chances = softmax(utility, axis=2)
    response = slopes[:, None, None] * prices * chances * (1 - chances)
    household, period, choice = np.indices((households, trips, brands), np.int32).reshape(3, -1)
    columns = {"chosen": chosen, "price": prices, "display": display}
    rows = pd.DataFrame(
        {"household": household, "period": period, "choice": choice}
        | {name: values[:households].ravel() for name, values in columns.items()}
    )
    elasticities = response.sum(axis=(0, 1)) / chances.sum(axis=(0, 1))
    return World(rows, considered.mean(axis=0), elasticities, listed)
