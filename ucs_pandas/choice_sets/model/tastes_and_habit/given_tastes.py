"""One market's mixed logit when the covariance of tastes comes from elsewhere.

    F(y | D, z) ∝ exp(δ_Dy + e_y),      e = σ R z,      z ~ N(0, I)

The root R is given, and σ is the market's own scale, near one. The table has the shares at e = 0,
so their logarithms are the mean utilities δ, up to a constant in each set and block.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ....arrays import FloatArray, sum_by
from ..blocks import Blocks
from ..choice_model import ChoiceModel, Mixture
from ..explanations import HABIT, LOADINGS, TASTE, Explanation, Normal
from ..sequences import Patterns
from . import estimates
from .extras import lower_triangle
from .model import TastesAndHabit
from .normal_nodes import normal_nodes


class Profile(NamedTuple):
    """Of a market's log likelihood with its own parameters maximised out. The ``gradient`` and the
    ``information`` are in the lower triangle of R, log σ and the log odds of habit, in that order.
    ``noise`` is the gradient's variance, and ``slopes`` how the market's own parameters respond."""

    gradient: FloatArray
    information: FloatArray
    noise: FloatArray
    slopes: FloatArray


def own_estimates(mixture: Mixture) -> FloatArray:
    """The free cells of the table, and then log σ."""
    return np.append(mixture.table()[mixture.free], mixture.extras[TASTE])


def slopes_of_estimates(mixture: Mixture) -> FloatArray:
    """Of the ``own_estimates`` by the market's own parameters, which are softmax coordinates."""
    return estimates.derivatives_of(own_estimates, mixture).T


@dataclass(frozen=True, eq=False)
class GivenTastes(TastesAndHabit):
    """It reports its table as it is, so a regression of log shares is one of mean utilities."""

    root: FloatArray = field(default_factory=lambda: np.zeros((0, 0)))

    @classmethod
    def of(
        cls, base: Blocks, root: FloatArray, habit: bool, scale: Normal, habit_prior: Normal
    ) -> GivenTastes:
        shocks = normal_nodes(len(root)) @ root
        return cls(base, Explanation("normal", habit=habit), scale, habit_prior, shocks, root=root)

    def reported(self, mixture: Mixture, patterns: Patterns) -> Mixture:
        return mixture

    def centre(self, mixture: Mixture) -> Mixture:
        return mixture

    def approach(self, start: Mixture, patterns: Patterns, prior: FloatArray) -> Mixture:
        return ChoiceModel.approach(self, start, patterns, prior)

    def mean_shares(self, mixture: Mixture, patterns: Patterns) -> FloatArray:
        """Of each set's households, which is what other choice models report."""
        return super().reported(mixture, patterns).shares

    def _squares(self, patterns: Patterns) -> FloatArray:
        return sum_by(self._merged(patterns).row, patterns.squares)

    def linearised(self, mixture: Mixture, patterns: Patterns) -> tuple[FloatArray, FloatArray]:
        normals = self._normals(patterns.n_alternatives)
        return estimates.step_in_table(
            self._rows(patterns), self._squares(patterns), mixture, normals
        )

    def covariance_of_estimates(self, mixture: Mixture, patterns: Patterns) -> FloatArray:
        """Of the ``own_estimates``, given R."""
        return self._covariance_of(own_estimates, mixture, patterns)

    def profile(self, mixture: Mixture, patterns: Patterns) -> Profile:
        """At a mixture that maximises the posterior. The information is the scores' outer product,
        less the part that the market's own parameters can absorb."""
        width = patterns.n_alternatives
        # As correlated tastes, the same model has scores for R too.
        rows = self._rows(patterns)._replace(nodes=np.ascontiguousarray(normal_nodes(width).T))
        extras = np.append(mixture.extras, lower_triangle(self.root - np.eye(width)))
        scores = estimates.evaluate(rows, replace(mixture, extras=extras), scores=True).scores
        own, of_root = np.split(scores, [estimates.n_parameters(mixture)], axis=1)
        shared = np.hstack([of_root, own[:, -LOADINGS:][:, [TASTE, HABIT]]])

        prior = estimates.prior_information(mixture, self._normals(width))[1]
        across = own.T * rows.counts @ shared
        absorbed = np.linalg.solve(estimates.outer_information(own, rows, prior), across)
        left = shared - own @ absorbed
        of_prior = absorbed.T @ prior @ absorbed
        return Profile(
            gradient=rows.counts @ shared,
            information=left.T * rows.counts @ left + of_prior,
            noise=self._squares(patterns) @ left**2 + np.diag(of_prior),
            slopes=-absorbed,
        )
