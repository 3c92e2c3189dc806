"""From a CSV or TSV file to a grid of cells."""

from __future__ import annotations

import csv
import io
import re
from itertools import groupby

import numpy as np
import pandas as pd

from ..arrays import IntArray
from ..errors import DataError, OptionError
from .decoding import decode
from .grid import Grid

DELIMITERS = ",;\t|"
SAMPLE_LINES, MOST_CELLS = 200, 2_000_000_000


def read_delimited(content: bytes, encoding: str | None, delimiter: str | None) -> Grid:
    """Every record of the file, with a blank line as an empty one."""
    if delimiter is not None and (
        not isinstance(delimiter, str) or len(delimiter.encode()) != 1 or delimiter in '"\r\n'
    ):
        raise OptionError(f"delimiter must be one character, such as ';', not {delimiter!r}.")
    text = decode(content, encoding)
    if hint := re.match(r'"?sep=([ -~\t])"?[,;\t]*\n', text):  # as Excel understands it
        delimiter, text = delimiter or hint[1], text[hint.end() - 1 :]
    if not text or text.isspace():
        raise DataError("The file is empty.")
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
        dtype=str,
        na_filter=False,
        skip_blank_lines=False,
        skipinitialspace=spaced,
    )
    return Grid(cells.astype("category"), fields, delimiter)


def _detect(text: str) -> str:
    from clevercsv import Detector

    sample = [line for line in text[:200_000].split("\n")[:SAMPLE_LINES] if line.strip()]
    lines = re.sub(r'(?<!\w)"[^"]*"', '""', "\n".join(sample)).split("\n")

    def longest_run(mark: str) -> int:
        runs = groupby(mark in line for line in lines)
        return max((len(list(run)) for has_it, run in runs if has_it), default=0)

    # The delimiter is on the header and every row below it. A decimal comma is not on the header,
    # and a title's commas are not on the rows.
    runs = {mark: longest_run(mark) for mark in DELIMITERS}
    marks = [mark for mark, run in runs.items() if run and run == max(runs.values())]
    if len(marks) > 1:
        dialect = Detector().detect("\n".join(sample), delimiters=marks, method="consistency")
        marks = [mark for mark in marks if dialect is not None and mark == dialect.delimiter]
    if not marks:
        raise DataError(
            "No comma, semicolon, tab or bar clearly separates its columns: it starts with "
            f"{text.strip()[:60]!r}. Name the character with delimiter=."
        )
    return marks[0]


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
