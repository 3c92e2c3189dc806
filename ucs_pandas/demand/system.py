"""Demand in each market as a mixture of logits, and its derivatives.

A set's shares at other prices follow from its estimated shares, s ∝ s₀ exp(β Δp), so unobserved
quality stays as it was. The probabilities of the sets do not move with prices.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import logsumexp

from ..arrays import BoolArray, FloatArray


@dataclass(frozen=True)
class System:
    """One market. ``shares`` is (sets, periods, alternatives); ``prices`` (periods, alternatives).

    ``members`` is (sets, alternatives); the rest is by set. ``covered`` says whether a set has a
    β of its own or needs none. A set that has lost all its members has shares of zero.
    """

    members: BoolArray
    probabilities: FloatArray
    shares: FloatArray
    prices: FloatArray
    betas: FloatArray
    covered: BoolArray

    def total(self) -> FloatArray:
        """Market shares, shape (periods, alternatives)."""
        return np.asarray(np.tensordot(self.probabilities, self.shares, axes=1))

    def at(self, prices: FloatArray) -> System:
        """The same households at other prices."""
        with np.errstate(divide="ignore", invalid="ignore"):
            utility = np.log(self.shares) + self.betas[:, None, None] * (prices - self.prices)
            odds = np.exp(utility - utility.max(axis=2, keepdims=True))
        odds = np.where(self.shares == 0, 0.0, odds)
        return replace(self, shares=_normalised(odds), prices=prices)

    def without(self, removed: BoolArray) -> System:
        """With these alternatives taken out of every set."""
        return replace(
            self, members=self.members & ~removed, shares=_normalised(self.shares * ~removed)
        )

    def with_added(self, added: BoolArray) -> System:
        """With these alternatives in every set.

        A newcomer's odds against a set's members are those that it has in the largest set that
        holds them all. If there is no such set, the shares are NaN.
        """
        shares, members = self.shares.copy(), self.members | added
        for k in np.flatnonzero((members != self.members).any(axis=1)):
            donors = np.flatnonzero((self.members >= members[k]).all(axis=1))
            shares[k] = np.nan
            if len(donors):
                donor = self.shares[max(donors, key=lambda row: self.members[row].sum())]
                old = donor[:, self.members[k]].sum(axis=1, keepdims=True)
                odds = np.where(self.members[k], self.shares[k] * old, donor * added)
                shares[k] = np.where(odds.any(axis=1, keepdims=True), _normalised(odds), np.nan)
        return replace(self, members=members, shares=shares)

    def within_slopes(self) -> FloatArray:
        """∂ log s_y / ∂ p_z in each set, shape (sets, periods, y, z)."""
        identity = np.eye(self.shares.shape[2])
        return np.asarray(self.betas[:, None, None, None] * (identity - self.shares[:, :, None, :]))

    def slopes(self) -> FloatArray:
        """∂ s_y / ∂ p_z of the market shares, shape (periods, y, z)."""
        within = self.shares[..., None] * self.within_slopes()
        return np.asarray(np.tensordot(self.probabilities, within, axes=1))

    def elasticities(self) -> FloatArray:
        """Of each market share by each price, shape (periods, y, z); NaN for a share of zero."""
        with np.errstate(invalid="ignore"):
            return self.slopes() * self.prices[:, None, :] / self.total()[:, :, None]

    def coverage(self) -> FloatArray:
        """The part of each alternative's buyers whose set is covered, (periods, alternatives)."""
        covered = np.tensordot(self.probabilities * self.covered, self.shares, axes=1)
        with np.errstate(invalid="ignore"):
            return np.asarray(covered / self.total())

    def surplus(self, prices: FloatArray) -> float:
        """The change in expected consumer surplus per purchase: the area under demand."""
        rise, betas = prices - self.prices, self.betas[:, None]
        with np.errstate(divide="ignore", invalid="ignore"):
            log_sum = logsumexp(betas[..., None] * rise, axis=2, b=self.shares)
            change = np.where(betas == 0, -(self.shares * rise).sum(axis=2), -log_sum / betas)
        return float(self.probabilities @ change.mean(axis=1))


def _normalised(odds: FloatArray) -> FloatArray:
    total = odds.sum(axis=-1, keepdims=True)
    return np.asarray(odds / np.where(total == 0, 1.0, total))
