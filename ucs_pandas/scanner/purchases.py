"""From purchases of products to one choice on each trip."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from datetime import timedelta
from numbers import Integral
from typing import Any, Literal

import numpy as np
import pandas as pd

from ..arrays import BoolArray, FloatArray, IntArray
from ..errors import DataError, OptionError
from ..panel.options import whole_number
from ..panel.values.periods import period_ranks
from .brands import Brands, code_brands, with_outside
from .columns import Columns, first_rows, joint, refuse_clashes
from .ledger import Ledger

Several = Literal["drop_trip", "drop_household", "largest"]


def trips(
    purchases: pd.DataFrame,
    *,
    household: Hashable | None = None,
    date: Hashable | None = None,
    trip: Hashable | None = None,
    product: Hashable | None = None,
    quantity: Hashable | None = None,
    spend: Hashable | None = None,
    brands: Brands = None,
    other: Hashable = "other",
    outside: Hashable | None = None,
    several: Several | None = None,
    exclude_months: int | Iterable[int] = (),
    periods: int | Literal["all"] = 3,
    within: Literal["year"] | str | timedelta | None = "year",
    consecutive: bool = True,
    keep: Hashable | Iterable[Hashable] = None,
    merge_labels: bool = True,
) -> pd.DataFrame:
    """Turn purchases into a panel with one brand on each trip.

    ``report`` of the result says what each rule removed. Rows with a missing value, and rows with
    no units bought, are left out with a warning.

    Parameters
    ----------
    purchases : DataFrame
        A row for each product bought on a trip.
    household, date, product : column, optional
        Who bought, when, and what: a barcode, a maker or a brand.
    trip : column, optional
        Tells a household's trips on one date apart, and orders them. Without one, a date is a trip.
    quantity : column, optional
        Units bought. A row with none, such as a return, is not a purchase.
    spend : column, optional
        What the row cost; only for ``several="largest"``.
    brands : mapping, Series or list, optional
        The brand of each product, or the products that are brands of their own. By default, all.
    other : label, default "other"
        The brand of the remaining products.
    outside : label, optional
        Keep the trips with no purchase in the category, with this as their choice. Such a trip
        needs a row whose product is missing, as a left merge of all trips with the purchases gives,
        or is this label, or has no units. If the rows are whole baskets, list the category's
        products in ``brands`` and give ``other`` this label too.
    several : {"drop_trip", "drop_household", "largest"}, optional
        What becomes of a trip with several brands. It is dropped (the default, with a warning);
        its household is, as in the paper; or it counts for the brand with the largest spend,
        and is dropped if two tie.
    exclude_months : list of int, optional
        Months to leave out first. The paper leaves out ``[12, 1]``.
    periods : int or "all", default 3
        Keep each household's earliest run of this many trips, and drop those that have none.
        ``"all"`` keeps every trip; ``within`` and ``consecutive`` then have no effect.
    within : "year", duration or None, default "year"
        The run lies in a calendar year, as in the paper; in a time such as ``"60D"``; or anywhere.
    consecutive : bool, default True
        A trip that was dropped breaks a run. With False, a run passes over it.
    keep : column or list of columns, optional
        Copied to the result. Each must have one value on a trip.
    merge_labels : bool, default True
        Read products that differ only in letter case, outer spaces or Unicode form as one.

    Returns
    -------
    DataFrame
        ``household``, ``period`` (from 1), ``date``, ``choice``, and the columns in ``keep``.

    Examples
    --------
    >>> lines = pd.DataFrame(
    ...     {
    ...         "household": 1,
    ...         "date": ["2017-01-20", "2017-03-02", "2017-03-09", "2017-03-09", "2017-03-16"],
    ...         "brand": ["K", "K", "Acme", "Zenith", "GM"],
    ...     }
    ... )
    >>> ucs.scanner.trips(lines, brands=["GM", "K"], exclude_months=[12, 1])
       household  period       date choice
    0          1       1 2017-03-02      K
    1          1       2 2017-03-09  other
    2          1       3 2017-03-16     GM
    """
    if several not in (None, "drop_trip", "drop_household", "largest"):
        raise OptionError(
            f"Unknown several {several!r}. Use 'drop_trip', 'drop_household' or 'largest'."
        )
    length = None if periods == "all" else whole_number(periods, "periods, if not 'all',", 1)
    months = _months(exclude_months)
    span = _span(within) if length else None
    table = Columns(purchases, "purchases")
    household = table.required("household", household)
    date = table.required("date", date)
    product = table.required("product", product)
    kept = table.several("keep", keep)
    trip = table.optional("trip", trip)
    quantity = table.optional("quantity", quantity)
    refuse_clashes(["household", "period", "date", "choice", *kept])

    who = table.codes([household])
    dates = table.dates(date) if months or span else table[date]
    time = period_ranks(dates, date, who).astype(np.int64)
    basket = table.codes([] if trip is None else [trip])
    if trip is not None:
        time = _start_of_trip(joint(who, basket), time, dates)
    occasion = joint(who, time, basket)
    brand, labels = code_brands(table[product], product, brands, other, merge_labels)

    ledger = Ledger(len(who), trips=occasion, households=who)
    for role, codes in (("household", who), ("trip", basket), ("date", time)):
        ledger.fault(f"missing {role}", codes < 0)
    no_units = np.zeros(len(who), bool) if quantity is None else table.numbers(quantity) <= 0
    if outside is None:
        ledger.fault("no units bought", no_units)
    else:
        brand, labels, nothing = with_outside(brand, labels, no_units, outside, other)
        needless = nothing & _any_on(occasion, ledger.kept & ~nothing)
        ledger.rule("nothing of the category, on a trip that bought from it", needless)
    # Every purchase so far was a trip, so that dropping it later leaves a gap.
    position = joint(np.where(ledger.kept, occasion, -1))
    if months:
        ledger.rule("excluded month", _any_on(occasion, dates.dt.month.isin(months).to_numpy()))
    # With one product unknown, so is whether the trip had one brand.
    ledger.fault("trip with a missing product", _any_on(occasion, ledger.kept & (brand < 0)))
    if several == "largest":
        _keep_largest(ledger, occasion, brand, table.numbers(table.required("spend", spend)))
    else:
        _drop_several(ledger, who, occasion, brand, several)

    rows = first_rows(np.where(ledger.kept, occasion, -1))
    if length:
        gaps = position[rows] if consecutive else np.arange(len(rows))
        chosen = _earliest_runs(who[rows], gaps, dates.iloc[rows], length, span)
        run = f"{length} consecutive trips" if consecutive else f"{length} trips"
        if span == "year":
            run += " within a year"
        elif span is not None:
            run += f" within {within}"
        ledger.rule(f"no {run}", ~np.isin(who, who[rows[chosen]]))
        rows = rows[chosen]
        ledger.rule("the household's other trips", ~np.isin(occasion, occasion[rows]))
    ledger.refuse_empty(f"Check that column {household!r} is the household, or relax a rule.")
    for name in kept:
        _refuse_varying(table, name, occasion, ledger.kept, [household, date])
    if dates.dtype.kind == "M":
        when = dates[ledger.kept].groupby(occasion[ledger.kept]).min().reset_index(drop=True)
    else:
        when = table.labels([date], rows)[date]
    panel = {
        "household": table.labels([household], rows)[household],
        "period": pd.Series(who[rows]).groupby(who[rows]).cumcount() + 1,
        "date": when,
        "choice": labels.take(brand[rows]).reset_index(drop=True),
    }
    return ledger.attach(pd.DataFrame(panel | table.labels(kept, rows)))


def _months(months: Any) -> list[int]:
    if months is None:
        return []
    listed = list(months) if isinstance(months, Iterable) else [months]
    if not all(isinstance(each, Integral) and 1 <= int(each) <= 12 for each in listed):
        raise OptionError(f"exclude_months takes numbers from 1 to 12, not {months!r}.")
    return listed


def _span(within: Any) -> Literal["year"] | pd.Timedelta | None:
    if within is None:
        return None
    if within == "year":
        return "year"
    try:
        span: pd.Timedelta = pd.Timedelta(within)
    except (TypeError, ValueError):
        span = pd.Timedelta(0)
    # pandas reads a bare number as nanoseconds, and "6m" as minutes.
    if not span >= pd.Timedelta(days=1):
        raise OptionError(
            f"within must be 'year', None, or a day or more, such as '60D', not {within!r}."
        )
    return span


def _start_of_trip(trip: IntArray, time: IntArray, dates: pd.Series[Any]) -> IntArray:
    """A till may stamp each item with its own time. The trip has that of the first."""
    if dates.dtype.kind != "M":
        return time
    known = (trip >= 0) & (time >= 0)
    stamps = dates[known].groupby(trip[known])
    long = (stamps.transform("max") - stamps.transform("min") >= pd.Timedelta(hours=12)).to_numpy()
    # An id that comes back on other days only numbers the trips of a day.
    if long.any():
        trip = joint(trip, pd.factorize(dates.dt.normalize())[0])
    start = time.copy()
    start[known] = pd.Series(time[known]).groupby(trip[known]).transform("min")
    return start


def _any_on(groups: IntArray, rows: BoolArray) -> BoolArray:
    """Whether each row's group has one of these rows."""
    return np.isin(groups, groups[rows])


def has_several(occasion: IntArray, value: IntArray, kept: BoolArray) -> BoolArray:
    """Whether the kept rows of each row's trip, or other group, differ in this value."""
    example = np.zeros(int(occasion.max()) + 2, np.int64)
    example[occasion[kept]] = value[kept]
    return _any_on(occasion, kept & (example[occasion] != value))


def _drop_several(
    ledger: Ledger, who: IntArray, occasion: IntArray, brand: IntArray, several: Several | None
) -> None:
    mixed = has_several(occasion, brand, ledger.kept)
    if several == "drop_household":
        ledger.rule("household with several brands on a trip", _any_on(who, mixed))
    elif several is None and mixed.any():
        ledger.fault("trip with several brands", mixed, " (choose their fate with several=)")
    else:
        ledger.rule("trip with several brands", mixed)


def _keep_largest(ledger: Ledger, occasion: IntArray, brand: IntArray, spend: FloatArray) -> None:
    mixed = has_several(occasion, brand, ledger.kept)
    unknown = _any_on(occasion, mixed & ledger.kept & np.isnan(spend))
    ledger.fault("trip with several brands and a missing spend", unknown)
    rows = mixed & ledger.kept
    totals = pd.Series(spend[rows]).groupby([occasion[rows], brand[rows]]).transform("sum")
    largest = totals.groupby(occasion[rows]).transform("max")
    lesser = np.zeros(len(rows), bool)
    lesser[rows] = ~np.isclose(totals, largest, rtol=1e-9, atol=0)
    ledger.rule("brand with a lesser spend", lesser)
    ledger.rule("trip with a tie for the largest spend", has_several(occasion, brand, ledger.kept))


def _earliest_runs(
    who: IntArray,
    position: IntArray,
    dates: pd.Series[Any],
    length: int,
    span: Literal["year"] | pd.Timedelta | None,
) -> IntArray:
    """Of trips sorted by household and time, the places of those in each one's first full run."""
    first = np.arange(max(len(who) - length + 1, 0))
    last = first + length - 1
    full = (who[first] == who[last]) & (position[last] - position[first] == length - 1)
    if isinstance(span, pd.Timedelta):
        full &= dates.to_numpy()[last] - dates.to_numpy()[first] <= span.to_timedelta64()
    elif span:
        year = dates.dt.year.to_numpy()
        full &= year[first] == year[last]
    starts = first[full][first_rows(who[first][full])]
    return np.asarray((starts[:, None] + np.arange(length)).ravel())


def _refuse_varying(
    table: Columns, name: Hashable, occasion: IntArray, kept: BoolArray, trip: list[Hashable]
) -> None:
    varying = has_several(occasion, table.codes([name]), kept)
    if varying.any():
        row = int(varying.argmax())
        raise DataError(
            f"Column {name!r} has more than one value on the trip of {table.describe(trip, row)}. "
            "Leave it out of keep, or name the column that tells trips apart with trip=."
        )
