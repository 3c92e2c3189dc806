"""The time of attention on each trip, at 10 and 100 alternatives and against xlogit."""

import warnings
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

import ucs_pandas as ucs
from ucs_pandas.trips.consideration.attention import TripAttention
from ucs_pandas.trips.estimation.draws import Simulator

from ..attention_worlds import world
from .attention import MODEL
from .harness import header, options, row, timed
from .trips_speed import with_xlogit


def one_likelihood(rng, brands):
    """CPU seconds for the likelihood and its scores, with 250 households and 32 draws."""
    rows = world(rng, brands, households=250).rows
    fit = rows.choicesets.logit(sets=False, random="price", draws=8, starts=1)
    market = fit._fitted.markets[0]
    attention = TripAttention.full(market.trips, market.rules).with_odds(1.0)
    likelihood = Simulator(market.trips, 0, map).around(market.model, 32)
    model = market.model.considering(attention)
    return min(timed(partial(likelihood.objective, model))[0] for _ in range(5))


def speed(run):
    seed = run.seed
    rng = np.random.default_rng(seed)
    world(rng, 3, households=50).rows.choicesets.logit(**MODEL, random=False)  # compiles
    header("alternatives", "one likelihood with its scores, CPU ms", "for each alternative")
    for brands in (10, 100):
        milliseconds = 1000 * one_likelihood(rng, brands)
        row(brands, f"{milliseconds:.0f}", f"{milliseconds / brands:.1f}")
    if run.quick:
        return
    rows = world(rng, 6).rows
    header("fit", "CPU seconds")
    peer = timed(partial(with_xlogit, ucs.datasets.cracker(prices=True), seed))[0]
    row("xlogit's mixed logit of Cracker, 1,000 draws", f"{peer:.1f}")
    own = timed(partial(rows.choicesets.logit, **MODEL))[0]
    row("attention, six brands, 1,000 households of 12 trips", f"{own:.1f}")


if __name__ == "__main__":
    warnings.simplefilter("ignore", ucs.ChoiceSetWarning)
    with threadpool_limits(1):
        speed(options(__doc__, draws=1))
