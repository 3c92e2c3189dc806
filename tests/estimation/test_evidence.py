from functools import reduce
from itertools import combinations
from operator import or_

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import logsumexp

from ucs_pandas.estimation.evidence import Search, normalised
from ucs_pandas.estimation.laplace import even_prior, integrated_likelihood
from ucs_pandas.estimation.model import membership_matrix, starting_mixture
from ucs_pandas.estimation.supports import Restrictions, inseparable
from ucs_pandas.panel.counts import build_panel

from ..conftest import EASY
from ..designs import COUNTED, found_sets, random_design, sample, steady


def patterns_of(trips):
    return build_panel(trips, COUNTED).markets[0].patterns


def test_laplace_is_close_to_the_integral_by_simple_monte_carlo(rng):
    design = steady([[0.4, 1.0], [0.6, 0.0]], [0.6, 0.4])
    patterns = patterns_of(sample(design, 150, rng))
    table = starting_mixture((1, 3), patterns).table()
    laplace = integrated_likelihood(patterns.tally, even_prior(table, 1.5, 2.0), table, 1e-8, 1000)

    m, first = rng.beta(2, 2, (400_000, 1)), rng.beta(1.5, 1.5, (400_000, 1, 3))
    both = np.where(patterns.sequences == 0, first, 1 - first).prod(axis=2)
    fitted = m * both + (1 - m) * (patterns.sequences == 0).all(axis=1)
    assert laplace == pytest.approx(
        logsumexp(np.log(fitted) @ patterns.counts) - np.log(len(m)), abs=0.25
    )


@pytest.mark.parametrize("seed", range(5))
def test_the_search_finds_the_posterior_that_listing_all_supports_gives(seed):
    rng = np.random.default_rng(seed)
    trips = sample(random_design(rng, alternatives=4, sets=3), 300, rng)
    patterns = patterns_of(trips)
    search = Search(patterns, Restrictions(4, 4))
    supports = [s for d in range(1, 5) for s in combinations(range(1, 16), d) if search.allows(s)]
    for support in supports:
        search.start_from(starting_mixture(support, patterns))
    exact = normalised({s: v + search.log_prior(s) for s, v in search.evidence(supports).items()})
    found = trips.choicesets.fit(**COUNTED).supports["posterior"]
    assert found[0] == pytest.approx(max(exact.values()), abs=0.03)


@given(st.sets(st.integers(1, 31), min_size=1, max_size=6))
def test_matching_agrees_with_the_rank_of_random_shares(sets):
    shares = membership_matrix(list(sets), 5) * np.random.default_rng(0).random((len(sets), 5))
    assert (not inseparable(tuple(sets))) == (np.linalg.matrix_rank(shares) == len(sets))


@given(st.integers(0, 15), st.integers(1, 4), st.integers(1, 4))
def test_the_count_of_supports_matches_a_listing(always, min_size, n_sets):
    sets = [s for s in range(1, 16) if s & always == always and s.bit_count() >= min_size]
    covering = sum(reduce(or_, support) == 15 for support in combinations(sets, n_sets))
    assert Restrictions(4, 4, always, min_size).n_supports(n_sets) == covering


def test_confidence_and_inclusion_are_sums_over_the_supports(rng):
    fit = sample(EASY, 120, rng).choicesets.fit(**COUNTED)
    supports = fit.supports
    assert len(supports) > 3
    assert supports["posterior"].sum() == pytest.approx(1)
    assert supports["posterior"].is_monotonic_decreasing
    assert set(supports["support"][0]) == set(fit.sets["members"])
    assert fit.markets["confidence"][0] == supports["posterior"][0]
    for members, inclusion in zip(fit.sets["members"], fit.sets["inclusion"], strict=True):
        holds = [members in support for support in supports["support"]]
        assert inclusion == pytest.approx(supports["posterior"][holds].sum())


def test_confidence_is_near_the_rate_of_being_right(rng):
    results = []
    for households in [150, 400, 2000] * 60:
        design = random_design(rng, shape=2)
        fit = sample(design, households, rng).choicesets.fit(solver="builtin", **COUNTED)
        results.append((found_sets(fit) == [set(design.sets)], fit.markets["confidence"][0]))
    right, confidence = np.transpose(results)
    assert confidence.mean() == pytest.approx(right.mean(), abs=0.08)
    assert right[confidence > 0.9].mean() >= 0.9
