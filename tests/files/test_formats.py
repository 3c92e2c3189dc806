import datetime as dt

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal

import ucs_pandas as ucs

WRITERS = {
    "csv": lambda frame, path: frame.to_csv(path, index=False),
    "tsv": lambda frame, path: frame.to_csv(path, index=False, sep="\t", encoding="utf-16"),
    "txt": lambda frame, path: frame.to_csv(path, index=False, sep=";", decimal=","),
    "xlsx": lambda frame, path: frame.to_excel(path, index=False),
    "dta": lambda frame, path: frame.to_stata(path, write_index=False, version=118),
    "parquet": lambda frame, path: frame.to_parquet(path),
}
AWKWARD = ["NA", "None", "nan", "Nestlé", "007", "a,b", "a;b", 'say "x"', "K\nQ", "玉米", "-"]
names = st.sampled_from(AWKWARD) | st.from_regex(r"[a-z][a-z0-9 ,;'|]{0,5}[a-z]", fullmatch=True)
three_names = st.lists(names, min_size=3, max_size=3, unique_by=str.lower)
SHARES = pd.DataFrame([[0.2, 0.7, 0.0], [0.4, 0.3, 0.0], [0.4, 0.0, 1.0]])


def panel(labels, seed, households):
    trips = ucs.simulate(SHARES, [0.45, 0.35, 0.2], households=households, seed=seed)
    return trips.assign(choice=np.array(labels, object)[trips["choice"]])


@pytest.mark.parametrize("suffix", WRITERS)
@settings(max_examples=8)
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


@settings(max_examples=8)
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
    with pytest.raises(ucs.DataError, match="column brand .* two codes have one label"):
        ucs.read_panel(tmp_path / "b.dta")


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
    assert frame.to_dict("list") == expected


def test_of_two_sheets_with_tables_neither_is_guessed(tmp_path):
    path = workbook(tmp_path / "a.xlsx", north=[["a", "b"], [1, 2]], south=[["a", "b"], [3, 4]])
    with pytest.raises(ucs.DataError, match="'north', 'south' each hold a table.*sheet="):
        ucs.read_panel(path)
    assert ucs.read_panel(path, sheet="south")["a"].tolist() == [3]
    with pytest.raises(ucs.DataError, match="no sheet 'west'"):
        ucs.read_panel(path, sheet="west")


@pytest.mark.parametrize(
    ("suffix", "kind"), [("xlsx", "Excel"), ("dta", "Stata"), ("parquet", "Parquet")]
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
