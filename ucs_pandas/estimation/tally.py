"""Sequences of choices as the likelihood sees them: how often each cell of a table is used.

A table has a row per set: blocks of shares, and then the set's probability. The timing says which
block a purchase draws from, and is all that tells the models apart.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Literal, NamedTuple, TypeAlias

import numpy as np

if TYPE_CHECKING:
    from .model import FloatArray, IntArray

# A block for each period; one for all; or one for the first purchase and one after each choice.
Timing: TypeAlias = Literal["free", "steady", "markov"]
# Fills a sequence after a household's last purchase.
ENDED = -1
# Up to this many purchases, multiplying their shares is fastest and cannot underflow.
SHORT = 8


class Tally(NamedTuple):
    """Row s uses the column ``cells[s, i]`` of a table ``times[s, i]`` times.

    Sequences that the timing cannot tell apart share a row; ``row`` gives each sequence's.
    """

    cells: IntArray
    times: FloatArray
    counts: FloatArray
    squares: FloatArray
    width: int
    row: IntArray

    def log_joint(self, table: FloatArray) -> FloatArray:
        """Log probability of having each set and making each row's purchases, (rows, sets)."""
        with np.errstate(divide="ignore"):
            logs = np.log(table.T)
        total = np.tile(logs[-1], (len(self.cells), 1))
        for cells, times in zip(self.cells.T, self.times.T[:, :, None], strict=True):
            total += times * np.where(times > 0, logs[cells], 0.0)
        return total


def distinct_rows(rows: np.ndarray[Any, Any]) -> tuple[IntArray, IntArray]:
    """The distinct rows of small whole numbers, sorted, and each row's position among them."""
    small = rows.astype(np.min_scalar_type(-int(rows.max(initial=0)) - 1))
    order = np.lexsort(small.T[::-1])
    new = np.ones(len(rows), bool)
    new[1:] = (small[order[1:]] != small[order[:-1]]).any(axis=1)
    position = np.empty(len(rows), np.int64)
    position[order] = np.cumsum(new) - 1
    return small[order[new]].astype(np.int64), position


def blocks_of(sequences: IntArray, timing: Timing) -> IntArray:
    """The block that each purchase draws from, broadcastable to the sequences."""
    if timing == "markov":
        return np.pad(sequences[:, :-1] + 1, [(0, 0), (1, 0)])
    return np.arange(sequences.shape[1]) * (timing == "free")


def tally_of(
    sequences: IntArray, counts: FloatArray, squares: FloatArray, width: int, timing: Timing
) -> Tally:
    """The work of every fit then follows the number of distinct rows."""
    cells = np.where(sequences == ENDED, ENDED, sequences + width * blocks_of(sequences, timing))
    times, row = 1.0 * (cells != ENDED), np.arange(len(cells))
    if timing != "free":
        cells, row = distinct_rows(np.sort(cells, axis=1))
        counts, squares = (np.asarray(np.bincount(row, each), float) for each in (counts, squares))
        times = 1.0 * (cells != ENDED)
        if cells.shape[1] > SHORT:
            cells, times = _runs(cells)
    return Tally(np.ascontiguousarray(np.maximum(cells, 0)), times, counts, squares, width, row)


def _runs(cells: IntArray) -> tuple[IntArray, FloatArray]:
    """Each sorted row as its distinct cells, and how often it has each."""
    starts = np.diff(cells, axis=1, prepend=ENDED) != 0
    row, column = np.nonzero(cells != ENDED)
    place = np.cumsum(starts, axis=1)[row, column] - 1
    distinct = np.zeros((len(cells), int(place.max()) + 1), np.int64)
    distinct[row, place] = cells[row, column]
    times = np.bincount(row * distinct.shape[1] + place, minlength=distinct.size)
    return distinct, times.reshape(distinct.shape).astype(float)
