"""Rows other than the fit's own, lined up with its markets, alternatives and scales."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..arrays import IntArray
from ..errors import DataError, listing, warn
from ..panel.groups import Source, frame_of, shown
from ..panel.options import names_in
from ..panel.shelves import Shelves, read_shelves
from .core.data import Trips
from .design import Grid
from .fitted import Fitted, Market


class Other(NamedTuple):
    """``households`` and ``visits`` are the places of its households and trips among the fit's,
    or -1. A trip's choice is -1 if it is none of the model's alternatives."""

    ids: pd.Index[Any]
    trips: Trips
    households: IntArray
    visits: IntArray


def own_data(fitted: Fitted) -> dict[int, Other]:
    return {
        j: Other(each.ids, each.trips, np.arange(len(each.ids)), np.arange(len(each.periods)))
        for j, each in fitted.markets.items()
    }


def read_other(fitted: Fitted, data: Source | None, *, observed: bool) -> dict[int, Other]:
    """``observed`` trips really happened. The others are what might have: they need no choices,
    and keep the unobserved quality of the same trips in the fit."""
    if data is None:
        return own_data(fitted)
    spec, names = fitted.spec, names_in(frame_of(data))
    optional = ["weight", "count", *["chosen"] * (not (observed or spec.habit))]
    options = {k: v for k, v in fitted.layout.options().items() if k not in optional or v in names}
    if not (observed or spec.habit):
        options.pop("chosen", None)
    source = fitted.keys.grouped(data)
    shelves = read_shelves(source, options, spec.columns(), spec.available, one_choice=observed)
    for step in shelves.left_out:
        if step.step.startswith(("fewer than", "zero")):
            warn(f"{step.households:,.0f} households with {step.step} were left out.")
    found, skipped = {}, []
    for own, key in enumerate(shelves.keys.values):
        j, part = fitted.keys.find(key), shelves.of_market(own)
        if j is None or j not in fitted.markets:
            skipped.append(shelves.keys.describe(own))
        elif len(part.ids):
            found[j] = _lined_up(fitted, j, part, observed)
    if not found:
        raise DataError(
            f"The fit has no estimates for {listing(skipped, 5, '; ')}. "
            "Pass data from its markets, grouped as they were for the fit."
        )
    if skipped:
        warn(f"The fit has no estimates for {listing(skipped, 5, '; ')}: those rows were left out.")
    return dict(sorted(found.items()))


def _visits(market: Market, households: IntArray, shelves: Shelves) -> IntArray:
    periods = market.periods.unique()
    known = pd.Index(
        market.trips.household * (len(periods) + 1) + periods.get_indexer(market.periods) + 1
    )
    who = np.repeat(households, np.diff(shelves.starts))
    asked = pd.Index(who * (len(periods) + 1) + periods.get_indexer(shelves.periods) + 1)
    return np.asarray(known.get_indexer(asked))


def _lined_up(fitted: Fitted, j: int, shelves: Shelves, observed: bool) -> Other:
    market, fold = fitted.markets[j], fitted.layout.fold
    theirs = {fold(label): code for code, label in enumerate(shelves.labels)}
    codes = np.array([theirs.get(fold(fitted.labels[c]), -1) for c in market.design.alternatives])
    ours = set(map(fold, fitted.labels))
    listed = (shelves.labels[code] for code in np.unique(shelves.alternatives))
    if new := [shown(label) for label in listed if fold(label) not in ours]:
        raise DataError(
            f"The data have the alternative {listing(new)}, which the fit has not seen. Its "
            f"alternatives are {listing(map(repr, fitted.labels), 32)}. Drop or rename those rows."
        )
    grid = Grid(shelves, codes)
    trips, households = market.design.trips(grid), market.ids.get_indexer(shelves.ids)
    visits = _visits(market, households, shelves)
    if market.stage:
        trips.columns[-1] = market.stage.residuals(market.design.exogenous(grid), trips.columns[0])
        same = (
            (visits >= 0)[:, None] & market.trips.on_sale[visits] & trips.on_sale & (not observed)
        )
        trips.columns[-1][same] = market.trips.columns[-1][visits][same]
        if not observed and (same != trips.on_sale).any():
            warn(
                "Some rows are not among the fit's, so their unobserved quality comes from their "
                "prices and instruments. A price that you changed there is read in part as a "
                "change in quality. Change the prices of the fit's own rows instead."
            )
    return Other(shelves.ids, trips, households, visits)
