"""An outside good, log price, interactions and nests, from the regression to counterfactuals."""

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import quad

import ucs_pandas as ucs

from .industries import NESTS, NOTHING, OUTSIDE, THREE_SETS, Industry

FULL = "{1, 2, 3, 4, 5}"
KINDS = {
    "plain": {},
    "log price": {"log_price": True},
    "income": {"by_income": 0.3},
    "nests": {"rho": 0.4},
    "all": {"log_price": True, "by_income": 0.3, "rho": 0.4},
}


@pytest.fixture(scope="module", params=KINDS)
def case(request):
    industry = Industry(THREE_SETS, **KINDS[request.param])
    products = industry.products()
    return (
        industry,
        products,
        industry.fit(products).logit(products, **industry.options, estimator="2sls"),
    )


def dearer(products, brand, step):
    return products.assign(price=products["price"] + step * (products["choice"] == brand))


def true_slopes(industry, products):
    """∂ s_y / ∂ p_z, shape (markets, y, z)."""
    changes = (
        industry.shares(dearer(products, z, 1e-5)) - industry.shares(dearer(products, z, -1e-5))
        for z in (1, 2, 3, 4)
    )
    return np.stack(list(changes), axis=2) / 2e-5


def test_exact_shares_give_the_true_coefficients(case):
    industry, _, demand = case
    found = demand.coefficients.query("choice_set == @FULL").groupby("term")["estimate"].first()
    unit = 2 if industry.log_price else 1
    expected = {"price": -2 * unit, "size": 0.7, "constant": 3.1}
    expected |= {"price:income": 0.3 * unit} if industry.by_income else {}
    expected |= {"rho": 0.4} if industry.rho else {}
    assert found.to_dict() == pytest.approx(expected, abs=1e-3)
    assert all(
        f"\n{term} " in str(demand.summary()) for term in ("size", *["rho"] * ("rho" in found))
    )


def test_elasticities_and_diversion_are_the_true_models_finite_differences(case):
    industry, products, demand = case
    slopes, prices = true_slopes(industry, products), products["price"].to_numpy().reshape(-1, 1, 4)
    expected = slopes * prices / industry.shares(products)[:, :, None]
    found = demand.elasticities(cross=True).query("period == 2")
    assert np.allclose(found["elasticity"], expected.ravel(), atol=1e-3)
    assert set(demand.elasticities()["choice"]) == {1, 2, 3, 4}
    lost = demand.diversion().query("period == 1 and to == @NOTHING")["diversion"]
    assert np.allclose(lost, (-slopes[:, 4] / np.diagonal(slopes, 0, 1, 2)).ravel(), atol=1e-3)


def test_predictions_follow_prices_characteristics_and_traits(case, rng):
    industry, products, demand = case
    new = products.eval("income = 2 - income").assign(
        price=rng.uniform(1.7, 2.7, len(products)), size=rng.uniform(0, 1, len(products))
    )
    found = demand.predict(new).query("period == 1")["share"]
    assert np.allclose(found, industry.shares(new).ravel(), atol=2e-4)
    gone = demand.predict(remove=2).query("period == 1")
    assert np.allclose(gone["share"], industry.shares(dearer(products, 2, 1e30)).ravel(), atol=2e-4)
    assert (gone["lost"] == 0).all()


def test_markups_and_mergers_meet_the_true_first_order_conditions(case):
    industry, products, demand = case
    markups, merged = demand.markups(), demand.merger(None, {2: 1})
    assert set(merged["status"]) == set(markups["status"]) == {"ok"}
    together = np.eye(4) + np.pad([[0, 1], [1, 0]], (0, 2))
    for prices, firms in ((markups["price"], np.eye(4)), (merged["new_price"], together)):
        at = products.assign(price=prices)
        margins = (prices - markups["cost"]).to_numpy().reshape(-1, 4, 1)
        gains = (true_slopes(industry, at)[:, :4] * margins * firms).sum(axis=1)
        assert np.allclose(gains / industry.shares(at)[:, :4], -1, atol=2e-3)


def test_surplus_is_the_area_under_the_true_demand_curve(case):
    industry, products, demand = case
    first = products.query("market == 0")

    def area(rise):
        return quad(lambda x: industry.shares(dearer(first, 2, x))[0, 1], 0, rise, epsabs=1e-6)[0]

    assert demand.surplus(dearer(products, 2, 0.5))["change"][0] == pytest.approx(-area(0.5), 1e-3)
    assert demand.surplus(remove=2)["change"][0] == pytest.approx(-area(np.inf), 1e-3)
    better = products.assign(size=products["size"] + 0.3 * (products["choice"] == 2))
    assert (demand.surplus(better)["change"] > 0).all()


@pytest.mark.parametrize("kind", ["plain", "log price", "nests"])
def test_a_brand_is_worth_as_much_to_gain_as_to_lose(kind):
    # With one utility in both sets, those who lack 2 choose as the full set would without it.
    sets = {(1, 2, 3, 4, 5): (0.6, 1.0), (1, 3, 4, 5): (0.4, 1.0)}
    industry = Industry(sets, **KINDS[kind])
    products = industry.products(10)
    demand = industry.fit(products).logit(products, **industry.options, estimator="2sls")
    gain, loss = demand.surplus(add=2)["change"], demand.surplus(remove=2)["change"]
    assert np.allclose(gain / 0.4, -loss / 0.6, rtol=5e-3)
    everyone = Industry({(1, 2, 3, 4, 5): (1.0, 1.0)}, **KINDS[kind]).shares(products)
    assert np.allclose(
        demand.predict(add=2).query("period == 1")["share"], everyone.ravel(), atol=1e-3
    )


def test_instruments_find_rho_in_noisy_shares_and_ols_does_not(rng):
    industry = Industry(THREE_SETS, rho=0.4, quality=0.25)
    products = industry.products(60)
    fit = industry.fit(products, 3000, rng)
    iv, ols = (
        fit.logit(products, **industry.options, estimator=each)
        .coefficients.query("choice_set == @FULL")
        .set_index("term")
        for each in ("gmm", "ols")
    )
    for term, truth in (("rho", 0.4), ("price", -2)):
        assert abs(iv["estimate"][term] - truth) < 2.5 * iv["std_error"][term] < abs(truth)
        assert ols["conf_low"][term] > truth


def test_nests_work_without_an_outside_good():
    # The last set is one nest, where only β / (1 - ρ) shows.
    industry = Industry({(1, 2, 3, 4): (0.6, 1.0), (1, 2): (0.4, 1.5)}, rho=0.4)
    products = industry.products()

    class Inside(Industry):
        def within(self, utilities):
            shares = super().within(utilities)[0] * [1, 1, 1, 1, 0]
            return shares / shares.sum(), None

    industry = Inside(industry.sets, rho=0.4)
    options = {"instruments": "cost", "controls": "size", "nests": NESTS, "estimator": "2sls"}
    demand = industry.fit(products).logit(products, **options)
    found = demand.coefficients.query("term in ['price', 'rho']").set_index(["choice_set", "term"])
    assert found["estimate"]["{1, 2}"].to_dict() == pytest.approx({"price": -3 / 0.6}, abs=1e-3)
    assert found["estimate"]["{1, 2, 3, 4}", "rho"] == pytest.approx(0.4, abs=1e-3)
    new = dearer(products, 1, 0.3)
    predicted = demand.predict(new).query("period == 1")["share"]
    assert np.allclose(predicted, industry.shares(new)[:, :4].ravel(), atol=1e-4)


@pytest.fixture(scope="module")
def noisy():
    industry = Industry(THREE_SETS, quality=0.1)
    products = industry.products(24)
    return industry.fit(products, 2000, np.random.default_rng(1)), products


def test_the_price_may_have_any_name_and_the_outside_good_any_row(noisy):
    fit, products = noisy
    extra = products.query("choice == 1").assign(choice=NOTHING, price=0.0, cost=np.nan)
    other = pd.concat([products, extra]).rename(columns={"price": "dollars"})
    options = OUTSIDE | {"correction": None}
    named, plain = fit.logit(other, price="dollars", **options), fit.logit(products, **options)
    pd.testing.assert_frame_equal(named.markups(), plain.markups())
    pd.testing.assert_frame_equal(named.predict(other), plain.predict())
    assert plain.plot.elasticities().images[0].get_array().shape == (5, 4)


def test_ols_needs_no_instruments_and_ignores_any(noisy):
    fit, products = noisy
    bare = fit.logit(products, outside=NOTHING, estimator="ols", correction=None)
    rows = fit.demand_frame(products, outside=NOTHING).query("choice_set == '{3, 5}'")
    slope = np.polyfit(rows["price_diff"], rows["log_share_ratio"], 1)[0]
    assert bare.models["{3, 5}"].params["price_diff"] == pytest.approx(slope)
    assert bare.diagnostics.drop(columns="choice_set").isna().all().all()
    assert "Instruments: none" in str(bare.summary())


@pytest.mark.parametrize("kind", ["category", "str", "names"])
def test_categories_become_dummies(noisy, kind):
    fit, products = noisy
    codes = np.array([2, 0, 1])[products["market"] % 3]
    region = (
        pd.Series(codes).map("r{}".format) if kind == "names" else pd.Series(codes).astype(kind)
    )
    dummies = products.assign(a=1.0 * (codes == 0), b=1.0 * (codes == 2), region=region)
    ours, theirs = (
        fit.logit(dummies, **OUTSIDE | {"controls": each}, correction=None)
        for each in ("region", ["a", "b"])
    )
    pd.testing.assert_frame_equal(ours.elasticities(), theirs.elasticities(), rtol=1e-4)
    assert "region (3 categories)" in str(ours.summary())
    with pytest.raises(ucs.DataError, match="'region'.*category that the logit was not fitted to"):
        ours.predict(dummies.assign(region="elsewhere"))


def test_numbers_as_text_stay_numbers_and_a_stray_word_is_refused(noisy):
    fit, products = noisy
    text = products.astype({"size": str})
    found, expected = (fit.logit(each, **OUTSIDE, correction=None) for each in (text, products))
    assert repr(found) == repr(expected)
    text.loc[5, "size"] = "n/a"
    with pytest.raises(ucs.DataError, match="'size'.*not a number for 2 in market 1"):
        fit.logit(text, **OUTSIDE)


@pytest.mark.parametrize(
    ("control", "advice"),
    [
        (lambda p: np.log(p["price"]).round(3), "log_price=True"),
        (lambda p: p["price"] ** 2, "log_price=True"),
        (lambda p: p["price"] * p["income"], "interactions='income'"),
        (lambda p: p["price"] / (1 + p["income"]), "interactions="),
        (lambda p: np.log(p["price"]) * (p["income"] - 1), "interactions='income'"),
        (lambda p: p["price"] * (p["choice"] == 2), "share one beta"),
    ],
)
def test_a_control_that_is_made_of_the_price_gets_a_warning(noisy, control, advice):
    fit, products = noisy
    with pytest.warns(ucs.ChoiceSetWarning) as caught:
        fit.logit(
            products.assign(x=control),
            outside=NOTHING,
            controls="x",
            estimator="ols",
            correction=None,
        )
    said = [str(each.message) for each in caught if "'x' is a function of the price" in str(each)]
    assert len(said) == 1
    assert advice in said[0]


def test_a_control_that_only_goes_with_the_price_gets_none(noisy):
    fit, products = noisy
    demand = fit.logit(products, outside=NOTHING, controls="cost", estimator="ols")
    assert "function of the price" not in str(demand.summary())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"outside": "none"}, "outside names 'none', which is not an alternative"),
        ({"outside": None}, "no row for 5 in market 0.*name it with outside="),
        ({"base": 1}, "outside good is the base"),
        ({"instruments": None}, "pass estimator='ols'"),
        ({"log_price": "price"}, "log_price must be True or False"),
        ({"interactions": "cost"}, "'cost', which differs between the alternatives"),
        ({"nests": {1: "x", 9: "x"}}, "nests names 9"),
        ({"nests": {1: "x", 2: "y"}}, "no two alternatives into one nest"),
        ({"nests": {1: "x", 5: "x"}}, "outside good is a nest of its own"),
        ({"nests": [[1, 2]]}, "must map each choice to its nest"),
        ({"cluster": "choice"}, "several values in market 0"),
        ({"cluster": "state"}, "no column 'state'"),
    ],
)
def test_bad_options_are_refused_by_name(noisy, options, message):
    with pytest.raises(ucs.ChoiceSetError, match=message):
        noisy[0].logit(noisy[1], **OUTSIDE | options)


def test_the_rivals_mean_collapses_into_own_size_and_the_error_says_what_to_use(fit, products, rng):
    sized = ucs.scanner.rival_mean(products.assign(size=rng.normal(size=len(products))), "size")
    with pytest.raises(
        ucs.DataError, match="'rival_size'.*'size' after differencing.*differentiation"
    ):
        fit.logit(sized, instruments=["cost", "rival_size"], controls="size")
    sized = ucs.scanner.differentiation(sized, "size")
    demand = fit.logit(sized, instruments=["cost", "differentiation_size"], controls="size")
    assert demand.diagnostics["j_p_value"].notna().all()


def test_with_an_interaction_the_plot_shows_beta_at_the_mean(noisy):
    fit, products = noisy
    centred = products.assign(income=products["income"] - products["income"].mean())
    expected = fit.logit(centred, **OUTSIDE, interactions="income").coefficients.iloc[0]
    ax = fit.logit(
        products.eval("income = income + 50"), **OUTSIDE, interactions="income"
    ).plot.betas()
    ends = ax.collections[-1].get_segments()[0][:, 0]
    assert ends == pytest.approx(expected[["conf_low", "conf_high"]].to_numpy(float), rel=1e-3)
