"""Downloads, kept in the user's cache folder. A file under its final name has been verified."""

import hashlib
import logging
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from feedads.datasets.sources.failures import DownloadError, Verify
from feedads.datasets.sources.kaggle import download_from_kaggle
from feedads.datasets.sources.kinds import CHOICES, Remote, WebFile
from feedads.datasets.sources.partial import PartialFile
from feedads.datasets.sources.web import download_from_web
from feedads.model.errors import InputError
from feedads.runtime.folders import cache_folder

_log = logging.getLogger("feedads")


def cached_download(addresses: Mapping[Remote, str], verify: Verify) -> tuple[Remote, Path]:
    """Return the address and the path of a cached copy. If there is none, try each in turn.

    Each address comes with what to tell the user before it is tried.
    """
    try:
        return _first_available(addresses, verify)
    except DownloadError as error:
        message = f"{error}\n{CHOICES}"
    except OSError as error:
        message = (
            f"Could not save the download in {cache_folder()}: {error.strerror or error}. "
            "Set FEEDADS_CACHE to a writable folder with room for it."
        )
    # Raised out here so that it has no context: a client's errors quote URLs and tokens.
    raise InputError(message)


def cached_path(remote: Remote) -> Path:
    """Return a file's place in the cache. Only the hash that starts its name identifies it."""
    folder = cache_folder() / "downloads"
    key = hashlib.sha256(repr(remote).encode()).hexdigest()[:16]
    for found in folder.glob(f"{key}-*"):
        return folder / found.name.partition(".partial")[0]
    return folder / (key + "-" + re.sub(r"[^\w.-]|\.(?=partial)", "_", remote.name or "file")[-80:])


def _first_available(addresses: Mapping[Remote, str], verify: Verify) -> tuple[Remote, Path]:
    paths = {remote: cached_path(remote) for remote in addresses}
    if cached := _cached(paths):
        return cached
    causes: list[str] = []
    told = {""}
    # An address that has already sent part of the file goes first.
    for remote in sorted(paths, key=lambda remote: -PartialFile(paths[remote]).size):
        if causes:
            _log.warning("%s Trying %s.", causes[-1], remote.label)
        if (notice := addresses[remote]) not in told:
            _log.warning("%s", notice)
            told.add(notice)
        with _file_lock(paths[remote], remote.label):
            if cached := _cached(paths):
                return cached
            paths[remote].parent.mkdir(parents=True, exist_ok=True)
            try:
                if isinstance(remote, WebFile):
                    download_from_web(remote, paths[remote], verify)
                else:
                    download_from_kaggle(remote, paths[remote], verify)
            except DownloadError as error:
                causes.append(f"Could not download {remote.label}: {error}.")
                continue
        for path in paths.values():
            # Free what failed addresses left behind, unless another run is adding to it.
            with suppress(Timeout), _lock_for(path).acquire(blocking=False):
                PartialFile(path).discard()
        return remote, paths[remote]
    raise DownloadError("\n".join(causes))


def _cached(paths: Mapping[Remote, Path]) -> tuple[Remote, Path] | None:
    return next(((remote, path) for remote, path in paths.items() if path.exists()), None)


@contextmanager
def _file_lock(path: Path, label: str) -> Iterator[None]:
    """Wait for any other run that is fetching this file, since both would append to one copy."""
    lock = _lock_for(path)
    try:
        held = lock.acquire(blocking=False)
    except Timeout:
        _log.warning("Another run is downloading %s. Waiting for it.", label)
        held = lock.acquire()
    with held:
        yield


def _lock_for(path: Path) -> FileLock:
    return FileLock(cache_folder() / "locks" / path.name)
