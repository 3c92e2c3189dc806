"""Finding the table in a grid of cells: below any title, and without empty rows."""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..errors import DataError, listing, warn
from ..estimation.model import BoolArray, IntArray
from .cells import MISSING, unmarked

# The header is sought among this many rows that are not empty, and judged by as many below.
HEAD = 100
_FIGURE = re.compile(r"[-+]?[.,]?\d[\d.,:/ T+eE-]*")


@dataclass(frozen=True)
class Grid:
    """Categorical columns of text. A text file also has each row's number of ``fields``."""

    cells: pd.DataFrame
    fields: IntArray | None = None
    delimiter: str | None = None

    def row(self, number: int) -> list[str]:
        return [unmarked(cell).strip() for cell in self.cells.iloc[number]]

    def where(self, texts: list[str]) -> BoolArray:
        """The cells that hold their column's text, shape (rows, columns)."""
        found = np.zeros(self.cells.shape, bool)
        for place, ((_, column), text) in enumerate(zip(self.cells.items(), texts, strict=True)):
            same = [unmarked(each).strip() == text for each in column.cat.categories.tolist()]
            found[:, place] = np.array(same, bool)[column.cat.codes]
        return found


def find_table(grid: Grid, header: int | None) -> pd.DataFrame:
    """The rows below the header, under its names. ``header`` counts from 1."""
    filled = ~grid.where([""] * grid.cells.shape[1])
    rows = np.flatnonzero(filled.any(axis=1))
    if len(rows) < 2:
        raise DataError("It has no rows of data below a row of column names.")
    top = _find_header(grid, filled, rows) if header is None else header - 1
    if top not in rows[:-1]:
        raise DataError(f"Row {top + 1:,} is empty or has no rows below it. Check header=.")
    names, rows = grid.row(top), rows[rows > top]
    if len(again := rows[grid.where(names)[rows].all(axis=1)]):
        warn(f"The names of the columns come again in {_numbers(again)}, which was left out.")
        rows = np.setdiff1d(rows, again)
    rows = _without_notes(grid, filled, rows)
    if grid.fields is not None:
        _check_widths(grid.fields, filled, top, rows)
    used = [place for place, name in enumerate(names) if name or filled[rows, place].any()]
    names = [names[place] or f"column_{place + 1}" for place in used]
    for name in names:
        if names.count(name) > 1:
            raise DataError(f"Two columns in row {top + 1:,} are called {name!r}. Rename one.")
    return grid.cells.iloc[rows, used].set_axis(names, axis=1).reset_index(drop=True)


def _numbers(rows: IntArray) -> str:
    return f"row{'s' * (len(rows) > 1)} {listing(rows + 1, 5)}"


def _find_header(grid: Grid, filled: BoolArray, rows: IntArray) -> int:
    """The first row that is as full as the data and unlike them, or else the one above the data."""
    head, counts = rows[: 2 * HEAD], filled[rows[: 2 * HEAD]].sum(axis=1)
    wide = head[counts >= min(2, counts.max())]
    usual = filled[wide].mean(axis=0) > 0.5
    full = [int(row) for row in wide[:HEAD] if filled[row, usual].all()] or [int(wide[0])]
    sample = grid.cells.iloc[wide[wide > full[0]]].astype(object).to_numpy()
    below = [[unmarked(cell).strip() for cell in column] for column in sample.T]
    figures = np.array([2 * sum(map(_is_figure, each)) > len(each) for each in below], bool)

    def words_over_figures(row: int) -> list[bool]:
        cells = np.array(grid.row(row), object)[figures]
        return [bool(cell) and cell not in MISSING and not _is_figure(cell) for cell in cells]

    def names_columns(row: int) -> bool:
        if figures.any():
            return any(words_over_figures(row))
        # Among text only, names come back all together or not at all.
        pairs = [(cell, each) for cell, each in zip(grid.row(row), below, strict=True) if cell]
        return len({each.count(cell) for cell, each in pairs}) == 1

    above = wide[wide < full[0]]
    if names_columns(full[0]):
        second = full[1] if len(full) > 1 and grid.row(full[1]) != grid.row(full[0]) else None
        if second is not None and figures.any() and all(words_over_figures(second)):
            raise DataError(
                f"Rows {full[0] + 1} and {second + 1} both look like names of columns. Delete one, "
                f"or if the first is a title, pass header={second + 1}."
            )
        return full[0]
    for row in above[::-1]:
        if names_columns(row) and filled[row, usual].sum() >= usual.sum() / 2:
            return int(row)
    raise DataError(
        f"No row has the names of the columns: row {full[0] + 1} looks like data "
        f"({listing(map(repr, filter(None, grid.row(full[0]))), 4)}). Add such a row, or say "
        "which it is with header=."
    )


def _is_figure(text: str) -> bool:
    return bool(_FIGURE.fullmatch(text))


def _without_notes(grid: Grid, filled: BoolArray, rows: IntArray) -> IntArray:
    """A row at the end with a few words in its first cell only is a note, and no purchase."""
    end, first = len(rows), int(filled[rows].any(axis=0).argmax())
    while end > 1 and np.flatnonzero(filled[rows[end - 1]]).tolist() == [first]:
        if not re.search(r"[^\W\d].*\s|\s[^\W\d]|^#|^total", grid.row(rows[end - 1])[first], re.I):
            break
        end -= 1
    if end < len(rows):
        notes = listing((repr(grid.row(row)[first][:60]) for row in rows[end:]), 3)
        warn(f"Text below the table was left out, in {_numbers(rows[end:])}: {notes}.")
    if not end:
        raise DataError("It has no rows of data below the names of the columns.")
    return rows[:end]


def _check_widths(fields: IntArray, filled: BoolArray, top: int, rows: IntArray) -> None:
    named = int(np.flatnonzero(filled[top])[-1]) + 1
    beyond = filled[rows, named:].any(axis=1)
    # A header may end in a delimiter for a column with no name, but then all rows are as long.
    if len(long := rows[beyond & (fields[rows] > np.min(fields[rows], initial=fields[top]))]):
        raise DataError(
            f"Row {long[0] + 1:,} has {fields[long[0]]} cells, and the header names {named}. Put "
            "quotation marks around a value that holds the delimiter, or name every column."
        )
    if len(short := rows[fields[rows] < named]):
        warn(
            f"There are fewer cells than columns in {_numbers(short)}. The last ones are taken "
            "to be missing. Check that the file was not cut short."
        )
