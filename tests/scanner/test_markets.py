import warnings
from itertools import product

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal

import ucs_pandas as ucs
from ucs_pandas.scanner import markets


def world(longitudes, sizes, price=None):
    place = np.repeat(np.arange(len(sizes)), sizes)
    homes = pd.DataFrame({"household": np.arange(len(place)), "place": place, "latitude": 0.0})
    homes["longitude"] = np.asarray(longitudes, float)[place]
    price = np.ones(len(sizes)) if price is None else price
    return homes, pd.DataFrame({"place": range(len(sizes)), "choice": "K", "price": price})


def test_two_markets_are_the_best_split_by_brute_force(rng):
    east, price = rng.uniform(0, 0.1, 9), rng.uniform(1, 2, 9)
    features = np.column_stack([east / east.std(), price / price.std()])

    def inertia(side):
        return sum(features[side == k].var(axis=0).sum() * np.sum(side == k) for k in (0, 1))

    sides = [np.array([0, *rest]) for rest in product((0, 1), repeat=8) if any(rest)]
    found = markets(*world(east, [1] * 9, price), n_markets=2, min_households=1)["market"]
    assert (found != found[0]).tolist() == min(sides, key=inertia).astype(bool).tolist()


def test_price_weight_decides_between_prices_and_location():
    data = world([0, 1, 10, 11], [4, 3, 2, 1], [1, 2, 1, 2])
    found = [markets(*data, n_markets=2, min_households=1, price_weight=w) for w in (0, 9)]
    assert [each["market"].tolist() for each in found] == [[1, 1, 2, 2], [1, 2, 1, 2]]


def test_a_small_market_joins_the_nearest_even_across_the_date_line():
    with pytest.warns(ucs.ChoiceSetWarning, match="2 markets and not 3"):
        found = markets(*world([179, -179, -100], [6, 6, 20]), n_markets=3, min_households=10)
    assert found["market"].tolist() == [2, 2, 1]
    assert found["households"].tolist() == [12, 12, 20]
    assert found["longitude"].abs().tolist() == pytest.approx([180, 180, 100])


@settings(max_examples=12)
@given(st.integers(0, 999), st.integers(1, 60))
def test_every_market_is_large_enough_whatever_the_order_of_the_rows(seed, fewest):
    rng = np.random.default_rng(seed)
    homes, shelf = world(rng.uniform(0, 9, 20), rng.integers(3, 15, 20), rng.uniform(1, 2, 20))
    homes["age"] = rng.uniform(20, 80, len(homes))
    # Households with more rows must not count for more.
    rows = pd.concat([homes, homes[::3]]).sample(frac=1, random_state=seed)
    options = {"min_households": fewest, "demographics": "age", "seed": seed}
    found = markets(rows, shelf[::-1], **options)
    assert_frame_equal(found, markets(homes, shelf, **options), check_exact=True)
    groups = homes.groupby(homes["place"].map(found.set_index("place")["market"]))["age"]
    own = found.drop_duplicates("market").sort_values("market")
    assert own["households"].tolist() == sorted(groups.size(), reverse=True)
    assert own["households"].min() >= fewest
    assert own["age"].tolist() == pytest.approx(groups.mean().tolist())


def test_gaps_in_prices_and_demographics_are_named():
    homes, shelf = world([0, 1, 10], [2, 1, 2], [1, 2, 3])
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        homes["age"] = [20, None, 40, 50, 60]
        found = markets(homes, shelf[1:], min_households=5, demographics=["age"])
    assert found["age"].tolist() == [42.5] * 3
    assert "'age' is missing for 1 households" in str(caught[0].message)
    assert "no price in place 0" in str(caught[1].message)


@pytest.mark.parametrize(
    ("columns", "options", "message"),
    [
        ({"household": 1}, {}, "puts household 1 in more than one place"),
        ({"latitude": [0, 95, 0]}, {}, "'latitude' of households is 95 in row 1"),
        ({"longitude": [0, None, 0]}, {}, "'longitude' of households is nan in row 1"),
        ({"place": ["0", "1", "2"]}, {}, "Give both columns one type"),
        ({"place": [0, None, 2]}, {}, "'place' of households is nan in row 1"),
        ({}, {"min_households": 4}, "only 3 in all"),
        ({}, {"n_markets": 4}, "only 3 places differ"),
        ({}, {"price_weight": -1}, "price_weight must be"),
    ],
)
def test_bad_input_is_refused_with_the_way_out(columns, options, message):
    homes, shelf = world([0, 1, 2], [1, 1, 1])
    with pytest.raises(ucs.ChoiceSetError, match=message):
        markets(homes.assign(**columns), shelf, **{"min_households": 1, **options})
