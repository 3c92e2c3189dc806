import datetime as dt

import pandas as pd
import pytest

import ucs_pandas as ucs


def order_read(periods):
    """The purchases are x, y, z in time, and are listed z, x, y."""
    frame = pd.DataFrame({"household": 1, "period": periods, "choice": list("xyz")})
    return "".join(frame.iloc[[2, 0, 1]].choicesets.frequencies().iloc[0, :3])


@pytest.mark.parametrize(
    "periods",
    [
        ["9", "10", "11"],
        [9, "10", 10.5],
        ["week 9", "Week 10", "week 11"],
        ["9.2017", "12.2017", "1.2018"],
        ["2017.9", "2017.10", "2018.1"],
        ["2017.25", "2017.5", "2017.75"],
        ["2017-W9", "2017-W10", "2018-W1"],
        ["9/28/2017", "1/13/2018", "2/1/2018"],
        ["28.9.17", "13.12.17", "1.2.18"],
        ["1/1/2018", "2/2/2018", "10/10/2018"],
        ["28 Sep 2017", "13 Jan 2018", "1 Feb 2018"],
        ["2017-09-28", "2018-01-13 09:00", "2018-01-13 10:00"],
        [dt.date(2017, 9, 28), dt.date(2018, 1, 13), dt.date(2018, 2, 1)],
        pd.period_range("2017-11", periods=3, freq="M"),
        pd.date_range("2017-11-01", periods=3, tz="Europe/Oslo"),
        pd.Categorical(["pre", "mid", "late"], ["pre", "mid", "late"], ordered=True),
        pd.Categorical(["9", "10", "11"]),
    ],
    ids=lambda periods: str(periods[0]),
)
def test_periods_are_ordered_as_what_they_spell(periods):
    assert order_read(periods) == "xyz"


def test_day_and_month_that_cannot_be_told_apart_stop_the_count():
    with pytest.raises(ucs.DataError, match="cannot be told apart in column 'period'"):
        order_read(["1/2/2018", "2/1/2018", "3/3/2018"])


def test_words_with_no_clear_order_are_refused():
    with pytest.raises(ucs.DataError, match="order is not clear.*ordered categorical"):
        order_read(["spring", "summer", "autumn"])


def test_without_a_period_the_rows_are_time_and_a_warning_says_so():
    frame = pd.DataFrame({"id": [1, 2, 1, 2, 1, 1], "brand": list("zaxbyw")})
    with pytest.warns(ucs.ChoiceSetWarning, match="order of the rows") as caught:
        assert frame.choicesets.frequencies().iloc[0, :3].tolist() == ["z", "x", "y"]
    assert caught[0].filename == __file__
