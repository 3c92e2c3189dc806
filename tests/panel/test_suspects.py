"""Frames whose values are not what they seem, at every way in."""

import numpy as np
import pandas as pd
import pytest

import ucs_pandas as ucs

TRIPS = pd.DataFrame(
    {"household": np.arange(48) // 4, "period": [1, 2, 3, 4] * 12, "choice": list("abcd") * 12}
)


def first_three(frame, **options):
    return "".join(frame.choicesets.frequencies(**options).iloc[0, -5:-2])


def with_periods(periods):
    return TRIPS.assign(period=pd.concat([pd.Series(periods)] * 12, ignore_index=True)).iloc[::-1]


@pytest.mark.parametrize(
    "ids",
    [
        np.float32(30_000_000 + 7 * np.arange(30)),
        np.float32(300_000_000 + 70 * np.arange(30)).astype(np.int64),
        6e17 + 1000 * np.arange(30),
        (6e17 + 1000 * np.arange(30)).astype(np.int64),
        10**17 + 1000 * np.arange(30),
        np.array([f"3.1{n:04}E+11" for n in range(30)]),
    ],
    ids=lambda ids: str(ids.dtype),
)
def test_ids_that_lost_digits_get_a_warning_wherever_they_are(ids):
    frame = pd.DataFrame({"x": ids.repeat(3), "id": np.arange(90) // 3, "date": [1, 2, 3] * 30})
    frame["brand"] = "K"
    for call in (
        lambda: frame.choicesets.frequencies(household="x"),
        lambda: frame.choicesets.frequencies(choice="x"),
        lambda: frame.groupby("x").choicesets.frequencies(),
        lambda: ucs.scanner.trips(frame, household="x", within=None),
    ):
        with pytest.warns(ucs.ChoiceSetWarning, match="column 'x', such as .* lost digits"):
            call()


def test_long_ids_that_are_whole_get_none_and_keep_their_digits():
    codes = 6 * 10**17 + 17 * np.arange(40)
    assert len(TRIPS.assign(household=codes[TRIPS["household"]]).choicesets.frequencies()) == 1
    wide = pd.DataFrame({f"choice{t}": pd.array([*codes[:3], None], "Int64") for t in (1, 2, 3)})
    assert ucs.from_wide(wide)["choice"].dropna().unique().tolist() == codes[:3].tolist()


@pytest.mark.parametrize("mark", ["NA", "nan", "NULL", "#N/A", "."])
def test_a_mark_for_a_gap_is_kept_as_a_brand_with_a_warning(mark):
    marked = TRIPS.replace({"choice": {"a": mark}})
    with pytest.warns(ucs.ChoiceSetWarning, match=f"'choice' has '{mark}', which often stands"):
        assert first_three(marked) == mark + "bc"
    assert first_three(marked, merge_labels=False) == mark + "bc"
    with pytest.warns(ucs.ChoiceSetWarning, match=f"'choice' has '{mark}'"):
        ucs.scanner.trips(marked, date="period", within=None, brands=["b"])


TRIPLES = [["A", "A", "A", 40], ["A", "Total", "A", 25], ["B", "B", "B", 30], ["B", "A", "B", 15]]


@pytest.mark.parametrize("total", [["Total", None, None, 110], ["Grand total", "All", "All", 110]])
@pytest.mark.parametrize("brand", ["Total", "C"])
def test_a_row_of_totals_goes_and_a_brand_of_that_name_stays(total, brand, tmp_path):
    rows = [[brand if each == "Total" else each for each in row] for row in TRIPLES]
    table = pd.DataFrame([*rows, total], columns=["choice1", "choice2", "choice3", "n"])
    table.to_csv(tmp_path / "a.csv", index=False)
    table.to_parquet(tmp_path / "a.parquet")
    for source in (tmp_path / "a.csv", tmp_path / "a.parquet", None):
        with pytest.warns(ucs.ChoiceSetWarning, match=f"1 row of totals, with '{total[0]}'"):
            long = ucs.from_wide(ucs.read_panel(source) if source else table)
        assert long["choice"].tolist() == [each for row in rows for each in row[:3]]
    assert len(ucs.from_wide(table.iloc[[0, 2, 3, 1]])) == 12


@pytest.mark.parametrize("values", [[1, 0], [True, False], ["yes", "no"]])
def test_a_zero_one_column_called_choice_is_not_two_brands(values):
    rows = TRIPS.merge(pd.DataFrame({"alt": list("abcd")}), how="cross")
    rows = rows.assign(choice=np.where(rows["choice"] == rows["alt"], *values))
    with pytest.raises(ucs.DataError, match="one 1 for each 'obs'.*chosen='choice'"):
        rows.rename(columns={"period": "obs"}).choicesets.fit()
    assert first_three(rows, chosen="choice", choice="alt") == "abc"
    assert len(TRIPS.assign(choice=values * 24).choicesets.frequencies()) == 1


@pytest.mark.parametrize(
    "periods",
    [
        [12302016, 1062017, 1132017, 2032017],
        ["30122016", "06012017", "13012017", "03022017"],
        [20161230.0, 20170106, 20170113, 20170203],
        [161230, 170106, 170113, 170203],
        [42815, 42822, 42829, 42836],
        ["1,5", "2", "10", "11,5"],
    ],
    ids=str,
)
def test_dates_with_no_separators_are_in_the_order_of_time(periods):
    assert first_three(with_periods(periods)) == "abc"


def test_a_short_date_is_read_with_a_warning_and_an_unclear_one_is_refused():
    with pytest.warns(ucs.ChoiceSetWarning, match="read as dates"):
        assert first_three(with_periods([123016, 10617, 11317, 20317])) == "abc"
    with pytest.raises(ucs.DataError, match="Day, month and year cannot be told apart"):
        first_three(with_periods([1022017, 1032017, 2012017, 2022017]))


@pytest.mark.parametrize(
    "labels",
    [
        ["week 8", "week 9", "week 10", "week 11"],
        ["Jan", "Feb", "Mar", "Apr"],
        ["8", "9", "10", "11"],
    ],
)
def test_categories_in_the_order_of_the_alphabet_follow_their_labels(labels):
    with pytest.warns(ucs.ChoiceSetWarning, match="'period' are in the order of the alphabet"):
        assert first_three(with_periods(pd.Categorical(labels, ordered=True))) == "abc"
    later = [*labels[2:], *labels[:2]]  # a year that starts in the middle
    if later != sorted(later):
        assert first_three(with_periods(pd.Categorical(later, later, ordered=True))) == "abc"
    mixed = [labels[n] for n in (1, 0, 3, 2)]
    if mixed != sorted(mixed):
        with pytest.warns(ucs.ChoiceSetWarning, match="not in the order that their labels spell"):
            assert first_three(with_periods(pd.Categorical(mixed, mixed, ordered=True))) == "abc"


def mean_price(spend):
    lines = pd.DataFrame({"place": 1, "brand": "K", "spend": spend})
    return ucs.scanner.prices(lines, size=False)["price"].item()


def test_one_rule_reads_text_as_numbers():
    assert mean_price(["$1,200.50", "$799.50"]) == mean_price(["1.200,50 €", "799,5 €"]) == 1000
    assert mean_price(["1.001", "0.999"]) == 1
    counted = TRIPS.assign(n=np.where(TRIPS["household"] == 0, "1.001", "999"))
    for call in (
        lambda: mean_price(["1.001", "999"]),
        lambda: counted.choicesets.frequencies(count="n"),
        lambda: counted.assign(chosen=1, period=range(48)).choicesets.logit(price="n"),
    ):
        with pytest.raises(ucs.DataError, match=r"the mark in '1\.001' could be .*decimal="):
            call()
    for spend in (["$1", "€2"], ["99¢", "1.29"]):
        with pytest.raises(ucs.DataError, match="must hold finite numbers"):
            mean_price(spend)


def test_a_polars_frame_is_told_what_to_call(cereal_fit):
    frame = type("DataFrame", (), {"__module__": "polars.dataframe.frame"})()
    calls = cereal_fit.membership, cereal_fit.demand_frame, ucs.scanner.trips, ucs.from_wide
    for call in (*calls, ucs.by_alternative, ucs.elasticities):
        with pytest.raises(ucs.DataError, match=r"polars DataFrame: call its to_pandas\(\)"):
            call(frame)


@pytest.mark.parametrize("by", ["size", ["size"], ["size", "kind"]])
def test_a_key_may_be_called_size_without_an_index(by):
    keyed = TRIPS.assign(size=TRIPS["household"] % 2, kind="x")
    found = keyed.groupby(by, as_index=False).choicesets.frequencies()
    assert found["size"].tolist() == [0, 1]
