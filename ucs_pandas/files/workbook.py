"""From a sheet of a workbook to a grid of cells."""

from __future__ import annotations

import datetime as dt
import io
from typing import Any

import pandas as pd

from ..errors import DataError, listing
from .cells import exact
from .decoding import without_marks
from .grid import Grid


def read_sheet(content: bytes, sheet: str | int | None) -> Grid:
    """The sheet that is named, or else the only one that holds a table."""
    from python_calamine import CalamineWorkbook

    book = CalamineWorkbook.from_filelike(io.BytesIO(content))
    names = book.sheet_names
    if isinstance(sheet, int) and 0 <= sheet < len(names):
        sheet = names[sheet]
    if sheet is None:
        sheets = {name: book.get_sheet_by_name(name) for name in names}
        tables = [name for name, each in sheets.items() if min(each.height, each.width) > 1]
        if len(tables) != 1:
            found = (
                f"The sheets {listing(map(repr, tables))} each hold" if tables else "No sheet has"
            )
            raise DataError(f"{found} a table. Name the one with the purchases with sheet=.")
        page = sheets[tables[0]]
    elif isinstance(sheet, str) and sheet in names:
        page = book.get_sheet_by_name(sheet)
    else:
        raise DataError(f"It has no sheet {sheet!r}. Its sheets are {listing(map(repr, names))}.")
    rows = [list(map(_text, row)) for row in page.to_python(skip_empty_area=False)]
    # A cell merged down a column, as pandas writes a repeated id, stands for each of its rows.
    for (top, left), (bottom, right) in page.merged_cell_ranges or ():
        if left == right and top < len(rows) and left < len(rows[top]):
            for row in rows[top + 1 : bottom + 1]:
                row[left] = rows[top][left]
    return Grid(pd.DataFrame(rows, dtype=object).astype("category"))


def _text(value: Any) -> str:
    if isinstance(value, float):
        return str(int(value)) if value.is_integer() else exact(repr(value))
    if isinstance(value, dt.date):
        return exact(pd.Timestamp(value).isoformat())
    return without_marks(str(value))
