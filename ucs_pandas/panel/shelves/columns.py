"""The columns that describe a row or a trip: the price, controls, instruments and clusters."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ...arrays import BoolArray, IntArray
from ...errors import DataError, OptionError, listing
from ..controls import code_levels, is_categorical, match_levels
from ..groups import Source, frame_of, shown
from ..options import name_by_look, names_in
from ..values.labels import factorize
from ..values.numbers import as_numbers
from .data import Attribute, Levels, Shelves


def read_attribute(
    shelves: Shelves,
    column: pd.Series[Any],
    name: Hashable,
    is_price: bool,
    fitted: Levels | None,
) -> Attribute:
    if column.dtype.kind in "mMc":
        raise DataError(
            f"Column {name!r} has the type {column.dtype}. Convert it to numbers or text."
        )
    present = is_present(column, name)
    if fitted is not None:
        categorical = name in fitted
    else:
        categorical = not is_price and is_categorical(column[present], name)
    levels = None
    if categorical:
        codes, levels = code_levels(column, name, shelves.layout)
        if fitted is not None:
            codes = np.append(match_levels(levels, fitted[name], shelves.layout), -1)[codes]
            levels = list(fitted[name])
        values = np.where(codes < 0, np.nan, codes)
    else:
        values = as_numbers(column, name)

    rows = np.flatnonzero(~shelves.added)
    faulty = ~np.isfinite(values)
    if shelves.outside is not None:
        faulty &= present | (shelves.alternatives[rows] != shelves.outside)
    if not faulty.any():
        filled = np.full(len(shelves.added), np.nan)
        filled[rows] = values
        return Attribute(filled, levels)

    first = int(faulty.argmax())
    value = shown(column.iloc[first])
    where = shelves.where(rows[first])
    if faulty.sum() > 1:
        where += f" (and in {faulty.sum() - 1:,} more rows)"
    if levels is not None and present[first]:
        raise DataError(
            f"Column {name!r} is {value} for {where}, which the fit has not seen. Its categories "
            f"were {listing(map(shown, levels))}. Recode it, or drop the trip."
        )
    what = f"{value}, which is no finite number," if present[first] else "missing"
    message = (
        f"Column {name!r} is {what} for {where}. Fill it in; or if that "
        "alternative was not on sale, drop the row or mark it with available=."
    )
    bought = shelves.alternatives[rows] == shelves.choices[shelves.trip[rows]]
    if not is_price and bought.any() and not present[~bought].any():
        raise DataError(
            f"Column {name!r} is {what} for {where}. It is known only for what was bought, as a "
            "coupon is, so zeros for the rest would give the choice away. Leave it out, and do "
            "not take it off the price; or find what the other alternatives had."
        )
    lacking = np.unique(shelves.alternatives[rows[faulty]])
    if shelves.outside is None and len(lacking) == 1:
        message += (
            f" If {shown(shelves.labels[lacking[0]])} is buying nothing, name it with outside=."
        )
    raise DataError(message)


def is_present(column: pd.Series[Any], name: Hashable) -> BoolArray:
    """Whether each value is neither missing nor blank."""
    if column.dtype.kind in "biuf":
        return column.notna().to_numpy(bool)
    return np.asarray(factorize(column, name)[0] >= 0)


def of_each_trip(shelves: Shelves, column: pd.Series[Any], name: Hashable) -> IntArray:
    """The codes of a column that describes whole trips. Some rows of a trip may leave it out."""
    codes = factorize(column, name)[0].astype(np.int64)
    of_trip = np.maximum.reduceat(codes, shelves.first_rows[:-1])
    expected = of_trip[shelves.trip]
    faulty = (expected < 0) | ((codes >= 0) & (codes != expected))
    if faulty.any():
        row = int(faulty.argmax())
        fault = "is missing" if expected[row] < 0 else "differs from the trip's other rows"
        raise DataError(
            f"Column {name!r}, which cluster= names, {fault} for {shelves.where(row)}. Give every "
            "trip one value, such as its store."
        )
    return np.asarray(of_trip)


def price_column(source: Source, name: Hashable) -> Hashable:
    """The column that ``price=`` means. The default, "price", is found in any letter case."""
    if name != "price":
        return name
    names = names_in(frame_of(source))
    return name_by_look("price", ("price",), list(dict.fromkeys(names)), names, False) or name


def as_spelled(source: Source, named: Mapping[Hashable, str]) -> dict[Hashable, str]:
    """The same columns and options, in order, with the price as the frame spells it."""
    spelled: dict[Hashable, str] = {}
    for name, option in named.items():
        column = price_column(source, name) if option == "price" else name
        if column in spelled:
            raise OptionError(
                f"Column {column!r} is named twice: as the price, and in another role."
            )
        spelled[column] = option
    return spelled
