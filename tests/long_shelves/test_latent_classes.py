"""The latent class logit, against a plain EM."""

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from scipy.special import log_softmax, logsumexp, softmax

import ucs_pandas as ucs

N, T, J = 300, 8, 3
TRUTH = np.array([[-1.0, 0.8, -0.5], [-3.0, -0.7, 0.9]])  # the price, and the constants of b and c
PLAIN = {"classes": 2, "sets": False, "random": False, "base": "a"}


@pytest.fixture(scope="module")
def panel():
    rng = np.random.default_rng(2)
    income, prices = rng.normal(size=N), rng.uniform(1, 2, (N, T, J))
    x = np.concatenate([prices[..., None], np.broadcast_to(np.eye(J)[:, 1:], (N, T, J, 2))], axis=3)
    second = rng.random(N) < 1 / (1 + np.exp(0.6 + income))
    utility = np.einsum("htjk,hk->htj", x, TRUTH[second.astype(int)])
    chosen = (utility + rng.gumbel(size=utility.shape)).argmax(axis=2)[..., None] == np.arange(J)
    index = pd.MultiIndex.from_product([range(N), range(T), list("abc")])
    rows = index.to_frame(False, ["household", "period", "choice"])
    columns = {"chosen": chosen.ravel(), "price": prices.ravel(), "income": income.repeat(T * J)}
    return rows.assign(**columns), x, chosen


@pytest.fixture(scope="module")
def fitted(panel):
    return panel[0].choicesets.logit(**PLAIN)


def joint_logs(x, chosen, shares, coefficients):
    logs = log_softmax(x @ coefficients.T, axis=2)
    return (logs * chosen[..., None]).sum(axis=(1, 2)) + np.log(shares)


@pytest.fixture(scope="module")
def by_em(panel):
    _, x, chosen = panel
    shares, coefficients = np.array([0.5, 0.5]), TRUTH.copy()
    for _ in range(120):
        posterior = softmax(joint_logs(x, chosen, shares, coefficients), axis=1)
        shares = posterior.mean(axis=0)
        for k, weights in enumerate(posterior.T):
            chances = softmax(x @ coefficients[k], axis=2)
            gaps = x - (chances[..., None] * x).sum(axis=2, keepdims=True)
            weighted = (gaps * weights[:, None, None, None]).reshape(-1, 3)
            hessian = weighted.T * chances.ravel() @ gaps.reshape(-1, 3)
            coefficients[k] += np.linalg.solve(hessian, chosen.ravel() @ weighted)
    return shares, coefficients


def test_the_estimates_are_those_of_em(panel, fitted, by_em):
    logs = joint_logs(*panel[1:], *by_em)
    assert fitted.classes["probability"].to_numpy() == pytest.approx(by_em[0], abs=1e-4)
    assert fitted.coefficients["estimate"].to_numpy() == pytest.approx(by_em[1].ravel(), abs=1e-3)
    assert fitted.coefficients["class"].tolist() == [1, 1, 1, 2, 2, 2]
    assert fitted.markets["loglik"][0] == pytest.approx(logsumexp(logs, axis=1).sum(), abs=1e-4)
    assert fitted.score()["loglik"].to_numpy() == pytest.approx(logsumexp(logs, axis=1), abs=1e-3)
    posterior = fitted.household_classes()["probability"].to_numpy()
    assert posterior == pytest.approx(softmax(logs, axis=1).ravel(), abs=1e-3)


def test_classical_errors_are_those_of_the_hessian(panel, by_em):
    def loglik(v):
        shares = [v[6], 1 - v[6]]
        return logsumexp(joint_logs(*panel[1:], shares, v[:6].reshape(2, 3)), axis=1).sum()

    top, steps = np.append(by_em[1], by_em[0][0]), 1e-3 * np.eye(7)
    signs = [(1, 1, 1), (1, -1, -1), (-1, 1, -1), (-1, -1, 1)]
    hessian = [
        [sum(s * loglik(top + p * a + q * b) for p, q, s in signs) for a in steps] for b in steps
    ]
    expected = np.sqrt(np.diag(np.linalg.inv(-np.array(hessian) / 4e-6)))
    model = panel[0].choicesets.logit(covariance="classical", starts=1, **PLAIN)
    errors = [*model.coefficients["std_error"], model.classes["std_error"][0]]
    assert errors == pytest.approx(expected, rel=0.01)


def test_probabilities_and_elasticities_have_their_closed_forms(panel, fitted, by_em):
    _, x, chosen = panel
    chances = softmax(x @ by_em[1].T, axis=2)
    found = fitted.probabilities()["probability"].to_numpy()
    assert found == pytest.approx((chances @ by_em[0]).ravel(), abs=1e-4)
    weighted = chances * softmax(joint_logs(x, chosen, *by_em), axis=1)[:, None, None]
    found = fitted.probabilities(conditional=True)["probability"].to_numpy()
    assert found == pytest.approx(weighted.sum(axis=3).ravel(), abs=1e-3)
    slopes = (weighted * (1 - chances) * by_em[1][:, 0] * x[..., :1]).sum(axis=(0, 1, 3))
    expected = slopes / weighted.sum(axis=(0, 1, 3))
    assert fitted.elasticities()["elasticity"].to_numpy() == pytest.approx(expected, abs=1e-3)


def test_a_trait_predicts_the_class(panel):
    model = panel[0].choicesets.logit(class_traits="income", starts=1, **PLAIN)
    rows = model.coefficients.query("part == 'class'").set_index("term")
    assert rows.loc["income", "conf_low"] < -1 < rows.loc["income", "conf_high"] < -0.5
    assert rows.loc["constant", "conf_low"] < -0.6 < rows.loc["constant", "conf_high"]


def test_labels_do_not_depend_on_the_order_of_the_rows(panel, fitted):
    shuffled = panel[0].sample(frac=1, random_state=0).choicesets.logit(**PLAIN)
    assert_frame_equal(shuffled.coefficients, fitted.coefficients)
    assert_frame_equal(shuffled.household_classes(), fitted.household_classes())


def test_the_default_finds_no_sets_or_tastes_where_there_are_only_classes(panel, fitted):
    model = panel[0].choicesets.logit(classes=2, base="a", draws=64)
    assert_frame_equal(model.coefficients, fitted.coefficients)
    assert (model.consideration()["conf_low"] < 1).all()


def test_it_loads_as_it_was_saved(fitted, tmp_path):
    fitted.save(tmp_path / "classes.ucs")
    assert_frame_equal(ucs.load(tmp_path / "classes.ucs").diversion(), fitted.diversion())


@pytest.mark.filterwarnings("ignore::ucs_pandas.ChoiceSetWarning")
def test_a_runaway_class_in_real_purchases_gets_no_more_than_its_true_likelihood():
    rows = ucs.datasets.ketchup(prices=True)
    rows = rows[rows["household"].isin(rows["household"].unique()[:300])]
    model = rows.choicesets.logit(sets=False, random=False, classes=4)
    logs = []
    for k, own in model.coefficients.query("part == 'utility'").groupby("class"):
        constants = own.query("term == 'constant'").set_index("choice")["estimate"]
        utility = own.query("term == 'price'")["estimate"].item() * rows["price"]
        utility += rows["choice"].map(constants).astype(float).fillna(0)
        chances = log_softmax(utility.to_numpy().reshape(-1, 4), axis=1).ravel()
        by_household = (chances * rows["chosen"]).groupby(rows["household"]).sum()
        logs.append(by_household + np.log(model.classes["probability"][k - 1]))
    assert model.markets["loglik"].item() == pytest.approx(logsumexp(logs, axis=0).sum(), abs=0.01)
