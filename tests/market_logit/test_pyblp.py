"""One set of noisy shares, against pyblp."""

import numpy as np
import pandas as pd
import pyblp
import pytest

import ucs_pandas as ucs

from .industries import NESTS, NOTHING, ONE_SET, THREE_SETS, Industry

OWNERS, MERGED = {1: "a", 2: "b", 3: "c", 4: "c"}, {1: "a", 2: "a", 3: "c", 4: "c"}
CLOSE = {"rtol": 1e-6, "atol": 1e-7}


@pytest.mark.parametrize(
    "kind", [{}, {"rho": 0.4}, {"log_price": True}, {"by_income": 0.3}], ids=str
)
def test_every_figure_is_pyblps(kind, monkeypatch):
    monkeypatch.setattr(pyblp.options, "verbose", False)
    industry = Industry(ONE_SET, quality=0.15, **kind)
    products = industry.products(10)
    fit = industry.fit(products)
    demand = fit.logit(products, **industry.options, estimator="2sls", correction=None)
    nests = industry.options["nests"]
    data = fit.pyblp_frame(
        products, instruments="cost", outside=NOTHING, owners=OWNERS, nests=nests
    )
    data = data.query("period == 1").reset_index(drop=True)
    price = "log(prices)" if industry.log_price else "prices"
    if industry.by_income:
        price, data["demand_instruments1"] = "prices + prices:income", data.eval("cost * income")
    if nests:
        data["demand_instruments2"] = data.groupby(["market", "nesting_ids"])["size"].transform(
            "sum"
        )
    problem = pyblp.Problem(pyblp.Formulation(f"0 + {price} + size + C(product_ids)"), data)
    exact = pyblp.Optimization("bfgs", {"gtol": 1e-12})
    theirs = problem.solve(method="1s", rho=0.5 if nests else None, optimization=exact)

    ours = demand.coefficients.query("choice_set == 'naive'").groupby("term")["estimate"].first()
    slope = dict(zip(theirs.beta_labels, theirs.beta.ravel(), strict=True))
    assert ours["price"] == pytest.approx(slope[price.split()[0]], 1e-6)
    assert ours["size"] == pytest.approx(slope["size"], 1e-6)
    assert ours.get("rho", 0.0) == pytest.approx(theirs.rho.sum(), abs=1e-6)
    found = demand.elasticities(cross=True).query("period == 1 and choice != @NOTHING")
    assert np.allclose(found["elasticity"], theirs.compute_elasticities().ravel(), **CLOSE)
    lost = demand.diversion().query("period == 1 and to == @NOTHING")["diversion"]
    diversion = theirs.extract_diagonals(theirs.compute_diversion_ratios())
    # There pyblp takes the derivatives to be symmetric, which with a log price they are not.
    assert industry.log_price or np.allclose(lost, diversion.ravel(), **CLOSE)
    costs = theirs.compute_costs()
    assert np.allclose(demand.markups(OWNERS)["cost"], costs.ravel(), **CLOSE)

    firms = data["choice"].map(MERGED).to_numpy(object)
    saving = data[["market", "choice"]].assign(cost=0.9 * costs.ravel())
    for given, known in ((None, costs), (saving, 0.9 * costs)):
        merged = demand.merger(OWNERS, MERGED, costs=given)
        prices = theirs.compute_prices(costs=known, firm_ids=firms)
        assert np.allclose(merged["new_price"], prices.ravel(), **CLOSE)
        assert np.allclose(merged["new_share"], theirs.compute_shares(prices).ravel(), **CLOSE)
    if not industry.log_price:
        gain = theirs.compute_consumer_surpluses(prices) - theirs.compute_consumer_surpluses()
        after = products.assign(price=merged["new_price"])
        assert np.allclose(demand.surplus(after)["change"], gain.ravel(), **CLOSE)


def test_pyblp_gets_a_market_for_each_market_set_and_period():
    industry = Industry(THREE_SETS)
    products = industry.products()
    fit = industry.fit(products)
    data = fit.pyblp_frame(products, instruments="cost", outside=NOTHING, nests=NESTS)
    assert data["market_ids"].nunique() == data.groupby(["market", "choice_set", "period"]).ngroups
    assert data["market_ids"].nunique() == 14 * 3 * 3
    expected = data[["market", "choice_set", "period", "choice"]].merge(fit.shares).merge(products)
    assert len(data) == len(fit.shares.query("choice != @NOTHING"))
    for name, source in (("shares", "share"), ("prices", "price"), ("demand_instruments0", "cost")):
        assert np.allclose(data[name], expected[source])
    pd.testing.assert_series_equal(data["size"], expected["size"])
    with pytest.warns(ucs.ChoiceSetWarning, match=r"these sets were left out: \{3, 5\}"):
        fit.pyblp_frame(
            pd.concat([products, products.query("choice == 1").assign(choice=5)]), outside=1
        )
    with pytest.raises(ucs.OptionError, match="pyblp needs an outside good"):
        fit.pyblp_frame(products, instruments="cost")


def test_no_column_of_products_is_lost_on_the_way_to_pyblp_without_a_word():
    industry = Industry(ONE_SET)
    products = industry.products().assign(demand_instruments0=lambda p: p["cost"] ** 2)
    fit = industry.fit(products)

    def first_period(table, **options):
        return fit.pyblp_frame(table, outside=NOTHING, **options).query("period == 1")

    assert np.allclose(first_period(products)["demand_instruments0"], products["cost"] ** 2)
    both = first_period(products, instruments=["cost", "demand_instruments0"])
    assert np.allclose(both["demand_instruments1"], products["cost"] ** 2)
    with pytest.warns(ucs.ChoiceSetWarning, match="'demand_instruments0' of products was left out"):
        named = first_period(products, instruments="cost")
    assert np.allclose(named["demand_instruments0"], products["cost"])
    plain = industry.products()
    with pytest.warns(ucs.ChoiceSetWarning, match="instrument 'number' is the same in every"):
        first_period(plain.assign(number=plain["choice"]), instruments=["cost", "number"])
    with pytest.warns(ucs.ChoiceSetWarning, match="writes its own 'clustering_ids'"):
        first_period(plain.assign(clustering_ids=plain["market"] // 2, prices=plain["price"]))
