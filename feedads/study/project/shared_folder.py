"""Writes a set of files into a folder that may hold a user's files too."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from feedads.datasets.sources.checksum import checksum
from feedads.files.wording import cause
from feedads.model.errors import InputError
from feedads.runtime.atomic import NO_ROOM, atomic_write_text, scratch_folder
from feedads.study.project.digests import files_in

_RECORD = ".written-by-feedads"  # a checksum and a name on each line


@contextmanager
def writing_into(folder: Path, last: str) -> Iterator[Callable[[str], Path]]:
    """Yield a function from a file's name to where to write it. Then replace the earlier set.

    A file is ours while it has the checksum in the record. If any other is in the way, nothing
    changes. The file named `last` is there only while the set is whole.
    """
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with scratch_folder(folder, ".partial-") as scratch:

            def out(name: str) -> Path:
                (scratch / name).parent.mkdir(parents=True, exist_ok=True)
                return scratch / name

            yield out
            _replace(folder, scratch, last)
    except OSError as error:
        if error.errno in NO_ROOM:
            raise
        raise InputError(
            f"{error.filename or folder}: {cause(error)}. Choose another folder."
        ) from None


def _replace(folder: Path, scratch: Path, last: str) -> None:
    new = {f.relative_to(scratch).as_posix(): checksum(f, "sha256") for f in files_in(scratch)}
    ours = _ours(folder)
    for name in new:
        files = [folder / each for each in Path(name).parents if not (folder / each).is_dir()]
        for place in filter(os.path.lexists, files if name in ours else [*files, folder / name]):
            raise InputError(
                f"{place} is in the way, and is not as an export wrote it. Move it away, or choose "
                "another folder."
            )
    _record(folder, [*ours.items(), *new.items()])  # which is true whenever this is interrupted
    for name in sorted(ours, key=lambda name: name != last):
        (folder / name).unlink()
    for name in sorted(new, key=lambda name: name == last):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (scratch / name).replace(folder / name)
    _record(folder, [*new.items()])


def _ours(folder: Path) -> dict[str, str]:
    record = folder / _RECORD
    lines = record.read_text("utf-8", "replace").splitlines() if record.exists() else []
    return {
        name: written
        for written, _, name in (line.partition("  ") for line in lines)
        if (file := folder / name).is_file()
        and not file.is_symlink()
        and checksum(file, "sha256") == written
    }


def _record(folder: Path, files: list[tuple[str, str]]) -> None:
    atomic_write_text(folder / _RECORD, "".join(f"{written}  {name}\n" for name, written in files))
