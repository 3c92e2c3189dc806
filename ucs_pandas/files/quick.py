"""A large text file with nothing odd in it, at the speed of pyarrow's parser.

The dialect and the header are worked out from the first lines, as for any file, and whole columns
are then checked. At the first sign of anything that would need a warning or an error about rows,
the file is left to the careful reader, which gives the same frame for any file that this one takes.
"""

from __future__ import annotations

import codecs
from typing import Any

import numpy as np
import pandas as pd

from ..errors import DataError
from ..panel.periods import dotted_months
from ..panel.suspects import GAPS, has_total
from .cells import Typing, numbers_of
from .delimited import read_delimited
from .grid import categorical
from .header import find_header

# The bytes that are sampled, which is also the size below which this reader gains nothing.
HEAD, SAMPLE, CHUNK = 2**17, 2000, 2**22


def _lines(content: bytes) -> int | None:
    """How many there are, if the bytes hold nothing that ``decode`` would mend or refuse."""
    end = len(content) - (len(content[-4096:]) - len(content[-4096:].rstrip(b"\r\n")))
    if b"\x00" in content or content[end - 1] == 0x1A or content.find(codecs.BOM_UTF8, 1) > 0:
        return None
    if b"\r" in content and content.count(b"\r") != content.count(b"\r\n"):
        return None
    return content.count(b"\n", 0, end) + 1


def _quotes_are_plain(content: bytes, start: int, delimiter: str) -> bool:
    """Whether every quotation mark opens a cell, closes one, or is doubled inside one."""
    data, seen = np.frombuffer(content, np.uint8), 0
    edge = np.isin(np.arange(256), list(f'{delimiter}\r\n"'.encode()))
    for first in range(start, len(data) if b'"' in content else 0, CHUNK):
        places = first + np.flatnonzero(data[first : first + CHUNK] == ord('"'))
        opening, closing = places[seen % 2 :: 2], places[1 - seen % 2 :: 2]
        if not (edge[data[opening - 1]].all() and edge[data.take(closing + 1, mode="clip")].all()):
            return False
        seen += len(places)
    return seen % 2 == 0


def _all(values: Any) -> bool:
    import pyarrow.compute as pc

    return bool(pc.all(values).as_py())


def _as_numbers(column: Any, sample: list[str], many: bool, decimal: str | None) -> Any:
    """Plain whole numbers, or many decimals that no two spellings make one; or else None."""
    import pyarrow as pa
    import pyarrow.compute as pc

    if all(each.isdigit() for each in sample):
        longest, zero = pc.max(pc.binary_length(column)).as_py(), pc.starts_with(column, "0")
        if longest > 18 or not _all(pc.ascii_is_decimal(column)):
            return None
        if pc.any(zero).as_py() and not _all(pc.equal(column.filter(zero), "0")):
            return None
        whole = column.cast(pa.int64())
        return pd.Int64Dtype().__from_arrow__(whole) if whole.null_count else whole.to_numpy()  # type: ignore[attr-defined]
    if not many or decimal == "," or numbers_of(sample, ",") or dotted_months(sample):
        return None
    places = {len(each.partition(".")[2]) for each in sample}
    fraction = rf"\.\d{{{places.pop()}}}" if len(places) == 1 else r"(\.(0|\d*[1-9]))?(e-\d\d)?"
    if not _all(pc.match_substring_regex(column, rf"^-?(0|[1-9]\d{{0,14}}){fraction}$")):
        return None
    return column.cast(pa.float64()).to_numpy()


def _typed(name: str, column: Any, typing: Typing) -> Any:
    """In its final type if that is plain to see, or else as categories, for ``typed``."""
    import pyarrow as pa
    import pyarrow.compute as pc

    spread = np.linspace(0, len(column) - 1, SAMPLE).astype(np.int64)
    sample = column.take(spread).drop_null().unique().to_pylist()
    many = 2 * len(sample) > SAMPLE
    if sample and typing.missing is None:
        if name not in typing.text:
            numbers = _as_numbers(column, sample, many, typing.decimal)
            if numbers is not None:
                return numbers
        words = name in typing.text or not any(numbers_of(sample, mark) for mark in ".,")
        if many and words and _all(pc.equal(pc.utf8_trim_whitespace(column), column)):  # noqa: SIM102
            if not pc.any(pc.is_in(column, pa.array(sorted(GAPS)))).as_py():
                texts = pd.Series(column.to_pandas())
                return texts.where(texts.notna(), np.nan) if column.null_count else texts
    return categorical(column.fill_null(""))


def _has_odd_rows(table: Any, names: list[str]) -> bool:
    """The header again, an empty row, or a note or a total at the end."""
    import pyarrow.compute as pc

    named = next(place for place, name in enumerate(names) if name)
    if pc.any(pc.equal(pc.ascii_trim_whitespace(table[named]), names[named])).as_py():
        return True
    end = table.slice(max(len(table) - 3, 0)).to_pandas()
    if has_total(end) or end.iloc[-1].dropna().str.strip().astype(bool).sum() < 2:
        return True
    for place in range(table.num_columns):
        table = table.filter(pc.utf8_is_space(table[place]).fill_null(True))
    return len(table) > 0


def read_quickly(
    content: bytes, encoding: str | None, delimiter: str | None, header: int | None, typing: Typing
) -> tuple[pd.DataFrame, str] | None:
    """The table, some of whose columns are still categories of text, and its delimiter."""
    import pyarrow as pa
    from pyarrow import csv

    head = content[: content.rfind(b"\n", 0, HEAD) + 1]
    plain = encoding is None or str(encoding).lower() in ("utf-8", "utf8", "utf-8-sig")
    if len(content) <= HEAD or not plain or (n_lines := _lines(content)) is None:
        return None
    try:
        grid = read_delimited(head, "utf-8", delimiter, mend=False)
        filled = ~grid.where([""] * grid.cells.shape[1])
        rows = np.flatnonzero(filled.any(axis=1))
        top = find_header(grid, filled, rows) if header is None else header - 1
    except (DataError, IndexError, ValueError):
        return None
    if len(grid.cells) != head.count(b"\n") or top not in rows[:-200] or grid.delimiter is None:
        return None
    assert grid.fields is not None
    names = grid.row(top)[: grid.fields[top]]
    start = sum(map(len, head.split(b"\n")[: top + 1])) + top + 1
    given = list(filter(None, names))
    if len(set(given)) < len(given) or not _quotes_are_plain(content, start, grid.delimiter):
        return None
    numbers = list(map(str, range(len(names))))
    try:
        table = csv.read_csv(
            pa.BufferReader(pa.py_buffer(content).slice(start)),
            csv.ReadOptions(column_names=numbers, use_threads=False),
            csv.ParseOptions(delimiter=grid.delimiter, newlines_in_values=b'"' in content),
            csv.ConvertOptions(
                column_types=dict.fromkeys(numbers, pa.string()),
                null_values=[""],
                strings_can_be_null=True,
            ),
        )
    except pa.ArrowInvalid:
        return None
    if len(table) != n_lines - top - 1 or _has_odd_rows(table, names):
        return None
    columns, found = table.columns, {}
    del table  # so that each column's text is freed once it is read
    for place, name in enumerate(names):
        column, columns[place] = columns[place], None
        if name or column.null_count < len(column):
            name = name or f"column_{place + 1}"
            if name in found:
                return None
            found[name] = _typed(name, column, typing)
    return pd.DataFrame(found, copy=False), grid.delimiter
