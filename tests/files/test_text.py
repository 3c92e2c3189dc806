import bz2
import contextlib
import gzip
import lzma
import warnings

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal

import ucs_pandas as ucs

CLEAN = pd.DataFrame(
    {
        "who": ["007", "007", "010", "010"],
        "week": [9, 10, 9, 10],
        "maker": ["Nestlé", "NA", "Post, Inc.", "None"],
        "w": [1.5, 1.5, 1200.25, 1200.25],
    }
)
CSV = CLEAN.to_csv(index=False, lineterminator="\n")
EUROPEAN = CLEAN.to_csv(index=False, sep=";", decimal=",", lineterminator="\n")


@pytest.fixture
def read(tmp_path):
    def read(content, name="trips.csv", **options):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return ucs.read_panel(tmp_path / name, **options)

    return read


FORMS = {
    "clean": CSV,
    "byte-order mark": CSV.encode("utf-8-sig"),
    **{name: CSV.encode(name) for name in ("utf-16", "utf-16-le", "utf-16-be", "utf-32")},
    **{repr(end): CSV.replace("\n", end) for end in ("\r\n", "\r", "\r\r\n", "\n\n", "\n,,,\n")},
    "no last line ending": CSV.rstrip(),
    "Ctrl-Z": CSV + "\x1a",
    "tabs": CLEAN.to_csv(index=False, sep="\t"),
    "bars": CLEAN.to_csv(index=False, sep="|"),
    "semicolons": EUROPEAN,
    "semicolons and thousands": EUROPEAN.replace("1200", "1.200"),
    "thousands": CSV.replace("1200.25", '"1,200.25"'),
    "sep=": "sep=;\n" + EUROPEAN,
    "title": "Cereal panel\n\n" + CSV,
    "padded title": "Cereal panel;;;\n;;;\n" + EUROPEAN,
    "title with commas": "Cereal, spring, north, south, by week\n" + CSV,
    "title with the other delimiter": "Cereal, spring\nSource: a, b, c\n" + EUROPEAN,
    "title with commas just above": "Cereal, spring\n" + EUROPEAN,
    "notes in two cells": "Source,a survey\nYear,2017\n" + CSV,
    "delimiter at the end": CSV.replace("\n", ",\n"),
    "empty first column": "," + CSV.replace("\n", "\n,"),
    "spaces after commas": CSV.replace(",", ", ").replace(",  Inc", ", Inc"),
    "all quoted": CLEAN.to_csv(index=False, quoting=1),
    **{module.__name__: module.compress(CSV.encode()) for module in (gzip, bz2, lzma)},
}


@pytest.mark.parametrize("form", FORMS)
def test_a_file_saved_in_another_way_gives_the_clean_frame(read, form):
    assert_frame_equal(read(FORMS[form]), CLEAN)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CSV.encode("cp1252"), "read as Windows-1252. Line 2 is then '007,9,Nestlé"),
        (CSV + "Source: a survey\n", "below the table was left out, in row 6: 'Source"),
        (CSV.replace("\n010,9", "\n\ufeffwho,week,maker,w\n010,9"), "come again in row 4"),
    ],
)
def test_what_is_guessed_or_left_out_gets_a_warning(read, content, message):
    with pytest.warns(ucs.ChoiceSetWarning, match=message):
        assert_frame_equal(read(content), CLEAN)


@pytest.mark.parametrize("brand", ["Nestlé®", "Café €", "ÅÄÖ", "Kellogg’s"])
def test_many_rows_of_a_short_western_name_are_still_windows_1252(read, brand):
    content = "id,brand\n" + "".join(f"{n},{brand}\n" for n in range(30))
    with pytest.warns(ucs.ChoiceSetWarning, match="read as Windows-1252"):
        assert set(read(content.encode("cp1252"))["brand"]) == {brand}


def test_a_named_encoding_needs_no_warning(read):
    assert_frame_equal(read(CSV.encode("mac_roman"), encoding="mac_roman"), CLEAN)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("\n \n", "is empty"),
        ("who,week\n", "no rows of data"),
        (CSV.split("\n", 1)[1], "row 1 looks like data"),
        (CSV.replace('"', ""), "Row 4 has 5 cells, and the header names 4"),
        ("a,b\nx,1,2\ny,3,4\n", "Row 2 has 3 cells, and the header names 2"),
        (CSV.replace('Inc."', "Inc."), "quotation mark on line 4"),
        (CSV.replace("week", "who"), "Two columns in row 1 are called 'who'"),
        ("Panelist,Week,Firm,Weight\n" + CSV, "Rows 1 and 2 both look like names.*header=2"),
        ("who week\n1 2 3 4\nx\n", "No comma, semicolon, tab, bar or run of spaces"),
        (CSV.removesuffix(",None,1200.25\n"), "ends in the middle of row 5, so it was cut short"),
        ('a,b\n"x",1\n"y,2\nz",3\n', "quotation mark on line 3 .* takes in the rows below"),
        (CSV.replace("Nestlé", "Молоко и хлеб").encode("cp1251"), "neither UTF-8 nor Windows"),
        (CSV.encode() + "1,2,é,3\n".encode("cp1252"), "UTF-8 in part, but line 6"),
        (CSV.replace("NA", "N\x00A"), r"not plain text \(see line 3\)"),
        (gzip.compress(CSV.encode())[:-9], "not a sound compressed file"),
    ],
    ids=lambda _: "",
)
def test_what_is_unclear_or_broken_is_refused_with_the_cause(read, content, message):
    with pytest.raises(ucs.DataError, match=f"Cannot read '.*trips.csv'.*{message}"):
        read(content)


def test_options_settle_what_is_unclear(read):
    assert_frame_equal(read("Panelist,Week,Firm,Weight\n" + CSV, header=2), CLEAN)
    assert read("who week\n1 2\n", delimiter=" ").to_dict("list") == {"who": [1], "week": [2]}
    assert read(CSV, missing="NA")["maker"].isna().tolist() == [False, True, False, False]
    assert read(CSV, text="week")["week"].tolist() == ["9", "10", "9", "10"]
    with pytest.raises(ucs.OptionError, match="sheet= does not apply to this text file"):
        read(CSV, sheet=0)
    with pytest.raises(ucs.OptionError, match="Unknown encoding 'klingon'"):
        read(CSV, encoding="klingon")


def test_usual_names_mark_the_header_below_a_title_that_is_as_wide(read):
    frame = read("Cereal, 2017, north\nhousehold,period,choice\n1,1,K\n1,2,GM\n")
    assert frame.to_dict("list") == {"household": [1, 1], "period": [1, 2], "choice": ["K", "GM"]}


def test_a_column_with_no_name_and_gaps_in_the_first_row_lose_nothing(read):
    frame = read(",who,week,note\n0,1,,\n1,2,5,\n2,3,6,late\n")
    assert list(frame) == ["column_1", "who", "week", "note"]
    assert frame["who"].tolist() == [1, 2, 3]
    assert frame["week"].dtype == "Int64"


def test_a_short_row_gets_a_warning(read):
    with pytest.warns(ucs.ChoiceSetWarning, match="fewer cells than columns in row 5"):
        assert read(CSV.replace(",None,1200.25", ""))["maker"].isna().sum() == 1


@pytest.mark.parametrize(
    "ids",
    [
        ["1", "01"],
        ["12345678901234567890", "12345678901234567891"],
        ["12E3", "120E2"],
        ["9.2017", "1.2018"],
        ["2017.9", "2017.10"],
        ["inf", "1"],
        ["123456789012345678.0", "123456789012345679.0"],
        ["$1", "€2"],
        ["NA", "None"],
    ],
)
def test_text_that_a_number_would_not_keep_stays_text(read, ids):
    assert read("id,n\n" + "".join(f"{each},1\n" for each in ids))["id"].tolist() == ids


def test_long_ids_keep_every_digit_beside_a_gap(read):
    assert read("id,n\n9007199254740993,1\n,2\n")["id"][0] == 2**53 + 1


@pytest.mark.parametrize(
    ("content", "options", "weight"),
    [
        ("id,w\n1,1.234\n", {}, 1.234),
        ("id;w;price\n1;1.234;0,25\n", {}, 1234),
        ("id;w;price\n1;1,234;0,25\n", {}, 1.234),
        ('id,w,price\n1,"1,234",0.25\n', {}, 1234),
        ("id;w\n1;1,234\n", {"decimal": ","}, 1.234),
        ("id;w\n1;1 234,5\n", {}, 1234.5),
        ("id,w\n1,1e-05\n", {}, 0.00001),
        ('id,w\n1,"-$1,200.50"\n', {}, -1200.5),
        ("id;w\n1;1,50 €\n", {}, 1.5),
    ],
)
def test_the_decimal_mark_is_the_one_that_the_file_shows(read, content, options, weight):
    assert read(content, **options)["w"].tolist() == [weight]


@pytest.mark.parametrize("content", ["id;w\n1;1,234\n", "id;w\n1;1.234\n", 'id,w\n1,"1,234"\n'])
def test_a_mark_that_could_be_either_is_not_guessed(read, content):
    with pytest.warns(ucs.ChoiceSetWarning, match="'w'.*could be a decimal one.*decimal="):
        assert isinstance(read(content)["w"][0], str)


def test_na_among_numbers_is_missing_with_a_warning_unless_the_user_decides(read):
    content = "id,brand\n1,4\n2,NA\n3,5\n"
    with pytest.warns(ucs.ChoiceSetWarning, match="read as missing: 'NA' in 'brand'"):
        assert read(content)["brand"].tolist() == [4, pd.NA, 5]
    assert read(content, missing=["NA"])["brand"].tolist() == [4, pd.NA, 5]
    assert read(content, missing=[])["brand"].tolist() == ["4", "NA", "5"]


def test_texts_that_become_one_value_are_listed(read):
    with pytest.warns(ucs.ChoiceSetWarning, match="outer spaces.*'A1 ' and 'A1'"):
        assert read("id,n\nA1,1\nA1 ,2\n")["id"].tolist() == ["A1", "A1"]
    assert read("id,n\nA1,1\nA1 ,2\n", strip=False)["id"].tolist() == ["A1", "A1 "]
    with pytest.warns(ucs.ChoiceSetWarning, match="'1.1' and '1.10', which are one number"):
        read("code,n\n1.1,1\n1.10,2\n")


PIECES = [*'ab1 0.,;\t"\n\r-é', "NA", "id,brand\n", "1,2\n", "\x00", "\ufeff"]


@settings(max_examples=150)
@given(st.lists(st.sampled_from(PIECES), max_size=25), st.sampled_from(["utf-8", "latin-1"]))
def test_any_text_gives_a_frame_or_an_error_of_ours(tmp_path_factory, pieces, encoding):
    path = tmp_path_factory.getbasetemp() / "any.csv"
    path.write_bytes("".join(pieces).encode(encoding, "ignore"))
    with warnings.catch_warnings(), contextlib.suppress(ucs.DataError):
        warnings.simplefilter("ignore", ucs.ChoiceSetWarning)
        assert len(ucs.read_panel(path)) > 0


@pytest.mark.parametrize(
    "content",
    [
        "id  week brand n\n9   1    Post  1\n10  2    Big K 2\n100 3          3\n",
        " id  week  brand  n\n  9     1   Post  1\n 10     2  Big K  2\n100     3         3\n",
        '"id" "week" "brand" "n"\n"1" 9 1 "Post" 1\n"2" 10 2 "Big K" 2\n"5" 100 3 "" 3\n',
        '"id","week","brand","n"\n"a",9,1,"Post",1\n"b",10,2,"Big K",2\n"c",100,3,,3\n',
    ],
)
def test_padded_columns_and_rs_tables_keep_each_cell_in_its_column(read, content):
    frame = read(content).fillna({"brand": "gap"})
    expected = {"id": [9, 10, 100], "week": [1, 2, 3], "brand": ["Post", "Big K", "gap"]}
    assert frame[["id", "week", "brand", "n"]].to_dict("list") == expected | {"n": [1, 2, 3]}


def test_a_stray_quotation_mark_takes_no_rows_with_it(read):
    with pytest.warns(ucs.ChoiceSetWarning, match="quotation mark on line 3"):
        frame = read('id\tbrand\tn\n1\tK\t1\n2\t"Big\t2\n3\tQ\t3\n4\tsub 6"\t4\n')
    assert frame["brand"].tolist() == ["K", '"Big', "Q", 'sub 6"']


@pytest.mark.parametrize("mark", ["#N/A", "#DIV/0!", ".", ".a", "\\N"])
def test_what_can_only_be_a_gap_is_one_in_any_column(read, mark):
    with pytest.warns(ucs.ChoiceSetWarning, match="read as missing: .* in 'id'; .* in 'brand'"):
        frame = read(f"id,brand,n\n1,K,1\n{mark},{mark},2\n3,Q,3\n")
    assert frame.isna().sum().tolist() == [1, 1, 0]
    assert frame["id"].dtype == "Int64"


def test_ids_that_a_spreadsheet_shortened_get_a_warning(read):
    with pytest.warns(ucs.ChoiceSetWarning, match=r"'card' has '3.10000E\+11'.*lost digits"):
        read("card,n\n3.10000E+11,1\n17,2\n")
    assert read("card,n\n1e+05,1\n17,2\n")["card"].tolist() == [100_000, 17]
