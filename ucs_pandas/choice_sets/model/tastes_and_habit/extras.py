"""The *extras* of a model of tastes and habit: their layout, their priors and their starts.

They are the strength of tastes and that of habit, followed by either the types' log weights and log
factors, or the *loadings* Δ of correlated tastes, whose shocks are σ (I + Δ) z.
"""

from __future__ import annotations

import math
from itertools import combinations
from typing import NamedTuple

import numpy as np

from ....arrays import FloatArray, IntArray
from ..choice_model import Mixture
from ..explanations import HABIT, LOADINGS, TASTE, TYPES, Explanation, Normal

# Two brands whose tastes have a correlation of 0.6 have a loading of one standard deviation.
LOADING_VARIANCE = 0.11
# The prior variances of a type's log weight and of its log factors, which are then about as far
# apart as the normal tastes of the strengths' prior.
TYPE_WEIGHTS, TYPE_FACTORS = 0.4, 1.0


class Extras(NamedTuple):
    """The parts of the vector of extras. Those that an explanation lacks are empty. ``factors`` has
    shape (types, alternatives), and ``loadings`` is the lower triangle of Δ."""

    strengths: FloatArray
    weights: FloatArray
    factors: FloatArray
    loadings: FloatArray

    @classmethod
    def split(cls, extras: FloatArray, explanation: Explanation, width: int) -> Extras:
        """The parts share the vector's memory, so that writing to one writes to the vector."""
        types = explanation.types if explanation.types > 1 else 0
        factors_begin = TYPES + types
        factors_end = factors_begin + types * width
        return cls(
            strengths=extras[:TYPES],
            weights=extras[TYPES:factors_begin],
            factors=extras[factors_begin:factors_end].reshape(types, width),
            loadings=extras[factors_end:],
        )

    def joined(self) -> FloatArray:
        return np.hstack([self.strengths, self.weights, self.factors.ravel(), self.loadings])


class Loadings(NamedTuple):
    """A normal prior on the loadings of correlated tastes, as two symmetric matrices."""

    mean: FloatArray
    variance: FloatArray

    def among(self, alternatives: IntArray) -> Loadings:
        """For these alternatives, in this order."""
        cells = np.ix_(alternatives, alternatives)
        return Loadings(self.mean[cells], self.variance[cells])


def lone_loadings(width: int) -> Loadings:
    """The prior of a market that learns from no other."""
    return Loadings(np.zeros((width, width)), np.full((width, width), LOADING_VARIANCE))


def lower_triangle(symmetric: FloatArray) -> FloatArray:
    """A matrix of loadings in the layout of the extras."""
    return np.asarray(symmetric[np.tri(len(symmetric), dtype=bool)])


def symmetric(triangle: FloatArray) -> FloatArray:
    """The matrix whose ``lower_triangle`` this is."""
    width = math.isqrt(2 * len(triangle))
    matrix = np.zeros((width, width))
    matrix[np.tri(width, dtype=bool)] = triangle
    return matrix + np.tril(matrix, -1).T


def normal_priors(
    taste: Normal, habit: Normal, types: int, loadings: Loadings | None, width: int
) -> FloatArray:
    """The prior means and variances of the extras, as two rows."""
    priors = [taste, habit]
    if loadings is not None:
        priors += map(Normal, lower_triangle(loadings.mean), lower_triangle(loadings.variance))
    elif types > 1:
        priors += [Normal(0.0, TYPE_WEIGHTS)] * types
        priors += [Normal(0.0, TYPE_FACTORS)] * (types * width)
    return np.array(priors).T.copy()


def starting_extras(
    explanation: Explanation,
    prior_mean: FloatArray,
    source: Mixture,
    rng: np.random.Generator | None,
) -> FloatArray:
    """The prior mean, but for what a mixture under any explanation has already estimated."""
    width = source.shares.shape[2]
    extras = prior_mean.copy()
    own = Extras.split(extras, explanation, width)
    if explanation.types > 1:
        # Types that start alike stay alike.
        rng = rng or np.random.default_rng(0)
        own.factors[:] = 0.7 * rng.normal(size=own.factors.shape)
    if not len(source.extras):
        return extras

    other = source.choice_model.explanation
    if explanation.smooth == other.smooth:
        extras[TASTE] = source.extras[TASTE]
    if explanation.habit == other.habit:
        extras[HABIT] = source.extras[HABIT]
    if explanation.smooth == other.smooth == "correlated":
        extras[LOADINGS:] = source.extras[LOADINGS:]
    kept = min(explanation.types, other.types)
    if kept > 1:
        theirs = Extras.split(source.extras, other, width)
        own.weights[:kept] = theirs.weights[:kept]
        own.factors[:kept] = theirs.factors[:kept]
    return extras


def log_distinctness(extras: FloatArray, explanation: Explanation, width: int) -> float:
    """The log of a factor on the prior that vanishes as two types become one. Laplace's method
    would put no penalty on the second of them."""
    if explanation.types == 1:
        return 0.0
    factors = Extras.split(extras, explanation, width).factors
    deviations = factors - factors.mean(axis=1, keepdims=True)
    gaps = [one - two for one, two in combinations(deviations, 2)]
    nearest = min(float(gap @ gap) for gap in gaps) / width
    return math.log(min(nearest / TYPE_FACTORS, 1.0) + 1e-300)
