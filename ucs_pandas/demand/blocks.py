"""The rows of the logit: each member's log share against its set's base, by market and period."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import FloatArray, IntArray
from ..errors import DataError, listing, warn
from ..estimation.inference.standard_errors import covariance
from ..estimation.model.sequences import Patterns
from ..estimation.model.sets import members_of
from ..estimation.model.way import Mixture
from ..panel.groups import shown
from ..tables.fitted import NAIVE, Fitted
from .specification import Specification

# A share that amounts to fewer purchases than this is a zero that an optimiser did not quite reach.
NO_PURCHASES = 0.01


@dataclass(frozen=True)
class Market:
    """A market's sets under one view of demand. ``codes`` are its alternatives' label positions."""

    number: int
    codes: IntArray
    patterns: Patterns
    names: list[str]
    mixture: Mixture
    least_squares: bool = False

    @cached_property
    def reported(self) -> Mixture:
        """With each set's mean shares."""
        return self.mixture.reported(self.patterns)

    @cached_property
    def covariance(self) -> FloatArray:
        """Of the free cells of the reported table."""
        return covariance(self.mixture, self.patterns, self.least_squares)


def markets_of(fitted: Fitted, naive: bool = False) -> list[Market]:
    """The estimated sets of each market; or, for the naive model, one with the observed shares."""
    found = []
    for j, estimate in fitted.estimates.items():
        patterns, codes = fitted.panel.markets[j].patterns, fitted.panel.markets[j].alternatives
        if naive:
            found.append(Market(j, codes, patterns, [NAIVE], fitted.settings.way.one_set(patterns)))
        else:
            order, least_squares = fitted.set_order(j), fitted.settings.least_squares
            names, mixture = [fitted.names(j)[k] for k in order], estimate.mixture.take(order)
            found.append(Market(j, codes, patterns, names, mixture, least_squares))
    return found


@dataclass(frozen=True)
class Block:
    """One set in one market: a row for each period, and in it for each member but the base.

    ``row`` is the set's place in the mixture, and ``members`` its alternatives there, the base
    last. A ``log_ratio`` is NaN where it cannot be had. ``values`` follows the products' columns.
    """

    market: int
    name: str
    row: int
    members: list[int]
    base: int
    period: IntArray
    choice: IntArray
    log_ratio: FloatArray
    covariance: FloatArray
    values: FloatArray

    @property
    def cell(self) -> IntArray:
        """A number for each market and period."""
        return self.market * int(self.period[-1] + 1) + self.period


def blocks_of(
    market: Market, spec: Specification, linear: tuple[FloatArray, FloatArray] | None = None
) -> Iterator[Block]:
    """A market's sets of two or more. ``linear`` is a step from its shares, and its covariance."""
    mixture = market.reported if linear is None else market.mixture.way.centre(market.mixture)
    products = spec.products[market.number]
    spread = market.covariance if linear is None else linear[1]
    differenced = np.array([True] * (1 + len(spec.instruments)) + spec.varies)
    free = mixture.free
    place = (np.cumsum(free).reshape(free.shape) - 1)[:, :-1].reshape(mixture.shares.shape)
    codes, n_periods = market.codes, len(products)
    for k, mask in enumerate(mixture.sets):
        others = sorted(members_of(mask), key=lambda y: codes[y])
        base = min(others, key=lambda y: spec.bases.index(int(codes[y])))
        others.remove(base)
        if not others:
            continue
        members = [*others, base]
        shares, at = mixture.shares[k][:, members].ravel(), place[k][:, members].ravel()
        buyers = shares * mixture.probabilities[k] * market.patterns.households
        zero = buyers < NO_PURCHASES if linear is None else shares == 0
        shares = np.where(zero, 1.0, shares)
        logs = np.log(shares) + (0.0 if linear is None else linear[0][at] / shares)
        contrast = np.kron(np.eye(n_periods), np.eye(len(members))[:-1] - np.eye(len(members))[-1])
        values = products[:, others] - differenced * products[:, [base]]
        yield Block(
            market.number,
            market.names[k],
            k,
            members,
            int(codes[base]),
            np.repeat(np.arange(n_periods), len(others)),
            np.tile(codes[others], n_periods),
            np.where(np.abs(contrast) @ zero > 0, np.nan, contrast @ logs),
            contrast @ (spread[np.ix_(at, at)] / np.outer(shares, shares)) @ contrast.T,
            values.reshape(-1, values.shape[2]),
        )


def all_blocks(markets: Iterable[Market], spec: Specification) -> list[Block]:
    """The blocks of the shares as they were estimated."""
    return some([block for market in markets for block in blocks_of(market, spec)])


def some(blocks: list[Block]) -> list[Block]:
    if not blocks:
        raise DataError("Every set has one member, so no household's choice can respond to price.")
    return blocks


def rows_left_out(fitted: Fitted, blocks: Sequence[Block]) -> Iterator[str]:
    """A note on the rows that have no log ratio, if there are any."""
    labels, keys = fitted.panel.labels, fitted.panel.keys
    lines = [
        f"{shown(labels[y])} against {shown(labels[block.base])} in {block.name}, "
        f"{keys.describe(block.market)}, period {t + 1}"
        for block in blocks
        for t, y, ratio in zip(block.period, block.choice, block.log_ratio, strict=True)
        if np.isnan(ratio)
    ]
    if lines:
        yield (
            f"{len(lines):,} of {sum(len(block.period) for block in blocks):,} rows were left out, "
            f"because a share is zero or not identified: {listing(lines, 5, '; ')}."
        )


def demand_frame(fitted: Fitted, spec: Specification) -> pd.DataFrame:
    """The rows that have a log ratio, in the user's labels."""
    blocks = all_blocks(markets_of(fitted), spec)
    for note in rows_left_out(fitted, blocks):
        warn(note)
    usable = np.isfinite(np.hstack([block.log_ratio for block in blocks]))

    def column(field: str) -> Any:
        parts = [np.broadcast_to(getattr(each, field), each.period.shape) for each in blocks]
        return np.hstack(parts)[usable]

    values = np.vstack([block.values for block in blocks])[usable]
    columns: dict[Any, Any] = {
        "choice_set": column("name").tolist(),
        "period": column("period") + 1,
        "choice": fitted.panel.label_column(column("choice")),
        "base": fitted.panel.label_column(column("base")),
        "log_share_ratio": column("log_ratio"),
        **dict(zip(["price_diff", *spec.instruments, *spec.controls], values.T, strict=True)),
        "weight": 1 / np.hstack([np.diag(block.covariance) for block in blocks])[usable],
        "market_id": column("market"),
        "cell_id": column("cell"),
    }
    return fitted.panel.keys.frame(columns["market_id"], columns)
