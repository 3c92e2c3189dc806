"""Maximising the likelihood of one model, whose draws have to follow it as it moves."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .draws import Simulator
from .likelihood import Likelihood
from .model import Model
from .optimiser import RIDGE, Point, maximise

# In log likelihood, for each parameter: close enough to compare models, and to report one.
ROUGH, FINE = 2e-3, 1e-9
# The draws are placed anew until a round gains less than this for each parameter.
SETTLED, MOST_ROUNDS = 0.2, 12


class Fit(NamedTuple):
    """A model at the top of a likelihood, and what the last climb gained."""

    model: Model
    point: Point
    converged: bool
    gain: float

    @property
    def loglik(self) -> float:
        return self.point.value


def climb(likelihood: Likelihood, model: Model, tolerance: float = ROUGH, steps: int = 60) -> Fit:
    # Near zero a loading's scores vanish, while its curvature is of the order of √n.
    ridge = np.full(len(model.vector), RIDGE)
    ridge[model.free.sum() : model.n_unbounded] += np.sqrt(likelihood.trips.households) / 2
    top = maximise(
        lambda vector: likelihood.point(model.at(vector)),
        model.vector,
        model.n_unbounded,
        tolerance * len(ridge),
        steps,
        ridge,
    )
    return Fit(model.at(top.vector), top.point, top.converged, top.gain)


def settle(
    simulator: Simulator, model: Model, n_draws: int, rounds: int = MOST_ROUNDS
) -> tuple[Fit, Likelihood]:
    """Climb, place the draws around the new model, and so on. A climb also fits the noise of its
    draws, so it is over when the next round starts no higher than this one did."""
    start, enough = -np.inf, SETTLED * model.n_unbounded
    for _ in range(rounds):
        likelihood = simulator.around(model, n_draws)
        fit = climb(likelihood, model, steps=12 if model.n_dimensions else 100)
        model, before, start = fit.model, start, fit.loglik - fit.gain
        if not model.n_dimensions or fit.gain < enough or abs(start - before) < enough:
            return fit, likelihood
    return fit._replace(converged=False), likelihood
