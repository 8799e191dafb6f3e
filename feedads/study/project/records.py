"""A stage's record: which files it wrote, and what it made them from."""

import filecmp
import json
import shutil
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

from feedads.model.errors import InputError
from feedads.runtime.atomic import atomic_write_text
from feedads.study.project.paths import RECORDS

FORMAT_VERSION = 1


@dataclass(frozen=True)
class Record:
    files: list[str] = field(default_factory=list)
    contents: str = ""  # their digest
    inputs: dict[str, Any] = field(default_factory=dict)
    """The value of each parameter and the digest of each dependency. None match if it is empty."""
    opened: list[str] = field(default_factory=list)
    """For a user's function: what it read, what it wrote, and a digest of all it rested on."""
    written: list[str] = field(default_factory=list)
    function: str = ""
    version: int = FORMAT_VERSION

    def write(self, path: Path) -> None:
        atomic_write_text(path, json.dumps(asdict(self), indent=1, default=str) + "\n")


def read_records() -> dict[Path, Record]:
    records = {}
    for path in sorted(RECORDS.rglob("*.json")):
        try:
            stored = json.loads(path.read_bytes())
            is_later = stored["version"] > FORMAT_VERSION
            records[path] = Record() if is_later else Record(**stored)
        except (ValueError, TypeError, KeyError):
            continue  # a damaged one is no record, and DVC reruns its stage
        if is_later:
            raise InputError(f"{path} was written by a later feedads. Upgrade feedads.")
    return records


def our_files(records: Mapping[Path, Record], within: Iterable[Path]) -> list[Path]:
    """Return the files at or below these paths that some stage has written."""
    starts = tuple(f"{path.as_posix()}/" for path in within)
    names = {name for record in records.values() for name in record.files}
    return [Path(name) for name in sorted(names) if f"{name}/".startswith(starts)]


def publish(scratch: Path, record: Record, path: Path, outdated: Iterable[Path]) -> None:
    """Move the files of `record` from `scratch` into the project, and remove the `outdated`.

    Until that is done, the record at `path` matches no inputs, in case of an interrupt.
    """
    new = [*map(Path, record.files)]
    ours = set(our_files(read_records(), new))
    for file in new:
        if file.exists() and file not in ours and not filecmp.cmp(file, scratch / file, False):
            raise InputError(
                f"{file} is where this stage writes, but no stage has a record of it. If it is "
                "yours, move it away. If an earlier release wrote it, run: feedads init --upgrade ."
            )
    old = sorted(set(outdated) - set(new))
    replace(record, files=[file.as_posix() for file in (*new, *old)], inputs={}).write(path)
    for file in old:
        file.unlink(missing_ok=True)
    for file in new:
        file.parent.mkdir(parents=True, exist_ok=True)
        shutil.move(scratch / file, file)
    record.write(path)
