"""The matrices of one regression, and whether its markets can bear them."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ..arrays import BoolArray, FloatArray, IntArray
from ..errors import DataError, listing
from .blocks import Block
from .specification import Specification

CONSTANT = "constant"
# A column counts as a combination of others if they leave less than this part of its length.
COLLINEAR = 1e-7


class Term(NamedTuple):
    """A column of products, or the constant; and the alternative and set that it is confined to."""

    name: Hashable
    choice: int | None = None
    choice_set: str | None = None


@dataclass(frozen=True)
class Design:
    """Rows in the order of their blocks.

    ``instruments`` are those of the estimator; ``collapsed`` has one column for each of the user's.
    ``lost`` names the controls and instruments that had a column which added nothing.
    """

    outcome: FloatArray
    price: FloatArray
    exogenous: FloatArray
    instruments: FloatArray
    collapsed: FloatArray
    market: IntArray
    cell: IntArray
    terms: list[Term]
    instrument_terms: list[Term]
    lost: list[Hashable]

    @property
    def n_markets(self) -> int:
        return len(np.unique(self.market))

    @property
    def n_cells(self) -> int:
        return len(np.unique(self.cell))

    @property
    def width(self) -> float:
        """How many markets the constants and controls use up: their number for each alternative."""
        return len(self.terms) * self.n_cells / max(len(self.outcome), 1)

    @property
    def markets_needed(self) -> int:
        return int(np.ceil(self.width - 1e-9) + self.collapsed.shape[1] + 2)

    def transformed(self, matrices: Sequence[FloatArray]) -> Design:
        """With the rows of each block multiplied by its matrix."""
        edges = np.cumsum([len(each) for each in matrices])[:-1]
        changed: dict[str, Any] = {}
        for field in ("outcome", "price", "exogenous", "instruments", "collapsed"):
            pairs = zip(matrices, np.split(getattr(self, field), edges), strict=True)
            changed[field] = np.concatenate([matrix @ rows for matrix, rows in pairs])
        return replace(self, **changed)


def independent(columns: FloatArray) -> BoolArray:
    """Which columns are not combinations of those before them."""
    basis, keep = np.zeros((len(columns), 0)), np.zeros(columns.shape[1], bool)
    for place, column in enumerate(columns.T):
        rest = column - basis @ (column @ basis)
        rest -= basis @ (rest @ basis)
        if np.linalg.norm(rest) > COLLINEAR * np.linalg.norm(column):
            basis, keep[place] = np.column_stack([basis, rest / np.linalg.norm(rest)]), True
    return keep


def _columns(
    blocks: Sequence[Block], spec: Specification, pooled: bool
) -> tuple[dict[Term, FloatArray], dict[Term, FloatArray], FloatArray]:
    """The exogenous columns, the instruments, and the blocks' values, for all rows."""
    values = np.vstack([block.values for block in blocks])
    choice = np.hstack([block.choice for block in blocks])
    sizes = [len(block.choice) for block in blocks]
    base = np.repeat([block.base for block in blocks], sizes)
    present = set(choice.tolist()) | set(base.tolist())
    reference = min(present, key=spec.bases.index)
    # Where the base differs between rows, an alternative's effect also enters with a minus sign.
    effects = {y: 1.0 * (choice == y) - (base == y) for y in sorted(present - {reference})}
    exogenous = {Term(CONSTANT, y): effect for y, effect in effects.items()}
    if pooled:
        names = np.repeat([block.name for block in blocks], sizes)
        pairs = sorted(set(zip(names.tolist(), choice.tolist(), strict=True)))
        exogenous = {Term(CONSTANT, y, d): 1.0 * ((names == d) & (choice == y)) for d, y in pairs}
    first = 1 + len(spec.instruments)
    for name, varies, column in zip(spec.controls, spec.varies, values.T[first:], strict=True):
        by_choice = {Term(name, y): effect * column for y, effect in effects.items()}
        exogenous |= {Term(name): column} if varies else by_choice
    instruments: dict[Term, FloatArray] = {}
    for name, column in zip(spec.instruments, values.T[1:first], strict=True):
        by_choice = {Term(name, y): (choice == y) * column for y in np.unique(choice).tolist()}
        instruments |= {Term(name): column} if pooled else by_choice
    return exogenous, instruments, values


def design_of(blocks: Sequence[Block], spec: Specification, pooled: bool = False) -> Design:
    """Constants, controls and instruments by alternative, as in the paper.

    The pooled regression has constants by set too, and one column for each instrument.
    """
    exogenous, instruments, values = _columns(blocks, spec, pooled)
    outcome = np.hstack([block.log_ratio for block in blocks])
    rows = np.isfinite(outcome)
    terms = [*exogenous, *instruments]
    matrix = np.column_stack([*exogenous.values(), *instruments.values()])[rows]
    keep, included = independent(matrix), np.arange(len(terms)) < len(exogenous)
    controls, collapsed = matrix[:, keep & included], values[rows, 1 : 1 + len(spec.instruments)]
    useful = independent(np.hstack([controls, collapsed]))[controls.shape[1] :]
    return Design(
        outcome[rows],
        values[rows, 0],
        controls,
        matrix[:, keep & ~included],
        collapsed[:, useful],
        np.hstack([np.full(len(block.choice), block.market) for block in blocks])[rows],
        np.hstack([block.cell for block in blocks])[rows],
        [terms[place] for place in np.flatnonzero(keep & included)],
        [terms[place] for place in np.flatnonzero(keep & ~included)],
        list(dict.fromkeys(terms[place].name for place in np.flatnonzero(~keep))),
    )


def obstacle(design: Design, two_step: bool) -> str | None:
    """Why the regression cannot be run, with the way out."""
    if design.n_markets < design.markets_needed:
        return (
            f"too few markets ({design.n_markets}, where these controls and instruments need "
            f"{design.markets_needed}); add markets or use fewer columns"
        )
    if not independent(np.column_stack([design.exogenous, design.price]))[-1]:
        return "its price differences do not vary, given the constants and controls"
    if not design.collapsed.size:
        return "no instrument varies in its markets, given the constants and controls"
    moments = len(design.terms) + len(design.instrument_terms)
    # The weights must still exist when the jackknife leaves a market out.
    if two_step and moments >= design.n_cells * (1 - 1 / design.n_markets):
        return (
            f"its {moments} moments are more than the {design.n_cells} clusters of "
            f"{design.n_markets} markets can bear; use estimator='2sls', or fewer controls "
            "and instruments"
        )
    return None


def check_columns(blocks: Sequence[Block], spec: Specification) -> None:
    """Raise if a control or instrument adds nothing in any market, or if they spell the price."""
    exogenous, _, values = _columns(blocks, spec, pooled=False)
    n_markets = len({block.market for block in blocks})
    if n_markets < (needed := spec.varies.count(False) + len(spec.instruments) + 3):
        raise DataError(
            f"Too few markets: the fit has {n_markets}, and a logit with these controls and "
            f"instruments needs {needed}. Price coefficients come from comparing markets."
        )
    names = [term.name for term in exogenous] + [*spec.instruments, "price"]
    matrix = np.column_stack([*exogenous.values(), values[:, 1 : 1 + len(spec.instruments)]])
    matrix = np.column_stack([matrix, values[:, 0]])
    lengths = np.linalg.norm(matrix, axis=0)
    matrix /= np.where(lengths > 0, lengths, 1.0)
    keep = independent(matrix)
    for name in [*spec.controls, *spec.instruments, "price"]:
        own = [place for place, each in enumerate(names) if each == name]
        if keep[own].any():
            continue
        earlier = np.flatnonzero(keep[: own[0]])
        parts = np.linalg.lstsq(matrix[:, earlier], matrix[:, own[0]], rcond=None)[0]
        others = dict.fromkeys(names[place] for place in earlier[np.abs(parts) > 1e-5])
        others.pop(CONSTANT, None)
        partners = listing(map(repr, others))
        if name == "price" and others.keys() & set(spec.instruments):
            raise DataError(
                f"Price differences are an exact combination of {partners}, so the price would be "
                "its own instrument. Use instruments that are not made from the market's prices."
            )
        way_out = "β cannot be estimated" if name == "price" else "Leave it out"
        if others:
            raise DataError(f"Column {name!r} is collinear with {partners}. {way_out}.")
        what = "it" if name in spec.controls else "its difference between alternatives"
        raise DataError(
            f"Column {name!r} is collinear with the constants: {what} is the same in every "
            f"market. {way_out}."
        )
