import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import ucs_pandas as ucs


def test_a_column_for_each_period_counts_like_the_long_frame(shops):
    wide = shops.pivot(index=["market", "household"], columns="period", values="choice")
    wide = wide.set_axis(["choice9", "Choice_10", "choice 11"], axis=1).iloc[:, ::-1]
    with pytest.raises(ucs.DataError, match="looks like the choice.*from_wide"):
        wide.choicesets.fit()
    expected = shops.groupby("market").choicesets.frequencies()
    assert_frame_equal(ucs.from_wide(wide).groupby("market").choicesets.frequencies(), expected)


def test_a_table_of_triples_fits_like_its_households(shops, shops_fit):
    long = ucs.from_wide(shops.groupby("market").choicesets.frequencies())
    fit = long.groupby("market").choicesets.fit(count="households")
    assert_frame_equal(fit.sets, shops_fit.sets)


def test_a_history_may_end_early_but_a_gap_is_kept_for_the_report():
    wide = pd.DataFrame({"x": [1, 2, 3], "y": [1, np.nan, np.nan], "z": [2, 1, np.nan]})
    long = ucs.from_wide(wide, choices=["x", "y", "z"])
    assert long["household"].tolist() == [1, 1, 1, 2, 2, 2, 3]
    assert long["choice"].tolist() == [1, 1, 2, 2, pd.NA, 1, 3]


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        (["a", "b"], "Name the columns of the purchases"),
        (["choice1", "choice2", "brand1"], "Name the columns of the purchases"),
        (["choice1", "choice2", "period"], "has a column 'period' already"),
    ],
)
def test_unclear_wide_columns_are_refused(columns, message):
    with pytest.raises(ucs.DataError, match=message):
        ucs.from_wide(pd.DataFrame(1, [0], columns))


def test_alternatives_may_differ_between_occasions_and_chosen_may_be_words(north, rng):
    offers = north.rename(columns={"choice": "bought"}).merge(
        pd.Series(list("abcd"), name="choice"), how="cross"
    )
    offers["y"] = np.where(offers["bought"] == offers["choice"], "Yes", "no")
    offers = offers[(offers["y"] == "Yes") | (rng.random(len(offers)) < 0.5)]
    assert_frame_equal(offers.choicesets.frequencies(chosen="y"), north.choicesets.frequencies())


def test_group_keys_that_differ_only_in_spelling_are_pointed_out(shops):
    groups = shops.replace({"south": "North "}).groupby("market")
    with pytest.warns(ucs.ChoiceSetWarning, match="'North ' and 'north'. Each is a market"):
        assert groups.choicesets.frequencies()["market"].nunique() == 2
    assert groups.choicesets.frequencies(merge_labels=False)["market"].nunique() == 2


def test_an_empty_column_is_named(north):
    with pytest.raises(ucs.DataError, match="Column 'choice' is empty"):
        north.assign(choice=" ").choicesets.fit()
