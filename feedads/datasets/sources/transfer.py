"""One attempt to bring a file over HTTP, going on from where the last attempt stopped."""

import hashlib
from contextlib import ExitStack
from http import HTTPStatus
from itertools import chain

import requests
import urllib3

from feedads.datasets.sources import failures
from feedads.datasets.sources.checksum import checksum
from feedads.datasets.sources.client_calls import call_client
from feedads.datasets.sources.headers import body_md5, continues, promises
from feedads.datasets.sources.partial import PartialFile
from feedads.datasets.sources.sniffing import SNIFF_BYTES, could_be_data
from feedads.runtime.progress import progress

_BLOCK_BYTES = 1 << 18
_RANGE_REPLIES = (HTTPStatus.PARTIAL_CONTENT, HTTPStatus.REQUESTED_RANGE_NOT_SATISFIABLE)


def transfer(url: str, partial: PartialFile, label: str, seconds_to_start: float | None) -> None:
    """Complete `partial` from `url` and check it against the server's word, or raise.

    The first bytes must come within `seconds_to_start`, if that is given. `partial` is not touched
    until they have come and look like data.
    """
    offset, promised = partial.size, partial.promised()
    if not offset or str(offset) != promised.get("length"):
        try:
            reply, head = call_client(lambda: _open(url, offset, promised), seconds_to_start)
        except (OSError, ValueError, urllib3.exceptions.HTTPError) as error:
            raise failures.network_failure(error) from None
        with reply:
            if reply.status_code == HTTPStatus.OK:
                partial.start_over(promises(reply))
            digest = _receive(reply, head, partial, label)
        if reply.status_code == HTTPStatus.PARTIAL_CONTENT:
            _check_range(partial, offset, digest, body_md5(reply))
    _check_file(partial)


def _open(url: str, offset: int, promised: dict[str, str]) -> tuple[requests.Response, bytes]:
    """Return a 206 with the rest of the file or a 200 with all of it, and its first bytes."""
    reply = _get(url, _range_headers(offset, promised))
    if reply.status_code in _RANGE_REPLIES and not continues(reply, offset, promised):
        # The file has changed, or this is a range of some page. Only its start can tell which.
        reply.close()
        reply = _get(url, {})
    with ExitStack() as on_failure:
        on_failure.callback(reply.close)
        resumes = reply.status_code == HTTPStatus.PARTIAL_CONTENT and continues(
            reply, offset, promised
        )
        if reply.status_code != HTTPStatus.OK and not (resumes and offset):
            raise failures.refusal(reply.status_code, reply.headers.get("Retry-After", ""))
        head = reply.raw.read(SNIFF_BYTES, decode_content=False)
        if not resumes:
            _check_start(reply, head, offset)
        on_failure.pop_all()
    return reply, head


def _get(url: str, headers: dict[str, str]) -> requests.Response:
    # Lengths and ranges count the bytes as sent, so the server must not compress on the fly.
    headers = headers | {"Accept-Encoding": "identity"}
    return requests.get(url, headers=headers, stream=True, timeout=failures.TIMEOUT_SECONDS)


def _range_headers(offset: int, promised: dict[str, str]) -> dict[str, str]:
    if not offset or not promised:
        return {}
    # Azure's storage, as anonymous users get it, ignores a range that has no end.
    end = int(promised["length"]) - 1 if "length" in promised else ""
    headers = {"Range": f"bytes={offset}-{end}"}
    if "version" in promised:
        headers["If-Range"] = promised["version"]
    return headers


def _check_start(reply: requests.Response, head: bytes, bytes_kept: int) -> None:
    """Raise unless a 200 that starts with `head` is worth giving up the bytes kept so far."""
    is_data = could_be_data(head)
    dropped = len(head) < min(SNIFF_BYTES, int(promises(reply).get("length", 0)))
    if dropped and (not is_data or len(head) < bytes_kept):
        raise failures.TransientError("the connection dropped before the end of the file")
    if not head:
        raise failures.DownloadError("the server sent an empty reply")
    if not is_data:
        raise failures.DownloadError(
            "the reply is a web page or a server's message, not the data, "
            "so the file needs a sign-in or has moved"
        )


def _receive(reply: requests.Response, head: bytes, partial: PartialFile, label: str) -> str:
    """Append the reply's body to `partial`, and return the body's MD5."""
    length = int(partial.promised().get("length", 0)) or None
    digest = hashlib.md5(usedforsecurity=False)
    with progress(f"Downloading {label}", length) as done, partial.path.open("ab") as file:
        done(partial.size)
        try:
            for block in chain([head], reply.raw.stream(_BLOCK_BYTES, decode_content=False)):
                file.write(block)
                digest.update(block)
                partial.received += len(block)
                done(len(block))
        except urllib3.exceptions.HTTPError as error:
            raise failures.network_failure(error) from None
    return digest.hexdigest()


def _check_range(partial: PartialFile, offset: int, digest: str, stated: str | None) -> None:
    """Drop the bytes from `offset` on if they miss the Content-MD5 that came with them."""
    # Some servers repeat the whole file's MD5 on a range, though the standard says otherwise.
    if stated in (None, digest, partial.promised().get("md5")):
        return
    if checksum(partial.path, "md5") != stated:
        partial.cut_back(offset)
        raise failures.TransientError("the bytes that arrived do not match the server's checksum")


def _check_file(partial: PartialFile) -> None:
    promised = partial.promised()
    length = int(promised.get("length", partial.size))
    if partial.size < length:
        raise failures.TransientError(f"only {partial.size:,} of {length:,} bytes arrived")
    wrong_md5 = "md5" in promised and checksum(partial.path, "md5") != promised["md5"]
    if wrong_md5 or partial.size > length:
        partial.discard()
        raise failures.TransientError("the bytes that arrived do not match the server's checksum")
