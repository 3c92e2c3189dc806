"""Elasticities, diversion, predictions and surplus, as tidy frames."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..arrays import BoolArray, FloatArray
from ..errors import DataError, OptionError, listing, warn
from ..panel.groups import Source, shown
from ..panel.restrictions import label_codes
from ..parallel import Mapper
from .checks import vague_terms
from .core.covariance import standard_errors
from .core.data import Trips
from .core.demand import Demand
from .core.draws import Simulator
from .core.model import Model
from .fitted import Fitted, Market
from .other_data import Other, own_data, read_other


class Responses(NamedTuple):
    """At [y, z]: the elasticity of y to the price of z, and the diversion to y from z."""

    values: FloatArray
    errors: FloatArray


def _demand(fitted: Fitted, market: Market, other: Other, mapper: Mapper) -> Demand:
    """The last purchase goes with a household's tastes and set, so with habit those are not the
    population's, but what its own purchases in the fit suggest."""
    model, history = market.model, None
    if fitted.spec.habit and (model.n_dimensions or model.sets.limited):
        if other.trips is market.trips:
            history = market.trips
        elif np.all(other.households >= 0):
            history = market.trips.take(other.households)
        else:
            warn(
                "Some households are not among the fit's, so all have the population's tastes and "
                "sets, whatever they bought last. That understates repeat purchases."
            )
    return Demand.of(model, Simulator(other.trips, fitted.spec.seed, mapper), history)


def _with_errors(
    market: Market, demand: Demand, tables: list[Trips], function: Callable[..., FloatArray]
) -> Responses:
    """Of ``function(demand, model, *tables)``, where the tables have the fit's own trips."""
    rough, sample = demand.rough()
    some, stage = [each.take(sample) for each in tables], market.stage and market.stage.take(sample)

    def at(model: Model, change: FloatArray) -> FloatArray:
        if not (stage and change.any()):
            return function(rough, model, *some)
        history = rough.history and stage.moved(rough.history, change)
        return function(
            replace(rough, history=history), model, *(stage.moved(t, change) for t in some)
        )

    slopes = market.slopes(at, central=False, staged=True)
    return Responses(
        function(demand, market.model, *tables), standard_errors(slopes, market.estimate.covariance)
    )


def _ratios(demand: Demand, model: Model, trips: Trips) -> FloatArray:
    n = trips.n_alternatives
    shares, by_log, by_level = np.split(
        demand.responses(model, trips, np.zeros(n, bool), True), [1, 1 + n], axis=1
    )
    with np.errstate(divide="ignore", invalid="ignore"):
        # Adding zero turns a negative zero into a plain one.
        return np.array([by_log / shares, -by_level / np.diag(by_level)]) + 0.0


def responses(fitted: Fitted, mapper: Mapper) -> dict[int, Responses]:
    return {
        j: _with_errors(market, _demand(fitted, market, own, mapper), [own.trips], _ratios)
        for market, (j, own) in zip(fitted.markets.values(), own_data(fitted).items(), strict=True)
    }


def elasticities(fitted: Fitted, found: dict[int, Responses], cross: bool) -> pd.DataFrame:
    rows = [
        (j, fitted.label(j, y), fitted.label(j, z), values[0, y, z], errors[0, y, z])
        for j, (values, errors) in found.items()
        for y in fitted.markets[j].order
        for z in fitted.markets[j].order
        if cross or y == z
    ]
    return fitted.keys.records(("choice", "price_of", "elasticity", "std_error"), rows)


def diversion(fitted: Fitted, found: dict[int, Responses]) -> pd.DataFrame:
    rows = [
        (j, fitted.label(j, z), fitted.label(j, y), values[1, y, z], errors[1, y, z])
        for j, (values, errors) in found.items()
        for z in fitted.markets[j].order
        for y in fitted.markets[j].order
        if y != z
    ]
    return fitted.keys.records(("choice", "to", "diversion", "std_error"), rows)


def _changes(fitted: Fitted, add: Any, remove: Any) -> tuple[list[int], list[int]]:
    added, removed = label_codes(fitted, add, "add"), label_codes(fitted, remove, "remove")
    for code in set(added) & set(removed):
        raise OptionError(f"{fitted.labels[code]!r} is both added and removed.")
    return added, removed


def _changed(
    fitted: Fitted, j: int, trips: Trips, added: list[int], removed: list[int]
) -> tuple[Trips, BoolArray]:
    """The trips without what is removed, and what every set gains."""
    market = fitted.markets[j]
    codes, where = market.design.alternatives, fitted.keys.describe(j)
    if absent := [shown(fitted.labels[code]) for code in added if code not in codes]:
        warn(f"Nobody chose {listing(absent)} in {where}, so adding it there changes nothing.")
    if added and (vague := vague_terms(market)):
        warn(
            f"What add= does in {where} rests on {listing(vague)}, which the data do not pin down."
        )
    return replace(trips, on_sale=trips.on_sale & ~np.isin(codes, removed)), np.isin(codes, added)


def predict(
    fitted: Fitted, data: Source | None, add: Any, remove: Any, mapper: Mapper
) -> pd.DataFrame:
    changes, rows = _changes(fitted, add, remove), []
    for j, other in read_other(fitted, data, observed=False).items():
        market = fitted.markets[j]
        demand = _demand(fitted, market, other, mapper)
        shares = demand.responses(market.model, *_changed(fitted, j, other.trips, *changes), False)[
            :, 0
        ]
        lost = max(round(1 - shares.sum(), 12), 0.0) + 0.0
        rows += [(j, fitted.label(j, y), shares[y], lost) for y in market.order]
    return fitted.keys.records(("choice", "share", "lost"), rows)


def demand_curves(
    fitted: Fitted, j: int, factors: FloatArray, mapper: Mapper
) -> tuple[FloatArray, FloatArray]:
    """Each alternative's mean price, and its share when that price alone is multiplied by each
    factor on every trip, shape (alternatives, factors); both in the order of the labels."""
    market = fitted.markets[j]
    demand, sample = _demand(fitted, market, own_data(fitted)[j], mapper).rough()
    trips, n = market.trips.take(sample), market.trips.n_alternatives
    shares = np.zeros((n, len(factors)))
    for y, k in np.ndindex(shares.shape):
        columns = trips.columns.copy()
        columns[0, :, y] *= factors[k]
        shares[y, k] = demand.responses(
            market.model, replace(trips, columns=columns), np.zeros(n, bool), False
        )[y, 0]
    weights = market.trips.weights[market.trips.household]
    prices = weights @ market.trips.columns[0] / (weights @ market.trips.on_sale)
    return prices[market.order] * market.design.columns[0].scale, shares[market.order]


def surplus(
    fitted: Fitted, data: Source | None, add: Any, remove: Any, mapper: Mapper
) -> pd.DataFrame:
    changes, own, rows = _changes(fitted, add, remove), own_data(fitted), []
    for j, other in read_other(fitted, data, observed=False).items():
        market, where = fitted.markets[j], fitted.keys.describe(j)
        if not np.array_equal(other.visits, own[j].visits):
            raise DataError(
                f"Surplus compares the fit's own trips before and after, and {where} has other "
                "households or periods here. Pass the fit's rows, with the columns changed."
            )
        new, added = _changed(fitted, j, other.trips, *changes)
        (change, lost), (error, _) = _with_errors(
            market,
            _demand(fitted, market, own[j], mapper),
            [market.trips, new],
            lambda demand, model, before, after, added=added: demand.surplus(
                model, before, after, added
            ),
        )
        if market.means[0][0] >= 0:
            warn(
                f"Surplus is NaN in {where}: a positive price "
                "coefficient gives utility no money value."
            )
            change = error = np.nan
        elif lost:
            warn(
                f"On {lost:.1%} of the trips in {where}, the household has an alternative only "
                "before or only after. Without an outside good that has no finite value, so "
                "`change` is the mean over the other trips."
            )
        scale = market.design.columns[0].scale
        rows.append((j, change * scale + 0.0, error * scale, lost))
    return fitted.keys.records(("change", "std_error", "lost"), rows)
