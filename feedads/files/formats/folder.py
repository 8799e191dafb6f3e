"""Paths, the files below a folder, and the columns that their paths give."""

import os
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path, PurePath
from urllib.parse import unquote

from feedads.files.formats.manifests import MANIFEST, unlisted
from feedads.files.wording import cause, listed, quoted, safe_text
from feedads.model.errors import InputError

STANDARD_INPUT = "-"

_HIVE_NULL = "__HIVE_DEFAULT_PARTITION__"
# What Spark, Hadoop, Redshift, Athena, S3 and desktops leave beside the data.
_MARKER = re.compile(
    r"\..*|_[^=]*|.*manifest(\.json)?|(.*[0-9a-f]{12}-)?manifest\.(csv|txt)"
    r"|.*\.(metadata|crc|done)|.*_\$folder\$|success|thumbs\.db|desktop\.ini|readme(\.\w+)?",
    re.IGNORECASE | re.DOTALL,
)
# Their files include deleted rows. Each has what gives it away, and a reader that knows better.
_TABLE_FORMATS = {
    "a Delta table": (["_delta_log"], "polars.scan_delta(path)"),
    "an Iceberg table": (["metadata/*.metadata.json*"], "polars.scan_iceberg(path)"),
    "a Hudi table": ([".hoodie", ".hoodie_partition_metadata*"], "Spark's Hudi reader"),
    "a Paimon table": (["snapshot/snapshot-*"], "Spark's Paimon reader"),
    "a transactional Hive table": (["delete_delta_*_*"], "Hive"),
}


def path_of(source: object) -> Path | None:
    """Return the path that a source names, or None for standard input and all other sources."""
    if not isinstance(source, str | os.PathLike) or str(source) == STANDARD_INPUT:
        return None
    text = os.fspath(source)
    if not isinstance(text, str) or not text or "\0" in text:
        raise InputError(f"{quoted(text)} is not a path. Name a file or a folder.")
    if "://" in text:
        raise InputError(f"{safe_text(text)}: feedads reads local files only. Download it first.")
    return Path(os.path.expanduser(text))  # noqa: PTH111 (pathlib's fails on ~bids.csv)


@contextmanager
def opening(name: str) -> Iterator[None]:
    """Put into words why a file that the block reads cannot be read."""
    try:
        yield
    except (OSError, UnicodeError) as error:
        name, fault = getattr(error, "filename", None) or name, f"cannot be read ({cause(error)})"
        if isinstance(error, FileNotFoundError):
            fault = "there is no such file or folder"
        raise InputError(f"{safe_text(name)}: {fault}. Check the path and permissions.") from error


def is_marker(name: str) -> bool:
    return bool(_MARKER.fullmatch(name))


def skipped_notes(name: str, skipped: list[str]) -> list[str]:
    unusual = [
        safe_text(each) for each in dict.fromkeys(skipped) if not each.startswith(("_", "."))
    ]
    return [f"{name}: skipped {listed(unusual)}, as no part of the table."] if unusual else []


def data_files(folder: Path, skipped: list[str]) -> list[Path]:
    """Return the files below a folder in order of path, and add all others' names to `skipped`."""
    inner = Path(os.path.realpath(folder))
    while "=" in inner.name or inner.name == "data":  # a partition, below its table's folder
        inner = inner.parent
        _refuse_table_formats(inner.glob, safe_text(folder))
    markers: list[Path] = []
    parts = list(_walk(folder, {}, markers))
    manifests: dict[PurePath, bytes] = {
        path: b"\n".join(each.read_bytes() for each in [path, *path.glob("*")] if each.is_file())
        for path in markers
        if MANIFEST.search(path.name)
    }
    stale = unlisted(parts, manifests)
    skipped += [path.name for path in markers]
    skipped += [f"{path.name} (not in the manifest)" for path in sorted(stale)]
    return [path for path in parts if path not in stale]


def partition_of(path: PurePath) -> dict[str, str | None]:
    """Return the columns that `key=value` folders give a file, from its path within the table.

    >>> partition_of(Path("session=a%2Fb/0.parquet"))
    {'session': 'a/b'}
    """
    pairs = (step.partition("=") for step in path.parts[:-1])
    return {
        unquote(name): None if value == _HIVE_NULL else unquote(value)
        for name, equals, value in pairs
        if name and equals and name.isprintable() and value.isprintable()
    }


def refuse_archived_table(member: PurePath, archive: str) -> None:
    paths = [each for each in (member, *member.parents) if each.name]
    _refuse_table_formats(lambda pattern: (path for path in paths if path.match(pattern)), archive)


def _refuse_table_formats(glob: Callable[[str], Iterator[PurePath]], name: str) -> None:
    for kind, (patterns, reader) in _TABLE_FORMATS.items():
        if any(any(glob(pattern)) for pattern in patterns):
            raise InputError(
                f"{name}: this is {kind}, whose files include deleted rows. Read it with {reader}, "
                "and pass the frame to feedads in Python, or export plain Parquet."
            )


def _walk(folder: Path, seen: dict[str, Path], markers: list[Path]) -> Iterator[Path]:
    if (first := seen.setdefault(os.path.realpath(folder), folder)) != folder:
        raise InputError(
            f"{safe_text(folder)}: this is {safe_text(first)} again, through a link. "
            "Remove the link."
        )
    _refuse_table_formats(folder.glob, safe_text(folder))
    for path in sorted(folder.iterdir()):
        if is_marker(path.name) and not (path.is_dir() and "=" in path.name):
            markers.append(path)
        elif path.is_dir():
            yield from _walk(path, seen, markers)
        else:
            yield path
