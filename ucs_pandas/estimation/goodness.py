"""Refitting the same sets to new samples, and testing the fit."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import chdtrc, ndtr

from .hypotheses import matches
from .likelihood import deviance
from .methods import Settings, fit_sets
from .model import FloatArray, Mixture, Patterns, off_the_zeros, sum_by
from .problem import Problem
from .resampling import Households
from .tastes import families, share_tastes


def refit_samples(
    problems: Sequence[Problem],
    mixtures: Sequence[Mixture],
    samples: Sequence[Patterns],
    settings: Settings,
) -> list[Mixture]:
    """Fit the same sets to other samples."""
    pairs = zip(mixtures, samples, strict=True)
    fits = [fit_sets(sample, [off_the_zeros(old, sample)], settings) for old, sample in pairs]
    for family in (each for each in families(enumerate(problems)) if len(each) > 1):
        again = [replace(problems[j], patterns=samples[j]) for j in family]
        joint = share_tastes(again, [fits[j] for j in family], errors=False)
        for j, shared in zip(family, joint, strict=True):
            fits[j] = shared.mixture
    return fits


def _sameness(patterns: Patterns) -> FloatArray:
    """For each sequence, what habit raises and what differences in taste raise, shape (2, rows)."""
    repeats, by_chance = matches(patterns)
    return np.array([repeats - by_chance, by_chance / np.maximum(patterns.lengths - 1, 1)])


def _discrepancies(mixture: Mixture, patterns: Patterns) -> FloatArray:
    """G²; and in a longer panel, where most sequences occur once and G² is blind, ``_sameness``."""
    g2 = deviance(mixture, patterns)
    if patterns.n_periods == 3:
        return np.array([g2])
    return np.append(g2, _sameness(patterns) @ patterns.frequencies - _expected(mixture, patterns))


def _expected(mixture: Mixture, patterns: Patterns) -> FloatArray:
    """The mean of ``_sameness`` under the mixture, for households with these lengths."""
    n_sets, _, width = mixture.shares.shape
    markov, reach = patterns.timing == "markov", sum_by(patterns.lengths, patterns.frequencies)
    # For each set, Σ over the earlier purchases of the chance that one was y and the latest is z.
    earlier, now = np.zeros((n_sets, width, width)), mixture.shares[:, 0]
    repeats = pairs = 0.0
    total = np.zeros(2)
    for length in range(2, len(reach)):
        onward = mixture.shares[:, 1:]
        if not markov:
            block = min(length, mixture.shares.shape[1]) - 1
            onward = np.repeat(mixture.shares[:, [block]], width, axis=1)
        latest = now[:, :, None] * onward
        earlier, now = earlier @ onward + latest, latest.sum(axis=1)
        repeats += mixture.probabilities @ np.trace(latest, axis1=1, axis2=2)
        pairs += 2 * mixture.probabilities @ np.trace(earlier, axis1=1, axis2=2)
        total += reach[length] * np.array([repeats - pairs / length, pairs / length / (length - 1)])
    return total


def bootstrap_p_values(
    problems: Sequence[Problem],
    mixtures: Sequence[Mixture],
    households: Sequence[Households],
    settings: Settings,
    n: int,
    rng: np.random.Generator,
) -> list[float]:
    """For each market of a family, how often samples from the fit, refitted, do as badly."""
    observed = [_discrepancies(m, p.patterns) for m, p in zip(mixtures, problems, strict=True)]
    streams = [
        own.simulate(mixture, problem.patterns, rng)
        for own, mixture, problem in zip(households, mixtures, problems, strict=True)
    ]
    worse = [np.ones(len(each)) for each in observed]
    for _ in range(n):
        samples = list(map(next, streams))
        for j, fit in enumerate(refit_samples(problems, mixtures, samples, settings)):
            drawn = np.abs(_discrepancies(fit, samples[j]))
            worse[j] += drawn >= np.abs(observed[j]) * (1 - 1e-9) - 1e-9
    return [min(len(each) * float(each.min()) / (n + 1), 1.0) for each in worse]


def quick_p_value(mixture: Mixture, patterns: Patterns, households: Households) -> float:
    """An approximate p-value without refitting, which errs towards a good fit.

    In a sparse table the mean of G² is not its degrees of freedom. So the mean is simulated at the
    fitted values, less one for each parameter, and taken for that of a chi-squared variable.
    """
    if patterns.n_periods > 3 or not patterns.balanced:
        values = _sameness(patterns)
        centre = values @ patterns.frequencies
        error = np.sqrt((values - centre[:, None]) ** 2 @ patterns.squares) / patterns.households
        # The half counts of the final fit move the expected values by about one household.
        gap = np.abs(centre - _expected(mixture, patterns)) / (error + 1 / patterns.households)
        return float(4 * ndtr(-gap.max()))
    samples = households.simulate(mixture, patterns, np.random.default_rng(0))
    draws = [deviance(mixture, next(samples)) for _ in range(40)]
    n_shares = patterns.n_blocks * sum(mask.bit_count() - 1 for mask in mixture.sets)
    mean = float(np.mean(draws)) - n_shares - (len(mixture.sets) - 1)
    return float(chdtrc(max(mean, 1.0) + 1, deviance(mixture, patterns)))
