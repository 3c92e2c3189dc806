"""Values that are seldom what they seem: marks for a gap, ids that have lost digits, and totals."""

from __future__ import annotations

import math
import re
import string
from collections.abc import Callable, Hashable
from operator import mod
from typing import Any

import numpy as np
import pandas as pd

from ...arrays import BoolArray, FloatArray, IntArray
from ...errors import listing, warn
from .numbers import as_numbers

_ERRORS = (
    "N/A DIV/0! VALUE! REF! NAME? NUM! NULL! SPILL! CALC! FIELD! UNKNOWN! BLOCKED! BUSY! ERROR! "
    "GETTING_DATA NV WERT! BEZUG! ZAHL! N/D N/B VALEUR! NOM? ¡VALOR! ¡REF! ¡DIV/0! VALORE! RIF!"
)
# Nothing is really called by these: spreadsheets' errors, and gaps in Stata, SAS, R and SQL.
CERTAIN_GAPS = {
    *(f"#{each}" for each in _ERRORS.split()),
    *(f"Err:{code}" for code in range(501, 540)),
    *(f".{letter}" for letter in ["", "_", *string.ascii_letters]),
    *("\\N", "<NA>", "(null)", "[NULL]", "<null>"),
}
# A brand or a place may really be called by one of these.
GAPS = CERTAIN_GAPS | {"NA", "N/A", "n/a", "NaN", "nan", "NaT", "NULL", "null", "None", "-", "?"}
# As a spreadsheet shortens a long number. R writes 1e+05 and 1.2e+07, but only if that is exact.
_SHORTENED = re.compile(r"^\d(?:(?:[.,]\d{0,6})?E|[.,]\d{2,6}e)\+(?:0[7-9]|[1-9]\d)$", re.M)
_TOTAL = re.compile(
    r"(?:.+ )?(?:grand |sub-? ?)?total[se]?:?(?: .+)?|sum|summe|all|gesamt(?:ergebnis)?", re.I
)
# Enough distinct values to show what was done to all of them.
SAMPLE = 5000
# A pattern in their last digits counts if chance gives it less than once in 10 to this power.
BEYOND_CHANCE = 4
# A price that was paid is suspect at this many times its product's median.
DEAR = 20.0


def shortened(texts: list[str]) -> str:
    """For a message, those that are in scientific notation and seem to lack digits."""
    return listing(map(repr, _SHORTENED.findall("\n".join(texts))), 2)


def _lost_digits(values: pd.Index[Any]) -> str | None:
    """How numbers show that they were once too long for their type."""
    single = str(values.dtype).lower() in ("float32", "float[pyarrow]")
    largest = np.abs(values.to_numpy(float)).max()
    if values.dtype.kind == "f" and largest >= 2 ** (24 if single else 53):
        kind = "single-precision floats" if single else "floats"
        return f"they are {kind}, which cannot hold numbers so long"
    whole = [abs(int(each)) for each in values[:SAMPLE]] if largest >= 2**24 else []
    # For each way to lose digits, what each number would then be a multiple of.
    steps = {
        "were single-precision floats": [2 ** max(n.bit_length() - 24, 0) for n in whole],
        "were floats": [2 ** max(n.bit_length() - 53, 0) for n in whole],
        "were cut to 15 by a spreadsheet": [10 ** max(len(str(n)) - 15, 0) for n in whole],
    }
    for sign, own in steps.items():
        # Numbers that are rounder still were made so, and not cut.
        cut = not any(map(mod, whole, own)) and any(
            n % (8 * k) for n, k in zip(whole, own, strict=True)
        )
        if cut and sum(map(math.log10, own)) > BEYOND_CHANCE:
            return f"their last digits look as if they {sign}"
    return None


def doubt_identifiers(values: pd.Index[Any], name: Hashable, gaps: bool = True) -> None:
    """Warn if a column's distinct ids or labels were damaged, or if some stand for ``gaps``."""
    if not len(values):
        return
    if values.dtype.kind in "iuf":
        texts = []
        sign = _lost_digits(values)
        example = str(values.max())
    else:
        texts = [each for each in values[:SAMPLE] if isinstance(each, str)]
        example = shortened(texts)
        sign = "they are in scientific notation" if example else None
    if sign:
        warn(
            f"The ids in column {name!r}, such as {example}, may have lost digits: {sign}. "
            "Different ones would then have become one. Get them from their source again, as text."
        )
    if gaps and texts and (marks := values[values.isin(GAPS)].tolist()):
        warn(
            f"Column {name!r} has {listing(map(repr, sorted(marks)))}, which often stands for a "
            "missing value, and is kept as a name. If it is missing, replace it with NaN, or read "
            "the file with missing=. If it is a name, all is well."
        )


def has_total(rows: pd.DataFrame) -> bool:
    """Whether any of a few rows has a word for a total."""
    cells = rows.astype(object).to_numpy().ravel()
    return any(isinstance(each, str) and _TOTAL.fullmatch(each.strip()) for each in cells)


def _total_words(column: pd.Series[Any]) -> BoolArray:
    if column.dtype.kind in "biufmM":
        return np.zeros(len(column), bool)
    codes, values = pd.factorize(column.astype(str) if column.dtype == object else column)
    words = [isinstance(each, str) and bool(_TOTAL.fullmatch(each.strip())) for each in values]
    return np.asarray(np.array([*words, False])[codes])


def _sum_up(table: pd.DataFrame, places: IntArray, counted: BoolArray) -> BoolArray:
    """Whether a number in each of these rows is the sum of three or more ``counted`` ones: of all
    above it, or of those since the last such row."""
    found = np.zeros(len(places), bool)
    for name, column in table.items():
        values = as_numbers(column, name, doubts=False)
        sums = np.cumsum([np.nan_to_num(values) * counted, (values > 0) & counted], axis=1)
        sums = np.pad(sums, [(0, 0), (1, 0)])
        for start in (np.zeros_like(places), np.append(0, places[:-1])):
            above, n = sums[:, places] - sums[:, start]
            found |= np.isclose(values[places], above, rtol=1e-6, atol=0) & (n > 2)
    return found


def total_rows(table: pd.DataFrame) -> BoolArray:
    """The rows that total others. A brand may be called Total, so the word is not enough."""
    named = np.asarray(np.any([_total_words(column) for _, column in table.items()], axis=0))
    places = np.flatnonzero(named)
    empty = (table.isna() | table.astype(object).isin([""])).to_numpy()
    gappy = (empty[places] & ~empty[~named].any(axis=0)).any(axis=1)
    sums = _sum_up(table, places, ~named)
    # Every row with the word is a sum or has gaps where no other has; or else only the last is one.
    if (sums | gappy).all() and (sums.any() or len(places) == 1):
        return named
    last = _sum_up(table, places[-1:], np.ones(len(table), bool)).any()
    return np.asarray((np.arange(len(table)) == places[-1]) & last)


def without_totals(table: pd.DataFrame, clean: Callable[[str], str] | None = None) -> pd.DataFrame:
    """With a warning of any that are left out. ``clean`` gives the text of a cell."""
    if len(table) < 3 or not has_total(table.iloc[[0, -3, -2, -1]]):
        return table
    rows = total_rows(table if clean is None else table.apply(lambda column: column.map(clean)))
    if rows.any():
        own = table[rows].astype(object)
        name = next(name for name, column in own.items() if _total_words(column).any())
        words = dict.fromkeys(map(repr, own[name][_total_words(own[name])]))
        noun, verb = ("rows", "were") if rows.sum() > 1 else ("row", "was")
        warn(
            f"{rows.sum():,} {noun} of totals, with {listing(words, 3)} in "
            f"column {name!r}, {verb} left out."
        )
    return table[~rows].reset_index(drop=True) if rows.any() else table


def is_dear(prices: FloatArray, products: list[np.ndarray]) -> BoolArray:
    """Of prices that were paid. Those that agree in all of ``products`` are compared."""
    medians = pd.Series(prices).groupby(products).transform("median")
    return np.asarray(prices > DEAR * medians.to_numpy())
