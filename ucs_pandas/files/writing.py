"""Writing a folder of results, whole or not at all."""

from __future__ import annotations

import csv
import json
import os
import shutil
import uuid
from collections.abc import Iterable, Mapping
from pathlib import Path

import pandas as pd

from ..errors import OptionError, listing


def csv_bytes(frame: pd.DataFrame) -> bytes:
    """A frame as CSV in which no text can be taken for a formula."""
    safe = frame.astype(object).map(_inert).rename(columns=_inert)
    # Quotes keep text in one cell where a spreadsheet splits at semicolons too.
    text = safe.to_csv(index=False, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")
    # Excel reads UTF-8 only after a byte-order mark, which plain ASCII does not need.
    return text.encode("ascii" if text.isascii() else "utf-8-sig")


def _inert(value: object) -> object:
    if isinstance(value, tuple):
        return json.dumps(value, ensure_ascii=False, default=str)
    if isinstance(value, str) and (value.lstrip().startswith(tuple("=+-@")) or value[:1].isspace()):
        return "'" + value
    return value


def check_folder(folder: Path, names: Iterable[str], overwrite: bool, source: Path | None) -> None:
    """Raise unless these files can be written there, and replace nothing without leave."""
    existing = next(each for each in (folder, *folder.absolute().parents) if os.path.lexists(each))
    if not existing.is_dir() or not os.access(existing, os.W_OK):
        raise OptionError(
            f"{str(existing)!r} is not a folder that you can write to. Choose another with --out."
        )
    taken = [folder / name for name in names if os.path.lexists(folder / name)]
    for path in taken:
        if path.is_dir() or (
            source and path.exists() and source.exists() and path.samefile(source)
        ):
            what = "a folder" if path.is_dir() else "the input"
            raise OptionError(f"{str(path)!r} is {what}. Choose another folder with --out.")
    if taken and not overwrite:
        raise OptionError(
            f"{str(folder)!r} already has {listing((path.name for path in taken), 3)}. Choose "
            "another folder with --out, or pass --overwrite."
        )


def write_folder(folder: Path, files: Mapping[str, bytes]) -> None:
    """Write every file aside, and then move them in. After a failure the folder is as it was."""
    fresh = not folder.exists()
    folder.parent.mkdir(parents=True, exist_ok=True)
    stage = (folder.parent if fresh else folder) / f".{uuid.uuid4().hex}.part"
    stage.mkdir()
    try:
        for name, content in files.items():
            with (stage / name).open("wb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
        if fresh:
            stage.rename(folder)
        else:
            _swap_in(stage, folder, list(files))
    finally:
        shutil.rmtree(stage, ignore_errors=True)


def _swap_in(stage: Path, folder: Path, names: list[str]) -> None:
    try:
        for name in names:
            if os.path.lexists(folder / name):
                os.replace(folder / name, stage / f"{name}.old")
            os.replace(stage / name, folder / name)
    except BaseException:
        for name in names:
            if os.path.lexists(stage / f"{name}.old"):
                os.replace(stage / f"{name}.old", folder / name)
            elif not (stage / name).exists():
                (folder / name).unlink(missing_ok=True)
        raise
