"""The rank tests of all markets, as a tidy frame."""

from __future__ import annotations

import pandas as pd

from ..errors import DataError, listing, warn
from ..estimation.problem import Failure
from ..estimation.rank import RankTest, rank_tests
from ..panel.counts import Panel
from ..panel.restrictions import Stated, pose_problems


def rank_table(panel: Panel) -> pd.DataFrame:
    """A row for each market and rank. A market that cannot be tested is named in a warning."""
    rows, skipped = [], []
    for j, problem in enumerate(pose_problems(panel, [Stated()] * len(panel.markets))):
        if isinstance(problem, Failure):
            skipped.append(f"{panel.keys.describe(j)}: {problem.status}")
        elif tests := rank_tests(problem.patterns):
            rows += [(j, *test) for test in tests]
        else:
            skipped.append(f"{panel.keys.describe(j)}: all bought the same, so there is one set")
    reasons = listing(skipped, 5, "\n  ")
    if not rows:
        raise DataError(f"The rank cannot be tested.\n  {reasons}")
    if skipped:
        warn(f"The rank was not tested in {len(skipped):,} of the markets.\n  {reasons}")
    return panel.keys.records(RankTest._fields, rows)
