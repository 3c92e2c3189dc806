"""The likelihood of purchases under lasting tastes and habit, and its scores.

A household has a set and a *kind*: one of the types, or a node of the normal distribution. Its kind
multiplies the set's shares by lasting factors. Dirichlet tastes then make its purchases a Pólya
urn, in which each purchase adds to the weight of its alternative. Habit repeats the last purchase.
A repeat may be habit and say nothing of taste, so it adds only as much as keeps the next purchase's
chances exact. With three purchases, or without habit, that is the Dirichlet model's own likelihood.

The parameters are in softmax coordinates: m, then each set's shares, then the extras.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ....arrays import FloatArray, IntArray
from ..compiled import compiled
from ..explanations import HABIT, TASTE, TYPES
from ..laplace import coordinates

# A long history's probability is multiplied by this whenever it falls below its inverse.
LIFT = 1e100
# A set and kind that a household is less likely than this to have adds nothing to its score.
UNLIKELY = 1e-12


class Rows(NamedTuple):
    """Each purchase's block and choice, -1 after the last; and what model is to read them.

    ``nodes`` has a row for each node of standard normal tastes, and none without them.
    """

    blocks: IntArray
    choices: IntArray
    counts: FloatArray
    width: int
    nodes: FloatArray
    types: int
    urn: bool
    habit: bool


@compiled
def kinds_of(
    rows: Rows, table: FloatArray, extras: FloatArray
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Each kind's weight; its shares (sets, kinds, cells); and one over their mean over blocks."""
    n_sets, last, width, n_nodes = table.shape[0], table.shape[1] - 1, rows.width, len(rows.nodes)
    n_kinds = n_nodes if n_nodes else rows.types
    weights, factors = np.zeros(n_kinds), np.zeros(width)
    shares, rarity = np.zeros((n_sets, n_kinds, last)), np.zeros((n_sets, n_kinds, width))
    everyone, spread = 0.0, math.exp(extras[TASTE])
    for q in range(n_kinds):
        weights[q] = math.exp(extras[TYPES + q]) if rows.types > 1 else 1.0
        everyone += weights[q]
        for y in range(width):
            own = extras[TYPES + n_kinds + q * width + y] if rows.types > 1 else 0.0
            factors[y] = math.exp(spread * rows.nodes[q, y] if n_nodes else own)
        for k in range(n_sets):
            used = 0
            for first in range(0, last, width):
                total = 0.0
                for y in range(width):
                    total += table[k, first + y] * factors[y]
                if total > 0:
                    used, total = used + 1, 1 / total
                    for y in range(width):
                        shares[k, q, first + y] = table[k, first + y] * factors[y] * total
                        rarity[k, q, y] += shares[k, q, first + y]
            for y in range(width if rows.urn else 0):
                rarity[k, q, y] = used / rarity[k, q, y] if rarity[k, q, y] > 0 else 0.0
    for q in range(n_kinds):
        weights[q] /= everyone
    return weights, shares, rarity


@compiled
def score_rows(
    rows: Rows,
    table: FloatArray,
    extras: FloatArray,
    gradient: FloatArray,
    information: FloatArray,
    log_joint: FloatArray,
    scores: FloatArray,
) -> float:
    """The log likelihood. Each of the four outputs is added to, unless it is empty: the gradient,
    the lower triangle of the scores' outer product, and each row's log joint and score."""
    n_sets, last, width = table.shape[0], table.shape[1] - 1, rows.width
    blocks, choices, nodes, urn, types = rows.blocks, rows.choices, rows.nodes, rows.urn, rows.types
    column, begin = coordinates(table, width)
    weights, shares, rarity = kinds_of(rows, table, extras)
    n_kinds, n_periods, more = len(weights), choices.shape[1], begin[n_sets]
    odds = math.exp(extras[TASTE])
    habit = 1 / (1 + math.exp(-extras[HABIT])) if rows.habit else 0.0

    joint, lifts = np.zeros((n_sets, n_kinds)), np.zeros((n_sets, n_kinds))
    # For each purchase: the chance that it was not habit, what it added, and the urn's total.
    fresh = np.zeros((n_sets, n_kinds, n_periods))
    added = np.zeros((n_sets, n_kinds, n_periods))
    norms = np.zeros((n_sets, n_kinds, n_periods))
    balls, sizes = np.zeros((n_sets, n_kinds, width)), np.zeros(n_sets)
    slope, own, lean = np.zeros(last), np.zeros(last), np.zeros(width)
    by_ball, by_mean, extra = np.zeros(width), np.zeros(width), np.zeros(len(extras))
    score, place = np.zeros(more + len(extras)), np.zeros(more + len(extras), np.int64)
    value = 0.0
    for s in range(len(choices)):
        length = 0
        while length < n_periods and choices[s, length] >= 0:
            length += 1
        fewest = np.inf
        for k in range(n_sets):
            sizes[k] = table[k, last]
            for t in range(length):
                if not table[k, blocks[s, t] * width + choices[s, t]] > 0:
                    sizes[k] = 0.0
            for q in range(n_kinds if sizes[k] > 0 else 0):
                chance, lifted, total = sizes[k] * weights[q], 0.0, 1.0
                for z in range(width if urn else 0):
                    balls[k, q, z] = 0.0
                for t in range(length):
                    first, y = blocks[s, t] * width, choices[s, t]
                    share = shares[k, q, first + y]
                    if urn:
                        norm = total
                        if last > width:
                            norm = 1.0
                            for z in range(width):
                                norm += shares[k, q, first + z] * balls[k, q, z] * rarity[k, q, z]
                        share *= (1 + balls[k, q, y] * rarity[k, q, y]) / norm
                        norms[k, q, t] = norm
                    new = 1.0
                    if t > 0 and habit > 0:
                        share *= 1 - habit
                        if y == choices[s, t - 1]:
                            new = share / (share + habit)
                            share += habit
                    fresh[k, q, t] = new
                    if urn:
                        ball = odds if new == 1 else total * new * odds / (total + odds * (1 - new))
                        added[k, q, t] = ball
                        balls[k, q, y] += ball
                        total += ball
                    chance *= share
                    if chance < 1 / LIFT:
                        chance, lifted = chance * LIFT, lifted + 1
                joint[k, q], lifts[k, q] = chance, lifted
                fewest = lifted if lifted < fewest else fewest
        likelihood = 0.0
        for k in range(n_sets):
            if sizes[k] > 0:
                sizes[k] = 0.0
                for q in range(n_kinds):
                    if lifts[k, q] > fewest:
                        joint[k, q] *= math.exp((fewest - lifts[k, q]) * math.log(LIFT))
                    sizes[k] += joint[k, q]
                likelihood += sizes[k]
        shift = fewest * math.log(LIFT)
        for k in range(n_sets if len(log_joint) else 0):
            log_joint[s, k] += math.log(sizes[k]) - shift if sizes[k] > 0 else -np.inf
        value += rows.counts[s] * (math.log(likelihood) - shift) if likelihood > 0 else -np.inf
        if not len(gradient) or not likelihood > 0:
            continue

        for k in range(1, n_sets):
            score[k - 1], place[k - 1] = sizes[k] / likelihood - table[k, last], k - 1
        used = n_sets - 1
        for e in range(len(extras)):
            extra[e] = -weights[e - TYPES] if TYPES <= e < TYPES + types and types > 1 else 0.0
        for k in range(n_sets):
            if not sizes[k] > UNLIKELY * likelihood:
                continue
            for c in range(last):
                slope[c] = 0.0
            for q in range(n_kinds):
                posterior = joint[k, q] / likelihood
                if posterior < UNLIKELY:
                    continue
                # Backwards through the purchases; ``own`` is the score of this kind's shares.
                for c in range(last):
                    own[c] = 0.0
                total, by_total, by_taste, by_habit, trials = 1.0, 0.0, 0.0, 0.0, 0.0
                for z in range(width if urn else 0):
                    by_ball[z] = by_mean[z] = 0.0
                    total += balls[k, q, z]
                for t in range(length - 1, -1, -1):
                    first, y, new = blocks[s, t] * width, choices[s, t], fresh[k, q, t]
                    pull = new
                    if urn:
                        balls[k, q, y] -= added[k, q, t]
                        total -= added[k, q, t]
                        by_added = (by_ball[y] + by_total) * added[k, q, t]
                        if new < 1:
                            part = by_added * (1 - new) / (total + odds * (1 - new))
                            by_total += part * odds / total
                            pull += part * (total + odds)
                            by_added -= part * odds
                        by_taste += by_added
                    if t > 0 and habit > 0:
                        by_habit += 1 - pull - habit
                    if urn and last == width:  # with one block, the urn's total is its norm
                        by_share = pull / (shares[k, q, y] + balls[k, q, y])
                        by_ball[y] += by_share
                        by_total -= pull / total
                        pull = by_share * shares[k, q, y]
                    if urn and last > width:
                        by_norm = pull / norms[k, q, t]
                        for z in range(width):
                            times = 1 + balls[k, q, z] * rarity[k, q, z]
                            by_times = -by_norm * shares[k, q, first + z]
                            own[first + z] += by_times * times
                            if z == y:
                                by_times += pull / times
                            by_ball[z] += by_times * rarity[k, q, z]
                            by_mean[z] -= by_times * (times - 1)
                    else:
                        trials += pull
                        if t == 0 or blocks[s, t - 1] != blocks[s, t]:
                            for c in range(first, first + width):
                                own[c] -= trials * shares[k, q, c]
                            trials = 0.0
                    own[first + y] += pull
                extra[TASTE] += posterior * by_taste
                extra[HABIT] += posterior * by_habit
                if urn and last > width:  # the urn weighs its balls by the mean of the blocks
                    n_blocks = 0.0
                    for c in range(last):
                        n_blocks += shares[k, q, c]
                    for first in range(0, last, width):
                        mean = 0.0
                        for z in range(width):
                            mean += shares[k, q, first + z] * by_mean[z] * rarity[k, q, z]
                        for z in range(width):
                            gap = by_mean[z] * rarity[k, q, z] - mean
                            own[first + z] += shares[k, q, first + z] * gap / n_blocks
                for z in range(width):
                    lean[z] = 0.0
                for first in range(0, last, width):
                    for z in range(width):
                        slope[first + z] += posterior * own[first + z]
                        lean[z] += posterior * own[first + z]
                for z in range(width if len(nodes) else 0):
                    extra[TASTE] += odds * nodes[q, z] * lean[z]
                if types > 1:
                    extra[TYPES + q] += posterior
                    for z in range(width):
                        extra[TYPES + types + q * width + z] += lean[z]
            for a in range(begin[k], begin[k + 1]):
                score[used], place[used] = slope[column[a]], a
                used += 1
        for e in range(len(extras)):
            if extra[e] != 0:
                score[used], place[used] = extra[e], more + e
                used += 1
        for a in range(used):
            weighted = rows.counts[s] * score[a]
            gradient[place[a]] += weighted
            for b in range(a + 1 if len(information) else 0):
                information[place[a], place[b]] += weighted * score[b]
            if len(scores):
                scores[s, place[a]] += score[a]
    return value
