"""``demand.plot``: price coefficients and elasticities."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any, Literal, Protocol

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import TwoSlopeNorm

from ..errors import OptionError
from ..panel.groups import Keys
from ..tables.fitted import NAIVE, POOLED
from . import style
from .purchases import in_period
from .style import BLUE, GREY, ORANGE, NewFigure, canvas, short_name, text
from .view import Frames, View

MOST_ANNOTATED = 12


class DemandFrames(Protocol):
    """What the plots read of a logit."""

    @property
    def coefficients(self) -> pd.DataFrame: ...
    def elasticities(self, kind: Any, *, cross: bool) -> pd.DataFrame: ...


class DemandPlots:
    """The plots of a logit, as ``demand.plot``. Each draws on ``ax``, or a new figure, and returns
    it."""

    def __init__(
        self, demand: DemandFrames, fit: Frames, keys: Keys, new: NewFigure | None = None
    ) -> None:
        self._demand, self._fit, self._keys, self._new = demand, fit, keys, new

    def betas(self, ax: Axes | None = None) -> Axes:
        """Each set's price coefficient and its 95% interval, beside the naive logit's."""
        view = View(self._fit, self._keys)
        members = view.sets()["members"]
        betas = self._demand.coefficients.query("term == 'price'").set_index("choice_set")
        special = {POOLED: "all sets, pooled", NAIVE: "naive logit"}
        betas = betas.loc[[name for name in [*members.index, *special] if name in betas.index]]
        labels = [
            text(special.get(name) or short_name(members[name], view.labels)) + f"\n{n} markets"
            for name, n in zip(betas.index, betas["markets"], strict=True)
        ]
        ax = canvas(ax, self._new, 6.8, style.height_for(labels))
        blank = {"color": "white", "pad": 0}
        for row, (name, each) in enumerate(betas.iterrows()):
            colour, marker = {NAIVE: (ORANGE, "D"), POOLED: (GREY, "s")}.get(str(name), (BLUE, "o"))
            ax.hlines(row, each["conf_low"], each["conf_high"], colour, linewidth=2)
            ax.plot(each["estimate"], row, marker=marker, color=colour)
            where = each["estimate"], row - 0.2
            ax.text(*where, f"{where[0]:#.3g}".rstrip("."), ha="center", size="small", bbox=blank)
            if name == NAIVE:
                ax.axvline(each["estimate"], color=ORANGE, linestyle=":", zorder=0)
        ax.axvline(0, color="black", linewidth=0.6)
        style.name_rows(ax, labels)
        ax.set_xlabel(text("price coefficient, with its 95% interval", 60))
        ax.set_ylabel("set")
        return style.title(ax, "Price coefficients by set")

    def elasticities(
        self,
        ax: Axes | None = None,
        *,
        kind: Literal["mixed", "naive"] = "mixed",
        market: Hashable | None = None,
        period: int | None = None,
        limits: tuple[float, float] | None = None,
    ) -> Axes:
        """A heat map of own- and cross-price elasticities.

        Parameters
        ----------
        ax : Axes, optional
        kind : {"mixed", "naive"}, default "mixed"
        market, period : optional
            By default, the plain mean over all periods and the markets that sell both.
        limits : (negative, positive), optional
            The ends of the colour scale, so that two maps can share one.
        """
        if kind not in ("mixed", NAIVE):
            raise OptionError(f"Unknown kind {kind!r}. Use 'mixed' or 'naive'.")
        view = View(self._fit, self._keys, market)
        rows = in_period(view.rows(self._demand.elasticities(kind, cross=True)), period)
        place = {label: number for number, label in enumerate(view.labels)}
        cells = rows["elasticity"].groupby([rows[c].map(place) for c in ("choice", "price_of")])
        order = pd.RangeIndex(len(place))
        table = cells.mean().unstack().reindex(index=order, columns=order).to_numpy()
        low, high = limits or (min(np.nanmin(table), -1e-9), max(np.nanmax(table), 1e-9))
        if not low < 0 < high:
            raise OptionError(f"limits must be a negative and a positive number, not {limits!r}.")

        labels, few = list(map(text, view.labels)), len(place) <= MOST_ANNOTATED
        slant = style.slant(labels, 5 if few else 2)
        side = max(3.2, len(labels) * (0.55 if few else 0.3))
        margin = 0.075 * min(max(map(len, labels)), style.NAME_WIDTH)
        ax = canvas(ax, self._new, side + margin + 1.9, side + 1 + margin * bool(slant))
        norm = TwoSlopeNorm(0, low, high)
        ax.set_facecolor(style.PALE)  # pairs that no market sells
        image = ax.imshow(table, cmap="RdBu_r", norm=norm)
        for (y, z), value in np.ndenumerate(table):
            if few and np.isfinite(value):
                ink = "white" if abs(norm(value) - 0.5) > 0.32 else "black"
                ax.text(z, y, f"{value:.2f}", ha="center", va="center", color=ink, size="small")
        ax.set_xticks(order, labels, **slant)
        ax.set_yticks(order, labels)
        ax.tick_params(length=0)
        ax.spines[:].set_visible(False)
        ax.set(xlabel="when this price rises", ylabel="the share of")
        bar = ax.figure.colorbar(image, ax=ax, shrink=0.8, label="elasticity")
        bar.ax.set_yscale("linear")
        where = f"{'mean of ' * (len(view.markets) > 1)}{view.name}"
        where += f", period {period}" * (period is not None)
        return style.title(ax, "Naive elasticities" if kind == NAIVE else "Elasticities", where)
