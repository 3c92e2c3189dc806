"""How one market's columns enter utility, and its trips as scaled arrays."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..arrays import BoolArray, FloatArray, IntArray
from ..errors import DataError
from ..panel.groups import shown
from ..panel.shelves import Shelves
from .core.data import Trips
from .specification import CONSTANT, HABIT, RESIDUAL, Specification

# The most cells in the table of trips by alternatives, and levels of a categorical column.
MOST_CELLS, MOST_LEVELS = 200_000_000, 100


@dataclass(frozen=True)
class Variable:
    """A column, or the dummy of one ``level`` of it, as (value - centre) / scale. It may enter
    for ``only`` one alternative."""

    column: Hashable
    level: Hashable | None = None
    only: int | None = None
    centre: float = 0.0
    scale: float = 1.0

    @property
    def name(self) -> Hashable:
        return self.column if self.level is None else f"{self.column}[{self.level}]"


class Term(NamedTuple):
    """A reported coefficient, of one of the market's alternatives or of none."""

    name: Hashable
    alternative: int | None


@dataclass(frozen=True)
class Grid:
    """A market's rows as tables of trips by the model's ``alternatives``, which are positions in
    the labels of the shelves."""

    shelves: Shelves
    alternatives: IntArray

    def _local(self, codes: np.ndarray) -> IntArray:
        places = np.full(len(self.shelves.labels) + 2, -1)
        places[self.alternatives[self.alternatives >= 0]] = np.flatnonzero(self.alternatives >= 0)
        return np.asarray(places[codes])

    @cached_property
    def _cells(self) -> tuple[BoolArray, IntArray]:
        local = self._local(self.shelves.alternatives)
        return local >= 0, (self.shelves.trip * len(self.alternatives) + local)[local >= 0]

    def spread(self, values: FloatArray | float) -> FloatArray:
        table = np.zeros((len(self.shelves.choices), len(self.alternatives)))
        used, cells = self._cells
        table.ravel()[cells] = np.broadcast_to(values, len(used))[used]
        return table

    @cached_property
    def on_sale(self) -> BoolArray:
        return self.spread(1.0) > 0

    @cached_property
    def choices(self) -> IntArray:
        return self._local(self.shelves.choices)

    def table(self, variable: Variable, habit: bool) -> FloatArray:
        """Before scaling, with zeros for what is not on sale."""
        if habit and variable.column == HABIT:
            return self.trips([], [], False).last_bought
        values, levels = self.shelves.attributes[variable.column]
        if variable.level is not None:
            fold = self.shelves.layout.fold
            codes = [n for n, each in enumerate(levels or ()) if fold(each) == fold(variable.level)]
            values = np.isin(values, codes).astype(float)
        table = self.spread(values)
        return (
            table if variable.only is None else table * (np.arange(table.shape[1]) == variable.only)
        )

    def first(self, table: FloatArray) -> FloatArray:
        """On each trip, the value of the first alternative on sale."""
        return np.asarray(table[np.arange(len(table)), self.on_sale.argmax(axis=1)])

    def gaps(self, table: FloatArray) -> FloatArray:
        """How far each alternative on sale is from the first, if by more than rounding."""
        gaps = (table - self.first(table)[:, None]) * self.on_sale
        return np.asarray(gaps * (np.abs(gaps) > 1e-12 * np.abs(table)))

    def trips(
        self, columns: list[Variable], traits: list[Variable], habit: bool, room: int = 0
    ) -> Trips:
        """With ``room`` for more columns. The weights are scaled to Kish's effective size."""
        shelves = self.shelves
        scaled = np.zeros((len(columns) + room, *self.on_sale.shape))
        for k, each in enumerate(columns):
            scaled[k] = (self.table(each, habit) - each.centre) / each.scale * self.on_sale
        own = [(self.first(self.table(each, False)) - each.centre) / each.scale for each in traits]
        weight = shelves.weight / shelves.weight.max()
        weights = shelves.count * weight * (shelves.count @ weight) / (shelves.count @ weight**2)
        traits_table = np.column_stack([np.ones(len(self.choices)), *own])
        return Trips(
            shelves.starts, self.choices, self.on_sale, scaled, traits_table, weights, shelves.count
        )


@dataclass(frozen=True)
class Design:
    """``alternatives`` are positions in the labels, the most bought first, and ``base`` is a
    position in them. ``traits`` and ``common_instruments`` are the same for all alternatives of a
    trip. ``levels`` has those of each categorical column."""

    alternatives: IntArray
    base: int
    columns: list[Variable]
    traits: list[Variable]
    instruments: list[Variable]
    common_instruments: list[Variable]
    levels: dict[Hashable, list[Hashable]]
    constants: bool
    habit: bool

    @property
    def instrumented(self) -> bool:
        return bool(self.instruments or self.common_instruments)

    @property
    def slopes(self) -> list[Variable]:
        """The columns of the trips. The residual is in the unit of the price."""
        residual = Variable(RESIDUAL, scale=self.columns[0].scale)
        return [*self.columns, *[residual] * self.instrumented]

    @property
    def free(self) -> BoolArray:
        """Which coefficients are estimated. Inside, the most bought alternative is the base."""
        effects = np.ones((1 + len(self.traits), len(self.alternatives)), bool)
        effects[:, 0], effects[0] = (
            False,
            effects[0] & self.constants & (np.arange(effects.shape[1]) > 0),
        )
        return np.append(np.ones(len(self.slopes), bool), effects)

    def names(self, columns: list[Variable], traits: list[Variable]) -> list[Hashable]:
        """The name behind each coefficient of trips that have these variables."""
        effects = [CONSTANT, *(each.name for each in traits)]
        return [each.name for each in columns] + [n for n in effects for _ in self.alternatives]

    @cached_property
    def reported(self) -> tuple[list[Term], FloatArray]:
        """The terms, and the matrix that takes the coefficients to their units and their base."""
        n, k = len(self.alternatives), len(self.slopes)
        unit = np.eye(len(self.free))
        found = [(Term(v.name, v.only), unit[row] / v.scale) for row, v in enumerate(self.slopes)]
        effects = unit[k:].reshape(-1, n, len(unit))
        effects = effects - effects[:, [self.base]]
        for q, trait in enumerate(self.traits, 1):
            effects[q] /= trait.scale
            effects[0] -= effects[q] * trait.centre
        others = [j for j in np.argsort(self.alternatives).tolist() if j != self.base]
        for q, name in enumerate([CONSTANT, *(each.name for each in self.traits)]):
            if q or self.constants:
                found += [(Term(name, j), effects[q, j]) for j in others]
        return [term for term, _ in found], np.array([row for _, row in found])

    def trips(self, grid: Grid) -> Trips:
        """Any residual is left at zero."""
        self._refuse_other_levels(grid.shelves)
        return grid.trips(self.columns, self.traits, self.habit, room=self.instrumented)

    @property
    def exogenous_variables(self) -> tuple[list[Variable], list[Variable]]:
        """The columns and the traits of the first stage. The last purchase is not among them."""
        controls = [each for each in self.columns[1:] if not (self.habit and each.column == HABIT)]
        return [*controls, *self.instruments], [*self.traits, *self.common_instruments]

    def exogenous(self, grid: Grid) -> Trips:
        return grid.trips(*self.exogenous_variables, False)

    def _refuse_other_levels(self, shelves: Shelves) -> None:
        fold = shelves.layout.fold
        for name, (values, levels) in shelves.attributes.items():
            if (levels is None) == (name in self.levels):
                kind = "categories" if levels is None else "numbers"
                raise DataError(
                    f"Column {name!r} held {kind} in the fit. Give it that type here too."
                )
            known = set(map(fold, self.levels.get(name, ())))
            new = [code for code, level in enumerate(levels or ()) if fold(level) not in known]
            for row in np.flatnonzero(np.isin(values, new))[:1]:
                raise DataError(
                    f"Column {name!r} is {shown((levels or [])[int(values[row])])} for "
                    f"{shelves.where(row)}, which the fit has not "
                    "seen. Recode it, or drop the trip."
                )


def _variables(
    grid: Grid, name: Hashable, levels: list[Hashable] | None, spec: Specification, base: int
) -> Iterator[tuple[Variable, bool]]:
    """Those of one column, each with whether it is the same for all alternatives of a trip."""
    common = not grid.gaps(grid.table(Variable(name), spec.habit)).any()
    if common and name == spec.price:
        raise DataError(
            f"the price {name!r} never differs between the alternatives of a trip; "
            "give each alternative its own price, or name another column with price="
        )
    if (
        levels is not None
        and len(levels) < 2
        or common
        and not np.ptp(grid.first(grid.table(Variable(name), spec.habit)))
    ):
        raise DataError(f"{name!r} never varies; leave it out of the model")
    for each in [Variable(name)] if levels is None else [Variable(name, n) for n in levels[1:]]:
        table = grid.table(each, spec.habit)
        if not common:
            rivals = grid.on_sale.sum() - len(table)
            yield (
                replace(each, scale=float(np.sqrt((grid.gaps(table) ** 2).sum() / (2 * rivals)))),
                False,
            )
            continue
        values = grid.first(table)
        if name in spec.random:
            scale = float(np.sqrt(np.mean(values**2)))
            others = [j for j in np.argsort(grid.alternatives).tolist() if j != base]
            yield from ((replace(each, only=j, scale=scale), False) for j in others)
        else:
            centre = float(values.mean()) if spec.constants else 0.0
            yield (
                replace(each, centre=centre, scale=float(np.sqrt(np.mean((values - centre) ** 2)))),
                True,
            )


def lay_out(shelves: Shelves, spec: Specification, base: int | None) -> tuple[Design, Grid]:
    """The design of one market. A ``DataError`` gives the reason why it has none."""
    weights = np.repeat(shelves.weight * shelves.count, np.diff(shelves.starts))
    sales = np.bincount(shelves.choices, weights, len(shelves.labels))
    # With constants, one that nobody chose has a constant of minus infinity, and so drops out.
    kept = np.flatnonzero(sales) if spec.constants else np.unique(shelves.alternatives)
    alternatives = kept[np.argsort(-sales[kept], kind="stable")].astype(np.int64)
    if np.count_nonzero(sales) < 2:
        raise DataError("every trip has the same choice, so there is nothing to explain")
    if base is not None and base not in alternatives:
        raise DataError(f"nobody chose the base {shown(shelves.labels[base])}; name another")
    if len(alternatives) * len(shelves.choices) > MOST_CELLS:
        raise DataError(
            f"{len(shelves.choices):,} trips by {len(alternatives):,} alternatives would take too "
            "much memory; group the products into brands"
        )
    grid = Grid(shelves, alternatives)
    first = 0 if base is None else int(np.argmax(alternatives == base))
    levels = {}
    for name, (values, every) in shelves.attributes.items():
        if every is not None:
            levels[name] = [
                every[int(code)] for code in np.unique(grid.spread(values)[grid.on_sale])
            ]
            if len(levels[name]) > MOST_LEVELS:
                raise DataError(
                    f"{name!r} is text with {len(levels[name]):,} values, and the limit is "
                    f"{MOST_LEVELS}; convert it to numbers, or group its values"
                )

    def split(names: list[Hashable]) -> tuple[list[Variable], list[Variable]]:
        found = [pair for n in names for pair in _variables(grid, n, levels.get(n), spec, first)]
        return [v for v, common in found if not common], [v for v, common in found if common]

    columns, traits = split([spec.price, *spec.controls, *[HABIT] * spec.habit])
    design = Design(
        alternatives,
        first,
        columns,
        traits,
        *split(list(spec.instruments)),
        levels,
        spec.constants,
        spec.habit,
    )
    return design, grid
