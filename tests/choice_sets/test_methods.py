from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import minimize

import ucs_pandas as ucs
from ucs_pandas.choice_sets.model.choice_model import ChoiceModel

from ..conftest import EASY
from ..designs import (
    COUNTED,
    counted,
    found_sets,
    paper,
    population,
    random_design,
    sample,
    steady,
    true_values,
)

METHODS = ["evidence", "two-step", "step-1"]
DRIFTING = random_design(np.random.default_rng(3), sets=4, drift=0.6)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("design", [paper(1), paper(2), EASY, DRIFTING], ids=range(4))
def test_population_frequencies_give_the_truth(design, method):
    fit = population(design).choicesets.fit(method=method, **COUNTED)
    assert found_sets(fit) == [set(design.sets)]
    tidy = fit.tidy()
    assert tidy["estimate"].to_numpy() == pytest.approx(true_values(design, tidy), abs=2e-5)


@pytest.mark.parametrize(
    ("method", "number", "households", "least"),
    [
        ("evidence", 1, 2000, 0.95),
        ("evidence", 2, 2000, 0.8),
        ("two-step", 1, 2000, 0.686),
        ("two-step", 2, 2000, 0.34),
        ("two-step", 2, 50_000, 0.9),
        ("step-1", 1, 50_000, 0.85),
    ],
)
def test_the_papers_designs_are_recovered_from_samples(rng, method, number, households, least):
    design, options = paper(number), {"method": method, "always": [1], "solver": "builtin"}
    fits = (sample(design, households, rng).choicesets.fit(**options, **COUNTED) for _ in range(20))
    assert np.mean([found_sets(fit) == [set(design.sets)] for fit in fits]) >= least


@pytest.mark.parametrize("method", ["evidence", "two-step"])
def test_known_sets_reach_the_optimum_of_a_general_optimiser(rng, method):
    design = steady([[0.3, 1.0], [0.7, 0.0]], [0.6, 0.4])
    counts = rng.multinomial(400, design.table.ravel()).reshape(2, 2, 2)

    def loss(x):
        m, *first = x
        both = np.einsum("a,b,c->abc", *([f, 1 - f] for f in first))
        fitted = m * both + (1 - m) * (np.arange(8) == 0).reshape(2, 2, 2)
        if method == "two-step":
            return 1e4 * np.sum((fitted - counts / 400) ** 2)
        return -np.sum(counts * np.log(fitted)) - 0.5 * np.sum(np.log(x * (1 - x)))

    best = minimize(loss, np.full(4, 0.5), bounds=[(0.01, 0.99)] * 4, tol=1e-13).x
    fit = counted(counts).choicesets.fit(sets=design.sets, method=method, **COUNTED)
    shares = fit.shares.query("choice_set == '{1, 2}' and choice == 1")["share"]
    assert [fit.sets["probability"][0], *shares] == pytest.approx(best, abs=1e-5)


def test_one_set_has_the_observed_shares_and_binomial_errors(north):
    fit = north.choicesets.fit(max_sets=1)
    observed = (
        north.groupby("period")["choice"].value_counts(normalize=True).sort_index().to_numpy()
    )
    assert fit.shares["share"].to_numpy() == pytest.approx(observed)
    assert fit.shares["std_error"].to_numpy() == pytest.approx(
        np.sqrt(observed * (1 - observed) / 3000)
    )
    assert fit.sets[["probability", "std_error"]].to_numpy().tolist() == [[1, 0]]


def test_full_consideration_is_not_split_into_sets(rng):
    design = steady([[0.1], [0.15], [0.15], [0.6]], [1.0])
    fits = (sample(design, 1000, rng).choicesets.fit(**COUNTED) for _ in range(20))
    assert sum(found_sets(fit) == [{(1, 2, 3, 4)}] for fit in fits) >= 19


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("n_brands", [1, 3])
def test_households_that_never_switch_have_one_brand_each(method, n_brands):
    frame = pd.DataFrame({"household": np.arange(300).repeat(3), "period": [1, 2, 3] * 300})
    fit = frame.assign(choice=frame["household"] % n_brands).choicesets.fit(method=method)
    assert found_sets(fit) == [{(brand,) for brand in range(n_brands)}]
    assert fit.sets["probability"].to_numpy() == pytest.approx(1 / n_brands, abs=1e-6)
    assert "Choice sets" in str(fit.summary())


@pytest.mark.parametrize("method", ["step-1", "two-step"])
def test_trim_is_the_least_probability_and_share_that_count(method):
    design = steady(
        [[0.56, 0.0, 0.0], [0.4, 0.5, 0.0], [0.04, 0.5, 0.0], [0, 0, 1]], [0.6, 0.37, 0.03]
    )
    trips = population(design).choicesets
    assert found_sets(trips.fit(method=method, trim="auto", **COUNTED)) == [set(design.sets)]
    coarse = trips.fit(method=method, trim=0.1, **COUNTED)
    assert found_sets(coarse) == [{(1, 2), (2, 3)}]
    assert coarse.markets["loglik"][0] == -np.inf
    assert "probability zero" in " ".join(str(coarse.summary()).split())
    assert coarse.markets["confidence"].isna().all()
    assert coarse.sets["inclusion"].isna().all()


def test_trim_with_the_default_method_warns_that_it_does_nothing(north):
    with pytest.warns(ucs.ChoiceSetWarning, match="trim has no effect"):
        north.choicesets.fit(trim=0.05)


@pytest.mark.parametrize("options", [{"method": "two-step"}, {}, {"sets": EASY.sets}])
def test_one_failed_start_never_ends_a_fit(monkeypatch, options):
    real, calls = ChoiceModel.start, []

    def first_is_broken(*arguments):
        calls.append(start := real(*arguments))
        return replace(start, shares=start.shares * np.nan) if len(calls) == 1 else start

    monkeypatch.setattr(ChoiceModel, "start", first_is_broken)
    fit = population(EASY).choicesets.fit(**options, **COUNTED)
    assert len(calls) > 1
    assert fit.sets["probability"].to_numpy() == pytest.approx(EASY.probabilities, abs=1e-4)


@pytest.mark.parametrize(
    ("alternatives", "sets", "join", "households"),
    [(10, 6, 0.4, 20_000), (20, 8, 0.25, 100_000)],
)
def test_many_alternatives_are_searched_without_listing_all_sets(
    rng, alternatives, sets, join, households
):
    design = random_design(rng, alternatives=alternatives, sets=sets, join=join)
    fit = sample(design, households, rng).choicesets.fit(**COUNTED)
    assert found_sets(fit) == [set(design.sets)]


def test_the_most_alternatives_that_are_allowed_can_be_fitted(rng):
    design = steady(np.kron(np.eye(8), [[0.1], [0.2], [0.3], [0.4]]), np.full(8, 1 / 8))
    fit = sample(design, 4000, rng).choicesets.fit(**COUNTED)
    assert found_sets(fit) == [set(design.sets)]


@given(st.integers(0, 10**6), st.sampled_from(METHODS), st.sampled_from([20, 100, 3000]))
def test_any_fit_is_a_set_of_probability_distributions(seed, method, households):
    rng = np.random.default_rng(seed)
    trips = sample(random_design(rng, shape=1, drift=0.3), households, rng)
    fit = trips.choicesets.fit(method=method, solver="builtin", **COUNTED)
    assert fit.sets["probability"].sum() == pytest.approx(1)
    assert np.allclose(fit.shares.groupby(["choice_set", "period"])["share"].sum(), 1)
    assert fit.tidy()["estimate"].between(0, 1 + 1e-12).all()
    assert fit.sets["choice_set"].is_unique


@settings(max_examples=10)
@given(st.integers(0, 10**6), st.permutations(list("vwxyz")))
def test_renaming_alternatives_and_households_changes_no_estimate(seed, names):
    rng = np.random.default_rng(seed)
    trips = sample(random_design(rng), 400, rng)
    renamed = trips.assign(
        choice=[names[y - 1] for y in trips["choice"]], household=-trips["household"]
    )
    one, two = (each.choicesets.fit(solver="builtin", **COUNTED).sets for each in (trips, renamed))
    assert [{names[y - 1] for y in each} for each in one["members"]] == list(
        map(set, two["members"])
    )
    assert one["probability"].to_numpy() == pytest.approx(two["probability"].to_numpy(), abs=1e-6)
