"""The download stage, as both datasets run it: from a source to a validated Parquet file."""

import logging
from dataclasses import dataclass
from pathlib import Path

from feedads.datasets.sources.cache import Download, cached_download
from feedads.datasets.sources.checksum import checksum
from feedads.datasets.sources.kinds import (
    CHOICES,
    DOWNLOAD,
    MIRROR,
    Remote,
    local_source,
    remote_source,
)
from feedads.datasets.sources.redaction import without_query
from feedads.datasets.stage_file import open_stage_file, write_stage_file
from feedads.datasets.text.tables import TableFormat, read_table
from feedads.model.errors import InputError

_log = logging.getLogger("feedads")


@dataclass(frozen=True)
class Dataset:
    """How a dataset's table is read, where it is published, and what is known of that copy.

    `addresses` are the publisher's own. `mirror` is a third party's, and must have the `md5`.
    """

    name: str
    made_by: str
    table: TableFormat
    addresses: tuple[Remote, ...]
    rows: int
    md5: str | None = None
    terms: str | None = None
    mirror: Remote | None = None


def write_raw(dataset: Dataset, source: str, out: Path) -> None:
    """Fetch a source other than the stand-in, check every row, and write the columns in use."""
    if path := local_source(source):
        _check_is_file(path)
        if source == MIRROR and dataset.mirror:
            _log.warning("Reading the file %s. Rename it to use the mirror.", path.resolve())
        label = f"file:{without_query(path.name)}"
        _convert(dataset, path, out, name=without_query(str(path)), label=label)
        return
    download = _fetch(dataset, source)
    name = download.remote.label
    label = source if source in (DOWNLOAD, MIRROR) else name
    try:
        _convert(dataset, download.path, out, name=name, label=label)
    except InputError as error:
        advice = f"The download is kept at {download.path}; delete it to fetch it again."
        raise InputError(f"{error}\n{advice}\n{CHOICES}") from error
    if source == DOWNLOAD:
        _warn_if_changed(dataset, download, open_stage_file(out, dataset.made_by).rows)


def _fetch(dataset: Dataset, source: str) -> Download:
    if source == DOWNLOAD:
        advice = _mirror_advice(dataset) + CHOICES
        return cached_download(dataset.addresses, terms=dataset.terms, advice=advice)
    if source != MIRROR:
        return cached_download([remote_source(source)], terms=dataset.terms, advice=CHOICES)
    if dataset.mirror is None:
        raise InputError(f"{dataset.name} has no mirror. Use the source download.\n{CHOICES}")
    terms = f"{dataset.mirror.label} is a third party's copy. {dataset.terms}"
    return cached_download([dataset.mirror], terms=terms, advice=CHOICES, md5=dataset.md5)


def _mirror_advice(dataset: Dataset) -> str:
    if dataset.mirror is None:
        return ""
    return (
        f"There is a mirror, which is a third party's copy and not {dataset.name}'s own. "
        f"It is used only if it has the known MD5.\n{dataset.terms}\nTo use the mirror, run "
        f"`python -m pipeline sources --{dataset.name.lower()} {MIRROR}`, then `dvc repro`.\n"
    )


def _check_is_file(path: Path) -> None:
    name = without_query(str(path))
    try:
        if path.is_dir():
            raise InputError(f"{name} is a folder. Name the training file or the archive in it.")
        path.open("rb").close()
    except OSError as error:
        raise InputError(f"{name}: {error.strerror}.\n{CHOICES}") from None


def _convert(dataset: Dataset, path: Path, out: Path, *, name: str, label: str) -> None:
    parameters = {"download": {"sha256": checksum(path, "sha256")}}
    frames = read_table(path, name, dataset.table)
    write_stage_file(frames, out, made_by=dataset.made_by, source=label, parameters=parameters)


def _warn_if_changed(dataset: Dataset, download: Download, rows: int) -> None:
    """The publishers give no checksums, so a whole file that differs may still be right."""
    changes = []
    if rows != dataset.rows:
        changes.append(f"it has {rows:,} rows, not {dataset.rows:,}")
    if dataset.md5 and (md5 := checksum(download.path, "md5")) != dataset.md5:
        changes.append(f"its MD5 is {md5}, not {dataset.md5}")
    if changes:
        _log.warning(
            "%s differs from the known copy: %s. Results may not be comparable with the paper's.",
            download.remote.label,
            ", and ".join(changes),
        )
