"""From purchases to what was on the shelf: each brand's price in the same store and week."""

from __future__ import annotations

import warnings
from collections.abc import Hashable, Iterable
from typing import Any, Literal

import numpy as np
import pandas as pd

from ..arrays import IntArray
from ..errors import ChoiceSetWarning, DataError, OptionError, listing, warn
from ..panel.options import USUAL_NAMES
from .brands import Brands, code_brands, with_outside
from .columns import Columns, joint, refuse_clashes
from .ledger import LEFT_OUT, SEE_REPORT, Ledger
from .purchases import Several, has_several, trips
from .unit_prices import prices

# Where a price may come from, the nearest first, and what its purchases share with the trip.
SOURCES = {"store and week": ("store", "week"), "week": ("week",), "store": ("store",)}
# Columns that are never taken for the product unasked, though a user may expect it.
MAKERS = {"manufacturer", "manufacturer_id", "maker", "brand_id", "brand_name", "brand_descr"}


def shelf(
    purchases: pd.DataFrame,
    *,
    household: Hashable | None = None,
    date: Hashable | None = None,
    store: Hashable | None = None,
    week: Hashable | None = None,
    trip: Hashable | None = None,
    product: Hashable | None = None,
    spend: Hashable | None = None,
    quantity: Hashable | None = None,
    size: Hashable | None = None,
    unit: str = "oz",
    brands: Brands = None,
    other: Hashable = "other",
    outside: Hashable | None = None,
    several: Several | None = None,
    fill: Literal["week", "store"] | Iterable[str] | None = None,
    keep: Hashable | Iterable[Hashable] = None,
    merge_labels: bool = True,
) -> pd.DataFrame:
    """Turn purchases into a row for each trip and brand, with its price, for ``logit``.

    A brand's price is the mean that all households paid for it in the trip's store and week,
    whether or not this one bought it. Free packages do not count. Coupons are not taken off, since
    they are seen only for the brand that was bought. A brand that nobody bought there has no price,
    and by default no row.

    That suits a store's full records. In a thin panel a brand then seems to be on sale only when
    it is bought, which biases every estimate: you get a warning, and should pass ``fill``.

    Parameters
    ----------
    purchases : DataFrame
        A row for each product bought on a trip.
    household, date, trip, product, quantity, brands, other, several, keep, merge_labels
        As in ``trips``. Every trip of a household is kept. If several columns could be the
        product, such as ``product`` and ``manufacturer``, a warning says which was taken. ``keep``
        is for columns of the household or the trip, and not for a product's display.
    outside : label, optional
        Keep the trips with no purchase in the category, which are marked as for ``trips``. Every
        trip then has a row with this label and no price. Pass it to ``logit`` as ``outside`` too.
    store : column, optional
        With False, all purchases are from one store.
    week : column, optional
        The time for which prices hold. By default, the date's week from Monday to Sunday.
    spend, size, unit
        As in ``prices``. If no column looks like the size, prices are for a package.
    fill : "week", "store" or a list of both, optional
        Where else to find a price, in this order: in all stores that week, or in that store in
        all weeks. The brand is then taken to have been on sale.

    Returns
    -------
    DataFrame
        ``household``, ``period``, ``date``, ``store``, ``week``, ``choice``, ``chosen``, ``price``,
        its ``source``, the number of ``purchases`` behind it, and the columns in ``keep``.
        ``report`` of the result counts what was left out.

    Examples
    --------
    >>> lines = pd.DataFrame(
    ...     {"household": [1, 2], "date": "2017-03-02", "store": 7, "brand": ["K", "GM"]}
    ... )
    >>> rows = ucs.scanner.shelf(lines.assign(spend=[3.0, 4.0]))
    >>> rows[["household", "choice", "chosen", "price"]]
       household choice  chosen  price
    0          1     GM       0    4.0
    1          1      K       1    3.0
    2          2     GM       1    4.0
    3          2      K       0    3.0
    """
    fills: list[Any] = []
    if isinstance(fill, Iterable) and not isinstance(fill, str):
        fills = list(fill)
    elif fill is not None:
        fills = [fill]
    if not all(isinstance(each, str) and each in ("week", "store") for each in fills):
        raise OptionError(f"fill must be 'week', 'store' or a list of them, not {fill!r}.")
    table = Columns(purchases, "purchases")
    date = table.required("date", date)
    kept = table.several("keep", keep)
    product = _product_column(table, product, brands is not None)
    store = None if store is False else table.required("store", store)
    refuse_clashes(["store", "week", "chosen", "price", "source", "purchases", *kept])
    if week is None:
        days = table.dates(date).dt.normalize()
        weeks = days - pd.to_timedelta(days.dt.day_of_week, unit="D")
    else:
        weeks = table[table.required("week", week)]

    # Under names of their own, so that neither is taken for one of the user's columns.
    place = {"store": ("shelf", "store"), "week": ("shelf", "week")}
    lines = purchases.copy(deep=False)
    lines[place["store"]] = 0 if store is None else table[store].array
    lines[place["week"]] = weeks.array
    naming: dict[str, Any] = {
        "product": product,
        "quantity": quantity,
        "brands": brands,
        "other": other,
        "merge_labels": merge_labels,
    }
    whose: dict[str, Any] = {"household": household, "date": date, "trip": trip, "several": several}
    panel = trips(
        lines,
        **whose,
        **naming,
        outside=outside,
        spend=spend,
        periods="all",
        keep=[*place.values(), *kept],
    )
    if outside is not None:
        lines, naming = _in_category(lines, naming, outside)
    paying: dict[str, Any] = {
        "spend": spend,
        "discount": False,
        "size": table.optional("size", size) or False,
        "unit": unit,
    }
    # The warning of ``prices`` would point to a report that the result does not have.
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        paid = prices(lines, place=list(place.values()), **naming, **paying)
    for message in (str(each.message) for each in caught):
        if message.startswith(LEFT_OUT):
            message = message.removeprefix(LEFT_OUT).removesuffix(SEE_REPORT)
            for name, column in place.items():
                message = message.replace(str(column), name)
            message = f"Some purchases give no price: {message}"
        warn(message)
    names = {column: name for name, column in place.items()}
    panel, paid = panel.rename(columns=names), paid.rename(columns=names)
    _warn_of_product_columns(panel, kept)
    return _shelves(panel, paid, ["store and week", *fills], kept, outside)


def _product_column(table: Columns, product: Hashable | None, listed: bool) -> Hashable:
    """With a warning if it was a guess. If its values are ``listed`` in ``brands``, which refuses
    a column without them, only another column with a usual name is a rival."""
    found = table.required("product", product)
    if product is not None:
        return found
    could_be = {"product", *USUAL_NAMES["choice"]}
    if not listed:
        could_be |= MAKERS
    rivals = [n for n in table.names if n != found and str(n).strip().lower() in could_be]
    if rivals:
        warn(
            f"Column {found!r} was taken for the product, though {listing(map(repr, rivals))} "
            "could be meant. Name the one whose values are the alternatives with product=."
        )
    return found


def _in_category(
    lines: pd.DataFrame, naming: dict[str, Any], outside: Hashable
) -> tuple[pd.DataFrame, dict[str, Any]]:
    """The lines that are purchases in the category, and the options that name their brands."""
    table = Columns(lines, "purchases", False)
    quantity = table.optional("quantity", naming["quantity"])
    no_units = np.zeros(len(lines), bool) if quantity is None else table.numbers(quantity) <= 0
    product = naming["product"]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ChoiceSetWarning)  # ``trips`` has given the same ones
        brand, labels = code_brands(
            table[product], product, naming["brands"], naming["other"], naming["merge_labels"]
        )
        brand, labels, nothing = with_outside(brand, labels, no_units, outside, naming["other"])
    if nothing.all():
        raise DataError(
            f"Every row is taken for {outside!r}, so there are no prices. Check column "
            f"{product!r}, the quantity and brands=."
        )
    column = ("shelf", "brand")
    bought = lines[~nothing].copy()
    bought[column] = labels.take(brand[~nothing]).array
    return bought, {"product": column, "quantity": naming["quantity"], "merge_labels": False}


def _warn_of_product_columns(panel: pd.DataFrame, kept: list[Hashable]) -> None:
    """Those that behave as a display does: one value for a product in a store and week."""
    table, every_trip = Columns(panel, "trips", False), np.ones(len(panel), bool)

    def varies(name: Hashable, within: list[Hashable]) -> bool:
        return bool(has_several(table.codes(within), table.codes([name]), every_trip).any())

    for name in kept:
        of_product = not varies(name, ["store", "week", "choice"])
        if of_product and varies(name, ["store", "week"]) and varies(name, ["household"]):
            warn(
                f"Column {name!r} seems to describe the product that was bought, but keep copies "
                "it to every product of the trip, and a logit would take it for a trait. If so, "
                "leave it out, and merge it into the result on store, week and choice."
            )


def _offers(panel: pd.DataFrame, paid: pd.DataFrame, source: str) -> pd.DataFrame:
    """For each trip, the brands that have a price from this source."""
    both = Columns(
        pd.concat([panel[["store", "week"]], paid[["store", "week"]]]), "purchases", False
    )
    cell: IntArray = joint(*(both.codes([name]) for name in SOURCES[source]))
    sums = paid[["choice", "purchases"]].assign(
        cell=cell[len(panel) :], price=paid["price"] * paid["purchases"]
    )
    sums = sums.groupby(["cell", "choice"], sort=False, as_index=False).sum()
    visits = pd.DataFrame({"trip": np.arange(len(panel)), "cell": cell[: len(panel)]})
    return visits.merge(sums.assign(price=sums["price"] / sums["purchases"], source=source))


def _shelves(
    panel: pd.DataFrame,
    paid: pd.DataFrame,
    sources: list[str],
    kept: list[Hashable],
    outside: Hashable | None,
) -> pd.DataFrame:
    offers = pd.concat([_offers(panel, paid, source) for source in sources], ignore_index=True)
    offers = offers.drop_duplicates(["trip", "choice"])
    if outside is not None:
        nothing = {"choice": [outside] * len(panel), "price": np.nan, "purchases": 0}
        everywhere = pd.DataFrame({"trip": np.arange(len(panel)), **nothing})
        offers = pd.concat([offers, everywhere], ignore_index=True)
    offers = offers.iloc[
        np.lexsort((Columns(offers, "prices", False).codes(["choice"]), offers["trip"]))
    ]
    trip = offers["trip"].to_numpy()
    chosen = offers["choice"].to_numpy() == panel["choice"].to_numpy()[trip]
    priced = np.bincount(trip, chosen, len(panel)) > 0

    ledger = Ledger.after(
        panel,
        trips=np.arange(len(panel)),
        households=Columns(panel, "trips", False).codes(["household"]),
    )
    ledger.fault("trip whose own brand has no price", ~priced)
    ledger.refuse_empty("Check the columns of the store, the spend and the size.")
    rows = (
        panel.iloc[trip]
        .reset_index(drop=True)
        .assign(
            choice=offers["choice"].array,
            chosen=chosen.astype(np.int64),
            **{n: offers[n].array for n in ("price", "source", "purchases")},
        )[priced[trip]]
    )
    columns = [
        "household",
        "period",
        "date",
        "store",
        "week",
        "choice",
        "chosen",
        "price",
        "source",
        "purchases",
    ]
    _warn_if_thin(rows[rows["price"].notna()], int(priced.sum()), paid["choice"].nunique())
    return ledger.attach(rows[[*columns, *kept]].reset_index(drop=True))


def _warn_if_thin(rows: pd.DataFrame, n_trips: int, n_brands: int) -> None:
    n_bought = int(rows["chosen"].sum())
    not_bought = n_trips * n_brands - n_bought
    gaps = 1 - (len(rows) - n_bought) / not_bought if not_bought else 0.0
    filled = rows["source"] != "store and week"
    if gaps > 0:
        warn(
            f"{gaps:.1%} of the brands that were not bought have no price on their trip, and so no "
            "row: the logit will take them as not on sale. If they were, that biases it. Pass "
            "fill=['week', 'store'], or group the small brands with brands=."
        )
    if filled.any():
        warn(
            f"{filled.mean():.1%} of the prices are from other "
            "stores or weeks; the column `source` "
            "says which. They are those of brands that were not bought, so their errors bias the "
            "price coefficient. Use the stores' own prices if you have them."
        )
