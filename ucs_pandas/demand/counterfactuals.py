"""Shares, costs, prices and surplus in situations that were not observed, as tidy frames."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import BoolArray, FloatArray
from ..errors import OptionError, listing, warn
from ..panel.restrictions import label_code, label_codes
from ..tables.fitted import Fitted
from . import pricing
from .logit import Logit
from .products import read_products
from .responses import demands


def _where(fitted: Fitted, markets: list[int]) -> str:
    return (
        f"{len(markets):,} markets ({listing(map(fitted.panel.keys.describe, markets), 5, '; ')})"
    )


def _new_prices(logit: Logit, products: pd.DataFrame) -> dict[int, FloatArray]:
    spec = logit.spec
    given = [name for name in spec.controls if name in getattr(products, "columns", ())]
    new = read_products(logit.fitted, products, given)
    changed = []
    for place, name in enumerate(given, 1):
        old = 1 + len(spec.instruments) + spec.controls.index(name)
        if not all(np.allclose(new[j][..., place], spec.products[j][..., old]) for j in new):
            changed.append(name)
    if changed:
        warn(f"Only prices count here: the change in {listing(map(repr, changed))} has no effect.")
    return {j: values[..., 0] for j, values in new.items()}


def predict(logit: Logit, products: Any, add: Any, remove: Any, kind: Any) -> pd.DataFrame:
    """Shares of all households, so that they and ``lost`` sum to one."""
    fitted = logit.fitted
    added, removed = (
        label_codes(fitted.panel, add, "add"),
        label_codes(fitted.panel, remove, "remove"),
    )
    for code in set(added) & set(removed):
        raise OptionError(f"{fitted.panel.labels[code]!r} is both added and removed.")
    prices = None if products is None else _new_prices(logit, products)
    rows, unknown = [], []
    for demand in demands(logit, kind):
        j, codes = demand.market.number, demand.market.codes
        system = demand.system.with_added(np.isin(codes, added)).without(np.isin(codes, removed))
        shares = (system if prices is None else system.at(prices[j])).total()
        if np.isnan(shares).any() or not np.isin(added, codes).all():
            unknown.append(j)
            shares = np.full(shares.shape, np.nan)
        lost = system.probabilities @ (system.shares.sum(axis=2) == 0)
        rows += [
            (j, t + 1, fitted.label(j, y), shares[t, y], lost[t])
            for t in range(len(shares))
            for y in demand.order
        ]
    if unknown:
        warn(
            f"Shares are NaN in {_where(fitted, unknown)}: an added alternative borrows its "
            "utility from a set that holds it and its new rivals, and there is none."
        )
    return fitted.panel.keys.records(("period", "choice", "share", "lost"), rows)


def _same_firm(fitted: Fitted, owners: Any, option: str) -> BoolArray:
    """Whether each pair of labels has one owner. An alternative not listed is its own firm."""
    if not isinstance(owners, Mapping | pd.Series | None):
        raise OptionError(f"{option} must map each choice to its firm, as in {{'K': 'Kellogg'}}.")
    firms: dict[int, Any] = {}
    for label, firm in () if owners is None else owners.items():
        if not pd.api.types.is_hashable(firm) or pd.isna(firm) is True:
            raise OptionError(f"{option} gives {label!r} the firm {firm!r}. Give it one name.")
        if firms.setdefault(label_code(fitted.panel, label, option), firm) != firm:
            raise OptionError(f"{option} gives {label!r} two firms.")
    labels = fitted.panel.labels
    # So {"Q": "GM"} gives Q to the firm that GM is by default.
    names = [firms.get(code, label) for code, label in enumerate(labels)]
    return np.array([[one == other for other in names] for one in names], bool)


def _warn_of_statuses(frame: pd.DataFrame) -> pd.DataFrame:
    faults = frame["status"][frame["status"] != pricing.OK].value_counts()
    if len(faults):
        counts = listing(f"{status} in {times:,}" for status, times in faults.items())
        warn(f"Of {len(frame):,} rows, some have a status that is not 'ok': {counts}.")
    return frame


def markups(logit: Logit, owners: Any, kind: Any) -> pd.DataFrame:
    """The marginal costs that make the observed prices a Bertrand equilibrium."""
    fitted, rows = logit.fitted, []
    everywhere = _same_firm(fitted, owners, "owners")
    for demand in demands(logit, kind):
        j, codes, system = demand.market.number, demand.market.codes, demand.system
        same_firm = everywhere[np.ix_(codes, codes)]
        costs, prices = pricing.implied_costs(system, same_firm), system.prices.mean(axis=0)
        status = pricing.statuses(system, costs, same_firm)
        rows += [
            (j, fitted.label(j, y), prices[y], costs[y], prices[y] - costs[y], status[y])
            for y in demand.order
        ]
    columns = ("choice", "price", "cost", "markup", "status")
    return _warn_of_statuses(fitted.panel.keys.records(columns, rows))


def merger(logit: Logit, owners: Any, new_owners: Any, fixed: Any, kind: Any) -> pd.DataFrame:
    """The Bertrand equilibrium under new owners, at the costs that the old ones imply."""
    fitted, rows = logit.fitted, []
    old, new = _same_firm(fitted, owners, "owners"), _same_firm(fitted, new_owners, "new_owners")
    held = label_codes(fitted.panel, fixed, "fixed")
    for demand in demands(logit, kind):
        j, codes, system = demand.market.number, demand.market.codes, demand.system
        pairs = np.ix_(codes, codes)
        prices, shares, status = pricing.merged(
            system, old[pairs], new[pairs], np.isin(codes, held)
        )
        before = system.prices.mean(axis=0), system.total().mean(axis=0)
        rows += [
            (j, fitted.label(j, y), before[0][y], prices[y], before[1][y], shares[y], status[y])
            for y in demand.order
        ]
    columns = ("choice", "price", "new_price", "share", "new_share", "status")
    return _warn_of_statuses(fitted.panel.keys.records(columns, rows))


def surplus(logit: Logit, products: pd.DataFrame, kind: Any) -> pd.DataFrame:
    """The change in consumer surplus; NaN where a set's demand slopes upwards."""
    prices, rows, upwards = _new_prices(logit, products), [], []
    for market, system, _ in demands(logit, kind):
        change = system.surplus(prices[market.number]) + 0.0
        if np.any((system.betas > 0) & (system.members.sum(axis=1) > 1)):
            upwards.append(market.number)
            change = np.nan
        rows.append((market.number, change))
    if upwards:
        warn(
            f"Surplus is NaN in {_where(logit.fitted, upwards)}, where a set has a positive β and "
            "so no money value of utility. Leave that set out of choice_sets, or change fill."
        )
    return logit.fitted.panel.keys.records(("change",), rows)
