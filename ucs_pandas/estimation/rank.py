"""Kleibergen and Paap's (2006) test of the rank of the table of first against second choices."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc

from .model import FloatArray, Patterns


class RankTest(NamedTuple):
    n_sets: int
    statistic: float
    dof: int
    p_value: float


def _pairs(patterns: Patterns, values: FloatArray) -> FloatArray:
    """Sums by first and second choice, without alternatives that nobody made in that period."""
    table = np.zeros((patterns.n_alternatives, patterns.n_alternatives))
    np.add.at(table, tuple(patterns.sequences[:, :2].T), values)
    return table[table.any(axis=1)][:, table.any(axis=0)]


def _standardised(table: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Frequencies over the root of their margins, so that the noise in every cell is alike."""
    scale = np.sqrt(np.outer(table.sum(axis=1), table.sum(axis=0)))
    return table / scale, scale


def numerical_rank(patterns: Patterns) -> int:
    """The paper's bound on the number of sets. Noise makes it the number of alternatives."""
    return int(np.linalg.matrix_rank(_pairs(patterns, patterns.frequencies)))


def visible_rank(patterns: Patterns) -> int:
    """A quick guess at the number of sets: the singular values that stand out from the noise."""
    table, _ = _standardised(_pairs(patterns, patterns.frequencies))
    # The largest singular value of a Y by Y matrix of noise with variance 1/n is near 2 √(Y/n).
    noise = 2 * np.sqrt(patterns.n_alternatives / patterns.households)
    return max(int(np.sum(np.linalg.svd(table, compute_uv=False) > noise)), 1)


def rank_tests(patterns: Patterns) -> list[RankTest]:
    """A test of each rank below the size of the table."""
    n, counts = patterns.households, _pairs(patterns, patterns.counts)
    design_effect = (_pairs(patterns, patterns.squares) + 1) / (counts + 1)
    table, scale = _standardised(counts / n)
    left, values, right = np.linalg.svd(table)
    tests = []
    for rank in range(1, len(values)):
        # Variances come from the null's table, which sparse cells disturb less than the observed
        # one; but a cell that was observed cannot have next to no variance.
        null = (left[:, :rank] * values[:rank]) @ right[:rank]
        variance = np.maximum(null, table / 3) / scale * design_effect
        basis = np.kron(left[:, rank:], right[rank:].T)
        spreads, directions = np.linalg.eigh((basis.T * variance.ravel()) @ basis)
        # Sets that do not overlap make cells that are always empty. A direction that less than
        # half a household informs is not a degree of freedom.
        households = n * spreads / (((basis @ directions) ** 2).T @ scale.ravel() ** -2)
        kept = households > 0.5
        distance = directions.T[kept] @ basis.T @ table.ravel()
        statistic, dof = float(n * np.sum(distance**2 / spreads[kept])), int(kept.sum())
        p_value = float(chdtrc(dof, statistic)) if dof else np.nan
        tests.append(RankTest(rank, statistic if dof else np.nan, dof, p_value))
    return tests
