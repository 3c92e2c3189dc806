"""The regressions side by side, the elasticities that follow, and the reasons to doubt them."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from ..errors import listing
from ..tables.fitted import NAIVE, POOLED
from ..tables.notes import doubts
from ..tables.report import WIDTH, Summary, Table, number
from .logit import Logit, Regression
from .regression import TWO_STEP
from .responses import demands

# Rules of thumb: Staiger and Stock's for the first-stage F, and the usual one for few clusters.
WEAK, FEW_MARKETS = 10.0, 20
ROWS = ("price", "std. error", "95% interval", "Anderson-Rubin", "first-stage F", "J p-value")
ESTIMATORS = {
    "gmm": "two-step GMM",
    "paper": "two-step GMM, with the paper's weights and errors",
    "2sls": "2SLS",
    "ols": "OLS, which ignores that prices are endogenous",
}


def summarise(logit: Logit) -> Summary:
    tables = [*_coefficients(logit), _elasticities(logit)]
    notes = [*alarms(logit), *logit.omissions, *_cautions(logit)]
    return Summary("Logit demand", _heading(logit), tables, notes)


def _heading(logit: Logit) -> list[str]:
    options, spec = logit.options, logit.spec
    errors = "clustered by market" + " and period" * (options.estimator == "paper")
    shares = "taken as exact"
    if options.corrects:
        errors, shares = "jackknife over markets", "corrected for their error"
    return [
        f"Estimator: {ESTIMATORS[options.estimator]}",
        f"Shares: {shares}; standard errors: {errors}",
        f"Instruments: {listing(spec.instruments)}",
        f"Controls: {listing(spec.controls) or 'none'}; base: {spec.labels[spec.bases[0]]}",
    ]


def _column(regression: Regression) -> list[str]:
    beta, error, tests = regression.beta, regression.errors[-1], regression.diagnostics
    # Prices come in any unit, so β may be far from one.
    digits = int(np.clip(2 - np.floor(np.log10(max(abs(beta), error, 1e-9))), 2, 9))

    def interval(low: float, high: float) -> str:
        if not np.isfinite(low):
            return "empty" if np.isnan(low) else "unbounded"
        return f"[{number(low, digits - 1)}, {number(high, digits - 1)}]"

    return [
        number(beta, digits),
        f"({number(error, digits)})",
        interval(beta - regression.critical * error, beta + regression.critical * error),
        interval(tests.ar_low, tests.ar_high),
        number(tests.first_stage_f, 1),
        number(tests.j_p_value, 2),
        f"{regression.design.n_markets:,}",
    ]


def _coefficients(logit: Logit) -> Iterator[Table]:
    """As many tables as it takes to keep within the width of a page."""
    pages: list[list[list[str]]] = []
    for name, regression in logit.regressions.items():
        column = [name, *_column(regression)]
        if not pages or sum(2 + max(map(len, each)) for each in [*pages[-1], column]) > WIDTH:
            pages.append([["", *ROWS, "markets"]])
        pages[-1].append(column)
    for place, page in enumerate(pages):
        header, *rows = zip(*page, strict=True)
        yield Table("Price coefficients" + ", continued" * bool(place), header, rows)


def _elasticities(logit: Logit) -> Table:
    kinds = [NAIVE] * (NAIVE in logit.regressions) + ["mixed"]
    found: dict[int, list[list[float]]] = defaultdict(list)
    for views in zip(*(demands(logit, kind) for kind in kinds), strict=True):
        own = [np.diagonal(each.system.elasticities(), 0, 1, 2) for each in views]
        table = np.stack([*own, views[-1].system.coverage()], axis=2)
        for y, code in enumerate(views[-1].market.codes.tolist()):
            found[code] += table[np.isfinite(table[:, y]).all(axis=1), y].tolist()
    rows = [
        [str(logit.spec.labels[code]), *(number(each, 2) for each in np.mean(values, axis=0))]
        for code, values in sorted(found.items())
        if values
    ]
    title = "Own-price elasticities, mean over markets and periods"
    return Table(title, ["alternative", *kinds, "covered"], rows)


def alarms(logit: Logit, urgent: bool = False) -> Iterator[str]:
    """Weak instruments and positive βs. Weakness in a minor set alone is not ``urgent``."""
    each = logit.regressions.items()
    weak = [
        f"{name} (F = {r.diagnostics.first_stage_f:.1f})"
        for name, r in each
        if r.diagnostics.first_stage_f < WEAK and logit.options.estimator != "ols"
    ]
    main = (r for name, r in each if name == POOLED or 2 * r.design.n_markets > len(logit.markets))
    if weak and not (urgent and all(r.diagnostics.first_stage_f >= WEAK for r in main)):
        yield (
            f"The instruments are weak for {listing(weak, 8, '; ')}. The estimate leans towards "
            "OLS and its interval may be too short. Rely on the Anderson-Rubin interval, or find "
            "stronger instruments."
        )
    if positive := [name for name, r in each if r.beta > 0]:
        yield (
            f"The price coefficient is positive for {listing(positive, 8, '; ')}: demand would "
            "rise with price. Check the instruments and the interval before using elasticities."
        )


def _cautions(logit: Logit) -> Iterator[str]:
    each, options = logit.regressions.items(), logit.options
    if rejected := [n for n, r in each if r.diagnostics.j_p_value < 0.05 / len(logit.regressions)]:
        yield (
            f"The J test rejects for {listing(rejected, 8, '; ')}: the instruments disagree, so "
            "one may be invalid, or these households may not share one β."
        )
    if scarce := [name for name, r in each if r.design.n_markets < FEW_MARKETS]:
        yield (
            f"Fewer than {FEW_MARKETS} markets have {listing(scarce, 8, '; ')}, so the standard "
            "error is itself rough. Try fewer controls, or raise min_markets."
        )
    crowded = [
        name
        for name, r in each
        if options.estimator_of(name) in TWO_STEP
        and 2 * (len(r.design.terms) + len(r.design.instrument_terms)) > r.design.n_cells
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
        beta = f"the {POOLED} β" if options.fill is None else f"β = {options.fill:g}"
        yield f"Sets without a regression of their own get {beta}: {listing(filled, 8, '; ')}."
    if not options.corrects:
        yield (
            "The estimated shares are taken as exact, which pulls β towards zero when sets are "
            "much alike. The default options correct that."
        )
    if any(doubts(logit.fitted)):
        yield "There are reasons to doubt the choice sets: see the notes in the fit's summary()."
    yield (
        "There is no outside good, and sets do not change with prices: elasticities are among "
        "households that buy in any case."
    )
