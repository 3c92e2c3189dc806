import numpy as np
import pytest

import ucs_pandas as ucs
from ucs_pandas import scanner

pytestmark = pytest.mark.filterwarnings(
    "ignore:.*(left out|several ways):ucs_pandas.ChoiceSetWarning"
)
BRANDS = {"Store brand": "CTL", "General Mills": "GM", "Kellogg": "K", "Quaker": "Q"}
TRAITS = ["age", "income", "household_size"]


def test_raw_cereal_purchases_give_the_embedded_panel_and_the_true_betas(cereal_fit):
    raw, brands = ucs.datasets.cereal_purchases(), {"brands": BRANDS, "other": "O"}
    keep = ["place", "latitude", "longitude", *TRAITS]
    trips = scanner.trips(raw, several="drop_trip", exclude_months=[12, 1], keep=keep, **brands)
    shelf = scanner.prices(raw, **brands)
    assert (scanner.report(trips)["rows"] > 0).all()
    assert len(scanner.report(shelf)) == 6
    places = scanner.markets(trips, shelf, n_markets=34, min_households=500, demographics=TRAITS)
    market = places.set_index("place")["market"]
    embedded = ucs.datasets.cereal()
    panel = trips.assign(market=trips["place"].map(market))[list(embedded)]
    assert panel.to_dict("list") == embedded.to_dict("list")

    products = scanner.prices(raw.assign(market=raw["place"].map(market)), place="market", **brands)
    products = products.merge(places.drop(columns="place").drop_duplicates())
    products = scanner.neighbour_mean(scanner.rival_mean(products, "package_size"))
    known = ucs.datasets.cereal_products()
    assert np.allclose(products["price"], known["price"], rtol=0.03)
    assert np.allclose(products["rival_package_size"], known["rival_ounces"], rtol=0.01)
    assert np.allclose(products[TRAITS], known[TRAITS], rtol=0.05)
    instruments = ["rival_package_size", "neighbour_price"]
    demand = cereal_fit.logit(products, instruments=instruments, controls=TRAITS, base="O")
    betas = demand.coefficients.query("term == 'price'").set_index("choice_set")
    for name, truth in {"{CTL, GM, K, O, Q}": -8, "{CTL, GM, K, O}": -20}.items():
        assert betas["conf_low"][name] < truth < betas["conf_high"][name] < 0.7 * truth


def test_the_instruments_equal_those_that_the_embedded_data_were_built_with():
    known = ucs.datasets.cereal_products()
    found = scanner.neighbour_mean(scanner.rival_mean(known, "ounces", name="a"), name="b")
    assert np.allclose(found[["a", "b"]], known[["rival_ounces", "neighbour_price"]], atol=1e-6)


def test_complete_journey_cereal_goes_from_transactions_to_sets():
    raw = ucs.datasets.complete_journey()
    assert (len(raw), raw["household"].nunique()) == (21_397, 1_867)
    brands = {"product": "manufacturer", "brands": [69, 194, 794, 1046]}
    trips = scanner.trips(raw, several="drop_trip", **brands)
    bought = raw[raw["quantity"] > 0]
    maker = bought["manufacturer"].where(bought["manufacturer"].isin(brands["brands"]), 0)
    dropped = scanner.report(trips).set_index("step")["trips"]["trip with several brands"]
    assert dropped == (maker.groupby(bought["trip"]).nunique() > 1).sum()

    fit = trips.choicesets.fit()
    assert fit.markets[["households", "status"]].to_numpy().tolist() == [[len(trips) // 3, "ok"]]
    assert len(trips) > 2_700
    assert fit.explanations.query("tastes")["posterior"].sum() > 0.99
    assert fit.consideration()["choice"].tolist() == [69, 194, 794, 1046, "other"]
    shelf = scanner.prices(raw.assign(place="all"), **brands).set_index("choice")
    assert shelf["price"].idxmin() == 69
    assert shelf["purchases"].sum() > 0.98 * len(raw)
