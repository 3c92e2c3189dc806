import numpy as np
import pandas as pd
import pytest
from scipy.special import expit
from scipy.stats import binom, chisquare

import ucs_pandas as ucs

from .designs import paper


def test_sequences_follow_the_mixture():
    trips = ucs.simulate(*ucs.datasets.paper_design(2), households=50_000)
    counts = np.zeros((5, 5, 5))
    np.add.at(counts, tuple(trips["choice"].to_numpy().reshape(-1, 3).T - 1), 1)
    assert chisquare(counts.ravel(), 50_000 * paper(2).table.ravel()).pvalue > 0.01


def test_the_seed_fixes_the_draws_and_labelled_probabilities_are_matched_by_label():
    shares, probabilities = ucs.datasets.paper_design(1)
    trips = ucs.simulate(shares, probabilities, households=100, seed=1)
    assert trips.equals(ucs.simulate(shares, probabilities[::-1], households=100, seed=1))
    assert trips.equals(
        ucs.simulate(shares.to_numpy(), list(probabilities), households=100, seed=1)
    )
    assert not trips.equals(ucs.simulate(shares, probabilities, households=100, seed=2))


@pytest.mark.parametrize(
    ("shares", "probabilities", "message"),
    [
        ([[0.5], [0.4]], [1], "Each column of shares must sum to one"),
        ([[1.0, 1.0]], [0.5, 0.4], "probabilities must sum to one"),
        ([[1.5], [-0.5]], [1], "negative"),
        ([[1.0]], [0.5, 0.5], "1 sets .* has 2"),
        ([0.5, 0.5], [1], "must be a table"),
        (pd.DataFrame({"x": [1.0]}), pd.Series({"y": 1.0}), "not the columns"),
    ],
)
def test_what_is_not_a_design_is_refused(shares, probabilities, message):
    with pytest.raises(ucs.DataError, match=message):
        ucs.simulate(shares, probabilities, households=10)


def test_tastes_are_lasting_normal_shocks_to_log_shares():
    trips = ucs.simulate([[0.7], [0.3], [0.0]], [1], households=50_000, tastes=1.5)
    firsts = (trips["choice"].to_numpy().reshape(-1, 3) == 1).sum(axis=1)
    nodes, weights = np.polynomial.hermite_e.hermegauss(60)
    share = expit(np.log(7 / 3) + 1.5 * 2**0.5 * nodes)
    expected = binom.pmf(np.arange(4)[:, None], 3, share) @ weights / weights.sum()
    assert chisquare(np.bincount(firsts), 50_000 * expected).pvalue > 0.01
    assert set(trips["choice"]) == {1, 2}
    with pytest.raises(ucs.OptionError, match="tastes must be a standard deviation"):
        ucs.simulate([[1.0]], [1], households=5, tastes=-1)
