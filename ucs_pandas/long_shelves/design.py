"""How one market's columns enter the model: from its rows to scaled offers, and back."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import BoolArray, FloatArray
from ..trips.utility.design import Regressor, UtilityDesign
from .offers import Offers
from .rows import ShelfRows

# In standard deviations of a column.
ROUNDING = 1e-8


@dataclass(frozen=True)
class ShelfDesign:
    """The terms of ``utility``, of ``attention`` and of the classes' probabilities. The products
    that are ``optional`` may be lacking from a set. With instruments, the price's ``first_stage``
    has the coefficients of ``exogenous``."""

    utility: UtilityDesign
    attention: list[Regressor]
    class_traits: list[Regressor]
    optional: BoolArray
    first_stage: FloatArray | None = None

    def _scaled(self, rows: ShelfRows, regressor: Regressor) -> FloatArray:
        values = rows.raw(regressor, self.utility.log_price, self.utility.shifters)
        values -= np.array(regressor.offsets)[rows.bare.products]
        return values / regressor.scale

    def exogenous(self, rows: ShelfRows) -> FloatArray:
        """The controls, and then the instruments; shape (columns, rows)."""
        terms = self.utility.exogenous_regressors[0]
        return np.array([self._scaled(rows, each) * rows.inside for each in terms])

    def offers(self, rows: ShelfRows) -> Offers:
        """Any residual is left at zero, and attention that is not known is NaN."""
        offers, utility = rows.bare, self.utility
        columns = np.zeros((len(utility.slopes) + 1, len(offers.products)))
        for k, each in enumerate(utility.columns):
            columns[k] = self._scaled(rows, each)
        if utility.price_terms:
            usual = np.array(utility.columns[0].offsets) / utility.columns[0].scale
            columns[-1] = (usual - usual.mean())[offers.products]
        attention = np.zeros((len(self.attention), *offers.attention.shape[1:]))
        for k, each in enumerate(self.attention):
            attention[k] = (rows.of_cells(each) - each.centre) / each.scale
        traits = [(rows.of_households(t) - t.centre) / t.scale for t in self.class_traits]
        class_traits = np.nan_to_num(np.column_stack([offers.class_traits, *traits]))
        shifters = np.column_stack([offers.shifters, *map(rows.trait, utility.shifters)])
        return replace(
            offers,
            columns=columns,
            attention=attention,
            class_traits=class_traits,
            shifters=shifters,
        )

    def unscaled(self, offers: Offers, k: int) -> FloatArray:
        """Column k on each row, in the user's unit."""
        term = self.utility.columns[k]
        return np.asarray(offers.columns[k] * term.scale + np.array(term.offsets)[offers.products])

    def separating(self, offers: Offers) -> list[str]:
        """The columns whose highest value on a trip is always bought, or whose lowest is."""
        bought, found = offers.products == offers.of_rows(offers.choices), []
        for k, term in enumerate(self.utility.columns):
            values = self.unscaled(offers, k) / term.scale
            gaps = values - offers.of_rows(values[bought])
            if gaps.max() < ROUNDING or gaps.min() > -ROUNDING:
                found.append(repr(self.utility.name_of(term)))
        return list(dict.fromkeys(found))

    def prices(self, offers: Offers) -> FloatArray:
        """On each row, with zeros for the outside good."""
        values = self.unscaled(offers, 0)
        prices = np.exp(values) if self.utility.log_price else values
        return np.where(offers.products != self.utility.outside, prices, 0.0)
