"""The Markov chain over the parameters and the households' latent values."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...arrays import FloatArray, sum_by
from ...numerics.metropolis import LogPosterior, RandomWalk, scoring_step
from ..model import ClassModel
from . import households, logit
from .counts import CountLogs, PurchaseCounts
from .hierarchy import CLASS_EFFECT_SD, PRICE_SD, ChainPosition, ProductPrior
from .households import Latent
from .product_steps import ProductSteps

# While warming up: the sweeps between new directions, and the weight of each sweep in the
# households' likely classes.
ORIENT_EVERY, LEARNING = 8, 0.05


class Chain:
    """``likely_classes`` (households, classes) starts the households, and guides their moves."""

    def __init__(
        self,
        rng: np.random.Generator,
        counts: PurchaseCounts,
        hierarchy: ProductPrior,
        start: ClassModel,
        likely_classes: FloatArray,
        tick: Callable[[], object],
    ) -> None:
        self.rng, self.counts, self.offers = rng, counts, counts.offers
        self.hierarchy, self.likely_classes, self.tick = hierarchy, likely_classes, tick
        self.at = hierarchy.start(start, len(self.offers.attention))
        self.state = households.first_state(rng, self.offers, self.model, likely_classes)
        self.n_sweeps = 0
        self._products = ProductSteps(rng, hierarchy, self.at)
        self._price_walk = RandomWalk(rng, (), 0.1)

    @property
    def model(self) -> ClassModel:
        return self.hierarchy.model(self.at)

    def warm_up(self, n_sweeps: int, climbing: bool = False) -> None:
        """Steps adapt here, so these sweeps are no draws from the posterior."""
        for _ in range(n_sweeps):
            self._sweep(adapt=True, climbing=climbing)
            now = self.state.latent.classes[:, None] == np.arange(self.likely_classes.shape[1])
            self.likely_classes = self.likely_classes + LEARNING * (now - self.likely_classes)

    def draw(self) -> tuple[ClassModel, Latent]:
        self._sweep(adapt=False, climbing=False)
        return self.model, self.state.latent

    def _sweep(self, adapt: bool, climbing: bool) -> None:
        rng, offers = self.rng, self.offers
        # 1. Classes and price coefficients, with sets and tastes integrated out.
        self.state = households.move_households(
            rng, self.counts, self.model, self.state, self.likely_classes
        )
        self._move_class_effects(climbing)
        # The two steps that need a pass of their own over the trips take turns.
        odd = self.n_sweeps % 2 == 1
        if odd and self.hierarchy.form.random_price:
            self._move_price_sd(adapt)

        # 2. Popularity, consideration and the spread of tastes, likewise; and their priors.
        self._move_products(adapt, climbing)
        self.at = self.hierarchy.draw_priors(rng, self.at)

        # 3. Sets and tastes; given those the slopes; and given all that the rates.
        levels = households.draw_levels(rng, self.counts, self.model, self.state)
        if odd or not offers.n_columns:
            totals = logit.denominators(offers, self.state.slopes, levels)
        else:
            totals = self._move_slopes(levels, climbing)
        self.state = households.with_new_rates(rng, offers, self.model, self.state.latent, totals)
        self.n_sweeps += 1
        self.tick()

    def _move_products(self, adapt: bool, climbing: bool) -> None:
        classes, empty_sets = self.state.latent.classes, None
        if self.hierarchy.form.sets:
            # Ruling out the empty set ties the products together. It is as if each household had
            # drawn sets until one was not empty, and given the number of those they are untied.
            chance = self.model.chance_of_a_set(self.offers, classes)
            empty_sets = self.rng.geometric(np.maximum(chance, 1e-6)) - 1

        def likelihood(at: ChainPosition) -> CountLogs:
            model = self.hierarchy.model(at)
            return self.counts.logs(model, classes, self.state.log_exposures, empty_sets)

        if adapt and self.n_sweeps % ORIENT_EVERY == 0:
            self.at = self._products.orient(self.at, likelihood, self.offers.weights, climbing)
        self.at = self._products.move(self.at, likelihood, adapt)

    def _move_price_sd(self, adapt: bool) -> None:
        old, latent = self.model, self.state.latent
        new = replace(old, price_sd=abs(old.price_sd + float(self._price_walk.step())))
        state = households.moved_to(self.offers, old, latent, new, latent.classes, latent.shocks)
        gains = households.log_density(self.counts, new, state)
        gains -= households.log_density(self.counts, old, self.state)
        of_prior = (old.price_sd**2 - new.price_sd**2) / (2 * PRICE_SD**2)
        if self._price_walk.accepts(float(self.offers.weights @ gains) + of_prior, adapt):
            self.at, self.state = replace(self.at, price_sd=new.price_sd), state

    def _move_slopes(self, levels: FloatArray, climbing: bool) -> FloatArray:
        """Returns the denominators of the trips at the slopes that are kept."""
        offers, at, model, latent = self.offers, self.at, self.model, self.state.latent
        of_trips, weights = latent.classes[offers.household], offers.weights[offers.household]
        in_class = (of_trips == np.arange(model.n_classes)[:, None]) * weights
        factors = model.price_factors(latent.shocks)[offers.household]
        tried = []

        def log_posterior(slopes: FloatArray) -> LogPosterior:
            own = replace(model, slopes=slopes).household_slopes(latent.classes, latent.shocks)
            totals, by_own = logit.trip_scores(offers, own, levels)
            tried.append(totals)
            scores = by_own[:, :-1].copy()
            scores[:, 0] = factors * by_own[:, 0] + (factors - 1) * by_own[:, -1]
            logs = logit.chosen_utilities(offers, own) - offers.by_household(np.log(totals))
            gaps = (slopes - at.slope_means) / at.slope_sds
            value = sum_by(latent.classes, offers.weights * logs, model.n_classes)
            value -= (gaps**2).sum(axis=1) / 2
            outer = np.array([scores.T * each @ scores for each in in_class])
            gradient = in_class @ scores - gaps / at.slope_sds
            return LogPosterior(value, gradient, outer + np.diag(at.slope_sds**-2))

        slopes, taken = scoring_step(self.rng, at.slopes, log_posterior, climbing)
        self.at = replace(at, slopes=slopes)
        return np.where(taken[of_trips], tried[1], tried[0])

    def _move_class_effects(self, climbing: bool) -> None:
        """A multinomial logit of the classes on the traits."""
        offers, model, shape = self.offers, self.model, self.at.class_effects.shape
        if model.n_classes == 1:
            return
        traits, weights = offers.class_traits, offers.weights
        seen = self.state.latent.classes[:, None] == np.arange(model.n_classes)

        def log_posterior(vector: FloatArray) -> LogPosterior:
            effects = vector.reshape(shape)
            logs = replace(model, class_effects=effects).log_class_probabilities(offers)
            chances = np.exp(logs)
            value = weights @ logs[seen] - (effects**2).sum() / (2 * CLASS_EFFECT_SD**2)
            gradient = traits.T * weights @ (seen - chances) - effects / CLASS_EFFECT_SD**2
            weighted = (traits[:, :, None] * chances[:, None, :]).reshape(len(traits), -1)
            own = np.einsum("hp,hq->pq", weighted * weights[:, None], traits)
            own = np.repeat(own, shape[1], axis=1) * np.tile(np.eye(shape[1]), (shape[0],) * 2)
            information = own - weighted.T * weights @ weighted
            information += np.eye(effects.size) / CLASS_EFFECT_SD**2
            return LogPosterior(np.array([value]), gradient.reshape(1, -1), information[None])

        start = self.at.class_effects.reshape(1, -1)
        effects = scoring_step(self.rng, start, log_posterior, climbing)[0]
        self.at = replace(self.at, class_effects=effects.reshape(shape))
