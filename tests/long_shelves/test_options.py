"""Which model a call gets, and this one with the other options."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import softmax

import ucs_pandas as ucs

from ..shelf_worlds import shelf_world

QUICK = {"sets": "independent", "classes": 1, "draws": 64, "random": True}


@pytest.mark.parametrize("held", [0.3, 1])
def test_the_default_keeps_sets_only_where_there_are_some(held):
    design = {"products": 16, "households": 200, "trips": 10, "classes": 1, "population": 10}
    rows = shelf_world(np.random.default_rng(5), held=held, **design).rows
    found = rows.choicesets.logit(draws=64).consideration()
    assert found["probability"].mean() == pytest.approx(held, abs=0.07)
    assert (found["conf_low"] < found["conf_high"]).all()


def test_a_few_sets_that_whole_classes_share_are_sets_and_not_dislikes():
    sets = {tuple("abcdef"): 0.4, tuple("efghi"): 0.3, tuple("ajkl"): 0.3}
    brands = dict.fromkeys("abcdefghijkl", 0.0)
    rows = ucs.simulate_trips(brands, households=200, periods=8, sets=sets, tastes=0.5)
    found = rows.choicesets.logit(random=True, draws=64).consideration()["probability"]
    truth = [sum(size for members, size in sets.items() if each in members) for each in brands]
    assert np.abs(found - truth).mean() < 0.07


def test_tastes_alone_stay_finite_where_they_must_stand_in_for_small_sets():
    design = {"products": 12, "households": 50, "population": 10}
    rows = shelf_world(np.random.default_rng(2026), **design).rows
    model = rows.choicesets.logit(sets=False, classes=1, draws=128)
    means = model.coefficients.query("parameter == 'mean'")
    assert means["estimate"].abs().max() < 15
    assert -3 < means["estimate"][0] < -0.5


def test_without_sets_and_tastes_a_long_shelf_still_gets_the_conditional_logit(tiny):
    rows = tiny[tiny.groupby("choice")["chosen"].transform("any")]
    model = rows.choicesets.logit(sets=False, random=False)
    assert model.predict()["share"].to_numpy() == pytest.approx(
        model.observed_shares["share"], abs=1e-6
    )


@pytest.mark.filterwarnings("ignore:.*(positive|limit)")
def test_a_column_in_both_attention_and_controls_gets_a_warning(tiny):
    rng = np.random.default_rng(0)
    ads = tiny[["household", "choice"]].drop_duplicates()
    rows = tiny.drop(columns="ads", errors="ignore").merge(ads.assign(ads=rng.random(len(ads))))
    with pytest.warns(ucs.ChoiceSetWarning, match="'ads' in both attention and controls"):
        rows.choicesets.logit(attention="ads", controls="ads", **QUICK)


def test_controls_habit_traits_weights_instruments_and_an_outside_good_go_together():
    rng, (n, weeks, products) = np.random.default_rng(6), (300, 8, 11)
    store, income = rng.integers(30, size=n), rng.normal(size=n)
    cost, quality = rng.normal(0, 0.3, (2, 30, weeks, products))[:, store]
    prices, shown = 2 + cost + quality, rng.random((n, weeks, products)) < 0.2
    tastes, sets = rng.normal(0, 0.7, (n, products)), rng.random((n, products)) < 0.5
    chosen = np.zeros((n, weeks, products), bool)
    for t in range(weeks):
        utility = 3 + tastes + (0.3 * income[:, None] - 2) * prices[:, t] + 2 * quality[:, t]
        utility = np.where(sets, utility + 0.8 * shown[:, t], -np.inf)
        chances = softmax(np.column_stack([utility, np.zeros(n)]), axis=1)
        bought = (chances.cumsum(axis=1) > rng.random((n, 1))).argmax(axis=1)
        chosen[:, t] = bought[:, None] == np.arange(products)
    index = pd.MultiIndex.from_product([range(n), range(weeks), list("abcdefghijk")])
    rows = index.to_frame(False, ["household", "period", "choice"])
    who = rows["household"]
    rows = rows.assign(chosen=chosen.ravel(), price=prices.ravel(), cost=cost.ravel())
    rows = rows.assign(place=np.where(shown.ravel(), "front", "back"), income=income[who])
    rows = rows.assign(store=store[who], size=1.0 + who % 2)
    options = {"controls": "place", "interactions": "income", "habit": True, "weight": "size"}
    options |= {"instruments": "cost", "cluster": ["store", "period"], "outside": "none"}
    model = rows.choicesets.logit(always="a", **options, **QUICK)
    found = model.coefficients.query("parameter == 'mean' and part == 'utility'").set_index("term")
    truth = {"price": -2, "price:income": 0.3, "place[front]": 0.8, "habit": 0, "price residual": 2}
    for term, value in truth.items():
        assert abs(found["estimate"][term] - value) < 3 * found["std_error"][term] < 1
    considered = model.consideration().set_index("choice")
    assert (considered.loc[["a", "none"], ["probability", "conf_low"]] == 1).all(axis=None)
    assert model.markets["first_stage_f"][0] > 100
    assert model.predict(rows)["share"].to_numpy() == pytest.approx(model.predict()["share"])


def test_no_price_is_needed_and_a_product_that_nobody_bought_is_shrunk(tiny):
    unsold = tiny.query("choice == 0").assign(choice=99, chosen=0)
    model = pd.concat([tiny, unsold]).choicesets.logit(price=None, **QUICK)
    share = model.predict().set_index("choice")["share"][99]
    assert 0 < share < 0.03
    with pytest.warns(ucs.ChoiceSetWarning, match="Under 5 households bought 99"):
        seen = model.predict(add=99).set_index("choice")["share"][99]
    assert share <= seen < 0.15


def test_a_positive_price_coefficient_gets_a_status(tiny):
    with pytest.warns(ucs.ChoiceSetWarning, match="price coefficient is positive"):
        model = tiny.assign(price=8 - tiny["price"]).choicesets.logit(**QUICK)
    assert model.markets["status"][0] == "positive price coefficient"
    assert model.coefficients["std_error"][0] > 0.05


def test_purchases_alone_are_refused(tiny):
    with pytest.raises(ucs.DataError, match="every trip has a single row"):
        tiny.query("chosen == 1").choicesets.logit(price=None)


def test_one_bad_market_does_not_cost_the_others(tiny):
    rows = pd.concat(
        [tiny.assign(town="good"), tiny.assign(town="bad", price=1.0 + tiny["choice"])]
    )
    with pytest.warns(ucs.ChoiceSetWarning, match="'price' never varies"):
        model = rows.groupby("town").choicesets.logit(log_price=True, **QUICK)
    assert set(model.elasticities()["town"]) == {"good"}
    with pytest.raises(ucs.OptionError, match="surplus needs one price slope"):
        model.surplus(add=1)


def test_independent_sets_on_a_short_shelf_are_summed_exactly():
    sets = {("a", "b", "c"): 0.42, ("a", "b"): 0.28, ("a", "c"): 0.18, ("a",): 0.12}
    rows = ucs.simulate_trips({"a": 0.0, "b": 0.0, "c": 0.0}, households=500, sets=sets)
    model = rows.choicesets.logit(sets="independent", always="a", random=False, controls="display")
    chances = model.consideration()["probability"].to_numpy()
    assert chances == pytest.approx([1, 0.7, 0.6], abs=0.05)
    own = model.household_consideration().groupby("choice")["probability"].mean().to_numpy()
    assert own == pytest.approx(chances, abs=1e-4)
    assert model.size_distribution()["probability"].iloc[-1] == pytest.approx(chances.prod())
    assert model.classes["probability"].tolist() == [1]
    assert len(model.household_classes()) == 500


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"classes": 2, "market": "store"}, "classes does not go with market"),
        ({"classes": 2, "constants": False}, "constants=False"),
        ({"attention": "ads", "max_sets": 3}, "attention does not go with max_sets"),
        ({"attention": "ads", "sets": False}, "has none"),
        ({"attention": "habit"}, "sets='trip'"),
        ({"classes": 2, "controls": "store"}, "the trait 'store' in controls"),
        ({"classes": 2, "controls": "ads", "random": ["ads"]}, "'ads' in random"),
        ({"classes": 1, "class_traits": "store"}, "classes=2 or more"),
        ({"classes": 0}, "classes"),
    ],
)
def test_an_option_that_does_not_fit_is_refused_by_name(tiny, options, words):
    with pytest.raises(ucs.OptionError, match=words):
        tiny.choicesets.logit(**options)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"attention": "week"}, "'week', which differs from the household's other trips for"),
        ({"classes": 2, "class_traits": "ads"}, "'ads', which differs from the household's"),
        ({"attention": "size"}, "the same for all households"),
        ({"classes": 2, "controls": "size"}, "'size' never varies"),
        ({"attention": ["ads", "twice"]}, "columns in attention are collinear"),
        ({"classes": 20}, "too few for 20 classes"),
    ],
)
def test_columns_that_cannot_do_their_job_are_named(tiny, options, words):
    with pytest.raises(ucs.DataError, match=words):
        tiny.assign(size=tiny["choice"] ** 2, twice=2 * tiny["ads"]).choicesets.logit(**options)


def test_three_thousand_alternatives_are_refused_at_once():
    trips = np.arange(1500).repeat(2)
    rows = pd.DataFrame({"household": trips // 5, "period": trips % 5, "choice": np.arange(3000)})
    with pytest.raises(ucs.DataError, match="1,500 alternatives, and the limit is 1,000"):
        rows.assign(chosen=rows["choice"] % 2).choicesets.logit(price=None)


def test_a_fit_of_purchases_past_its_limit_points_here():
    rows = pd.DataFrame({"household": np.arange(120) // 3, "choice": np.arange(120) % 40})
    with pytest.raises(ucs.DataError, match=r"logit\(price=None\)"):
        rows.assign(period=np.arange(120) % 3).choicesets.fit()


def test_compare_scores_four_models_on_held_out_households(tiny):
    model = tiny.choicesets.logit(**QUICK)
    table = model.compare(folds=2).set_index(["sets", "tastes"])
    assert table.loc[(True, True), "loglik"] == model.markets["loglik"][0]
    assert table.loc[(True, True), "gap_std_error"] == 0
    plain = tiny.choicesets.logit(sets=False, random=False).markets["loglik"][0]
    assert plain - 5 < table.loc[(False, False), "loglik"] <= plain
    assert (table["held_out"] < table["loglik"]).all()
