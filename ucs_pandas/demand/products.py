"""The user's table of products, checked and lined up with the markets of a fit."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import FloatArray
from ..errors import DataError, listing
from ..panel.groups import shown
from ..panel.labels import plain
from ..tables.fitted import Fitted

# For each estimated market, an array (periods, the market's alternatives, columns).
Products = dict[int, FloatArray]


def read_products(fitted: Fitted, products: pd.DataFrame, columns: Sequence[Hashable]) -> Products:
    """The price, and then these columns, of every alternative that a market's households bought.

    Rows for other markets, alternatives or periods are not needed, and are not looked at.
    """
    if not isinstance(products, pd.DataFrame):
        raise DataError(f"products must be a DataFrame, not a {type(products).__name__}.")
    panel, layout = fitted.panel, fitted.panel.histories.layout
    # The point of a kernel is a key of the results, and not of the products.
    keys, number = panel.keys.without(layout.covariates)
    levels = [name for name in products.index.names if name and name not in products.columns]
    table = products.reset_index(levels) if levels else products
    choice, period = (
        role if role in table or role not in layout.columns else layout.columns[role]
        for role in ("choice", "period")
    )
    # A group key is a market, even if it is also the time.
    dated = period in table and period not in keys.names
    for name in [*keys.names, choice, "price", *columns]:
        if (times := sum(each == name for each in table.columns)) != 1:
            raise DataError(
                f"products has {times or 'no'} column{'s' * bool(times)} {name!r}, and needs one. "
                f"Its columns are {listing(map(repr, table.columns), 30)}."
            )

    fold = layout.fold
    listed = zip(*(table[name] for name in keys.names), strict=True)
    markets = list(map(keys.find, listed)) if keys.names else [0] * len(table)
    periods = table[period] if dated else [None] * len(table)
    found: dict[tuple[Any, ...], list[int]] = {}
    for row, identity in enumerate(zip(markets, map(fold, table[choice]), periods, strict=True)):
        found.setdefault(identity, []).append(row)

    needed = [
        (j, label, date)
        for j in fitted.estimates
        for date in _calendar(fitted, j, period if dated else None)
        for label in (panel.labels[code] for code in panel.markets[j].alternatives)
    ]
    rows = [found.get((number[j], fold(label), date), []) for j, label, date in needed]

    def named(faulty: Sequence[bool] | np.ndarray[Any, Any]) -> str:
        places = (
            f"{shown(label)} in {panel.keys.describe(j)}" + f", period {shown(date)}" * dated
            for (j, label, date), fault in zip(needed, faulty, strict=True)
            if fault
        )
        return listing(dict.fromkeys(places), 5, "; ")

    if missing := named([not each for each in rows]):
        pairs = {choice: panel.labels[0]} | dict(zip(keys.names, keys.values[0], strict=True))
        raise DataError(f"products has no row for {missing}. {_type_hint(table, pairs)}")
    if repeated := named([len(each) > 1 for each in rows]):
        raise DataError(
            f"products has more than one row for {repeated}. Drop or average the duplicates."
        )
    values = np.empty((len(needed), 1 + len(columns)))
    for place, name in enumerate(["price", *columns]):
        cells = table[name].iloc[[row for (row,) in rows]].astype(object)
        values[:, place] = pd.to_numeric(cells, errors="coerce").to_numpy(float, na_value=np.nan)
        if unusable := named(~np.isfinite(values[:, place])):
            raise DataError(
                f"Column {name!r} of products is missing, infinite or not a number for {unusable}. "
                "Fill it in, or fit without those markets."
            )
    if free := named(values[:, 0] <= 0):
        raise DataError(f"The price is zero or negative for {free}. Prices must be positive.")
    n_periods = len(_calendar(fitted, next(iter(fitted.estimates)), None))
    sizes = [n_periods * len(panel.markets[j].alternatives) for j in fitted.estimates]
    parts = np.split(values, np.cumsum(sizes)[:-1])
    shape = n_periods, -1, values.shape[1]
    return {j: part.reshape(shape) for j, part in zip(fitted.estimates, parts, strict=True)}


def _calendar(fitted: Fitted, market: int, column: Hashable | None) -> Sequence[Hashable]:
    """The period of each purchase as ``products`` has it, or None if that has no periods."""
    histories = fitted.panel.histories
    if column is None:
        return [None] * fitted.settings.way.n_blocks(fitted.panel.markets[market].patterns)
    if not fitted.settings.way.by_period:
        raise DataError(
            f"products has the column {column!r}, but a stationary fit has the same shares in "
            "every period. Average the prices over time and drop that column, or fit with "
            "stationary=False."
        )
    calendar = histories.calendars[market]
    if calendar is None:
        raise DataError(
            f"products has the column {column!r}, but the households of "
            f"{histories.keys.describe(market)} did not all make their purchases in the same "
            "periods. Average the prices over time and drop that column."
        )
    return calendar


def _type_hint(table: pd.DataFrame, examples: dict[Hashable, Any]) -> str:
    """The way out of a missing row, which is often a key that is text on one side only."""

    def kind(value: Any) -> str:
        return "number" if isinstance(plain(value), int | float) else type(plain(value)).__name__

    for name, example in examples.items():
        for value in table[name].dropna().iloc[:1]:
            if kind(value) != kind(example):
                return (
                    f"Column {name!r} has the type {kind(value)} in products ({shown(value)}) and "
                    f"{kind(example)} in the purchases ({shown(example)}): give both one type."
                )
    return "Add the rows, or fit without those markets."
