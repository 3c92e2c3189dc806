"""The weighted likelihood, and its maximisation by accelerated EM.

The compiled loops work on a table with a row per set: blocks of shares, one block for each
period (or a single block if shares are the same in all periods), and then the set's probability.
``cells`` gives each observed choice as a column of that table.
"""

from __future__ import annotations

import math
from collections.abc import Iterable

import numpy as np

from .compiled import compiled
from .model import FloatArray, IntArray, Mixture, Patterns, free_cells, pattern_probabilities

# The final fit adds half a household to each set, and half a purchase to each share. Plain maximum
# likelihood runs to the boundary when sets are much alike, with larger errors and intervals that
# cover too rarely. Half a count also leaves the log of a share nearly unbiased.
PSEUDO_COUNT = 0.5


@compiled
def _em_step(
    cells: IntArray,
    counts: FloatArray,
    width: int,
    prior: FloatArray,
    table: FloatArray,
    out: FloatArray,
    evaluate: bool,
) -> float:
    """Write one EM update of ``table`` to ``out``; return the objective at ``table`` if asked."""
    n_sets, last = table.shape[0], table.shape[1] - 1
    joint = np.empty(n_sets)
    value = 0.0
    for k in range(n_sets):
        for c in range(last + 1):
            out[k, c] = prior[k, c]
            if evaluate and prior[k, c] > 0:
                value += prior[k, c] * math.log(table[k, c])
    for s in range(cells.shape[0]):
        total = 0.0
        for k in range(n_sets):
            product = table[k, last]
            for t in range(cells.shape[1]):
                product *= table[k, cells[s, t]]
            joint[k] = product
            total += product
        if not total > 0:
            return -np.inf
        if evaluate:
            value += counts[s] * math.log(total)
        scale = counts[s] / total
        for k in range(n_sets):
            if joint[k] > 0:
                households = joint[k] * scale
                out[k, last] += households
                for t in range(cells.shape[1]):
                    out[k, cells[s, t]] += households
    everyone = 0.0
    for k in range(n_sets):
        everyone += out[k, last]
    for k in range(n_sets):
        out[k, last] /= everyone
        for first in range(0, last, width):
            total = 0.0
            for c in range(first, first + width):
                total += out[k, c]
            for c in range(first, first + width):
                out[k, c] = out[k, c] / total if total > 0 else table[k, c]
    return value


@compiled
def climb(
    cells: IntArray,
    counts: FloatArray,
    width: int,
    prior: FloatArray,
    table: FloatArray,
    tolerance: float,
    cycles: int,
) -> float:
    """Maximise log likelihood + Σ prior · log(table) in place, and return the maximum.

    Each cycle is SQUAREM (Varadhan and Roland, 2008): two EM steps, a jump along them, and a
    third step. It stops when three cycles in a row each gain no more than ``tolerance``.
    """
    n_sets, n_columns = table.shape
    one, two = np.empty((n_sets, n_columns)), np.empty((n_sets, n_columns))
    jump, settled = np.empty((n_sets, n_columns)), np.empty((n_sets, n_columns))
    # Plain True and False would each compile their own copy of the EM step.
    yes, no = cycles >= 0, cycles < 0
    value = _em_step(cells, counts, width, prior, table, one, yes)
    longest, calm = 4.0, 0
    for _ in range(cycles):
        if value == -np.inf or calm == 3:
            break
        _em_step(cells, counts, width, prior, one, two, no)
        speed = bend = 0.0
        for k in range(n_sets):
            for c in range(n_columns):
                speed += (one[k, c] - table[k, c]) ** 2
                bend += (two[k, c] - 2 * one[k, c] + table[k, c]) ** 2
        step = min(max(math.sqrt(speed / (bend + 1e-300)), 1.0), longest)
        for k in range(n_sets):
            for c in range(n_columns):
                r = one[k, c] - table[k, c]
                v = two[k, c] - one[k, c] - r
                # EM can never leave zero, so a jump must stop short of it.
                jump[k, c] = max(table[k, c] + 2 * step * r + step * step * v, 0.1 * two[k, c])
        reached = _em_step(cells, counts, width, prior, jump, settled, no)
        if reached > -np.inf:
            reached = _em_step(cells, counts, width, prior, settled, one, yes)
        best = settled
        if not reached >= value:
            best = two
            reached = _em_step(cells, counts, width, prior, two, one, yes)
            longest = max(step / 4, 2.0)
        elif step == longest:
            longest *= 4
        for k in range(n_sets):
            for c in range(n_columns):
                table[k, c] = best[k, c]
        calm = calm + 1 if reached - value <= tolerance else 0
        value = reached
    return value


def maximum_likelihood(patterns: Patterns, starts: Iterable[Mixture]) -> Mixture | None:
    """The best maximum of the barely penalised likelihood; None if every start fails."""

    def run(sets: tuple[int, ...], table: FloatArray, tolerance: float, cycles: int) -> float:
        free = free_cells(sets, patterns).astype(np.float64)
        # With one set the shares are observed, and there is nothing to steady.
        prior = free * (PSEUDO_COUNT / patterns.households if len(sets) > 1 else 0.0)
        data = patterns.cells, patterns.frequencies, patterns.n_alternatives
        return climb(*data, prior, table, tolerance, cycles)

    tables = [(start.sets, start.table()) for start in starts]
    values = np.array([run(sets, table, 1e-11, 500) for sets, table in tables])
    if not np.isfinite(values).any():
        return None
    sets, table = tables[int(np.argmax(np.where(np.isfinite(values), values, -np.inf)))]
    # Near the top the likelihood is flat to rounding while the estimates still move.
    run(sets, table, 0.0, 5000)
    run(sets, table, -1.0, 100)
    return Mixture.from_table(sets, table, patterns.n_alternatives)


def log_likelihood(mixture: Mixture, patterns: Patterns) -> float:
    """Σ households · log(fitted probability); minus infinity if a purchase is impossible."""
    with np.errstate(divide="ignore"):
        return float(patterns.counts @ np.log(pattern_probabilities(mixture, patterns)))


def deviance(mixture: Mixture, patterns: Patterns) -> float:
    """G²: twice the log likelihood lost against a model that fits every sequence exactly."""
    saturated = float(patterns.counts @ np.log(patterns.frequencies))
    return max(2 * (saturated - log_likelihood(mixture, patterns)), 0.0)
