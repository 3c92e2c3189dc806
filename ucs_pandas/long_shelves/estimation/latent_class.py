"""The latent class logit, L_i = Σ_k π_ik Π_t P_kt, by maximum likelihood (Greene and Hensher 2003).

It is for few alternatives, where each class can estimate all its constants without shrinkage.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp, softmax

from ...arrays import FloatArray
from ...numerics.differences import jacobian
from ...trips.estimation.covariance import STEP
from ...trips.estimation.optimiser import RIDGE, Objective, Solution, maximise
from ..model import ClassModel
from ..offers import Offers
from . import logit
from .likelihood import logs_by_class

# A class that never buys an alternative has a constant of minus infinity. This penalty on the
# square of each parameter stops it near -10, and moves no other estimate in its fourth digit.
PENALTY = 1e-5
# Each of the user's starts stands for this many, since mixtures have many local maxima.
STARTS_EACH = 4


class LatentClassFit(NamedTuple):
    """``shifted`` has the model at θ plus and minus ``step`` times each column of a root of the
    covariance. ``n_agreeing`` of the ``n_starts`` reached the highest maximum."""

    model: ClassModel
    shifted: list[ClassModel]
    step: float
    converged: bool
    n_agreeing: int
    n_starts: int


@dataclass(frozen=True)
class _ClassLikelihood:
    """The vector has each class's slopes and constants, and then θ. First ones are zero."""

    offers: Offers
    n_classes: int
    tick: Callable[[], object]

    def model(self, vector: FloatArray) -> ClassModel:
        n_own = self.offers.n_columns + self.offers.n_alternatives - 1
        own, effects = np.split(vector, [self.n_classes * n_own])
        slopes, constants = np.split(own.reshape(self.n_classes, -1), [self.offers.n_columns], 1)
        effects = effects.reshape(self.offers.class_traits.shape[1], self.n_classes - 1)
        first_at_zero = (0, 0), (1, 0)
        return ClassModel.logit(
            np.pad(constants, first_at_zero), slopes, np.pad(effects, first_at_zero)
        )

    def vector(self, model: ClassModel) -> FloatArray:
        own = np.hstack([model.slopes, model.constants[:, 1:] - model.constants[:, :1]])
        return np.append(own, model.class_effects[:, 1:] - model.class_effects[:, :1])

    def scores(self, vector: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Each household's log likelihood, and its derivatives."""
        offers, model, parts = self.offers, self.model(vector), []
        logs = logs_by_class(offers, model)
        posterior = softmax(logs, axis=1)
        for k in range(self.n_classes):
            slopes = np.tile(np.append(model.slopes[k], 0.0), (offers.n_households, 1))
            levels = np.tile(np.exp(model.constants[k]), (offers.n_households, 1))
            totals, by_slope = logit.trip_scores(offers, slopes, levels)
            by_constant = offers.purchases - levels * logit.exposures(offers, slopes, 1 / totals)
            own = np.hstack([offers.by_household(by_slope)[:, :-1], by_constant[:, 1:]])
            parts.append(posterior[:, [k]] * own)
        surprises = (posterior - np.exp(model.log_class_probabilities(offers)))[:, None, 1:]
        parts.append((offers.class_traits[:, :, None] * surprises).reshape(len(logs), -1))
        self.tick()
        return logsumexp(logs, axis=1), np.hstack(parts)

    def objective(self, vector: FloatArray) -> Objective:
        (logs, scores), weights = self.scores(vector), self.offers.weights
        value = float(weights @ logs - PENALTY * vector @ vector / 2)
        return Objective(value, weights @ scores - PENALTY * vector, scores.T * weights @ scores)

    def top(self, start: FloatArray, tolerance: float, steps: int) -> Solution:
        ridge = np.full(len(start), RIDGE)
        return maximise(self.objective, start, len(start), tolerance, steps, ridge)


def fit_latent_classes(
    rng: np.random.Generator,
    offers: Offers,
    start: ClassModel,
    n_starts: int,
    robust: bool,
    tick: Callable[[], object],
) -> LatentClassFit:
    """From the ``start``, and from others around its mean. Classes come by size, largest first."""
    likelihood = _ClassLikelihood(offers, start.n_classes, tick)
    starts = [start]
    for _ in range(STARTS_EACH * n_starts - 1 if start.n_classes > 1 else 0):
        constants = start.constants.mean(axis=0) + rng.normal(0, 0.7, start.constants.shape)
        slopes = start.slopes * rng.lognormal(0, 0.7, start.slopes.shape)
        starts.append(ClassModel.logit(constants, slopes, 0 * start.class_effects))
    rough = [likelihood.top(likelihood.vector(each), 1e-3, 100) for each in starts]
    values = np.nan_to_num([each.objective.value for each in rough], nan=-np.inf)
    top = likelihood.top(rough[int(values.argmax())].vector, 1e-9, 500)
    model = likelihood.model(top.vector)
    vector = likelihood.vector(model.in_order(np.argsort(-model.class_shares(offers))))

    hessian = jacobian(lambda v: likelihood.objective(v).gradient, vector, STEP, central=True)
    curvatures, directions = np.linalg.eigh(-(hessian + hessian.T) / 2)
    covariance = directions / np.maximum(np.abs(curvatures), PENALTY) @ directions.T
    if robust:
        n = offers.n_households
        influences = likelihood.scores(vector)[1] * offers.weights[:, None] @ covariance
        # In a direction that only the penalty curves, the sandwich would give a small error.
        of_penalty = PENALTY * covariance @ covariance
        covariance = influences.T @ influences * n / max(n - 1, 1) + of_penalty
    variances, axes = np.linalg.eigh(covariance)
    root, step = axes * np.sqrt(np.maximum(variances, 0.0)), 1e-4
    shifted = [likelihood.model(vector + sign * step * each) for each in root.T for sign in (1, -1)]
    converged = top.converged and bool(curvatures[0] > -1e-2)
    n_agreeing = int(np.sum(values > values.max() - 0.5))
    return LatentClassFit(
        likelihood.model(vector), shifted, step, converged, n_agreeing, len(rough)
    )
