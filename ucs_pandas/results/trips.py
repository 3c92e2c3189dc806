"""``TripResults``: the public face of a logit of trips."""

from __future__ import annotations

import os
from collections.abc import Callable, Hashable, Iterable, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import pandas as pd

from ..economics import supply
from ..economics.figures import check_average
from ..economics.system import Economy
from ..errors import OptionError, warn
from ..long_shelves.markets import FittedClasses
from ..long_shelves.reporting.reports import ClassReports
from ..panel.groups import Source
from ..panel.options import level_of, whole_number
from ..panel.sample import sample_frame
from ..parallel import Runner
from ..tables.report import Summary
from ..trips.markets import FittedTrips
from ..trips.reporting.consideration import size_distribution
from ..trips.reporting.data_checks import FAR_OFF
from ..trips.reporting.reports import LogitReports
from . import saving_trips

if TYPE_CHECKING:
    from ..plots.of_trips import TripPlots

Labels: TypeAlias = Hashable | Iterable[Hashable]
Owners: TypeAlias = "Mapping[Any, Hashable] | pd.Series[Any]"


class TripResults:
    """A logit of trips, as returned by ``df.choicesets.logit()``.

    Every frame starts with the group keys, and is a new copy that you may change. Standard errors
    take the chosen model as given. Households keep their tastes and sets when prices change, and
    every trip ends in a purchase, unless the model has an ``outside`` good.

    Elasticities and counterfactuals average over the population's tastes and sets. With habit, or
    where that would miss an observed share by over a point, they give each household the tastes
    and set that its own purchases suggest. With ``average=True`` they are means over the markets,
    weighted by households, and ``markets`` counts those that have a figure. In shares and
    diversion, an alternative counts as zero where a market lacks it.

    With classes or on a long shelf, households always have the tastes and set that their purchases
    suggest, and errors are posterior standard deviations, unless the model is a latent class logit.

    With ``market=`` there is one model, so ``coefficients``, ``sets`` and ``consideration`` have no
    keys. ``markets``, ``mean_utilities``, shares, counterfactuals and households come by market.

    Examples
    --------
    >>> rows = ucs.simulate_trips({"a": 0.0, "b": -0.5, "c": -1.0}, households=300)
    >>> model = rows.choicesets.logit(sets=False, random=False)
    >>> model.markets[["households", "trips", "status"]]
       households  trips status
    0         300   3600     ok
    >>> list(model.elasticities())
    ['choice', 'price_of', 'elasticity', 'std_error']
    """

    def __init__(self, fitted: FittedTrips | FittedClasses, runner: Runner | None = None) -> None:
        self._fitted, runner = fitted, runner or Runner(1, "auto")
        self._last = supply.LastRows()
        self._reports: LogitReports | ClassReports
        if isinstance(fitted, FittedClasses):
            self._reports = ClassReports(fitted, runner)
        else:
            self._reports = LogitReports(fitted, runner)

    def _of_supply(self, function: Callable[[Economy[Any]], pd.DataFrame]) -> pd.DataFrame:
        self._fitted.spec.need_price("A firm's markup")
        if not self._fitted.spec.labelled:
            raise OptionError(
                "With labelled=False, alternatives are only places on a list, which no firm owns. "
                "Fit with labelled=True for markups and mergers."
            )
        for note in self._fitted.notes:
            if FAR_OFF in note:
                warn(note)
        return self._reports.of_economy(function)

    @property
    def coefficients(self) -> pd.DataFrame:
        """``term``, ``choice``, ``parameter`` ("mean", or "sd" over households), ``estimate``,
        ``std_error``, and the 95% interval ``conf_low`` to ``conf_high``.

        A term is a column's name, "constant", "habit", "price residual", or an interaction such as
        "price:income". Constants and traits are those of ``choice`` less the base's, while a price
        slope is that alternative's own. For a lognormal term too, the mean and sd are those of the
        coefficient itself. The interval of an sd near zero comes from the profile likelihood.

        With ``sets="trip"``, the rows whose ``part`` is "attention" are in log odds of being seen.
        A constant is infinite if its chance ran to one; the outside good and ``always`` have none.
        A term whose effect the data cannot bound has no error.

        With classes or on a long shelf, each ``class`` has rows of its own, and a term that all
        share has no class. The sd of "constant" is that of a household's taste for any one product.
        The part "attention" is in log odds of considering, and "class" in log odds against class 1.
        """
        return self._reports.coefficients.copy()

    @property
    def correlations(self) -> pd.DataFrame:
        """For each pair of random coefficients: ``term``, ``choice``, ``other_term``,
        ``other_choice``, ``estimate`` and ``std_error``. It is empty with ``correlated=False``."""
        return self._reports.correlations()

    @property
    def markets(self) -> pd.DataFrame:
        """``households``, ``trips``, ``loglik``, ``n_parameters``, ``bic``, ``simulation_error``,
        ``status``, ``n_sets``, ``tastes`` (whether there are any), ``draws`` and ``first_stage_f``.

        ``loglik`` is from fresh draws, and ``bic`` counts households as the observations.
        ``status`` is "ok", what is wrong with the estimate, or why there is none.

        With ``market=``, a market has its own ``households``, ``trips`` and ``loglik``, which add
        up. The other figures are the whole model's, in every row. ``j_p_value`` then tests the
        instruments, and ``agreement_p_value`` whether prices within and between markets give one
        coefficient.
        """
        return self._reports.markets()

    def mean_utilities(self) -> pd.DataFrame:
        """With ``market=``, what each ``choice`` is worth in each market beside the ``base``.

        Returns
        -------
        DataFrame
            ``choice``, ``base``, ``mean_utility``, its ``std_error``, and ``quality``. The mean
            utility is that of a household with mean tastes, at the market's mean prices and
            controls. ``quality`` is the part ξ that those and the constants do not explain.
        """
        return self._reports.mean_utilities()

    @property
    def sets(self) -> pd.DataFrame:
        """``choice_set``, ``members``, ``n_members``, ``probability``, ``std_error`` and, for a
        list of sets that was searched for, ``inclusion``: the probability that the set exists.

        With classes or on a long shelf, ``covered`` is the probability of all the sets that are
        listed. Above ten alternatives those are the 50 likeliest, and may cover next to nobody.
        """
        return self._reports.sets()

    @property
    def classes(self) -> pd.DataFrame:
        """Each ``class``, numbered from the largest, with its ``probability`` and ``std_error``."""
        return self._reports.classes()

    @property
    def observed_shares(self) -> pd.DataFrame:
        """Each ``choice`` and its ``share`` of the trips."""
        return self._reports.observed_shares()

    @property
    def sample(self) -> pd.DataFrame:
        """The ``households`` and ``rows`` in the input, left out at each ``step``, and used."""
        return sample_frame(self._fitted.sample[:-1], self._fitted.sample[-1])

    @property
    def plot(self) -> TripPlots:
        """The plots: ``coefficients``, ``demand``, ``elasticities``, ``consideration`` and
        ``membership``."""
        return self._plots()

    def _plots(self, new: Any = None) -> TripPlots:
        from ..plots.of_trips import TripPlots

        curves, lognormal = self._reports.demand_curves, self._reports.lognormal_terms
        by_trip = self._fitted.spec.kind_of_sets == "trip"
        keys, shared = self._reports.market_keys, bool(self._fitted.spec.market)
        return TripPlots(self, keys, curves, lognormal, new, by_trip, shared)

    def summary(self, *, top: int | None = None) -> Summary:
        """Whether sets add anything to tastes, the main estimates, and any reasons to doubt them.

        Print it, show it in a notebook, or call its ``as_text``, ``as_html`` or ``as_latex``.
        With classes or on a long shelf, it shows the ``top`` alternatives by sales, by default 15.
        """
        return self._reports.summary(None if top is None else whole_number(top, "top", 1))

    def consideration(self, *, by_market: bool = False, level: float = 0.95) -> pd.DataFrame:
        """The probability that a household's set holds each alternative.

        With ``sets="trip"`` it is the share of the trips that see the alternative, among those on
        which it is on sale. The lower bound is then that what was bought was seen.

        Parameters
        ----------
        by_market : bool, default False
            Keep the markets apart. By default they are weighted by their households.
        level : float, default 0.95
            The coverage of the intervals. They allow for sampling, for other sets, and for tastes
            that the data cannot tell from a set. So they reach below one even when no set was kept.

        Returns
        -------
        DataFrame
            ``choice``, ``probability``, ``conf_low``, ``conf_high`` and ``lower_bound``. The last
            is the least share that the purchases admit at ``level`` with nothing assumed about
            tastes: one less the largest share with no chance of buying the alternative. It assumes
            that a household's chance lasts; the book's methods say how far.
        """
        return self._reports.consideration(by_market, level_of(level))

    def membership(self, data: Source | None = None) -> pd.DataFrame:
        """The ``posterior`` of each ``choice_set`` for each ``household``, given its purchases:
        of the fit's own households, or of those in ``data``.

        By Bayes' rule it is m(D) L(y | D) / Σ m(D') L(y | D'), with tastes integrated out of L.
        """
        return self._reports.membership(data)

    def size_distribution(self, *, by_market: bool = False) -> pd.DataFrame:
        """The ``probability`` that a set has ``n_members`` members.

        Markets are weighted by their households, unless ``by_market`` keeps them apart.
        """
        return size_distribution(self._fitted, self._reports.size_probabilities(), by_market)

    def household_classes(self) -> pd.DataFrame:
        """The ``probability`` that each ``household`` is in each ``class``, given its purchases."""
        return self._reports.household_classes()

    def household_consideration(self) -> pd.DataFrame:
        """The ``probability`` that each ``household``'s set holds each ``choice``, given its
        purchases. It is one for what the household bought."""
        return self._reports.household_consideration()

    def household_coefficients(self) -> pd.DataFrame:
        """Each household's coefficients, given its purchases.

        Returns
        -------
        DataFrame
            ``household``, ``term``, ``choice``, ``estimate`` and ``std_error``. For a random term
            these are the posterior mean and standard deviation at the estimates, so the means
            vary less than the coefficients do. Any other term is the same for all.
        """
        return self._reports.household_coefficients()

    def score(self, data: Source | None = None) -> pd.DataFrame:
        """The ``loglik`` of each ``household`` in ``data``, which has the columns of the fit's.

        A household that fits none of the estimated sets is given the full set, at the probability
        of half a household of the fit, with a warning.
        """
        return self._reports.score(data)

    def compare(self, folds: int = 3) -> pd.DataFrame:
        """The plain logit, and the models with sets, with tastes and with both.

        With ``sets="trip"``, the rows with sets have attention on each trip, and the others have
        full attention and the same utility.

        Parameters
        ----------
        folds : int, default 3
            Households are split at random into this many parts. Each part is predicted by models
            that were fitted to the others, with their sets searched for anew.

        Returns
        -------
        DataFrame
            ``sets``, ``tastes``, ``loglik``, ``bic``, ``held_out`` (the log likelihood of all the
            parts), ``held_out_std_error``, ``n_parameters`` and ``gap_std_error``. The last is the
            error of the difference in ``held_out`` from this fit's own model: judge gaps by it.
        """
        return self._reports.compare(whole_number(folds, "folds", 2))

    def probabilities(self, data: Source | None = None, conditional: bool = False) -> pd.DataFrame:
        """The probability of each alternative that is on sale on each trip,

        .. math:: P_{tj} = \\sum_D m(D) \\int
            \\frac{e^{u_{tj}}}{\\sum_{k \\in D} e^{u_{tk}}} \\, dF.

        Parameters
        ----------
        data : DataFrame or groups, optional
            As in ``predict``. Any subset of the fit's rows gets the same figures as in the whole,
            if it keeps each trip's alternatives together.
        conditional : bool, default False
            Know a household of the fit by its fitted purchases: its posterior takes the place of
            the population's m and F. Use it to foretell the same households' later trips.

        Returns
        -------
        DataFrame
            ``household``, ``period``, ``choice`` and ``probability``. A trip's sum is below one if
            some households would find nothing of their set on sale.
        """
        if not isinstance(conditional, bool | np.bool_):
            raise OptionError(f"conditional must be True or False, not {conditional!r}.")
        return self._reports.probabilities(data, bool(conditional))

    def elasticities(
        self,
        cross: bool = False,
        *,
        of: Hashable | None = None,
        parts: bool = False,
        average: bool = False,
    ) -> pd.DataFrame:
        """The percent change in the sample's predicted purchases of ``choice``, when ``price_of``
        costs one percent more on every trip. With habit, the last purchase stays as it was.

        .. math:: \\varepsilon_{jk} = \\sum_t p_{tk} \\frac{\\partial P_{tj}}{\\partial p_{tk}}
            \\Big/ \\sum_t P_{tj}

        Parameters
        ----------
        cross : bool, default False
            Give cross-price elasticities too.
        of : column, optional
            A column of utility or attention to change in place of the price. ``price_of`` then says
            whose value changes, and is missing for a trait, which changes for the whole trip.
            For a column of zeros and ones this is the slope at one, and not the effect of
            switching it on: get that from :meth:`predict`.
        parts : bool, default False
            Add ``through_attention``, the part from what shoppers see, and ``through_utility``,
            the rest. The first is zero unless the column is named in ``attention``.
        average : bool, default False
            The mean over the markets.

        Returns
        -------
        DataFrame
            ``choice``, ``price_of``, ``elasticity`` and ``std_error``.
        """
        spec, average = self._fitted.spec, check_average(average)
        if not isinstance(parts, bool | np.bool_):
            raise OptionError(f"parts must be True or False, not {parts!r}.")
        if of is not None and not (isinstance(of, Hashable) and of == spec.price):
            frame = self._reports.elasticities_of(of, cross, average)
        else:
            spec.need_price("An elasticity without of=")
            of, frame = spec.price, self._reports.price_elasticities(cross, average)
        if parts:
            return self._reports.with_parts(frame, of, cross, average)
        return frame

    def diversion(self, *, average: bool = False) -> pd.DataFrame:
        """Of the purchases that ``choice`` loses when its price rises by the same small amount on
        every trip, the share that goes ``to`` each rival: ``diversion``, and its ``std_error``.

        .. math:: D_{jk} = -\\frac{\\partial s_k / \\partial p_j}{\\partial s_j / \\partial p_j}
        """
        self._fitted.spec.need_price("Diversion")
        return self._reports.diversion(check_average(average))

    def predict(
        self,
        data: Source | None = None,
        *,
        add: Labels = None,
        remove: Labels = None,
        average: bool = False,
    ) -> pd.DataFrame:
        """The shares of the trips, at other prices or controls, or with other sets.

        Parameters
        ----------
        data : DataFrame or groups, optional
            Trips with the columns of the fit's, by default its own. What they leave out is taken
            from the fit: its households' weights and last purchases, and with instruments its
            trips' unobserved quality. With ``labelled=False`` they may hold new alternatives.
        add : label or list of labels, optional
            Put into every set, on the trips where it is on sale. With all the labels, everyone sees
            everything. With ``sets="trip"``, it joins the set that a trip would have seen anyway.
        remove : label or list of labels, optional
            Taken off the shelf.
        average : bool, default False
            The mean over the markets.

        Returns
        -------
        DataFrame
            ``choice``, ``share``, ``lost`` and the share's ``std_error``. ``lost`` is the share of
            the trips on which the household has no alternative, and the shares sum to one less.
        """
        return self._reports.predict(data, add, remove, check_average(average))

    def surplus(
        self,
        data: Source | None = None,
        *,
        add: Labels = None,
        remove: Labels = None,
        average: bool = False,
    ) -> pd.DataFrame:
        """The change in consumer surplus on a trip, in the unit of the price: the mean of

        .. math:: \\Big(\\log \\sum_{j \\in D'} e^{u'_j} - \\log \\sum_{j \\in D} e^{u_j}\\Big)
            \\Big/ (-\\beta).

        With a log price or a slope for each alternative, it is the area under the demand curves. A
        normal price coefficient can be zero, which gives utility no finite value. With one, a
        change in prices is valued exactly, and any other change at the mean coefficient.

        With classes or on a long shelf, the model must have one price slope and no log price.

        With ``sets="trip"``, D is what the trip sees. A column that is only in ``attention`` is
        worth only the change in what is seen. That can be a loss if nothing is always seen, since a
        trip that has seen a poor alternative need not look again. The model must have one price
        coefficient, with no log price.

        Parameters
        ----------
        data, add, remove, average
            As in ``predict``, but ``data`` must have the fit's own trips. Households keep their
            traits, so a change in those gets a warning and has no effect.

        Returns
        -------
        DataFrame
            ``change``, ``std_error``, and ``lost``: the share of the trips that have an alternative
            only before or only after. They are not in the mean, and get a warning.
        """
        self._fitted.spec.need_price("Surplus")
        return self._reports.surplus(data, add, remove, check_average(average))

    def markups(self, owners: Owners | None = None, *, average: bool = False) -> pd.DataFrame:
        """The constant marginal costs at which the observed prices are a Bertrand equilibrium.

        Prices differ between trips, so a firm is taken to set the *level* of each product's price:
        it adds the same amount on every trip, and keeps its promotions. For each product j,

        .. math:: \\sum_t \\Big(P_{tj} + \\sum_{k \\text{ of its firm}} (p_{tk} - c_k)
            \\frac{\\partial P_{tk}}{\\partial p_{tj}}\\Big) = 0.

        Without an ``outside`` good nobody stops buying, and markups are too high.

        Parameters
        ----------
        owners, average
            As in ``DemandResults.markups``.

        Returns
        -------
        DataFrame
            ``choice``, its mean ``price``, ``cost``, ``markup``, ``status`` and ``std_error``.
        """
        return self._of_supply(
            partial(supply.markups, owners=owners, average=check_average(average), last=self._last)
        )

    def merger(
        self,
        owners: Owners | None,
        new_owners: Owners,
        *,
        fixed: Labels = None,
        costs: pd.DataFrame | Mapping[Any, float] | None = None,
        average: bool = False,
    ) -> pd.DataFrame:
        """The equilibrium under new owners, where firms set prices as in ``markups``.

        Parameters
        ----------
        owners, new_owners, fixed, costs, average
            As in ``DemandResults.merger``. Costs are a mapping from choice to cost, or a frame
            with the keys, ``choice`` and ``cost``.

        Returns
        -------
        DataFrame
            ``choice``, ``price``, ``new_price``, ``share``, ``new_share``, ``status``, and the new
            price's ``std_error``. Prices are means over the trips.
        """
        average = check_average(average)
        return self._of_supply(
            lambda economy: supply.merger(
                economy,
                owners,
                new_owners,
                fixed=fixed,
                costs=costs,
                average=average,
                last=self._last,
            )
        )

    def willingness_to_pay(self, *, level: float = 0.95) -> pd.DataFrame:
        """What one unit of each term is worth, in the unit of the price: its coefficient over minus
        that of the price.

        Where the price's slope depends on a trait, the alternative or the price itself, it is that
        of the mean purchase.

        Returns
        -------
        DataFrame
            ``term``, ``choice``, and the ``estimate`` at the mean coefficients, with Fieller's
            interval ``conf_low`` to ``conf_high``, which is infinite if the price coefficient could
            be zero. ``p10``, ``median`` and ``p90`` are percentiles over households, whose mean may
            not exist. All are NaN if the mean price coefficient is positive.
        """
        self._fitted.spec.need_price("Willingness to pay")
        return self._reports.willingness_to_pay(level_of(level))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model to one file, for ``ucs.load``, replacing any file that is there.

        The file holds each household's id and trips: share it only as you would the data.
        """
        saving_trips.save(self._fitted, path)

    def __repr__(self) -> str:
        fitted = self._fitted.by_market if isinstance(self._fitted, FittedTrips) else self._fitted
        return (
            f"<TripResults: {len(fitted.markets):,} of {len(fitted.outcomes):,} markets. "
            "See .summary(), .coefficients and .elasticities()>"
        )
