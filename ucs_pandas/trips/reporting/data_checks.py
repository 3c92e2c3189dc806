"""What the rows of all markets should make a user look at, whatever the estimates are."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd

from ...arrays import FloatArray, IntArray
from ...errors import listing
from ...panel.groups import shown
from ...panel.price_functions import function_of_price
from ...panel.shelves import Shelves
from ...panel.values.suspects import DEAR, is_dear
from ..specification import TripSpecification
from ..utility.tables import is_far_off
from .reference_prices import comparisons, is_a_comparison

# A value in attention is wild if it is this many times their range beyond the middle 98% of them.
WILD = 20.0
# A shelf looks as if it came from receipts alone if it has this many alternatives, and yet this
# share of the trips offers only one.
FEWEST_ALTERNATIVES, SINGLE_PRODUCT_SHARE = 5, 0.2
FAR_OFF = "the price is far from any that was paid"


def notes_on_rows(
    shelves: Shelves,
    spec: TripSpecification,
    keeps_unsold: Callable[[Shelves], bool] = lambda _: False,
) -> Iterator[str]:
    """There is no note on the alternatives that nobody chose where a market ``keeps_unsold``."""
    if spec.price is not None:
        yield from _odd_prices(shelves, spec)
        yield from _made_of_the_price(shelves, spec)
    yield from _bare_shelves(shelves)
    yield from _wild_attention(shelves, spec)
    yield from _never_chosen(shelves, spec, keeps_unsold)
    if spec.market:
        yield from _moving_households(shelves)


def _odd_prices(shelves: Shelves, spec: TripSpecification) -> Iterator[str]:
    prices = shelves.attributes[spec.price].values
    inside = shelves.alternatives != shelves.outside
    free = np.flatnonzero((prices <= 0) & inside)
    if len(free):
        note = (
            f"The price is zero or negative in {len(free):,} rows, the first for "
            f"{shelves.where(free[0])}. They are used as they are. If such a price stands for a "
            "missing one, mend it or drop the trip."
        )
        label = shelves.alternatives[free[0]]
        if shelves.outside is None and not prices[shelves.alternatives == label].any():
            note += f" If {shown(shelves.labels[label])} means nothing, name it with outside=."
        yield note
    bought = inside & (shelves.alternatives == shelves.choices[shelves.trip])
    far = np.flatnonzero(is_far_off(prices, prices[bought]) & inside)
    if len(far):
        yield (
            f"In {len(far):,} rows {FAR_OFF}, such as {prices[far[0]]:,.10g} for "
            f"{shelves.where(far[0])}. They are used as they are, which distorts a random price "
            "coefficient, attention, markups and mergers. If such a price stands for 'not on "
            "sale', drop the row or mark it with available=."
        )
    if not len(free):
        yield from _dear_purchases(shelves, prices, np.flatnonzero(bought))
    if np.nan_to_num(prices[~inside]).any():
        yield (
            f"The outside good {shown(spec.outside)} has prices in column {spec.price!r}, which "
            "are not used: buying nothing costs nothing. If it is a product, leave out outside=."
        )


def _dear_purchases(shelves: Shelves, prices: FloatArray, rows: IntArray) -> Iterator[str]:
    markets = np.repeat(shelves.market, np.diff(shelves.starts))[shelves.trip[rows]]
    dear = rows[is_dear(prices[rows], [markets, shelves.alternatives[rows]])]
    if len(dear):
        yield (
            f"In {len(dear):,} purchases the price is over {DEAR:g} times the usual one, such as "
            f"{prices[dear[0]]:,.10g} for {shelves.where(dear[0])}. One such purchase can decide "
            "the price coefficient or its spread. If it is in cents, or for many units, mend it."
        )


def _made_of_the_price(shelves: Shelves, spec: TripSpecification) -> Iterator[str]:
    numbers = {
        name: each.values for name, each in shelves.attributes.items() if each.levels is None
    }
    price = np.where(shelves.alternatives != shelves.outside, numbers.pop(spec.price), np.nan)
    alternatives, trip = shelves.alternatives.astype(np.int64), shelves.trip
    controls = [name for name in dict.fromkeys(spec.controls + spec.attention) if name in numbers]
    forms = comparisons(shelves, price) if controls else []
    for name in controls:
        others = {other: values for other, values in numbers.items() if other != name}
        of_price = function_of_price(numbers[name], price, alternatives, trip, others)
        if of_price or is_a_comparison(numbers[name], price, forms):
            role = "control" if name in spec.controls else "attention column"
            yield (
                f"The {role} {name!r} is a function of the price. Controls are held fixed when a "
                "price moves, so elasticities, diversion and surplus are wrong. Leave it out and "
                "use interactions= or log_price=, or use predict() with both columns changed."
            )


def _bare_shelves(shelves: Shelves) -> Iterator[str]:
    n_inside = np.diff(shelves.first_rows) - (shelves.outside is not None)
    share = np.mean(n_inside == 1)
    if len(shelves.labels) >= FEWEST_ALTERNATIVES and SINGLE_PRODUCT_SHARE < share < 1:
        yield (
            f"On {share:.0%} of the trips a single product is on sale. If products have a row only "
            "where somebody bought them, every estimate is biased, and the price's goes to zero. "
            "Give a row to all that was on sale, as ucs.scanner.shelf does with fill=."
        )


def _wild_attention(shelves: Shelves, spec: TripSpecification) -> Iterator[str]:
    for name, (values, levels) in shelves.attributes.items():
        if name not in spec.attention or levels is not None:
            continue
        low, high = np.nanquantile(values, [0.01, 0.99])
        margin = WILD * (high - low)
        wild = np.flatnonzero((values < low - margin) | (values > high + margin))
        if margin and len(wild):
            yield (
                f"In {len(wild):,} rows {name!r} is far from its usual values, such as "
                f"{values[wild[0]]:,.10g} for {shelves.where(wild[0])}. One such row can decide "
                "the estimates of attention. If it stands for a missing value, mend it."
            )


def _never_chosen(
    shelves: Shelves, spec: TripSpecification, keeps_unsold: Callable[[Shelves], bool]
) -> Iterator[str]:
    if not spec.labelled:
        return
    never = []
    for j in range(len(shelves.keys)):
        own = shelves.of_market(j)
        if keeps_unsold(own):
            continue
        where = f" in {shelves.keys.describe(j)}" if shelves.keys.names else ""
        codes = np.setdiff1d(own.alternatives, own.choices)
        never += [shown(own.labels[code]) + where for code in codes if code != shelves.outside]
    if never:
        fate = "It is kept"
        if spec.market:
            fate = (
                "Its mean utility there would be minus infinity, so it is left out there. If that "
                "is common, the regression misses the worst qualities, and beta is too small"
            )
        elif spec.constants:
            fate = "Its constant would be minus infinity, so it is left out"
        yield f"An alternative was never chosen: {listing(never, 8, '; ')}. {fate}."


def _moving_households(shelves: Shelves) -> Iterator[str]:
    """Ids that restart in each market share their periods too. Those of movers do not."""
    repeated = shelves.ids[shelves.ids.duplicated()]
    if not len(repeated):
        return
    trips = pd.MultiIndex.from_arrays(
        [shelves.ids.repeat(np.diff(shelves.starts)), shelves.periods]
    )
    if trips.is_unique:
        yield (
            f"{repeated.nunique():,} households, such as {shown(repeated[0])}, shop in several "
            "markets. Each counts as a new household in each, which loses what its other trips say "
            "of its tastes and set. Use markets that households stay in, if you can."
        )
