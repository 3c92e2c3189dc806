from collections import Counter

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal

import ucs_pandas as ucs

SEQUENCE = ["choice_1", "choice_2", "choice_3"]


def as_counter(frame, keys=()):
    columns = [*keys, *(name for name in frame if str(name).startswith("choice_"))]
    return dict(zip(map(tuple, frame[columns].to_numpy()), frame["households"], strict=True))


def by_hand(frame, keys=(), periods=3):
    histories = {}
    for row in frame.sort_values("period").to_dict("records"):
        histories.setdefault((*(row[k] for k in keys), row["household"]), []).append(row["choice"])
    return Counter((*who[:-1], *h[:periods]) for who, h in histories.items() if len(h) >= periods)


histories = st.lists(st.lists(st.sampled_from("abcd"), min_size=1, max_size=5), max_size=12)


@given(
    st.lists(histories, min_size=1, max_size=3),
    st.integers(0, 99),
    st.sampled_from([1, -7, 10**15]),
)
def test_frequencies_match_a_count_by_hand_in_any_row_order(markets, seed, stride):
    markets[0].append(list("abca"))
    rows = [
        (market, household * stride, 10 * period, choice)
        for market, own in enumerate(markets)
        for household, history in enumerate(own)
        for period, choice in enumerate(history)
    ]
    frame = pd.DataFrame(rows, columns=["market", "household", "period", "choice"])
    found = frame.sample(frac=1, random_state=seed).groupby("market").choicesets.frequencies()
    assert as_counter(found, ["market"]) == by_hand(frame, ["market"])
    assert np.allclose(found.groupby("market")["frequency"].sum(), 1)
    assert_frame_equal(found, frame.groupby("market").choicesets.frequencies())


@pytest.mark.parametrize("n", [42, 43, 126, 127, 128, 129, 10_923, 32_767, 32_768])
def test_counts_are_right_where_small_integer_types_run_out(n, rng):
    frame = pd.DataFrame({"household": np.arange(n).repeat(3), "period": [1, 2, 3] * n})
    frame["choice"] = rng.integers(min(n, 130), size=3 * n)
    frame["market"] = frame["household"] % 130
    found = frame[::-1].groupby("market").choicesets.frequencies()
    assert as_counter(found, ["market"]) == by_hand(frame, ["market"])


def test_more_periods_give_longer_sequences():
    trips = ucs.simulate(*ucs.datasets.paper_design(1), households=50, periods=5)
    assert as_counter(trips.choicesets.frequencies(periods=4)) == by_hand(trips, periods=4)


def test_weights_sum_to_the_kish_effective_size_whatever_their_scale(north, rng):
    weights = rng.gamma(2, size=3000)
    frames = [
        north.assign(w=scale * weights.repeat(3)).choicesets.frequencies(weight="w")
        for scale in (1, 1e200)
    ]
    assert frames[0]["households"].sum() == pytest.approx(weights.sum() ** 2 / (weights**2).sum())
    loyal = (north["choice"].to_numpy().reshape(-1, 3) == "a").all(axis=1)
    assert frames[0]["frequency"][0] == pytest.approx(weights[loyal].sum() / weights.sum())
    assert_frame_equal(*frames)


def test_a_table_of_counts_equals_the_households_that_it_stands_for(north):
    table = north.choicesets.frequencies()
    long = table.reset_index(names="id").melt(["id", "households"], SEQUENCE, "period", "choice")
    fit, expected = long.choicesets.fit(count="households"), north.choicesets.fit()
    assert_frame_equal(fit.sets, expected.sets)
    assert fit.sample["households"].tolist() == [3000, 3000]


def test_counts_and_weights_combine_as_repeated_weighted_households(north):
    some = north[north["household"] % 50 == 0].assign(w=lambda d: 1 + d["household"] % 7)
    twice = pd.concat([some, some.assign(household=some["household"] + 1)])
    found = some.assign(n=2).choicesets.frequencies(weight="w", count="n")
    assert_frame_equal(found, twice.choicesets.frequencies(weight="w"))


def test_a_row_for_each_alternative_reads_like_a_row_for_each_purchase(north):
    wide = north.rename(columns={"choice": "bought"}).merge(
        pd.Series(list("abc"), name="choice"), how="cross"
    )
    wide["y"] = wide["bought"] == wide["choice"]
    assert_frame_equal(wide.choicesets.frequencies(chosen="y"), north.choicesets.frequencies())
    wide.loc[:2, "y"] = False
    with pytest.warns(ucs.ChoiceSetWarning, match="3 with a missing purchase"):
        assert wide.choicesets.frequencies(chosen="y")["households"].sum() == 2999
    with pytest.raises(ucs.DataError, match="'y' must be 1 .* but is 2 for household 0"):
        wide.assign(y=2).choicesets.frequencies(chosen="y")


@pytest.mark.parametrize(
    "change",
    [
        lambda d: d.set_index(["household", "period"]),
        lambda d: d.set_index(["market", "household"]),
        lambda d: d.set_axis([0] * len(d)),
        lambda d: d.astype("category"),
        lambda d: d.assign(choice=pd.Categorical(d["choice"], list("zcba"))),
        lambda d: d.convert_dtypes(),
        lambda d: d.convert_dtypes(dtype_backend="pyarrow"),
        lambda d: d.astype(object),
        lambda d: d.astype(str),
        lambda d: d.rename(columns={"household": "HH", "period": "Trip", "choice": "Brand"}),
        lambda d: d.assign(id=0, date=0, brand=0),
    ],
)
def test_types_and_places_of_columns_do_not_matter(shops, change):
    found = change(shops).groupby("market", observed=False).choicesets.frequencies()
    assert_frame_equal(found, shops.groupby("market").choicesets.frequencies())


def test_spellings_of_a_label_become_the_commonest(north):
    clean = north.replace({"a": "Nestlé"})
    dirty = clean.copy()
    rows = dirty.index[dirty["choice"] == "Nestlé"]
    dirty.loc[rows[:3], "choice"] = ["NESTLÉ", " Nestlé ", "Nestle\u0301"]
    with pytest.warns(ucs.ChoiceSetWarning, match="'NESTLÉ'.* as 'Nestlé'"):
        assert_frame_equal(dirty.choicesets.frequencies(), clean.choicesets.frequencies())
    kept = dirty.choicesets.frequencies(merge_labels=False)
    assert len(set(kept[SEQUENCE].to_numpy().ravel())) == 6
