import pandas as pd
import pytest

import ucs_pandas as ucs

DATES = ["2017-03-01", "2017-03-01", "2017-03-08", "2017-03-08", "2017-03-15"]


def choices(products, **options):
    lines = pd.DataFrame({"household": 1, "date": DATES, "product": products})
    if "units" in options:
        lines["units"] = options.pop("units")
    return ucs.scanner.trips(lines, outside="none", **options)["choice"].tolist()


def test_a_trip_with_no_product_is_kept_and_one_with_some_keeps_its_brand():
    assert choices([None, "K", None, None, "Acme"], brands=["K"]) == ["K", "none", "other"]
    assert choices(["NONE", "K", "NONE", "NONE", "GM"]) == ["K", "none", "GM"]
    assert choices(["GM", "K", "K", "GM", "GM"], units=[0, 1, 0, 0, 2]) == ["K", "none", "GM"]


def test_whole_baskets_are_outside_the_category_but_for_its_brands():
    baskets, expected = ["milk", "K", "milk", "eggs", "GM"], ["K", "none", "GM"]
    assert choices(baskets, brands=["K", "GM"], other="none") == expected
    with pytest.warns(ucs.ChoiceSetWarning, match="Pass other='none' to say so"):
        assert choices(baskets, brands=["K", "GM"]) == expected


def test_purchases_of_the_category_alone_get_a_warning():
    with pytest.warns(ucs.ChoiceSetWarning, match="No trip has the choice 'none'"):
        assert choices(["K", "K", "GM", "GM", "K"]) == ["K", "GM", "K"]


def test_the_report_still_adds_up():
    lines = pd.DataFrame({"household": 1, "date": DATES, "product": [None, "K", None, None, "K"]})
    report = ucs.scanner.report(ucs.scanner.trips(lines, outside=0)).set_index("step")
    assert report["rows"]["nothing of the category, on a trip that bought from it"] == 1
    assert report["trips"][["input", "used"]].tolist() == [3, 3]


def test_differentiation_sums_squared_distances_to_other_firms(rng):
    products = pd.DataFrame({"market": [1] * 4 + [2] * 3, "choice": list("abcdabd")})
    products["x"] = rng.normal(size=7)
    owners = {"a": "one", "b": "one"}
    pairs = products.assign(firm=products["choice"].replace(owners)).reset_index()
    pairs = pairs.merge(pairs, on="market").query("firm_x != firm_y")
    expected = pairs.eval("(x_x - x_y) ** 2").groupby(pairs["index_x"]).sum()
    found = ucs.scanner.differentiation(products, "x", owners=owners)["differentiation_x"]
    assert found.to_numpy() == pytest.approx(expected.to_numpy())
    numbered = products.assign(choice=products["choice"].map("abcd".index))
    with pytest.warns(ucs.ChoiceSetWarning, match="0 names both a firm and an alternative"):
        ucs.scanner.rival_mean(numbered, "x", owners={2: 0, 3: 0})
