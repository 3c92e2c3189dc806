"""Attention on each trip: how right it is, and how honest where all is seen."""

import warnings
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

import ucs_pandas as ucs

from ..attention_worlds import BETA, LIKED, world
from .harness import header, options, repeat, row, some, timed

MODEL = {"controls": "display", "sets": "trip", "attention": "display"}
COLUMNS = (
    *("world", "brands", "worlds", "error of consideration, points", "covered", "reaches one"),
    *("error of beta, %", "covered", "error of a display's worth, %", "covered"),
    *("status ok", "called weak", "CPU seconds"),
)
# The name, the brands, the share of --draws, and the world's options. A trip sees about half of
# the brands, unless those give other log odds.
CELLS = (
    ("plain", 5, 1, {}),
    ("messy", 5, 1, {"messy": True}),
    ("all is seen", 5, 1, {"seen": 50.0}),
    ("messy", 10, 1 / 3, {"messy": True}),
    ("nearly all is seen", 5, 1 / 2, {"seen": 2.0}),
    ("plain", 20, 1 / 6, {}),
)


def experiment(rng, brands, design):
    truth = world(rng, brands, **design)
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        seconds, fit = timed(partial(truth.rows.choicesets.logit, **MODEL))
    seen = fit.consideration()
    beta, error = fit._fitted.markets[0].price_coefficient
    worth = fit.willingness_to_pay().set_index("term").loc["display"]
    true_worth = LIKED / -BETA
    return (
        np.abs(seen["probability"] - truth.consideration).mean(),
        np.mean(
            (seen["conf_low"] <= truth.consideration) & (truth.consideration <= seen["conf_high"])
        ),
        np.mean(seen["conf_high"] == 1),
        abs(beta / BETA - 1),
        abs(beta - BETA) <= 1.96 * error,
        abs(worth["estimate"] / true_worth - 1),
        worth["conf_low"] <= true_worth <= worth["conf_high"],
        fit.markets["status"].item() == "ok",
        any("weakly identified" in str(each.message) for each in said),
        seconds / 100,
    )


if __name__ == "__main__":
    run = options(__doc__, draws=30)
    warnings.simplefilter("ignore", ucs.ChoiceSetWarning)
    with threadpool_limits(1):
        print("\n1,000 households of 12 trips on average, with displays in attention and utility")
        header(*COLUMNS)
        for name, brands, part, design in some(run, CELLS):
            draws = int(run.draws * part)
            if not draws:  # a short run leaves out the slowest
                continue
            found = 100 * repeat(experiment, run, brands, design, draws=draws).mean(axis=0)
            row(name, brands, draws, *(f"{each:.1f}" for each in found))
