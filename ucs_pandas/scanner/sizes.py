"""Package sizes that are text, such as ``17 OZ``, ``1 LB 2 OZ`` or ``2 x 500 g``."""

from __future__ import annotations

import math
import re
import unicodedata
from functools import cache
from typing import Any

import numpy as np

from ..arrays import FloatArray
from ..errors import OptionError

# Only a fraction in lowest terms of halves to sixteenths: "2/12 OZ" is two packs of twelve ounces.
_MIXED = r"(?P<whole>\d+)[ -](?P<top>\d+)/(?P<bottom>2|3|4|8|16)"
_NUMBER = rf"{_MIXED}|(?P<part>1/2|1/4|3/4)|(?P<plain>\d*[.,]?\d+)"
_WRAPPING = r"(?: (?:bag|box|btl|bottle|can|carton|ctn|jar|pet|pouch|tub))?"
_SIZE = re.compile(
    rf"(?:(?P<packs>\d+) ?[x×] ?)?(?:{_NUMBER})[ -]?(?P<unit>fl\.? ?oz|[a-z]+)\.?{_WRAPPING}"
)
_POUNDS_AND_OUNCES = re.compile(r"(\d+ ?lbs?)\.? ?(\d.*oz.*)")


@cache
def _units() -> dict[str, tuple[str, float]]:
    """What each spelling measures, and how much of that it is. Gallons and pints are American."""
    from scipy import constants as c

    units = {
        "oz ounce ounces": ("weight", c.ounce),
        "lb lbs pound pounds": ("weight", c.pound),
        "g gr gram grams": ("weight", c.gram),
        "kg kilo kilogram kilograms": ("weight", 1.0),
        "floz": ("volume", c.fluid_ounce),
        "pt pint": ("volume", c.gallon / 8),
        "qt quart": ("volume", c.gallon / 4),
        "gal ga gallon": ("volume", c.gallon),
        "ml": ("volume", c.litre / 1000),
        "cl": ("volume", c.litre / 100),
        "l lt ltr liter liters litre litres": ("volume", c.litre),
        "ct count": ("count", 1.0),
    }
    return {name: unit for names, unit in units.items() for name in names.split()}


def _unit(text: str) -> tuple[str, float] | None:
    return _units().get(re.sub(r"[. ]", "", text.lower()))


def read_sizes(values: list[Any], unit: str) -> FloatArray:
    """Each value in this unit, or NaN if it is not clearly a positive size of that kind."""
    wanted = _unit(unit) if isinstance(unit, str) else None
    if wanted is None:
        raise OptionError(
            f"Unknown unit {unit!r}. Use 'oz', 'lb', 'g', 'kg', 'fl oz', 'pt', 'qt', 'gal', 'ml', "
            "'l' or 'ct'."
        )
    texts = [_tidy(str(value)) for value in values]
    sizes = np.array([_amount(text, *wanted) for text in texts], float)
    # A bare number is in the unit asked for, unless others in the column state theirs.
    if not any(_SIZE.fullmatch(text) for text in texts):
        sizes = np.array([float(t) if re.fullmatch(r"\d*\.?\d+", t) else np.nan for t in texts])
    return np.where(sizes > 0, sizes, np.nan)


def _tidy(text: str) -> str:
    spaced = re.sub("(?=[¼½¾])", " ", text)
    return " ".join(unicodedata.normalize("NFKC", spaced).replace("⁄", "/").lower().split())


def _amount(text: str, kind: str, scale: float) -> float:
    if both := _POUNDS_AND_OUNCES.fullmatch(text):
        return sum(_amount(part, kind, scale) for part in both.groups())
    match = _SIZE.fullmatch(text)
    unit = _unit(match["unit"]) if match else None
    if match is None or unit is None or unit[0] != kind:
        return math.nan
    if match["plain"]:
        # "1,500 kg" and "1.500 g" mean one thing in America and another in Europe.
        marks = "[.,]" if match["unit"] in ("g", "gr", "gram", "grams", "ml") else ","
        if re.fullmatch(rf"[1-9]\d{{0,2}}{marks}\d{{3}}", match["plain"]):
            return math.nan
        number = float(match["plain"].replace(",", "."))
    else:
        top, bottom = map(int, (match["part"] or f"{match['top']}/{match['bottom']}").split("/"))
        if top >= bottom or math.gcd(top, bottom) > 1:
            return math.nan
        number = int(match["whole"] or 0) + top / bottom
    return int(match["packs"] or 1) * number * (unit[1] / scale)
