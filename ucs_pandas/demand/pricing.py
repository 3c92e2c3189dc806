"""Bertrand pricing in one market: costs from the first-order conditions, and new equilibria.

A firm sets one price for all periods, or shifts all of a product's prices together. Households who
consider one brand never leave it, so profit has no global maximum: these are local ones.
"""

from __future__ import annotations

import numpy as np
from scipy.optimize import root

from ..arrays import BoolArray, FloatArray
from .system import System

OK, NEGATIVE_COST = "ok", "negative cost"
NOT_A_MAXIMUM, NO_SOLUTION = "second-order condition fails", "no solution"
# On the way to a new equilibrium: the most that a price may move in one step, in mean prices, and
# the least change of ownership that is worth trying.
LONGEST_MOVE, SHORTEST_STEP = 0.5, 1e-3


def marginal_profits(system: System, costs: FloatArray, same_firm: BoolArray) -> FloatArray:
    """The derivative of each owner's profit by its product's price, shape (alternatives,)."""
    margins = np.einsum("tyz,ty->yz", system.slopes(), system.prices - costs)
    return np.asarray(system.total().sum(axis=0) + (margins * same_firm).sum(axis=0))


def implied_costs(system: System, same_firm: BoolArray) -> FloatArray:
    """The costs at which the prices meet the first-order conditions.

    They are NaN for a product that loses no buyer when its price rises, and for the products of a
    firm that loses none when all of them rise together.
    """
    slopes = system.slopes().sum(axis=0)
    at_no_cost = marginal_profits(system, np.zeros(len(slopes)), same_firm)
    costs = np.full(len(slopes), np.nan)
    for firm in np.unique(same_firm, axis=0) & slopes.any(axis=0):
        block = slopes[np.ix_(firm, firm)]
        if firm.any() and np.linalg.svd(block)[1].min() > 1e-10 * np.abs(slopes).max():
            costs[firm] = np.linalg.solve(block.T, at_no_cost[firm])
    return costs


def statuses(
    system: System, costs: FloatArray, same_firm: BoolArray, moves: BoolArray | bool = True
) -> list[str]:
    """Whether each product's cost exists, leaves its owner at a maximum, and is not negative."""
    known = np.isfinite(costs)
    found = np.select([~known, costs < 0], [NO_SOLUTION, NEGATIVE_COST], OK).astype(object)
    mass = system.probabilities[:, None] * system.betas[:, None]
    for firm in np.unique(same_firm, axis=0) & known:
        if not (free := firm & moves).any():
            continue
        # The Hessian of Σ (p - c) s, with each margin taken about the set's mean margin.
        margins = np.where(firm, system.prices - costs, 0.0)
        shares, slopes = system.shares, system.slopes().sum(axis=0)
        centred = shares * (margins - (shares * margins).sum(axis=2, keepdims=True))
        weighted = (mass * system.betas[:, None])[..., None] * centred
        cross = np.einsum("kty,ktz->yz", weighted, shares)
        hessian = 2 * slopes + np.diag(weighted.sum(axis=(0, 1))) - cross - cross.T
        if np.linalg.eigvalsh(hessian[np.ix_(free, free)]).max() >= 0:
            found[free] = NOT_A_MAXIMUM
    return list(found)


def equilibrium(
    system: System, costs: FloatArray, before: BoolArray, after: BoolArray, moves: BoolArray
) -> System | None:
    """The equilibrium under new owners that is connected to the present one, if there is one.

    Ownership changes in small steps, so that the solver cannot jump to a far-off root.
    """
    size, scale = system.total().sum(axis=0)[moves], float(system.prices.mean())

    def shifted(rise: FloatArray) -> System:
        change = np.zeros(len(moves))
        change[moves] = rise * scale
        return system.at(system.prices + change)

    def conditions(rise: FloatArray, part: float) -> FloatArray:
        moved = shifted(rise)
        old, new = (marginal_profits(moved, costs, owners)[moves] for owners in (before, after))
        # Relative to the new shares, or pricing a product out of the market would look like a root.
        return np.asarray(
            ((1 - part) * old + part * new) / (moved.total().sum(axis=0)[moves] + 1e-12 * size)
        )

    rise, done, step = np.zeros(int(moves.sum())), 0.0, 0.25
    while done < 1 and moves.any():
        part = min(done + step, 1.0)
        solution = root(conditions, rise, args=(part,), tol=1e-12)
        if np.abs(solution.fun).max() < 1e-8 and np.abs(solution.x - rise).max() < LONGEST_MOVE:
            rise, done, step = solution.x, part, min(2 * step, 0.25)
        elif (step := step / 4) < SHORTEST_STEP:
            return None
    return shifted(rise)


def merged(
    system: System, before: BoolArray, after: BoolArray, fixed: BoolArray
) -> tuple[FloatArray, FloatArray, list[str]]:
    """Mean prices, mean shares and statuses under new owners."""
    costs = implied_costs(system, before)
    known, nothing = np.isfinite(costs), np.full(len(costs), np.nan)
    # A product without a cost can be set aside only if it shares no buyer with the others.
    apart = not system.slopes()[:, known][:, :, ~known].any()
    moves = known & ~fixed
    new = equilibrium(system, np.nan_to_num(costs), before, after, moves) if apart else None
    if new is None:
        return nothing, nothing, [NO_SOLUTION] * len(costs)
    then, now = statuses(system, costs, before, moves), statuses(new, costs, after, moves)
    found = [old if old == NOT_A_MAXIMUM else each for old, each in zip(then, now, strict=True)]
    prices, shares = np.where(known, [new.prices.mean(axis=0), new.total().mean(axis=0)], np.nan)
    return prices, shares, found
