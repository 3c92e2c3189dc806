"""The ``ucs-pandas`` command."""

from __future__ import annotations

import argparse
import os
import sys
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import pandas as pd

from . import __version__, datasets
from .accessor import ChoiceSetAccessor
from .results.report import Summary, Table, number

if TYPE_CHECKING:
    from .demand.results import DemandResults


def _beside_the_truth(demand: DemandResults) -> Summary:
    from .demand.table import elasticities

    truth = datasets.cereal_truth()
    betas = demand.coefficients.query("term == 'price'").merge(
        truth[["choice_set", "beta"]].drop_duplicates()
    )
    columns = ["choice_set", "beta", "estimate", "std_error", "markets"]
    rows = [
        [name, *(number(each, 2) for each in figures), str(markets)]
        for name, *figures, markets in betas[columns].to_numpy()
    ]
    header = ["set", "truth", "estimate", "std. error", "markets"]
    tables = [Table("Price coefficients", header, rows)]

    views = {
        "truth": elasticities(truth, by=["market", "period"]),
        "mixed": demand.elasticities(),
        "naive": demand.elasticities("naive"),
    }
    keys = ["choice", "market", "period"]
    own = pd.DataFrame({name: each.set_index(keys)["elasticity"] for name, each in views.items()})
    errors = own[["mixed", "naive"]].sub(own["truth"], axis=0).abs().add_suffix(" error")
    means = own.join(errors).groupby("choice").mean()
    rows = [[str(brand), *(number(x, 2) for x in row)] for brand, row in means.iterrows()]
    title = "Own-price elasticities and their absolute errors, mean over markets and periods"
    tables.append(Table(title, ["alternative", *means.columns], rows))
    return Summary("Beside the truth", ["The data were simulated from these values."], tables, [])


def _cereal_analysis() -> Iterator[str | Summary]:
    yield 'Simulated cereal purchases: trips.groupby("market").choicesets.fit()'
    fit = ChoiceSetAccessor(datasets.cereal().groupby("market")).fit()
    yield fit.summary()
    demand = fit.logit(
        datasets.cereal_products(),
        instruments=["rival_ounces", "neighbour_price"],
        controls=["age", "income", "household_size"],
        base="O",
    )
    yield demand.summary()
    yield _beside_the_truth(demand)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the cereal analysis, and print each part as it is ready."""
    parser = argparse.ArgumentParser(
        prog="ucs-pandas",
        description="Estimate choice sets, price coefficients and elasticities in a simulated "
        "cereal panel, and print them beside the truth.",
    )
    parser.add_argument("--version", action="version", version=f"ucs-pandas {__version__}")
    parser.parse_args(arguments)
    # A console that is not set to Unicode should garble a β, and not stop at it.
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    try:
        for part in _cereal_analysis():
            print(f"{part}\n".encode(encoding, "replace").decode(encoding), flush=True)
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:
        # The reader, such as `head`, has gone. Python would complain again when it flushes.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    return 0
