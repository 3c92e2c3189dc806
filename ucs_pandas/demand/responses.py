"""How each market's shares respond to small changes in prices, with standard errors."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..arrays import FloatArray
from ..errors import DataError, OptionError, listing
from ..estimation.model.sets import membership_matrix
from ..tables.fitted import NAIVE, POOLED
from .blocks import Market
from .logit import Logit
from .system import System

# Of the finite differences: its own error and that of rounding are both far below a standard error.
STEP = 1e-6


class Demand(NamedTuple):
    """A market's demand. ``sources`` names the regression behind each set's β, if there is one."""

    market: Market
    system: System
    sources: list[str | None]

    @property
    def order(self) -> list[int]:
        """The market's alternatives in the order of their labels."""
        return list(map(int, np.argsort(self.market.codes)))


def demands(logit: Logit, kind: Any, kinds: tuple[str, ...] = ("mixed", NAIVE)) -> list[Demand]:
    """The demand in every estimated market."""
    if not isinstance(kind, str) or kind not in kinds:
        raise OptionError(f"Unknown kind {kind!r}. Use one of {listing(map(repr, kinds))}.")
    regressions, fill = logit.regressions, logit.options.fill
    if kind == NAIVE and NAIVE not in regressions:
        raise DataError("The naive logit could not be estimated. The notes of summary() say why.")
    other = POOLED if fill is None else None
    found = []
    for market in logit.naive_markets if kind == NAIVE else logit.markets:
        mixture = market.reported
        members = membership_matrix(mixture.sets, len(market.codes))
        sources = [name if name in regressions else other for name in market.names]
        betas = np.array([regressions[name].beta if name else fill for name in sources], float)
        covered = np.isin(market.names, list(regressions)) | (members.sum(axis=1) == 1)
        prices = logit.spec.products[market.number][:, :, 0]
        system = System(members, mixture.probabilities, mixture.shares, prices, betas, covered)
        found.append(Demand(market, system, sources))
    return found


def _errors(logit: Logit, demand: Demand, function: Callable[[System], FloatArray]) -> FloatArray:
    """By the delta method, from the βs and from the market's own m and F, taken as independent."""
    market, system, sources = demand
    table, centre = market.reported.table(), function(system)
    slopes = []
    for cell in zip(*np.nonzero(market.mixture.free), strict=True):
        moved = table.copy()
        moved[cell] += STEP
        shares = moved[:, :-1].reshape(system.shares.shape)
        slopes.append(function(replace(system, probabilities=moved[:, -1], shares=shares)) - centre)
    names = [name for name in logit.regressions if name in sources]
    for name in names:
        betas = system.betas + STEP * np.array([each == name for each in sources])
        slopes.append(function(replace(system, betas=betas)) - centre)
    own, price = np.split(np.reshape(slopes, (len(slopes), -1)) / STEP, [len(market.covariance)])
    variance = np.sum(own * (market.covariance @ own), axis=0)
    variance += np.sum(price * (logit.beta_covariance.loc[names, names].to_numpy() @ price), axis=0)
    return np.asarray(np.sqrt(np.maximum(variance, 0.0)).reshape(centre.shape))


def _within_sets(system: System) -> FloatArray:
    return system.within_slopes() * system.prices[:, None, :]


def elasticities(logit: Logit, kind: Any, cross: bool) -> pd.DataFrame:
    """Of the market shares; or of the shares within each set, for its members."""
    fitted, by_set = logit.fitted, kind == "by_set"

    def rows() -> Iterator[tuple[Any, ...]]:
        for demand in demands(logit, kind, ("mixed", NAIVE, "by_set")):
            j, system = demand.market.number, demand.system
            function = _within_sets if by_set else System.elasticities
            values, errors = function(system), _errors(logit, demand, function)
            coverage, sold = system.coverage(), demand.order
            for k in range(len(system.betas)) if by_set else [None]:
                members = sold if k is None else [y for y in sold if system.members[k, y]]
                pairs = [(y, z) for y in members for z in members if cross or y == z]
                name = () if k is None else (demand.market.names[k],)
                for t in range(len(system.prices)):
                    for y, z in pairs:
                        at = (t, y, z) if k is None else (k, t, y, z)
                        covered = coverage[t, y] if k is None else float(system.covered[k])
                        labels = fitted.label(j, y), fitted.label(j, z)
                        # Adding zero turns a negative zero into a plain one.
                        yield j, *name, t + 1, *labels, values[at] + 0.0, errors[at], covered

    columns = ("period", "choice", "price_of", "elasticity", "std_error", "covered")
    return fitted.panel.keys.records(("choice_set",) * by_set + columns, rows())


def diversion(logit: Logit, kind: Any) -> pd.DataFrame:
    """The part of the buyers lost to a price rise that goes to each rival."""
    fitted = logit.fitted

    def rows() -> Iterator[tuple[Any, ...]]:
        for demand in demands(logit, kind):
            j = demand.market.number
            for t, slopes in enumerate(demand.system.slopes(), 1):
                for y in demand.order:
                    for z in (z for z in demand.order if z != y):
                        ratio = -slopes[z, y] / slopes[y, y] + 0.0 if slopes[y, y] else np.nan
                        yield j, t, fitted.label(j, y), fitted.label(j, z), ratio

    return fitted.panel.keys.records(("period", "choice", "to", "diversion"), rows())
