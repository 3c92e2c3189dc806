"""The shares that a fit with tastes or habit reports, and the errors of all its estimates.

A set's reported shares are those of the purchases, with each household counted by its probability
of having the set. They are the set's mean shares whatever the tastes are, and with one set they are
the observed ones:

    F_t(y | D) = Σ_i P(D | purchases of i) [y_it = y] / Σ_i P(D | purchases of i).
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import softmax

from ....arrays import FloatArray
from ....numerics.differences import jacobian
from ..choice_model import Mixture
from ..em import PSEUDO_COUNT
from ..laplace import add_priors, coordinates
from ..observed_information import ROWS_AT_ONCE
from .likelihood import NOTHING, score_rows
from .mode import RIDGE, move
from .rows import PurchaseRows

# The step of the numerical derivatives, in softmax coordinates.
DELTA = 1e-6
# Households that differ more than the model allows can make the Hessian this small a part of
# the outer product. Any less is taken for a ridge.
FLATTEST = 0.2


class RowScores(NamedTuple):
    """Each row's posterior over the sets and its score, and the gradient of the log likelihood."""

    posterior: FloatArray
    scores: FloatArray
    gradient: FloatArray


def n_parameters(mixture: Mixture) -> int:
    return int(coordinates(mixture.table(), mixture.shares.shape[2])[1][-1]) + len(mixture.extras)


def evaluate(rows: PurchaseRows, mixture: Mixture, *, scores: bool = False) -> RowScores:
    """The scores are left empty unless they are asked for."""
    n_rows, size = len(rows.counts), n_parameters(mixture)
    gradient = np.zeros(size)
    logs = np.zeros((n_rows, len(mixture.sets)))
    each = np.zeros((n_rows, size)) if scores else NOTHING
    score_rows(rows, mixture.table(), mixture.extras, gradient, NOTHING, logs, each)
    return RowScores(softmax(logs, axis=1), each, gradient)


def moved(mixture: Mixture, step: FloatArray) -> Mixture:
    """After a step in softmax coordinates."""
    table, extras = mixture.table(), mixture.extras.copy()
    move(mixture.shares.shape[2], table, extras, np.ascontiguousarray(step), 1.0)
    return mixture.with_table(table, extras)


def purchases(rows: PurchaseRows, mixture: Mixture) -> sparse.csr_matrix:
    """How often each row uses each cell of a set's shares."""
    row, period = np.nonzero(rows.choices >= 0)
    cell = rows.blocks[row, period] * rows.width + rows.choices[row, period]
    shape = len(rows.counts), mixture.shares[0].size
    return sparse.csr_matrix((np.ones(len(row)), (row, cell)), shape)


def tallied(
    bought: sparse.csr_matrix, households: FloatArray, mixture: Mixture
) -> tuple[FloatArray, FloatArray]:
    """The reported table, from each row's households by set; and the purchases in each block."""
    counts = (bought.T @ households).T.reshape(mixture.shares.shape)
    # As in the paper's model, one set has the observed shares wherever there are any.
    padded = (len(mixture.sets) > 1) | (counts.sum(axis=2, keepdims=True) == 0)
    counts = counts + PSEUDO_COUNT * padded * mixture.free[:, :-1].reshape(counts.shape)
    totals = np.maximum(counts.sum(axis=2, keepdims=True), 1e-300)
    shares = (counts / totals).reshape(len(mixture.sets), -1)
    return np.column_stack([shares, mixture.probabilities]), totals


def prior_information(mixture: Mixture, normals: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The gradient of the extras' prior, and the information of all the final fit's priors."""
    size, n_extras = n_parameters(mixture), len(mixture.extras)
    gradient, lower = np.zeros(size), np.zeros((size, size))
    prior = np.where(mixture.free, PSEUDO_COUNT, 0.0)
    width = mixture.shares.shape[2]
    add_priors(width, prior, normals, mixture.table(), mixture.extras, gradient, lower)
    gradient[: size - n_extras] = 0.0
    return gradient, lower + np.tril(lower, -1).T


def derivatives_of(function: Callable[[Mixture], FloatArray], mixture: Mixture) -> FloatArray:
    """By the parameters in softmax coordinates, shape (parameters, values)."""
    origin = np.zeros(n_parameters(mixture))
    return jacobian(lambda step: function(moved(mixture, step)), origin, DELTA, central=False).T


def one_step_estimate(
    rows: PurchaseRows, squares: FloatArray, mixture: Mixture, normals: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """The free cells of the reported table after one scoring step, and their covariance.

    A household moves them through the parameters, and directly through the tallies. The covariance
    is the sandwich, with the priors as one more source of noise.
    """
    bought = purchases(rows, mixture)
    free = mixture.free
    here = evaluate(rows, mixture, scores=True)
    table, totals = tallied(bought, rows.counts[:, None] * here.posterior, mixture)

    def gradient_and_cells(near: Mixture) -> FloatArray:
        there = evaluate(rows, near)
        cells = tallied(bought, rows.counts[:, None] * there.posterior, near)[0][free]
        return np.append(there.gradient, cells)

    # 1. The effect of a score on the cells, through the parameters.
    derivatives = derivatives_of(gradient_and_cells, mixture)
    hessian, slopes = np.split(derivatives, [len(here.gradient)], axis=1)
    prior_gradient, prior = prior_information(mixture, normals)
    outer = outer_information(here.scores, rows, prior)
    through = _inverse(prior - (hessian + hessian.T) / 2, outer) @ slopes

    # 2. Each household's influence: that effect, and its residuals in the tallies.
    covariance = through.T @ prior @ through
    owner, column = np.nonzero(free)
    shares = column < table.shape[1] - 1
    block = column[shares] // rows.width
    for first in range(0, len(squares), ROWS_AT_ONCE):
        part = slice(first, first + ROWS_AT_ONCE)
        seen = bought[part].toarray()
        trials = seen.reshape(len(seen), -1, rows.width).sum(axis=2)
        residuals = seen[:, column[shares]] - trials[:, block] * table[free][shares]
        influence = here.scores[part] @ through
        weight = here.posterior[part][:, owner[shares]] / totals[owner[shares], block, 0]
        influence[:, shares] += weight * residuals
        covariance += influence.T * squares[part] @ influence

    # 3. The half counts vary as well, which keeps a share that nobody chose from having no error.
    for k, b in np.ndindex(totals.shape[:2]):
        at = np.flatnonzero(shares)[(owner[shares] == k) & (block == b)]
        gaps = (np.eye(len(at)) - table[free][at]) / max(totals[k, b, 0], PSEUDO_COUNT)
        if len(mixture.sets) > 1 or not table[free][at].all():
            covariance[np.ix_(at, at)] += PSEUDO_COUNT * gaps.T @ gaps
    return table[free] + (here.gradient + prior_gradient) @ through, covariance


def step_in_table(
    rows: PurchaseRows, squares: FloatArray, mixture: Mixture, normals: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """One scoring step in the free cells of the mixture's own table, and its covariance."""
    here = evaluate(rows, mixture, scores=True)
    hessian = derivatives_of(lambda near: evaluate(rows, near).gradient, mixture)
    slopes = derivatives_of(lambda near: near.table()[mixture.free], mixture)
    prior_gradient, prior = prior_information(mixture, normals)
    outer = outer_information(here.scores, rows, prior)
    through = _inverse(prior - (hessian + hessian.T) / 2, outer) @ slopes
    covariance = through.T @ (here.scores.T * squares @ here.scores + prior) @ through
    return (here.gradient + prior_gradient) @ through, covariance


def covariance_of(
    rows: PurchaseRows,
    squares: FloatArray,
    mixture: Mixture,
    normals: FloatArray,
    function: Callable[[Mixture], FloatArray],
) -> FloatArray:
    """Of a function's values: G V G', for the sandwich V that needs the scores alone."""
    scores = evaluate(rows, mixture, scores=True).scores
    _, prior = prior_information(mixture, normals)
    through = np.linalg.solve(
        outer_information(scores, rows, prior), derivatives_of(function, mixture)
    )
    return np.asarray(through.T @ (scores.T * squares @ scores + prior) @ through)


def covariance_of_extras(rows: PurchaseRows, mixture: Mixture, normals: FloatArray) -> FloatArray:
    """In the posterior."""
    scores = evaluate(rows, mixture, scores=True).scores
    _, prior = prior_information(mixture, normals)
    covariance = np.linalg.inv(outer_information(scores, rows, prior))
    n_extras = len(mixture.extras)
    return np.asarray(covariance[-n_extras:, -n_extras:], float)


def outer_information(scores: FloatArray, rows: PurchaseRows, prior: FloatArray) -> FloatArray:
    both = scores.T * rows.counts @ scores + prior
    return np.asarray(both + RIDGE * np.diag(np.diag(both)))


def _inverse(information: FloatArray, outer: FloatArray) -> FloatArray:
    """Of the information, in no direction less than a part of the scores' outer product: away
    from the maximum, or where it is barely one, the likelihood need not be concave."""
    whiten = np.linalg.inv(np.linalg.cholesky(outer))
    ratios, directions = np.linalg.eigh(whiten @ information @ whiten.T)
    root = whiten.T @ directions / np.sqrt(np.maximum(np.abs(ratios), FLATTEST))
    return np.asarray(root @ root.T)
