"""The posterior mode under tastes and habit, by the BHHH method (Train, 2009, chapter 8).

    θ ← θ + λ B⁻¹ g,

where g is the gradient of the log posterior, B the outer product of the scores plus the information
of the prior, and λ a step length.
"""

from __future__ import annotations

import math

import numpy as np

from ....arrays import FloatArray
from ....numerics.compiled import compiled, short_loops, without_allocation
from ..laplace import add_priors, cholesky_log_determinant, coordinates
from .likelihood import NOTHING, score_rows
from .rows import PurchaseRows

# No coordinate moves further than this in one step, beyond which curvature is a poor guide.
LONGEST_STEP = 3.0
# A maximisation is given up when this many times its predicted gain, and this much more, would
# leave it below its floor. Both trade time for thoroughness.
OPTIMISM, MARGIN = 4.0, 3.0
# Beside the information of millions of households, that of a prior is lost to rounding. This much
# more on the diagonal keeps the sum positive definite.
RIDGE = 1e-12


@compiled
def move(width: int, table: FloatArray, extras: FloatArray, step: FloatArray, by: float) -> None:
    """Go ``by`` times a step in softmax coordinates, in place."""
    short_loops()
    n_sets, last = table.shape[0], table.shape[1] - 1
    column, begin = coordinates(table, width)
    everyone = 0.0
    for k in range(n_sets):
        if k > 0:
            table[k, last] *= math.exp(by * step[k - 1])
        everyone += table[k, last]
    for k in range(n_sets):
        table[k, last] /= everyone
        for a in range(begin[k], begin[k + 1]):
            table[k, column[a]] *= math.exp(by * step[a])
        for first in range(0, last, width):
            total = 0.0
            for c in range(first, first + width):
                total += table[k, c]
            if total > 0:
                for c in range(first, first + width):
                    table[k, c] /= total
    for e in range(len(extras)):
        extras[e] += by * step[begin[n_sets] + e]


@without_allocation
def _factorise(
    information: FloatArray, gradient: FloatArray, excess: FloatArray, n_extras: int
) -> float:
    """Replace the information by its Cholesky factor, and give the log volume of Laplace's method.

    A share that is far too large has few buyers to show its curvature, which is then its gradient.
    ``excess`` gets the part of each share's curvature that comes from there.
    """
    short_loops()
    size = len(gradient)
    for a in range(size - n_extras):
        excess[a] = -gradient[a] if gradient[a] < 0 else 0.0
        information[a, a] += excess[a]
        excess[a] /= information[a, a]
    for a in range(size):
        information[a, a] *= 1 + RIDGE
    return 0.5 * size * math.log(2 * math.pi) - cholesky_log_determinant(information)


@without_allocation
def _next_step(
    root: FloatArray,
    gradient: FloatArray,
    last_gradient: FloatArray,
    excess: FloatArray,
    step: FloatArray,
    length: float,
    direction: FloatArray,
) -> tuple[float, float]:
    """Replace the last step, of which ``length`` was taken, by the next. Give its predicted gain
    and its longest coordinate. ``direction`` is room to work in.

    These are the two loops of limited-memory BFGS with a memory of one step, and between them a
    forward and a back substitution.
    """
    short_loops()
    size = len(step)
    curvature = alpha = beta = 0.0
    for a in range(size):
        step[a] *= length
        curvature += step[a] * (last_gradient[a] - gradient[a])
        alpha += step[a] * gradient[a]
    alpha = alpha / curvature if curvature > 0 else 0.0
    for a in range(size):
        direction[a] = gradient[a] - alpha * (last_gradient[a] - gradient[a])
        for b in range(a):
            direction[a] -= root[a, b] * direction[b]
        direction[a] /= root[a, a]
    for a in range(size - 1, -1, -1):
        for b in range(a + 1, size):
            direction[a] -= root[b, a] * direction[b]
        direction[a] /= root[a, a]
        if curvature > 0:
            beta += (last_gradient[a] - gradient[a]) * direction[a] / curvature
    predicted_gain = longest = 0.0
    for a in range(size):
        step[a] = direction[a] + (alpha - beta) * step[a]
        if step[a] < 0:  # a share that is too large shrinks in proportion, as in EM
            shrunk = 1 + step[a] * excess[a]
            step[a] += math.log(shrunk if shrunk > 0.05 else 0.05) - step[a] * excess[a]
        predicted_gain += step[a] * gradient[a] / 2
        if abs(step[a]) > longest:
            longest = abs(step[a])
    return predicted_gain, longest


def find_mode(
    rows: PurchaseRows,
    prior: FloatArray,
    normals: FloatArray,
    table: FloatArray,
    extras: FloatArray,
    tolerance: float,
    steps: int,
    floor: float,
) -> tuple[float, float]:
    """Maximise in place. Return the log posterior there, and the log volume of Laplace's method.

    The information is the outer product of the scores. Where that misjudges the curvature, the
    steps zigzag, so each is made conjugate to the last by one BFGS update.

    This loop is not compiled: numba would compile all of the likelihood again as a part of it.
    """
    size = int(coordinates(table, rows.width)[1][-1]) + len(extras)
    step, last_gradient, excess, direction = np.zeros((4, size))
    best = -math.inf
    volume = length = predicted_gain = 0.0
    good_table, good_extras = table.copy(), extras.copy()
    for number in range(steps + 1):
        # 1. Evaluate. If the last step lost, go back and take a shorter one.
        gradient, root = np.zeros(size), np.zeros((size, size))
        value = score_rows(rows, table, extras, gradient, root, NOTHING, NOTHING)
        value += add_priors(rows.width, prior, normals, table, extras, gradient, root)
        if not value >= best - 1e-13 * abs(best) or value == -math.inf:
            table[:], extras[:] = good_table, good_extras
            if number == steps or length * predicted_gain < tolerance or best == -math.inf:
                break
            length *= 0.3
            move(rows.width, table, extras, step, length)
            continue
        best, good_table, good_extras = value, table.copy(), extras.copy()

        # 2. Work out the next step.
        volume = _factorise(root, gradient, excess, len(extras))
        if not volume > -math.inf:
            return -math.inf, 0.0
        predicted_gain, longest = _next_step(
            root, gradient, last_gradient, excess, step, length, direction
        )
        last_gradient = gradient

        # 3. Stop, or take it.
        if abs(predicted_gain) < tolerance:
            return best + predicted_gain, volume
        out_of_reach = number > 0 and best + volume + OPTIMISM * predicted_gain + MARGIN < floor
        if number == steps or out_of_reach:
            break
        if predicted_gain < 0:  # that step leads downhill, and the scaled gradient does not
            predicted_gain = -predicted_gain
            step = gradient / root.diagonal() ** 2
            longest = float(np.abs(step).max())
        length = LONGEST_STEP / longest if longest > LONGEST_STEP else 1.0
        move(rows.width, table, extras, step, length)
    return best, volume
