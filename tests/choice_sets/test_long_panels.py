import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal

import ucs_pandas as ucs

from ..designs import COUNTED, PAPERS_MODEL, found_sets, paper, stacked
from ..panels import chain, errors, ragged, seven_sets, two_sets


@pytest.mark.parametrize("method", ["evidence", "two-step", "step-1", "spectral", "exhaustive"])
def test_seven_periods_give_all_seven_sets_exactly(method):
    truth = seven_sets(7, drift=0.1)
    fit = truth.exact().choicesets.fit(periods=7, method=method, solver="builtin", **COUNTED)
    assert found_sets(fit) == [set(truth.sets)]
    assert errors(truth, fit).abs().max() < 1e-4


@pytest.mark.parametrize("method", ["evidence", "two-step", "spectral"])
@pytest.mark.parametrize("periods", [4, 9])
def test_purchases_that_no_group_holds_get_their_shares_too(method, periods):
    truth = chain([[0.3, 1.0], [0.7, 0.0]], [0.6, 0.4], periods, drift=0.15)
    fit = truth.exact().choicesets.fit(periods=periods, method=method, **COUNTED)
    assert fit.shares["period"].max() == periods
    assert errors(truth, fit).abs().max() < 1e-5


@pytest.mark.parametrize("options", [{}, {"stationary": True}, {"method": "two-step"}])
def test_a_sample_of_seven_periods_comes_close(rng, options):
    truth = seven_sets(7)
    fit = truth.sample(5000, rng).choicesets.fit(periods=7, solver="builtin", **options)
    assert found_sets(fit) == [set(truth.sets)]
    assert (errors(truth, fit).abs() <= 4 * fit.tidy()["std_error"] + 1e-12).all()
    assert fit.shares["period"].max() == (1 if options.get("stationary") else 7)


def test_three_periods_allow_no_more_sets_than_alternatives(rng):
    trips = seven_sets(7).sample(3000, rng)
    assert "number of sets is at its limit" in str(trips.choicesets.fit(**PAPERS_MODEL).summary())
    assert "at its limit" not in str(trips.choicesets.fit(periods=7).summary())


@pytest.mark.parametrize("stationary", [None, False])
def test_a_ragged_population_is_recovered_exactly(stationary):
    drift = 0.1 * (stationary is False)
    parts = [seven_sets(n, drift=drift).exact(size) for n, size in ((1, 3e9), (2, 1e9), (7, 1e9))]
    frame = stacked(parts).eval("household = 10 * household + market").drop(columns="market")
    fit = frame.choicesets.fit(periods="all", stationary=stationary, **COUNTED)
    assert errors(seven_sets(7, drift=drift), fit).abs().max() < 1e-6
    assert fit.markets["households"][0] == pytest.approx(5e9)
    assert fit.markets["g2"][0] < 0.01
    assert np.allclose(fit.frequencies["fitted"], fit.frequencies["frequency"], rtol=1e-5)


def test_the_longer_histories_decide_what_is_identified(rng):
    trips = seven_sets(7).sample(2000, rng)
    known = {"periods": "all", "sets": seven_sets(7).sets}
    assert len(trips.query("period <= 3 or household < 200").choicesets.fit(**known).sets) == 7
    with pytest.raises(ucs.IdentificationError, match="3 purchases cannot tell them apart"):
        trips.query("period <= 3 or household < 5").choicesets.fit(**known)


def test_a_ragged_fit_has_the_likelihood_and_posteriors_of_bayes_rule(rng):
    trips = ragged(two_sets(12).sample(300, rng), rng)
    trips["choice"] = trips["choice"].map({1: "a", 2: "b", 3: "c"})
    fit = trips.choicesets.fit(periods="all")
    shares = fit.shares.pivot(index="choice", columns="choice_set", values="share").fillna(0)
    joint = shares.loc[trips["choice"]].groupby(trips["household"].to_numpy()).prod()
    joint *= fit.sets.set_index("choice_set")["probability"]
    assert fit.markets["loglik"][0] == pytest.approx(np.log(joint.sum(axis=1)).sum())
    ours = fit.membership().pivot(index="household", columns="choice_set", values="posterior")
    assert np.allclose(ours, joint.div(joint.sum(axis=1), axis=0)[ours.columns])
    newcomer = pd.DataFrame({"household": [0], "period": [1], "choice": ["c"]})
    assert fit.membership(newcomer)["posterior"].tolist() == [1, 0]
    assert fit.sample.iloc[-1].tolist() == ["used", 300, len(trips)]
    assert np.allclose(
        fit.observed_shares["share"], trips["choice"].value_counts(True).sort_index()
    )
    table = fit.frequencies.set_index("households").filter(like="choice_")
    assert table.count(axis=1) @ table.index == len(trips)


def test_thousands_of_purchases_do_not_underflow():
    trips = ucs.simulate(
        [[0.3, 0.6], [0.3, 0.4], [0.4, 0]], [0.5, 0.5], households=40, periods=2000
    )
    fit = trips.choicesets.fit(periods="all")
    full = trips.groupby("household")["choice"].max().eq(3).sum()
    assert fit.sets.set_index("n_members")["probability"][3] == pytest.approx((full + 0.5) / 41)
    assert np.isfinite(fit.markets[["loglik", "g2"]]).all().all()
    assert set(fit.membership()["posterior"]) == {0, 1}


def test_many_distinct_sequences_are_searched_on_a_sample_first(rng):
    design = paper(2)
    truth = chain(design.shares[0], design.probabilities, 50)
    fit = truth.sample(20_000, rng).choicesets.fit(periods="all")
    assert found_sets(fit) == [set(truth.sets)]
    assert errors(truth, fit).abs().max() < 0.01


def test_many_alternatives_in_a_long_panel(rng):
    members = np.column_stack([rng.random((14, 9)) < 0.3, np.ones(14)])
    truth = chain(members * rng.uniform(1, 3, members.shape), np.full(10, 0.1), 15)
    assert found_sets(truth.sample(1500, rng).choicesets.fit(periods="all")) == [set(truth.sets)]


@pytest.mark.parametrize(
    ("options", "weighted"),
    [({"periods": 5}, False), ({"periods": "all"}, True), ({"periods": 5, "markov": True}, False)],
)
def test_standard_errors_match_the_deviation_over_repeated_samples(rng, options, weighted):
    truth = two_sets(5, habit=0.3 * options.get("markov", 0))
    scores = []
    for _ in range(60):
        trips = truth.sample(1000, rng).assign(w=rng.gamma(1, size=1000).repeat(5))
        trips = ragged(trips, rng) if weighted else trips
        fit = trips.choicesets.fit(
            sets=truth.sets, weight="w" if weighted else None, tastes=False, habit=False, **options
        )
        scores += list(errors(truth, fit) / fit.tidy()["std_error"])
    assert np.std(scores) == pytest.approx(0.97, abs=0.12)


def test_the_bootstrap_of_a_ragged_panel_agrees_with_the_formula(rng):
    fit = ragged(two_sets(10).sample(1500, rng), rng).choicesets.fit(periods="all")
    for draws in (fit.bootstrap(100), fit.bootstrap(25, reselect=True)):
        assert (draws["std_error"] / fit.tidy()["std_error"]).between(0.6, 1.5).all()


def test_habit_and_differences_in_taste_show_as_a_poor_fit_of_the_papers_model(rng):
    tastes = chain([[0.8, 0.3], [0.2, 0.7]], [0.5, 0.5], 20)
    for truth, poor in ((two_sets(20), False), (two_sets(20, habit=0.1), True), (tastes, True)):
        fit = ragged(truth.sample(800, rng), rng).choicesets.fit(periods="all", **PAPERS_MODEL)
        assert ("fit is poor" in str(fit.summary())) == poor
        assert (fit.goodness_of_fit(79)["p_value"][0] < 0.05) == poor


def test_the_rank_test_sees_more_sets_than_alternatives(rng):
    truth = chain([[1, 0, 0.5], [0, 1, 0.5]], [0.3, 0.3, 0.4], 5)
    tests = [truth.sample(2000, rng).choicesets.rank_test(periods=5) for _ in range(40)]
    rejected = np.mean([each["p_value"] < 0.05 for each in tests], axis=0)
    assert rejected[:2].tolist() == [1, 1]
    assert rejected[2] <= 0.15


@pytest.mark.parametrize("pooling", ["partial", "common"])
def test_ragged_weighted_markets_pool_save_and_give_membership(rng, tmp_path, pooling):
    frames = [ragged(seven_sets(8 + j).sample(900, rng), rng) for j in range(3)]
    trips = stacked(frames).eval("w = 1 + household % 3")
    fit = trips.groupby("market").choicesets.fit(periods="all", weight="w", pooling=pooling)
    assert found_sets(fit) == [set(seven_sets(3).sets)] * 3
    fit.save(tmp_path / "fit.ucs")
    again = ucs.load(tmp_path / "fit.ucs")
    for name in ("sets", "shares", "markets", "frequencies", "sample"):
        assert_frame_equal(getattr(again, name), getattr(fit, name))
    assert_frame_equal(again.membership(trips), fit.membership())
    assert "with 1 to 10 purchases each" in str(again.summary())


@settings(max_examples=6)
@given(st.integers(0, 10**6), st.sampled_from([{}, {"markov": True}, {"stationary": False}]))
def test_row_order_changes_nothing_in_a_ragged_panel(seed, options):
    rng = np.random.default_rng(seed)
    trips = ragged(two_sets(10, habit=0.2).sample(120, rng), rng)
    one, two = (
        each.choicesets.fit(periods="all", solver="builtin", **options)
        for each in (trips, trips.sample(frac=1, random_state=seed))
    )
    assert_frame_equal(one.tidy(), two.tidy(), check_exact=True)
    assert np.allclose(one.shares.groupby(["choice_set", "period"])["share"].sum(), 1)
    assert one.tidy()["std_error"].between(0, 1).all()


def test_all_the_cracker_purchases_fit_and_reject_the_papers_model():
    trips = ucs.datasets.cracker()
    paper, default = (trips.choicesets.fit(periods="all", **each) for each in (PAPERS_MODEL, {}))
    assert default.sample["rows"].tolist() == [3292, 3292]
    assert paper.markets["n_sets"][0] > 4
    assert "fit is poor" in str(paper.summary())
    assert default.explanations.query("tastes")["posterior"].sum() > 0.99
    assert default.markets["loglik"][0] > paper.markets["loglik"][0] + 100


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"markov": True}, "markov=True needs five periods or more, and periods is 3"),
        ({"markov": True, "periods": 5, "stationary": False}, "the same in every period"),
        ({"markov": True, "periods": 5, "method": "spectral"}, "markov=True needs method='evid"),
        ({"periods": "all", "method": "two-step"}, "as many purchases from every household"),
        ({"stationary": True, "method": "step-1"}, "each period shares of its own"),
        ({"excluded": "market", "method": "two-step"}, "fits each market on its own"),
        ({"stationary": "yes"}, "stationary must be True, False or None"),
    ],
)
def test_options_that_cannot_go_together_say_why(shops, options, message):
    with pytest.raises(ucs.OptionError, match=message):
        shops.groupby("market").choicesets.fit(**options)
