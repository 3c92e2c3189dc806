"""The options of a logit of trips that do not depend on the data, checked."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import OptionError, listing
from ..panel.options import column_names, whole_number

# In ``random``, and as terms of the results.
CONSTANTS, CONSTANT, HABIT, RESIDUAL = "constants", "constant", "habit", "price residual"


@dataclass(frozen=True)
class Specification:
    """``sets`` and ``tastes`` are None for "auto". ``random`` lists what varies if there are
    tastes. ``insists`` tries sets however short the panel is."""

    price: Hashable
    controls: tuple[Hashable, ...]
    instruments: tuple[Hashable, ...]
    available: Hashable | None
    constants: bool
    habit: bool
    sets: bool | None
    insists: bool
    tastes: bool | None
    random: tuple[Hashable, ...]
    default_random: bool
    correlated: bool
    lognormal: tuple[Hashable, ...]
    draws: int | None
    starts: int
    clustered: bool
    seed: int

    def columns(self, instruments: bool = True) -> dict[Hashable, str]:
        """The columns to read, and the options that name them."""
        found = {self.price: "price"} | dict.fromkeys(self.controls, "controls")
        return found | dict.fromkeys(self.instruments if instruments else (), "instruments")


def _is(value: object, word: str) -> bool:
    return isinstance(value, str) and value == word


def _flag(value: object, option: str) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise OptionError(f"{option} must be True or False, not {value!r}.")
    return bool(value)


def _random(
    options: Mapping[str, Any], default: list[Hashable], allowed: list[Hashable]
) -> list[Hashable]:
    value = options["random"]
    if isinstance(value, Mapping):
        raise OptionError(
            "random must be a list of columns, such as ['price', 'constants']. Give their "
            "distributions with distributions={'price': 'lognormal'}."
        )
    if _is(value, "auto") or isinstance(value, bool | np.bool_):
        return default
    for name in (names := column_names(value, "random")):
        if name not in allowed:
            raise OptionError(
                f"random names {name!r}, which is not in the model. It may name "
                f"{listing(map(repr, allowed), 30)}; add a column to controls first."
            )
    return [name for name in allowed if name in names]


def _lognormal(distributions: Any, random: list[Hashable]) -> tuple[Hashable, ...]:
    if not isinstance(distributions, Mapping | None):
        raise OptionError("distributions must be a mapping, such as {'price': 'lognormal'}.")
    for name, kind in (distributions or {}).items():
        if not (_is(kind, "normal") or _is(kind, "lognormal") and name != CONSTANTS):
            raise OptionError(
                f"distributions gives {name!r} the distribution {kind!r}. Use 'normal', or for a "
                "column 'lognormal'."
            )
        if name not in random:
            raise OptionError(
                f"distributions names {name!r}, which is not random. Add it to random."
            )
    return tuple(name for name, kind in (distributions or {}).items() if kind == "lognormal")


def specify(options: Mapping[str, Any]) -> Specification:
    """From the keywords of ``logit``, by name."""
    price, available = options["price"], options["available"]
    if price is None or not isinstance(price, Hashable) or not isinstance(available, Hashable):
        raise OptionError("price must be the name of a column, and so must available if given.")
    controls, instruments = (column_names(options[n], n) for n in ("controls", "instruments"))
    constants, habit, correlated = (
        _flag(options[n], n) for n in ("constants", "habit", "correlated")
    )
    roles = {"the price": [price], "a control": controls, "an instrument": instruments}
    roles |= {"the availability": [available] * (available is not None)}
    for name in (price, *controls, *instruments):
        used = [role for role, names in roles.items() for each in names if each == name]
        if len(used) > 1:
            raise OptionError(
                f"Column {name!r} is named twice: as {' and as '.join(used)}. Keep one."
            )
    ours = [CONSTANTS, CONSTANT] * constants + [HABIT] * habit + [RESIDUAL] * bool(instruments)
    for name in set(ours) & {price, *controls}:
        raise OptionError(f"The model has a term of its own called {name!r}. Rename that column.")

    default = [price, *[CONSTANTS] * constants]
    random = _random(options, default, [price, *controls, *[HABIT] * habit, *default[1:]])
    wanted, sets = options["random"], options["sets"]
    tastes = (
        None
        if _is(wanted, "auto")
        else bool(random) and not (isinstance(wanted, bool | np.bool_) and not wanted)
    )
    known = not (_is(sets, "auto") or isinstance(sets, bool | np.bool_))
    if known and (sets is None or isinstance(sets, str)):
        raise OptionError(f"sets must be 'auto', True, False or a list of sets, not {sets!r}.")
    if not any(_is(options["covariance"], kind) for kind in ("clustered", "classical")):
        raise OptionError(
            f"Unknown covariance {options['covariance']!r}. Use 'clustered' or 'classical'."
        )
    draws = options["draws"]
    return Specification(
        price=price,
        controls=controls,
        instruments=instruments,
        available=available,
        constants=constants,
        habit=habit,
        sets=True if known else None if sets else False,
        insists=not known and not _is(sets, "auto") and bool(sets),
        tastes=tastes,
        random=tuple(random or default),
        default_random=not random or _is(wanted, "auto") or isinstance(wanted, bool | np.bool_),
        correlated=correlated,
        lognormal=_lognormal(options["distributions"], [] if tastes is False else random),
        draws=None if _is(draws, "auto") else whole_number(draws, "draws, if not 'auto',", 2),
        starts=whole_number(options["starts"], "starts", 1),
        clustered=options["covariance"] == "clustered",
        seed=whole_number(options["seed"], "seed", 0),
    )
