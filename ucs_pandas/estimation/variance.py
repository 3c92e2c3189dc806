"""Standard errors of m and F, given the sets."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from .information import scoring_step
from .model import (
    BoolArray,
    FloatArray,
    IntArray,
    Mixture,
    Patterns,
    free_cells,
    possible_sequences,
)
from .two_step import table_length

# The most sequences that are listed for the errors of least squares.
MOST_SEQUENCES = 100_000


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
    inside = _off_the_boundary(mixture, patterns)
    return linearised(inside, patterns, least_squares)[1]


def linearised(
    inside: Mixture, patterns: Patterns, least_squares: bool = False
) -> tuple[FloatArray, FloatArray]:
    """One scoring step from a mixture with no zeros, and its covariance, for the free cells."""
    free, periods = free_cells(inside.sets, patterns), patterns.n_periods
    if not least_squares and (periods > 3 or patterns.timing != "free" or not patterns.balanced):
        return scoring_step(inside.table(), free, patterns.tally)
    listed = sum(mask.bit_count() ** periods for mask in inside.sets)
    if periods > 3 and (listed > MOST_SEQUENCES or periods > table_length(patterns, inside.sets)):
        return np.full(free.sum(), np.nan), np.full((free.sum(), free.sum()), np.nan)
    return _over_all_sequences(inside, patterns, least_squares)


def _over_all_sequences(
    inside: Mixture, patterns: Patterns, least_squares: bool
) -> tuple[FloatArray, FloatArray]:
    """With the expected information, which is steadier in a small sample than the observed.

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


def _off_the_boundary(mixture: Mixture, patterns: Patterns) -> Mixture:
    """Raise each estimate to half a household. At zero, its error would wrongly be zero too."""
    probabilities = np.maximum(mixture.probabilities, 0.5 / patterns.households)
    members = free_cells(mixture.sets, patterns)[:, :-1].reshape(mixture.shares.shape)
    purchases = (
        patterns.households if patterns.timing == "free" else patterns.counts @ patterns.lengths
    )
    floor = members * np.minimum(0.5 / (purchases * probabilities), 0.1)[:, None, None]
    shares = np.maximum(mixture.shares, floor)
    totals = np.where(members.any(axis=2), shares.sum(axis=2), 1.0)
    return Mixture(mixture.sets, probabilities / probabilities.sum(), shares / totals[..., None])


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
