"""Bringing a file over HTTP, going on from where the last attempt stopped."""

import logging
from contextlib import nullcontext, suppress
from contextvars import ContextVar
from http import HTTPStatus
from pathlib import Path

import requests
import urllib3

from feedads.datasets.sources.checksum import checksum
from feedads.datasets.sources.failures import (
    CORRUPT,
    TRANSIENT_STATUSES,
    DownloadError,
    TransientError,
    Verify,
    network_fault,
    status_fault,
)
from feedads.datasets.sources.headers import continues, promises, range_headers
from feedads.datasets.sources.kinds import WebFile
from feedads.datasets.sources.partial import PartialFile
from feedads.datasets.sources.retries import ATTEMPTS, keep_trying
from feedads.files.streams.packing import DamagedFileError
from feedads.runtime.progress import progress

TIMEOUT_SECONDS = (10.0, 30.0)  # to connect, and between bytes

_BLOCK_BYTES = 1 << 18
_RANGE_REPLIES = (HTTPStatus.PARTIAL_CONTENT, HTTPStatus.REQUESTED_RANGE_NOT_SATISFIABLE)

# These log each URL with its path and query, which may hold the credential. The filter leaves the
# records of a program's other requests alone.
_downloading: ContextVar[bool] = ContextVar("downloading", default=False)
for _name in ("urllib3.connection", "urllib3.connectionpool", "urllib3.util.retry"):
    logging.getLogger(_name).addFilter(lambda _: not _downloading.get())


class _Retry(urllib3.Retry):
    def get_retry_after(self, response: urllib3.BaseHTTPResponse) -> float | None:
        """Take the usual pause if the header is malformed, where urllib3 would give up."""
        with suppress(urllib3.exceptions.InvalidHeader):
            return super().get_retry_after(response)
        return None


_RETRY = _Retry(
    total=ATTEMPTS - 1,
    read=1,  # since a silent server costs 30 s each time
    status_forcelist=TRANSIENT_STATUSES,
    backoff_factor=1,
    retry_after_max=60,
    raise_on_status=False,
)


def download_from_web(remote: WebFile, target: Path, verify: Verify) -> None:
    """Make `target` the whole, verified file, or raise DownloadError."""
    partial, token = PartialFile(target), _downloading.set(True)
    try:
        keep_trying(lambda: _attempt(remote, partial, verify), lambda: partial.size, remote.label)
    finally:
        _downloading.reset(token)
    partial.path.replace(target)
    partial.discard()


def _attempt(remote: WebFile, partial: PartialFile, verify: Verify) -> None:
    if partial.size and str(partial.size) == partial.promised().get("length"):
        _check_file(partial, verify)
        return
    with requests.Session() as session:
        for scheme in ("http://", "https://"):
            session.mount(scheme, requests.adapters.HTTPAdapter(max_retries=_RETRY))
        with _open(session, remote.url, partial) as reply:
            is_rest = reply.status_code == HTTPStatus.PARTIAL_CONTENT
            # A new start may turn out to be a sign-in page, which must not cost the bytes so far.
            with nullcontext(partial) if is_rest else partial.restarted(promises(reply)) as file:
                _receive(reply, file, remote.label)
                _check_file(file, verify)


def _open(session: requests.Session, url: str, partial: PartialFile) -> requests.Response:
    """Return a 206 with the rest of the file, or a 200 with all of it."""
    offset, promised = partial.size, partial.promised()
    reply = _get(session, url, range_headers(offset, promised))
    if reply.status_code in _RANGE_REPLIES:
        if offset and continues(reply, offset, promised):
            return reply
        reply.close()  # The file has changed, or this is a range of some page.
        reply = _get(session, url, {})
    if reply.status_code != HTTPStatus.OK:
        reply.close()
        raise DownloadError(status_fault(reply.status_code))
    return reply


def _get(session: requests.Session, url: str, headers: dict[str, str]) -> requests.Response:
    # Lengths and ranges count the bytes as sent, so the server must not compress on the fly.
    headers = headers | {"Accept-Encoding": "identity"}
    try:
        return session.get(url, headers=headers, stream=True, timeout=TIMEOUT_SECONDS)
    except (OSError, ValueError, urllib3.exceptions.HTTPError) as error:
        raise DownloadError(network_fault(error)) from None


def _receive(reply: requests.Response, partial: PartialFile, label: str) -> None:
    length = int(partial.promised().get("length", 0)) or None
    with progress(f"Downloading {label}", length) as done, partial.path.open("ab") as file:
        done(partial.size)
        try:
            for block in reply.raw.stream(_BLOCK_BYTES, decode_content=False):
                done(file.write(block))
        except urllib3.exceptions.HTTPError as error:
            raise TransientError(network_fault(error)) from None


def _check_file(partial: PartialFile, verify: Verify) -> None:
    promised = partial.promised()
    length = int(promised.get("length", partial.size))
    if partial.size < length:
        raise TransientError(f"only {partial.size:,} of {length:,} bytes arrived")
    wrong_md5 = "md5" in promised and checksum(partial.path, "md5") != promised["md5"]
    if wrong_md5 or partial.size > length:
        partial.discard()
        raise TransientError(CORRUPT)
    try:
        verify(partial.path)
    except DamagedFileError as error:
        partial.discard()
        # Without a stated length, a dropped connection looks like the end of the file.
        may_have_dropped = error.cut_short and "length" not in promised
        raise (TransientError if may_have_dropped else DownloadError)(error.fault) from None
