"""From a column for each period to a row for each purchase."""

from __future__ import annotations

from collections.abc import Hashable, Iterable

import numpy as np
import pandas as pd

from ..errors import DataError, listing
from .options import USUAL_NAMES, column_names, names_in, numbered_choices


def from_wide(frame: pd.DataFrame, *, choices: Iterable[Hashable] | None = None) -> pd.DataFrame:
    """Give a frame with a column for each period a row for each purchase.

    Parameters
    ----------
    frame : DataFrame
        A row for each household, or for each sequence of choices with its count.
    choices : list of columns, optional
        The purchases, in time order. By default, those named like ``choice1`` or ``brand_2``.

    Returns
    -------
    DataFrame
        The other columns, ``period`` (from 1) and ``choice``. If no column looks like the
        household, a new one numbers the rows. A household's history may end early, in missing
        choices; one that is missing before its last purchase is kept, for ``fit`` to report.

    Examples
    --------
    >>> table = pd.DataFrame({"choice1": "K", "choice2": ["K", "GM"], "choice3": "K", "n": [9, 4]})
    >>> ucs.from_wide(table).choicesets.frequencies(count="n")["households"].tolist()
    [4, 9]
    """
    if not isinstance(frame, pd.DataFrame):
        raise DataError(f"from_wide needs a DataFrame, not a {type(frame).__name__}.")
    names = names_in(frame)
    levels = names[len(frame.columns) :]
    table = (frame.reset_index(levels) if levels else frame).reset_index(drop=True)
    numbered = numbered_choices(names)
    wide = list(column_names(choices, "choices")) or [name for _, name in numbered]
    unclear = choices is None and len(dict(numbered)) < len(numbered)
    if unclear or len(set(wide)) < max(len(wide), 2) or any(names.count(n) != 1 for n in wide):
        raise DataError(
            "Name the columns of the purchases, two or more, in time order and each once, with "
            f"choices=. The columns are {listing(map(repr, names), 30)}."
        )
    others = table.drop(columns=wide)
    for name in {"period", "choice"} & set(others.columns):
        raise DataError(f"The frame has a column {name!r} already. Rename it first.")
    if not any(str(name).strip().lower() in USUAL_NAMES["household"] for name in others):
        others.insert(0, "household", np.arange(1, len(table) + 1))

    cells = table[wide].astype(object)
    bought = cells.notna().to_numpy()
    going = np.logical_or.accumulate(bought[:, ::-1], axis=1)[:, ::-1]
    going[:, 0] = True  # so that a household with no purchase is still counted
    rows, periods = np.nonzero(going)
    choice = pd.Series(cells.to_numpy()[rows, periods]).infer_objects()
    if choice.dtype.kind == "f" and (choice.dropna() % 1 == 0).all():
        choice = choice.astype("Int64")  # a missing value had turned the codes into floats
    return others.take(rows).reset_index(drop=True).assign(period=periods + 1, choice=choice)
