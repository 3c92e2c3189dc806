"""A few equally likely points that stand for normal shocks to a household's log shares."""

from __future__ import annotations

from functools import cache

import numpy as np
from scipy.linalg import helmert
from scipy.optimize import minimize
from scipy.special import ndtri

from ....arrays import FloatArray

# With five alternatives and shocks of a standard deviation of one, 2,000 households lose about one
# point of G² to this many pairs of points. More alternatives get more.
FEWEST_PAIRS = 24
# Past the first number of alternatives Sobol points lose less, and past the second it takes twice
# as many pairs of them to keep the loss to about three points.
WIDE, VERY_WIDE, SOBOL_PAIRS = 7, 10, 64
# The variance of the kernel, which did best between standard deviations of one and two.
KERNEL = 1.5


@cache
def normal_nodes(width: int) -> FloatArray:
    """Opposite pairs, close in distribution to the standard normal.

    A shock that all alternatives share changes no choice, so each point sums to zero.
    """
    half = (_by_discrepancy if width <= WIDE else _by_sobol)(width - 1) @ helmert(width)
    return np.ascontiguousarray(np.vstack([half, -half]))


def _by_sobol(dimensions: int) -> FloatArray:
    """With exactly the normal's covariance."""
    from scipy.stats import qmc  # slow to import, and seldom needed

    n = SOBOL_PAIRS * (1 if dimensions < VERY_WIDE else 2)
    points = ndtri(qmc.Sobol(dimensions, seed=0).random(n))
    left, _, right = np.linalg.svd(points, full_matrices=False)
    return np.asarray(n**0.5 * left @ right)


def _by_discrepancy(dimensions: int) -> FloatArray:
    """The points whose maximum mean discrepancy from the normal is least."""
    n = max(FEWEST_PAIRS, (dimensions + 1) ** 2)

    def discrepancy(flat: FloatArray) -> tuple[float, FloatArray]:
        half = flat.reshape(n, dimensions)
        both, norms = np.vstack([half, -half]), (half**2).sum(axis=1, keepdims=True)
        apart = np.exp((half @ both.T - (norms + np.tile(norms.T, 2)) / 2) / KERNEL)
        central = (KERNEL / (KERNEL + 1)) ** (dimensions / 2) * np.exp(-norms / (2 * KERNEL + 2))
        push = (apart @ both / (2 * n) - apart.mean(axis=1, keepdims=True) * half) / KERNEL
        slope = 2 * (push + central * half / (KERNEL + 1)) / n
        return float(apart.mean() - 2 * central.mean()), slope.ravel()

    start = np.random.default_rng(0).normal(size=n * dimensions)
    best = minimize(
        discrepancy, start, jac=True, method="L-BFGS-B", tol=0, options={"maxiter": 150}
    )
    return np.asarray(best.x.reshape(n, dimensions))
