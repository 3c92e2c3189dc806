import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from linearmodels import IV2SLS, IVGMM, IVSystemGMM

import ucs_pandas as ucs

from ..worlds import CEREAL, logit_world
from .helpers import FULL, NO_FIFTH, betas, exact_fit

EXOGENOUS = "log_share_ratio ~ 0 + C(choice) + C(choice):age + C(choice):income"
FORMULA = EXOGENOUS + " + [price_diff ~ C(choice):rival_ounces + C(choice):neighbour_price]"
COLUMNS = CEREAL | {"controls": ["age", "income"]}
TWO_SETS = {(1, 2, 3): (0.6, -1.0), (1, 2): (0.4, -3.0)}


def swept(fit, products, name):
    """A set's log shares and columns, less their means in each market and period."""
    rows = fit.shares.query("choice_set == @name").merge(products)
    rows = rows.assign(log_share=np.log(rows["share"]))
    rows["cell"] = rows.groupby(["market", "period"]).ngroup()
    brands = pd.get_dummies(rows["choice"], dtype=float).iloc[:, 1:].add_prefix("is_")
    traits = [brands.mul(rows[n], axis=0).add_prefix(n) for n in ("age", "income") if n in rows]
    exogenous = pd.concat([brands, *traits], axis=1)
    table = rows.select_dtypes(float).join(exogenous)
    table -= table.groupby(rows["cell"]).transform("mean")
    return table.join(rows[["market", "cell"]]), list(exogenous)


def by_hand(rows, exogenous, instruments, estimator):
    """β and its error."""
    data = rows["log_share"], rows[exogenous], rows["price"], rows[instruments]
    if estimator == "ols":
        data = data[0], rows[[*exogenous, "price"]], None, None
    gmm = {"weight_type": "clustered", "clusters": rows["cell"]}
    model = IVGMM(*data, **gmm) if estimator == "gmm" else IV2SLS(*data)
    result = model.fit(cov_type="clustered", clusters=rows["market"])
    return result.params["price"], result.std_errors["price"]


def test_the_papers_estimator_is_the_formula_on_the_demand_frame(cereal_fit):
    products = ucs.datasets.cereal_products()
    frame = cereal_fit.demand_frame(products, **COLUMNS)
    demand = cereal_fit.logit(products, **COLUMNS, estimator="paper")
    for name in ("{CTL, GM, K, O, Q}", "{CTL, GM, K, O}", "{CTL, GM, K}"):
        rows = frame[frame["choice_set"] == name]
        model = IVGMM.from_formula(FORMULA, rows, weight_type="clustered", clusters=rows["cell_id"])
        result = model.fit(cov_type="clustered", clusters=rows["cell_id"])
        ours = demand.coefficients[demand.coefficients["choice_set"] == name]
        assert len(ours) == len(result.params)
        for row in ours.itertuples():
            key = f"C(choice)[{row.choice}]" + f":{row.term}" * (row.term != "constant")
            key = "price_diff" if row.term == "price" else key
            assert row.estimate == pytest.approx(result.params[key], abs=1e-8)
            assert row.std_error == pytest.approx(result.std_errors[key], abs=1e-8)
        assert demand.models[name].params["price_diff"] == ours["estimate"].iloc[0]


@pytest.mark.parametrize("estimator", ["gmm", "2sls", "ols"])
def test_the_others_have_an_effect_for_each_market_and_period(cereal_fit, estimator):
    products, name = ucs.datasets.cereal_products(), "{CTL, GM, K, O, Q}"
    demand = cereal_fit.logit(products, **COLUMNS, estimator=estimator, correction=None)
    beta, error = by_hand(*swept(cereal_fit, products, name), CEREAL["instruments"], estimator)
    assert betas(demand)[name] == pytest.approx(beta, abs=1e-8)
    # statsmodels corrects for the number of clusters and columns.
    assert betas(demand, "std_error")[name] == pytest.approx(
        error, 0.04 * (estimator == "ols"), 1e-8
    )


@pytest.mark.parametrize("options", [{}, {"correction": None}, {"estimator": "2sls"}])
def test_the_base_moves_nothing(cereal_fit, cereal_demand, options):
    products = ucs.datasets.cereal_products()
    first = cereal_fit.logit(products, **CEREAL, **options) if options else cereal_demand
    other = cereal_fit.logit(products, **CEREAL | {"base": "Q"}, **options)
    for column in ("estimate", "std_error"):
        assert np.allclose(betas(other, column), betas(first, column), rtol=1e-4)
    pd.testing.assert_frame_equal(other.diagnostics, first.diagnostics, rtol=1e-3)
    for kind in ("mixed", "naive"):
        pd.testing.assert_frame_equal(other.elasticities(kind), first.elasticities(kind), rtol=1e-4)


def test_the_papers_estimator_is_gmm_on_a_system_of_equations(fit, products):
    rows = fit.demand_frame(products, instruments="cost").query("choice_set == @FULL")
    equations = {}
    for choice, own in rows.assign(constant=1.0).groupby("choice"):
        own = own.reset_index(drop=True)
        equations[f"e{choice}"] = (
            own["log_share_ratio"],
            own[["constant"]],
            own[["price_diff"]],
            own[["cost"]],
        )
    system = IVSystemGMM(equations, weight_type="robust")
    same_beta = pd.DataFrame(0.0, range(3), system.param_names)
    same_beta.iloc[:, 1], same_beta.iloc[:, 3::2] = 1.0, -np.eye(3)
    system.add_constraints(same_beta)
    ours = betas(fit.logit(products, instruments="cost", estimator="paper"))[FULL]
    assert ours == pytest.approx(system.fit().params.iloc[1], abs=1e-8)


@pytest.fixture(scope="module")
def one_set(world):
    return world.fit(max_sets=1, tastes=False, habit=False)


def test_the_naive_logit_is_that_of_a_single_full_set(world, one_set, demand):
    single = one_set.logit(world.products, instruments="cost", base=2, correction=None)
    assert betas(demand)["naive"] == pytest.approx(betas(single)[FULL], abs=1e-7)


@pytest.mark.parametrize("estimator", ["gmm", "2sls", "ols"])
def test_jackknife_errors_are_those_of_refitting_without_each_market(
    world, fit, one_set, estimator
):
    rows, brands = swept(one_set, world.products, FULL)
    without = [by_hand(rows[rows["market"] != j], brands, "cost", estimator)[0] for j in range(16)]
    demand = fit.logit(world.products, instruments="cost", estimator=estimator)
    assert betas(demand, "std_error")["naive"] == pytest.approx(np.sqrt(15 * np.var(without)))


@pytest.mark.parametrize("correction", ["auto", None])
def test_exact_shares_give_the_exact_coefficients(correction):
    sets = {(1, 2, 3, 4): (0.4, -1.0), (1, 2, 3): (0.3, -3.0), (2, 4): (0.2, -2.0), (3,): (0.1, 0)}
    fit, products = exact_fit(sets)
    demand = fit.logit(
        products, instruments="cost", base=1, estimator="2sls", correction=correction
    )
    assert list(betas(demand).index) == ["naive", "{1, 2, 3, 4}", "{1, 2, 3}", "{2, 4}", "pooled"]
    assert betas(demand).iloc[1:4].to_numpy() == pytest.approx([-1, -3, -2], abs=1e-4)
    constants = demand.coefficients.query("choice_set == '{1, 2, 3}' and term == 'constant'")
    assert constants["choice"].tolist() == [2, 3]
    assert constants["estimate"].to_numpy() == pytest.approx([0.4, 0.8], abs=1e-4)


def test_markets_may_sell_different_alternatives_and_lack_the_base():
    menus = [(1, 2, 3, 4), (2, 3, 4), (1, 3, 4)]
    fit, products = exact_fit({(1, 2, 3, 4): (1.0, -2.0)}, 18, menu=lambda j: menus[j % 3])
    demand = fit.logit(products, instruments="cost", base=1, estimator="2sls", min_markets=6)
    assert betas(demand).to_numpy() == pytest.approx([-2] * 5, abs=1e-4)
    constants = demand.coefficients.query("choice_set == 'naive' and term == 'constant'")
    assert constants["estimate"].to_numpy() == pytest.approx([0.1, 0.2, 0.3], abs=1e-4)
    assert len(demand.predict()) == 3 * 6 * (4 + 3 + 3)


def test_the_pooled_beta_has_constants_by_set_and_one_slope(cereal_fit):
    products = ucs.datasets.cereal_products()
    options = {"instruments": CEREAL["instruments"]}
    sets = cereal_fit.sets.query("n_members > 1")["choice_set"].unique()
    parts = [swept(cereal_fit, products, name) for name in sets]
    rows = pd.concat(
        (own.rename(columns={n: f"{n}{k}" for n in names}) for k, (own, names) in enumerate(parts)),
        ignore_index=True,
    ).fillna(0)
    constants = [name for name in rows if name.startswith("is_")]
    expected = by_hand(rows, constants, options["instruments"], "2sls")[0]
    ours = betas(cereal_fit.logit(products, **options, correction=None))["pooled"]
    assert ours == pytest.approx(expected, abs=1e-8)


def test_a_control_that_differs_between_alternatives_has_one_coefficient():
    fit, products = exact_fit(TWO_SETS)
    # Utility is β (price + other) - β other, so the control's coefficient is -β.
    products["price"] += products["other"]
    demand = fit.logit(products, instruments="cost", controls="other", estimator="2sls")
    found = demand.coefficients.query("choice_set == '{1, 2}' and term != 'constant'")
    assert found["estimate"].to_numpy() == pytest.approx([-3, 3], abs=1e-4)
    assert found["choice"].isna().all()


def test_instruments_remove_the_bias_of_ols():
    fit, products = exact_fit({(1, 2, 3): (1.0, -2.0)}, markets=150, quality=0.3)
    iv, ols = (
        fit.logit(products, instruments=["cost", "other"], estimator=e, correction=None)
        for e in ("gmm", "ols")
    )
    assert abs(betas(iv)["{1, 2, 3}"] + 2) < 2.5 * betas(iv, "std_error")["{1, 2, 3}"] < 0.2
    # cov(price, quality) / var(price) = 0.045 / 0.103
    assert betas(ols)["{1, 2, 3}"] == pytest.approx(-2 + 0.045 / 0.103, abs=0.12)


def test_the_correction_removes_the_pull_towards_zero():
    found = []
    for seed in range(2):
        world = logit_world(np.random.default_rng([9, seed]), vary=False, households=300)
        fit = world.fit_known(tastes=False, habit=False)
        both = (fit.logit(world.products, instruments="cost", correction=c) for c in ("auto", None))
        found.append([betas(demand)[NO_FIFTH] for demand in both])
    corrected, plain = np.mean(found, axis=0)
    assert corrected == pytest.approx(-20, abs=1.0)
    assert plain > corrected + 1


def test_the_cereal_example_finds_its_two_main_coefficients(cereal_demand):
    for name, truth in {"{CTL, GM, K, O, Q}": -8, "{CTL, GM, K, O}": -20}.items():
        assert (
            betas(cereal_demand, "conf_low")[name] < truth < betas(cereal_demand, "conf_high")[name]
        )
        assert betas(cereal_demand, "std_error")[name] < 2


@settings(max_examples=3)
@given(st.floats(-4, 4), st.floats(-6, 6))
def test_units_of_prices_and_instruments_only_rescale_beta(fit, world, demand, money, unit):
    products = world.products.eval("price = price * 10**@money\ncost = (cost + 1) * 10**@unit")
    scaled = fit.logit(products, instruments="cost")
    for column in ("estimate", "std_error"):
        assert np.allclose(betas(scaled, column) * 10**money, betas(demand, column), rtol=1e-4)
    assert np.allclose(scaled.diagnostics["ar_low"] * 10**money, demand.diagnostics["ar_low"], 1e-4)


def test_sets_are_chosen_by_name_by_members_or_by_their_number_of_markets(
    cereal_fit, cereal_demand
):
    products = ucs.datasets.cereal_products()
    times = cereal_fit.sets.query("n_members > 1")["choice_set"].value_counts()
    assert (
        betas(cereal_demand, "markets").drop(["naive", "pooled"]).to_dict()
        == times[times >= 10].to_dict()
    )
    named = cereal_fit.logit(products, **CEREAL, choice_sets=[("O", "K", "GM", "CTL"), "{GM, K}"])
    expected = betas(cereal_demand)[["naive", "{CTL, GM, K, O}", "{GM, K}", "pooled"]]
    pd.testing.assert_series_equal(betas(named), expected)


def test_a_fit_by_the_papers_method_can_be_corrected_too(world):
    fit = world.fit_known(method="two-step")
    assert betas(fit.logit(world.products, instruments="cost"))[NO_FIFTH] == pytest.approx(
        -20, abs=2.5
    )
