"""Downloads, kept in the user's cache folder. A file under its final name has been verified."""

import hashlib
import logging
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from filelock import FileLock, Timeout

from feedads.datasets.sources.checksum import checksum
from feedads.datasets.sources.failures import DownloadError
from feedads.datasets.sources.kinds import Remote
from feedads.datasets.sources.partial import PartialFile
from feedads.datasets.sources.retries import download
from feedads.model.errors import InputError
from feedads.runtime.folders import cache_folder

# A file's addresses share this time to send their first bytes, so that if all are dead the error
# comes within a minute.
SECONDS_TO_START = 50.0

_log = logging.getLogger("feedads")


class Download(NamedTuple):
    """A file in the cache, and the address that it came from."""

    remote: Remote
    path: Path


def cached_download(
    addresses: Sequence[Remote], *, terms: str | None, advice: str, md5: str | None = None
) -> Download:
    """Return a file's cached copy. If there is none, show the terms and try each address in turn.

    A file that lacks the `md5`, if one is given, is deleted. `advice` ends the error for a failure.
    """
    folder = cache_folder() / "downloads"
    copies = [Download(remote, cached_path(remote)) for remote in addresses]
    try:
        return _first_available(copies, terms, md5)
    except DownloadError as error:
        message = f"{error}\n{advice}"
    except OSError as error:
        message = (
            f"Could not save {addresses[0].label} in {folder}: {error.strerror or error}. "
            "Set FEEDADS_CACHE to a writable folder with room for it."
        )
    # Raised out here so that it has no context: a client's errors quote URLs and tokens.
    raise InputError(message)


def cached_path(remote: Remote) -> Path:
    """Return a file's place in the cache. Only the hash that starts its name identifies it."""
    folder = cache_folder() / "downloads"
    key = hashlib.sha256(repr(remote).encode()).hexdigest()[:16]
    for found in folder.glob(f"{key}-*"):
        return folder / re.sub(r"\.partial(\.json)?$", "", found.name)
    return folder / (key + "-" + re.sub(r"[^\w.-]", "_", remote.name or "file")[-80:])


def _first_available(copies: list[Download], terms: str | None, md5: str | None) -> Download:
    if cached := _cached(copies, md5):
        return cached
    if terms:
        _log.warning(terms)
    seconds_to_start = SECONDS_TO_START / len(copies) if len(copies) > 1 else None
    causes: list[str] = []
    # An address that has already sent part of the file goes first.
    for copy in sorted(copies, key=lambda copy: -PartialFile(copy.path).size):
        if causes:
            _log.warning("%s Trying %s.", causes[-1], copy.remote.label)
        with _file_lock(copy):
            if cached := _cached(copies, md5):
                return cached
            try:
                _fetch(copy, seconds_to_start, md5)
            except DownloadError as error:
                causes.append(f"Could not download {copy.remote.label}: {error}.")
                continue
        _discard_partial_files(copies)
        return copy
    raise DownloadError("\n".join(causes))


def _cached(copies: list[Download], md5: str | None) -> Download | None:
    for copy in copies:
        if copy.path.exists():
            # The same address may have been fetched as a plain URL, with no MD5 to meet.
            if fault := _md5_fault(copy.path, md5):
                copy.path.unlink(missing_ok=True)
                raise DownloadError(
                    f"The cached copy of {copy.remote.label} is not used: {fault}. "
                    "Run it again to fetch a new one."
                )
            return copy
    return None


def _fetch(copy: Download, seconds_to_start: float | None, md5: str | None) -> None:
    copy.path.parent.mkdir(parents=True, exist_ok=True)
    partial = PartialFile(copy.path)
    download(copy.remote, partial, seconds_to_start)
    if fault := _md5_fault(partial.path, md5):
        partial.discard()
        raise DownloadError(fault)
    partial.path.replace(copy.path)
    partial.discard()


def _md5_fault(path: Path, md5: str | None) -> str | None:
    if md5 and (found := checksum(path, "md5")) != md5:
        return f"its MD5 is {found}, not the known {md5}, so it has been deleted"
    return None


def _discard_partial_files(copies: list[Download]) -> None:
    """Free what failed addresses left behind, unless another run is adding to it."""
    for copy in copies:
        with suppress(Timeout), _lock_for(copy).acquire(blocking=False):
            PartialFile(copy.path).discard()


@contextmanager
def _file_lock(copy: Download) -> Iterator[None]:
    """Wait for any other run that is fetching this file, since both would append to one copy."""
    lock = _lock_for(copy)
    try:
        held = lock.acquire(blocking=False)
    except Timeout:
        _log.warning("Another run is downloading %s. Waiting for it.", copy.remote.label)
        held = lock.acquire()
    with held:
        yield


def _lock_for(copy: Download) -> FileLock:
    return FileLock(cache_folder() / "locks" / copy.path.name)
