"""Compilation of the inner loops. They are written as plain loops, which compile fastest."""

from __future__ import annotations

import gc
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.extending import lower_builtin, type_callable

from .disk_cache import tolerate_full_disk

Function = TypeVar("Function", bound=Callable[..., Any])
ANY_ORDER = {"contract", "reassoc", "nsz", "arcp"}


def compiled(function: Function, **options: Any) -> Function:
    """Compile on first use, and keep the result on disk if any cache folder can be written."""
    options |= {"error_model": "numpy", "no_cfunc_wrapper": True}
    try:
        dispatcher = tolerate_full_disk(numba.njit(cache=True, **options)(function))
    except RuntimeError:
        dispatcher = numba.njit(**options)(function)
    if hasattr(dispatcher, "compile"):  # it has none under NUMBA_DISABLE_JIT
        dispatcher.compile = _without_collection(dispatcher.compile)
    return cast(Function, dispatcher)


def _without_collection(compile_: Callable[[Any], Any]) -> Callable[[Any], Any]:
    """The compiler makes millions of objects, and Python would search them for garbage again and
    again. This puts that off until the function is compiled."""

    def compile_at_once(signature: Any) -> Any:
        was_collecting = gc.isenabled()
        gc.disable()
        try:
            return compile_(signature)
        finally:
            if was_collecting:
                gc.enable()

    return compile_at_once


def vectorised(function: Function) -> Function:
    """The same for a loop that runs in threads, and whose sums may be taken in any order."""
    return compiled(function, nogil=True, forceinline=True, fastmath=ANY_ORDER)


def inner(function: Function) -> Function:
    """For one that only compiled code calls, which saves compiling an entry for Python."""
    return compiled(function, no_cpython_wrapper=True)


def without_allocation(function: Function, **options: Any) -> Function:
    """For one that makes no array, which saves counting references to arrays."""
    return compiled(function, _nrt=False, **options)


def in_place(function: Function, **options: Any) -> Function:
    """For one that is both ``inner`` and ``without_allocation``."""
    return without_allocation(function, no_cpython_wrapper=True, **options)


def short_loops() -> None:
    """Called in a compiled function, it keeps that function's loops from being unrolled.

    Unrolling takes much of the compiler's time, and does nothing for a loop over a few sets,
    alternatives or periods.
    """


@type_callable(short_loops)
def _type_short_loops(context: Any) -> Any:
    return lambda: numba.types.none


@lower_builtin(short_loops)  # type: ignore[no-untyped-call, untyped-decorator]
def _compile_short_loops(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    builder.function.attributes.add("optsize")
    return context.get_dummy_value()
