"""Many simulated markets with prices, and the demand that they were drawn from."""

import importlib.util
import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from .designs import COUNTED, LOGITS, logit_market, sample, stacked

CEREAL = {
    "instruments": ["rival_ounces", "neighbour_price"],
    "controls": ["age", "income", "household_size"],
    "base": "O",
}


class World(NamedTuple):
    """``truth`` is laid out for ``ucs.elasticities``; ``columns`` are the options of ``logit``."""

    trips: pd.DataFrame
    products: pd.DataFrame
    truth: pd.DataFrame
    columns: dict

    @property
    def betas(self):
        return self.truth.groupby("choice_set")["beta"].first()

    def fit(self, **options):
        return self.trips.groupby("market").choicesets.fit(solver="builtin", **COUNTED, **options)

    def fit_known(self, **options):
        sets = self.truth.groupby("market")["members"].unique()
        return self.fit(sets={market: list(each) for market, each in sets.items()}, **options)


def named(members):
    return "{" + ", ".join(map(str, members)) + "}"


def logit_world(rng, vary, markets=34, households=1400):
    """Five brands, with the same sets in every market or with sets that vary."""
    designs = [logit_market(rng, vary) for _ in range(markets)]
    rows = [
        (
            j,
            members,
            d.probabilities[k],
            t + 1,
            y,
            d.shares[t, y - 1, k],
            d.products["price"][y - 1],
        )
        for j, d in enumerate(designs)
        for k, members in enumerate(d.sets)
        for t in range(3)
        for y in members
    ]
    columns = ["market", "members", "probability", "period", "choice", "share", "price"]
    truth = pd.DataFrame(rows, columns=columns)
    truth["choice_set"] = truth["members"].map(named)
    truth["beta"] = [LOGITS.get(members, LOGITS[None])[0] for members in truth["members"]]
    trips = stacked(sample(design, households, rng) for design in designs)
    return World(trips, stacked(d.products for d in designs), truth, {"instruments": "cost"})


def script(name):
    """One of those that build the embedded data, as a module."""
    path = Path(__file__).parents[1] / "datasets" / f"{name}.py"
    spec = importlib.util.spec_from_file_location(name, path)
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def cereal_world(rng):
    """A new draw from the model behind the embedded cereal data."""
    wide, products, truth = script("build_cereal").simulate_world(int(rng.integers(2**31))).values()
    wide = wide.value_counts().reset_index().rename_axis("household").reset_index()
    trips = pd.wide_to_long(wide, "choice", "household", "period", sep="_").reset_index()
    truth["members"] = [tuple(text.split()) for text in truth["members"]]
    return World(trips, products, truth.assign(choice_set=truth["members"].map(named)), CEREAL)


def with_weak_instruments(products, rng):
    """Two valid instruments that are the cost drowned in noise."""
    noise = rng.normal(0, 10 * products["cost"].std(), (2, len(products)))
    return products.assign(**dict(zip(("a", "b"), np.array(products["cost"]) + noise, strict=True)))
