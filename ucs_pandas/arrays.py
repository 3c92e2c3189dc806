"""The types of arrays, and two ways of grouping their rows."""

from __future__ import annotations

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

FloatArray: TypeAlias = NDArray[np.float64]
IntArray: TypeAlias = NDArray[np.int64]
BoolArray: TypeAlias = NDArray[np.bool_]


def sum_by(groups: NDArray[Any], values: NDArray[Any], n_groups: int = 0) -> FloatArray:
    """The sum of the values in each group, for groups numbered from zero."""
    return np.asarray(np.bincount(groups.ravel(), values, n_groups), dtype=float)


def distinct_rows(rows: np.ndarray[Any, Any]) -> tuple[IntArray, IntArray]:
    """The distinct rows of small whole numbers, sorted, and each row's position among them."""
    small = rows.astype(np.min_scalar_type(-int(rows.max(initial=0)) - 1))
    order = np.lexsort(small.T[::-1])
    new = np.ones(len(rows), bool)
    new[1:] = (small[order[1:]] != small[order[:-1]]).any(axis=1)
    position = np.empty(len(rows), np.int64)
    position[order] = np.cumsum(new) - 1
    return small[order[new]].astype(np.int64), position
