"""Each household's posterior probability of each set."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import softmax

from ..arrays import BoolArray, FloatArray, IntArray
from ..errors import DataError, listing, warn
from ..estimation.model.sequences import ENDED, Patterns
from ..panel.groups import Source, gather
from ..panel.histories import Histories, read_histories, split_by_market
from ..panel.labels import sort_key
from .fitted import Fitted


def _read_like_the_fit(fitted: Fitted, data: Source) -> Histories:
    names = list(fitted.panel.keys.names)
    if isinstance(data, pd.DataFrame) and names:
        if missing := [name for name in names if name not in [*data.columns, *data.index.names]]:
            raise DataError(
                f"The data lack the group key {listing(map(repr, missing))}. "
                "Add it, or pass the data grouped as they were for the fit."
            )
        keeps_missing = any(pd.isna(list(key)).any() for key in fitted.panel.keys.values)
        data = data.groupby(names, observed=True, dropna=not keeps_missing)
    options = fitted.panel.histories.layout.options()
    unweighted = {key: value for key, value in options.items() if key not in ("weight", "count")}
    histories = read_histories(gather(data, unweighted), fewest=1)
    for step in histories.left_out:
        if step.step.startswith("fewer than"):
            warn(f"{step.households:,.0f} households with {step.step} were left out.")
    return histories


def _id_ranks(ids: pd.Index[Any]) -> IntArray:
    codes, values = pd.factorize(ids)
    if values.dtype == object:
        order = np.array(sorted(range(len(values)), key=lambda row: sort_key(values[row])))
    else:
        order = values.argsort()
    return np.asarray(np.argsort(order)[codes])


def _posterior(fitted: Fitted, market: int, sequences: IntArray, made: BoolArray) -> FloatArray:
    """NaN for a household that no set explains. ``made`` says which purchases there are."""
    own = fitted.panel.markets[market].patterns
    if fitted.settings.way.by_period and made[:, own.n_periods :].any():
        raise DataError(
            f"The fit has shares for {own.n_periods} purchases in "
            f"{fitted.panel.keys.describe(market)}, and a household has more. Drop its later ones."
        )
    foreign, mixture = (made & (sequences < 0)).any(axis=1), fitted.estimates[market].mixture
    sequences = np.where(made, np.maximum(sequences, 0), ENDED)[:, made.any(axis=0)]
    logs = mixture.way.log_joint(mixture, Patterns.once_each(sequences, own.n_alternatives))
    explained = np.reshape(np.isfinite(logs).any(axis=1) & ~foreign, (-1, 1))
    return np.where(explained, softmax(np.where(explained, logs, 0.0), axis=1), np.nan)


def membership(fitted: Fitted, data: Source | None) -> pd.DataFrame:
    """Bayes' rule on the purchases of the fit's own households, or of those in ``data``."""
    panel = fitted.panel
    histories = panel.histories if data is None else _read_like_the_fit(fitted, data)
    fold = histories.layout.fold
    known = {fold(label): code for code, label in enumerate(panel.labels)}
    codes = np.array([*(known.get(fold(label), -1) for label in histories.labels), ENDED])
    rank = _id_ranks(histories.ids)

    pieces, impossible, skipped = [], [], []
    for own, rows in enumerate(split_by_market(histories.market, len(histories.keys))):
        market = own if data is None else panel.keys.find(histories.keys.values[own])
        if not len(rows):
            continue
        if market not in fitted.estimates:
            skipped.append(histories.keys.describe(own))
            continue
        rows = rows[np.argsort(rank[rows])]
        order = fitted.set_order(market)
        sequences = panel.markets[market].local(codes[histories.choices[rows]])
        posterior = _posterior(fitted, market, sequences, histories.choices[rows] != ENDED)[
            :, order
        ]
        impossible += histories.ids.take(rows[np.isnan(posterior[:, 0])]).tolist()
        names = np.tile(np.array(fitted.names(market), dtype=object)[order], len(rows))
        pieces.append(
            (np.full(posterior.size, market), rows.repeat(len(order)), names, posterior.ravel())
        )
    if not pieces:
        raise DataError(
            f"The fit has no estimates for {listing(skipped, 5, '; ')}. "
            "Pass data from its markets, grouped as they were for the fit."
        )
    if skipped and data is not None:
        warn(f"The fit has no estimates for {listing(skipped, 5, '; ')}: those rows were left out.")
    if impossible:
        warn(
            f"No estimated set can explain the purchases of {len(impossible):,} households "
            f"({listing(impossible, 5)}), so their posterior is NaN."
        )
    markets, rows, names, posterior = map(np.concatenate, zip(*pieces, strict=True))
    columns = {"household": histories.ids.take(rows), "choice_set": names, "posterior": posterior}
    return panel.keys.frame(markets, columns)
