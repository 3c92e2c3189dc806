from functools import reduce

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ucs_pandas as ucs

SEVEN = ["a", "b", "c", ["a", "b"], ["a", "c"], ["b", "c"], ["a", "b", "c"]]


@pytest.mark.parametrize(
    ("sets", "periods", "reason"),
    [
        ([[1], [1, 2, 3], [1, 2]], 3, "nested"),
        ([[1, 2], [1, 3], [1, 4]], 3, "excluded choices"),
        ([[1, 2], [2, 3], [1, 3]], 3, "generic rank"),
        (SEVEN, 7, "long panel"),
        (SEVEN, 5, "generic rank"),
    ],
)
def test_the_reason_is_the_first_condition_that_holds(sets, periods, reason):
    answer = ucs.check_identification(sets, periods=periods)
    assert (answer.identified, answer.reason, bool(answer)) == (True, reason, True)


def test_a_failure_names_the_sets_at_fault_and_the_panel_that_would_do():
    answer = ucs.check_identification([[1], [2], [1, 2], [3, 4]], periods=4)
    assert not answer
    assert "the sets {1}, {2}, {1, 2} are not identified" in answer.reason
    assert "use 5 purchases" in answer.reason
    assert "three purchases or more" in ucs.check_identification([[1], [1, 2]], periods=2).reason
    assert "use 7 purchases" in ucs.check_identification([[1], [2], [1, 2]], 5, markov=True).reason


@settings(max_examples=150)
@given(st.sets(st.integers(1, 15), min_size=1), st.integers(3, 8), st.booleans())
def test_the_answer_is_the_rank_of_random_shares(masks, periods, stationary):
    rng, depth = np.random.default_rng(0), (periods - 1) // 2
    sets = [[y for y in range(4) if mask >> y & 1] for mask in masks]
    columns = []
    for members in sets:
        shares = np.isin(range(4), members) * rng.uniform(1, 3, (1 if stationary else depth, 4))
        columns.append(reduce(np.kron, np.broadcast_to(shares, (depth, 4))))
    answer = ucs.check_identification(sets, periods, stationary=stationary)
    assert answer.identified == (np.linalg.matrix_rank(columns) == len(sets))


def test_bounds_stand_for_every_set_between_them():
    # The paper's example: three products out of stock among 44.
    answer = ucs.check_identification(always=range(41), within=range(44))
    assert answer.identified
    assert (answer.lower, answer.upper) == (tuple(range(41)), tuple(range(44)))
    loose = ucs.check_identification(always=[0], within=range(30))
    assert not loose.identified
    assert f"bounds allow {2**29:,} sets" in loose.reason
    assert ucs.check_identification(within=range(30), periods=61).reason == "long panel"
    assert ucs.check_identification([[1, 2], [1, 3]]).lower == (1,)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "Give the sets"),
        ({"sets": [[1], []]}, "at least one label"),
        ({"sets": [[1, 2], [2, 1]]}, "twice"),
        ({"sets": "ab"}, "a list of sets"),
        ({"sets": [[1]], "always": 2}, "outside the bounds"),
        ({"always": 1, "within": [2]}, "all of those in always"),
    ],
)
def test_malformed_sets_are_refused(options, message):
    with pytest.raises(ucs.OptionError, match=message):
        ucs.check_identification(**options)


def test_fit_gives_the_same_reason_for_known_sets(north):
    with pytest.raises(ucs.IdentificationError) as caught:
        north.choicesets.fit(sets=SEVEN)
    assert ucs.check_identification(SEVEN).reason in str(caught.value)
