"""Markups, mergers and diversion from ``fit.logit``, in Bertrand industries with correlated tastes.

Run from the project's root: python -m tests.benchmarks.taste_mergers
"""

import time
import warnings

import pandas as pd
from joblib import Parallel, delayed
from linearmodels.iv import IV2SLS

import ucs_pandas as ucs

from ..taste_industries import COLUMNS, DEAL, NOTHING, industry
from .harness import header, options, percent, row, some

MERGING = ["A", "B"]


def world_of(seed, sets, draw):
    return industry([seed, int(sets), draw], sets, brands=4 + draw % 2)


def best_beta(world):
    """By 2SLS on the true mean utilities. Its error comes from quality, and no panel lessens it."""
    data = world.products.assign(utility=world.truth["utility"])
    return (
        IV2SLS.from_formula("utility ~ choice + display + [price ~ beans]", data)
        .fit()
        .params["price"]
    )


def figures(demand, truth):
    """A row for each estimate, with its ``error``, and that in standard errors as ``z``. The error
    of diversion is in points, and the others are relative."""
    frames = []
    for average in (False, True):
        keys = ["choice"] if average else ["market", "choice"]
        true = truth.groupby(keys).mean(numeric_only=True)
        markups = demand.markups(average=average)
        merger = demand.merger(None, DEAL, average=average).query("choice in @MERGING")
        lost = demand.diversion(average=average).query("choice in @MERGING and to in @MERGING")
        pairs = {
            "markups": (markups.eval("value = markup"), true["markup"]),
            "price rise": (
                merger.eval("value = new_price - price"),
                true.eval("new_price - price"),
            ),
            "diversion": (lost.eval("value = diversion"), true["diversion"]),
        }
        for name, (frame, values) in pairs.items():
            frame = frame.join(values.rename("true"), on=keys)
            gap = frame["value"] - frame["true"]
            error = gap if name == "diversion" else gap / frame["true"]
            columns = {"error": error, "z": gap / frame["std_error"]}
            frames.append(pd.DataFrame({"figure": name, "average": average} | columns))
    return pd.concat(frames, ignore_index=True)


def experiment(world):
    """β and its error, and the figures of each way to estimate."""
    fit = world.trips.groupby("market").choicesets.fit(always=NOTHING)
    demand, without = (fit.logit(world.products, **COLUMNS, tastes=t) for t in ("auto", False))
    pooled = demand.coefficients.query("choice_set == 'pooled'").iloc[0]
    found = {
        "fit.logit": figures(demand, world.truth),
        "tastes=False": figures(without, world.truth),
    }
    return pooled["estimate"], pooled["std_error"], fit.markets["n_sets"].mean(), found


def _one(experiment, seed, sets, draw):
    warnings.simplefilter("ignore", ucs.ChoiceSetWarning)
    world, start = world_of(seed, sets, draw), time.process_time()
    beta, error, n_sets, found = experiment(world)
    means = next(iter(found.values())).query("average").groupby("figure", sort=False)["z"]
    cells = [
        f"{len(world.sets)}, {n_sets:.1f}",
        f"{world.beta:.3f}",
        f"{best_beta(world):.3f}",
        f"{beta:.3f} ({error:.3f})",
        *(" ".join(f"{z:.1f}" for z in own) for _, own in means),
        f"{time.process_time() - start:.0f}",
    ]
    frame = pd.concat(found, names=["way"]).reset_index("way")
    return cells, frame.assign(sets=sets, draw=draw)


def _cell(rows):
    """Industries count equally, and the Monte Carlo error is that between them."""
    rows = rows.assign(error=rows["error"].abs(), covered=rows["z"].abs() <= 1.96)
    means = rows.groupby(["sets", "draw"])[["error", "covered"]].mean()
    return f"{percent(means['error'])} ({percent(means['covered'])})"


def main(experiment, description):
    run = options(description, draws=12)
    worlds = [(sets, draw) for draw in range(run.draws) for sets in some(run, (False, True))]
    calls = (delayed(_one)(experiment, run.seed, *world) for world in worlds)
    betas = "true beta", "from true utilities", "estimate"
    header(
        "draw",
        "sets: true, found",
        *betas,
        "z of mean markups",
        "of rise",
        "of diversion",
        "seconds",
    )
    frames = []
    for (_, draw), (cells, frame) in zip(
        worlds, Parallel(run.jobs, return_as="generator")(calls), strict=True
    ):
        row(draw, *cells)
        frames.append(frame)
    print("\nMean absolute errors in percent, or points of diversion (coverage of 95% intervals)")
    for way, found in pd.concat(frames).groupby("way", sort=False):
        header(way, "true sets", "industries", "in each market", "mean over markets")
        for name, own in found.groupby("figure", sort=False):
            parts = {"no": own[~own["sets"]], "yes": own[own["sets"]], "all": own}
            for sets, rows in some(run, parts.items()):
                count = len(rows.groupby(["sets", "draw"]))
                row(name, sets, count, *(_cell(each) for _, each in rows.groupby("average")))


if __name__ == "__main__":
    main(experiment, __doc__)
