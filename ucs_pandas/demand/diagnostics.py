"""The strength and validity of the instruments, with each market as one observation."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import stats
from scipy.optimize import brentq, minimize_scalar

from ..arrays import BoolArray, FloatArray
from .design import Design
from .regression import sums_by


class Diagnostics(NamedTuple):
    """The Anderson-Rubin ends are infinite if the set is unbounded, and NaN if it is empty."""

    first_stage_f: float
    j_statistic: float
    j_p_value: float
    ar_low: float
    ar_high: float


def diagnose(design: Design, level: float = 0.95) -> Diagnostics:
    """The effective F of Montiel Olea and Pflueger, and tests on the collapsed instruments."""
    basis = np.linalg.qr(design.exogenous)[0]
    outcome, price, instruments, collapsed = (
        each - basis @ (basis.T @ each)
        for each in (design.outcome, design.price, design.instruments, design.collapsed)
    )
    # What is left of the markets once each alternative's constant and controls are fitted.
    n, q = design.n_markets - design.width, collapsed.shape[1]

    z = np.linalg.qr(instruments)[0]
    explained = z.T @ price
    scores = sums_by(design.market, z * (price - z @ explained)[:, None])
    strength = explained @ explained / np.sum(scores**2) * (n - q) / design.n_markets

    # β = scale · tan(angle) puts the whole line, and infinity, on a half circle.
    scale = np.linalg.norm(outcome) / np.linalg.norm(price)
    z = np.linalg.qr(collapsed)[0]
    own, slope = (sums_by(design.market, z * each[:, None]) for each in (outcome, scale * price))

    def shares(angles: FloatArray) -> FloatArray:
        """The squared mean of the markets' moments over their mean square.

        At the true β it is close to Beta(q / 2, (n - q) / 2), even with few markets.
        """
        moments = np.multiply.outer(np.cos(angles), own) - np.multiply.outer(np.sin(angles), slope)
        return np.asarray(np.sum(np.linalg.qr(moments)[0].sum(axis=1) ** 2, axis=1) / len(own))

    def share(angle: float) -> float:
        return float(shares(np.array([angle]))[0])

    two_stage = np.arctan(slope.sum(axis=0) @ own.sum(axis=0) / np.sum(slope.sum(axis=0) ** 2))
    grid = np.sort(np.append(np.linspace(-np.pi / 2, np.pi / 2, 361), two_stage))
    values = shares(grid)
    best = int(np.argmin(values))
    around = grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)]
    least = minimize_scalar(share, bounds=around, options={"xatol": 1e-12})
    if least.fun < values[best]:
        place = np.searchsorted(grid, least.x)
        grid, values = np.insert(grid, place, least.x), np.insert(values, place, least.fun)

    critical = float(stats.beta.ppf(level, q / 2, (n - q) / 2))
    low, high = _ends(lambda angle: share(angle) - critical, grid, values <= critical)
    j_statistic = j_p_value = np.nan
    if q > 1:
        j_statistic = n * values.min()
        j_p_value = float(stats.beta.sf(values.min(), (q - 1) / 2, (n - q) / 2))
    return Diagnostics(float(strength), j_statistic, j_p_value, scale * low, scale * high)


def _ends(
    excess: Callable[[float], float], grid: FloatArray, accepted: BoolArray
) -> tuple[float, float]:
    """The tangents of the first and the last angle that is not rejected."""
    inside = np.flatnonzero(accepted)
    if not len(inside):
        return np.nan, np.nan
    if accepted[0] or accepted[-1]:
        return -np.inf, np.inf
    first, last = inside[0], inside[-1]
    low, high = brentq(excess, *grid[first - 1 : first + 1]), brentq(excess, *grid[last : last + 2])
    return float(np.tan(low)), float(np.tan(high))
