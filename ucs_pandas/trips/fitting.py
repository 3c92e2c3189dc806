"""From a frame and the options of ``logit`` to every market's outcome, with the warnings due."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ..errors import DataError, OptionError, listing, warn
from ..panel.groups import Source, frame_of, shown
from ..panel.options import name_by_look, names_in
from ..panel.price_functions import function_of_price
from ..panel.restrictions import label_code, read_restrictions
from ..panel.sample import Step
from ..panel.shelves import Shelves, read_shelves
from ..parallel import Runner
from ..tables.fitted import SETS
from . import checks, comparison, parameters
from .estimating import estimate_market
from .fitted import Fitted, Market, Unfitted
from .specification import Specification, specify
from .summary import notes_of

# The rows that are looked at for controls that are made of the price.
SAMPLE = 100_000
RESTRICTIONS = {"always": None, "within": None, "min_size": 1, "max_sets": None}
RESULT_COLUMNS = {
    *(
        *SETS,
        *parameters.COEFFICIENTS,
        *parameters.CORRELATIONS,
        *parameters.MARKETS,
        *comparison.COLUMNS,
    ),
    *(
        "household",
        "posterior",
        "price_of",
        "elasticity",
        "to",
        "diversion",
        "share",
        "lost",
        "change",
    ),
}


def _with_chosen(source: Source, data: Mapping[str, Any]) -> dict[str, Any]:
    options = {"periods": "all", **data}
    if options.get("chosen") is None:
        names = names_in(frame_of(source))
        options["chosen"] = name_by_look("chosen", ("chosen",), names, names, False)
    if options["chosen"] is None:
        raise DataError(
            "The logit needs a row for each trip and alternative: name the 0/1 column that says "
            "which was bought with chosen=. For columns such as price.nabisco, use "
            "ucs.by_alternative() first; for raw purchases, ucs.scanner.shelf()."
        )
    return options


def _restrictions(spec: Specification, options: Mapping[str, Any]) -> dict[str, Any]:
    found = {name: options[name] for name in RESTRICTIONS}
    for name, default in RESTRICTIONS.items() if spec.sets is False else ():
        if not (isinstance(found[name], int | None) and found[name] == default):
            raise OptionError(f"{name} restricts the sets, and sets=False has none. Leave one out.")
    return found | {"sets": options["sets"] if spec.sets else None}


def _notes(shelves: Shelves, spec: Specification) -> Iterator[str]:
    """What the rows of all markets should make a user look at."""
    free = np.flatnonzero(shelves.attributes[spec.price].values <= 0)
    if len(free):
        yield (
            f"The price is zero or negative in {len(free):,} rows, the first for "
            f"{shelves.where(free[0])}. They are used as they are. If such a price stands for a "
            "missing one, mend it or drop the trip."
        )
    price, trip = shelves.attributes[spec.price].values[:SAMPLE], shelves.trip[:SAMPLE]
    numbers = {n: a.values[:SAMPLE] for n, a in shelves.attributes.items() if a.levels is None}
    for name in (each for each in spec.controls if each in numbers):
        others = {n: each for n, each in numbers.items() if n not in (name, spec.price)}
        alternatives = shelves.alternatives[:SAMPLE].astype(np.int64)
        if function_of_price(numbers[name], price, alternatives, trip, others):
            yield (
                f"The control {name!r} is a function of the price. Controls are held fixed when a "
                "price moves, so elasticities, diversion and surplus are wrong. Leave it out, or "
                "use predict() with both columns changed."
            )
    never = []
    for j in range(len(shelves.keys)):
        own, where = (
            shelves.of_market(j),
            f" in {shelves.keys.describe(j)}" * bool(shelves.keys.names),
        )
        never += [
            shown(own.labels[code]) + where for code in np.setdiff1d(own.alternatives, own.choices)
        ]
    if never:
        fate = (
            "Its constant would be minus infinity, so it is left out"
            if spec.constants
            else "It is kept"
        )
        yield f"An alternative was never chosen: {listing(never, 8, '; ')}. {fate}."


def _sample(shelves: Shelves, outcomes: list[Market | Unfitted]) -> list[Step]:
    totals = {
        name: [0.0, 0] for name in ("alternative never chosen", "market not estimated", "used")
    }
    for j, outcome in enumerate(outcomes):
        own = shelves.of_market(j)
        used = (
            int(outcome.trips.on_sale.sum())
            if isinstance(outcome, Market)
            else len(own.alternatives)
        )
        total = totals["used" if isinstance(outcome, Market) else "market not estimated"]
        total[:] = total[0] + own.count.sum(), total[1] + used
        totals["alternative never chosen"][1] += len(own.alternatives) - used
    steps = [Step(name, float(n), int(rows)) for name, (n, rows) in totals.items() if rows]
    return [*shelves.left_out, *steps]


def fit_logit(
    source: Source, options: Mapping[str, Any], data: Mapping[str, Any], runner: Runner
) -> Fitted:
    """``options`` has the model's keywords, and ``data`` the data options."""
    spec = specify(options)
    restrictions = _restrictions(spec, options)
    shelves = read_shelves(source, _with_chosen(source, data), spec.columns(), spec.available)
    keys = shelves.keys
    keys.refuse_names(RESULT_COLUMNS)
    stated = read_restrictions(shelves, restrictions)
    base = None if options["base"] is None else label_code(shelves, options["base"], "base")
    outcomes: list[Market | Unfitted] = []
    with runner.threads() as threads:
        for j in range(len(keys)):
            own, where = shelves.of_market(j), f"market {j + 1} of {len(keys)}, " * (len(keys) > 1)
            try:
                if not len(own.ids):
                    raise DataError("no household is left; `sample` says why")
                outcomes.append(estimate_market(own, spec, stated[j], base, threads.within(where)))
            except DataError as error:
                outcomes.append(Unfitted(str(error), float(own.count.sum()), len(own.choices)))
    keys.report_failures(
        {j: o.status for j, o in enumerate(outcomes) if isinstance(o, Unfitted)}, "the logit"
    )
    fitted = Fitted(
        spec,
        shelves.layout,
        keys,
        shelves.labels,
        _sample(shelves, outcomes),
        list(_notes(shelves, spec)),
        outcomes,
    )
    alarms = notes_of(fitted, checks.alarms)
    for note in [
        *fitted.notes,
        *alarms[:5],
        *[f"The summary has {len(alarms) - 5:,} more such notes."] * (len(alarms) > 5),
    ]:
        warn(note)
    return fitted
