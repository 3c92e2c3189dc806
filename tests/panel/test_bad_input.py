import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import ucs_pandas as ucs

from ..conftest import FRAMES


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda d: d.drop(columns="choice"), {}, "looks like the choice.*'household', 'period'"),
        (lambda d: d, {"household": "family"}, "no column 'family'"),
        (lambda d: d.rename(columns={"household": "id"}).assign(HH=1), {}, "'id', 'HH' could each"),
        (lambda d: pd.concat([d, d["choice"]], axis=1), {}, "Two columns are called 'choice'"),
        (lambda d: pd.concat([d, d.loc[[16]]]), {}, "household 5 has both in period 2"),
        (lambda d: d[d["period"] < 3], {}, "No household has 3 purchases: the most is 2"),
        (lambda d: d.iloc[:0], {}, "no rows"),
        (lambda d: d.assign(household=None), {}, "names no household"),
        (
            lambda d: d.assign(w=4.5 - d["household"]),
            {"weight": "w"},
            "negative weight for household 5",
        ),
        (lambda d: d.assign(n=-1), {"count": "n"}, "negative count"),
        (lambda d: d.assign(w=np.nan), {"weight": "w"}, "missing or unusable weight"),
        (lambda d: d.assign(w=np.inf), {"weight": "w"}, "missing or unusable weight"),
        (lambda d: d.assign(w="heavy"), {"weight": "w"}, "'heavy'"),
        (lambda d: d.assign(w=d["period"]), {"weight": "w"}, "more than one weight"),
        (lambda d: d.assign(w=0), {"weight": "w"}, "weight or count of 0"),
        (lambda d: d.assign(choice=[1, "1", 2] * 3000), {}, "both as text and as another type"),
        (lambda d: d.assign(choice=[[1]] * 9000), {}, "one plain value"),
        (lambda d: d.assign(choice=range(9000)), {}, "9,000 alternatives.*limit is 32; group"),
        (lambda d: d.head(30), {}, "too few households: 10"),
    ],
)
def test_malformed_data_raise_an_error_that_names_the_cause(north, change, options, message):
    with pytest.raises(ucs.DataError, match=message):
        change(north).choicesets.fit(**options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"methd": "two-step"}, "Unknown option 'methd'. Did you mean 'method'"),
        ({"method": "em"}, "Unknown method 'em'.*'two-step'"),
        ({"pooling": "full"}, "Unknown pooling 'full'"),
        ({"pooling": "common", "method": "step-1"}, "needs method='evidence'"),
        ({"solver": "gurobi"}, "solver must be"),
        ({"trim": 1.5}, "trim must be"),
        ({"periods": 2}, "periods must be"),
        ({"periods": "every"}, "or 'all'"),
        ({"max_sets": 0}, "max_sets must be"),
        ({"min_size": 1.5}, "min_size must be"),
        ({"seed": -1}, "seed must be"),
        ({"n_jobs": 0}, "n_jobs must be"),
        ({"progress": "yes"}, "progress must be"),
        ({"merge_labels": "no"}, "merge_labels must be"),
        ({"weight": [1, 2]}, "name of a column"),
        ({"choice": "period", "period": "period"}, "cannot be both"),
    ],
)
def test_bad_options_raise_an_error_that_names_them(options, message):
    trips = ucs.simulate(*ucs.datasets.paper_design(1), households=50, periods=4)
    with pytest.raises(ucs.OptionError, match=message):
        trips.choicesets.fit(**options)


def test_a_repeated_period_is_reported_with_its_market(shops):
    with pytest.raises(ucs.DataError, match="household 0 in market 'south'"):
        pd.concat([shops, shops.loc[[9000]]]).groupby("market").choicesets.fit()


def test_the_sample_counts_everything_left_out_and_adds_up(shops):
    extra = pd.DataFrame(
        [
            *[(-1, period, "a", None) for period in (1, 2, 3)],
            (None, 1, "a", "north"),
            (0, None, "a", "north"),
            (1, 4, None, "north"),
            (-2, 1, " ", "north"),
            *[(-3, period, "a", "north") for period in (1, 2)],
            (2, 4, "b", "north"),
        ],
        columns=["household", "period", "choice", "market"],
    )
    frame = pd.concat([shops, extra])
    before = frame.copy()
    with pytest.warns(ucs.ChoiceSetWarning, match="3 with a missing group key") as caught:
        fit = frame.groupby("market").choicesets.fit()
    assert len(caught) == 1
    assert fit.sample.to_numpy().tolist() == [
        ["input", 5003, 15010],
        ["missing group key", 1, 3],
        ["missing household", 0, 1],
        ["missing period", 0, 1],
        ["missing choice", 1, 2],
        ["fewer than 3 purchases", 1, 2],
        ["purchases after the first 3", 0, 1],
        ["used", 5000, 15000],
    ]
    assert_frame_equal(frame, before)


def test_markets_that_cannot_be_estimated_cost_the_others_nothing(shops, shops_fit):
    tiny = shops.head(12).assign(market="tiny")
    short = shops.head(2).assign(market="visitors")
    barcodes = shops.head(90).assign(market="unsorted", choice=[f"{n:012}" for n in range(90)])
    with pytest.warns(ucs.ChoiceSetWarning, match="3 of 5 markets") as caught:
        fit = pd.concat([tiny, shops, short, barcodes]).groupby("market").choicesets.fit()
    assert len(caught) == 1
    status = fit.markets.set_index("market")["status"]
    assert status["tiny"].startswith("too few households: 4")
    assert status["visitors"].startswith("too few households: 0")
    assert status["unsorted"].startswith("90 alternatives")
    assert_frame_equal(fit.sets, shops_fit.sets)
    assert fit.sample.iloc[-2].tolist() == ["market not estimated", 34, 102]
    assert fit.frequencies.query("market == 'tiny'")["fitted"].isna().all()
    assert "Not estimated: market 'tiny'" in str(fit.summary())
    assert set(fit.membership()["market"]) == {"north", "south"}


@pytest.mark.parametrize("method", ["evidence", "two-step", "step-1"])
def test_shuffling_the_rows_changes_nothing_at_all(shops, rng, method):
    shops["w"] = rng.gamma(3, size=5000).repeat(3)
    one, two = (
        frame.groupby("market", sort=False).choicesets.fit(weight="w", method=method)
        for frame in (shops, shops.sample(frac=1, random_state=1))
    )
    for name in FRAMES:
        assert_frame_equal(getattr(one, name), getattr(two, name), check_exact=True)
    assert_frame_equal(one.membership(), two.membership(), check_exact=True)
    assert_frame_equal(one.bootstrap(3), two.bootstrap(3), check_exact=True)
