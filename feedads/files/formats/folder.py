"""Finding the Parquet files below a folder, and the columns that their paths give."""

import os
from collections.abc import Iterator
from pathlib import Path
from urllib.parse import unquote

from feedads.files.formats.content import PARQUET_MAGIC, unreadable
from feedads.files.wording import safe_text
from feedads.model.errors import InputError

_HIVE_NULL = "__HIVE_DEFAULT_PARTITION__"


def is_parquet(path: Path) -> bool:
    """Tell by its first bytes. A pipe is not opened, since it can be read only once."""
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(len(PARQUET_MAGIC)) == PARQUET_MAGIC


def parquet_files(folder: Path) -> list[Path]:
    """Return the files in order of path. Refuses any other file, which may be data left out."""
    try:
        files = list(_walk(folder, {}))
        stray = next((path for path in files if not is_parquet(path)), None)
    except OSError as error:
        raise unreadable(safe_text(error.filename or folder), error) from error
    if stray is not None:
        raise InputError(
            f"{safe_text(stray)}: this is not a Parquet file, and a folder is read as Parquet "
            "only. Convert it, move it out, or start its name with _ to have it skipped."
        )
    if not files:
        raise InputError(
            f"{safe_text(folder)}: this folder holds no Parquet files. Check the path."
        )
    return files


def partition_of(path: Path, folder: Path) -> dict[str, str | None]:
    """Return the columns that `key=value` folders give a file below `folder`.

    >>> partition_of(Path("bids/session=a%2Fb/0.parquet"), Path("bids"))
    {'session': 'a/b'}
    """
    pairs = (step.partition("=") for step in path.relative_to(folder).parts[:-1])
    return {
        unquote(name): None if value == _HIVE_NULL else unquote(value)
        for name, equals, value in pairs
        if name and equals and name.isprintable() and value.isprintable()
    }


def _walk(folder: Path, seen: dict[str, Path]) -> Iterator[Path]:
    if (first := seen.setdefault(os.path.realpath(folder), folder)) != folder:
        raise InputError(
            f"{safe_text(folder)}: this is {safe_text(first)} again, through a link. "
            "Remove the link."
        )
    for path in sorted(folder.iterdir()):
        if path.name == "_delta_log":
            raise InputError(
                f"{safe_text(folder)}: this is a Delta table, whose files include deleted rows. "
                "Export it as plain Parquet."
            )
        if path.name.startswith(".") or (path.name.startswith("_") and "=" not in path.name):
            continue
        if path.is_dir():
            yield from _walk(path, seen)
        else:
            yield path
