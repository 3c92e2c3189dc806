"""Rows that would drive a coefficient or the likelihood without end."""

import pytest

import ucs_pandas as ucs

LATENT_CLASSES = {"classes": 2, "sets": False, "random": False, "starts": 1}
CHAIN = {"sets": "independent", "classes": 1, "draws": 64}


@pytest.fixture
def rows():
    return ucs.simulate_trips(dict.fromkeys("abcd", 0.0), households=60, periods=6, tastes=0.5)


@pytest.mark.filterwarnings("ignore::ucs_pandas.ChoiceSetWarning")
@pytest.mark.parametrize(("options", "on_purchases"), [(LATENT_CLASSES, 0), (CHAIN, 1)])
def test_a_column_that_gives_the_choice_away_is_named(rows, options, on_purchases):
    rows["coupon"] = (rows["chosen"] == on_purchases) * (rows.index < 40)
    with pytest.warns(ucs.ChoiceSetWarning, match="Separation: 'coupon' can"):
        model = rows.choicesets.logit(controls="coupon", **options)
    assert model.markets["status"].item().startswith("separation in 'coupon'")
    assert model.markets["loglik"].item() < 0


@pytest.mark.filterwarnings("ignore::ucs_pandas.ChoiceSetWarning")
def test_a_purchase_at_an_absurdly_low_price_has_a_probability_of_one_and_no_more(rows):
    """So the fit is that of the other trips."""
    rows.loc[rows["chosen"].idxmax(), "price"] = -999
    model = rows.choicesets.logit(**LATENT_CLASSES)
    without = rows.iloc[4:].choicesets.logit(**LATENT_CLASSES)
    assert model.markets["loglik"].item() == pytest.approx(without.markets["loglik"].item(), abs=1)
