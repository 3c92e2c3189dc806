"""How right the default logit of trips is: on its own model, off it, and with many brands."""

import warnings
from itertools import product

import numpy as np
import pandas as pd

import ucs_pandas as ucs

from ..trip_worlds import world
from .harness import header, options, part, percent, repeat, row, some, timed

SETS = "none", "nested", "random", "independent"
COLUMNS = "worlds", "found", "consideration", "elasticities", "plain logit", "s"


def experiment(rng, sets, tastes, sizes, model):
    warnings.simplefilter("ignore", ucs.ChoiceSetWarning)
    truth = world(rng, sets, tastes, **sizes)
    seconds, fit = timed(lambda: truth.rows.choicesets.logit(controls="display", **model))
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


def measure(run, name, draws, sets, tastes="normal", model=None, **sizes):
    found = repeat(experiment, run, sets, tastes, sizes, model or {}, draws=draws).T
    means = 100 * found.mean(axis=1)
    row(
        name,
        draws,
        f"{means[0]:.0f}",
        f"{percent(found[1])} ({means[2]:.0f}%)",
        f"{percent(found[3])} ({means[4]:.0f}%)",
        f"{means[5]:.1f}",
        f"{found[6].mean():.0f}",
    )


def harder_worlds(run):
    header("harder worlds, by their sets", *COLUMNS)
    cases = {f"{each} tastes": {"tastes": each} for each in ("skewed", "heavy", "types")}
    cases["habit left out"] = {"habit": 1.0}
    cases["`habit=True`"] = {"habit": 1.0, "model": {"habit": True}}
    cases["300 households, 4 trips"] = {"households": 300, "trips": 4}
    for (name, case), sets in product(cases.items(), SETS[:2]):
        measure(run, f"{name}: {sets}", part(run, 2), sets, **case)
    for sets in SETS:
        measure(run, f"ten brands: {sets}", part(run, 5), sets, brands=10)
    measure(run, "thirty brands: random", part(run, 5), "random", brands=30)


if __name__ == "__main__":
    run = options(__doc__, draws=20)
    header("sets, tastes", *COLUMNS, caption="1,000 households with 12 trips among five brands.")
    for sets, tastes in some(run, product(SETS, ("none", "normal")), 4):
        measure(run, f"{sets}, {tastes}", run.draws, sets, tastes)
    if not run.quick:
        harder_worlds(run)
