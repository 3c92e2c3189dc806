"""Standard errors of m and F, given the sets."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from .model import (
    BoolArray,
    FloatArray,
    IntArray,
    Mixture,
    Patterns,
    free_cells,
    membership_matrix,
    possible_sequences,
)


def standard_errors(
    mixture: Mixture, patterns: Patterns, least_squares: bool = False
) -> tuple[FloatArray, FloatArray]:
    """The errors of the probabilities and of the shares, in the mixture's shapes."""
    free = free_cells(mixture.sets, patterns)
    errors = np.zeros(free.shape)
    errors[free] = np.sqrt(np.maximum(np.diag(covariance(mixture, patterns, least_squares)), 0.0))
    return errors[:, -1].copy(), errors[:, :-1].reshape(mixture.shares.shape)


def covariance(mixture: Mixture, patterns: Patterns, least_squares: bool = False) -> FloatArray:
    """Sandwich covariance of the free cells of the table; NaN if the model is not identified."""
    inside = _off_the_boundary(mixture, patterns.households)
    return linearised(inside, patterns, least_squares)[1]


def linearised(
    inside: Mixture, patterns: Patterns, least_squares: bool = False
) -> tuple[FloatArray, FloatArray]:
    """One scoring step from a mixture with no zeros, and its covariance, for the free cells.

    Both estimators solve Σ g(y) (observed(y) - fitted(y)) = 0 over the sequences y, where g is the
    derivative of the fitted probability, divided by that probability for maximum likelihood.
    """
    free = free_cells(inside.sets, patterns)
    basis = _sum_to_zero_basis(free, patterns.n_alternatives)
    sequences = possible_sequences(inside.sets, patterns)
    observed, design_effects = _observed(sequences, patterns)

    bread, meat = np.zeros((2, basis.shape[1], basis.shape[1]))
    centre = np.zeros(basis.shape[1])
    spread, gap, total = centre.copy(), centre.copy(), 0.0
    for rows in _chunks(len(sequences)):
        fitted = inside.joint(sequences[rows]).sum(axis=1)
        slope = _derivatives(inside, sequences[rows])[:, free.ravel()] @ basis
        score = slope if least_squares else slope / fitted[:, None]
        variance = fitted * design_effects[rows]
        bread += score.T @ slope
        meat += (score.T * variance) @ score
        centre += fitted @ score
        spread += variance @ score
        gap += (observed[rows] - fitted) @ score
        total += variance.sum()
    meat += total * np.outer(centre, centre) - np.outer(centre, spread) - np.outer(spread, centre)

    scale = np.sqrt(np.diag(bread))
    if len(scale) and np.linalg.cond(bread / np.outer(scale, scale)) > 1e12:
        moves = basis.any(axis=1)
        return np.where(moves, np.nan, 0.0), np.where(np.outer(moves, moves), np.nan, 0.0)
    influence = np.linalg.solve(bread, basis.T).T
    return influence @ gap, influence @ meat @ influence.T / patterns.households


def _chunks(n_rows: int, size: int = 2048) -> Iterator[slice]:
    return (slice(first, first + size) for first in range(0, n_rows, size))


def _off_the_boundary(mixture: Mixture, households: float) -> Mixture:
    """Raise each estimate to half a household. At zero, its error would wrongly be zero too."""
    probabilities = np.maximum(mixture.probabilities, 0.5 / households)
    members = membership_matrix(mixture.sets, mixture.shares.shape[2])[:, None, :]
    floor = members * np.minimum(0.5 / (households * probabilities), 0.1)[:, None, None]
    shares = np.maximum(mixture.shares, floor)
    return Mixture(
        mixture.sets, probabilities / probabilities.sum(), shares / shares.sum(axis=2)[..., None]
    )


def _sum_to_zero_basis(free: BoolArray, width: int) -> FloatArray:
    """The directions in which the free cells of a table can move, shape (cells, directions)."""
    rows, columns = np.nonzero(free)
    is_probability = columns == free.shape[1] - 1
    simplex = np.where(is_probability, -1, rows * free.shape[1] + columns // width)
    _, first, which = np.unique(simplex, return_index=True, return_inverse=True)
    basis = np.eye(len(rows))
    basis[first[which], np.arange(len(rows))] -= 1
    return np.delete(basis, first, axis=1)


def _derivatives(mixture: Mixture, sequences: IntArray) -> FloatArray:
    """Of each sequence's probability by each cell of the table, shape (sequences, cells)."""
    n_sets, n_periods, width = mixture.shares.shape
    joint = mixture.joint(sequences)
    slopes = np.zeros((len(sequences), n_sets, n_periods * width + 1))
    slopes[:, :, -1] = joint / mixture.probabilities
    for t, choices in enumerate(sequences.T):
        shares = mixture.shares[:, t, choices].T
        slopes[np.arange(len(choices)), :, t * width + choices] = joint / (shares + (shares == 0))
    return slopes.reshape(len(sequences), -1)


def _observed(sequences: IntArray, patterns: Patterns) -> tuple[FloatArray, FloatArray]:
    """Each sequence's frequency, and how much the weights multiply the variance of that.

    One household's worth of the market's average, which is one, steadies the rare sequences.
    """
    seen = {tuple(sequence): row for row, sequence in enumerate(patterns.sequences.tolist())}
    rows = [seen.get(tuple(sequence), -1) for sequence in sequences.tolist()]
    ratios = (patterns.squares + 1) / (patterns.counts + 1)
    return np.append(patterns.frequencies, 0.0)[rows], np.append(ratios, 1.0)[rows]
