"""From a CSV or TSV file to a grid of cells."""

from __future__ import annotations

import csv
import io
import re

import numpy as np
import pandas as pd

from ..errors import DataError, OptionError
from ..estimation.model import IntArray
from .decoding import decode
from .table import Grid

DELIMITERS = ",;\t|"
SAMPLE_LINES, MOST_CELLS = 200, 2_000_000_000


def read_delimited(content: bytes, encoding: str | None, delimiter: str | None) -> Grid:
    """Every record of the file, with a blank line as an empty one."""
    if delimiter is not None and (
        not isinstance(delimiter, str) or len(delimiter.encode()) != 1 or delimiter in '"\r\n'
    ):
        raise OptionError(f"delimiter must be one character, such as ';', not {delimiter!r}.")
    text = decode(content, encoding)
    if not text.strip():
        raise DataError("The file is empty.")
    if hint := re.match(r'"?sep=([ -~\t])"?[,;\t]*\n', text):  # as Excel understands it
        delimiter, text = delimiter or hint[1], text[hint.end() - 1 :]
    delimiter = delimiter or _detect(text)
    # After ", " a quotation mark still opens a cell.
    spaced = f'{delimiter} "' in text
    fields = _count_fields(text, delimiter, spaced)
    if len(fields) * int(fields.max()) > MOST_CELLS:
        raise DataError(f"Row {fields.argmax() + 1:,} has {fields.max():,} cells. Is it damaged?")
    cells = pd.read_csv(
        io.StringIO(text),
        sep=delimiter,
        header=None,
        names=range(fields.max()),
        dtype="category",
        na_filter=False,
        skip_blank_lines=False,
        skipinitialspace=spaced,
        low_memory=False,
    )
    return Grid(cells, fields, delimiter)


def _detect(text: str) -> str:
    from clevercsv import Detector

    lines = [line for line in text[:200_000].split("\n")[:SAMPLE_LINES] if line.strip()]
    # A mark that is not on most lines belongs to a title or a label.
    present = [mark for mark in DELIMITERS if 2 * sum(mark in each for each in lines) >= len(lines)]
    present = present or [mark for mark in DELIMITERS if any(mark in each for each in lines[-2:])]
    if len(present) > 1:
        # A delimiter is on the header too, which decimal commas are not.
        most = max(counts := [sum(mark in each for each in lines) for mark in present])
        sample = "\n".join(lines)
        dialect = Detector().detect(sample, delimiters=present, method="consistency")
        commonest = [mark for mark, count in zip(present, counts, strict=True) if count == most]
        if dialect is not None and dialect.delimiter in commonest:
            return str(dialect.delimiter)
        present = commonest
    if len(present) != 1:
        raise DataError(
            f"No comma, semicolon, tab or bar clearly separates its columns: it starts with "
            f"{lines[0][:60] if lines else ''!r}. Name the character with delimiter=."
        )
    return present[0]


def _count_fields(text: str, delimiter: str, spaced: bool) -> IntArray:
    """pandas pads a short row and reads on past a stray quotation mark, both without a word."""
    reader = csv.reader(
        io.StringIO(text), delimiter=delimiter, skipinitialspace=spaced, strict=True
    )
    fields, sound = [], 0
    try:
        for record in reader:
            fields.append(len(record))
            sound = reader.line_num
    except csv.Error as error:
        raise DataError(
            f"A quotation mark on line {sound + 1:,} is not closed where its cell ends ({error}). "
            "Close it, and double any that is part of a name."
        ) from error
    return np.array(fields)
