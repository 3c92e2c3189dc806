import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import ucs_pandas as ucs


def test_several_keys_come_first_as_plain_columns(shops):
    shops["wave"] = pd.Categorical(shops["household"] % 2, [1, 0, 5])
    found = shops.groupby(["market", "wave"], observed=False).choicesets.frequencies()
    assert list(found.columns[:2]) == ["market", "wave"]
    assert found["wave"].dtype == np.int64
    totals = found.groupby(["market", "wave"])["households"].sum()
    assert totals.tolist() == [1500, 1500, 1000, 1000]


@pytest.mark.parametrize(
    "group",
    [
        lambda d: d.groupby(["market"]),
        lambda d: d.groupby("market", as_index=False),
        lambda d: d[::-1].groupby("market", sort=False),
        lambda d: d.groupby(d["market"]),
        lambda d: d.groupby(pd.Grouper(key="market")),
        lambda d: d.set_index("market").groupby(level=0),
        lambda d: (
            d.rename(columns={"choice": "brand"})
            .assign(choice=0)
            .groupby("market")[["household", "period", "brand"]]
        ),
    ],
)
def test_every_way_to_group_by_one_key_gives_the_same_frame(shops, group):
    expected = shops.groupby("market").choicesets.frequencies()
    assert_frame_equal(group(shops).choicesets.frequencies(), expected)


def test_a_time_grouper_skips_empty_bins_and_keeps_its_rows_together(shops, shops_fit):
    shops["joined"] = pd.to_datetime(
        shops["market"].map({"north": "2016-05-01", "south": "2019-03-01"})
    )
    mixed = shops.drop(columns="market").sample(frac=1, random_state=0)
    fit = mixed.groupby(pd.Grouper(key="joined", freq="YS")).choicesets.fit()
    assert fit.markets["joined"].dt.year.tolist() == [2016, 2019]
    assert_frame_equal(fit.sets.iloc[:, 1:], shops_fit.sets.iloc[:, 1:])


def test_a_missing_key_is_a_market_when_the_user_keeps_it(shops):
    groups = shops.replace({"south": None}).groupby("market", dropna=False)
    fit = groups.choicesets.fit(max_sets={np.nan: 1})
    assert fit.markets["n_sets"].tolist() == [3, 1]
    assert fit.markets["market"].isna().tolist() == [False, True]


def test_a_key_named_like_a_result_column_is_refused(shops):
    with pytest.raises(ucs.DataError, match="key 'status' .* Rename it"):
        shops.rename(columns={"market": "status"}).groupby("status").choicesets.fit()
