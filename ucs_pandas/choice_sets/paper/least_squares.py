"""The criterion of Aguiar and Kashaev (2025): the distance of fitted from observed frequencies.

    Σ over all sequences y of (observed(y) - Σ_D m(D) Π_t F_t(y_t | D))²

It is minimised one period at a time, by alternating least squares.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from ...arrays import FloatArray, IntArray
from ...numerics.compiled import in_place, short_loops, without_allocation
from ..model.blocks import FREE
from ..model.choice_model import Mixture
from ..model.expected_information import joint
from ..model.sequences import Patterns
from ..model.sets import membership_matrix


@in_place
def _sweep(
    cells: IntArray,
    frequencies: FloatArray,
    allowed: FloatArray,
    table: FloatArray,
    scratch: FloatArray,
    barrier: float,
) -> float:
    """Improve W = m · F_t for each period t in turn, in place; return the criterion.

    The criterion is the squared distance - barrier · (Σ log m + Σ log F).
    On the simplex, ‖P - X‖² = ‖s P - X‖² with s the total of the fitted X. That is homogeneous in
    W, so adding ‖P‖² (s - 1)², minimising over W ≥ 0 and rescaling meets the constraint exactly.
    """
    short_loops()
    n_sets, width = allowed.shape
    n_periods, last = cells.shape[1], table.shape[1] - 1
    gram, mass, match, overlap = scratch[0], scratch[1], scratch[2], scratch[3:]
    norm = distance = 0.0
    for s in range(cells.shape[0]):
        norm += frequencies[s] * frequencies[s]
    # The negative steps only fill in ``overlap``, the inner products of the sets' shares.
    for step in range(-n_periods, n_periods):
        t = step % n_periods
        first = t * width
        if step >= 0:
            for k in range(n_sets):
                for j in range(n_sets):
                    gram[k, j] = 1.0
                    for u in range(n_periods):
                        if u != t:
                            gram[k, j] *= overlap[u, k, j]
                for y in range(width):
                    match[y, k] = 0.0
                    mass[y, k] = table[k, last] * table[k, first + y]
            for s in range(cells.shape[0]):
                for k in range(n_sets):
                    product = frequencies[s]
                    for u in range(n_periods):
                        if u != t:
                            product *= table[k, cells[s, u]]
                    match[cells[s, t] - first, k] += product
            total = inner = square = 0.0
            for y in range(width):
                for k in range(n_sets):
                    total += mass[y, k]
                    inner += mass[y, k] * match[y, k]
                    for j in range(n_sets):
                        square += gram[k, j] * mass[y, j] * mass[y, k]
            # Aiming s this much above one puts the minimum at s = 1, where the next sweep starts.
            excess = norm - 2 * inner + square
            for _ in range(3):
                for k in range(n_sets):
                    size = members = 0.0
                    for y in range(width):
                        size += mass[y, k]
                        members += allowed[k, y]
                    # In terms of W the barrier has a concave part, which its tangent replaces.
                    tangent = barrier * ((members - 1) / (size + 1e-300) + n_sets / total) / 2
                    for y in range(width):
                        if allowed[k, y] > 0:
                            slope = (2 * total - 1) * norm - total * match[y, k] - inner - excess
                            for j in range(n_sets):
                                slope += gram[k, j] * mass[y, j]
                            curvature = gram[k, k] - 2 * match[y, k] + 2 * norm
                            aim = mass[y, k] - (slope + tangent) / curvature
                            root = math.sqrt(aim * aim + 2 * barrier / curvature)
                            if aim > 0:
                                change = (aim + root) / 2 - mass[y, k]
                            else:
                                change = barrier / curvature / (root - aim + 1e-300) - mass[y, k]
                            mass[y, k] += change
                            total += change
                            inner += change * match[y, k]
            distance = norm - 2 * inner / total
            for k in range(n_sets):
                size = 0.0
                for y in range(width):
                    size += mass[y, k]
                    if t == n_periods - 1:
                        for j in range(n_sets):
                            distance += gram[k, j] * mass[y, j] * mass[y, k] / (total * total)
                table[k, last] = size / total
                if size > 0:
                    for y in range(width):
                        table[k, first + y] = mass[y, k] / size
        for k in range(n_sets):
            for j in range(k + 1):
                product = 0.0
                for c in range(first, first + width):
                    product += table[k, c] * table[j, c]
                overlap[t, k, j] = overlap[t, j, k] = product
    if barrier > 0:
        for k in range(n_sets):
            for c in range(last + 1):
                if c == last or allowed[k, c % width] > 0:
                    distance -= barrier * math.log(table[k, c])
    return distance


@without_allocation
def _descend(
    cells: IntArray,
    frequencies: FloatArray,
    allowed: FloatArray,
    table: FloatArray,
    previous: FloatArray,
    trial: FloatArray,
    scratch: FloatArray,
    tolerance: float,
    sweeps: int,
    barrier: float,
) -> float:
    """Sweep with momentum, which is dropped whenever it overshoots; return the criterion."""
    short_loops()
    n_sets, n_columns = table.shape
    best = np.inf
    streak = small_gains = 0
    for _ in range(sweeps):
        momentum = streak / (streak + 3)
        for k in range(n_sets):
            for c in range(n_columns):
                ahead = table[k, c] + momentum * (table[k, c] - previous[k, c])
                trial[k, c] = max(ahead, 0.1 * table[k, c])
            for first in range(0, n_columns - 1, allowed.shape[1]):
                total = 0.0
                for c in range(first, first + allowed.shape[1]):
                    total += trial[k, c]
                for c in range(first, first + allowed.shape[1]):
                    trial[k, c] /= total
        distance = _sweep(cells, frequencies, allowed, trial, scratch, barrier)
        small_gains = 0 if best - distance > tolerance * abs(distance) else small_gains + 1
        if distance < best:
            streak = streak + 1 if best < np.inf else 0
            best = distance
            for k in range(n_sets):
                for c in range(n_columns):
                    previous[k, c], table[k, c] = table[k, c], trial[k, c]
        else:
            streak = 0
        if small_gains == 10:
            break
    return best


def least_squares(
    patterns: Patterns,
    starts: Iterable[Mixture],
    tolerance: float = 1e-9,
    sweeps: int = 5000,
    barrier: float = 0.0,
) -> Mixture | None:
    """The closest fit over the starts, with zeros outside each start's sets; None if all fail."""
    best, closest = None, np.inf
    for start in starts:
        allowed = membership_matrix(start.sets, patterns.n_alternatives).astype(float)
        table = start.table()
        data = FREE.tally(patterns).cells, patterns.frequencies
        previous, trial = np.zeros(table.shape), np.zeros(table.shape)
        # Room for the matrices of ``_sweep``: three, and one more for each period.
        scratch = np.zeros((3 + patterns.n_periods, max(allowed.shape), len(allowed)))
        distance = _descend(
            *data, allowed, table, previous, trial, scratch, tolerance, sweeps, barrier
        )
        if distance < closest:
            best, closest = start.with_table(table), distance
    return best


def distance(mixture: Mixture, patterns: Patterns) -> float:
    """The squared distance between the fitted and the observed frequencies."""
    return float(np.sum((regression(mixture, patterns) @ mixture.probabilities) ** 2))


def regression(mixture: Mixture, patterns: Patterns) -> FloatArray:
    """A matrix R with ‖R m‖² equal to the squared distance at probabilities m that sum to one.

    It is the Gram matrix of the columns (sequence probabilities of a set - observed frequencies),
    factored; so no sequence that nobody made is ever listed.
    """
    gram = np.einsum("kty,jty->tkj", mixture.shares, mixture.shares).prod(axis=0)
    alone = replace(mixture, probabilities=np.ones(len(mixture.sets)))
    match = patterns.frequencies @ joint(alone, patterns.sequences)
    gram += patterns.frequencies @ patterns.frequencies - match - match[:, None]
    values, vectors = np.linalg.eigh(gram)
    return np.asarray(np.sqrt(np.maximum(values, 0.0))[:, None] * vectors.T)
