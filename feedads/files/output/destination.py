"""Refusing an output's path before any work is done."""

import os
import stat
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from feedads.files.formats.folder import data_files, path_of
from feedads.files.formats.sources import Source
from feedads.files.output.writing import TABLE_SUFFIXES, suffix_of, unwritable
from feedads.files.wording import cause, safe_text
from feedads.model.errors import InputError
from feedads.runtime.atomic import NO_ROOM, scratch_folder


def check_output(
    path: Path, inputs: Iterable[Source], suffixes: Sequence[str] = TABLE_SUFFIXES
) -> None:
    """Refuse a path that cannot be written, or whose writing would change an input.

    Nothing is created. Folders that are missing are made when the output is written.
    """
    try:
        target = _status(path)
        if target and not stat.S_ISREG(target.st_mode):
            what = "a folder" if stat.S_ISDIR(target.st_mode) else "a device or a pipe"
            raise InputError(f"{safe_text(path)}: this is {what}. Name a file to write.")
        for source in inputs:
            _check_apart(path, target, source)
        suffix_of(path, suffixes)
        if target and not os.access(path, os.W_OK):
            raise unwritable(path, "it is read-only")
        folders = Path(os.path.realpath(path) if path.is_symlink() else path.absolute()).parents
        nearest = next(folder for folder in folders if os.path.lexists(folder))
        with scratch_folder(nearest, ".feedads-"):
            pass
    except OSError as error:
        if error.errno in NO_ROOM:
            raise OSError(error.errno, error.strerror, str(path)) from error
        raise unwritable(path, cause(error)) from error


def _status(path: Path) -> os.stat_result | None:
    try:
        # Resolved first: new/../bids.csv leads nowhere now, but will once its folders are made.
        return Path(os.path.realpath(path)).stat()
    except FileNotFoundError:
        return None
    except ValueError as error:
        raise unwritable(path, cause(error)) from error


def _check_apart(path: Path, target: os.stat_result | None, source: Source) -> None:
    # A link in an input folder is read as a part of it, so both ends of a link count.
    folders = [*Path(os.path.realpath(path)).parents]
    folders += Path(os.path.realpath(path.parent), path.name).parents
    above = [status for folder in folders if (status := _status(folder))]
    for name, status in _statuses(source):
        if target and os.path.samestat(target, status):
            raise InputError(
                f"{safe_text(path)}: writing here would overwrite the input ({name}). "
                "Choose another name."
            )
        if any(os.path.samestat(folder, status) for folder in above):
            raise InputError(
                f"{safe_text(path)}: this is inside the input folder {name}, where the next run "
                "would read it as input. Choose a place outside."
            )


def _statuses(source: Source) -> Iterator[tuple[str, os.stat_result]]:
    """Yield the files and folders that a source reads. Their own faults are left to the reader."""
    paths = []
    with suppress(OSError, ValueError):
        if (path := path_of(source)) is not None:
            paths.append(path)
            # Files and folders below an input folder may be links that lead out of it.
            files = data_files(path, []) if path.is_dir() else []
            paths += [*files, *sorted({file.parent for file in files})]
        elif isinstance(source, str | os.PathLike) and sys.stdin is not None:
            yield "standard input", os.fstat(sys.stdin.fileno())
    for path in paths:
        with suppress(OSError):
            yield safe_text(path), path.stat()
