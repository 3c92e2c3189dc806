"""``python -m ucs_pandas`` is the ``ucs-pandas`` command."""

from .cli import main

if __name__ == "__main__":
    raise SystemExit(main())
