"""``read_panel``: which kind of file it is, and the kinds that keep their own types."""

from __future__ import annotations

import bz2
import gzip
import io
import lzma
import os
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Literal

import pandas as pd

from ..errors import ChoiceSetError, DataError, OptionError, warn
from ..panel.options import column_names, whole_number
from .cells import Typing, typed
from .delimited import read_delimited
from .table import find_table
from .workbook import read_sheet

_COMPRESSED = {b"\x1f\x8b": gzip, b"BZh9": bz2, b"\xfd7zXZ": lzma}
_BY_START = {
    b"PAR1": "Parquet",
    b"<stata_dta>": "Stata",
    b"PK\x03\x04": "Excel",
    b"\xd0\xcf\x11\xe0": "Excel",
}
_BY_SUFFIX = {".parquet": "Parquet", ".dta": "Stata", ".xlsx": "Excel"}
_OPTIONS = {
    "text": {"encoding", "delimiter", "decimal", "header", "missing", "text"},
    "Excel": {"sheet", "decimal", "header", "missing", "text"},
}


def read_panel(
    path: str | os.PathLike[str],
    *,
    sheet: str | int | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: Literal[".", ","] | None = None,
    header: int | None = None,
    missing: str | Iterable[str] | None = None,
    text: str | Iterable[str] | None = None,
    strip: bool = True,
) -> pd.DataFrame:
    """Read a table from a CSV, TSV, Excel, Stata or Parquet file, compressed or not.

    The options are for text files and workbooks, and are seldom needed. What the file leaves in
    doubt gives a warning or an error that names the option to settle it.

    Parameters
    ----------
    path : str or path
        A local file. Its content tells its format.
    sheet : str or int, optional
        A workbook's sheet, by name or by position from 0. By default, the only one with a table.
    encoding : str, optional
        By default UTF-8, UTF-16 or UTF-32; failing those, Windows-1252 with a warning.
    delimiter : str, optional
        By default a comma, semicolon, tab or bar.
    decimal : {".", ","}, optional
        By default, the mark that the file's numbers show.
    header : int, optional
        The row with the names of the columns, counted from 1 as a spreadsheet does. By default,
        the first below any title.
    missing : list of str, optional
        What stands for a missing value in any column, besides an empty cell. By default ``NA``,
        ``None`` and their like are missing only among numbers, with a warning.
    text : list of columns, optional
        Columns to keep as text even if they look like numbers. Those with leading zeros always are.
    strip : bool, default True
        Remove the spaces around a cell's text, with a warning if that makes two values one.

    Returns
    -------
    DataFrame
        With a column of numbers as numbers, and Stata's value labels in the place of their codes.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "trips.csv")
    ...     _ = path.write_text("Trips in May\\n\\nid;brand;weight\\n007;NA;1,5\\n008;K;2\\n")
    ...     ucs.read_panel(path)
        id brand  weight
    0  007    NA     1.5
    1  008     K     2.0
    """
    if not isinstance(path, str | os.PathLike):
        raise OptionError(f"path must be the name of a file, not a {type(path).__name__}.")
    if decimal not in (None, ".", ","):
        raise OptionError(f"decimal must be '.' or ',', not {decimal!r}.")
    row = None if header is None else whole_number(header, "header", 1)
    file = Path(path).expanduser()
    with _naming(file):
        content, kind = _open(file)
        given = {"sheet": sheet, "encoding": encoding, "delimiter": delimiter, "decimal": decimal}
        for option, value in (given | {"header": row, "missing": missing, "text": text}).items():
            if value is not None and option not in _OPTIONS.get(kind, ()):
                raise OptionError(f"{option}= does not apply to this {kind} file. Leave it out.")
        if kind not in _OPTIONS:
            with _library(kind):
                return _stata(content) if kind == "Stata" else _parquet(content or file)
        if kind == "Excel":
            with _library(kind):
                grid = read_sheet(content, sheet)
        else:
            grid = read_delimited(content, encoding, delimiter)
        tokens = None if missing is None else set(map(str, column_names(missing, "missing")))
        typing = Typing(decimal, tokens, column_names(text, "text"), strip, grid.delimiter)
        return typed(find_table(grid, row), typing)


def _open(file: Path) -> tuple[bytes, str]:
    if file.suffix.lower() == ".parquet" and file.is_dir():
        return b"", "Parquet"
    content, suffix = file.read_bytes(), file.suffix.lower()
    for start, module in _COMPRESSED.items():
        if content.startswith(start):
            with _library("compressed"):
                content, suffix = module.decompress(content), Path(file.stem).suffix.lower()
    if not content:
        raise DataError("The file is empty.")
    kinds = (kind for start, kind in _BY_START.items() if content.startswith(start))
    return content, next(kinds, _BY_SUFFIX.get(suffix, "text"))


@contextmanager
def _naming(file: Path) -> Iterator[None]:
    try:
        yield
    except ChoiceSetError as error:
        raise type(error)(f"Cannot read {str(file)!r}. {error}") from error.__cause__


@contextmanager
def _library(kind: str) -> Iterator[None]:
    """On a damaged file, each library raises errors of its own, and of no common class."""
    try:
        yield
    except (ChoiceSetError, MemoryError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic in the Excel reader is no Exception
        cause = " ".join(str(error).split())[:200] or type(error).__name__
        raise DataError(
            f"It is not a sound {kind} file ({cause}). If it is an archive, unpack it; if it has "
            "a password or was cut short, save it again."
        ) from error


def _stata(content: bytes) -> pd.DataFrame:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            frame = pd.read_stata(io.BytesIO(content))
        except ValueError as error:
            if "not unique" not in str(error):
                raise
            raise DataError(
                f"{str(error).strip().split('.')[0]}: two codes have one label. Give them one "
                "code or two labels in Stata, or save the column as text with decode."
            ) from error
    for message in {str(each.message) for each in caught if each.category is UnicodeWarning}:
        warn(" ".join(message.split()))
    return frame


def _parquet(source: Any) -> pd.DataFrame:
    frame = pd.read_parquet(io.BytesIO(source) if isinstance(source, bytes) else source)
    levels = [name for name in frame.index.names if name is not None and name not in frame]
    return (frame.reset_index(levels) if levels else frame).reset_index(drop=True)
