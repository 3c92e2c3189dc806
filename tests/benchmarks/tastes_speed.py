"""The default fit of longer panels with tastes, against release 0.3.0 in the same run.

Run from the root of a git clone: python -m tests.benchmarks.tastes_speed
"""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd

import ucs_pandas as ucs

from ..taste_worlds import purchases, random_covariance, random_sets, world
from .harness import header, last_release, options, row, timed

# Each version runs this in a folder of its own, after fits that compile it.
TIMER = """
import sys, time, pandas as pd, ucs_pandas as ucs
for periods in (3, 6, "all"):
    ucs.datasets.cracker().choicesets.fit(periods=periods)
for path, periods in zip(sys.argv[1::2], sys.argv[2::2]):
    markets = pd.read_parquet(path).groupby("market")
    start = time.process_time()
    fit = markets.choicesets.fit(periods=periods if periods == "all" else int(periods))
    seconds = time.process_time() - start
    print(seconds, len(fit.sets) / len(fit.markets), fit.markets["loglik"].sum())
"""


def soft_drinks():
    """Complete Journey's ten most bought, and the 500 households with the most such trips."""
    raw = ucs.datasets.complete_journey(category="SOFT DRINKS")
    raw = raw[raw["product"].isin(raw["product"].value_counts().index[:10])]
    trips = raw.sort_values(["date", "product"]).drop_duplicates(["household", "trip"])
    trips = trips[trips["household"].isin(trips["household"].value_counts().index[:500])]
    period = trips.groupby("household").cumcount()
    return trips.assign(period=period, choice=trips["product"], market=0)


def ten_products(rng):
    members, probabilities = random_sets(rng, 10)
    holds = members[rng.choice(len(members), 500, p=probabilities)]
    tastes = rng.multivariate_normal(rng.normal(0, 0.5, 10), random_covariance(rng, 10), 500)
    lengths = 2 + rng.geometric(1 / 12, 500)
    return purchases(rng, np.where(holds, tastes, -np.inf), lengths).assign(market=0)


def ten_markets(rng, covariance):
    return world(rng, covariance, random_sets(rng, 5), markets=10, periods=6).trips


def timed_in(folder, arguments):
    environment = os.environ | {"PYTHONPATH": str(folder), "OMP_NUM_THREADS": "1"}
    command = [sys.executable, "-c", TIMER, *arguments]
    done = subprocess.run(command, cwd=folder, env=environment, check=True, stdout=subprocess.PIPE)
    return np.array(done.stdout.split(), float).reshape(-1, 3)


def main():
    run = options(__doc__, draws=1)
    rng = np.random.default_rng(run.seed)
    cases = {
        "ten of Complete Journey's soft drinks, 500 households": (soft_drinks(), "all"),
        "ten products, 500 households, correlated tastes": (ten_products(rng), "all"),
        "ten markets of 400, independent tastes": (ten_markets(rng, 1.5 * np.eye(5)), "6"),
        "ten markets of 400, correlated tastes": (ten_markets(rng, random_covariance(rng, 5)), "6"),
    }
    if run.quick:  # compiling the release would take minutes
        name = "ten markets of 400, independent tastes"
        markets = cases[name][0].groupby("market")
        header("panel", "now, s")
        row(name, f"{timed(lambda: markets.choicesets.fit(periods=6))[0]:.1f}")
        return
    with last_release() as scratch:
        arguments = []
        for number, (trips, periods) in enumerate(cases.values()):
            path = Path(scratch) / f"{number}.parquet"
            pd.DataFrame(trips[["market", "household", "period", "choice"]]).to_parquet(path)
            arguments += [str(path), periods]
        old, new = timed_in(scratch, arguments), timed_in(Path.cwd(), arguments)
    caption = "The default fit of longer panels with tastes, against release 0.3.0."
    changes = "sets in a market, 0.3.0 and now", "change in log likelihood"
    header("panel", "0.3.0, s", "now, s", "ratio", *changes, caption=caption)
    for name, *both in zip(cases, old, new, strict=True):
        (before, after), sets, logs = np.transpose(both)
        times = f"{before:.0f}", f"{after:.1f}", f"{before / after:.1f}"
        row(name, *times, f"{sets[0]:.1f}, {sets[1]:.1f}", f"{logs[1] - logs[0]:+.0f}")


if __name__ == "__main__":
    main()
