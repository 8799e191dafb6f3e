"""Short digests of values and of files' contents."""

import hashlib
import json
import time
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from feedads.runtime.atomic import atomic_write_text

_KNOWN = Path(".dvc/tmp/digests")  # a source may be gigabytes, and is read only once
_WORTH_KNOWING_BYTES = 100_000
_SETTLED_SECONDS = 2  # on a coarse clock, a second edit within this time might not show


def digest(*values: object) -> str:
    return hashlib.sha256(json.dumps(values, default=str).encode()).hexdigest()[:24]


def digest_files(files: Iterable[Path]) -> str:
    """Their names count, but not their folders, which differ between machines."""
    return digest(*sorted((file.name, content_digest(file)) for file in files))


def files_in(path: Path) -> list[Path]:
    return sorted(filter(Path.is_file, path.rglob("*"))) if path.is_dir() else [path]


def content_digest(file: Path) -> str:
    try:
        found = file.stat()
        if found.st_size < _WORTH_KNOWING_BYTES:
            return _read(file)
        note = _KNOWN / digest(file)
        state = digest(found.st_size, found.st_ino, found.st_mtime_ns, found.st_ctime_ns)
        with suppress(OSError):
            if (known := note.read_text()).startswith(state):
                return known.removeprefix(state)
        is_settled = time.time() - found.st_ctime > _SETTLED_SECONDS
        content = _read(file)
    except OSError:
        return "unreadable"  # whoever reads it says why
    if is_settled:
        atomic_write_text(note, state + content)
    return content


def _read(file: Path) -> str:
    with file.open("rb") as opened:
        return hashlib.file_digest(opened, "sha256").hexdigest()
