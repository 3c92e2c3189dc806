"""The quick reader against the careful one, on large files with a fault deep inside."""

import warnings

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import ucs_pandas as ucs
from ucs_pandas.files import reading

N = 4000


@pytest.fixture(scope="module")
def lines():
    rng = np.random.default_rng(0)
    columns = {
        "household": np.arange(N) // 3,
        "card": [f"{n:07}" for n in rng.permutation(N)],
        "date": rng.choice(["2017-01-02", "2017-11-30"], N),
        "brand": rng.choice(["K", "Post, Inc.", "NA", "Nestlé"], N),
        "price": rng.random(N),
        "spend": [f"{x:.2f}" for x in 900 * rng.random(N)],
    }
    return pd.DataFrame(columns).to_csv(index=False, lineterminator="\n").split("\n")


def outcome(path):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            frame = ucs.read_panel(path)
        except ucs.DataError as error:
            return pd.DataFrame(), [str(error)]
    return frame, [str(each.message) for each in caught]


def cell(place, text):
    cells = ["7", "x", "2017-01-02", "K", "0.5", "1.25"]
    return ",".join([*cells[:place], text, *cells[place + 1 :]])


CELLS = [
    "",
    "NA",
    "007",
    " 7",
    "-3",
    "0x1F",
    "1.50",
    "1.5",
    "#N/A",
    "$2",
    "3.10000E+11",
    '"',
    '"a"b',
]
ROWS = [
    "",
    ",,,,,",
    "household,card,date,brand,price,spend",
    "7,x",
    cell(5, "1,2"),
    "\ufeff" + cell(0, "7"),
]
ROWS += [cell(3, '"K\nQ"'), cell(3, '"K') + "\n" + cell(3, 'Q"'), cell(3, "K\x00"), cell(3, ' "K"')]
ROWS += [cell(place, text) for place in (0, 1, 5) for text in CELLS] + [cell(0, "9" * 19)]
ENDS = ["Total,,,,,", "Source: a survey,,,,,", "7,x,2017", "\x1a"]


@pytest.mark.parametrize(
    ("row", "text"), [*((N - 100, each) for each in ROWS), *((N + 1, each) for each in ENDS)]
)
def test_a_fault_deep_in_the_file_has_the_same_outcome(lines, tmp_path, monkeypatch, row, text):
    path = tmp_path / "a.csv"
    path.write_bytes("\n".join([*lines[:row], text, *lines[row + 1 :]]).encode())
    frame, said = outcome(path)
    monkeypatch.setattr(reading, "read_quickly", lambda *_: None)
    expected, carefully_said = outcome(path)
    assert_frame_equal(frame, expected, check_exact=True)
    assert said == carefully_said


@pytest.mark.parametrize(("start", "ending"), [("", "\n"), ("\ufeffA title\r\n\r\n", "\r\n")])
@pytest.mark.parametrize("times", [1, 25])  # the larger is mapped into memory
def test_a_clean_file_needs_no_careful_reader(lines, tmp_path, monkeypatch, start, ending, times):
    lines = [lines[0], *lines[1:-1] * times]
    (path := tmp_path / "a.csv").write_bytes((start + ending.join(lines)).encode())
    monkeypatch.delattr(reading, "read_delimited")
    options = {"dtype": {"card": str}, "keep_default_na": False}
    expected = pd.read_csv(path, skiprows=start.count("\n"), **options)
    assert_frame_equal(ucs.read_panel(path), expected, rtol=1e-12)
