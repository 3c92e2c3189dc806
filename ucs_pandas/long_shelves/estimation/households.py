"""The steps of the chain that move the households, at given parameters.

A household's class and its shock to the price coefficient move by Metropolis and Hastings' rule,
with its set and tastes integrated out. Those are then drawn, and given them each trip's rate λ is
exponential with the mean 1 / S.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...arrays import FloatArray, IntArray
from ..model import ClassModel
from ..offers import Offers
from . import logit
from .counts import PurchaseCounts

# A proposed shock keeps this much of the present one.
PERSISTENCE = 0.6
# This share of the proposed classes is drawn evenly, so that every class stays within reach.
EXPLORING = 0.25


class Latent(NamedTuple):
    """Each household's class and standard normal shock, and the log of each trip's rate."""

    classes: IntArray
    shocks: FloatArray
    log_rates: FloatArray


class HouseholdState(NamedTuple):
    """Latent values, with the slopes and the logs of the exposures that follow from them."""

    latent: Latent
    slopes: FloatArray
    log_exposures: FloatArray

    @staticmethod
    def of(offers: Offers, model: ClassModel, latent: Latent) -> HouseholdState:
        slopes = model.household_slopes(latent.classes, latent.shocks)
        exposures = logit.exposures(offers, slopes, np.exp(latent.log_rates))
        return HouseholdState(latent, slopes, np.log(exposures))


def draw_classes(probabilities: FloatArray, uniform: FloatArray) -> IntArray:
    return np.asarray((probabilities.cumsum(axis=1)[:, :-1] < uniform[:, None]).sum(axis=1))


def log_scale(
    offers: Offers, model: ClassModel, classes: IntArray, shocks: FloatArray
) -> FloatArray:
    """About the log of a household's S. Rates go with 1 / S, so a move that changes this rescales
    them, or it would seldom be accepted."""
    slopes = model.household_slopes(classes, shocks)
    of_purchases = logit.chosen_utilities(offers, slopes) / offers.lengths
    return np.asarray(np.logaddexp.reduce(model.popularity, axis=1)[classes] + of_purchases)


def log_density(counts: PurchaseCounts, model: ClassModel, state: HouseholdState) -> FloatArray:
    """Of each household's purchases and the logs of its rates, given its class and shock."""
    offers, classes = counts.offers, state.latent.classes
    logs = counts.logs(model, classes, state.log_exposures).by_household
    logs += logit.chosen_utilities(offers, state.slopes)
    logs += offers.by_household(state.latent.log_rates)
    if model.form.sets:
        logs -= np.log(model.chance_of_a_set(offers, classes))
    return logs


def moved_to(
    offers: Offers,
    old: ClassModel,
    latent: Latent,
    new: ClassModel,
    classes: IntArray,
    shocks: FloatArray,
) -> HouseholdState:
    """The households with another model, classes and shocks, and their rates rescaled."""
    fall = log_scale(offers, old, *latent[:2]) - log_scale(offers, new, classes, shocks)
    log_rates = latent.log_rates + fall[offers.household]
    return HouseholdState.of(offers, new, Latent(classes, shocks, log_rates))


def move_households(
    rng: np.random.Generator,
    counts: PurchaseCounts,
    model: ClassModel,
    state: HouseholdState,
    likely_classes: FloatArray,
) -> HouseholdState:
    """Classes are proposed mostly from the ``likely_classes`` (households, classes)."""
    if model.n_classes == 1 and not model.price_sd:
        return state
    offers, old = counts.offers, state.latent
    everyone = np.arange(offers.n_households)
    proposed = (1 - EXPLORING) * likely_classes + EXPLORING / model.n_classes
    classes = draw_classes(proposed, rng.random(len(everyone)))
    # This proposal leaves the normal prior as it is, so the prior drops out of the ratio.
    shocks = rng.normal(PERSISTENCE * old.shocks, np.sqrt(1 - PERSISTENCE**2))
    new = moved_to(offers, model, old, model, classes, shocks)

    prior_over_proposal = model.log_class_probabilities(offers) - np.log(proposed)
    log_ratio = log_density(counts, model, new) - log_density(counts, model, state)
    log_ratio += prior_over_proposal[everyone, classes] - prior_over_proposal[everyone, old.classes]
    taken = log_ratio > -rng.standard_exponential(len(everyone))
    latent = Latent(
        np.where(taken, classes, old.classes),
        np.where(taken, shocks, old.shocks),
        np.where(taken[offers.household], new.latent.log_rates, old.log_rates),
    )
    return HouseholdState(
        latent,
        np.where(taken[:, None], new.slopes, state.slopes),
        np.where(taken[:, None], new.log_exposures, state.log_exposures),
    )


def draw_levels(
    rng: np.random.Generator, counts: PurchaseCounts, model: ClassModel, state: HouseholdState
) -> FloatArray:
    """exp(α + v) for the members of a drawn set, and zero for the other products."""
    classes, members = state.latent.classes, np.ones(counts.counts.shape, bool)
    if model.form.sets:
        members = rng.random(members.shape) < counts.membership(model, classes, state.log_exposures)
    tastes = counts.draw_tastes(rng, model, classes, state.log_exposures, members)
    return np.asarray(tastes * np.exp(model.constants)[classes])


def with_new_rates(
    rng: np.random.Generator,
    offers: Offers,
    model: ClassModel,
    latent: Latent,
    denominators: FloatArray,
) -> HouseholdState:
    log_rates = np.log(rng.standard_exponential(len(denominators)) / denominators)
    return HouseholdState.of(offers, model, latent._replace(log_rates=log_rates))


def first_state(
    rng: np.random.Generator, offers: Offers, model: ClassModel, likely_classes: FloatArray
) -> HouseholdState:
    """Households with the mean tastes of a likely class."""
    classes = draw_classes(likely_classes, rng.random(offers.n_households))
    shocks = np.zeros(offers.n_households)
    slopes = model.household_slopes(classes, shocks)
    totals = logit.denominators(offers, slopes, np.exp(model.popularity)[classes])
    return HouseholdState.of(offers, model, Latent(classes, shocks, -np.log(totals)))
