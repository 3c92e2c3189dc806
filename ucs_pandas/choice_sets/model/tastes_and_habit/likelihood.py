"""The likelihood of purchases under tastes and habit, and its scores.

    P(purchases) = Σ over sets D and mass points q of m(D) weight(q) P(purchases | D, q)

The last factor is in ``mixed_logit``, or with Dirichlet tastes in ``urn``. The parameters are in
softmax coordinates: m, then each set's shares, then the extras.
"""

from __future__ import annotations

import math

import numpy as np

from ....arrays import FloatArray
from ....numerics.compiled import compiled, in_place, inner, short_loops
from ....numerics.sums import dot, sum_of
from ..explanations import LOADINGS, TASTE, TYPES
from ..laplace import coordinates
from .mass_points import MassPoints, mass_points_of, place_of_loading
from .mixed_logit import logit_joint, logit_slopes
from .rows import SCRATCH_ROWS, PurchaseRows, Workspace
from .urn import plain_urn_pass, rarities, urn_pass

# A batch of rows takes about this many numbers, which stay in a processor's cache.
BATCH = 2**14
# In the place of an output of ``score_rows`` that is not wanted.
NOTHING = np.zeros((0, 0))


@inner
def _workspace(
    rows: PurchaseRows, table: FloatArray, n_points: int, n_extras: int, first: int, n: int
) -> Workspace:
    """For ``n`` rows from the ``first``."""
    short_loops()
    n_sets, n_columns = table.shape
    choices = rows.choices
    lengths = np.zeros(n, np.int64)
    possible = np.zeros((n, n_sets), np.bool_)
    for r in range(n):
        s = first + r
        length = 0
        while length < choices.shape[1] and choices[s, length] >= 0:
            length += 1
        lengths[r] = length
        for k in range(n_sets):
            t = 0
            while t < length and table[k, rows.blocks[s, t] * rows.width + choices[s, t]] > 0:
                t += 1
            possible[r, k] = t == length and table[k, n_columns - 1] > 0
    return Workspace(
        lengths,
        possible,
        np.zeros((n, n_sets, n_points)),
        np.zeros((n, n_sets)),
        np.zeros((n, n_sets)),
        np.zeros((n, n_sets, n_columns - 1)),
        np.zeros((n, rows.width, n_points)),
        np.zeros((n, n_extras)),
        np.zeros((SCRATCH_ROWS, choices.shape[1] + n_columns + n_points)),
    )


@in_place
def _bayes_rule(work: Workspace, counts: FloatArray, first: int, log_joint: FloatArray) -> float:
    """Turn the joint probabilities into posteriors, and give the batch's log likelihood."""
    joint, sets, log_scales = work.joint, work.set_posterior, work.log_scales
    n, n_sets, n_points = joint.shape
    value = 0.0
    for r in range(n):
        top = -np.inf
        likelihood = 0.0
        for k in range(n_sets):
            if work.possible[r, k] and log_scales[r, k] > top:
                top = log_scales[r, k]
        for k in range(n_sets):
            total = 0.0
            if work.possible[r, k]:
                total = sum_of(joint[r, k])
                log_scales[r, k] -= top
            if len(log_joint):
                log_joint[first + r, k] = math.log(total) + log_scales[r, k] + top
            sets[r, k] = total * math.exp(log_scales[r, k]) if log_scales[r, k] < 0 else total
            likelihood += sets[r, k]
        if not likelihood > 0:
            value = -np.inf
            continue
        value += counts[first + r] * (math.log(likelihood) + top)
        for k in range(n_sets):
            if work.possible[r, k]:
                factor = math.exp(log_scales[r, k]) if log_scales[r, k] < 0 else 1.0
                scale = factor / likelihood
                for q in range(n_points):
                    joint[r, k, q] *= scale
                sets[r, k] /= likelihood
    return value


@in_place
def _extra_scores(
    rows: PurchaseRows, points: MassPoints, extras: FloatArray, work: Workspace
) -> None:
    """Add to each row's derivatives by the extras those that go through the points' shocks."""
    short_loops()
    by_shock, nodes = work.by_shock, rows.nodes
    sigma = math.exp(extras[TASTE])
    n, width, n_points = by_shock.shape
    scores = work.by_extra
    for r in range(n):
        if rows.types > 1:
            for q in range(n_points):
                scores[r, TYPES + q] = -points.weights[q]
                for k in range(work.joint.shape[1]):
                    scores[r, TYPES + q] += work.joint[r, k, q]
                for y in range(width):
                    scores[r, TYPES + n_points + q * width + y] = by_shock[r, y, q]
        elif nodes.size:
            for y in range(width):
                scores[r, TASTE] += dot(by_shock[r, y], points.shocks[y], n_points)
                if len(extras) > LOADINGS:
                    for z in range(width):
                        slope = dot(by_shock[r, y], nodes[z], n_points)
                        scores[r, place_of_loading(y, z)] += sigma * slope


@in_place
def _add_outer_product(information: FloatArray, score: FloatArray, count: float) -> None:
    """To the lower triangle."""
    for a in range(len(score)):
        weighted = count * score[a]
        if weighted != 0:
            for b in range(a + 1):
                information[a, b] += weighted * score[b]


@compiled
def score_rows(
    rows: PurchaseRows,
    table: FloatArray,
    extras: FloatArray,
    gradient: FloatArray,
    information: FloatArray,
    log_joint: FloatArray,
    scores: FloatArray,
) -> float:
    """The log likelihood. Each of the four outputs is filled in, unless it is empty: the gradient,
    the lower triangle of the scores' outer product, and each row's log joint and score."""
    short_loops()
    n_sets, n_columns = table.shape
    n_rows = len(rows.choices)
    column, begin = coordinates(table, rows.width)
    points = mass_points_of(rows, table, extras)
    n_points = len(points.weights)
    ball = math.exp(extras[TASTE])
    plain_urn = rows.urn and not rows.habit and n_columns == rows.width + 1
    rarity = rarities(points.shares, rows.width) if rows.urn and not plain_urn else points.shares
    score = np.zeros(len(gradient))
    value = 0.0
    batch = 1 + BATCH // (n_sets * (n_points + n_columns) + rows.width * n_points)
    # Plain True and False would each compile their own copy of the urn.
    with_slopes, without_slopes = batch > 0, batch < 0
    for first in range(0, n_rows, batch):
        # 1. The probability of each row with each set and point, and from that their posterior.
        work = _workspace(rows, table, n_points, len(extras), first, min(batch, n_rows - first))
        if plain_urn:
            plain_urn_pass(rows, points, table, ball, first, work, without_slopes)
        elif rows.urn:
            urn_pass(rows, points, rarity, table, ball, first, work, without_slopes)
        else:
            logit_joint(rows, points, table, first, work)
        value += _bayes_rule(work, rows.counts, first, log_joint)
        if not len(gradient):
            continue

        # 2. A row's score is the posterior mean of its scores given the set and the point.
        if plain_urn:
            plain_urn_pass(rows, points, table, ball, first, work, with_slopes)
        elif rows.urn:
            urn_pass(rows, points, rarity, table, ball, first, work, with_slopes)
        else:
            logit_slopes(rows, points, first, work)
        _extra_scores(rows, points, extras, work)

        # 3. Sum the scores, and their outer products.
        for r in range(len(work.by_extra)):
            for k in range(n_sets):
                if k > 0:
                    score[k - 1] = work.set_posterior[r, k] - table[k, n_columns - 1]
                for a in range(begin[k], begin[k + 1]):
                    score[a] = work.by_cell[r, k, column[a]]
            for e in range(len(extras)):
                score[begin[n_sets] + e] = work.by_extra[r, e]
            for a in range(len(score)):
                gradient[a] += rows.counts[first + r] * score[a]
                if len(scores):
                    scores[first + r, a] = score[a]
            if len(information):
                _add_outer_product(information, score, rows.counts[first + r])
    return value
