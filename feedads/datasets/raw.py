"""The download stage, as both datasets run it: from a source to a validated Parquet file."""

import logging
from dataclasses import dataclass
from pathlib import Path

from feedads.datasets.sources.cache import cached_download
from feedads.datasets.sources.checksum import checksum
from feedads.datasets.sources.kinds import CHOICES, DOWNLOAD, Remote, local_source, remote_source
from feedads.datasets.stage_file import open_stage_file, write_stage_file
from feedads.datasets.text.tables import TableFormat, read_table
from feedads.model.errors import InputError


@dataclass(frozen=True)
class Dataset:
    """How a dataset's table is read, where it is published, and what is known of that copy."""

    made_by: str
    table: TableFormat
    home: Remote
    rows: int
    md5: str | None = None
    terms: str | None = None


def write_raw(dataset: Dataset, source: str, out: Path) -> None:
    """Fetch a source other than the stand-in, check every row, and write the columns in use."""
    if path := local_source(source):
        _check_is_file(path)
        _convert(dataset, path, out, name=str(path), label=f"file:{path.name}")
        return
    at_home = source == DOWNLOAD
    remote = dataset.home if at_home else remote_source(source)
    path = cached_download(remote, dataset.terms)
    try:
        _convert(dataset, path, out, name=remote.label, label=DOWNLOAD if at_home else remote.label)
    except InputError as error:
        advice = f"The download is kept at {path}; delete it to fetch it again."
        raise InputError(f"{error}\n{advice}\n{CHOICES}") from error
    if at_home:
        _warn_if_changed(dataset, path, open_stage_file(out, dataset.made_by).rows)


def _check_is_file(path: Path) -> None:
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder. Name the training file or the archive in it.")
        path.open("rb").close()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}.\n{CHOICES}") from error


def _convert(dataset: Dataset, path: Path, out: Path, *, name: str, label: str) -> None:
    parameters = {"download": {"sha256": checksum(path, "sha256")}}
    frames = read_table(path, name, dataset.table)
    write_stage_file(frames, out, made_by=dataset.made_by, source=label, parameters=parameters)


def _warn_if_changed(dataset: Dataset, path: Path, rows: int) -> None:
    """The publishers give no checksums, so a whole file that differs may still be right."""
    changes = []
    if rows != dataset.rows:
        changes.append(f"it has {rows:,} rows, not {dataset.rows:,}")
    if dataset.md5 and (md5 := checksum(path, "md5")) != dataset.md5:
        changes.append(f"its MD5 is {md5}, not {dataset.md5}")
    if changes:
        logging.getLogger("feedads").warning(
            "%s differs from the known copy: %s. Results may not be comparable with the paper's.",
            dataset.home.label,
            ", and ".join(changes),
        )
