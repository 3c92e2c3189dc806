"""The ``ucs-pandas`` command."""

from .run import main

__all__ = ["main"]
