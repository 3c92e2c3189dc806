"""The roles of the columns of ``products``, and the order in which alternatives serve as a base."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..errors import DataError, OptionError
from ..estimation.model.sets import members_of
from ..panel.options import column_names
from ..panel.restrictions import label_code
from ..tables.fitted import Fitted
from .products import Products, read_products

FRAME_COLUMNS = (
    *("choice_set", "period", "choice", "base", "log_share_ratio", "price_diff"),
    *("weight", "market_id", "cell_id"),
)


@dataclass(frozen=True)
class Specification:
    """``products`` has the price, then the instruments, then the controls.

    A control that ``varies`` between the alternatives of a market enters as a difference, like the
    price. A set's base is its first member in ``bases``, which holds positions in ``labels``.
    """

    products: Products
    instruments: list[Hashable]
    controls: list[Hashable]
    varies: list[bool]
    labels: list[Hashable]
    bases: list[int]


def _refuse_unsuitable(fitted: Fitted) -> None:
    """Raise if the fit's shares are not those of separate markets with a logit each."""
    histories = fitted.panel.histories
    layout, smoothing = histories.layout, histories.smoothing
    if fitted.markov:
        raise OptionError(
            "A Markov fit has no logit: with habit, shares depend on past purchases as well as on "
            "prices. Fit without markov=True."
        )
    if layout.excluded:
        raise OptionError(
            "A fit with excluded keys has no logit: its markets share their F, so shares cannot "
            "respond to each one's prices. Fit without excluded."
        )
    if smoothing and smoothing.n_points > 1:
        raise OptionError(
            "A fit at several points has no logit: the points share their households and prices, "
            "and would count as separate markets. Fit at one point at a time."
        )
    if fitted.settings.way.by_period and np.ptp(histories.lengths):
        raise OptionError(
            "A ragged panel with stationary=False has no logit: its later periods have ever fewer "
            "households. Leave stationary out, or give periods a number."
        )


def specify(
    fitted: Fitted, products: pd.DataFrame, instruments: Any, controls: Any, base: Hashable | None
) -> Specification:
    """Check the columns and the base."""
    _refuse_unsuitable(fitted)
    instruments = list(column_names(instruments, "instruments"))
    controls = list(column_names(controls, "controls"))
    if not instruments:
        raise OptionError("instruments must name at least one column of products.")
    columns = [*instruments, *controls]
    fitted.panel.keys.refuse_names(FRAME_COLUMNS)
    for name in columns:
        if name == "price":
            raise DataError(
                "'price' cannot be its own instrument or a control: it is endogenous. Use cost "
                "shifters, rivals' characteristics or prices elsewhere; or estimator='ols'."
            )
        if columns.count(name) > 1:
            raise DataError(f"{name!r} is listed twice among the instruments and controls.")
        if name in (*FRAME_COLUMNS, "constant", *fitted.panel.keys.names):
            raise DataError(
                f"The results use the name {name!r} themselves. Copy that column of products "
                "under another name."
            )
    values = read_products(fitted, products, columns)
    spread = np.max([np.ptp(each, axis=1).max(axis=0) for each in values.values()], axis=0)
    size = np.max([np.abs(each).max(axis=(0, 1)) for each in values.values()], axis=0)
    varies = (spread > 1e-10 * size)[1 + len(instruments) :].tolist()
    in_sets = Counter(
        int(fitted.panel.markets[j].alternatives[y])
        for j, estimate in fitted.estimates.items()
        for mask in estimate.mixture.sets
        for y in members_of(mask)
    )
    first = None if base is None else label_code(fitted.panel, base, "base")
    bases = sorted(range(len(fitted.panel.labels)), key=lambda y: (y != first, -in_sets[y]))
    return Specification(values, instruments, controls, varies, fitted.panel.labels, bases)
