"""Attention on each trip in words: its faults, why it may be weakly identified, and its verdict."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ...errors import listing
from ...panel.groups import shown
from ..markets import FittedMarket, FittedTrips
from ..selection.attention import attention_of
from ..specification import HABIT, TripSpecification
from .attention import close_maxima, full_attention_p_value, seen_over_markets, vague_slopes

LEVEL = 0.95
# A share of the trips above this counts as all of them.
ALL = 0.995
# Two maxima differ if some share does by this much, and the usual interval is wide beyond WIDE.
APART, WIDE = 0.15, 0.3


def _always_seen(market: FittedMarket) -> list[int]:
    attention = attention_of(market.model)
    return [j for j in market.order if attention.optional[j] and attention.shares[j] > ALL]


def _sees_only_one(market: FittedMarket) -> bool:
    """As the chances run to zero, a trip that must see something sees a single alternative."""
    attention = attention_of(market.model)
    if not attention.optional.all():
        return False
    contested = market.trips.one_each(np.flatnonzero(market.trips.on_sale.sum(axis=1) > 1))
    return bool(attention.size_probabilities(contested)[1] > 0.9)


def _vague_slopes(market: FittedMarket) -> list[str]:
    if not market.model.consideration.limited:
        return []
    return [repr(market.design.attention[k].name) for k in np.flatnonzero(vague_slopes(market))]


def _has_several_maxima(market: FittedMarket) -> bool:
    return bool(np.ptp(close_maxima(market, LEVEL), axis=0).max() > APART)


def faults(market: FittedMarket) -> Iterator[str]:
    """For its status."""
    if _always_seen(market):
        yield "chance of attention at one"
    if _sees_only_one(market):
        yield "chances of attention near zero"
    if vague := _vague_slopes(market):
        yield f"attention to {listing(vague)} not pinned down"
    if _has_several_maxima(market):
        yield "several maxima"


def _in_attention_only(spec: TripSpecification) -> list[str]:
    in_utility = {spec.price, *spec.controls, *spec.interactions}
    if spec.habit:
        in_utility.add(HABIT)
    return [repr(name) for name in spec.attention if name not in in_utility]


def _why_weak(spec: TripSpecification, market: FittedMarket) -> str:
    attention, reasons = attention_of(market.model), []
    if attention.shares[attention.optional].mean() > 0.8:
        reasons.append("nearly everything is seen, which looks much like full attention")
    if not spec.attention:
        reasons.append("no column shifts it (name displays and the like in attention=)")
    elif not _in_attention_only(spec):
        reasons.append(
            "no column shifts attention alone, so only the shape of the responses tells being "
            "seen from being liked"
        )
    if spec.price is None or spec.price in spec.attention:
        reasons.append("no price shifts utility alone")
    return "; and ".join(reasons) or "prices and the other columns vary too little for so few trips"


def alarms(fitted: FittedTrips, market: FittedMarket, vague_utility: bool) -> Iterator[str]:
    _, (_, low, high, _) = seen_over_markets([market], LEVEL)
    optional = attention_of(market.model).optional[market.order]
    is_wide = np.median((high - low)[optional]) > WIDE
    if is_wide or vague_utility or full_attention_p_value(market) > 1 - LEVEL:
        yield (
            f"Attention is weakly identified: {_why_weak(fitted.spec, market)}. Report the "
            "intervals of consideration(), not its estimates."
        )
    if _sees_only_one(market):
        yield (
            "The chances of attention run to zero: nearly every trip sees one alternative and buys "
            "it, so the data say little of utility. Name fewer columns in attention, or an "
            "alternative that is always seen with always=."
        )
    if vague := _vague_slopes(market):
        yield (
            f"The data do not pin down the effect of {listing(vague)} on attention. Such an effect "
            "may take a chance all the way to zero or one, so its size means nothing. If the "
            "column is known only for purchases, all estimates are wrong: leave it out."
        )
    if _has_several_maxima(market):
        yield (
            "Other starts ended at other chances of attention, and fit about as well. The "
            "intervals of consideration() take them in, but those of the coefficients do not. "
            "Try more starts, or name fewer columns in attention."
        )


def cautions(fitted: FittedTrips, market: FittedMarket) -> Iterator[str]:
    if always_seen := _always_seen(market):
        codes = market.design.alternatives[always_seen]
        yield (
            f"The chance of seeing {listing(shown(fitted.labels[code]) for code in codes)} ran to "
            "one. Its constant in attention may then be infinite, and consideration() says how "
            "low the chance could be. If you know that it is always seen, name it in always."
        )
    if alone := _in_attention_only(fitted.spec):
        yield (
            f"Utility is taken not to depend on {listing(alone)}, so any effect counts for "
            "attention, and the model with full attention has none. To ask whether a column is "
            "seen or liked, put it in controls as well; for the last purchase, pass habit=True."
        )
    if full_attention_p_value(market) > 1 - LEVEL:
        yield (
            "Full attention is not rejected, and under it any coefficients of attention fit alike. "
            "So they have no standard errors."
        )
    if attention_of(market.model).optional.all():
        yield (
            "No alternative is always seen, so a trip that sees nothing is taken to look again. "
            "Drawing the eye to a poor alternative can then lower surplus."
        )
    if not market.model.has_tastes and "tastes" not in market.estimate.gains:
        yield "Tastes were not allowed for, and differences in taste can pass for inattention."
    yield (
        "All households have the same chances of attention, and every trip draws its set anew. "
        "Sets that last are not in this model, and show up as tastes."
    )


def captive_trips(fitted: FittedTrips, market: FittedMarket) -> Iterator[str]:
    """The doubt that gets a warning with markups and mergers."""
    attention = attention_of(market.model)
    if attention.odds.all():
        share = attention.size_probabilities(market.trips)[1]
        yield (
            f"{share:.0%} of the trips see a single alternative, and would pay any price for it. "
            "So markups are at a local maximum of profit only, and a merger may have no "
            "equilibrium. Add the trips on which nothing was bought, with outside=."
        )


def verdict(market: FittedMarket) -> str:
    attention, gain = attention_of(market.model), market.estimate.gains["attention"]
    if not attention.limited:
        return "Full attention fits best: no chance of overlooking an alternative adds to it."
    sizes = attention.size_probabilities(market.trips)
    p_value = full_attention_p_value(market)
    words = (
        f"Each trip has its own set, of {sizes @ np.arange(len(sizes)):.1f} of the "
        f"{attention.n_alternatives} alternatives on average. That adds {gain:,.1f} to the log "
        f"likelihood of full attention, for {attention.n_parameters} parameters"
    )
    if p_value > 1 - LEVEL:
        return f"{words}: too little to reject it (p = {p_value:.2f})."
    return f"{words}. To check it on other households, call compare()."


def verdict_of_several(fitted: FittedTrips) -> str:
    markets = fitted.markets.values()
    with_tastes = sum(each.model.has_tastes for each in markets)
    rejecting = sum(full_attention_p_value(each) < 1 - LEVEL for each in markets)
    return (
        f"Each trip has its own set. Of {len(markets):,} estimated markets, {with_tastes:,} have "
        f"differences in taste and {rejecting:,} reject full attention."
    )
