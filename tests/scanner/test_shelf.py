import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import ucs_pandas as ucs
from ucs_pandas.scanner import report, shelf

# Monday the 6th to Sunday the 12th is one week.
LINES = pd.DataFrame(
    [
        (1, "2017-03-06", "east", "K", 2, 6.0),
        (2, "2017-03-12", "east", "K", 1, 4.5),
        (3, "2017-03-07", "east", "GM", 1, 4.0),
        (1, "2017-03-13", "east", "GM", 1, 5.0),
        (2, "2017-03-14", "west", "K", 1, 2.0),
        (4, "2017-03-14", "west", "GM", 1, 1.0),
    ],
    columns=["household", "date", "store", "brand", "quantity", "spend"],
)


def test_prices_are_those_of_the_same_store_and_week():
    before = LINES.copy()
    with pytest.warns(ucs.ChoiceSetWarning, match="16.7% of the brands that were not bought"):
        rows = shelf(LINES)
    assert rows.query("household <= 2")[
        ["period", "choice", "chosen", "price"]
    ].values.tolist() == [
        *([1, "GM", 0, 4.0], [1, "K", 1, 3.75], [2, "GM", 1, 5.0]),
        *([1, "GM", 0, 4.0], [1, "K", 1, 3.75], [2, "GM", 0, 1.0], [2, "K", 1, 2.0]),
    ]
    assert_frame_equal(LINES, before)


@pytest.mark.parametrize(
    ("fill", "price"), [("week", 2.0), ("store", 3.75), (["week", "store"], 2)]
)
def test_a_gap_is_filled_on_request_and_marked(fill, price):
    with pytest.warns(ucs.ChoiceSetWarning, match="from other stores or weeks"):
        rows = shelf(LINES.sample(frac=1, random_state=0), fill=fill)
    filled = rows[rows["source"] != "store and week"]
    assert filled[["household", "period", "choice", "price"]].values.tolist() == [
        [1, 2, "K", price]
    ]


def test_a_trip_whose_own_price_is_unknown_is_reported():
    lines = LINES.assign(spend=LINES["spend"].mask(LINES.index == 3))
    with pytest.warns(ucs.ChoiceSetWarning) as caught:
        rows = shelf(lines)
    assert (
        str(caught[0].message) == "Some purchases give no price: 1 for missing spend or quantity."
    )
    assert report(rows).set_index("step")["trips"]["trip whose own brand has no price"] == 1


def test_a_stores_records_give_back_the_shelves_that_they_came_from(rng):
    prices = rng.uniform(1, 3, (20, 3))
    week = list(range(20)) * 150
    choice = (rng.gumbel(size=(3000, 3)) - prices[week]).argmax(axis=1)
    lines = pd.DataFrame({"week": week, "brand": choice, "spend": prices[week, choice]})
    lines["household"] = lines.index // 20
    lines["date"] = pd.Timestamp("2020-01-06") + pd.to_timedelta(7 * lines["week"], "D")
    rows = shelf(lines, store=False, week="week")
    assert rows["price"].to_numpy() == pytest.approx(prices[week].ravel())
    price = rows.choicesets.logit(sets=False, random=False).coefficients.iloc[0]
    assert price["estimate"] == pytest.approx(-1, abs=3 * price["std_error"])


def test_bad_options():
    with pytest.raises(ucs.OptionError, match="fill must be"):
        shelf(LINES, fill="mean")
    with pytest.raises(ucs.DataError, match="store="):
        shelf(LINES.drop(columns="store"))


def test_a_line_in_cents_is_named_before_a_mean_hides_it():
    lines = pd.DataFrame({"household": range(40), "date": "2017-03-06", "store": 1, "spend": 3.0})
    lines["brand"] = ["K", "GM"] * 20
    lines.loc[7, "spend"] = 300
    with pytest.warns(ucs.ChoiceSetWarning, match="In 1 rows .* 300 for 'GM' in row 7"):
        rows = shelf(lines)
    assert rows["price"].max() == pytest.approx((19 * 3 + 300) / 20)


def test_a_kept_display_gets_a_warning_and_a_households_income_none():
    lines = LINES.head(3)
    lines = pd.concat([lines, lines.assign(date="2017-04-04")], ignore_index=True)
    lines["display"] = [1, 1, 0, 0, 0, 0]
    shelf(lines.assign(income=lines["household"] == 3), keep="income")
    with pytest.warns(ucs.ChoiceSetWarning, match="'display' seems to describe the product"):
        shelf(lines, keep="display")
