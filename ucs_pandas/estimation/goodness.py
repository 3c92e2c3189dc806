"""Refitting the same sets to new samples, and testing the fit."""

from __future__ import annotations

from itertools import islice

import numpy as np
from scipy.special import chdtrc

from .likelihood import deviance
from .methods import Settings, fit_sets
from .model import Mixture, Patterns, starting_mixture
from .resampling import Households


def refit_sample(mixture: Mixture, sample: Patterns, settings: Settings) -> Mixture:
    """Fit the same sets to another sample, from just off the zeros that EM could never leave."""
    flat = starting_mixture(mixture.sets, sample)
    start = Mixture(
        mixture.sets,
        0.99 * mixture.probabilities + 0.01 * flat.probabilities,
        0.99 * mixture.shares + 0.01 * flat.shares,
    )
    return fit_sets(sample, [start], settings)


def bootstrap_p_value(
    mixture: Mixture,
    patterns: Patterns,
    households: Households,
    settings: Settings,
    n: int,
    rng: np.random.Generator,
) -> float:
    """How often samples from the mixture, each refitted, have a G² as large as the observed one."""
    samples = islice(households.simulate(mixture, patterns, rng), n)
    draws = np.array([deviance(refit_sample(mixture, each, settings), each) for each in samples])
    return float(1 + np.sum(draws >= deviance(mixture, patterns) - 1e-6)) / (n + 1)


def quick_p_value(mixture: Mixture, patterns: Patterns, households: Households) -> float:
    """An approximate p-value of G² without refitting, which errs towards a good fit.

    In a sparse table the mean of G² is not its degrees of freedom. So the mean is simulated at the
    fitted values, less one for each parameter, and taken for that of a chi-squared variable.
    """
    samples = households.simulate(mixture, patterns, np.random.default_rng(0))
    draws = [deviance(mixture, next(samples)) for _ in range(40)]
    n_shares = patterns.n_periods * sum(mask.bit_count() - 1 for mask in mixture.sets)
    mean = float(np.mean(draws)) - n_shares - (len(mixture.sets) - 1)
    return float(chdtrc(max(mean, 1.0) + 1, deviance(mixture, patterns)))
