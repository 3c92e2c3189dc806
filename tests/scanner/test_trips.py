import warnings
from collections import defaultdict

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal

import ucs_pandas as ucs
from ucs_pandas.scanner import report, trips

BRANDS = {"flakes": "K", "loops": "K", "oats": "Q"}


def receipts(*rows):
    return pd.DataFrame(rows, columns=["household", "date", "product", "spend"])


def weekly(products, start="2017-03-01"):
    dates = pd.date_range(start, periods=len(products), freq="7D")
    return receipts(*((1, d, p, 1) for d, each in zip(dates, products, strict=True) for p in each))


def by_hand(frame, several, consecutive, within):
    baskets = defaultdict(lambda: defaultdict(lambda: defaultdict(int)))
    for who, date, product, spend in frame.itertuples(index=False):
        baskets[who][date][BRANDS.get(product, "other")] += spend
    rows = []
    for who, own in sorted(baskets.items()):
        history, mixed = [], False
        for date, basket in sorted(own.items()):
            best = [b for b in basket if several != "largest" or basket[b] == max(basket.values())]
            mixed |= len(best) > 1 and date.month != 1
            history.append((date, best[0]) if len(best) == 1 and date.month != 1 else None)
        history = history if consecutive else [each for each in history if each]
        for run in zip(history, history[1:], history[2:], strict=False):
            if all(run) and not (mixed and several == "drop_household"):
                first, last = run[0][0], run[2][0]
                if {"year": first.year == last.year, "90D": (last - first).days <= 90}[within]:
                    rows += [(who, t, *trip) for t, trip in enumerate(run, 1)]
                    break
    return rows


@settings(max_examples=60)
@given(
    st.integers(0, 9999),
    st.sampled_from(["drop_trip", "drop_household", "largest"]),
    st.booleans(),
    st.sampled_from(["year", "90D"]),
)
def test_trips_match_the_rules_applied_by_hand_in_any_row_order(seed, several, consecutive, within):
    rng = np.random.default_rng(seed)
    dates = pd.date_range("2016-09-01", periods=14, freq="23D")
    columns = rng.integers(25, size=150), dates[rng.integers(14, size=150)]
    products = rng.choice([*BRANDS, "rice", "bran"], 150)
    frame = receipts(*zip(*columns, products, rng.integers(1, 4, 150), strict=True))
    frame = pd.concat([frame, weekly([["oats"]] * 3).assign(household=99)])
    before = frame.copy()
    rules = {"several": several, "consecutive": consecutive, "within": within}
    panel = trips(frame, brands=BRANDS, exclude_months=1, **rules)
    assert list(panel.itertuples(index=False)) == by_hand(frame, **rules)
    assert_frame_equal(panel, trips(frame[::-1], brands=BRANDS, exclude_months=1, **rules))
    assert_frame_equal(frame, before)
    counts = report(panel).set_index("step")
    assert counts.iloc[1:].sum().tolist() == counts.loc["input"].tolist()
    assert counts.loc["used"].tolist()[1:] == [len(panel), len(panel) // 3]


def test_the_report_says_what_each_rule_removed():
    frame = weekly(["a", "ab", "aa", "b", "a", "b"], start="2017-01-27")
    frame = pd.concat([frame, weekly("ab").assign(household=2)])
    panel = trips(frame, several="drop_trip", exclude_months=[12, 1])
    assert report(panel).to_numpy().tolist() == [
        ["input", 10, 8, 2],
        ["excluded month", 1, 1, 0],
        ["trip with several brands", 2, 1, 0],
        ["no 3 consecutive trips within a year", 2, 2, 1],
        ["the household's other trips", 1, 1, 0],
        ["used", 4, 3, 1],
    ]


def test_the_report_does_not_stop_a_frame_from_being_joined_or_saved(tmp_path):
    panel = trips(weekly("abc"))
    assert len(pd.concat([panel, trips(weekly("abcd"))])) == 6
    panel.to_parquet(tmp_path / "a.parquet")
    assert_frame_equal(report(pd.read_parquet(tmp_path / "a.parquet")), report(panel))
    with pytest.raises(ucs.DataError, match="no report"):
        report(weekly("abc"))


def test_what_the_user_did_not_ask_for_is_dropped_with_a_warning():
    frame = weekly([["a", None], "ab", "a", "c", "b", "a"]).assign(
        quantity=[1, 1, 1, 1, 1, -1, 1, 1]
    )
    message = "1 for no units bought; 2 for trip with a missing product; 2 for trip with several"
    with pytest.warns(ucs.ChoiceSetWarning, match=message):
        assert trips(frame)["choice"].tolist() == list("aba")


def test_a_trip_id_parts_the_trips_of_a_day_and_joins_the_items_of_a_till():
    times = ["03-01 09:00", "03-01 09:01", "03-01 17:00", "03-02 09:00"]
    frame = receipts(*((1, f"2017-{t}", p, 1) for t, p in zip(times, "aabc", strict=True)))
    for ids in ([7, 7, 5, 6], [1, 1, 2, 1]):
        assert trips(frame.assign(basket=ids))["choice"].tolist() == list("abc")
    assert trips(frame)["choice"].tolist() == list("aab")


@pytest.mark.parametrize(
    "dates",
    [
        ["1/31/2017", "9/28/2017", "10/1/2017", "11/30/2017"],
        [20170131, 20170928, 20171001, 20171130],
        ["2017-01-31T23:00-05:00", "2017-09-28", "2017-10-01", "2017-11-30T23:00-05:00"],
        pd.period_range("2017-01", periods=4, freq="M"),
        pd.date_range("2017-01-31 23:00", periods=4, freq="30D", tz="America/Chicago"),
    ],
    ids=["text", "integers", "offsets", "periods", "zoned"],
)
def test_months_are_read_from_dates_in_any_form(dates):
    frame = weekly("xabc").assign(date=dates)[::-1]
    assert trips(frame, exclude_months=[12, 1])["choice"].tolist() == list("abc")


def test_weeks_order_trips_but_have_no_year():
    frame = weekly("abc").assign(date=["11", "10", "9"])
    assert trips(frame, within=None)["choice"].tolist() == list("cba")
    with pytest.raises(ucs.DataError, match="'date' does not hold dates.*within=None"):
        trips(frame)


@pytest.mark.parametrize(
    "change",
    [
        lambda d: d.set_index(["household", "date"]),
        lambda d: d.astype("category"),
        lambda d: d.convert_dtypes(),
        lambda d: d.convert_dtypes(dtype_backend="pyarrow"),
        lambda d: d.rename(columns={"household": "HOUSEHOLD_CODE", "date": "purchase_date"}),
    ],
)
def test_types_and_places_of_columns_do_not_matter(change):
    frame = weekly(["a", "ab", "c", "b", "a"]).assign(zip="021")
    options = {"several": "largest", "keep": "zip", "exclude_months": [12], "periods": "all"}
    found, expected = (trips(each, **options).to_dict("list") for each in (change(frame), frame))
    assert found == expected
    assert found["choice"] == list("acba")


def test_brands_match_in_any_spelling_and_one_without_sales_is_pointed_out():
    frame = weekly([["Flakes "], ["rice"], ["flakes"]])
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        assert trips(frame, brands=pd.Series(BRANDS))["choice"].tolist() == ["K", "other", "K"]
    assert ["several ways" in str(caught[0].message), "'oats'" in str(caught[1].message)] == [1, 1]


@pytest.mark.parametrize(
    ("columns", "options", "message"),
    [
        ({"product": ["1", "2", "3"]}, {"brands": [1, 2]}, "None of the products.*one type"),
        ({}, {"brands": {"K": ["a", "b"]}}, "map each product to its brand"),
        ({}, {"brands": {"a": "K", "A": "Q"}}, "product 'A' two brands"),
        ({}, {"brands": {"a": None}}, "no brand for the product 'a'"),
        ({"date": ["1/2/2017", "1/3/2017", "1/4/2017"]}, {}, "cannot be told apart"),
        ({"date": ["2017-03-01", "soon", "2017-03-09"]}, {}, "it has 'soon'"),
        ({}, {"periods": 4}, "Every row was left out: 3 for no 4 consecutive"),
        ({}, {"keep": "store"}, "no column 'store', and keep= needs one"),
        ({}, {"keep": "date"}, "two columns 'date'"),
        ({"qty": [1, "two", 1]}, {}, "'qty' of purchases is 'two' in row 1"),
        ({}, {"exclude_months": ["Dec"]}, "numbers from 1 to 12"),
        ({}, {"within": 60}, "such as '60D'"),
        ({}, {"several": "first"}, "Unknown several"),
    ],
)
def test_bad_input_is_refused_with_the_way_out(columns, options, message):
    with pytest.raises(ucs.ChoiceSetError, match=message):
        trips(weekly("abc").assign(**columns), **options)


def test_a_kept_column_must_have_one_value_on_a_trip():
    with pytest.raises(ucs.DataError, match="'shop' has more than one value.*household 1"):
        trips(weekly(["aa", "b", "c"]).assign(shop=[1, 2, 2, 2]), keep="shop")
