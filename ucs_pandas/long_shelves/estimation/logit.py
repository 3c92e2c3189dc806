"""The logit of each trip, given a household's slopes b and its level for each product:

    P_tj = level_j exp(x_tj b) / S_t,      S_t = Σ_l level_l exp(x_tl b).

A level is exp(α + v) for a member of the set, and zero for any other product.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...arrays import FloatArray
from ...numerics.fast_functions import WIDEST
from ..offers import Offers
from . import kernel

# Of the conditional logit that everything starts from. It need not converge fully.
START_STEPS = 25


class TripScores(NamedTuple):
    """For each trip: S; and the derivatives of the log of P by the slopes."""

    denominators: FloatArray
    by_slope: FloatArray


def _denominators(
    offers: Offers, slopes: FloatArray, levels: FloatArray, n_means: int
) -> tuple[FloatArray, FloatArray]:
    totals, means = np.empty(len(offers.choices)), np.empty((len(offers.choices), n_means))
    rows = offers.starts, offers.first_rows, offers.products, offers.columns
    kernel.fill_denominators(*rows, slopes, levels, totals, means)
    return totals, means


def chosen_utilities(offers: Offers, slopes: FloatArray) -> FloatArray:
    """Σ_t x_tj b over each household's purchases. A term stops where the exponential in S does, or
    a probability could exceed one, and the likelihood would rise without end."""
    utilities = np.einsum("tc,tc->t", offers.chosen_columns, slopes[offers.household])
    return offers.by_household(np.minimum(utilities, WIDEST))


def denominators(offers: Offers, slopes: FloatArray, levels: FloatArray) -> FloatArray:
    return _denominators(offers, slopes, levels, 0)[0]


def trip_scores(offers: Offers, slopes: FloatArray, levels: FloatArray) -> TripScores:
    totals, means = _denominators(offers, slopes, levels, len(offers.columns))
    return TripScores(totals, offers.chosen_columns - means)


def exposures(offers: Offers, slopes: FloatArray, rates: FloatArray) -> FloatArray:
    """Λ_ij = Σ_t λ_t exp(x_tj b_i), or next to nothing for what a household never met."""
    found = np.full((offers.n_households, offers.n_alternatives), 1e-100)
    rows = offers.starts, offers.first_rows, offers.products, offers.columns
    kernel.add_exposures(*rows, slopes, rates, found)
    return found


class PlainLogit(NamedTuple):
    """The conditional logit, and the purchases that it expects of each household and product."""

    constants: FloatArray
    slopes: FloatArray
    expected: FloatArray


def plain_logit(offers: Offers) -> PlainLogit:
    """Berry's contraction on the constants takes turns with a scoring step on the slopes. Half a
    purchase is added to each product, so that one that nobody bought has a constant."""
    sales = offers.weights @ offers.purchases + 0.5
    constants = np.log(sales / (offers.weights @ offers.times_offered + 0.5))
    slopes, weights = np.zeros(offers.n_columns + 1), offers.weights[offers.household]
    for _ in range(START_STEPS):
        levels = np.tile(np.exp(constants), (offers.n_households, 1))
        everyone = np.tile(slopes, (offers.n_households, 1))
        totals, scores = trip_scores(offers, everyone, levels)
        expected = levels * exposures(offers, everyone, 1 / totals)
        scores = scores[:, :-1]
        information = scores.T * weights @ scores + np.eye(offers.n_columns)
        step = np.linalg.solve(information, weights @ scores)
        change = np.log(sales / (offers.weights @ expected + 0.5))
        slopes[:-1] += np.clip(step, -0.5, 0.5)
        constants += change
        if max(np.abs(step).max(initial=0.0), np.abs(change).max()) < 0.01:
            break
    return PlainLogit(constants - constants.mean(), slopes[:-1], expected)
