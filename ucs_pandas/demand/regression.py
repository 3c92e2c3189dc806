"""One regression: by linearmodels or statsmodels, and again without each market in turn."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import FloatArray, IntArray
from .design import Design, Term

ESTIMATORS = ("gmm", "paper", "2sls", "ols")
TWO_STEP = ("gmm", "paper")
PRICE = "price_diff"


def _frame(matrix: FloatArray, terms: Sequence[Term], labels: Sequence[Hashable]) -> pd.DataFrame:
    def text(term: Term) -> str:
        where = [] if term.choice_set is None else [term.choice_set]
        where += [] if term.choice is None else [str(labels[term.choice])]
        return f"{term.name}[{', '.join(where)}]" if where else str(term.name)

    return pd.DataFrame(matrix, columns=list(map(text, terms)))


def library_model(design: Design, estimator: str, labels: Sequence[Hashable]) -> Any:
    """The fitted model. Its parameters are the exogenous terms and then the price."""
    outcome = pd.Series(design.outcome, name="log_share_ratio")
    exogenous, price = _frame(design.exogenous, design.terms, labels), {PRICE: design.price}
    if estimator == "ols":
        from statsmodels.regression.linear_model import OLS

        model = OLS(outcome, exogenous.assign(**price))
        return model.fit(cov_type="cluster", cov_kwds={"groups": design.market})

    from linearmodels.iv import IV2SLS, IVGMM

    instruments = _frame(design.instruments, design.instrument_terms, labels)
    data = outcome, exogenous, pd.DataFrame(price), instruments
    if estimator == "2sls":
        return IV2SLS(*data).fit(cov_type="clustered", clusters=design.market)
    clusters = design.cell if estimator == "paper" else design.market
    gmm = IVGMM(*data, weight_type="clustered", clusters=design.cell)
    return gmm.fit(cov_type="clustered", clusters=clusters)


def sums_by(groups: IntArray, rows: FloatArray) -> FloatArray:
    """The sum of the rows of each group, in the order of the groups' numbers."""
    order = np.argsort(groups, kind="stable")
    return np.add.reduceat(rows[order], np.unique(groups[order], return_index=True)[1])


def _inverse_root(gram: FloatArray) -> FloatArray:
    """R with R'R the inverse of a Gram matrix, over the directions that it has."""
    values, vectors = np.linalg.eigh(gram)
    keep = values > 1e-11 * values.max(initial=0.0)
    return np.asarray(vectors[:, keep].T / np.sqrt(values[keep, None]))


class Refits:
    """The same estimate as the library's on any part of the rows, without its overhead."""

    def __init__(self, design: Design, estimator: str) -> None:
        regressors = np.column_stack([design.exogenous, design.price])
        moments = np.hstack([design.exogenous, design.instruments])
        # In orthonormal columns one threshold tells a lost direction from a small unit.
        self.x, upper = np.linalg.qr(regressors)
        self.z = self.x if estimator == "ols" else np.linalg.qr(moments)[0]
        self.back = np.linalg.inv(upper)
        self.design, self.two_step = design, estimator in TWO_STEP

    def __call__(self, rows: Any = slice(None)) -> FloatArray:
        """The coefficients; NaN for those that these rows do not identify."""
        x, z, y = self.x[rows], self.z[rows], self.design.outcome[rows]
        root = _inverse_root(z.T @ z)
        for step in range(1 + self.two_step):
            slopes = root @ (z.T @ x)
            inverse = np.linalg.pinv(slopes, 1e-7)
            estimate = inverse @ (root @ (z.T @ y))
            if self.two_step and step == 0:
                scores = sums_by(self.design.cell[rows], z * (y - x @ estimate)[:, None])
                root = _inverse_root(scores.T @ scores)
        unseen = np.linalg.norm(self.back - self.back @ inverse @ slopes, axis=1)
        known = unseen < 1e-5 * np.linalg.norm(self.back, axis=1)
        return np.where(known, self.back @ estimate, np.nan)


def jackknife(design: Design, estimator: str, groups: dict[int, int]) -> FloatArray:
    """Scaled changes of the coefficients when a group of markets is left out, (groups, terms).

    Their products, summed over the groups, are covariances, also between two regressions.
    """
    refit = Refits(design, estimator)
    group = np.array([groups[j] for j in design.market.tolist()])
    present = np.unique(group)
    estimates = np.array([refit(group != each) for each in present])
    changes = np.zeros((max(groups.values()) + 1, estimates.shape[1]))
    changes[present] = (estimates - estimates.mean(axis=0)) * np.sqrt(1 - 1 / len(present))
    return changes
