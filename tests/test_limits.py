import gzip
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

import ucs_pandas as ucs

TRIPS = ucs.simulate(*ucs.datasets.paper_design(1), households=240, periods=4)
TRIPS = TRIPS.eval("market = household % 3")


def sheet(path, far, unused):
    book = openpyxl.Workbook()
    for row in [["id", "trip", "brand"], [1, 1, "K"], [1, 2, "Q"]]:
        book.active.append(row)
    page = book.create_sheet("model") if unused else book.active
    page["D1"], page[far] = "x", 1
    book.save(path)
    return path


def written(path, content):
    path.write_bytes(content)
    return path


def parquet(path):
    TRIPS.to_parquet(path)
    return path


def saved(path):
    TRIPS.choicesets.fit(max_sets=1).save(path)
    return path


CSV = TRIPS.to_csv(index=False).encode()
CALLS = [
    ("UNPACKED_BYTES", lambda path: ucs.read_panel(written(path, gzip.compress(CSV)))),
    ("UNPACKED_BYTES", lambda path: ucs.read_panel(parquet(path))),
    ("UNPACKED_BYTES", lambda path: ucs.read_panel(sheet(path, "D2", False))),
    ("UNPACKED_BYTES", lambda path: ucs.load(saved(path))),
    ("COLUMNS", lambda path: ucs.read_panel(written(path, CSV))),
    ("COLUMNS", lambda path: ucs.read_panel(parquet(path))),
    ("SHEET_CELLS", lambda path: ucs.read_panel(sheet(path, "D2", False))),
    ("PERIODS", lambda _: TRIPS.choicesets.fit(max_sets=1)),
    ("MARKETS", lambda _: TRIPS.groupby("market").choicesets.frequencies()),
    (
        "TIED_MARKETS",
        lambda _: TRIPS.groupby("market").choicesets.fit(excluded="market", max_sets=1),
    ),
]


@pytest.mark.parametrize(("limit", "call"), CALLS)
def test_a_limit_is_named_and_can_be_raised(limit, call, monkeypatch, tmp_path):
    monkeypatch.setenv(f"UCS_MAX_{limit}", "2")
    with pytest.raises(ucs.DataError, match=f"limit of 2 .*variable UCS_MAX_{limit}"):
        call(tmp_path / "a")
    monkeypatch.setenv(f"UCS_MAX_{limit}", "1e6")
    assert call(tmp_path / "a") is not None


def test_a_far_cell_costs_nothing_on_an_unused_sheet_and_is_named_on_the_used_one(tmp_path):
    assert ucs.read_panel(sheet(tmp_path / "a.xlsx", "XFD1048550", True)).shape == (2, 3)
    with pytest.raises(ucs.DataError, match="reaches row 1,048,550 and column 16,384"):
        ucs.read_panel(sheet(tmp_path / "a.xlsx", "XFD1048550", False))


def test_one_wide_row_is_read_if_it_is_empty_and_named_if_not(tmp_path):
    wide = b"9,9,1,1" + b"," * 16000
    assert len(ucs.read_panel(written(tmp_path / "a", CSV + wide + b"\n"))) == len(TRIPS) + 1
    with pytest.raises(ucs.DataError, match="Row 962 has 16,004 cells"):
        ucs.read_panel(written(tmp_path / "a", CSV + wide + b"x\n"))


def test_a_damaged_saved_fit_loads_whole_or_is_refused(tmp_path, rng):
    whole, refused = saved(tmp_path / "a").read_bytes(), 0
    expected = ucs.load(tmp_path / "a").sets
    for place in rng.integers(len(whole), size=150):
        content = np.frombuffer(whole, np.uint8).copy()
        content[place] ^= 1 << rng.integers(8)
        try:
            pd.testing.assert_frame_equal(ucs.load(written(tmp_path / "b", content)).sets, expected)
        except ucs.DataError:
            refused += 1
    assert refused > 75


@pytest.mark.parametrize("gap", [1, 1_000_000])
def test_a_far_cell_in_an_open_document_is_named(tmp_path, gap):
    def row(*cells):
        own = (
            f'<table:table-cell office:value-type="string" office:string-value="{x}"/>'
            for x in cells
        )
        return f"<table:table-row>{''.join(own)}</table:table-row>"

    blank = (
        f'<table:table-row table:number-rows-repeated="{gap}"><table:table-cell/></table:table-row>'
    )
    spaces = " ".join(
        f'xmlns:{each}="urn:oasis:names:tc:opendocument:xmlns:{each}:1.0"'
        for each in ("office", "table")
    )
    rows = row(*(f"x{n}" for n in range(40))) + blank + row(*range(40))
    table = f'<table:table table:name="data">{rows}</table:table>'
    with zipfile.ZipFile(tmp_path / "a.ods", "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr(
            "content.xml", f"<office:document-content {spaces}>{table}</office:document-content>"
        )
    if gap == 1:
        assert ucs.read_panel(tmp_path / "a.ods").shape == (1, 40)
    else:
        with pytest.raises(ucs.DataError, match="'data' reaches row 1,000,002 and column 40"):
            ucs.read_panel(tmp_path / "a.ods")
