"""The first paragraph of a summary: what the data show of sets, tastes and habit."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..arrays import FloatArray
from .fitted import Fitted
from .notes import LOW_CONFIDENCE, poorly_fitted

# A convention: at this probability the data are said to show a thing, or its absence.
SURE = 0.9
# For each of the three: that it is there, that it is not, and that it is in doubt.
FINDINGS = {
    "sets": (
        "The data show limited consideration: some households lack an alternative",
        "Everyone considers every alternative, as far as the data show",
        "It is unclear whether there is limited consideration",
    ),
    "tastes": (
        "Households with the same set differ in lasting taste",
        "The data show no lasting differences in taste",
        "It is unclear whether households differ in lasting taste",
    ),
    "habit": (
        "Households repeat purchases out of habit",
        "The data show no habit",
        "It is unclear whether there is habit",
    ),
}
HELP = "More purchases for each household (see periods) or more markets would help."


def _probability(value: float) -> str:
    return "over 0.99" if value > 0.99 else f"{value:.2f}"


def _in_markets(count: int, total: int, lead: str = " ") -> str:
    return f"{lead}in {count:,} of {total:,} markets" if total > 1 else ""


def _finding(name: str, chances: FloatArray, strengths: FloatArray | None = None) -> Iterator[str]:
    there, absent = chances >= SURE, chances <= 1 - SURE
    cases = (there, chances), (absent, 1 - chances), (~there & ~absent, chances)
    for words, (where, sure) in zip(FINDINGS[name], cases, strict=True):
        if where.any():
            mean = "mean " * int(where.sum() > 1)
            facts = f"{mean}probability {_probability(sure[where].mean())}"
            if where is there and strengths is not None:
                facts += f"; {mean}strength {strengths[where].mean():.2f}"
            markets = _in_markets(int(where.sum()), len(where), ", ")
            yield f"{words}{markets} ({facts})."


def verdict(fitted: Fitted) -> str:
    settings, estimates = fitted.settings, fitted.estimates
    if settings.least_squares:
        return (
            "This is the paper's model, which takes every lasting difference between households "
            "for limited consideration. Its methods allow for neither tastes nor habit; the "
            "default method weighs both."
        )
    sets, tastes, habit = np.array(
        [list(own.values()) @ np.array(list(own), float) for own in fitted.explained.values()]
    ).T
    chosen = np.array([fitted.stated[j].sets is None for j in estimates])
    rules = [fitted.problems[j].restrictions for j in estimates]
    single = chosen & [each.max_sets == 1 or each.n_admissible == 1 for each in rules]
    limited = chosen & [not each.admits(each.everything) for each in rules]
    words = [*_finding("sets", sets[chosen & ~single & ~limited])]
    for where, text in (
        (~chosen, "The sets are given"),
        (single & ~limited, "Only one set is allowed, so limited consideration is not weighed"),
        (limited, "The restrictions assume limited consideration"),
    ):
        if where.any():
            words.append(text + f" in {where.sum():,} markets" * int(not where.all()) + ".")
    excluded = bool(fitted.panel.histories.layout.excluded)
    strengths = np.array([each.mean for each in fitted.strengths.values()]).T
    for name, chances, strength in zip(
        ("tastes", "habit"), (tastes, habit), strengths, strict=True
    ):
        subject = "Tastes are" if name == "tastes" else "Habit is"
        if (option := getattr(settings, name)) is None:
            words += _finding(name, chances, strength)
        elif option:
            words.append(f"{subject} assumed, with a strength of {strength.mean():.2f}.")
        else:
            why = settings.obstacle(name, excluded) or f"the fit has {name}=False"
            words.append(f"{subject} not weighed: {why}.")
    confidence = np.array([each.confidence for each in estimates.values()])
    unclear = np.abs(sets - 0.5) < SURE - 0.5
    blurred = chosen & (tastes > 1 - SURE) & (unclear | (confidence < LOW_CONFIDENCE))
    if blurred.any():
        markets = _in_markets(int(blurred.sum()), len(blurred))
        words.append(
            f"Sets and tastes cannot be told apart{markets}: the chosen sets have a probability of "
            f"{confidence[blurred].mean():.2f}, so report the intervals of consideration(). {HELP}"
        )
    elif (chosen & unclear).any():
        words.append(HELP)
    if poor := poorly_fitted(fitted):
        markets = _in_markets(len(poor), len(estimates))
        words.append(
            f"The model does not reproduce the purchases{markets}, so these findings may be wrong "
            "however sure they look: see the notes."
        )
    return " ".join(words)
