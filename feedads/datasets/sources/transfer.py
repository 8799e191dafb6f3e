"""One attempt to bring a file over HTTP, going on from where the last attempt stopped."""

import base64
import json
import re
from http import HTTPStatus
from pathlib import Path

import requests
import urllib3

from feedads.datasets.sources import failures
from feedads.datasets.sources.checksum import checksum
from feedads.runtime.progress import progress


class PartialFile:
    """The bytes received so far, and beside them what the server said of the whole file."""

    def __init__(self, target: Path) -> None:
        self.path = target.with_name(f"{target.name}.partial")
        self._notes = target.with_name(f"{target.name}.partial.json")

    @property
    def size(self) -> int:
        return self.path.stat().st_size if self.path.exists() else 0

    def promised(self) -> dict[str, str]:
        """Return whichever of `length`, `version` and `md5` the server gave."""
        try:
            return dict(json.loads(self._notes.read_text()))
        except (OSError, ValueError):
            return {}

    def start_over(self, promised: dict[str, str]) -> None:
        self.path.write_bytes(b"")
        self._notes.write_text(json.dumps(promised))

    def discard(self) -> None:
        self.path.unlink(missing_ok=True)
        self._notes.unlink(missing_ok=True)


def transfer(url: str, partial: PartialFile, label: str) -> None:
    """Complete `partial` from `url` and check it against the server's word, or raise."""
    try:
        if str(partial.size) != partial.promised().get("length"):
            with _request(url, partial) as reply:
                _prepare(reply, partial)
                _receive(reply, partial, label)
    except (requests.RequestException, urllib3.exceptions.HTTPError) as error:
        raise failures.network_failure(error) from None
    _check(partial)


def _request(url: str, partial: PartialFile) -> requests.Response:
    # Lengths and ranges count the bytes as sent, so the server must not compress on the fly.
    headers = {"Accept-Encoding": "identity"}
    promised = partial.promised()
    if partial.size and promised:
        headers["Range"] = f"bytes={partial.size}-"
        if "version" in promised:
            headers["If-Range"] = promised["version"]
    return requests.get(url, headers=headers, stream=True, timeout=failures.TIMEOUT_SECONDS)


def _prepare(reply: requests.Response, partial: PartialFile) -> None:
    """Make `partial` end where the reply's body starts."""
    if reply.status_code == HTTPStatus.OK:
        partial.start_over(_promises(reply))
    elif reply.status_code not in (206, 416):
        raise failures.refusal(reply)
    elif not _continues(reply, partial):
        partial.discard()
        raise failures.PassingError("the file changed on the server during the download")


def _promises(reply: requests.Response) -> dict[str, str]:
    headers = reply.headers
    promised = {}
    if headers.get("Content-Length", "").isdecimal():
        promised["length"] = headers["Content-Length"]
    # If-Range takes only a strong tag, which starts with its quotation mark.
    tag = headers.get("ETag", "")
    if version := tag if tag.startswith('"') else headers.get("Last-Modified"):
        promised["version"] = version
    # Google's storage serves Kaggle's files. Its hash is of the bytes as they are stored.
    as_stored = headers.get("x-goog-stored-content-encoding", "identity") == "identity"
    if as_stored and (
        md5 := re.search(r"md5=([A-Za-z0-9+/]{22}==)", headers.get("x-goog-hash", ""))
    ):
        promised["md5"] = base64.b64decode(md5[1]).hex()
    return promised


def _continues(reply: requests.Response, partial: PartialFile) -> bool:
    """Tell whether the reply is the rest of the same file, even if If-Range was ignored."""
    span = re.fullmatch(r"bytes (\d+)-\d+/(\d+)", reply.headers.get("Content-Range", ""))
    if not span or int(span[1]) != partial.size:
        return False
    before, now = partial.promised(), _promises(reply) | {"length": span[2]}
    return all(before[key] == now[key] for key in before.keys() & now.keys())


def _receive(reply: requests.Response, partial: PartialFile, label: str) -> None:
    length = int(partial.promised().get("length", 0)) or None
    with progress(f"Downloading {label}", length) as done, partial.path.open("ab") as file:
        done(partial.size)
        for block in reply.raw.stream(1 << 18, decode_content=False):
            file.write(block)
            done(len(block))


def _check(partial: PartialFile) -> None:
    promised = partial.promised()
    length = int(promised.get("length", partial.size))
    if partial.size < length:
        raise failures.PassingError(f"only {partial.size:,} of {length:,} bytes arrived")
    wrong_md5 = "md5" in promised and checksum(partial.path, "md5") != promised["md5"]
    if wrong_md5 or partial.size > length:
        partial.discard()
        raise failures.PassingError("the bytes that arrived do not match the server's checksum")
