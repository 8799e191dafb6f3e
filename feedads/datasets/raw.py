"""The download stage, as both datasets run it: from a source to a validated Parquet file."""

import logging
from collections.abc import Iterable, Iterator
from functools import partial
from pathlib import Path

import polars as pl

from feedads.datasets.sources.cache import cached_download
from feedads.datasets.sources.checksum import checksum
from feedads.datasets.sources.kinds import (
    CHOICES,
    DOWNLOAD,
    MIRROR,
    Remote,
    local_source,
    remote_source,
)
from feedads.datasets.sources.published import Dataset
from feedads.datasets.sources.redaction import without_query
from feedads.datasets.stage_file import write_stage_file
from feedads.datasets.tables.reading import TableFormat, check_table, read_table
from feedads.model.errors import InputError

_log = logging.getLogger("feedads")


def write_raw(dataset: Dataset, table: TableFormat, source: str, out: Path) -> None:
    """Fetch a source other than the stand-in, check every row, and write the columns in use."""
    if path := local_source(source):
        name = without_query(str(path))
        _check_is_file(path, name)
        if source == MIRROR and dataset.mirror:
            _log.warning("Reading the file %s. Rename it to use the mirror.", path.resolve())
        _write(
            dataset, read_table(path, name, table), path, f"file:{without_query(path.name)}", out
        )
        return
    remote, path = cached_download(_addresses(dataset, source), partial(check_table, table=table))
    frames, label = read_table(path, remote.label, table), remote.label
    if source in (DOWNLOAD, MIRROR):
        frames = _of_the_known_copy(dataset, frames, path, remote.label)
        label = MIRROR if remote == dataset.mirror else DOWNLOAD
    try:
        _write(dataset, frames, path, label, out)
    except InputError as error:
        advice = f"The download is kept at {path}. Delete it to fetch it again."
        raise InputError(f"{error}\n{advice}\n{CHOICES}") from error


def _addresses(dataset: Dataset, source: str) -> dict[Remote, str]:
    """Return the addresses to try in turn, each with what to tell the user first."""
    if source not in (DOWNLOAD, MIRROR):
        return {remote_source(source): dataset.terms}
    own = dict.fromkeys(dataset.addresses if source == DOWNLOAD else (), dataset.terms)
    if dataset.mirror is None:
        if not own:
            raise InputError(f"{dataset.name} has no mirror. Use the source download.\n{CHOICES}")
        return own
    why = f"{dataset.name}'s own addresses failed. " if own else ""
    notice = (
        f"{why}The mirror, {dataset.mirror.label}, is a third party's copy, and is used only if "
        f"it has the known MD5. {dataset.terms}"
    )
    return own | {dataset.mirror: notice}


def _check_is_file(path: Path, name: str) -> None:
    try:
        if path.is_dir():
            raise InputError(f"{name} is a folder. Name the training file or the archive in it.")
        path.open("rb").close()
    except OSError as error:
        raise InputError(f"{name}: {error.strerror}.\n{CHOICES}") from None


def _write(
    dataset: Dataset, frames: Iterable[pl.DataFrame], path: Path, label: str, out: Path
) -> None:
    parameters = {"download": {"sha256": checksum(path, "sha256")}}
    write_stage_file(frames, out, made_by=dataset.made_by, source=label, parameters=parameters)


def _of_the_known_copy(
    dataset: Dataset, frames: Iterable[pl.DataFrame], path: Path, name: str
) -> Iterator[pl.DataFrame]:
    """Pass the frames on. Another copy may be sound, but must not carry the known one's label."""

    def refusal(difference: str) -> InputError:
        return InputError(
            f"{name} is not the known copy of {dataset.name}: {difference}. "
            f"To use it all the same, set the source to {path}"
        )

    if dataset.md5 and (md5 := checksum(path, "md5")) != dataset.md5:
        raise refusal(f"its MD5 is {md5}, not {dataset.md5}")
    rows = 0
    for frame in frames:
        rows += frame.height
        yield frame
    if rows != dataset.rows:
        raise refusal(f"it has {rows:,} rows, not {dataset.rows:,}")
