"""The four models side by side, each also fitted with whole households held out."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import product

import numpy as np
import pandas as pd

from ..arrays import FloatArray
from ..errors import OptionError, listing, warn
from ..panel.problems import MOST_ALTERNATIVES
from ..parallel import Threads
from .core.contest import Contest, Kind
from .core.data import Trips
from .core.draws import Simulator
from .core.estimate import automatic_draws, fresh_logs, refine
from .core.model import Model
from .core.plain import collinear, fit_plain
from .fitted import Fitted, Market
from .households import held_out_logs, stray_share
from .parameters import bic
from .specification import Specification

COLUMNS = (
    "sets",
    "tastes",
    "loglik",
    "bic",
    "held_out",
    "held_out_std_error",
    "n_parameters",
    "gap_std_error",
)


def _models(
    market: Market, trips: Trips, spec: Specification, kinds: list[Kind], threads: Threads
) -> Iterator[tuple[Model, int]]:
    """Each kind of model, searched for anew on these trips, and its number of draws."""
    simulator, plain = (
        Simulator(trips, spec.seed, threads.mapper),
        fit_plain(trips, market.design.free).model,
    )
    allowed = market.tastes, market.rules, market.most_summed
    contest = Contest(simulator, plain, *allowed, spec.starts, threads.announce)
    for kind in kinds:
        model = contest.fit(kind).model
        n_draws = spec.draws or min(automatic_draws(simulator, model), 256)
        yield refine(simulator, model, n_draws, 1e-5)[0].model, n_draws


def _held_out(
    market: Market, spec: Specification, kinds: list[Kind], folds: int, threads: Threads
) -> FloatArray:
    """Each household's log likelihood under each model, fitted without its fold."""
    trips = market.trips
    fold = np.random.default_rng(spec.seed).permutation(trips.n_households) % folds
    logs = np.full((len(kinds), trips.n_households), np.nan)
    for number in range(folds):
        seen, unseen = (
            trips.take(np.flatnonzero(each)) for each in (fold != number, fold == number)
        )
        if collinear(seen, market.design.free).any():
            break
        simulator, stray = (
            Simulator(unseen, spec.seed, threads.mapper),
            stray_share(market, seen.households),
        )
        for row, (model, n_draws) in enumerate(_models(market, seen, spec, kinds, threads)):
            logs[row, fold == number] = held_out_logs(simulator, model, n_draws, stray)[0]
    return logs


def _error_of_sum(trips: Trips, values: FloatArray) -> float:
    if not np.isfinite(values).all():
        return np.nan
    gaps, n = values - trips.weights @ values / trips.households, trips.counts.sum()
    return float(np.sqrt(trips.weights**2 / trips.counts @ gaps**2 * n / (n - 1)))


def compare(fitted: Fitted, folds: int, threads: Threads) -> pd.DataFrame:
    rows, unknown = [], []
    for j, market in fitted.markets.items():
        trips, spec, own = market.trips, fitted.spec, market.model
        if folds > trips.n_households:
            raise OptionError(
                f"folds is {folds}, but {fitted.keys.describe(j)} has "
                f"{trips.n_households} households. Use fewer."
            )
        with_sets = [False, True][: 1 + (trips.n_alternatives <= MOST_ALTERNATIVES)]
        kinds = [(sets, tastes) for tastes, sets in product([False, True], with_sets)]
        chosen = own.sets.limited or bool(market.rules.known), own.n_dimensions > 0
        simulator, others = (
            Simulator(trips, spec.seed, threads.mapper),
            [k for k in kinds if k != chosen],
        )
        fits = {chosen: (own, market.estimate.loglik)}
        for kind, (model, n_draws) in zip(
            others, _models(market, trips, spec, others, threads), strict=True
        ):
            fits[kind] = model, float(trips.weights @ fresh_logs(simulator, model, n_draws)[0])
        logs = _held_out(market, spec, kinds, folds, threads)
        unknown += [fitted.keys.describe(j)] * (not np.isfinite(logs).all())
        for kind, held in zip(kinds, logs, strict=True):
            model, loglik = fits[kind]
            with np.errstate(invalid="ignore"):
                errors = [
                    _error_of_sum(trips, each) for each in (held, held - logs[kinds.index(chosen)])
                ]
            fit = loglik, bic(loglik, model, trips.households)
            rows.append(
                (j, *kind, *fit, trips.weights @ held, errors[0], model.n_parameters, errors[1])
            )
    if unknown:
        warn(
            f"held_out is not finite in {listing(unknown, 5, '; ')}: without one of the folds, the "
            "other households do not pin the model down. Use more folds, or fewer rare columns."
        )
    return fitted.keys.records(COLUMNS, rows)
