"""Each market's estimate from its checked shelves, and everything that a fit holds."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import BoolArray, FloatArray
from ..choice_sets.model.sets import mask_of, members_of
from ..errors import DataError, listing
from ..numerics.collinearity import first_dependence
from ..panel.problems import FEWEST_HOUSEHOLDS
from ..panel.restrictions import Stated, conflict_with_sales
from ..panel.shelves import Shelves
from ..panel.values.labels import set_name
from ..parallel import Threads
from ..trips.estimation.price_lists import effective_number
from ..trips.markets import FittedLogit
from ..trips.specification import CONSTANTS, TripSpecification
from ..trips.utility.design import UtilityDesign
from ..trips.utility.regressors import MOST_ALTERNATIVES
from .demand.shoppers import FittedHouseholds
from .design import ShelfDesign
from .estimation import logit
from .estimation.estimate import ClassEstimate
from .estimation.selection import SHORT_SHELF, ClassFitter, Wanted
from .estimation.shared_errors import regress_price, with_shared_errors
from .model import ClassModel, ModelForm
from .offers import Offers
from .rows import ShelfRows, products_of
from .terms import lay_out

# Of a table of households by products, of which the chain holds about a dozen.
MOST_CELLS = 30_000_000
# With fewer buyers, the data cannot say whether a product is unseen or unwanted.
FEWEST_BUYERS = 5


@dataclass(frozen=True)
class ClassMarket:
    """One market's data and estimate. ``ids`` are of the households and ``periods`` of the trips.
    ``n_clusters`` is the effective number of those that the user named."""

    shelf_design: ShelfDesign
    ids: pd.Index[Any]
    periods: pd.Index[Any]
    trips: Offers
    wanted: Wanted
    estimate: ClassEstimate
    first_stage_f: float
    n_clusters: float | None

    @property
    def design(self) -> UtilityDesign:
        return self.shelf_design.utility

    @property
    def model(self) -> ClassModel:
        return self.estimate.model

    @property
    def order(self) -> list[int]:
        """The alternatives in the order of their labels."""
        return list(map(int, np.argsort(self.design.alternatives)))

    @property
    def held_by_all(self) -> BoolArray:
        return np.asarray(np.isinf(self.model.log_odds).all(axis=0))

    @property
    def rare(self) -> BoolArray:
        return np.asarray(np.count_nonzero(self.trips.purchases, axis=0) < FEWEST_BUYERS)

    @property
    def observed_shares(self) -> FloatArray:
        sales = self.trips.weights @ self.trips.purchases
        return np.asarray(sales / sales.sum())

    @cached_property
    def separating(self) -> list[str]:
        return self.shelf_design.separating(self.trips)

    @property
    def price_weights(self) -> FloatArray:
        """The weights on the price's slopes that give the derivative of utility by the price, or
        its log, for what was bought on each trip; shape (trips, terms)."""
        offers, terms = self.trips, self.design.price_terms
        weights = np.zeros((len(offers.choices), len(terms)))
        for k, term in enumerate(terms):
            weights[:, k] = term.applies(offers.n_alternatives)[offers.choices] / term.scale
            if term.shifter is not None:
                weights[:, k] *= offers.shifters[:, term.shifter]
        return weights

    @cached_property
    def households(self) -> FittedHouseholds:
        return FittedHouseholds(self.trips, self.estimate, self.wanted.seed)

    def fitter(self, offers: Offers, threads: Threads) -> ClassFitter:
        """For other trips of the same market, with the same number of classes."""
        wanted = self.wanted._replace(n_classes=self.model.n_classes)
        return _fitter(self.shelf_design, offers, wanted, threads)


class FittedClasses(FittedLogit[ClassMarket]):
    """A model of classes in each market."""


def _fitter(design: ShelfDesign, offers: Offers, wanted: Wanted, threads: Threads) -> ClassFitter:
    inside = np.arange(offers.n_alternatives) != design.utility.outside
    return ClassFitter(offers, design.optional, inside, wanted, threads)


def _wanted(
    spec: TripSpecification, design: ShelfDesign, offers: Offers
) -> tuple[Wanted, list[str]]:
    """With remarks on what was left to the evidence but cannot be compared."""
    sets, tastes, remarks = spec.sets, spec.tastes, []
    if not design.optional.any():
        sets = False
    elif spec.kind_of_sets or spec.attention:
        sets = True
    if sets is None and not spec.insists and np.sum(offers.lengths >= 3) < FEWEST_HOUSEHOLDS:
        sets = False
        remarks.append(
            f"Sets were not weighed: fewer than {FEWEST_HOUSEHOLDS} households have three trips. "
            "Pass sets=True to weigh them anyway."
        )
    if tastes is None and np.sum(offers.lengths >= 2) < FEWEST_HOUSEHOLDS:
        tastes = False
        remarks.append(
            f"Tastes were not weighed: fewer than {FEWEST_HOUSEHOLDS} households have two trips. "
            "Pass random=True to let them vary anyway."
        )
    n_classes = spec.classes
    if n_classes is None and (offers.n_alternatives <= SHORT_SHELF or tastes is False):
        n_classes = 1
    if n_classes is not None and offers.n_households < 2 * n_classes:
        raise DataError(
            f"{offers.n_households:,} households are too few for {n_classes} classes; use fewer"
        )
    random = ModelForm(False, CONSTANTS in spec.random, spec.price in spec.random)
    wanted = Wanted(
        sets, tastes, random, n_classes, spec.draws, spec.starts, spec.robust, spec.seed
    )
    return wanted, remarks


def _refuse_collinear(design: ShelfDesign, offers: Offers) -> None:
    """Columns are measured from each product's mean, so the constants are already taken out."""
    attention = np.array(
        [(z - z.mean(axis=0))[:, design.optional].ravel() for z in offers.attention]
    )
    for option, columns in (("attention", attention), ("class_traits", offers.class_traits.T)):
        if len(columns) and first_dependence(columns @ columns.T).any():
            raise DataError(f"the columns in {option} are collinear; leave one of them out")
    if not offers.n_columns:
        return
    no_slopes = np.zeros((offers.n_households, len(offers.columns)))
    scores = logit.trip_scores(offers, no_slopes, np.ones(offers.purchases.shape)).by_slope[:, :-1]
    scores[:, np.abs(scores).max(axis=0) < 1e-8] = 0.0
    marked = first_dependence(scores.T @ scores)
    slopes = zip(design.utility.slopes, marked, strict=True)
    names = list(dict.fromkeys(repr(design.utility.name_of(each)) for each, mark in slopes if mark))
    if len(names) == 1:
        raise DataError(
            f"{names[0]} never varies from trip to trip, or only for all alternatives alike, so it "
            "is collinear with the constants; use each trip's own values, or leave it out"
        )
    if names:
        raise DataError(f"{listing(names)} are collinear; leave one of them out")


def keeps_unsold(shelves: Shelves) -> bool:
    """Whether a market keeps the products that nobody bought. A long shelf shrinks them."""
    n_offered = np.count_nonzero(np.bincount(shelves.alternatives))
    return len(np.unique(shelves.choices)) > SHORT_SHELF and bool(n_offered <= MOST_ALTERNATIVES)


def estimate_classes(
    shelves: Shelves, spec: TripSpecification, stated: Stated, base: int | None, threads: Threads
) -> ClassMarket:
    """A ``DataError`` gives the reason why the market cannot be estimated."""

    def name(mask: int) -> str:
        return set_name(shelves.labels[code] for code in members_of(mask))

    if len(shelves.alternatives) == len(shelves.choices):
        raise DataError(
            "every trip has a single row, so there is no choice to explain. Give each trip a row "
            "for every product on sale: purchases.merge(products, how='cross') does, and `chosen` "
            "then marks the row of what was bought"
        )
    bought = np.unique(shelves.choices).tolist()
    if conflict := conflict_with_sales(stated, mask_of(bought), name):
        raise DataError(f"the purchases contradict the restrictions: {conflict}")
    rows = ShelfRows(shelves, products_of(shelves, base, keeps_unsold(shelves)))
    if len(rows.alternatives) > MOST_ALTERNATIVES:
        raise DataError(
            f"there are {len(rows.alternatives):,} alternatives, and the limit is "
            f"{MOST_ALTERNATIVES:,}; group the rare products, for instance by brand"
        )
    if len(shelves.ids) * len(rows.alternatives) > MOST_CELLS:
        raise DataError(
            f"{len(shelves.ids):,} households by {len(rows.alternatives):,} alternatives would "
            "take too much memory; use a sample of the households, or group the products"
        )
    design = lay_out(rows, spec, base, stated.always)
    offers, stage = design.offers(rows), None
    np.nan_to_num(offers.attention, copy=False)
    if design.utility.instrumented:
        stage = regress_price(design, rows, offers)
        design = replace(design, first_stage=stage.coefficients)
    _refuse_collinear(design, offers)
    wanted, remarks = _wanted(spec, design, offers)
    estimate = _fitter(design, offers, wanted, threads).best()
    estimate = with_shared_errors(offers, estimate, stage, shelves.clusters, spec.seed)
    n_clusters = None
    if shelves.clusters is not None:
        n_clusters = effective_number(shelves.clusters, offers.weights[offers.household])
    return ClassMarket(
        shelf_design=design,
        ids=shelves.ids,
        periods=shelves.periods,
        trips=offers,
        wanted=wanted,
        estimate=replace(estimate, remarks=[*remarks, *estimate.remarks]),
        first_stage_f=np.nan if stage is None else stage.f_statistic,
        n_clusters=n_clusters,
    )
