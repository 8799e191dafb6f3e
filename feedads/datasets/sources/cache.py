"""Downloads, kept in the user's cache folder. A file under its final name has been verified."""

import hashlib
import logging
import re
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from feedads.datasets.sources.failures import DownloadError, PassingError
from feedads.datasets.sources.kinds import CHOICES, Remote
from feedads.datasets.sources.transfer import PartialFile, transfer
from feedads.datasets.text.archives import DamagedFileError, check_whole
from feedads.model.errors import InputError
from feedads.runtime.folders import cache_folder

ATTEMPTS = 5
FIRST_PAUSE_SECONDS = 1.0
LONGEST_PAUSE_SECONDS = 120.0

_log = logging.getLogger("feedads")


def cached_download(remote: Remote, terms: str | None) -> Path:
    """Return the cached copy of a file. If there is none, show the terms and fetch it."""
    target = cache_folder() / "downloads" / _file_name(remote)
    try:
        if not target.exists():
            if terms:
                _log.warning(terms)
            with _alone(target, remote.label):
                if not target.exists():
                    _download(remote, target)
    except DownloadError as error:
        raise InputError(f"Could not download {remote.label}: {error}.\n{CHOICES}") from error
    except OSError as error:
        raise InputError(
            f"Could not save {remote.label} in {target.parent}: {error.strerror or error}. "
            "Set FEEDADS_CACHE to a writable folder with room for it."
        ) from error
    return target


def _file_name(remote: Remote) -> str:
    # The label alone will not do: two URLs may differ only in the query that it leaves out.
    key = hashlib.sha256(repr(remote).encode()).hexdigest()[:16]
    return key + "-" + re.sub(r"[^\w.-]", "_", remote.label.rpartition("/")[2])[-80:]


@contextmanager
def _alone(target: Path, label: str) -> Iterator[None]:
    """Wait for any other run that is fetching this file, since both would append to one copy."""
    lock = FileLock(cache_folder() / "locks" / target.name)
    try:
        held = lock.acquire(blocking=False)
    except Timeout:
        _log.warning("Another run is downloading %s. Waiting for it.", label)
        held = lock.acquire()
    with held:
        yield


def _download(remote: Remote, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    partial = PartialFile(target)
    failed, furthest = 0, partial.size
    while True:
        try:
            transfer(remote.locate(), partial, remote.label)
            _verify(partial, remote.label)
            break
        except PassingError as error:
            # A link that drops often is still worth following while each attempt gets further.
            failed = 1 if partial.size > furthest else failed + 1
            furthest = max(furthest, partial.size)
            if failed == ATTEMPTS:
                kept = ". Run it again to resume" if partial.size else ""
                raise DownloadError(f"{error} ({ATTEMPTS} attempts){kept}") from error
            _pause(remote, error, failed)
    partial.path.replace(target)
    partial.discard()


def _pause(remote: Remote, error: PassingError, failed: int) -> None:
    seconds = min(max(FIRST_PAUSE_SECONDS * 2 ** (failed - 1), error.wait), LONGEST_PAUSE_SECONDS)
    _log.warning("%s: %s. Trying again in %g s.", remote.label, error, seconds)
    time.sleep(seconds)


def _verify(partial: PartialFile, label: str) -> None:
    try:
        check_whole(partial.path, label)
    except DamagedFileError as error:
        # Without a stated length, a dropped connection looks like the end of the file.
        may_have_dropped = error.cut_short and "length" not in partial.promised()
        partial.discard()
        raise (PassingError if may_have_dropped else DownloadError)(error.fault) from error
