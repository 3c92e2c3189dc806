"""From rows of purchases to each household's earliest choices, with every check on the way."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..arrays import BoolArray, FloatArray, IntArray
from ..errors import DataError, warn
from ..estimation.model.sequences import ENDED
from .groups import Keys, Rows, shown
from .labels import Codes, code_choices, factorize, factorize_integers
from .options import Layout
from .periods import period_ranks
from .sample import Sieve, Step

# The most cells in the table of households by purchases.
MOST_CELLS = 200_000_000
_YES_OR_NO = {"yes": 1.0, "true": 1.0, "no": 0.0, "false": 0.0}


class Smoothing(NamedTuple):
    """Each group became ``n_points`` markets. ``source`` numbers the household behind each copy."""

    n_points: int
    bandwidths: FloatArray
    source: IntArray


@dataclass(frozen=True)
class Histories:
    """A row per household in use. ``choices`` (households, periods) points into ``labels``, and is
    ``ENDED`` after a household's last purchase.

    ``calendars`` has each market's periods in the user's terms, if all its households share them.
    """

    layout: Layout
    keys: Keys
    labels: list[Hashable]
    market: IntArray
    ids: pd.Index[Any]
    choices: Codes
    weight: FloatArray | None
    count: FloatArray
    calendars: list[tuple[Hashable, ...] | None]
    left_out: list[Step]
    covariates: FloatArray | None = None
    smoothing: Smoothing | None = None

    @property
    def lengths(self) -> IntArray:
        return np.asarray((self.choices != ENDED).sum(axis=1))


def split_by_market(market: IntArray, n_markets: int) -> list[IntArray]:
    """The positions of each market's entries."""
    order = np.argsort(market, kind="stable")
    return np.split(order, np.searchsorted(market[order], np.arange(1, n_markets)))


def read_histories(rows: Rows, fewest: int = 3) -> Histories:
    """Check the rows, leave out those that cannot be used, and line up the rest by household.

    With all periods, every household counts, but one must have the ``fewest`` purchases.
    """
    layout = rows.layout
    n_periods, longest = (1, fewest) if layout.periods == "all" else (layout.periods,) * 2
    household, market, ids = _number_households(rows)
    choice, labels = code_choices(
        rows.columns["choice"], layout.columns["choice"], layout.merge_labels
    )
    if "period" in rows.columns:
        period = period_ranks(rows.columns["period"], layout.columns["period"], household)
    else:
        period = np.arange(len(choice))
    complete = (household >= 0) & (period >= 0) & (choice >= 0)
    weight, count = (
        _per_household(rows, role, household, complete) if role in rows.columns else None
        for role in ("weight", "count")
    )
    sieve = Sieve(household, np.ones(len(ids)) if count is None else count)
    if rows.keyless:
        sieve.steps.append(Step("missing group key", rows.keyless_households, rows.keyless))
    for role, codes in (("household", household), ("period", period), ("choice", choice)):
        if np.all(codes < 0):
            raise DataError(
                f"Column {layout.columns[role]!r} is empty. Fill it, or name another with {role}=."
            )
        sieve.leave_out(f"missing {role}", codes < 0)
    chosen = _chosen(rows, sieve.kept) if "chosen" in rows.columns else None
    if chosen is not None and "period" in rows.columns:
        occasion = _occasions(household, period)
        purchases = occasion[chosen & sieve.kept]
        sieve.leave_out("missing purchase (nothing chosen)", ~np.isin(occasion, purchases))
    _warn_of_missing(sieve.steps)
    if chosen is not None:
        sieve.leave_out("alternatives not chosen", ~chosen)

    order = _in_time_order(rows, _occasions(household, period), sieve.kept)
    n_purchases = np.bincount(household[sieve.kept], minlength=len(ids))
    first = np.cumsum(n_purchases) - n_purchases
    if not (n_purchases >= longest).any():
        raise DataError(_too_few_purchases(rows, longest, int(n_purchases.max(initial=0))))
    for role, values in (("weight", weight), ("count", count)):
        if values is not None:
            sieve.leave_out(f"zero {role}", (values == 0)[household])
    sieve.leave_out(f"fewer than {n_periods} purchases", (n_purchases < n_periods)[household])
    used = np.flatnonzero(sieve.present)
    if not len(used):
        raise DataError(f"Every household with {longest} purchases has a weight or count of 0.")
    if layout.periods == "all":
        n_periods = int(n_purchases[used].max())
        if n_periods * len(used) > MOST_CELLS:
            raise DataError(
                f"One of {len(used):,} households has {n_periods:,} purchases, which would take "
                "too much memory. Keep each one's first few hundred, as groupby().head(200) does."
            )
    choices, later = (
        np.full((len(used), n_periods), ENDED, choice.dtype),
        np.ones(len(choice), bool),
    )
    dates = []
    for t in range(n_periods):
        going = n_purchases[used] > t if layout.periods == "all" else slice(None)
        purchase = order[first[used][going] + t]
        choices[going, t], later[purchase] = choice[purchase], False
        dates.append(_shared_periods(rows, period, purchase))
    sieve.leave_out(f"purchases after the first {n_periods}", later)
    traits = [
        _per_household(rows, f"covariate {n}", household, sieve.kept)[used]
        for n in range(len(layout.covariates))
    ]
    return Histories(
        layout=layout,
        keys=rows.keys,
        labels=labels,
        market=market[used],
        ids=ids.take(used),
        choices=choices,
        weight=None if weight is None else weight[used],
        count=sieve.stands_for[used],
        calendars=[
            None if any(d is None for d in each) else each for each in zip(*dates, strict=True)
        ],
        left_out=sieve.steps,
        covariates=np.column_stack(traits) if traits else None,
    )


def _number_households(rows: Rows) -> tuple[Codes, IntArray, pd.Index[Any]]:
    """Each row's household, and each household's market and id. Ids may restart in each market."""
    codes, ids = factorize(rows.columns["household"], rows.layout.columns["household"])
    if not len(ids):
        raise DataError(f"Column {rows.layout.columns['household']!r} names no household.")
    named = codes >= 0
    market = np.zeros(len(ids) + 1, rows.market.dtype)
    market[codes] = rows.market
    if np.all((market[codes] == rows.market) | ~named):
        return codes, market[:-1].astype(np.int64), ids
    renumbered, pairs = factorize_integers((rows.market.astype(np.int64) * len(ids) + codes)[named])
    codes = np.full(len(codes), -1, renumbered.dtype)
    codes[named] = renumbered
    markets, places = np.divmod(pairs.to_numpy(), len(ids))
    return codes, markets, ids.take(places)


def _occasions(household: Codes, period: Codes) -> Codes:
    """A number for each row that sorts by household and then by period."""
    n_periods = int(period.max()) + 1
    kind = np.min_scalar_type(-(int(household.max()) + 2) * (n_periods + 2))
    return np.asarray(household.astype(kind) * n_periods + period)


def _in_time_order(rows: Rows, occasion: Codes, kept: BoolArray) -> IntArray:
    """The positions of the kept rows, by household and period."""
    order, occasion = np.flatnonzero(kept), occasion[kept]
    if not np.all(occasion[1:] > occasion[:-1]):
        order = order[np.argsort(occasion)]
        _refuse_repeats(rows, order, np.sort(occasion))
    return order


def _shared_periods(rows: Rows, period: Codes, purchases: IntArray) -> list[Hashable | None]:
    """For each market, the period in which all these purchases were made, if there is one."""
    if "period" not in rows.columns:
        return [None] * len(rows.keys)
    market, example = rows.market[purchases], np.full(len(rows.keys), -1)
    example[market] = purchases
    example[market[period[purchases] != period[example][market]]] = -1
    labels = rows.columns["period"].iloc[example].tolist()
    return [label if row >= 0 else None for label, row in zip(labels, example, strict=True)]


def _numbers(rows: Rows, role: str) -> FloatArray:
    """A column as numbers, with NaN for whatever is not one."""
    column = rows.columns[role]
    if column.dtype.kind not in "biuf":
        column = pd.to_numeric(column.astype(object), errors="coerce")
    return column.to_numpy(dtype=float, na_value=np.nan)


def _per_household(rows: Rows, role: str, household: Codes, complete: BoolArray) -> FloatArray:
    """A weight, count or covariate for each household, which must be the same on all its rows."""
    name, values = rows.layout.every_column[role], _numbers(rows, role)
    what, signed = role.split()[0], role.startswith("covariate")
    valid = np.isfinite(values) & (signed | (values >= 0))
    for row in np.flatnonzero(~valid & complete)[:1]:
        fault = "a negative" if np.isfinite(values[row]) else "a missing or unusable"
        raise DataError(
            f"Column {name!r} has {fault} {what} for {rows.who(row)}: "
            f"{shown(rows.columns[role].iloc[row])}. Give each household a finite {what}"
            f"{'' if signed else ' of zero or more'}, or drop it."
        )
    each = np.ones(int(household.max()) + 2)
    each[household[valid]] = values[valid]
    each[household[complete]] = values[complete]
    for row in np.flatnonzero(complete & (each[household] != values))[:1]:
        raise DataError(
            f"Column {name!r} gives {rows.who(row)} more than one {what}: {values[row]} and "
            f"{each[household[row]]}. Keep one {what} per household, such as its first."
        )
    return each[:-1]


def _chosen(rows: Rows, kept: BoolArray) -> BoolArray:
    values = _numbers(rows, "chosen")
    if np.isnan(values).any():
        words = rows.columns["chosen"].astype(str).str.strip().str.lower().map(_YES_OR_NO)
        values = np.where(np.isnan(values), words.to_numpy(float, na_value=np.nan), values)
    for row in np.flatnonzero(kept & (values != 0) & (values != 1))[:1]:
        raise DataError(
            f"Column {rows.layout.columns['chosen']!r} must be 1 for the alternative chosen and 0 "
            f"for the others, but is {shown(rows.columns['chosen'].iloc[row])} for {rows.who(row)}."
        )
    return np.asarray(values == 1)


def _warn_of_missing(steps: list[Step]) -> None:
    if steps:
        reasons = ", ".join(f"{each.rows:,} with a {each.step}" for each in steps)
        warn(f"Some rows were left out: {reasons}. A fit counts them in its `sample`.")


def _refuse_repeats(rows: Rows, order: IntArray, occasion: Codes) -> None:
    repeats = np.flatnonzero(occasion[1:] == occasion[:-1])
    if len(repeats):
        pair = np.sort(order[repeats[0] : repeats[0] + 2])
        bought = rows.columns["choice"].iloc[pair]
        others = f" There are {len(repeats) - 1:,} more such rows." if len(repeats) > 1 else ""
        raise DataError(
            f"Two purchases in one period: {rows.who(pair[0])} has both in period "
            f"{shown(rows.columns['period'].iloc[pair[0]])} "
            f"(rows {' and '.join(map(shown, bought.index))}: {', '.join(map(shown, bought))})."
            f"{others} Keep one purchase per period, or build the panel with ucs.scanner.trips(). "
            "If ids restart in each market, group by the market; if there is a row for every "
            "alternative, name the 0/1 column with chosen=."
        )


def _too_few_purchases(rows: Rows, needed: int, most: int) -> str:
    where = " within one group" if rows.keys.names else ""
    return (
        f"No household has {needed} purchases{where}: the most is {most}. Choice sets "
        "are identified from three or more, one row each. Check that column "
        f"{rows.layout.columns['household']!r} is the household, or name another with household=."
    )
