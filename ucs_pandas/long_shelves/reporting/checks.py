"""What should make a user doubt one market's model of classes: its status, warnings and notes."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ...errors import listing
from ...panel.problems import FEWEST_HOUSEHOLDS
from ...trips.reporting.checks import (
    SORTED,
    VAGUE,
    WEAK,
    few_clusters,
    looks_sorted,
    separation,
    weak_instruments,
)
from ..estimation.counts import WIDEST_TASTES
from ..estimation.selection import FINAL_RUN
from ..markets import ClassMarket, FittedClasses

# A class is too small to describe if it has fewer households than this.
SMALLEST_CLASS = 10


def _upward_classes(market: ClassMarket) -> list[int]:
    """Those, numbered from one, whose demand rises with the price on a twentieth of the trips."""
    weights = market.price_weights
    slopes = weights @ market.model.slopes[:, : weights.shape[1]].T
    return [k for k, rising in enumerate((slopes > 0).mean(axis=0), 1) if rising > 0.05]


def status(market: ClassMarket) -> str:
    faults = []
    if market.separating:
        faults.append(f"separation in {listing(market.separating)}")
    if not market.estimate.converged:
        faults.append("did not converge")
    if upward := _upward_classes(market):
        where = f" in class {listing(upward)}" if market.model.n_classes > 1 else ""
        faults.append(f"positive price coefficient{where}")
    return "; ".join(faults) or "ok"


def alarms(fitted: FittedClasses, market: ClassMarket) -> Iterator[str]:
    """The doubts that get a warning when the model is fitted."""
    estimate, model = market.estimate, market.model
    if market.separating:
        yield separation(market.separating)
    if not estimate.converged:
        way_out = "more draws or fewer classes" if estimate.n_sweeps else "fewer classes"
        yield f"The fit did not converge, so do not report it. Try {way_out}."
    if upward := _upward_classes(market):
        where = f" in class {listing(upward)}" if model.n_classes > 1 else ""
        yield (
            f"The price coefficient is positive{where}, so demand slopes upwards there. Prices may "
            "be high where unobserved quality is: add controls or instruments, or use fewer "
            "classes or interactions."
        )
    if model.form.sets and np.sum(market.trips.lengths >= 3) < FEWEST_HOUSEHOLDS:
        yield (
            f"Lasting sets show in repeated purchases, and fewer than {FEWEST_HOUSEHOLDS} "
            "households have three trips. The sets, and the coefficients with them, rest on the "
            "prior and the logit's form. Pass sets=False."
        )
    errors = estimate.measure(lambda each: np.hstack([each.slopes, each.constants]))[1]
    if not estimate.latents and (vague := np.flatnonzero((errors > VAGUE).any(axis=1))).size:
        yield (
            f"The data do not pin down all coefficients of class {listing(vague + 1)}, as when a "
            "class never buys an alternative. Allow for sets, or use fewer classes."
        )
    sizes = model.class_shares(market.trips) * market.trips.households
    small = np.flatnonzero(sizes < SMALLEST_CLASS)
    if len(small) and (market.wanted.n_classes or 1) > 1:
        yield f"Class {listing(small + 1)} has under {SMALLEST_CLASS} households. Use fewer."
    if both := [name for name in fitted.spec.attention if name in fitted.spec.controls]:
        yield (
            f"With {listing(map(repr, both))} in both attention and controls, only the model's "
            "form tells the two effects apart, and their errors may be too small. Do not report "
            "either as significant unless it stays so with more draws and another seed."
        )
    if market.first_stage_f < WEAK:
        yield weak_instruments(market.first_stage_f)
    if market.n_clusters is not None and round(market.n_clusters) < FEWEST_HOUSEHOLDS:
        yield few_clusters(market.n_clusters, named=True)
    if fitted.spec.habit and looks_sorted(market.trips):
        yield f"{SORTED} Habit, and all that is estimated with it, is then wrong."


def cautions(fitted: FittedClasses, market: ClassMarket) -> Iterator[str]:
    """The lesser doubts, which only the summary shows."""
    model, spec = market.model, fitted.spec
    yield from market.estimate.remarks
    if model.form.sets and model.form.tastes:
        yield (
            "Sets are told from tastes by assuming that tastes are lognormal. A household that all "
            "but never buys a product looks like one that does not consider it; the lower bound "
            "assumes nothing of the kind."
        )
    elif model.form.sets and spec.tastes is not None:
        yield "Tastes for products were not allowed for, so any differences show up as sets."
    if model.form.sets and not spec.habit and fitted.ordered:
        yield "Habit can pass for sets, and was not tested. To allow for it, pass habit=True."
    if 0 < market.estimate.n_sweeps < FINAL_RUN:
        yield f"With fewer than {FINAL_RUN} draws, errors may be too small. Use more to publish."
    if model.taste_sd.max() > 0.95 * WIDEST_TASTES:
        yield (
            f"The sd of tastes is at its limit of {WIDEST_TASTES:g}: households seldom switch, "
            "so the data say little of prices or of where buyers would go."
        )
    if spec.class_traits and model.n_classes == 1:
        yield "The evidence favours a single class, so class_traits has no effect."
    if unsold := np.count_nonzero(market.observed_shares == 0):
        yield (
            f"Nobody bought {unsold:,} of the products. Their figures rest on the prior, and may "
            "be NaN where no simulated household considers them."
        )
    if spec.price is not None and not spec.instruments:
        yield (
            "Prices are taken as unrelated to unobserved quality. If they may not be, pass "
            "instruments."
        )
