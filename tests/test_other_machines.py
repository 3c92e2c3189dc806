import html
import pickle
import shutil

import joblib
import numpy as np
import pulp
import pytest

import ucs_pandas as ucs
from ucs_pandas.choice_sets.paper.subset_step import find_solver

from .conftest import EASY
from .designs import COUNTED, PAPERS_MODEL, sample, stacked
from .market_logit.industries import ONE_SET, Industry

LABELS = {1: "<img src=x>", 2: "M&M's", 3: "Café\xa0Noir", 4: "👩‍💻", 5: "none"}


@pytest.fixture(scope="module")
def odd():
    industry = Industry(ONE_SET, quality=0.1)
    products = industry.products()
    trips = stacked(
        sample(industry.design(own), 900, np.random.default_rng(j))
        for j, own in products.groupby("market")
    )
    trips, products = (each.assign(choice=each["choice"].map(LABELS)) for each in (trips, products))
    fit = trips.groupby("market").choicesets.fit(max_sets=1, **COUNTED, **PAPERS_MODEL)
    return fit, products.rename(columns={"cost": "<b>cost"})


@pytest.mark.parametrize("estimator", ["gmm", "2sls", "ols"])
def test_labels_stay_text_in_the_librarys_html_and_are_themselves_elsewhere(odd, estimator):
    demand = odd[0].logit(odd[1], instruments="<b>cost", outside="none", estimator=estimator)
    model = pickle.loads(pickle.dumps(demand.models["naive"]))
    summaries = (
        [model.summary()] if estimator == "ols" else [model.summary, model.first_stage.summary]
    )
    for summary in summaries:
        page = summary._repr_html_()
        assert "<img" not in page
        assert "<b>" not in page
        for label in list(LABELS.values())[:4]:
            assert label in html.unescape(page)
            assert label in str(summary)
    assert "ucs.compare" in str(summaries[0])


def test_ordinary_characters_are_shown_and_control_characters_are_not(odd):
    text = str(odd[0].summary())
    assert "Café\xa0Noir" in text
    assert "👩‍💻" in text
    trips = ucs.simulate(*ucs.datasets.paper_design(1), households=100)
    hidden = trips.assign(choice=trips["choice"].map("a\x1b\u202e{}".format))
    assert str(hidden.choicesets.fit(max_sets=1).summary()).replace("\n", "").isprintable()


def test_our_own_words_print_on_any_code_page(cereal_fit):
    demand = cereal_fit.logit(
        ucs.datasets.cereal_products(), instruments="neighbour_price", correction=None
    )
    parts = cereal_fit, cereal_fit.summary(), demand, demand.summary(), ucs.compare({"a": demand})
    assert "beta" in str(demand.summary())
    assert all(str(each).isascii() for each in parts)


@pytest.mark.parametrize("backend", ["multiprocessing", "threading", "sequential"])
def test_every_backend_of_joblib_gives_the_same_fit(backend, rng):
    markets = stacked(sample(EASY, 500, rng) for _ in range(2)).groupby("market")
    expected = markets.choicesets.fit(**COUNTED).sets
    with joblib.parallel_config(backend=backend):
        assert markets.choicesets.fit(n_jobs=2, **COUNTED).sets.equals(expected)


def test_a_worker_finds_its_own_cbc(monkeypatch, tmp_path):
    own = pulp.PULP_CBC_CMD.pulp_cbc_path
    monkeypatch.setattr(pulp.PULP_CBC_CMD, "pulp_cbc_path", str(shutil.copy(own, tmp_path / "cbc")))
    sent = pickle.dumps(find_solver("cbc"))
    monkeypatch.undo()
    (tmp_path / "cbc").unlink()
    best = pickle.loads(sent).best_subset(np.diag([3.0, 1.0, 2.0]), 1)
    assert best.probabilities == pytest.approx([0, 1, 0])
