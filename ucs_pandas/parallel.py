"""Running one function over many markets or draws, through joblib, with a progress bar."""

from __future__ import annotations

import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Any, Literal, TypeVar

from joblib import Parallel, delayed
from tqdm import tqdm

from .errors import OptionError

Outcome = TypeVar("Outcome")
Progress = bool | Literal["auto"]
# With progress="auto", a bar appears only after this many seconds.
PATIENCE = 1.5


def _interactive() -> bool:
    """Whether somebody is watching: a terminal, or a notebook that is not being run in a batch."""
    ipython = sys.modules.get("IPython")
    kernel = getattr(ipython.get_ipython() if ipython else None, "kernel", None)
    if kernel is not None:
        return bool(getattr(kernel, "_allow_stdin", True))
    return sys.stderr is not None and sys.stderr.isatty()


@dataclass(frozen=True)
class Runner:
    """The options ``n_jobs`` and ``progress``. No jobs at all means: here, in this process."""

    n_jobs: int | None = None
    progress: Progress = False

    def __post_init__(self) -> None:
        jobs: object = self.n_jobs
        if jobs is not None and (not isinstance(jobs, Integral) or jobs == 0):
            raise OptionError(f"n_jobs must be a number of processes, or -1 for all, not {jobs!r}.")
        if self.progress not in ("auto", True, False):
            raise OptionError(f"progress must be 'auto', True or False, not {self.progress!r}.")

    def map(
        self, function: Callable[..., Outcome], tasks: Sequence[tuple[Any, ...]], title: str
    ) -> list[Outcome]:
        """Call the function on each tuple of arguments, and return the results in order."""
        if self.n_jobs is None:
            results = (function(*task) for task in tasks)
        else:
            # Large arrays must not reach the workers as read-only maps: the searches write to them.
            parallel = Parallel(n_jobs=self.n_jobs, return_as="generator", max_nbytes=None)
            results = parallel(delayed(function)(*task) for task in tasks)
        automatic = self.progress == "auto"
        if not (_interactive() if automatic else self.progress):
            return list(results)
        delay = PATIENCE if automatic else 0
        return list(tqdm(results, title, len(tasks), leave=False, delay=delay))
