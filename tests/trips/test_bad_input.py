import numpy as np
import pandas as pd
import pytest

import ucs_pandas as ucs
from ucs_pandas.trips.estimation import maximum

from .conftest import PLAIN

TRIP = "household 2 in period 3"


def trip(rows):
    return (rows["household"] == 2) & (rows["period"] == 3)


def changed(name, value, where=trip):
    return lambda rows: rows.assign(**{name: rows[name].astype(object).mask(where(rows), value)})


@pytest.mark.parametrize(
    ("change", "options", "words"),
    [
        (changed("chosen", 0), {}, f"{TRIP} has no choice in column 'chosen'"),
        (changed("chosen", 1), {}, f"{TRIP} has 3 choices"),
        (changed("price", np.nan), {}, f"'price' is missing for 'a' on the trip of {TRIP}"),
        (changed("price", np.inf), {}, f"'price' is inf.*{TRIP}"),
        (changed("price", "n/a"), {}, f"'price' is 'n/a'.*{TRIP}"),
        (lambda r: r.assign(on=~trip(r)), {"available": "on"}, f"'on' says.*not on sale.*{TRIP}"),
        (lambda r: pd.concat([r, r[trip(r)]]), {}, f"two rows for 'a' on the trip of {TRIP}"),
        (lambda r: r.assign(price=2.0), {}, "'price' never differs between the alternatives"),
        (lambda r: r.assign(price=r["choice"].map(ord)), {}, "'price' never varies"),
        (lambda r: r.assign(tax=r["price"] / 5), {"controls": "tax"}, "'price' and 'tax' are coll"),
        (lambda r: r.assign(x=r["choice"] == "a"), {"controls": "x"}, "'x' and the constants are"),
        (lambda r: r.assign(x=1), {"controls": "x"}, "'x' never varies"),
        (lambda r: r.assign(z=2 * r["price"]), {"instruments": "z"}, "explain the price exactly"),
        (lambda r: r.drop(columns="chosen"), {}, "chosen=.*by_alternative"),
        (lambda r: r.drop(columns="price"), {}, "'price'"),
    ],
)
def test_bad_data_are_refused_by_name(rows, change, options, words):
    with pytest.raises(ucs.DataError, match=words):
        change(rows).choicesets.logit(**options)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"random": ["display"]}, "'display', which is not in the model"),
        ({"random": {"price": "n"}}, "distributions="),
        ({"distributions": {"price": "uniform"}}, "'normal', or"),
        ({"random": False, "distributions": {"price": "lognormal"}}, "not random"),
        ({"controls": "price"}, "named twice"),
        ({"sets": "all"}, "sets must be"),
        ({"sets": False, "always": ["a"]}, "always restricts"),
        ({"base": "z"}, "'z'"),
        ({"draws": 1}, "draws"),
        ({"habit": "auto"}, "habit must be True or False"),
        ({"control": "display"}, "controls"),
    ],
)
def test_bad_options_are_refused_by_name(rows, options, words):
    with pytest.raises(ucs.OptionError, match=words):
        rows.choicesets.logit(**options)


def test_an_alternative_that_is_never_chosen_is_left_out_with_a_warning(rows):
    idle = rows.query("choice == 'a'").assign(choice="d", chosen=0)
    with pytest.warns(ucs.ChoiceSetWarning, match="never chosen: 'd'"):
        model = pd.concat([rows, idle]).choicesets.logit(**PLAIN)
    pd.testing.assert_frame_equal(model.coefficients, rows.choicesets.logit(**PLAIN).coefficients)
    assert model.sample.set_index("step")["rows"]["alternative never chosen"] == 300


@pytest.mark.parametrize("options", [PLAIN, {}])
def test_separation(rows, options):
    rows["coupon"] = rows["chosen"] * (rows["period"] == 1)
    with pytest.warns(ucs.ChoiceSetWarning, match="Separation: 'coupon'"):
        model = rows.choicesets.logit(controls="coupon", **options)
    assert model.markets["status"].item().startswith("separation in 'coupon'")


@pytest.mark.filterwarnings("ignore:.*price coefficient is positive")
def test_a_price_that_was_paid_in_cents(rows):
    rows.loc[rows["chosen"].idxmax(), "price"] *= 100
    with pytest.warns(ucs.ChoiceSetWarning, match="In 1 purchases the price is over 20 times"):
        rows.choicesets.logit(**PLAIN)


def test_a_column_that_only_purchases_have_is_not_to_be_filled_in(rows):
    rows["coupon"] = (0.1 * rows["period"]).where(rows["chosen"] == 1)
    with pytest.raises(ucs.DataError, match="'coupon' is missing .* only for what was bought"):
        rows.choicesets.logit(controls="coupon", **PLAIN)


def test_shelves_that_often_hold_only_the_purchase():
    rows = ucs.simulate_trips(dict.fromkeys("abcde", 0.0), households=100, periods=4)
    thin = rows[(rows["chosen"] == 1) | (rows["household"] % 4 > 0)]
    with pytest.warns(ucs.ChoiceSetWarning, match="On 25% of the trips a single product"):
        thin.choicesets.logit(**PLAIN)


def test_markets_may_have_their_own_currencies(rows):
    yen = rows[rows["household"] < 40].assign(price=lambda df: 150 * df["price"], market="yen")
    markets = pd.concat([rows.assign(market="dollars"), yen]).groupby("market")
    assert markets.choicesets.logit(**PLAIN).markets["status"].tolist() == ["ok", "ok"]


def test_a_positive_price_coefficient(rows):
    with pytest.warns(ucs.ChoiceSetWarning, match="price coefficient is positive"):
        model = rows.assign(price=3 - rows["price"]).choicesets.logit(**PLAIN)
    assert model.markets["status"].item() == "positive price coefficient"
    assert model.willingness_to_pay()["estimate"].isna().all()
    with pytest.warns(ucs.ChoiceSetWarning, match="Surplus is NaN"):
        assert model.surplus(remove="a")["change"].isna().all()


def test_a_fit_that_is_cut_short(rows, monkeypatch):
    full = maximum.maximise_at_draws
    monkeypatch.setattr(maximum, "maximise_at_draws", lambda *given, **_: full(*given[:3], steps=1))
    with pytest.warns(ucs.ChoiceSetWarning, match="did not converge"):
        model = rows.choicesets.logit(random=True, sets=False, draws=32)
    assert model.markets["status"].item() == "did not converge"


def test_weak_instruments_and_few_households(rows, rng):
    with pytest.warns(ucs.ChoiceSetWarning) as caught:
        rows.assign(z=rng.random(len(rows))).choicesets.logit(instruments="z", **PLAIN)
    assert any("instruments are weak" in str(each.message) for each in caught)
    with pytest.warns(ucs.ChoiceSetWarning, match="only 12 households"):
        rows.query("household <= 12").choicesets.logit()


def test_one_bad_market_does_not_cost_the_others(rows):
    both = pd.concat([rows.assign(city="north"), rows.assign(city="south", price=1.0)])
    with pytest.warns(ucs.ChoiceSetWarning, match="south"):
        model = both.groupby("city").choicesets.logit(**PLAIN)
    assert model.markets["status"].str[:16].tolist() == ["ok", "the price 'price"]
    assert set(model.elasticities()["city"]) == {"north"}
    assert "No estimate in 1" in str(model.summary())


def test_labels_stay_text_in_the_summary(rows):
    rows["choice"] = rows["choice"].replace({"b": "<b>M&M_s $1%"})
    summary = rows.choicesets.logit(**PLAIN).summary()
    assert "&lt;b&gt;M&amp;M_s" in summary.as_html()
    assert r"M\&M\_s \$1\%" in summary.as_latex()


def test_a_progress_bar_names_the_steps(rows, capsys):
    rows.choicesets.logit(progress=True, **PLAIN)
    assert "passes" in capsys.readouterr().err


def test_habit_in_trips_that_are_sorted_by_brand():
    rows = ucs.datasets.ketchup(prices=True)
    with pytest.warns(ucs.ChoiceSetWarning, match="sorted by choice"):
        rows.choicesets.logit(habit=True, **PLAIN)
    summary = str(rows.choicesets.logit(**PLAIN).summary())
    assert "sorted by choice" in summary
    assert "habit=True" not in summary


def test_a_control_that_is_made_of_the_price_gets_a_warning():
    rows = ucs.simulate_trips({"a": 0.0, "b": -0.5, "c": -1.0}, households=100)
    rows = rows.eval("by_income = price * (household % 7)")
    with pytest.warns(ucs.ChoiceSetWarning, match="'by_income' is a function of the price"):
        rows.choicesets.logit(controls=["display", "by_income"], sets=False, random=False)
