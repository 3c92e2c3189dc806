"""Which sets and supports a market may have, and which of them its panel identifies.

A set is a bit mask over the market's alternatives, and a support is a sorted tuple of sets.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache, reduce
from itertools import combinations, islice, product
from itertools import combinations_with_replacement as multisets
from operator import and_
from typing import TypeAlias

import numpy as np

from ...arrays import BoolArray

Support: TypeAlias = tuple[int, ...]
# Up to this many admissible sets, a search tries them all; beyond it, only those near its own.
FEW_SETS = 64


def mask_of(alternatives: Iterable[int]) -> int:
    """The set that holds these alternatives."""
    return sum(1 << alternative for alternative in {int(each) for each in alternatives})


def members_of(mask: int) -> list[int]:
    """The alternatives in a set, in order."""
    return [bit for bit in range(mask.bit_length()) if mask >> bit & 1]


def membership_matrix(sets: Sequence[int], n_alternatives: int) -> BoolArray:
    """Whether each set holds each alternative, shape (sets, alternatives)."""
    masks = np.array(sets, dtype=np.int64)
    return (masks[:, None] >> np.arange(n_alternatives) & 1).astype(bool)


@dataclass(frozen=True)
class Restrictions:
    """What is known in advance about the sets of one market, and what its panel can identify."""

    n_alternatives: int
    max_sets: int
    always: int = 0
    min_size: int = 1
    candidates: frozenset[int] | None = None
    known: Support | None = None
    depth: int = 1
    ordered: bool = True

    @property
    def everything(self) -> int:
        return (1 << self.n_alternatives) - 1

    @cached_property
    def may_lack(self) -> int:
        """The alternatives that some household may lack. All others are in every set."""
        if self.known:
            return self.everything & ~reduce(and_, self.known)
        if self.max_sets == 1 or self.min_size >= self.n_alternatives:
            return 0
        if self.candidates is not None:
            return self.everything & ~reduce(and_, self.admissible)
        return self.everything & ~self.always

    def identifies(self, support: Support) -> bool:
        return not inseparable(support, self.depth, self.ordered)

    def admits(self, mask: int) -> bool:
        return (
            mask & self.always == self.always
            and mask.bit_count() >= self.min_size
            and (self.candidates is None or mask in self.candidates)
        )

    @cached_property
    def _optional(self) -> tuple[list[int], range]:
        """The alternatives that a set may lack, and how many of them it may hold."""
        optional = members_of(self.everything & ~self.always)
        fewest = max(self.min_size - self.always.bit_count(), 0)
        return optional, range(fewest, len(optional) + 1)

    def _n_sets_without(self, n_absent: int) -> int:
        optional, sizes = self._optional
        return sum(math.comb(len(optional) - n_absent, size) for size in sizes)

    @cached_property
    def n_admissible(self) -> int:
        return self._n_sets_without(0) if self.candidates is None else len(self.admissible)

    @property
    def few(self) -> bool:
        """Whether a search can try every admissible set."""
        return self.n_admissible <= FEW_SETS or self.candidates is not None

    def n_supports(self, n_sets: int) -> int:
        """How many supports of this size hold every alternative, by inclusion and exclusion.

        Among listed candidates, every support of this size is counted.
        """
        if self.candidates is not None:
            return math.comb(self.n_admissible, n_sets)
        n_optional = len(self._optional[0])
        return sum(
            int((-1) ** absent)
            * math.comb(n_optional, absent)
            * math.comb(self._n_sets_without(absent), n_sets)
            for absent in range(n_optional + 1)
        )

    @cached_property
    def admissible(self) -> list[int]:
        """Every admissible set. Look at ``n_admissible`` first: there can be 2^Y of them."""
        if self.candidates is not None:
            return sorted(filter(self.admits, self.candidates))
        optional, sizes = self._optional
        extras = (extra for size in sizes for extra in combinations(optional, size))
        return sorted(self.always | mask_of(extra) for extra in extras)

    def nearest(self, mask: int, appeal: Sequence[float]) -> int:
        """The admissible set most like ``mask``, given how much each alternative is bought."""
        if self.candidates is not None:
            return min(
                self.admissible,
                key=lambda other: (
                    sum(appeal[lost] for lost in members_of(mask & ~other)),
                    (other & ~mask).bit_count(),
                ),
            )
        mask |= self.always
        for alternative in sorted(range(self.n_alternatives), key=lambda each: -appeal[each]):
            if mask.bit_count() >= self.min_size:
                break
            mask |= 1 << alternative
        return mask

    def near(self, sets: Iterable[int]) -> list[int]:
        """Admissible sets worth trying beside these: one member away, the smallest, the largest."""
        bits = [1 << alternative for alternative in range(self.n_alternatives)]
        found = {self.everything, self.always, *(self.always | bit for bit in bits)}
        found.update(mask ^ bit for mask in sets for bit in [0, *bits])
        return sorted(filter(self.admits, found))


@lru_cache(maxsize=1 << 16)
def inseparable(support: Support, depth: int = 1, ordered: bool = True) -> Support:
    """Sets whose distributions over ``depth`` purchases must be linearly dependent, if any are.

    By Rado's theorem the distributions can be independent exactly when each set can be given a
    sequence of its own (a bipartite matching). If shares are stationary, order does not count.
    """
    owner: dict[tuple[int, ...], int] = {}
    depth = min(depth, max(map(int.bit_count, support), default=1))

    def place(mask: int, tried: set[int]) -> bool:
        tried.add(mask)
        members = members_of(mask)
        each = product(members, repeat=depth) if ordered else multisets(members, depth)
        sequences = list(islice(each, len(support)))
        for sequence in sorted(sequences, key=owner.__contains__):
            if sequence not in owner or (
                owner[sequence] not in tried and place(owner[sequence], tried)
            ):
                owner[sequence] = mask
                return True
        return False

    for mask in support:
        tried: set[int] = set()
        if not place(mask, tried):
            return tuple(sorted(tried))
    return ()


def most_sets(n_alternatives: int, depth: int, ordered: bool) -> int:
    """The most sets that ``depth`` purchases can tell apart."""
    depth = min(depth, n_alternatives)
    sequences = n_alternatives**depth if ordered else math.comb(n_alternatives + depth - 1, depth)
    return int(min(sequences, 2**n_alternatives - 1))


def unexplained(support: Sequence[int], baskets: Iterable[int]) -> Iterator[int]:
    """The baskets that lie in no set of the support, and so could not have been bought."""
    for basket in baskets:
        for mask in support:
            if basket & mask == basket:
                break
        else:
            yield basket


def covering_support(restrictions: Restrictions, baskets: Sequence[int]) -> Support | None:
    """An admissible, identified support that can explain every basket, if there is one."""
    if restrictions.candidates is None:
        return (restrictions.everything,)
    # A larger set covers more and is easier to match, so only the maximal candidates matter.
    sets = sorted(restrictions.admissible, key=lambda mask: -mask.bit_count())
    maximal = [mask for row, mask in enumerate(sets) if all(mask & ~big for big in sets[:row])]

    @lru_cache(maxsize=1 << 16)
    def extend(support: Support) -> Support | None:
        basket = next(unexplained(support, baskets), None)
        if basket is None:
            return support
        if len(support) < restrictions.max_sets:
            for mask in maximal:
                larger = tuple(sorted((*support, mask)))
                if basket & ~mask or not restrictions.identifies(larger):
                    continue
                if found := extend(larger):
                    return found
        return None

    return extend(())


def depth_of(periods: int, fewest: int) -> int:
    """The paper's K: how many purchases each of its two groups has, if ``fewest`` give one."""
    return (periods - fewest) // 2 + 1
