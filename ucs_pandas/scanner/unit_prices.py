"""Mean prices for a unit of size."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import FloatArray, IntArray
from ..errors import listing, warn
from ..panel.groups import shown
from ..panel.values.labels import factorize
from ..panel.values.suspects import DEAR, is_dear
from .brands import Brands, code_brands
from .columns import Columns, first_rows, joint, refuse_clashes
from .ledger import Ledger
from .sizes import read_sizes


def prices(
    purchases: pd.DataFrame,
    *,
    place: Hashable | Iterable[Hashable] = None,
    product: Hashable | None = None,
    spend: Hashable | None = None,
    discount: Hashable | None = None,
    quantity: Hashable | None = None,
    size: Hashable | None = None,
    unit: str = "oz",
    brands: Brands = None,
    other: Hashable = "other",
    weighted: bool = False,
    merge_labels: bool = True,
) -> pd.DataFrame:
    """The mean price of each brand in each place, for a unit of size and net of discounts.

    A row's price is ``(spend - discount) / (quantity * size)``. Rows with a price of zero or less
    are left out; so are, with a warning, those with a missing value, no units bought, or a size
    that cannot be read. ``report`` of the result counts them all. A price of over twenty times
    the brand's median is kept, with a warning.

    Parameters
    ----------
    purchases : DataFrame
        A row for each product bought on a trip.
    place : column or list of columns, optional
        What to average within, such as a zip code, or a market and a period.
    product, brands, other, merge_labels
        As in ``trips``.
    spend : column, optional
        What all the row's units cost, before ``discount``.
    discount : column, optional
        What is still to be taken off ``spend``, as a positive amount.
    quantity : column, optional
        Units bought. Without one, each row is one unit.
    size : column, optional
        The size of one unit: numbers in ``unit``, or text such as ``17 OZ``, ``1.2 LB``,
        ``500 g``, ``8 9/16 OZ``, ``1 LB 2 OZ`` or ``2 x 330 ml``. With False, prices are for a
        package.
    unit : str, default "oz"
        One of "oz", "lb", "g", "kg", "fl oz", "pt", "qt", "gal", "ml", "l" and "ct". Weights,
        volumes and counts are never converted into each other.
    weighted : bool, default False
        Give all that was paid over all that was bought, and not the mean over rows.

    Returns
    -------
    DataFrame
        The ``place`` columns, ``choice``, ``price``, the mean ``package_size`` in ``unit``, and
        the number of ``purchases`` behind them. A brand has no row where it has no price.

    Examples
    --------
    >>> lines = pd.DataFrame(
    ...     {"place": "021", "brand": "K", "spend": [4.0, 3.0], "discount": [0.8, 0.0]}
    ... )
    >>> ucs.scanner.prices(lines.assign(size=["1 LB", "10 OZ"]))
      place choice  price  package_size  purchases
    0   021      K   0.25          13.0          2
    """
    table = Columns(purchases, "purchases")
    places = table.keys("place", place)
    product = table.required("product", product)
    refuse_clashes([*places, "choice", "price", "package_size", "purchases"])
    where = table.codes(places)
    brand, labels = code_brands(table[product], product, brands, other, merge_labels)
    paid = table.numbers(table.required("spend", spend))
    quantity = table.optional("quantity", quantity)
    units = np.ones(len(paid)) if quantity is None else table.numbers(quantity)

    ledger = Ledger(len(paid))
    ledger.fault(f"missing {' or '.join(map(str, places))}", where < 0)
    ledger.fault("missing product", brand < 0)
    ledger.fault("missing spend or quantity", np.isnan(paid + units))
    ledger.fault("no units bought", units <= 0)
    net = paid - _discounts(table, table.optional("discount", discount), ledger)
    # Discounts that were added up can leave a free box with a price of 1e-16.
    ledger.rule("zero or negative price", net <= 1e-9 * np.abs(paid))
    sizes = np.ones(len(paid))
    if size is not False:
        sizes = _sizes(table, table.required("size", size), unit, ledger)
    ledger.refuse_empty("Check the columns, and that unit= is of the same kind as the sizes.")

    kept = np.flatnonzero(ledger.kept)
    _warn_of_dear_rows(
        purchases.index[kept], net[kept] / (units * sizes)[kept], brand[kept], labels
    )

    cell = np.where(ledger.kept, joint(where, brand), -1)
    lines = pd.DataFrame({"cell": cell, "net": net, "units": units, "size": sizes})[ledger.kept]
    # Sums depend on their order, and the result must not depend on that of the rows.
    lines = lines.sort_values(list(lines.columns))
    volume = lines["units"] * lines["size"]
    lines["price"] = lines["net"] / volume

    def mean(name: str, weights: pd.Series[float]) -> FloatArray:
        if not weighted:
            weights = pd.Series(1.0, weights.index)
        sums = pd.DataFrame({0: lines[name] * weights, 1: weights}).groupby(lines["cell"]).sum()
        return np.asarray(sums[0] / sums[1])

    rows = first_rows(cell)
    result = table.labels(places, rows) | {
        "choice": labels.take(brand[rows]).reset_index(drop=True),
        "price": mean("price", volume),
        "package_size": mean("size", lines["units"]),
        "purchases": lines.groupby("cell").size().to_numpy(),
    }
    if size is False:
        del result["package_size"]
    return ledger.attach(pd.DataFrame(result))


def _warn_of_dear_rows(
    rows: pd.Index[Any], paid: FloatArray, brand: IntArray, labels: pd.Series[Any]
) -> None:
    """A mean would hide them from the logit's own check."""
    dear = np.flatnonzero(is_dear(paid, [brand]))
    if len(dear):
        first = dear[0]
        warn(
            f"In {len(dear):,} rows the price is over {DEAR:g} times the brand's median, such as "
            f"{paid[first]:,.4g} for {shown(labels.iloc[brand[first]])} in row "
            f"{shown(rows[first])}. They count in its mean price, and one such row can halve "
            "the price coefficient. If the spend is in cents, or a quantity or size wrong, mend it."
        )


def _discounts(table: Columns, name: Hashable | None, ledger: Ledger) -> FloatArray:
    if name is None:
        return np.zeros(len(ledger.kept))
    amounts = table.numbers(name)
    way_out = "Give discounts as positive amounts, or pass discount=False if spend is net of them."
    table.refuse(name, ledger.kept & (amounts < 0), way_out)
    if blank := int(np.sum(ledger.kept & np.isnan(amounts))):
        warn(f"Column {name!r} is missing in {blank:,} rows, which are taken to have no discount.")
    return np.nan_to_num(amounts)


def _sizes(table: Columns, name: Hashable, unit: str, ledger: Ledger) -> FloatArray:
    codes, values = factorize(table[name], name)
    distinct = read_sizes(list(values), unit)
    ledger.fault("missing size", codes < 0)
    times = np.bincount(codes[ledger.kept], minlength=len(values)) * np.isnan(distinct)
    worst = sorted((-times[code], shown(values[int(code)])) for code in np.flatnonzero(times))
    sizes = np.append(distinct, np.nan)[codes]
    examples = f" ({listing((text for _, text in worst), 12)})"
    ledger.fault(f"size that cannot be read in {unit}", np.isnan(sizes), examples)
    return np.asarray(sizes)
