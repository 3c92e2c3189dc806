"""Log prices, interactions and slopes by alternative, in every figure; and prices that mislead."""

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import quad
from scipy.optimize import root
from scipy.special import softmax
from statsmodels.discrete.conditional_models import ConditionalLogit

import ucs_pandas as ucs

from .conftest import BRANDS, PLAIN, table, words

FORMS = {
    "interaction": {"interactions": "income"},
    "log": {"log_price": True},
    "slopes": {"interactions": "choice"},
    "all": {"log_price": True, "interactions": ["choice", "income"]},
}


@pytest.fixture(scope="module")
def shop():
    """Nothing is an alternative, with no price or display."""
    rows = ucs.simulate_trips({"a": 0, "b": -0.3, "none": 0.2}, households=150, periods=8, price=-4)
    rows["income"] = 3.0 + rows["household"] % 3
    rows.loc[rows["choice"] == "none", ["price", "display"]] = np.nan
    return rows


@pytest.fixture(scope="module", params=FORMS)
def form(request, shop):
    """A fit; and its choice probabilities as a function, from its reported coefficients."""
    options = FORMS[request.param]
    model = shop.choicesets.logit(controls="display", outside="none", **options, **PLAIN)
    b = table(model)["estimate"]
    prices, displays, incomes = (
        shop[name].to_numpy().reshape(-1, 3)[:, :2] for name in ("price", "display", "income")
    )
    own = np.array([b.get("price a", b.get("price")), b.get("price b", b.get("price"))])

    def chances(prices=prices, displays=displays, incomes=incomes):
        term = np.log(prices) if "log_price" in options else prices
        inside = (own + b.get("price:income", 0) * incomes) * term + b["display"] * displays
        inside = inside + [b["constant a"], b["constant b"]]
        return softmax(np.column_stack([inside, np.zeros(len(inside))]), axis=1)

    return model, chances, prices, options


def test_the_coefficients_are_those_of_statsmodels_on_columns_made_by_hand(shop):
    model = shop.choicesets.logit(outside="none", covariance="classical", **FORMS["all"], **PLAIN)
    log = np.log(shop["price"]).fillna(0)
    x = {f"price {brand}": log * (shop["choice"] == brand) for brand in "ab"}
    x |= {f"constant {brand}": shop["choice"] == brand for brand in "ab"}
    x = pd.DataFrame(x | {"price:income": log * shop["income"]}, dtype=float)
    trips = shop["household"] * 10 + shop["period"]
    peer = ConditionalLogit(shop["chosen"], x, groups=trips).fit(method="newton", disp=0)
    assert table(model)["estimate"].to_dict() == pytest.approx(dict(peer.params), abs=1e-5)
    assert table(model)["std_error"].to_dict() == pytest.approx(dict(peer.bse), rel=1e-3)


def test_elasticities_and_diversion_are_finite_differences(form, shop):
    model, chances, prices, options = form
    before = chances().mean(axis=0)

    def elasticity(**change):
        return (chances(**change).mean(axis=0) / before - 1) / 1e-7

    found = model.elasticities(cross=True)
    assert set(found["price_of"]) == {"a", "b"}
    expected = elasticity(prices=prices * [1, 1 + 1e-7])
    assert found.query("price_of == 'b'")["elasticity"].tolist() == pytest.approx(
        expected, rel=1e-4
    )
    change = elasticity(prices=prices + [0, 1e-7]) * before
    found = model.diversion().query("choice == 'b'")["diversion"]
    assert found.tolist() == pytest.approx(-change[[0, 2]] / change[1], rel=1e-4)

    displays, incomes = (shop[n].to_numpy().reshape(-1, 3)[:, :2] for n in ("display", "income"))
    found = model.elasticities(cross=True, of="display").query("price_of == 'a'")["elasticity"]
    expected = elasticity(displays=displays * [1 + 1e-7, 1])
    assert found.tolist() == pytest.approx(expected, rel=1e-4)
    if "income" in options.get("interactions", ""):
        expected = elasticity(incomes=incomes * (1 + 1e-7))
        found = model.elasticities(of="income")["elasticity"]
        assert found.tolist() == pytest.approx(expected, rel=1e-4, abs=1e-7)


def test_surplus_is_the_area_under_the_demand_curve(form, shop):
    model, chances, prices, options = form

    def area(end, **given):
        return quad(lambda rise: chances(prices + [0, rise], **given)[:, 1].mean(), 0, end)[0]

    dearer = shop.assign(price=shop["price"] + 0.5 * (shop["choice"] == "b"))
    assert model.surplus(dearer)["change"].item() == pytest.approx(-area(0.5), rel=1e-6)
    assert model.surplus(remove="b")["change"].item() == pytest.approx(-area(np.inf), rel=1e-5)
    shown = shop.assign(display=shop["display"].mask(shop["choice"] == "b", 1))
    displays = shown["display"].to_numpy().reshape(-1, 3)[:, :2]
    gain = area(np.inf, displays=displays) - area(np.inf)
    if "log_price" in options:  # where it counts as the price cut that would do as much
        b, own = table(model)["estimate"], shop.query("choice == 'b'")
        slope = b.get("price b", b.get("price")) + b.get("price:income", 0) * own["income"]
        cut = (own["price"] * np.expm1(b["display"] * (1 - own["display"]) / slope)).to_numpy()
        gain = -quad(lambda x: chances(prices + np.outer(x * cut, [0, 1]))[:, 1] @ cut, 0, 1)[0]
        gain /= len(cut)
    assert model.surplus(shown)["change"].item() == pytest.approx(gain, rel=1e-5)


def test_costs_and_a_merger_meet_the_conditions_of_profit_worked_out_by_hand(form):
    model, chances, prices, _ = form
    costs = model.markups()["cost"].to_numpy()

    def marginal_profits(rise, owned):
        def profits(rise):
            return ((prices + rise - costs) * chances(prices + rise)[:, :2]).mean(axis=0)

        steps = 1e-5 * np.eye(2)
        return [
            (profits(rise + h) - profits(rise - h)) @ own / 2e-5
            for h, own in zip(steps, owned, strict=True)
        ]

    assert marginal_profits(np.zeros(2), np.eye(2)) == pytest.approx([0, 0], abs=1e-7)
    rise = root(marginal_profits, np.zeros(2), args=(np.ones((2, 2)),)).x
    found = model.merger(None, {"a": "one", "b": "one"})
    assert found["new_price"].tolist() == pytest.approx(prices.mean(axis=0) + rise, abs=1e-5)
    assert (found["std_error"] > 0).all()


@pytest.mark.filterwarnings("ignore::ucs_pandas.ChoiceSetWarning")
def test_every_method_works_with_all_the_options_at_once(tmp_path):
    sets = {("a", "b", "none"): 0.6, ("a", "none"): 0.4}
    brands = {"a": 0, "b": 0.3, "none": 0.2}
    rows = ucs.simulate_trips(
        brands, households=90, periods=6, sets=sets, habit=0.5, stores=6, price=-5, price_sd=1
    )
    rows = rows.assign(income=rows["household"] % 3, w=1 + rows["household"] % 2)
    rows = rows.query("choice != 'none'")
    model = rows.choicesets.logit(
        **FORMS["all"],
        **{"controls": ["display", "income"], "outside": "none", "habit": True, "weight": "w"},
        **{"instruments": "cost", "cluster": ["store", "week"], "sets": [["a", "b"], ["a"]]},
        **{"random": "price", "draws": 16, "starts": 1},
    )
    model.save(tmp_path / "model.ucs")
    loaded = ucs.load(tmp_path / "model.ucs")
    for method in ("score", "membership", "willingness_to_pay", "consideration"):
        frame = getattr(model, method)()
        pd.testing.assert_frame_equal(getattr(loaded, method)(), frame)
        assert np.isfinite(frame.iloc[:, -1]).all()
    assert "Control function" in words(model)
    week = rows.query("period == 2")
    pd.testing.assert_frame_equal(loaded.probabilities(week), model.probabilities(week))
    observed = model.observed_shares["share"].tolist()
    assert model.predict(rows)["share"].tolist() == pytest.approx(observed, abs=0.005)
    assert model.surplus(remove="b")["change"].item() < 0
    assert "clustered by household and by store x week" in str(ucs.compare({"all": model}))
    assert len(model.plot.demand().lines) == 2


def test_a_log_needs_positive_prices_and_an_interaction_a_trait(rows):
    with pytest.raises(ucs.DataError, match="is 0 for 'a' .* has no log"):
        rows.assign(price=rows["price"].mask(rows.index == 0, 0)).choicesets.logit(log_price=True)
    with pytest.raises(ucs.DataError, match="'display', which differs between the alternatives"):
        rows.choicesets.logit(interactions="display")
    model = rows.choicesets.logit(**PLAIN)
    with pytest.raises(ucs.OptionError, match="of names 'cost'.*'price'"):
        model.elasticities(of="cost")


def test_a_price_that_stands_for_not_on_sale_is_named_and_leaves_the_fit_alone(rows, rng):
    gone = (rows["chosen"] == 0) & (rng.random(len(rows)) < 0.1)
    expected = table(rows[~gone].choicesets.logit(**PLAIN))[["estimate", "std_error"]]
    for placeholder in (99, 999_999):
        with pytest.warns(ucs.ChoiceSetWarning, match=f"such as {placeholder:,} for"):
            model = rows.assign(price=rows["price"].mask(gone, placeholder)).choicesets.logit(
                **PLAIN
            )
        assert model.markets["status"].item() == "ok"
        assert table(model)[expected.columns].values == pytest.approx(expected.values, rel=1e-3)
    with pytest.warns(ucs.ChoiceSetWarning) as caught:
        model.markups()
    assert "such as 999,999 for" in str(caught[0].message)


def test_an_amount_added_to_a_brands_price_moves_only_its_constant():
    rows = ucs.simulate_trips(BRANDS, households=150, periods=8, tastes=1.0, price_sd=2.0)
    options = {"sets": False, "random": True, "starts": 1, "base": "c", "draws": 64}
    near = rows.choicesets.logit(**options)
    far = rows.assign(price=rows["price"] + 100 * (rows["choice"] == "a")).choicesets.logit(
        **options
    )
    assert far.markets["loglik"].item() == pytest.approx(near.markets["loglik"].item(), abs=0.5)
    means, others = table(near)["estimate"], table(far)["estimate"]
    assert others["constant a"] + 100 * others["price"] == pytest.approx(
        means["constant a"], abs=0.05
    )
    spreads = [table(each, "sd")["estimate"]["price"] for each in (near, far)]
    assert spreads[0] == pytest.approx(spreads[1], abs=0.2)


def test_the_default_turns_lognormal_where_a_normal_tail_bends_demand_upwards(rng):
    household, period, choice = np.indices((200, 10, 3)).reshape(3, -1)
    price = np.array([1, 1.5, 8])[choice] * rng.uniform(0.7, 1.3, len(choice))
    utility = rng.normal(-1, 1, 200)[household] * price + rng.gumbel(size=len(price))
    chosen = utility.reshape(-1, 3).argmax(axis=1).repeat(3) == choice
    columns = {"household": household, "period": period, "choice": choice, "price": price}
    rows = pd.DataFrame(columns | {"chosen": chosen})
    options = {"constants": False, "sets": False, "starts": 1, "draws": 64}
    with pytest.warns(ucs.ChoiceSetWarning, match="own-price elasticity of 2 is positive"):
        normal = rows.choicesets.logit(distributions={"price": "normal"}, **options)
    assert normal.markets["status"].item() == "positive own-price elasticity"
    with pytest.warns(ucs.ChoiceSetWarning) as caught:
        model = rows.choicesets.logit(**options)
    assert any("so it is lognormal here" in str(each.message) for each in caught)
    with pytest.warns(ucs.ChoiceSetWarning, match="against an observed"):
        assert (model.elasticities()["elasticity"] < 0).all()


@pytest.mark.filterwarnings("ignore:The data do not pin down")
def test_a_lognormal_coefficient_of_the_wrong_sign_is_not_ok(rows):
    options = {"sets": False, "random": "price", "distributions": {"price": "lognormal"}}
    with pytest.warns(ucs.ChoiceSetWarning, match="pushed to zero"):
        model = rows.assign(price=3 - rows["price"]).choicesets.logit(draws=32, **options)
    assert "lognormal coefficient of 'price' at zero" in model.markets["status"].item()


@pytest.mark.parametrize("kind", ["change", "loss", "threshold", "rank"])
def test_a_control_that_compares_prices_is_caught(kind):
    rows = ucs.simulate_trips(BRANDS, households=100, periods=8, stores=10)
    price = rows["price"]
    controls = {
        "change": price.groupby([rows["household"], rows["choice"]]).diff().fillna(0),
        "loss": (price - price.groupby(rows["choice"]).transform("mean")).clip(lower=0),
        "threshold": 1 * (price < 0.9),
        "rank": price.groupby([rows["household"], rows["period"]]).rank(),
    }
    with pytest.warns(ucs.ChoiceSetWarning, match="'made' is a function of the price"):
        rows.assign(made=controls[kind]).choicesets.logit(controls=["display", "made"], **PLAIN)


def test_a_group_whose_demand_slopes_upwards_is_named_and_shows_in_the_percentiles():
    groups = [ucs.simulate_trips(BRANDS, households=n, price=b) for n, b in ((300, -4), (100, 2))]
    rows = pd.concat(
        [groups[0].assign(snob=0), groups[1].assign(snob=1, household=lambda d: -d["household"])]
    )
    with pytest.warns(ucs.ChoiceSetWarning, match="slope is positive for 25% of the purchases"):
        model = rows.choicesets.logit(controls="display", interactions="snob", **PLAIN)
    b, worth = table(model)["estimate"], model.willingness_to_pay().iloc[0]
    expected = -b["display"] / np.array([b["price"] + b["price:snob"], b["price"]])
    assert worth[["p10", "p90"]].tolist() == pytest.approx(expected)
