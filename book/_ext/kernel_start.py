"""Runs before every page, so that a warning reads as a message and not a trace."""

import textwrap
import warnings


def _plain(message: Warning | str, *_: object, **__: object) -> str:
    return textwrap.fill(f"Warning: {message}", 84) + "\n"


warnings.formatwarning = _plain
