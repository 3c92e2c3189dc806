import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import ucs_pandas as ucs
from ucs_pandas.scanner import prices, report

LINES = pd.DataFrame(
    [
        ("021", "flakes", 2, 5.0, 1.0, "10 OZ"),
        ("021", "loops", 1, 4.8, 0.0, "1 LB"),
        ("021", "loops", 1, 0.3, 0.1 + 0.2, "1 LB"),
        ("021", "rice", 1, 2.0, 0.0, "20 OZ"),
        ("105", "flakes", 1, 4.0, 0.0, "10 OZ"),
    ],
    columns=["place", "product", "quantity", "spend", "discount", "size"],
)
BRANDS = {"flakes": "K", "loops": "K"}


def test_a_price_is_the_mean_net_price_of_an_ounce_without_free_boxes():
    found = prices(LINES, brands=BRANDS)
    assert found.round(12).to_numpy().tolist() == [
        ["021", "K", 0.25, 13.0, 2],
        ["021", "other", 0.1, 20.0, 1],
        ["105", "K", 0.4, 10.0, 1],
    ]
    assert report(found)["rows"].tolist() == [5, 1, 4]
    assert_frame_equal(found, prices(LINES[::-1], brands=BRANDS), check_exact=True)


def test_a_weighted_price_is_all_that_was_paid_over_all_that_was_bought():
    first = prices(LINES, brands=BRANDS, weighted=True).iloc[0]
    assert [first["price"], first["package_size"]] == pytest.approx([8.8 / 36, 12])


def test_columns_can_be_switched_off_and_places_can_be_several():
    lines = LINES.assign(week=[1, 2, 2, 1, 1])
    found = prices(lines, place=["place", "week"], brands=BRANDS, discount=False, size=False)
    assert found["price"].tolist() == pytest.approx([2.5, 2.0, 2.55, 4.0])


def size_read(text, unit):
    lines = pd.DataFrame({"place": 1, "brand": ["a", "b"], "spend": 1, "size": [text, f"1 {unit}"]})
    return prices(lines, unit=unit).set_index("choice")["package_size"].get("a")


# A pound is 453.59237 g and a US gallon 3.785411784 l, by definition.
@pytest.mark.parametrize(
    ("text", "unit", "size"),
    [
        ("17 OZ", "oz", 17),
        ("1.2 LB", "oz", 19.2),
        ("500 g", "oz", 16 * 500 / 453.59237),
        ("0,75kg", "g", 750),
        (" 32  OZ BAG", "lb", 2),
        ("8 9/16 OZ", "oz", 8.5625),
        ("1½ lbs.", "oz", 24),
        ("1 LB 2 OZ", "oz", 18),
        ("6 x 330 ml", "l", 1.98),
        ("1/2 GAL", "l", 3.785411784 / 2),
        ("12 FL. OZ", "pt", 0.75),
        (".5 oz", "oz", 0.5),
        ("12 CT", "ct", 12),
    ],
)
def test_sizes_are_read_and_converted(text, unit, size):
    assert size_read(text, unit) == pytest.approx(size)


@pytest.mark.parametrize(
    "text", ["FAMILY", "2/12 OZ", "2-12 OZ", "12 OZ 2PK", "1,500 g", "1.500 g", "1 L", "0 OZ", "12"]
)
def test_a_size_that_is_unclear_or_of_another_kind_is_reported(text):
    with pytest.warns(
        ucs.ChoiceSetWarning, match=f"1 for size that cannot be read in oz .'{text}'"
    ):
        assert size_read(text, "oz") is None


def test_sizes_that_are_all_numbers_are_in_the_unit():
    numbers = LINES.assign(size=[10, 16, 16, 20, 10])
    assert_frame_equal(prices(numbers), prices(LINES))


def test_missing_values_are_counted_in_a_warning():
    lines = LINES.assign(
        spend=[5, None, 1, 2, 4], quantity=[2, 1, 0, 1, 1], place=[1, 1, 1, None, 1]
    )
    message = "1 for missing place; 1 for missing spend or quantity; 1 for no units"
    with pytest.warns(ucs.ChoiceSetWarning, match=message):
        assert prices(lines)["purchases"].tolist() == [2]
    with pytest.warns(ucs.ChoiceSetWarning, match="'discount' is missing in 5 rows"):
        assert prices(LINES.assign(discount=None))["price"][0] == 0.25


@pytest.mark.parametrize(
    ("lines", "options", "message"),
    [
        (LINES.assign(discount=-1), {}, "is -1 in row 0 .and in 4 more.*positive amounts"),
        (LINES.assign(spend="~3"), {}, "'spend' of purchases is '~3'"),
        (LINES.drop(columns="size"), {}, "looks like the size: name it with size="),
        (LINES, {"unit": "ml"}, "Every row was left out.*unit="),
        (LINES, {"unit": "stone"}, "Unknown unit"),
        (LINES[:0], {}, "no rows"),
    ],
)
def test_bad_input_is_refused_with_the_way_out(lines, options, message):
    with pytest.raises(ucs.ChoiceSetError, match=message):
        prices(lines, **options)
