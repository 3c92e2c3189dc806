"""Restrictions as the user states them, in labels, and what they mean in each market."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from ..errors import DataError, IdentificationError, OptionError, listing, warn
from ..estimation.model import mask_of, members_of
from ..estimation.problem import Failure, Problem
from ..estimation.supports import Restrictions, covering_support, has_full_rank, unexplained
from .counts import Market, Panel
from .labels import folded, plain, set_name
from .options import whole_number

# With fewer households than this, the priors and not the purchases would choose the sets.
FEWEST_HOUSEHOLDS = 20
MOST_ALTERNATIVES = 32


@dataclass(frozen=True)
class Stated:
    """One market's restrictions. A set is a bit mask over the panel's labels."""

    sets: tuple[int, ...] | None = None
    always: int = 0
    within: int | None = None
    min_size: int = 1
    candidates: tuple[int, ...] | None = None
    max_sets: int | None = None


class _Reader:
    """Reads the values of the restrictions against the labels in the data."""

    def __init__(self, panel: Panel) -> None:
        self.labels = panel.labels
        self.fold = folded if panel.histories.layout.merge_labels else plain
        self.codes = {self.fold(label): code for code, label in enumerate(panel.labels)}

    def name(self, mask: int) -> str:
        return set_name(self.labels[code] for code in members_of(mask))

    def one_set(self, value: Any, option: str) -> int:
        single = isinstance(value, str) or not isinstance(value, Iterable)
        members = [value] if single or isinstance(value, tuple) and value in self.codes else value
        members = [plain(member) for member in members]
        if not all(isinstance(member, Hashable) for member in members):
            raise OptionError(f"{option} has a collection where a label belongs: {value!r}.")
        if unknown := [member for member in members if self.fold(member) not in self.codes]:
            message = (
                f"{option} names {listing(map(repr, unknown))}, which nobody bought. "
                f"The alternatives are {listing(map(repr, self.labels), 32)}."
            )
            if option != "within":
                raise OptionError(message)
            warn(message)
        return mask_of(self.codes[self.fold(each)] for each in members if each not in unknown)

    def read(self, option: str, value: Any) -> Any:
        if option in ("min_size", "max_sets"):
            return whole_number(value, option, 1)
        if option in ("always", "within"):
            return self.one_set(value, option)
        if isinstance(value, str) or not isinstance(value, Iterable):
            raise OptionError(f"{option} must be a list of sets, such as [['a'], ['a', 'b']].")
        masks = [self.one_set(each, option) for each in value]
        if not masks or 0 in masks:
            raise OptionError(f"{option} needs at least one set, and each set at least one label.")
        if option == "sets" and len(set(masks)) < len(masks):
            raise OptionError(f"sets lists {self.name(max(masks, key=masks.count))} twice.")
        return tuple(sorted(set(masks)))

    def objection(self, mask: int, stated: Stated) -> str | None:
        """Why the other restrictions forbid a set, if they do."""
        if stated.always & ~mask:
            return f"lacks {self.name(stated.always & ~mask)}, which is in always"
        if stated.within is not None and mask & ~stated.within:
            return f"holds {self.name(mask & ~stated.within)}, which is not in within"
        if mask.bit_count() < stated.min_size:
            return f"is smaller than min_size={stated.min_size}"
        if stated.candidates is not None and mask not in stated.candidates:
            return "is not among the candidates"
        return None

    def contradiction(self, stated: Stated) -> str | None:
        if stated.within is not None and stated.always & ~stated.within:
            return f"always holds {self.name(stated.always & ~stated.within)}, but within does not"
        if stated.within is not None and stated.min_size > stated.within.bit_count():
            return f"min_size is {stated.min_size}, but within is {self.name(stated.within)}"
        for mask in stated.sets or ():
            if objection := self.objection(mask, stated):
                return f"{self.name(mask)} in sets {objection}"
        if stated.sets and stated.max_sets and len(stated.sets) > stated.max_sets:
            return f"sets lists {len(stated.sets)} sets, but max_sets is {stated.max_sets}"
        if stated.candidates and all(self.objection(mask, stated) for mask in stated.candidates):
            mask = stated.candidates[0]
            example = f"{self.name(mask)} {self.objection(mask, stated)}"
            return f"none of the candidates is allowed ({example})"
        return None


def read_restrictions(panel: Panel, options: Mapping[str, Any]) -> list[Stated]:
    """Each market's restrictions. A market that a mapping leaves out is not restricted by it."""
    reader, keys = _Reader(panel), panel.keys
    values: list[dict[str, Any]] = [{} for _ in panel.markets]
    for option, value in options.items():
        if isinstance(value, Mapping):
            for key, own in value.items():
                market = keys.find(key)
                if market is None:
                    known = listing(map(keys.describe, range(len(keys))), 5, "; ")
                    way_out = (
                        f"The markets are {known}." if keys.names else "Group the frame first."
                    )
                    raise OptionError(
                        f"{option} has the key {key!r}, which is no market. {way_out}"
                    )
                if own is not None:
                    values[market][option] = reader.read(option, own)
        elif value is not None:
            shared = reader.read(option, value)
            for own in values:
                own[option] = shared
    stated = [Stated(**own) for own in values]
    for each in dict.fromkeys(stated):
        if contradiction := reader.contradiction(each):
            where = f" in {keys.describe(stated.index(each))}" if len(set(stated)) > 1 else ""
            raise OptionError(
                f"The restrictions contradict each other{where}: {contradiction}. Relax one."
            )
    return stated


def pose_problems(panel: Panel, stated: list[Stated]) -> list[Problem | Failure]:
    """Each market as a problem for the estimators, or the reason why it is not one."""
    crowded = [each for each in panel.markets if len(each.alternatives) > MOST_ALTERNATIVES]
    households = sum(market.patterns.households for market in panel.markets)
    if 2 * sum(market.patterns.households for market in crowded) > households:
        raise DataError(
            f"Column {panel.histories.layout.columns['choice']!r} has "
            f"{_too_many(max(len(market.alternatives) for market in crowded))}."
        )
    reader = _Reader(panel)
    return [_pose(market, own, reader) for market, own in zip(panel.markets, stated, strict=True)]


def _too_many(n_alternatives: int) -> str:
    return (
        f"{n_alternatives:,} alternatives in one market, and the limit is {MOST_ALTERNATIVES}; "
        "group the products into brands, with the small ones as 'other'"
    )


def _pose(market: Market, stated: Stated, reader: _Reader) -> Problem | Failure:
    patterns, n_sold = market.patterns, len(market.alternatives)
    if round(patterns.households, 6) < FEWEST_HOUSEHOLDS:
        weighted = " after weighting" if (patterns.counts != patterns.squares).any() else ""
        return Failure(
            f"too few households: {patterns.households:.3g}{weighted} with {patterns.n_periods} "
            f"purchases, and at least {FEWEST_HOUSEHOLDS} are needed; merge small markets",
            DataError,
        )
    if n_sold > MOST_ALTERNATIVES:
        return Failure(_too_many(n_sold), DataError)
    if stated.sets and not has_full_rank(stated.sets):
        return Failure(
            f"the sets {listing(map(reader.name, stated.sets))} are not identified: some of them "
            "hold fewer alternatives between them than there are sets; leave one out",
            IdentificationError,
        )
    free = Problem(patterns, Restrictions(n_sold, n_sold), tuple(market.alternatives.tolist()))
    candidates = None
    if stated.candidates is not None:
        candidates = frozenset(
            free.local(mask) for mask in stated.candidates if not mask & ~free.menu
        )
    restrictions = Restrictions(
        n_alternatives=n_sold,
        max_sets=min(stated.max_sets or n_sold, n_sold),
        always=free.local(stated.always),
        min_size=stated.min_size,
        candidates=candidates,
        known=free.local_support(stated.sets) if stated.sets else None,
    )
    problem = Problem(patterns, restrictions, free.alternatives)
    if conflict := _conflict(problem, stated, reader):
        return Failure(f"the purchases contradict the restrictions: {conflict}", DataError)
    return problem


def _conflict(problem: Problem, stated: Stated, reader: _Reader) -> str | None:
    """How the purchases of a market contradict its restrictions, if they do."""
    rules, baskets, sold = problem.restrictions, problem.patterns.baskets, problem.menu
    if stated.within is not None and sold & ~stated.within:
        return f"households bought {reader.name(sold & ~stated.within)}, which is not in within"
    for option, mask in [("always", stated.always), *(("sets", s) for s in stated.sets or ())]:
        if mask & ~sold:
            return f"{option} holds {reader.name(mask & ~sold)}, which nobody bought here"
    if stated.min_size > rules.n_alternatives:
        return f"min_size is {stated.min_size}, but only {reader.name(sold)} were bought"
    if rules.known is None and rules.candidates is None:
        return None
    pool = "the sets" if rules.known else "the allowed candidates whose members are all sold here"
    for basket in unexplained(rules.known or rules.admissible, baskets[::-1]):
        return (
            f"a household bought {reader.name(problem.shared(basket))}, which is in none of {pool}"
        )
    if rules.known is None and covering_support(rules, baskets) is None:
        return f"no {rules.max_sets} (max_sets) of the candidates can explain every purchase"
    return None
