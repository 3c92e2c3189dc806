"""The marginal likelihood of a support, by Laplace's approximation (Kass and Raftery, 1995).

    log ∫ L(θ) p(θ) dθ ≈ log L(θ*) + log p(θ*) + (k / 2) log 2π - (1 / 2) log det H,

at the posterior mode θ* of the k parameters, where H is the information. The parameters are in
*softmax coordinates*: the log ratio of each share, or each m, to the first of its distribution.
"""

from __future__ import annotations

import math

import numpy as np

from ...arrays import FloatArray, IntArray
from ...numerics.compiled import compiled, in_place, short_loops
from ...numerics.sums import dot
from .em import Tally, logs_of, scaled_joint, squarem

# The model without tastes or habit has no parameters with a normal prior.
NO_NORMALS, NO_EXTRAS = np.zeros((2, 0)), np.zeros(0)


@compiled
def coordinates(table: FloatArray, width: int) -> tuple[IntArray, IntArray]:
    """The column of each share that is a parameter, and where each set's parameters begin.

    The first member of each block, and the first set, are the references.
    """
    short_loops()
    n_sets, last = table.shape[0], table.shape[1] - 1
    column, begin = np.zeros(n_sets * (last + 1), np.int64), np.zeros(n_sets + 1, np.int64)
    size = n_sets - 1
    for k in range(n_sets):
        begin[k] = size
        for first in range(0, last, width):
            seen = False
            for c in range(first, first + width):
                if table[k, c] > 0:
                    if seen:
                        column[size] = c
                        size += 1
                    seen = True
    begin[n_sets] = size
    return column, begin


@compiled
def add_priors(
    width: int,
    prior: FloatArray,
    normals: FloatArray,
    table: FloatArray,
    extras: FloatArray,
    gradient: FloatArray,
    information: FloatArray,
) -> float:
    """Σ prior · log(table) plus the extras' log density, whose means and variances are the rows of
    ``normals``. Its gradient and its information are added to the last two arguments."""
    short_loops()
    n_sets, last = table.shape[0], table.shape[1] - 1
    column, begin = coordinates(table, width)
    value = everyone = 0.0
    for k in range(n_sets):
        everyone += prior[k, last]
        for c in range(last + 1):
            if prior[k, c] > 0:
                value += prior[k, c] * math.log(table[k, c])
    for k in range(n_sets):
        if k > 0:
            gradient[k - 1] += prior[k, last] - everyone * table[k, last]
        for j in range(1, k + 1):
            information[k - 1, j - 1] += everyone * table[k, last] * ((j == k) - table[j, last])
        for a in range(begin[k], begin[k + 1]):
            first = column[a] // width * width
            concentration = 0.0
            for c in range(first, first + width):
                concentration += prior[k, c]
            gradient[a] += prior[k, column[a]] - concentration * table[k, column[a]]
            for b in range(begin[k], a + 1):
                if column[b] >= first:
                    covariance = table[k, column[a]] * ((a == b) - table[k, column[b]])
                    information[a, b] += concentration * covariance
    for e in range(len(extras)):
        a = int(begin[n_sets]) + e
        gap, variance = extras[e] - normals[0, e], normals[1, e]
        value -= (gap**2 / variance + math.log(2 * math.pi * variance)) / 2
        gradient[a] -= gap / variance
        information[a, a] += 1 / variance
    return value


@in_place
def cholesky_log_determinant(matrix: FloatArray) -> float:
    """Put the Cholesky factor in the lower triangle, and give its log determinant; inf if none."""
    found = 0.0
    for a in range(len(matrix)):
        for b in range(a + 1):
            total = matrix[a, b] - dot(matrix[a], matrix[b], b)
            if b < a:
                matrix[a, b] = total / matrix[b, b]
            elif total > 0:
                matrix[a, a] = math.sqrt(total)
            else:
                return np.inf
        found += math.log(matrix[a, a])
    return found


@compiled
def _log_volume(
    cells: IntArray,
    times: FloatArray,
    counts: FloatArray,
    width: int,
    table: FloatArray,
    column: IntArray,
    begin: IntArray,
    information: FloatArray,
) -> float:
    """log ∫ exp(-x'Hx / 2) dx, where H is the prior's ``information`` plus that of the data.

    The data's part is the outer product of the scores, which needs the observed sequences only.
    """
    short_loops()
    n_sets, last = table.shape[0], table.shape[1] - 1
    size = len(information)
    joint = np.zeros(n_sets)
    logs = logs_of(table)
    # A row's scores that are not zero, and the parameter that each is for.
    score, place = np.zeros(size), np.zeros(size, np.int64)
    # A row's purchases by cell, and by block.
    bought, trials = np.zeros(last), np.zeros(last // width)
    for s in range(cells.shape[0]):
        scaled_joint(cells, times, s, logs, joint)
        total = 0.0
        for k in range(n_sets):
            total += joint[k]
        for t in range(cells.shape[1]):
            bought[cells[s, t]] += times[s, t]
            trials[cells[s, t] // width] += times[s, t]
        for k in range(1, n_sets):
            score[k - 1] = joint[k] / total - table[k, last]
            place[k - 1] = k - 1
        used = n_sets - 1
        for k in range(n_sets):
            if joint[k] > 0:
                for a in range(begin[k], begin[k + 1]):
                    if trials[column[a] // width] > 0:
                        expected = trials[column[a] // width] * table[k, column[a]]
                        score[used] = joint[k] / total * (bought[column[a]] - expected)
                        place[used] = a
                        used += 1
        for t in range(cells.shape[1]):
            bought[cells[s, t]] = trials[cells[s, t] // width] = 0.0
        for a in range(used):
            weighted = counts[s] * score[a]
            for b in range(a + 1):
                information[place[a], place[b]] += weighted * score[b]

    return 0.5 * size * math.log(2 * math.pi) - cholesky_log_determinant(information)


@compiled
def log_constant(prior: FloatArray, width: int) -> float:
    """The log of the Dirichlet densities' normalising constants."""
    short_loops()
    n_sets, last = prior.shape[0], prior.shape[1] - 1
    constant = everyone = 0.0
    for k in range(n_sets):
        everyone += prior[k, last]
        constant -= math.lgamma(prior[k, last])
        for first in range(0, last, width):
            concentration = 0.0
            for c in range(first, first + width):
                if prior[k, c] > 0:
                    concentration += prior[k, c]
                    constant -= math.lgamma(prior[k, c])
            if concentration > 0:
                constant += math.lgamma(concentration)
    return constant + math.lgamma(everyone)


def log_marginal_likelihood(
    tally: Tally, prior: FloatArray, table: FloatArray, tolerance: float, cycles: int
) -> float:
    """Log likelihood integrated over Dirichlet priors. ``table`` is moved to the posterior mode.

    Minus infinity means that the sets cannot explain the data.
    """
    data = tally.cells, tally.times, tally.counts, tally.width
    log_posterior = squarem(*data, prior, table, tolerance, cycles)
    if not log_posterior > -np.inf:
        return -np.inf
    column, begin = coordinates(prior, tally.width)
    gradient, information = np.zeros(begin[-1]), np.zeros((begin[-1], begin[-1]))
    add_priors(tally.width, prior, NO_NORMALS, table, NO_EXTRAS, gradient, information)
    log_volume = _log_volume(*data, table, column, begin, information)
    return log_posterior + log_constant(prior, tally.width) + log_volume
