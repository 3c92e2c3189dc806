import datetime as dt
import gzip
import lzma
import pickle
import re
import warnings
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pyreadstat
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal
from pyarrow import feather

import ucs_pandas as ucs

pytestmark = pytest.mark.filterwarnings("ignore:.*often stands for a missing value")
WRITERS = {
    "csv": lambda frame, path: frame.to_csv(path, index=False),
    "tsv": lambda frame, path: frame.to_csv(path, index=False, sep="\t", encoding="utf-16"),
    "txt": lambda frame, path: frame.to_csv(path, index=False, sep=";", decimal=","),
    "xlsx": lambda frame, path: frame.to_excel(path, index=False),
    "dta": lambda frame, path: frame.to_stata(path, write_index=False, version=118),
    "parquet": lambda frame, path: frame.to_parquet(path),
    "feather": lambda frame, path: frame.reset_index(drop=True).to_feather(path),
    "csv.zip": lambda frame, path: frame.to_csv(path, index=False),
    "csv.tar.gz": lambda frame, path: frame.to_csv(path, index=False),
    "csv.bz2": lambda frame, path: frame.to_csv(
        path, index=False, compression={"method": "bz2", "compresslevel": 1}
    ),
    "r": lambda frame, path: frame.to_csv(path, sep="\t", index_label=False),
    "sav": lambda frame, path: pyreadstat.write_sav(frame, str(path)),
    "xpt": lambda frame, path: pyreadstat.write_xport(frame, str(path)),
}
AWKWARD = ["NA", "None", "nan", "Nestlé", "007", "a,b", "a;b", 'say "x"', "K\nQ", "玉米", "-"]
names = st.sampled_from(AWKWARD) | st.from_regex(r"[a-z][a-z0-9 ,;'|]{0,5}[a-z]", fullmatch=True)
three_names = st.lists(names, min_size=3, max_size=3, unique_by=str.lower)
SHARES = pd.DataFrame([[0.2, 0.7, 0.0], [0.4, 0.3, 0.0], [0.4, 0.0, 1.0]])


def panel(labels, seed, households):
    trips = ucs.simulate(SHARES, [0.45, 0.35, 0.2], households=households, seed=seed)
    return trips.assign(choice=np.array(labels, object)[trips["choice"]])


@pytest.mark.parametrize("suffix", WRITERS)
@settings(max_examples=3)
@given(labels=three_names, seed=st.integers(0, 999), dated=st.booleans())
def test_a_round_trip_through_a_file_changes_no_count(
    tmp_path_factory, suffix, labels, seed, dated
):
    trips = panel(labels, seed, 30)
    trips["weight"] = 0.25 + trips["household"] % 3
    trips["household"] = trips["household"].map("{:03}".format)
    if dated:
        trips["period"] = pd.Timestamp("2017-11-20") + pd.to_timedelta(20 * trips["period"], "D")
    path = tmp_path_factory.getbasetemp() / f"trips.{suffix}"
    WRITERS[suffix](trips.sample(frac=1, random_state=seed), path)
    back = ucs.read_panel(path)
    assert set(back["household"]) == set(trips["household"])
    assert_frame_equal(*(each.choicesets.frequencies(weight="weight") for each in (back, trips)))


@settings(max_examples=4)
@given(labels=three_names, seed=st.integers(0, 999))
def test_row_order_and_the_names_of_households_and_brands_change_no_estimate(labels, seed):
    trips, other = panel(list("abc"), seed, 400), panel(labels, seed, 400)
    ids = np.random.default_rng(seed).permutation(401).astype(str)
    other = other.assign(household=ids[other["household"]]).sample(frac=1, random_state=seed)
    fits = [each.choicesets.fit(solver="builtin") for each in (trips, other)]
    renamed = dict(zip("abc", labels, strict=True))
    members = [{renamed[each] for each in own} for own in fits[0].sets["members"]]
    assert members == list(map(set, fits[1].sets["members"]))
    assert_frame_equal(*(fit.sets[["probability", "std_error", "inclusion"]] for fit in fits))


def test_stata_value_labels_name_the_brands_and_their_codes_order_the_periods(tmp_path):
    codes = pd.DataFrame({"id": 1, "trip": [3, 1, 2], "brand": [30, 10, 20]})
    labels = {"trip": {1: "pre", 2: "mid", 3: "late"}, "brand": {10: "NA", 20: "Nestlé"}}
    codes.to_stata(tmp_path / "a.dta", write_index=False, value_labels=labels)
    counted = ucs.read_panel(tmp_path / "a.dta").choicesets.frequencies()
    assert counted.iloc[0, :3].tolist() == ["NA", "Nestlé", 30]
    codes.to_stata(tmp_path / "b.dta", value_labels={"brand": {10: "x", 20: "x"}})
    with pytest.warns(ucs.ChoiceSetWarning, match="'brand', several codes have the label 'x'"):
        assert ucs.read_panel(tmp_path / "b.dta")["brand"].tolist() == [30, "x (10)", "x (20)"]


@pytest.mark.parametrize("suffix", ["xlsx", "parquet"])
def test_ids_that_were_the_index_come_back_as_columns(tmp_path, suffix):
    trips, path = panel(list("abc"), 0, 10), tmp_path / f"trips.{suffix}"
    indexed = trips.set_index(["household", "period"])
    indexed.to_excel(path) if suffix == "xlsx" else indexed.to_parquet(path)
    assert ucs.read_panel(path).to_dict("list") == trips.to_dict("list")


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        page = book.create_sheet(name)
        for row in rows:
            page.append(row)
    book.save(path)
    return path


def test_a_sheet_keeps_its_own_numbers_and_dates_below_a_title(tmp_path):
    table = [
        ["Cereal"],
        [],
        [None, "id", "date", "w", "y"],
        [None, "01", dt.date(2017, 2, 1), 1.234, True],
        [],
        [None, "1", dt.datetime(2017, 1, 2, 9, 30), 2, False],
    ]
    frame = ucs.read_panel(workbook(tmp_path / "a.xlsx", notes=[["About"]], data=table))
    dates = [pd.Timestamp("2017-02-01"), pd.Timestamp("2017-01-02 09:30")]
    expected = {"id": ["01", "1"], "date": dates, "w": [1.234, 2], "y": [True, False]}
    assert {name: column.tolist() for name, column in frame.items()} == expected


def test_of_two_sheets_with_tables_neither_is_guessed(tmp_path):
    path = workbook(tmp_path / "a.xlsx", north=[["a", "b"], [1, 2]], south=[["a", "b"], [3, 4]])
    with pytest.raises(ucs.DataError, match="'north', 'south' each hold a table.*sheet="):
        ucs.read_panel(path)
    assert ucs.read_panel(path, sheet="south")["a"].tolist() == [3]
    with pytest.raises(ucs.DataError, match="no sheet 'west'"):
        ucs.read_panel(path, sheet="west")


@pytest.mark.parametrize(
    ("suffix", "kind"),
    [
        ("xlsx", "Excel"),
        ("dta", "Stata"),
        ("parquet", "Parquet"),
        ("feather", "Feather"),
        ("sav", "SPSS"),
    ],
)
def test_content_tells_the_format_and_a_damaged_file_is_called_one(tmp_path, suffix, kind):
    whole = tmp_path / f"a.{suffix}"
    WRITERS[suffix](panel(list("abc"), 0, 50), whole)
    (tmp_path / "misnamed.csv").write_bytes(whole.read_bytes())
    assert len(ucs.read_panel(tmp_path / "misnamed.csv")) == 150
    whole.write_bytes(whole.read_bytes()[:-700])
    with pytest.raises(ucs.DataError, match=f"not a sound {kind} file"):
        ucs.read_panel(whole)


def test_a_byte_order_mark_pasted_into_a_sheet_is_not_part_of_its_cell(tmp_path):
    table = [["\ufeffid", "brand"], ["\ufeff007", "\ufeffK"], ["008", "K"]]
    frame = ucs.read_panel(workbook(tmp_path / "a.xlsx", data=table))
    assert frame.to_dict("list") == {"id": ["007", "008"], "brand": ["K", "K"]}


cells = {
    "whole": st.integers(-(2**62), 2**62) | st.integers(0, 9),
    "decimal": st.integers(-(10**7), 10**7).map(lambda n: n / 64 + 1 / 128),
    "text": names | st.sampled_from(["Total", "#N/A", ".", '6" sub', '"K', "1.001", "$5"]),
}
tables = st.lists(st.sampled_from(list(cells)), min_size=2, max_size=4).flatmap(
    lambda kinds: st.lists(st.tuples(*(cells[kind] for kind in kinds)), min_size=1, max_size=6)
)


@pytest.mark.parametrize("suffix", WRITERS)
@settings(max_examples=15)
@given(rows=tables)
def test_any_small_table_comes_back_equal_or_is_spoken_of(tmp_path_factory, suffix, rows):
    table = pd.DataFrame(rows).rename(columns=["household", "choice", "x", "y"].__getitem__)
    if suffix in ("xlsx", "dta", "sav", "xpt"):  # whose numbers are floats
        table[table.select_dtypes("int").columns] %= 10**9
    path = tmp_path_factory.getbasetemp() / f"any.{suffix}"
    WRITERS[suffix](table, path)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            back = ucs.read_panel(path)
        except ucs.DataError as error:
            caught.append(error)
    said = [str(getattr(each, "message", each)) for each in caught]
    if said:
        assert all(re.search("[Cc]olumn|[Rr]ow|[Ll]ine| in '", each) for each in said)
        return
    for name, column in table.items():
        # Text that spells numbers throughout cannot be told from numbers.
        spelled = {"1.001": 1.001, "$5": 5}
        assert back[name].tolist() in (column.tolist(), [spelled.get(x) for x in column])


@pytest.mark.parametrize("write", [pq.write_table, feather.write_feather])
@pytest.mark.parametrize("kind", [pa.int64(), pa.uint64()])
def test_long_ids_keep_every_digit_beside_a_null(tmp_path, write, kind):
    ids = [6 * 10**17 + 1, 6 * 10**17 + 2, None]
    write(pa.table({"id": pa.array(ids, kind), "brand": list("abc")}), tmp_path / "a")
    assert ucs.read_panel(tmp_path / "a")["id"].tolist() == [*ids[:2], pd.NA]


@pytest.mark.parametrize("suffix", ["dta", "sav"])
@pytest.mark.parametrize("labels", [("passed over", "bought"), ("No", "Yes")])
def test_a_labelled_column_of_zeros_and_ones_says_what_was_chosen(tmp_path, suffix, labels):
    rows = pd.DataFrame({"id": 1, "trip": [1, 1, 2, 2, 3, 3], "brand": list("ab") * 3})
    rows["x"], path, named = (
        [1, 0, 0, 1, 0, 1],
        tmp_path / f"a.{suffix}",
        {"x": dict(enumerate(labels))},
    )
    if suffix == "dta":
        rows.to_stata(path, write_index=False, value_labels=named)
    else:
        pyreadstat.write_sav(rows, str(path), variable_value_labels=named)
    counted = ucs.read_panel(path).choicesets.frequencies(chosen="x")
    assert counted.iloc[0, :3].tolist() == list("abb")


@pytest.mark.parametrize("version", [114, 117])
def test_old_stata_has_windows_text_and_must_be_whole(tmp_path, version):
    path, frame = tmp_path / "a.dta", pd.DataFrame({"brand": [1, 2], "shop": ["Joe\x92s", "\x8e"]})
    labels = {"brand": {1: "Kellogg\x92s", 2: "Quaker"}}
    frame.to_stata(path, write_index=False, version=version, value_labels=labels)
    assert ucs.read_panel(path).to_numpy().tolist() == [["Kellogg’s", "Joe’s"], ["Quaker", "Ž"]]
    assert ucs.read_panel(path, encoding="mac_roman")["shop"][1] == "é"
    path.write_bytes(path.read_bytes().partition(b"aker")[0])
    with pytest.raises(ucs.DataError, match="cut short"):
        ucs.read_panel(path)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (gzip.compress(b"X\n\x00\x00\x00\x03\x00\x04"), "file of R's own.*write.csv"),
        (lzma.compress(b"RDX3\nX\n\x00\x00\x00\x03"), "file of R's own"),
        (pickle.dumps(SHARES), "a pickle"),
        (b"SQLite format 3\x00", "SQLite.*read_sql"),
        (b'[{"id": 1, "brand": "K"}]', "JSON"),
        (b"<html><table><tr><td>a,b", "HTML"),
    ],
    ids=lambda _: "",
)
def test_a_format_that_is_not_read_is_named(tmp_path, content, message):
    (tmp_path / "a.csv").write_bytes(content)
    with pytest.raises(ucs.DataError, match=message):
        ucs.read_panel(tmp_path / "a.csv")


def test_an_archive_must_have_one_table(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        for name in ("data/a.csv", "README.txt", "__MACOSX/._a.csv"):
            archive.writestr(name, "id,brand\n1,K\n")
    assert ucs.read_panel(tmp_path / "a.zip")["brand"].tolist() == ["K"]
    with zipfile.ZipFile(tmp_path / "a.zip", "a") as archive:
        archive.writestr("b.csv", "id,brand\n1,K\n")
    with pytest.raises(ucs.DataError, match="archive of 'data/a.csv'.*'b.csv'"):
        ucs.read_panel(tmp_path / "a.zip")


def test_a_sheets_long_numbers_and_errors_are_spoken_of(tmp_path):
    table = [
        ["card", "text", "brand"],
        [6 * 10**17 + 1, "600000000000000001", "#N/A"],
        [7, "7", "K"],
    ]
    with pytest.warns(ucs.ChoiceSetWarning) as caught:
        frame = ucs.read_panel(workbook(tmp_path / "a.xlsx", data=table))
    lost, gap = (str(each.message) for each in caught)
    assert re.search("'card' has numbers such as 600000000000000000.*lost digits", lost)
    assert "missing: '#N/A' in 'brand'" in gap
    assert frame["text"][0] == 6 * 10**17 + 1
