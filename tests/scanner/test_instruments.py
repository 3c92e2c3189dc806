from math import asin, cos, radians, sin, sqrt

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ucs_pandas as ucs
from ucs_pandas.scanner import neighbour_mean, rival_mean

SHELF = pd.DataFrame(
    {"market": [1, 1, 1, 2, 3], "choice": list("abcaa"), "price": [1.0, 2.0, 6.0, 3.0, 5.0]}
).assign(latitude=0, longitude=[0, 0, 0, 0, 9])


def haversine(a, b):
    north, east = radians(a.latitude - b.latitude), radians(a.longitude - b.longitude)
    both = cos(radians(a.latitude)) * cos(radians(b.latitude))
    return asin(sqrt(sin(north / 2) ** 2 + both * sin(east / 2) ** 2))


@given(st.integers(0, 999), st.integers(1, 3))
def test_both_instruments_match_loops_over_the_rows_anywhere_on_the_globe(seed, k):
    rng = np.random.default_rng(seed)
    index = pd.MultiIndex.from_product([range(8), [1, 2], list("abc")])
    frame = index.to_frame(index=False, name=["market", "period", "choice"])
    frame["price"] = rng.uniform(1, 2, len(frame))
    frame["latitude"] = rng.uniform(-90, 90, 8)[frame["market"]]
    frame["longitude"] = rng.uniform(-180, 180, 8)[frame["market"]]
    frame = frame.query("market > 2 or choice != 'c'").sample(frac=1, random_state=seed)
    rows = list(rival_mean(neighbour_mean(frame, k=k), "price").itertuples())
    assert [row.Index for row in rows] == frame.index.tolist()
    assert "rival_price" not in frame
    for row in rows:
        others = [x for x in rows if x.period == row.period and x is not row]
        near = sorted((haversine(row, x), x.price) for x in others if x.choice == row.choice)
        assert row.neighbour_price == pytest.approx(np.mean(near[:k], axis=0)[1])
        assert row.rival_price == pytest.approx(
            np.mean([x.price for x in others if x.market == row.market])
        )


def test_a_market_is_never_its_own_neighbour_even_where_two_coincide():
    with pytest.warns(ucs.ChoiceSetWarning, match="Fewer than 1 .* market 1, choice 'b'"):
        found = neighbour_mean(SHELF, k=1)["neighbour_price"]
    assert found.fillna(0).tolist() == [3, 0, 0, 1, 1]


def test_a_firms_own_brands_are_no_rivals_and_a_lone_brand_has_none():
    with pytest.warns(ucs.ChoiceSetWarning, match="no rival.*market 2, choice 'a'"):
        found = rival_mean(SHELF, "price", owners={"a": "x", "b": "x"}, name="z")
    assert found["z"].fillna(0).tolist() == [6, 6, 1.5, 0, 0]


def test_a_missing_value_is_passed_over_with_a_warning():
    shelf = SHELF[:3].assign(price=[1, None, 6])
    with pytest.warns(ucs.ChoiceSetWarning, match="'price' is missing.*choice 'b'"):
        assert rival_mean(shelf, "price")["rival_price"].tolist() == [6, 3.5, 1]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: rival_mean(SHELF.assign(choice="a"), "price"), "one row for market 1, choice 'a'"),
        (lambda: rival_mean(SHELF, "ounces"), "no column 'ounces'"),
        (lambda: rival_mean(SHELF[:3], "price", name="price"), "two columns 'price'"),
        (lambda: rival_mean(SHELF, "price", owners={"A": 1}), "owners names 'A'"),
        (lambda: neighbour_mean(SHELF), "only 2 others"),
        (lambda: neighbour_mean(SHELF.assign(latitude=range(5)), k=1), "market 1 more than one"),
    ],
)
def test_bad_input_is_refused_with_the_way_out(call, message):
    with pytest.raises(ucs.DataError, match=message):
        call()
