"""What should make a user doubt one market's estimate: its status, and the warnings due."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator
from typing import Any, TypeVar

import numpy as np

from ...errors import listing
from ...panel.groups import shown
from ...panel.problems import FEWEST_HOUSEHOLDS
from ...tables.notes import switch_one_way
from ..data import TripHistories
from ..markets import BetweenMarkets, FittedLogit, FittedMarket, FittedTrips
from ..utility.changes import marginal_utilities
from . import attention_checks
from .attention import has_trip_sets

# A standard error above this, in the units of the scaled columns, says nothing of a coefficient.
VAGUE = 10.0
# The usual rule of thumb for a first stage; and a level that many markets seldom reach by chance.
WEAK, SIGNIFICANT = 10.0, 0.001
# A positive price coefficient is worth a word if it is that of this share of the households.
SOME = 0.05
# The level of the tests between markets, which a fit makes only once.
DISAGREE = 0.01
# An estimate that goes unused is worth a word if its error is this many times smaller.
FAR_NOISIER = 3.0
# A lognormal coefficient whose median is below this, in the same units, has been pushed to zero.
VANISHED = 0.01
# A fitted share misses the observed one if the gap is above both this and three standard errors.
GAP = 0.02
SORTED = "The trips look sorted by choice, not by time: households switch in one direction only."

Fitted = TypeVar("Fitted", bound=FittedLogit[Any])


def notes_of(fitted: Fitted, check: Callable[[Fitted, Any], Iterable[str]]) -> list[str]:
    """Each note once, after the markets that it is about unless that is all of them."""
    found = defaultdict(list)
    for j, market in fitted.markets.items():
        for note in check(fitted, market):
            found[note].append(fitted.keys.describe(j))
    everywhere = len(fitted.markets)
    return [
        note if len(where) == everywhere else f"In {listing(where, 5, '; ')}: {note}"
        for note, where in found.items()
    ]


def vague_terms(market: FittedMarket) -> list[str]:
    free = market.model.utility.free
    marked = free.copy()
    marked[free] = np.diag(market.estimate.covariance)[: free.sum()] > VAGUE**2
    return market.design.describe(marked)


def _vanished_terms(market: FittedMarket) -> list[str]:
    model = market.model
    marked = np.zeros(len(model.utility.free), bool)
    logged = np.flatnonzero(model.tastes.signs)
    marked[logged] = model.utility.coefficients[logged] < np.log(VANISHED)
    return market.design.describe(marked)


def _has_positive_price(market: FittedMarket) -> bool:
    return bool(market.design.price_terms) and market.price_coefficient[0] > 0


def status(market: FittedMarket) -> str:
    faults = []
    if market.separated.any():
        faults.append(f"separation in {listing(market.design.describe(market.separated))}")
    if not market.estimate.converged:
        faults.append("did not converge")
    if _has_positive_price(market):
        faults.append("positive price coefficient")
    elif market.baseline.upward.any():
        faults.append("positive own-price elasticity")
    if vanished := _vanished_terms(market):
        faults.append(f"lognormal coefficient of {listing(vanished)} at zero")
    if has_trip_sets(market):
        faults += attention_checks.faults(market)
        if vague := vague_terms(market):
            faults.append(f"{listing(vague)} not pinned down")
    return "; ".join(faults) or "ok"


def looks_sorted(trips: TripHistories) -> bool:
    later = np.setdiff1d(np.arange(len(trips.choices)), trips.starts)
    switches = np.zeros((trips.n_alternatives,) * 2)
    pairs = trips.choices[later - 1], trips.choices[later]
    np.add.at(switches, pairs, trips.counts[trips.household[later]])
    return switch_one_way(switches)


def misses_habit(fitted: FittedTrips, market: FittedMarket) -> bool:
    could_have_it = fitted.spec.labelled and fitted.ordered and not fitted.spec.habit
    rejected = market.estimate.habit_p_value < SIGNIFICANT
    return could_have_it and rejected and not looks_sorted(market.trips)


def found_sets(market: FittedMarket) -> bool:
    """Against tastes, that is. Without those, the summary doubts any sets."""
    model, gains = market.model, market.estimate.gains
    against_tastes = model.has_tastes or "tastes" in gains
    return model.consideration.limited and "sets" in gains and against_tastes


def habit_note(market: FittedMarket) -> str:
    return (
        "Purchases depend on the one before more than this model allows (score test, "
        f"p = {market.estimate.habit_p_value:.1g}). Fit again with habit=True."
    )


def label_of(fitted: FittedTrips, market: FittedMarket, alternative: int) -> Hashable:
    return fitted.labels[int(market.design.alternatives[alternative])]


def alarms(fitted: FittedTrips, market: FittedMarket) -> Iterator[str]:
    """The doubts that get a warning when the model is fitted."""
    yield from _alarms_of_the_maximum(market)
    if has_trip_sets(market):
        yield from attention_checks.alarms(fitted, market, bool(vague_terms(market)))
    yield from _alarms_of_signs(fitted, market)
    yield from _alarms_of_the_form(fitted, market)
    yield from _alarms_of_errors(fitted, market)
    if market.across is not None:
        yield from _alarms_between_markets(fitted, market.across.regression)


def _alarms_of_the_maximum(market: FittedMarket) -> Iterator[str]:
    vague, sets = vague_terms(market), market.model.consideration
    fewer = "Use fewer controls or random terms."
    retry = "Try more draws or starts, fewer random coefficients, or correlated=False."
    if has_trip_sets(market):
        fewer = "Name fewer columns in attention or controls, or what is always seen in always."
        retry = f"Try more starts. {fewer}"
    if market.separated.any():
        yield separation(market.design.describe(market.separated))
    elif vague and not (sets.limited and sets.lasting and vague == ["the constants"]):
        yield f"The data do not pin down {listing(vague)}. {fewer}"
    if not market.estimate.converged:
        yield f"The fit did not converge, so do not report it. {retry}"


def _alarms_of_signs(fitted: FittedTrips, market: FittedMarket) -> Iterator[str]:
    price = fitted.spec.price
    if _has_positive_price(market):
        yield (
            "The price coefficient is positive, so demand slopes upwards. Prices may be high where "
            "unobserved quality is: add controls or instruments, and check the price column."
        )
    elif market.baseline.upward.any():
        upward = (
            shown(label_of(fitted, market, y)) for y in market.order if market.baseline.upward[y]
        )
        way_out = "Use fewer interactions, or add controls or instruments."
        if market.model.tastes.random_columns[0] and not market.model.tastes.signs[0]:
            way_out = f"Pass distributions={{{price!r}: 'lognormal'}}."
        yield (
            f"The own-price elasticity of {listing(upward)} is positive, since too many of those "
            f"who buy it have a positive price coefficient. {way_out}"
        )
    elif len(market.design.price_terms) > 1:
        slopes, shares = marginal_utilities(market.design, market.trips)
        rising = shares @ (market.model.moments()[0][: len(slopes)] @ slopes > 0)
        if rising > SOME:
            yield (
                f"With the interactions, the price's slope is positive for {rising:.0%} of the "
                "purchases, so demand slopes upwards there. Check those traits, or leave them out."
            )
    if market.turned_lognormal:
        yield (
            "A normal price coefficient gave positive own-price elasticities, so it is lognormal "
            f"here. To see the normal one, pass distributions={{{price!r}: 'normal'}}."
        )
    if vanished := _vanished_terms(market):
        yield (
            f"The lognormal coefficient of {listing(vanished)} was pushed to zero for most "
            "households: the data want the other sign, or none. Check that column, and look at "
            "the fit with a normal coefficient."
        )


def _alarms_of_the_form(fitted: FittedTrips, market: FittedMarket) -> Iterator[str]:
    if slips := market.estimate.gains.get("slips"):
        yield (
            "The sets fit better if households now and then buy outside them, by "
            f"{slips:,.1f} in log likelihood. They may be strong tastes, or change "
            "over time, so do not take the shares that consider each alternative as exact."
        )
    if misses_habit(fitted, market) and found_sets(market):
        yield f"The sets may be habit. {habit_note(market)}"
    if fitted.spec.uses_last_purchase and looks_sorted(market.trips):
        yield f"{SORTED} Habit, and all that is estimated with it, is then wrong."


def separation(names: list[str]) -> str:
    return (
        f"Separation: {listing(names)} can predict some choices perfectly, so there is no finite "
        "estimate, and the one shown means nothing. Drop the column, or the trips that it decides."
    )


def weak_instruments(first_stage_f: float) -> str:
    return (
        f"The instruments are weak (first-stage F {first_stage_f:.1f}, below {WEAK:.0f}), so the "
        "price coefficient may be biased and its interval too narrow."
    )


def few_clusters(n_clusters: float, named: bool) -> str:
    """Clusters that the user has not ``named`` are the price lists that households share."""
    what, way_out = "clusters", "Cluster on finer columns."
    if not named:
        what = "price lists"
        way_out = "More households do not help: the instruments need more stores or weeks."
    return (
        f"The trips fall into the equivalent of only {n_clusters:.0f} {what}, so the errors are "
        f"not reliable. {way_out}"
    )


def _alarms_of_errors(fitted: FittedTrips, market: FittedMarket) -> Iterator[str]:
    estimate, trips = market.estimate, market.trips
    # Where prices vary within markets too, weak instruments only get little weight.
    has_other_source = market.across is not None and not market.across.regression.price_absorbed
    if market.first_stage_f < WEAK and not has_other_source:
        yield weak_instruments(market.first_stage_f)
    if fitted.spec.robust and trips.counts.sum() < FEWEST_HOUSEHOLDS:
        yield (
            f"Errors that are clustered on only {trips.counts.sum():g} households are not "
            "reliable. If trips are independent, pass covariance='classical'."
        )
    if market.n_clusters is not None and round(market.n_clusters) < FEWEST_HOUSEHOLDS:
        yield few_clusters(market.n_clusters, named=bool(fitted.spec.cluster))
    if estimate.simulation_error > max(2.0, 0.1 * np.sqrt(trips.households)):
        yield (
            f"The log likelihood has a simulation error of {estimate.simulation_error:.1f}. "
            f"Pass more draws than {estimate.n_draws}."
        )


def _alarms_between_markets(fitted: FittedTrips, regression: BetweenMarkets) -> Iterator[str]:
    if regression.agreement < DISAGREE and fitted.spec.instruments:
        yield (
            "Prices within markets and between them give different coefficients "
            f"(p = {regression.agreement:.1g}), and the one shown is a mean of the two. Either "
            "promotions go with unobserved quality, or the instruments are not valid; the summary "
            "has both."
        )
    if regression.j_p_value < DISAGREE:
        yield (
            f"The J test rejects the instruments (p = {regression.j_p_value:.1g}): they do not all "
            "point to one price coefficient. Leave out the doubtful ones."
        )
    if regression.within is not None and regression.between is not None:
        if regression.first_stage_f < WEAK and fitted.spec.instruments:
            yield (
                f"The instruments are weak (first-stage F {regression.first_stage_f:.1f}), so the "
                "price coefficient rests on prices within markets, and the test that those agree "
                "with prices between markets has little power."
            )
        if (
            regression.within[1] > FAR_NOISIER * regression.between[1]
            and not fitted.spec.instruments
        ):
            yield (
                "Prices vary little within markets, so the price coefficient is far noisier than "
                "the one between markets, which the summary has. That one is used only with "
                "instruments: pass some."
            )
    if regression.price_absorbed and regression.n_markets < FEWEST_HOUSEHOLDS:
        yield (
            f"The price coefficient comes from only {regression.n_markets} markets, so its error "
            "is not reliable."
        )


def baseline_gap(fitted: FittedTrips, market: FittedMarket) -> Iterator[str]:
    """The doubt that gets a warning with every counterfactual."""
    observed, found, trips = market.observed_shares, market.baseline.shares, market.trips
    errors = np.sqrt(observed * (1 - observed) / (trips.weights @ trips.lengths))
    excess = np.abs(found - observed) / np.maximum(GAP, 3 * errors)
    if excess.max() > 1:
        y = int(excess.argmax())
        way_out = "Constants would close the gap: fit with constants=True."
        if market.outdated:
            way_out = "This model was saved by version 0.3.0: fit it again."
        elif not fitted.spec.labelled:
            way_out = "Its place on the list may matter: add a control for that."
        elif fitted.spec.constants:
            way_out = "Try more draws, or other random coefficients."
        yield (
            f"The fit gives {shown(label_of(fitted, market, y))} a share of {found[y]:.3f}, "
            f"against an observed {observed[y]:.3f}, and elasticities and counterfactuals start "
            f"from the fitted shares. {way_out}"
        )
