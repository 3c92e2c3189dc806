"""The choice model with tastes, habit or both, on top of any scheme of blocks.

Household i has shares F_i of its own within its set, and repeats a purchase with probability h:

    P(y_t = y | y_{t-1}, D, i) = h [y = y_{t-1}] + (1 - h) F_it(y | D).

F_i is a mixed logit or a latent class logit (Train, 2009, chapter 6), a draw from a Dirichlet
distribution around the set's shares, or such a draw within each class.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ....arrays import FloatArray, IntArray, distinct_rows, sum_by
from ..blocks import Blocks
from ..choice_model import ChoiceModel, Mixture
from ..explanations import HABIT, PAPER, STRENGTHS, TASTE, Explanation, Normal
from ..laplace import log_constant
from ..sequences import ENDED, Patterns
from . import estimates, heterogeneity
from .draws import draw_purchases
from .extras import Loadings, log_distinctness, lone_loadings, normal_priors, starting_extras
from .likelihood import NOTHING, score_rows
from .mass_points import MassPoints, mass_points_of
from .mode import find_mode
from .normal_nodes import normal_nodes
from .rows import PurchaseRows

# The tolerance, in log evidence, and the most steps: to rank a support, to give its posterior, and
# to report its estimates.
ROUGHLY, CLOSELY, FINALLY = (0.1, 25), (0.01, 60), (1e-11, 500)
# The errors of many markets' modes add up.
TO_POOL = 1e-3, 30
# Under another prior, a costly model takes one Newton step, since its many purchases hold the mode.
ONE_STEP = math.inf, 0
MANY_ROWS = 50
# In a search, a mass point that is less probable than this is left out of a household's score. In a
# long history most are. It is less in a large sample, where the errors would add up.
UNLIKELY = 1e-3


def explained(
    base: Blocks, explanation: Explanation, width: int, loadings: Loadings | None = None
) -> ChoiceModel:
    """The model of choice among ``width`` alternatives with these blocks and this explanation.
    ``loadings`` is the prior on correlated tastes that other markets give."""
    if explanation == PAPER:
        return base
    nodes = normal_nodes(width) if explanation.normal else NOTHING
    loading_prior = None
    if explanation.smooth == "correlated":
        loading_prior = loadings or lone_loadings(width)
    return TastesAndHabit(
        base, explanation, STRENGTHS[explanation.smooth], STRENGTHS["habit"], nodes, loading_prior
    )


class _MergedSequences(NamedTuple):
    """The sequences that a model tells apart. ``row`` gives each original sequence's."""

    blocks: IntArray
    choices: IntArray
    counts: FloatArray
    row: IntArray


@dataclass(frozen=True, eq=False)
class TastesAndHabit(ChoiceModel):
    """Its table has the shares of a household of neutral taste, before habit."""

    base: Blocks
    explanation: Explanation
    taste_prior: Normal
    habit_prior: Normal
    nodes: FloatArray
    loading_prior: Loadings | None = None

    def __post_init__(self) -> None:
        # The blocks decide these. The class is frozen, so they cannot simply be assigned.
        object.__setattr__(self, "name", self.base.name)
        object.__setattr__(self, "share_priors", self.base.share_priors)
        object.__setattr__(self, "by_period", self.base.by_period)
        object.__setattr__(self, "by_previous", self.base.by_previous)

    def n_blocks(self, patterns: Patterns) -> int:
        return self.base.n_blocks(patterns)

    def renumbered_blocks(self, numbers: IntArray, n_blocks: int) -> IntArray:
        return self.base.renumbered_blocks(numbers, n_blocks)

    def pruned(self, table: FloatArray, sets: Sequence[int]) -> FloatArray:
        return self.base.pruned(table, sets)

    def with_strength_priors(self, strengths: Mapping[str, Normal]) -> ChoiceModel:
        taste = strengths.get(self.explanation.smooth, self.taste_prior)
        habit = self.habit_prior
        if self.explanation.habit:
            habit = strengths.get("habit", habit)
        if (taste, habit) == (self.taste_prior, self.habit_prior):
            return self
        return replace(self, taste_prior=taste, habit_prior=habit)

    @cached_property
    def _known_normals(self) -> dict[int, FloatArray]:
        return {}

    def _normals(self, width: int) -> FloatArray:
        """The prior means and variances of the extras, as two rows."""
        if width not in self._known_normals:
            self._known_normals[width] = normal_priors(
                self.taste_prior,
                self.habit_prior,
                self.explanation.types,
                self.loading_prior,
                width,
            )
        return self._known_normals[width]

    def extras_from(self, mixture: Mixture, rng: np.random.Generator | None = None) -> FloatArray:
        prior_mean = self._normals(mixture.shares.shape[2])[0]
        return starting_extras(self.explanation, prior_mean, mixture, rng)

    def _as_rows(
        self, blocks: IntArray, choices: IntArray, counts: FloatArray, width: int
    ) -> PurchaseRows:
        return PurchaseRows(
            blocks,
            choices,
            counts,
            width,
            nodes=np.ascontiguousarray(self.nodes.T),
            types=self.explanation.types,
            urn=self.explanation.smooth == "dirichlet",
            habit=self.explanation.habit,
        )

    def _merged(self, patterns: Patterns) -> _MergedSequences:
        habit = self.explanation.habit
        merged: _MergedSequences | None = patterns.memo.get((self.name, habit))
        if merged is not None:
            return merged
        choices = patterns.sequences
        row = np.arange(len(choices))
        if not self.base.ordered and (not habit or patterns.n_periods == 3):
            in_order = -np.sort(-choices, axis=1)
            if habit:
                # Order counts only by its repeats, and sorting three adds one only to x, y, x.
                in_order = np.where(choices[:, :1] == choices[:, -1:], choices, in_order)
            choices, row = distinct_rows(in_order)
        blocks = np.broadcast_to(self.base.blocks_of(choices), choices.shape).copy()
        merged = _MergedSequences(blocks, choices.copy(), sum_by(row, patterns.counts), row)
        patterns.memo[self.name, habit] = merged
        return merged

    def _rows(self, patterns: Patterns) -> PurchaseRows:
        merged = self._merged(patterns)
        return self._as_rows(merged.blocks, merged.choices, merged.counts, patterns.n_alternatives)

    def n_rows(self, patterns: Patterns) -> int:
        return len(self._merged(patterns).counts)

    @staticmethod
    def _log_joint(rows: PurchaseRows, mixture: Mixture) -> FloatArray:
        logs = np.zeros((len(rows.counts), len(mixture.sets)))
        score_rows(rows, mixture.table(), mixture.extras, np.zeros(0), NOTHING, logs, NOTHING)
        return logs

    def log_joint(self, mixture: Mixture, patterns: Patterns) -> FloatArray:
        return self._log_joint(self._rows(patterns), mixture)[self._merged(patterns).row]

    def log_next_purchase(self, mixture: Mixture, patterns: Patterns) -> FloatArray:
        choices = np.pad(patterns.sequences, [(0, 0), (0, 1)], constant_values=ENDED).copy()
        blocks = np.broadcast_to(self.base.blocks_of(choices), choices.shape).copy()
        place = np.arange(len(choices)), patterns.lengths
        blocks[place] = self.base.next_block(mixture, patterns)
        columns = []
        for y in range(patterns.n_alternatives):
            choices[place] = y
            rows = self._as_rows(blocks, choices, patterns.counts, patterns.n_alternatives)
            columns.append(np.logaddexp.reduce(self._log_joint(rows, mixture), axis=1))
        return np.column_stack(columns)

    def integrate(
        self,
        patterns: Patterns,
        prior: FloatArray,
        table: FloatArray,
        extras: FloatArray,
        closely: bool,
        floor: float = -math.inf,
    ) -> float:
        effort = CLOSELY if closely else ROUGHLY
        return self._integrate(patterns, prior, table, extras, effort, floor)

    def _integrate(
        self,
        patterns: Patterns,
        prior: FloatArray,
        table: FloatArray,
        extras: FloatArray,
        effort: tuple[float, int],
        floor: float = -math.inf,
    ) -> float:
        width = patterns.n_alternatives
        constant = log_constant(prior, width)
        rows = self._rows(patterns)
        if rows.urn and patterns.n_periods > 3:
            rows = rows._replace(negligible=min(UNLIKELY, 1 / patterns.households))
        # The largest set is the best reference.
        order = np.argsort(-table[:, -1])
        new_table, new_extras = table[order], extras.copy()
        normals = self._normals(width)
        log_posterior, log_volume = find_mode(
            rows, prior[order], normals, new_table, new_extras, *effort, floor - constant
        )
        value = log_posterior + log_volume
        if not math.isfinite(value + new_table.sum() + new_extras.sum()):
            return -math.inf
        table[order] = new_table
        extras[:] = new_extras
        return value + constant + log_distinctness(extras, self.explanation, width)

    def integrate_under_prior(
        self, patterns: Patterns, prior: FloatArray, table: FloatArray, extras: FloatArray
    ) -> float:
        effort = ONE_STEP if self.costly(patterns) else ROUGHLY
        return self._integrate(patterns, prior, table.copy(), extras.copy(), effort)

    def costly(self, patterns: Patterns) -> bool:
        return patterns.n_periods > 3 and self.n_rows(patterns) > MANY_ROWS

    def maximise(
        self, patterns: Patterns, prior: FloatArray, starts: Sequence[Mixture]
    ) -> Mixture | None:
        rows = self._rows(patterns)
        normals = self._normals(patterns.n_alternatives)
        # In softmax coordinates a share needs some prior, however small, to stay off zero.
        prior = np.where(starts[0].free, np.maximum(prior, 1e-3), 0.0)
        best, highest = None, -np.inf
        for start in starts:
            table, extras = start.table(), start.extras.copy()
            value, _ = find_mode(rows, prior, normals, table, extras, *FINALLY, -np.inf)
            if value > highest:
                best, highest = start.with_table(table, extras), value
        return best

    def approach(self, start: Mixture, patterns: Patterns, prior: FloatArray) -> Mixture:
        # The prior is on mean shares, which are less extreme than those of neutral taste.
        asked = prior[:, :-1].reshape(start.shares.shape)
        own = asked * start.shares / np.maximum(self.centre(start).shares, 1e-300)
        own *= asked.sum(axis=2, keepdims=True) / np.maximum(own.sum(axis=2, keepdims=True), 1e-300)
        prior = np.column_stack([own.reshape(len(prior), -1), prior[:, -1]])
        return super().approach(start, patterns, prior)

    def reported(self, mixture: Mixture, patterns: Patterns) -> Mixture:
        rows = self._rows(patterns)
        households = rows.counts[:, None] * estimates.evaluate(rows, mixture).posterior
        bought = estimates.purchases(rows, mixture)
        table = estimates.tallied(bought, households, mixture)[0]
        return Mixture.from_table(self.base, mixture.sets, table, rows.width)

    def linearised(self, mixture: Mixture, patterns: Patterns) -> tuple[FloatArray, FloatArray]:
        rows = self._rows(patterns)
        squares = sum_by(self._merged(patterns).row, patterns.squares)
        normals = self._normals(patterns.n_alternatives)
        cells, covariance = estimates.one_step_estimate(rows, squares, mixture, normals)
        return cells - self.centre(mixture).table()[mixture.free], covariance

    def centre(self, mixture: Mixture) -> Mixture:
        points = self._mass_points(mixture)
        mean: FloatArray = (points.shares @ points.weights).reshape(mixture.shares.shape)
        if self.by_period:
            for t in range(1, mean.shape[1]):
                mean[:, t] += points.habit * (mean[:, t - 1] - mean[:, t])
        return Mixture(self.base, mixture.sets, mixture.probabilities, mean)

    def _mass_points(self, mixture: Mixture) -> MassPoints:
        none = np.zeros((0, 0), np.int64)
        no_rows = self._as_rows(none, none, np.zeros(0), mixture.shares.shape[2])
        return mass_points_of(no_rows, mixture.table(), mixture.extras)

    def strengths(self, mixture: Mixture) -> FloatArray:
        points = self._mass_points(mixture)
        taste = heterogeneity.strength(mixture, points, self._dirichlet_total(mixture))
        return np.array([taste if self.explanation.tastes else 0.0, points.habit])

    def faint_shares(self, mixture: Mixture) -> FloatArray:
        if not self.explanation.tastes:
            return super().faint_shares(mixture)
        points = self._mass_points(mixture)
        return heterogeneity.faint_shares(mixture, points, self._dirichlet_total(mixture))

    def affinities(self, mixture: Mixture) -> FloatArray:
        if self.explanation.smooth != "correlated" and self.explanation.types == 1:
            return super().affinities(mixture)
        return heterogeneity.affinities(mixture, self._mass_points(mixture))

    def _dirichlet_total(self, mixture: Mixture) -> float:
        dirichlet = self.explanation.smooth == "dirichlet"
        return math.exp(-mixture.extras[TASTE]) if dirichlet else math.inf

    def _covariance_of(
        self, function: Callable[[Mixture], FloatArray], mixture: Mixture, patterns: Patterns
    ) -> FloatArray:
        squares = sum_by(self._merged(patterns).row, patterns.squares)
        normals = self._normals(patterns.n_alternatives)
        return estimates.covariance_of(self._rows(patterns), squares, mixture, normals, function)

    def covariance_of_sizes(self, mixture: Mixture, patterns: Patterns) -> FloatArray:
        return self._covariance_of(lambda point: point.probabilities, mixture, patterns)

    def variances(
        self, figures: Callable[[Mixture], FloatArray], mixture: Mixture, patterns: Patterns
    ) -> FloatArray:
        return np.maximum(np.diag(self._covariance_of(figures, mixture, patterns)), 0.0)

    def strength_likelihoods(self, mixture: Mixture, patterns: Patterns) -> dict[str, Normal]:
        places: dict[str, int] = {}
        if self.explanation.smooth:
            places[self.explanation.smooth] = TASTE
        if self.explanation.habit:
            places["habit"] = HABIT
        normals = self._normals(patterns.n_alternatives)
        variances = np.diag(estimates.covariance_of_extras(self._rows(patterns), mixture, normals))
        found = {}
        for name, place in places.items():
            # The likelihood is the posterior divided by the prior.
            prior_mean, prior_variance = normals[:, place]
            precision = 1 / variances[place] - 1 / prior_variance
            if precision > 1e-6:
                shift = mixture.extras[place] - prior_mean
                mean = prior_mean + shift * (1 + 1 / (prior_variance * precision))
                found[name] = Normal(mean, 1 / precision)
        return found

    def posterior_of_tastes(
        self, start: Mixture, patterns: Patterns, prior: FloatArray
    ) -> tuple[Mixture, float, FloatArray, FloatArray]:
        """The mode next to ``start`` and its log marginal likelihood; and the posterior mean and
        covariance of all the extras but habit."""
        table, extras = start.table(), start.extras.copy()
        value = self._integrate(patterns, prior, table, extras, TO_POOL)
        mode = replace(start.with_table(table, extras), choice_model=self)
        normals = self._normals(patterns.n_alternatives)
        covariance = estimates.covariance_of_extras(self._rows(patterns), mode, normals)
        tastes = np.arange(len(extras)) != HABIT
        return mode, value, extras[tastes], covariance[np.ix_(tastes, tastes)]

    def draw(
        self, mixture: Mixture, lengths: IntArray, sizes: IntArray, rng: np.random.Generator
    ) -> tuple[IntArray, IntArray, IntArray]:
        dirichlet = self.explanation.smooth == "dirichlet"
        ball = math.exp(mixture.extras[TASTE]) if dirichlet else 0.0
        return draw_purchases(
            mixture, self.base, self._mass_points(mixture), ball, lengths, sizes, rng
        )
