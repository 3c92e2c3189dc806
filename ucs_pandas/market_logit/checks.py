"""What should make a user doubt a logit: alarms, which get a warning, and lesser cautions."""

from __future__ import annotations

from collections.abc import Hashable, Iterator

import numpy as np

from ..arrays import FloatArray
from ..choice_sets.model.sets import membership_matrix
from ..errors import listing
from ..panel.price_functions import function_of_price
from ..tables.fitted import POOLED
from ..tables.notes import doubts
from .estimation import Logit, market_betas, mean_beta
from .products import repeated_prices
from .regressions.estimators import TWO_STEP
from .regressions.terms import Term
from .specification import RHO, Specification

# Rules of thumb: Staiger and Stock's for the first-stage F, and the usual one for few clusters.
WEAK, FEW_CLUSTERS = 10.0, 20
# A share of the households, and a strength of tastes, that is worth a note.
NOTABLE = 0.02


def _functions_of_price(spec: Specification) -> Iterator[str]:
    catalogue = spec.catalogue
    names = [each.column for _, each in spec.having("characteristic") if not each.levels]
    table = catalogue.table.select_dtypes("number")
    others: dict[Hashable, FloatArray] = {
        name: column.to_numpy(float, na_value=np.nan) for name, column in table.items()
    }
    for name in names:
        form = function_of_price(
            catalogue.numbers(name),
            catalogue.numbers(spec.price),
            catalogue.identities[2],
            catalogue.cells,
            {other: each for other, each in others.items() if other not in (name, spec.price)},
        )
        if form:
            way_out = {
                "alone": "For the logarithm of the price, pass log_price=True",
                "column": f"If {form[1]!r} describes the market, pass interactions={form[1]!r}",
                "occasion": "Pass the trait that multiplies the price in interactions=",
                "alternative": "All alternatives share one beta; see nests= and interactions=",
            }
            yield (
                f"The control {name!r} is a function of the price. Controls are taken as exogenous "
                "and held fixed when a price moves, so every elasticity and counterfactual is "
                f"wrong. Leave it out. {way_out[form[0]]}."
            )


def alarms(logit: Logit, urgent: bool = False) -> Iterator[str]:
    """Weakness in a minor set alone is not ``urgent``, nor are repeated prices under one key."""
    regressions, spec = logit.regressions.items(), logit.spec
    yield from _functions_of_price(spec)
    several_keys = len(logit.fitted.panel.keys.names) > 1
    if not spec.cluster_names and (several_keys or not urgent):
        yield from repeated_prices(spec.catalogue, spec.price)
    if spec.cluster_names and (n := len(set(spec.clusters.values()))) < FEW_CLUSTERS:
        yield (
            f"There are only {n} clusters, fewer than {FEW_CLUSTERS}, so the standard errors are "
            "themselves rough, and may be too small."
        )
    weak = [
        f"{name} (F = {r.diagnostics.first_stage_f:.1f})"
        for name, r in regressions
        if r.diagnostics.first_stage_f < WEAK and logit.options.estimator != "ols"
    ]
    main = (
        r
        for name, r in regressions
        if name == POOLED or 2 * r.design.n_markets > len(logit.markets)
    )
    main_is_weak = any(r.diagnostics.first_stage_f < WEAK for r in main)
    if weak and (main_is_weak or not urgent):
        yield (
            f"The instruments are weak for {listing(weak, 8, '; ')}. The estimate leans towards "
            "OLS and its interval may be too short. Rely on the Anderson-Rubin interval, or find "
            "stronger instruments."
        )
    if positive := [name for name, r in regressions if market_betas(spec, r).max() > 0]:
        some = " in some markets" if spec.having("interaction") else ""
        yield (
            f"The price coefficient is positive{some} for {listing(positive, 8, '; ')}: demand "
            "would rise with price. Check the instruments and the interval before using "
            "elasticities."
        )
    rhos = [(name, r, k) for name, r in regressions if (k := r.place(Term(RHO))) is not None]
    # A ρ a little below zero is what chance gives half the time where there are no nests.
    if odd := [
        f"{name} ({r.estimates[k]:.2f})"
        for name, r, k in rhos
        if not -r.critical * r.errors[k] <= r.estimates[k] < 1
    ]:
        yield (
            f"The nesting parameter rho is not between 0 and 1 for {listing(odd, 8, '; ')}, so the "
            "model is not one of utility maximisation. Try other nests, or none."
        )
    if spec.nests is not None and not rhos:
        yield "No set has two alternatives in one nest and another outside it, so nests do nothing."


def _of_households(logit: Logit) -> Iterator[str]:
    """What the counterfactuals assume of them."""
    outside = logit.spec.outside
    tastes = [m.mixture.choice_model.strengths(m.mixture)[0] for m in logit.markets]
    sizes = [market.patterns.households for market in logit.markets]
    if outside is None:
        yield (
            "There is no outside good, and sets do not change with prices: elasticities are among "
            "households that buy in any case. For markups and mergers, pass outside=."
        )
    else:
        lacking = [
            m.mixture.probabilities
            @ ~(membership_matrix(m.mixture.sets, len(m.codes)) & (m.codes == outside)).any(axis=1)
            for m in logit.markets
        ]
        if (share := np.average(lacking, weights=sizes)) > NOTABLE:
            yield (
                f"The sets of {share:.0%} of the households lack the outside good, so they would "
                "buy at any price, which raises markups. If anyone can buy nothing, fit again "
                f"with always={logit.spec.labels[outside]!r}."
            )
    if logit.tastes is not None:
        yield (
            "Each beta is a household's own, and larger in size than the naive one, which is that "
            "of mean shares. Tastes shift a household's utility of each brand, and not its beta. "
            "The Anderson-Rubin interval and the J test take them as known."
        )
    elif np.average(tastes, weights=sizes) > NOTABLE:
        yield (
            "Households differ in taste, and a set's logit describes their mean shares. Own-price "
            "elasticities and markups bear that well. Diversion, mergers and surplus ignore that "
            "like brands share their fans, unless nests say so. With tastes='auto', a logit "
            "allows for them if the fit finds them in most markets."
        )


def _unsold(logit: Logit) -> Iterator[str]:
    """A product with no sales has no log share, whether or not it was on sale."""
    sold = np.unique(np.hstack([market.codes for market in logit.markets]))
    keys, labels = logit.fitted.panel.keys, logit.spec.labels
    gaps = [
        f"{labels[y]} in {keys.describe(market.number)}"
        for market in logit.markets
        for y in np.setdiff1d(sold, market.codes)
    ]
    if gaps:
        yield (
            "An alternative that nobody chose in a market is taken as not on sale there, and has "
            f"no rows: {listing(gaps, 5, '; ')}."
        )


def cautions(logit: Logit) -> Iterator[str]:
    regressions, options = logit.regressions.items(), logit.options
    if traits := logit.spec.columns("interaction"):
        means = (f"{name} {mean_beta(logit.spec, r)[0]:.4g}" for name, r in regressions)
        yield (
            f"The price's own row is for a market with zero {listing(traits)}. At their mean, the "
            f"coefficient is: {listing(means, 12, '; ')}."
        )
    bonferroni = 0.05 / len(regressions)
    if rejected := [name for name, r in regressions if r.diagnostics.j_p_value < bonferroni]:
        yield (
            f"The J test rejects for {listing(rejected, 8, '; ')}: the instruments disagree, so "
            "one may be invalid, or these households may not share one beta."
        )
    if scarce := [name for name, r in regressions if r.design.n_clusters < FEW_CLUSTERS]:
        units = "clusters" if logit.spec.cluster_names else "markets"
        yield (
            f"With fewer than {FEW_CLUSTERS} {units}, the standard error is itself rough for "
            f"{listing(scarce, 8, '; ')}. Try fewer controls, or raise min_markets."
        )
    crowded = [
        name
        for name, r in regressions
        if r.estimator in TWO_STEP and 2 * r.design.n_moments > r.design.n_cells
    ]
    if crowded:
        yield (
            f"There are many moments for the markets of {listing(crowded, 8, '; ')}, so the GMM "
            "weights are noisy. Compare with estimator='2sls'."
        )
    sizes = {
        name: mask.bit_count()
        for market in logit.markets
        for name, mask in zip(market.names, market.mixture.sets, strict=True)
    }
    if filled := sorted(n for n, size in sizes.items() if size > 1 and n not in logit.regressions):
        beta = f"the {POOLED} beta" if options.fill is None else f"beta = {options.fill:g}"
        yield f"Sets without a regression of their own get {beta}: {listing(filled, 8, '; ')}."
    if not options.corrects:
        yield (
            "The estimated shares are taken as exact, which pulls beta towards zero when sets are "
            "much alike. The default options correct that."
        )
    else:
        yield (
            "The errors in .models are the library's own, and too small: they are not the "
            "jackknife's. For a table, use ucs.compare."
        )
    if options.estimator == "paper" and logit.spec.outside is None:
        yield "The paper's estimator depends on the base. The default does not."
    if any(doubts(logit.fitted)):
        yield "All of this rests on the choice sets, about which the fit's summary() has doubts."
    yield from _unsold(logit)
    yield from _of_households(logit)
