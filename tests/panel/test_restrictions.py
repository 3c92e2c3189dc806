import pandas as pd
import pytest

import ucs_pandas as ucs

from ..designs import found_sets

TRUTH = {("a", "b", "c"), ("a", "b"), ("c",)}
CANDIDATES = [("a", "b", "c"), ("a",), ("b", "c")]


@pytest.mark.parametrize("method", ["evidence", "two-step", "step-1"])
@pytest.mark.parametrize(
    ("options", "holds"),
    [
        ({"always": "a"}, lambda sets: all("a" in each for each in sets)),
        ({"always": {"A ", "b"}}, lambda sets: all({"a", "b"} <= set(each) for each in sets)),
        ({"min_size": 2}, lambda sets: min(map(len, sets)) >= 2),
        ({"max_sets": 2}, lambda sets: len(sets) <= 2),
        ({"candidates": CANDIDATES}, lambda sets: sets <= set(CANDIDATES)),
        ({"sets": CANDIDATES}, lambda sets: sets == set(CANDIDATES)),
    ],
)
def test_every_method_obeys_a_restriction_that_the_truth_breaks(north, method, options, holds):
    assert not holds(TRUTH)
    fit = north.choicesets.fit(method=method, **options)
    assert all(holds(set(support)) for support in fit.supports["support"])
    assert holds(set(fit.sets["members"]))
    assert fit.sets["probability"].sum() == pytest.approx(1)


def test_restrictions_that_the_truth_meets_leave_it_found(north):
    options = {"within": list("abc"), "candidates": [*TRUTH, ("a",), ("b", "c")], "max_sets": 9}
    assert found_sets(north.choicesets.fit(**options)) == [TRUTH]


def test_a_mapping_restricts_only_the_markets_that_it_names(shops):
    fit = shops.groupby("market").choicesets.fit(sets={"south": [list("abc")]})
    assert found_sets(fit) == [TRUTH, {("a", "b", "c")}]
    fit = (
        shops.assign(year=2020)
        .groupby(["market", "year"])
        .choicesets.fit(min_size={("north", 2020): 3})
    )
    assert found_sets(fit) == [{("a", "b", "c")}, TRUTH]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"always": ["c"], "within": ["a", "b"]}, "always holds {c}, but within does not"),
        ({"min_size": 3, "within": ["a", "b"]}, "min_size is 3"),
        ({"sets": [["a"]], "always": ["b"]}, "{a} in sets lacks {b}"),
        ({"sets": [["a", "c"]], "within": ["a"]}, "holds {c}, which is not in within"),
        ({"sets": [["a"]], "min_size": 2}, "smaller than min_size"),
        ({"sets": [["a"]], "candidates": [["b"]]}, "not among the candidates"),
        ({"sets": [["a"], ["b"]], "max_sets": 1}, "max_sets is 1"),
        ({"candidates": [["a"]], "always": "b"}, "none of the candidates"),
        ({"always": {"south": "c"}, "within": ["a", "b"]}, "in market 'south'"),
        ({"sets": [["a", "b"], ["b", "a"]]}, "{a, b} twice"),
        ({"sets": [[]]}, "at least one label"),
        ({"sets": "abc"}, "list of sets"),
        ({"always": [["a"]]}, "collection where a label belongs"),
        ({"always": ["z"]}, "names 'z', which nobody bought"),
        ({"max_sets": {"east": 2}}, "'east', which is no market"),
    ],
)
def test_restrictions_that_contradict_each_other_are_an_error(shops, options, message):
    with pytest.raises(ucs.OptionError, match=message):
        shops.groupby("market").choicesets.fit(**options)


PAIRS = [["a", "b"], ["a", "c"], ["b", "c"]]


@pytest.mark.parametrize(
    ("market", "options", "status"),
    [
        ("south", {"within": ["a", "b"]}, "bought {c}, which is not in within"),
        ("south", {"sets": [["a", "b"], ["c"]]}, "c}, which is in none of the sets"),
        ("south", {"candidates": PAIRS}, "bought {a, b, c}, which is in none of the allowed"),
        ("south", {"sets": [["a"], ["b"], ["a", "b"]]}, "not identified"),
        ("small", {"always": "c"}, "always holds {c}, which nobody bought here"),
        ("small", {"sets": [list("abc")]}, "sets holds {c}, which nobody bought here"),
        ("small", {"min_size": 3}, "only {a, b} were bought"),
        (
            "split",
            {"candidates": [["a"], ["b"]], "max_sets": 1},
            "no 1 (max_sets) of the candidates",
        ),
    ],
)
def test_purchases_that_contradict_the_restrictions_give_a_status(shops, market, options, status):
    small = shops.query("market == 'north'").replace({"c": "a", "north": "small"})
    split = small.assign(market="split", choice=small["household"].mod(2).map({0: "a", 1: "b"}))
    groups = pd.concat([shops, small, split]).groupby("market")
    with pytest.warns(ucs.ChoiceSetWarning, match="1 of 4 markets"):
        fit = groups.choicesets.fit(**{name: {market: value} for name, value in options.items()})
    statuses = fit.markets.set_index("market")["status"]
    assert status in statuses.pop(market)
    assert (statuses == "ok").all()


def test_when_no_market_can_be_estimated_that_raises(shops):
    with pytest.raises(ucs.DataError, match="(?s)No market can be estimated.*market 'south'"):
        shops.groupby("market").choicesets.fit(within=["a", "b"])
    with pytest.raises(ucs.IdentificationError, match="not identified"):
        shops.groupby("market").choicesets.fit(sets=[["a"], ["b"], ["c"], list("abc")])
