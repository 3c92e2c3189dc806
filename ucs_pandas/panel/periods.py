"""The order of periods. Text is ordered by the number or date that it spells."""

from __future__ import annotations

import re
from collections.abc import Hashable, Iterable
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from ..errors import DataError, listing
from .labels import Codes, factorize, narrow

_NUMERIC_DATES = [
    separator.join(parts)
    for separator in "/-."
    for year in ("%Y", "%y")
    for parts in (("%m", "%d", year), ("%d", "%m", year), (year, "%m", "%d"), ("%m", year))
]
_NAMED_DATES = [
    date.replace("%b", month).replace("%Y", year)
    for date in ("%d %b %Y", "%d-%b-%Y", "%d%b%Y", "%b %d, %Y", "%b %d %Y", "%b %Y", "%b-%Y")
    for month, year in product(("%b", "%B"), ("%Y", "%y"))
]
_TIMES = ("", " %H:%M", " %H:%M:%S", " %I:%M %p", " %I:%M:%S %p")


def period_ranks(column: pd.Series[Any], name: Hashable, household: Codes) -> Codes:
    """Each row's period as a rank from zero, or -1 if it is missing."""
    if isinstance(column.dtype, pd.CategoricalDtype) and column.dtype.ordered:
        return np.asarray(column.cat.codes)
    codes, values = factorize(column, name)
    readings = _readings(values, name) if len(values) else [values]
    ranks = (np.append(pd.factorize(each, sort=True)[0], -1) for each in readings)
    first, *others = (narrow(each, len(values))[codes] for each in ranks)
    for other in others:
        if not np.array_equal(np.lexsort((first, household)), np.lexsort((other, household))):
            raise DataError(
                f"Day, month and year cannot be told apart in column {name!r} "
                f"({listing(map(repr, values), 3)}), and the order of purchases depends on it. "
                f"Convert it first, as in pd.to_datetime(df[{name!r}], format='%d/%m/%Y')."
            )
    return first


def _readings(values: pd.Index[Any], name: Hashable) -> list[pd.Index[Any]]:
    """Every way to read all the values as things that have an order."""
    if not pd.api.types.is_string_dtype(values.dtype):
        return [values]
    if not any(isinstance(value, str) for value in values):
        try:
            sorted(values)
        except TypeError:
            pass
        else:
            return [values]
    texts = pd.Index([str(value).strip() for value in values], dtype=object)
    numbers = pd.Index(pd.to_numeric(texts.to_numpy(), errors="coerce"))
    if not numbers.hasnans and not dotted_months(texts):
        return [numbers]
    if readings := read_dates(texts) or _numbered(texts):
        return readings
    # Values that are not numbers, beside some that are, are the likely culprits.
    odd = sorted(texts[numbers.isna()]) or list(texts)
    raise DataError(
        f"Column {name!r} has periods whose order is not clear, such as "
        f"{listing(map(repr, odd), 3)}. Give numbers, dates or an ordered categorical."
    )


def dotted_months(texts: Iterable[str]) -> bool:
    """Whether these are months such as 9.2017, or 2017.9 beside 2017.10, and not decimals."""
    text = "\n".join([*texts, ""])
    if re.fullmatch(r"((0?[1-9]|1[0-2])\.(19|20)\d\d\n)+", text):
        return True
    year_first = re.fullmatch(r"((19|20)\d\d\.[1-5]?\d\n)+", text)
    return bool(year_first and re.search(r"\.[1-5]0\n", text) and re.search(r"\.\d\n", text))


def read_dates(texts: pd.Index[Any]) -> list[pd.Index[Any]]:
    """Every way to read all the texts as dates of one form."""

    def read(some: pd.Index[Any], form: str) -> pd.Index[Any]:
        return pd.to_datetime(some, format=form, errors="coerce", utc=True)

    if not (iso := read(texts, "ISO8601")).hasnans:
        return [iso]
    forms = (date + time for date, time in product(_NUMERIC_DATES + _NAMED_DATES, _TIMES))
    readings = (read(texts, form) for form in forms if not read(texts[:1], form).hasnans)
    return [dates for dates in readings if not dates.hasnans]


def _numbered(texts: pd.Index[Any]) -> list[pd.Index[Any]]:
    """The same words around one number ('week 9'), or around a year and a number ('2017Q3')."""
    if len({re.sub(r"\d+", "#", text).lower() for text in texts}) > 1:
        return []
    numbers = [re.findall(r"\d+", text) for text in texts]
    if len(numbers[0]) == 1 and not re.search(r"-\d", texts[0]):
        return [pd.Index([int(number) for (number,) in numbers])]
    if all(len(each) == 2 and len(each[0]) == 4 for each in numbers):
        return [pd.Index([int(year) * 10**6 + int(part) for year, part in numbers])]
    return []
