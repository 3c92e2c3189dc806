"""The cells of a text file or a sheet, before the table in them is found."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..arrays import BoolArray, IntArray
from .cells import unmarked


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
            same = column.cat.categories.str.strip() == text
            found[:, place] = np.asarray(same, bool)[column.cat.codes]
        return found
