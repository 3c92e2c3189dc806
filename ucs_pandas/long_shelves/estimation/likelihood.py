"""Each household's log likelihood at given parameters, with all that is latent integrated out.

Sets and tastes are integrated exactly, given the rates. The class, the price shock and the rates
are integrated by importance sampling, around where a short chain finds the household.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln, logsumexp, ndtri, softmax

from ...arrays import FloatArray
from ..model import ClassModel
from ..offers import Offers
from . import households, logit
from .counts import PurchaseCounts
from .households import HouseholdState, Latent

WARM_UP, PLACING_SWEEPS = 15, 25
# The proposal has this many times the variance that the chain showed, so that it has long tails.
WIDER = 2.0


class HouseholdLogs(NamedTuple):
    """Log likelihoods and their simulation variances; and the posterior of the classes."""

    logs: FloatArray
    variances: FloatArray
    classes: FloatArray


def logs_by_class(offers: Offers, model: ClassModel) -> FloatArray:
    """log π_k + log L_k, for a logit with each class's mean tastes; shape (households, classes).
    It is exact for the latent class logit."""
    logs = model.log_class_probabilities(offers) + offers.purchases @ model.popularity.T
    for k, (slopes, popularity) in enumerate(zip(model.slopes, model.popularity, strict=True)):
        everyone = np.tile(np.append(slopes, 0.0), (offers.n_households, 1))
        levels = np.tile(np.exp(popularity), (offers.n_households, 1))
        logs[:, k] += logit.chosen_utilities(offers, everyone)
        logs[:, k] -= offers.by_household(np.log(logit.denominators(offers, everyone, levels)))
    return logs


def posterior_states(
    rng: np.random.Generator, counts: PurchaseCounts, model: ClassModel, n_states: int
) -> Iterator[tuple[HouseholdState, FloatArray]]:
    """Draws of the households at fixed parameters, each with its trips' denominators."""
    offers = counts.offers
    # Tastes make purchases repeat, so they say less of the class than a plain logit takes them to.
    likely = softmax(logs_by_class(offers, model) / np.sqrt(offers.lengths)[:, None], axis=1)
    state = households.first_state(rng, offers, model, likely)
    for sweep in range(WARM_UP + n_states):
        state = households.move_households(rng, counts, model, state, likely)
        levels = households.draw_levels(rng, counts, model, state)
        totals = logit.denominators(offers, state.slopes, levels)
        state = households.with_new_rates(rng, offers, model, state.latent, totals)
        if sweep >= WARM_UP:
            yield state, totals


class _RateProposal(NamedTuple):
    """The rates are exponential with the means g / ``typical``, and g is inverse gamma with each
    household's ``shape``. They are then rescaled for its class and shock."""

    typical: FloatArray
    shape: FloatArray

    def draw(self, rng: np.random.Generator, offers: Offers) -> tuple[FloatArray, FloatArray]:
        """The logs of the rates, and each household's log density of those."""
        shape, n = self.shape, offers.lengths
        scaled = rng.standard_exponential(len(self.typical))
        scaled /= rng.gamma(shape, 1 / shape)[offers.household]
        logs = np.log(scaled)
        density = offers.by_household(logs) + gammaln(n + shape) - gammaln(shape)
        density += shape * np.log(shape) - (n + shape) * np.log(shape + offers.by_household(scaled))
        return logs - np.log(self.typical), density


def _place(
    rng: np.random.Generator, counts: PurchaseCounts, model: ClassModel
) -> tuple[_RateProposal, FloatArray]:
    """The proposal for the rates, and that for the classes."""
    offers, logs = counts.offers, []
    visits = np.full((offers.n_households, model.n_classes), 3 / model.n_classes)
    for state, totals in posterior_states(rng, counts, model, PLACING_SWEEPS):
        scale = households.log_scale(offers, model, *state.latent[:2])
        logs.append(np.log(totals) - scale[offers.household])
        visits[np.arange(len(visits)), state.latent.classes] += 1
    levels = offers.by_household(np.transpose(logs)) / offers.lengths[:, None]
    shape = 1 / (WIDER * levels.var(axis=1) + 0.02)
    proposal = _RateProposal(np.exp(np.mean(logs, axis=0)), np.maximum(shape, 0.7))
    return proposal, visits / visits.sum(axis=1, keepdims=True)


def household_logs(
    counts: PurchaseCounts,
    model: ClassModel,
    n_draws: int,
    seed: int,
    tick: Callable[[], object] = lambda: None,
) -> HouseholdLogs:
    """Models that are given the same seed share their random numbers."""
    offers, n = counts.offers, counts.offers.n_households
    if model.form.is_latent_class_logit:
        logs = logs_by_class(offers, model)
        return HouseholdLogs(logsumexp(logs, axis=1), np.zeros(n), softmax(logs, axis=1))
    rates, likely = _place(np.random.default_rng([seed, 1]), counts, model)
    prior_over_proposal = model.log_class_probabilities(offers) - np.log(likely)
    rng, everyone = np.random.default_rng([seed, 2]), np.arange(n)
    # Classes and shocks are stratified: each household gets one draw from each slice.
    offsets, shuffled = rng.random((2, n)), rng.permutation(n_draws)
    weights, drawn = np.zeros((n_draws, n)), np.zeros((n_draws, n), np.int64)
    for r in range(n_draws):
        drawn[r] = households.draw_classes(likely, (r + offsets[0]) / n_draws)
        shocks = ndtri((shuffled[r] + offsets[1]) / n_draws)
        log_rates, density = rates.draw(np.random.default_rng([seed, 3, r]), offers)
        log_rates -= households.log_scale(offers, model, drawn[r], shocks)[offers.household]
        state = HouseholdState.of(offers, model, Latent(drawn[r], shocks, log_rates))
        weights[r] = households.log_density(counts, model, state) - density
        weights[r] += prior_over_proposal[everyone, drawn[r]]
        tick()
    shares = softmax(weights, axis=0)
    variances = (shares**2).sum(axis=0) - 1 / n_draws
    classes = np.array([(shares * (drawn == k)).sum(axis=0) for k in range(model.n_classes)])
    # The log of a noisy mean is too low, by half its variance.
    logs = logsumexp(weights, axis=0) - np.log(n_draws) + variances / 2
    return HouseholdLogs(logs, variances, classes.T)
