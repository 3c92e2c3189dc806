"""A bootstrap through both stages: new households give new shares, and those new βs."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from ..arrays import FloatArray
from ..errors import DataError, listing, warn
from ..panel.labels import set_name
from ..parallel import Runner
from ..tables.bootstrap import Resampler, batches
from ..tables.fitted import NAIVE
from .blocks import Market, all_blocks
from .design import obstacle
from .logit import Logit, designs_of
from .regression import TWO_STEP, Refits


def _draw(logit: Logit, resampler: Resampler, markets: bool, seed: tuple[int, int]) -> FloatArray:
    """One draw of each regression's β; NaN if this sample cannot give it."""
    rng = np.random.default_rng(seed)
    samples = list(zip(logit.markets, *resampler.draw(rng), strict=True))
    picks = rng.integers(len(samples), size=len(samples)) if markets else range(len(samples))
    mixed, naive, products = [], [], {}
    for number, pick in enumerate(picks):
        market, patterns, mixture = samples[pick]
        if mixture is not None:
            names = [set_name(logit.fitted.members(market.number, mask)) for mask in mixture.sets]
            mixed.append(Market(number, market.codes, patterns, names, mixture))
            naive.append(
                Market(
                    number,
                    market.codes,
                    patterns,
                    [NAIVE],
                    logit.fitted.settings.way.one_set(patterns),
                )
            )
            products[number] = logit.spec.products[market.number]
    betas = np.full(len(logit.regressions), np.nan)
    try:
        spec = replace(logit.spec, products=products)
        designs = designs_of(mixed, all_blocks(naive, spec), spec, logit.options.corrects)[1]
    except DataError:
        return betas
    for place, name in enumerate(logit.regressions):
        estimator = logit.options.estimator_of(name)
        if name in designs and not obstacle(designs[name], estimator in TWO_STEP):
            betas[place] = Refits(designs[name], estimator)()[-1]
    return betas


def _draws(
    logit: Logit, resampler: Resampler, markets: bool, seeds: list[tuple[int, int]]
) -> list[FloatArray]:
    return [_draw(logit, resampler, markets, seed) for seed in seeds]


def bootstrap(
    logit: Logit, n: int, reselect: bool, markets: bool, level: float, seed: int, runner: Runner
) -> pd.DataFrame:
    """The spread and the percentiles of each β, in the order of the regressions."""
    resampler = Resampler.of(logit.fitted, reselect)
    # The library's models are large, and the workers have no use for them.
    bare = {name: replace(each, model=None) for name, each in logit.regressions.items()}
    light = replace(logit, regressions=bare)
    tasks = [(light, resampler, markets, seeds) for seeds in batches(n, seed)]
    draws = pd.DataFrame(np.vstack(runner.map(_draws, tasks, "Bootstrap")), columns=list(bare))
    if failed := [f"{times:,} for {name}" for name, times in draws.isna().sum().items() if times]:
        warn(
            f"Of {n:,} draws, some had too few markets for a β and were left out: "
            f"{listing(failed, 8, '; ')}."
        )
    spread = {
        "std_error": draws.std(),
        "conf_low": draws.quantile((1 - level) / 2),
        "conf_high": draws.quantile((1 + level) / 2),
    }
    frame = pd.DataFrame(spread).mask(draws.count() < 2, axis=0).assign(draws=draws.count())
    return frame.reset_index(drop=True)
