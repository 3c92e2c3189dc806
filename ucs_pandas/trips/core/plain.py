"""The conditional logit by Newton's method, and what it shows about the columns."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh
from scipy.special import log_softmax

from ...arrays import BoolArray, FloatArray
from .data import Trips
from .model import Model
from .optimiser import Point, maximise

# A direction with less than this share of the information that it should have has none.
FLAT = 1e-9
# Under separation, the information falls with the tolerance, to far below this share of its start.
SEPARATED = 1e-6


class Plain(NamedTuple):
    """``separated`` marks the coefficients that have no finite maximum."""

    model: Model
    separated: BoolArray


def _point(trips: Trips, free: BoolArray, vector: FloatArray) -> Point:
    value, gradient, information = 0.0, np.zeros(len(vector)), np.zeros((len(vector),) * 2)
    for households in trips.blocks(trips.n_alternatives * len(free)):
        part = trips.take(households)
        x, weights = part.regressors()[:, :, free], part.weights[part.household]
        bought = np.arange(len(x)), part.choices
        x -= x[bought][:, None]
        logs = log_softmax(np.where(part.on_sale, x @ vector, -np.inf), axis=1)
        chances = np.exp(logs)
        mean = chances[:, None, :] @ x
        rows = ((x - mean) * np.sqrt(chances * weights[:, None])[:, :, None]).reshape(
            -1, len(vector)
        )
        value += float(weights @ logs[bought])
        gradient -= weights @ mean[:, 0]
        information += rows.T @ rows
    return Point(value, gradient, information)


def first_dependence(gram: FloatArray) -> BoolArray:
    """The first variable that is a linear function of those before it, with the ones it needs.
    Nothing is marked if there is none."""
    scale = np.sqrt(np.maximum(np.diag(gram), 1e-300))
    unit, marked = gram / np.outer(scale, scale), np.zeros(len(gram), bool)
    for k in range(len(gram)):
        weights = np.linalg.solve(unit[:k, :k], unit[:k, k])
        if unit[k, k] - unit[k, :k] @ weights < FLAT:
            marked[: k + 1] = np.abs(np.append(weights, 1.0)) > 1e-4
            break
    return marked


def collinear(trips: Trips, free: BoolArray) -> BoolArray:
    """Some coefficients that the differences between alternatives cannot tell apart, if any."""
    marked = free.copy()
    marked[free] = first_dependence(_point(trips, free, np.zeros(free.sum())).curvature)
    return marked


def fit_plain(trips: Trips, free: BoolArray) -> Plain:
    start = np.zeros(free.sum())
    top = maximise(lambda vector: _point(trips, free, vector), start, len(start), 1e-10, 200)
    at_start = _point(trips, free, start).curvature
    shares, directions = eigh(top.point.curvature, at_start)
    lost = np.abs(directions[:, shares < SEPARATED])
    means, separated = np.zeros(len(free)), free.copy()
    means[free], separated[free] = top.vector, (lost > 0.01 * lost.max(axis=0)).any(axis=1)
    return Plain(Model.plain(means, free, len(trips.columns), trips.n_alternatives), separated)
