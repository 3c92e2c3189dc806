"""From the options of ``demand_frame`` and ``logit`` to their results and warnings."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

import pandas as pd

from ..errors import warn
from ..results.fitted import Fitted
from .blocks import all_blocks, demand_frame, markets_of, rows_left_out
from .logit import estimate_logit, read_options
from .results import DemandResults
from .specification import specify
from .summary import alarms


def frame_of(
    fitted: Fitted, products: pd.DataFrame, instruments: Any, controls: Any, base: Hashable | None
) -> pd.DataFrame:
    spec = specify(fitted, products, instruments, controls, base)
    blocks = all_blocks(markets_of(fitted), spec)
    for note in rows_left_out(fitted, blocks):
        warn(note)
    return demand_frame(fitted, blocks, spec)


def logit_of(
    fitted: Fitted,
    products: pd.DataFrame,
    instruments: Any,
    controls: Any,
    base: Hashable | None,
    *options: Any,
) -> DemandResults:
    checked = read_options(fitted, *options)
    logit = estimate_logit(fitted, specify(fitted, products, instruments, controls, base), checked)
    for note in [*logit.omissions, *alarms(logit, urgent=True)]:
        warn(note)
    return DemandResults(logit)
