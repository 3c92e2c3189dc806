"""How right the default logit of trips is: on its own model, off it, and with many brands."""

import time
import warnings

import numpy as np
import pandas as pd

import ucs_pandas as ucs

from ..trip_worlds import world
from .harness import header, options, percent, repeat, row

COLUMNS = (
    *("sets", "tastes", "limited sets found", "error of consideration", "covered"),
    *("error of elasticities", "covered", "plain logit's error", "seconds"),
)


def experiment(rng, sets, tastes, sizes, model):
    warnings.simplefilter("ignore", ucs.ChoiceSetWarning)
    truth = world(rng, sets, tastes, **sizes)
    start = time.perf_counter()
    fit = truth.rows.choicesets.logit(controls="display", **model)
    seconds = time.perf_counter() - start
    plain = truth.rows.choicesets.logit(controls="display", sets=False, random=False)
    considered, found = fit.consideration(), fit.elasticities()
    # A brand that is only ever considered alone has an elasticity of zero.
    moves = truth.elasticities != 0
    gaps = [
        (each["elasticity"] - truth.elasticities)[moves] for each in (found, plain.elasticities())
    ]
    errors = [np.mean(np.abs(each / truth.elasticities[moves])) for each in gaps]
    return (
        considered["probability"].min() < 1,
        np.abs(considered["probability"] - truth.consideration).mean(),
        pd.Series(truth.consideration)
        .between(considered["conf_low"], considered["conf_high"])
        .mean(),
        errors[0],
        np.mean(np.abs(gaps[0]) <= 1.96 * found["std_error"][moves]),
        errors[1],
        seconds,
    )


def table(run, title, cells, draws, model=None, **sizes):
    print(f"\n{title}, {draws} worlds in each row")
    header(*COLUMNS)
    for sets, tastes in cells:
        found = repeat(experiment, run, sets, tastes, sizes, model or {}, draws=draws).T
        row(
            sets,
            tastes,
            f"{100 * found[0].mean():.0f}",
            *map(percent, found[1:5]),
            f"{100 * found[5].mean():.1f}",
            f"{found[6].mean():.0f}",
        )


if __name__ == "__main__":
    run = options(__doc__, draws=20)
    own = [(s, t) for s in ("none", "nested", "random", "independent") for t in ("none", "normal")]
    table(run, "Five brands, 1,000 households, 12 trips", own, run.draws)
    half = max(run.draws // 2, 2)
    off = [(s, t) for t in ("skewed", "heavy", "types") for s in ("none", "nested")]
    table(run, "Tastes that are not normal", off, half)
    both = [("none", "normal"), ("nested", "normal")]
    table(run, "Habit of 1, left out of the model", both, half, habit=1.0)
    table(run, "Habit of 1, in the model", both, half, {"habit": True}, habit=1.0)
    table(run, "300 households, 4 trips", both, half, households=300, trips=4)
    few = max(run.draws // 5, 2)
    table(
        run,
        "Ten brands",
        [(s, "normal") for s in ("none", "nested", "random", "independent")],
        few,
        brands=10,
    )
    table(run, "Thirty brands, twelve sets of about seven", [("random", "normal")], few, brands=30)
