"""Files on Kaggle. kagglehub has no timeout, so it runs in a child process that can be ended."""

import os
import shutil
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from functools import partial
from pathlib import Path

from feedads.datasets.sources.failures import SILENT, DownloadError, TransientError, Verify
from feedads.datasets.sources.kaggle_call import call_kagglehub
from feedads.datasets.sources.kinds import KaggleFile
from feedads.datasets.sources.retries import keep_trying
from feedads.files.streams.packing import DamagedFileError
from feedads.runtime.atomic import atomic_write
from feedads.runtime.child import CallFailed, Child
from feedads.runtime.folders import cache_folder
from feedads.runtime.progress import progress

# Nothing is written while kagglehub starts, or while it hashes the gigabytes that it resumes from.
SILENT_SECONDS = 60.0
_POLL_SECONDS = 0.2


def download_from_kaggle(remote: KaggleFile, target: Path, verify: Verify) -> None:
    """Make `target` the named file, or the dataset's table, or raise DownloadError."""
    folder = cache_folder() / "kagglehub" / target.name  # where a later run resumes
    attempt = partial(_attempt, remote, folder)
    found = keep_trying(attempt, partial(_size, folder), remote.label)
    try:
        if remote.file and found.is_dir():
            raise DownloadError("that is a folder. Name one file in it")
        with atomic_write(target) as moved:  # the two folders may be on different disks
            shutil.move(_table_in(found, verify), moved)
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def _attempt(remote: KaggleFile, folder: Path) -> Path:
    with ThreadPoolExecutor(1) as pool, Child() as child:
        call = pool.submit(child.call, partial(call_kagglehub, remote, folder))
        size, silence = 0, 0.0
        with progress(f"Downloading {remote.label}") as done:
            while not wait([call], _POLL_SECONDS).done:
                before, size = size, _size(folder)
                done(max(size - before, 0))
                silence = silence + _POLL_SECONDS if size == before else 0.0
                if silence > SILENT_SECONDS:
                    raise TransientError(SILENT)
    try:
        outcome = call.result()
    except CallFailed as error:
        raise DownloadError(f"kagglehub could not run ({error}). Install it again") from None
    if isinstance(outcome, Exception):
        raise outcome
    return outcome


def _size(folder: Path) -> int:
    total = 0
    for parent, _, names in os.walk(folder):
        with suppress(FileNotFoundError):  # an archive goes once it is unpacked
            total += sum(Path(parent, name).stat().st_size for name in names)
    return total


def _table_in(found: Path, verify: Verify) -> Path:
    """Return the first file that holds the table, starting with any that is named train."""
    files = sorted(filter(Path.is_file, found.rglob("*"))) if found.is_dir() else [found]
    faults = []
    for file in sorted(files, key=lambda file: file.stem.lower() != "train"):
        try:
            verify(file)
        except DamagedFileError as error:
            faults.append(f"{file.name}: {error.fault}")
        else:
            return file
    raise DownloadError(". ".join(faults[:10]) or "the dataset has no files")
