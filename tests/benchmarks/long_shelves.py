"""The default logit of trips on long shelves: simulated worlds, Complete Journey, and speed."""

import resource
import warnings
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import ucs_pandas as ucs

from ..shelf_worlds import TASTES, shelf_world
from .harness import header, options, repeat, row, some, timed
from .trips_speed import with_xlogit


def experiment(rng, kind):
    """A world of 1,000 households with about 12 trips, whose whole design is drawn at random."""
    rng = rng.spawn(3)[["sets", "no sets", "advertising"].index(kind)]
    products = int(np.exp(rng.uniform(np.log(20), np.log(150))))
    design = {
        "products": products,
        "classes": int(rng.integers(1, 7)),
        "held": 1 if kind == "no sets" else rng.uniform(6, min(20, products / 2)) / products,
        "tastes": str(rng.choice(TASTES)),
        "taste_sd": rng.uniform(0.6, 1.4),
        "breadth": rng.choice([0, 0.5]),
        "advertising": rng.uniform(0.5, 1.2) * (kind == "advertising"),
        "stocked": rng.choice([1, 0.8]),
        "uneven": bool(rng.integers(2)),
    }
    world = shelf_world(rng, **design)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ucs.ChoiceSetWarning)
        model = world.rows.choicesets.logit(attention="ads" if kind == "advertising" else None)
    considered = model.consideration().set_index("choice")
    truth = world.considered[considered.index]
    own = model.elasticities().set_index("choice")
    shares = world.shares[own.index] / world.shares[own.index].sum()
    gaps = own["elasticity"] - world.elasticities[own.index]
    diversion = model.diversion().pivot(index="choice", columns="to", values="diversion").fillna(0)
    misplaced = np.abs(diversion - world.diversion[np.ix_(own.index, own.index)]).sum(axis=1) / 2
    effect = np.nan
    if kind == "advertising":
        estimate = model.coefficients.query("term == 'ads'")["estimate"].item()
        effect = abs(estimate / design["advertising"] - 1)
    return [
        np.abs(considered["probability"] - truth).mean(),
        ((considered["conf_low"] <= truth) & (truth <= considered["conf_high"])).mean(),
        (considered["conf_high"] - considered["conf_low"]).mean(),
        shares @ np.abs(gaps / world.elasticities[own.index]),
        (np.abs(gaps) < 1.96 * own["std_error"]).mean(),
        shares @ misplaced,
        considered["probability"].min() < 1,
        effect,
        model.markets["status"][0] == "ok",
    ]


def accuracy(run):
    header(
        *("world", "worlds", "consideration off, points", "its coverage", "its width, points"),
        *("own-price elasticities off", "their coverage", "diversion misplaced", "sets found"),
        *("advertising's effect off", "status ok"),
    )
    for kind in some(run, ("sets", "no sets", "advertising")):
        means = 100 * repeat(experiment, run, kind).mean(axis=0)
        cells = ["-" if np.isnan(each) else f"{each:.1f}%" for each in means]
        cells[0], cells[2] = cells[0][:-1], cells[2][:-1]
        row(kind, run.draws, *cells)


def cereal_shelf(n_products=50):
    """Complete Journey's most bought cereals, for the households with four trips or more."""
    lines = ucs.datasets.complete_journey().drop(columns=["package_size", "manufacturer"])
    lines = lines[lines["product"].isin(lines["product"].value_counts().index[:n_products])]
    rows = ucs.scanner.shelf(lines, product="product", store=False, fill="store")
    return rows[rows.groupby("household")["period"].transform("nunique") >= 4]


def last_purchases():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ucs.ChoiceSetWarning)
        rows = cereal_shelf()
    last = rows["period"] == rows.groupby("household")["period"].transform("max")
    seen, held = rows[~last], rows[last]
    bought = held.loc[held["chosen"] == 1, ["household", "choice"]]
    header("Complete Journey, 50 cereals", "log probability", "sets", "positive elasticities")
    counts = seen.pivot_table(index="household", columns="choice", values="chosen", aggfunc="sum")
    smoothed = counts + 8 * counts.sum() / counts.sum().sum()
    own = smoothed.div(smoothed.sum(axis=1), axis=0).stack()[pd.MultiIndex.from_frame(bought)]
    row("own past shares, with 8 purchases of the market's", f"{np.log(own).mean():.3f}", "-", "-")
    model = seen.choicesets.logit()
    chances = model.probabilities(held, conditional=True).merge(bought)["probability"]
    found = model.consideration()["probability"].min() < 1
    positive = (model.elasticities()["elasticity"] > 0).sum()
    row("the default", f"{np.log(chances).mean():.3f}", "yes" if found else "no", positive)


def speed(seed):
    rng = np.random.default_rng(seed)
    shelf_world(rng, products=12, households=50, population=50).rows.choicesets.logit()  # compiles
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        unit = timed(lambda: with_xlogit(ucs.datasets.cracker(prices=True), seed))[0]
    header("products", "trips", "seconds", "in units of xlogit's mixed logit of Cracker")
    for products, households in ((24, 1000), (60, 1000), (150, 1000), (60, 2000)):
        design = {"products": products, "households": households, "held": 8 / products}
        rows = shelf_world(rng, population=50, **design).rows
        seconds = timed(rows.choicesets.logit)[0]
        row(products, f"{12 * households:,}", f"{seconds:.0f}", f"{seconds / unit:.2f}")


def large(seed):
    """In a process of its own, whose peak memory includes Python and the frame. A store has about
    100 of the 500 products on a trip. A short chain takes as much memory as a long one."""
    rng, parts = np.random.default_rng(seed), []
    design = {"products": 500, "trips": 20, "held": 0.2, "stocked": 0.29, "population": 50}
    for number in range(10):
        rows = shelf_world(np.random.default_rng(seed), people_from=rng, **design).rows
        rows = rows[["household", "period", "choice", "chosen", "price"]]
        parts.append(rows.assign(household=rows["household"] + 1000 * number))
    rows = pd.concat(parts, ignore_index=True)
    del parts
    with threadpool_limits(1), warnings.catch_warnings():
        warnings.simplefilter("ignore", ucs.ChoiceSetWarning)
        seconds, model = timed(lambda: rows.choicesets.logit(sets="independent", draws=64))
        model.elasticities()
    return len(rows), seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


def memory(seed):
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        n_rows, seconds, peak = pool.submit(large, seed).result()
    header("products", "households", "rows", "fit with 64 draws, s", "peak, GB")
    row(500, "10,000", f"{n_rows:,}", f"{seconds:.0f}", f"{peak:.2f}")


if __name__ == "__main__":
    run = options(__doc__, draws=20)
    if not run.quick:
        memory(run.seed)  # first, since a process inherits the peak memory of its parent
    with threadpool_limits(1):
        accuracy(run)
        if not run.quick:
            last_purchases()
            speed(run.seed)
