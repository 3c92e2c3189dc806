"""Intervals of consideration, which allow for doubt about the sets and the explanation."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.special import ndtri

from ..arrays import FloatArray
from .aggregates import aggregate
from .fitted import Fitted

# Evenly spaced draws, which put the ends of an interval within about a hundredth of its width.
DRAWS = 8192
LEVELS = (np.arange(DRAWS) + 0.5) / DRAWS
# Steps of the golden ratio spread the draws of the noise evenly over those of the rival.
NOISE = ndtri(LEVELS)[np.argsort(np.argsort(np.arange(DRAWS) * (5**0.5 - 1) / 2 % 1))]


def _draws(fitted: Fitted, apart: bool) -> Iterator[tuple[int, FloatArray]]:
    """Of each market's consideration. Markets that are pooled doubt their sets together, and those
    that share households or shares have their sampling errors together."""
    rng, pooled = np.random.default_rng(0), fitted.settings.pooling != "none"
    for number, (j, normals) in enumerate(fitted.considered.items()):
        level, noise = LEVELS, NOISE
        if number and not (apart or fitted.dependent):
            level, noise = level if pooled else rng.permutation(level), rng.permutation(noise)
        yield j, normals.at(level, noise)


def consideration(fitted: Fitted, by_market: bool, level: float) -> pd.DataFrame:
    """The estimate is that of the chosen sets, and an interval is stretched to hold it."""
    frame, ends = aggregate(fitted, "choice", by_market), [(1 - level) / 2, (1 + level) / 2]
    markets = fitted.panel.markets
    if by_market:
        low, high = np.hstack(
            [
                np.quantile(draws, ends, axis=0)[:, np.argsort(markets[j].alternatives)]
                for j, draws in _draws(fitted, apart=True)
            ]
        )
    else:
        total = np.zeros((DRAWS, len(fitted.panel.labels)))
        everyone = sum(markets[j].patterns.households for j in fitted.estimates)
        for j, draws in _draws(fitted, apart=False):
            total[:, markets[j].alternatives] += draws * markets[j].patterns.households / everyone
        sold = np.unique(np.hstack([markets[j].alternatives for j in fitted.estimates]))
        low, high = np.minimum(np.quantile(total[:, sold], ends, axis=0), 1.0)
    estimate = frame["probability"].to_numpy()
    columns = {"conf_low": np.minimum(low, estimate), "conf_high": np.maximum(high, estimate)}
    names = fitted.panel.keys.beside(columns) if by_market else columns
    return frame.assign(**dict(zip(names, columns.values(), strict=True)))
