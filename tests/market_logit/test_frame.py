import numpy as np
import pandas as pd
import pytest

import ucs_pandas as ucs

from ..designs import COUNTED, PAPERS_MODEL
from ..worlds import CEREAL
from .helpers import FULL, betas, exact_fit


def test_rows_are_log_ratios_and_differences_from_the_base(cereal_fit):
    products = ucs.datasets.cereal_products()
    frame = cereal_fit.demand_frame(products, **CEREAL)
    assert list(frame) == [
        *("market", "choice_set", "period", "choice", "base", "log_share_ratio", "price_diff"),
        *CEREAL["instruments"],
        *CEREAL["controls"],
        *("weight", "market_id", "cell_id"),
    ]
    rich = cereal_fit.shares.merge(products)
    keys = ["market", "choice_set", "period"]
    own = frame[[*keys, "choice"]].merge(rich)
    base = frame[[*keys, "base"]].rename(columns={"base": "choice"}).merge(rich)
    assert np.allclose(frame["log_share_ratio"], np.log(own["share"] / base["share"]))
    assert np.allclose(frame["price_diff"], own["price"] - base["price"])
    assert np.allclose(frame["rival_ounces"], own["rival_ounces"] - base["rival_ounces"])
    assert np.allclose(frame["income"], own["income"])
    assert len(frame) == 3 * (cereal_fit.sets["n_members"] - 1).sum()
    assert (frame["choice"] != frame["base"]).all()
    assert ((frame["base"] == "O") == frame["choice_set"].str.contains("O")).all()
    assert (frame.groupby("choice_set")["base"].nunique() == 1).all()
    assert frame["cell_id"].nunique() == len(frame.groupby(["market", "period"])) == 102
    assert frame["market_id"].dtype.kind == frame["cell_id"].dtype.kind == "i"


def test_with_one_set_the_weight_is_the_multinomial_precision(world):
    fit = world.fit(max_sets=1, **PAPERS_MODEL)
    frame = fit.demand_frame(world.products, instruments="cost", base=5)
    shares = fit.observed_shares.set_index(["market", "period", "choice"])["share"]
    own, base = (
        shares[pd.MultiIndex.from_frame(frame[["market", "period", c]])].to_numpy()
        for c in ("choice", "base")
    )
    assert np.allclose(frame["weight"], 3000 / (1 / own + 1 / base))


def test_the_default_base_is_in_the_most_sets(fit, products):
    assert set(fit.demand_frame(products, instruments="cost")["base"]) == {2}


def test_products_may_be_shuffled_indexed_categorical_and_too_long(fit, products, demand):
    extra = products.head(3).assign(market=99, price=np.nan)
    odd = pd.concat([products, extra]).sample(frac=1, random_state=0)
    odd = odd.astype({"choice": "category", "price": "Float64"}).set_index("market")
    before = odd.copy()
    pd.testing.assert_frame_equal(
        fit.logit(odd, instruments="cost").coefficients, demand.coefficients
    )
    pd.testing.assert_frame_equal(odd, before)


def test_prices_may_change_by_period():
    fit, products = exact_fit({(1, 2, 3): (0.6, -1.0), (1, 2): (0.4, -3.0)}, by_period=True)
    found = betas(fit.logit(products, instruments="cost", estimator="2sls"))
    assert found[["{1, 2, 3}", "{1, 2}"]].to_numpy() == pytest.approx([-1, -3], abs=1e-4)


def test_periods_of_products_are_the_users_own(world, products):
    trips = world.trips.assign(period=world.trips["period"] * 10 + world.trips["market"])
    fit = trips.groupby("market").choicesets.fit(max_sets=1, **COUNTED, **PAPERS_MODEL)
    dated = pd.concat(
        products.assign(period=10 * t + products["market"], price=t * products["price"])
        for t in (1, 2, 3, 4)
    )
    frame, plain = (fit.demand_frame(each, instruments="cost") for each in (dated, products))
    assert np.allclose(frame["price_diff"], plain["period"] * plain["price_diff"])

    trips.loc[trips["household"] == 0, "period"] += 1
    fit = trips.groupby("market").choicesets.fit(max_sets=1, **COUNTED, **PAPERS_MODEL)
    with pytest.raises(ucs.DataError, match="'period'.*market 0 did not all make their purchases"):
        fit.demand_frame(dated, instruments="cost")


def test_a_zero_share_is_left_out_and_reported(world, products):
    trips = world.trips.copy()
    trips.loc[trips.eval("market == 4 and period == 2 and choice == 5"), "choice"] = 1
    fit = trips.groupby("market").choicesets.fit(max_sets=1, **COUNTED, **PAPERS_MODEL)
    where = r"5 against 1 in .*, market 4, period 2"
    with pytest.warns(ucs.ChoiceSetWarning, match=f"1 of 192 rows were left out.*{where}"):
        frame = fit.demand_frame(products, instruments="cost")
    assert len(frame) == 191
    assert np.isfinite(frame.select_dtypes("number")).all().all()
    with pytest.warns(ucs.ChoiceSetWarning, match=where):
        demand = fit.logit(products, instruments="cost")
    assert "left out" in str(demand.summary())
    # The correction gives the set a finite ratio; only the naive regression loses the row.
    assert (demand.models[FULL].nobs, demand.models["naive"].nobs) == (192, 191)


def test_a_saved_fit_gives_the_same_logit(fit, products, demand, tmp_path):
    fit.save(tmp_path / "fit.ucs")
    again = ucs.load(tmp_path / "fit.ucs").logit(products, instruments="cost")
    pd.testing.assert_frame_equal(again.coefficients, demand.coefficients)
    pd.testing.assert_frame_equal(again.elasticities(), demand.elasticities())
