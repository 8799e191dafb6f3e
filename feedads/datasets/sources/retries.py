"""Attempts at one address, until the file is whole or more attempts would not help."""

import logging
import time

from feedads.datasets.sources.failures import DownloadError, TransientError
from feedads.datasets.sources.kaggle import locate
from feedads.datasets.sources.kinds import Remote, WebFile
from feedads.datasets.sources.partial import PartialFile
from feedads.datasets.sources.transfer import transfer
from feedads.datasets.text.tables import check_whole
from feedads.files.streams.packing import DamagedFileError

ATTEMPTS = 5
FIRST_PAUSE_SECONDS = 1.0
LONGEST_PAUSE_SECONDS = 120.0

_log = logging.getLogger("feedads")


def download(remote: Remote, partial: PartialFile, seconds_to_start: float | None) -> None:
    """Make `partial` the whole, verified file, or raise DownloadError.

    `seconds_to_start`, if given, limits all attempts and pauses together until data arrives.
    """
    deadline = None if seconds_to_start is None else time.monotonic() + seconds_to_start
    failed, furthest = 0, partial.size
    while True:
        try:
            url = remote.url if isinstance(remote, WebFile) else locate(remote)
            transfer(url, partial, remote.label, _seconds_until(deadline))
            _verify(partial, remote.label)
            return
        except TransientError as error:
            if partial.received:
                deadline = None
            # A link that drops often is still worth following while each attempt gets further.
            failed = 1 if partial.size > furthest else failed + 1
            furthest = max(furthest, partial.size)
            pause = max(FIRST_PAUSE_SECONDS * 2 ** (failed - 1), error.wait)
            pause = min(pause, LONGEST_PAUSE_SECONDS)
            if failed == ATTEMPTS or (deadline is not None and time.monotonic() + pause > deadline):
                raise DownloadError(_last_cause(error, failed, partial)) from None
            _log.warning("%s: %s. Trying again in %.0f s.", remote.label, error, pause)
            time.sleep(pause)


def _seconds_until(deadline: float | None) -> float | None:
    # With less than a second, a timeout would hide the cause that the earlier attempts met.
    return None if deadline is None else max(deadline - time.monotonic(), 1.0)


def _last_cause(error: TransientError, failed: int, partial: PartialFile) -> str:
    cause = str(error)
    if error.wait:
        cause += f" and asked for a pause of {error.wait:,.0f} s"
    if failed > 1:
        cause += f" ({failed} attempts)"
    if partial.size:
        cause += ". Run it again to resume"
    return cause


def _verify(partial: PartialFile, label: str) -> None:
    try:
        check_whole(partial.path, label)
    except DamagedFileError as error:
        # Without a stated length, a dropped connection looks like the end of the file.
        may_have_dropped = error.cut_short and "length" not in partial.promised()
        partial.discard()
        raise (TransientError if may_have_dropped else DownloadError)(error.fault) from error
