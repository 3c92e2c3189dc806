"""From a sheet of a workbook to a grid of cells."""

from __future__ import annotations

import datetime as dt
import io
import posixpath
import re
import zipfile
from collections.abc import Sequence
from typing import Any, NamedTuple
from xml.etree import ElementTree

from ..errors import DataError, listing
from ..limits import COLUMNS, SHEET_CELLS
from .cells import exact
from .decoding import without_marks
from .grid import Grid, cells_of
from .unpacking import CHUNK, check_size

_FILLED = re.compile(rb"""<(?:\w+:)?c\b[^>]*?\br=["']([A-Z]+)(\d+)["'][^>]*(?<!/)>""")
_ERROR = re.compile(
    rb"""<(?:\w+:)?c\b(?=[^>]*\bt=["']e["'])[^>]*?\br=["']([A-Z]+)(\d+)["'][^>]*(?<!/)>"""
    rb"""[^#]{0,9999}?(#[^<>"]{2,20})</(?:\w+:)?v>"""
)


class Size(NamedTuple):
    """From a sheet's first cell to its last filled one, and how many are filled, if known.
    ``errors`` has the row, column and text of each error, which the library takes for a gap."""

    height: int
    width: int
    filled: int | None = None
    errors: Sequence[tuple[int, int, str]] = ()


def _number(letters: bytes) -> int:
    return int(sum((code - 64) * 26**k for k, code in enumerate(letters[::-1])))


def _size(archive: zipfile.ZipFile, member: str) -> Size:
    height, letters, filled, rest = 0, {b""}, 0, b""
    errors: list[tuple[int, int, str]] = []
    with archive.open(member) as stream:
        while chunk := stream.read(CHUNK):
            text, close, rest = (rest[-CHUNK:] + chunk).rpartition(b"c>")
            if b">#" in text:
                errors += [(int(n), _number(c), e.decode()) for c, n, e in _ERROR.findall(text)]
            if cells := _FILLED.findall(text + close):
                columns, rows = zip(*cells, strict=True)
                height, filled = max(height, *map(int, set(rows))), filled + len(cells)
                letters.update(columns)
    last = max(letters, key=lambda each: (len(each), each))
    return Size(height, _number(last), filled, errors)


def _members(archive: zipfile.ZipFile) -> dict[str, str]:
    """The file of each sheet of an xlsx workbook."""
    if "xl/workbook.xml" not in archive.namelist():
        return {}
    book, links = (
        ElementTree.fromstring(archive.read(f"xl/{each}"))
        for each in ("workbook.xml", "_rels/workbook.xml.rels")
    )
    targets = {each.get("Id"): posixpath.join("/xl", each.get("Target", "")) for each in links}
    return {
        sheet.attrib["name"]: posixpath.normpath(targets[value])[1:]
        for sheet in book.iterfind(".//{*}sheet")
        for key, value in sheet.attrib.items()
        if key.endswith("}id")
    }


def read_sheet(content: bytes, sheet: str | int | None) -> Grid:
    """The sheet that is named, or else the only one that holds a table.

    The library makes a sheet dense, and one far cell can take more memory than there is, which
    ends the process. So a sheet of xlsx is measured before it is loaded.
    """
    from python_calamine import CalamineWorkbook

    archive = zipfile.ZipFile(io.BytesIO(content)) if content.startswith(b"PK") else None
    if archive:
        check_size(sum(each.file_size for each in archive.infolist()))
    members, book = (
        _members(archive) if archive else {},
        CalamineWorkbook.from_filelike(io.BytesIO(content)),
    )
    names = book.sheet_names

    def measured(name: str) -> Size:
        if archive and name in members and (size := _size(archive, members[name])).filled:
            return size
        bottom, right = book.get_sheet_by_name(name).end or (-1, -1)
        return Size(bottom + 1, right + 1)

    if isinstance(sheet, int) and 0 <= sheet < len(names):
        sheet = names[sheet]
    if sheet is not None and not (isinstance(sheet, str) and sheet in names):
        raise DataError(f"It has no sheet {sheet!r}. Its sheets are {listing(map(repr, names))}.")
    sizes = {name: measured(name) for name in (names if sheet is None else [sheet])}
    if sheet is None:
        tables = [name for name, size in sizes.items() if _is_table(book, name, size)]
        if len(tables) != 1:
            found = (
                f"The sheets {listing(map(repr, tables))} each hold" if tables else "No sheet has"
            )
            raise DataError(f"{found} a table. Name the one with the purchases with sheet=.")
        sheet = tables[0]
    height, width, _, errors = sizes[sheet]
    subject = f"The sheet {sheet!r} reaches row {height:,} and column {width:,}, which is"
    COLUMNS.check(width, subject, "Delete any stray cell")
    SHEET_CELLS.check(height * width, subject, "Delete any stray cell, save the table as CSV")
    page = book.get_sheet_by_name(sheet)
    rows = page.to_python(skip_empty_area=False)
    for top, left, error in errors:
        rows[top - 1][left - 1] = error
    # A cell merged down a column, as pandas writes a repeated id, stands for each of its rows.
    for (top, left), (bottom, right) in page.merged_cell_ranges or ():
        if left == right and top < len(rows) and left < len(rows[top]):
            for row in rows[top + 1 : bottom + 1]:
                row[left] = rows[top][left]
    if not rows:
        raise DataError(f"The sheet {sheet!r} is empty. Name another with sheet=.")
    texts = ([] if row.count("") == len(row) else list(map(_text, row)) for row in rows)
    return Grid(cells_of(texts, len(rows[0])))


def _is_table(book: Any, name: str, size: Size) -> bool:
    """A few notes, or one row or column of them, are not."""
    if size.filled is not None and (size.filled < 4 or size.height * size.width > 10_000):
        return size.filled >= 4 and min(size[:2]) > 1
    page = book.get_sheet_by_name(name)
    return bool(min(page.height, page.width) > 1)


def _text(value: Any) -> str:
    if isinstance(value, float):
        return str(int(value)) if value.is_integer() else exact(repr(value))
    if isinstance(value, dt.date):
        return exact(
            (
                value if isinstance(value, dt.datetime) else dt.datetime.combine(value, dt.time())
            ).isoformat()
        )
    return without_marks(str(value))
