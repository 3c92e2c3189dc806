"""The ``ucs-pandas`` command."""

from __future__ import annotations

import argparse
import os
import sys
from collections.abc import Sequence

from . import __version__, datasets
from .accessor import ChoiceSetAccessor


def main(arguments: Sequence[str] | None = None) -> int:
    """Fit the simulated cereal panel and print the summary."""
    parser = argparse.ArgumentParser(
        prog="ucs-pandas",
        description="Estimate the choice sets in a simulated cereal panel, and print the summary.",
    )
    parser.add_argument("--version", action="version", version=f"ucs-pandas {__version__}")
    parser.parse_args(arguments)
    try:
        print('Simulated cereal purchases: trips.groupby("market").choicesets.fit()\n', flush=True)
        print(ChoiceSetAccessor(datasets.cereal().groupby("market")).fit().summary(), flush=True)
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:
        # The reader, such as `head`, has gone. Python would complain again when it flushes.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    return 0
