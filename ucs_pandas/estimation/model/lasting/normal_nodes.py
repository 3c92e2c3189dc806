"""A few equally likely points that stand for normal shocks to a household's log shares."""

from __future__ import annotations

from functools import cache

import numpy as np
from scipy.linalg import helmert
from scipy.optimize import minimize

from ....arrays import FloatArray

# With five alternatives and shocks of a standard deviation of one, 2,000 households lose less than
# half a point of G² to this many pairs of points. More alternatives get more.
FEWEST_PAIRS = 24
# The variance of the kernel, which did best between standard deviations of one and two.
KERNEL = 1.5


@cache
def normal_nodes(width: int) -> FloatArray:
    """Opposite pairs, as close to the standard normal as can be in maximum mean discrepancy.

    A shock that all alternatives share changes no choice, so each point sums to zero.
    """
    n, dimensions = max(FEWEST_PAIRS, width**2), width - 1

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
    half = best.x.reshape(n, dimensions) @ helmert(width)
    return np.ascontiguousarray(np.vstack([half, -half]))
