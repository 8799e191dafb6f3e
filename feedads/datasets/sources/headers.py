"""The headers that say which file a reply holds, and which part of it."""

import base64
import re
from http import HTTPStatus

import requests


def promises(reply: requests.Response) -> dict[str, str]:
    """Return whichever of `length`, `version` and `md5` the reply gives for the whole file."""
    headers = reply.headers
    promised = {}
    if reply.status_code == HTTPStatus.OK and headers.get("Content-Length", "").isdecimal():
        promised["length"] = headers["Content-Length"]
    # If-Range takes only a strong tag, which starts with its quotation mark.
    tag = headers.get("ETag", "")
    if version := tag if tag.startswith('"') else headers.get("Last-Modified"):
        promised["version"] = version
    if md5 := _md5(reply):
        promised["md5"] = md5
    return promised


def range_headers(offset: int, promised: dict[str, str]) -> dict[str, str]:
    """Return the headers that ask for the rest of the file that was promised."""
    if not offset or not promised:
        return {}
    # Azure's storage, as anonymous users get it, ignores a range that has no end.
    end = int(promised["length"]) - 1 if "length" in promised else ""
    headers = {"Range": f"bytes={offset}-{end}"}
    if "version" in promised:
        headers["If-Range"] = promised["version"]
    return headers


def continues(reply: requests.Response, offset: int, before: dict[str, str]) -> bool:
    """Tell whether the reply is the same file from `offset` on, even if If-Range was ignored."""
    span = re.fullmatch(r"bytes (\d+)-\d+/(\d+)", reply.headers.get("Content-Range", ""))
    if not span or int(span[1]) != offset:
        return False
    now = promises(reply) | {"length": span[2]}
    return all(before[key] == now[key] for key in before.keys() & now.keys())


def _md5(reply: requests.Response) -> str | None:
    """Return the file's MD5 as Google's storage gives it, or as Content-MD5, in hexadecimal."""
    # On a 206, Content-MD5 covers only the range. Google's covers the bytes as they are stored.
    stated = reply.headers.get("Content-MD5", "") if reply.status_code == HTTPStatus.OK else ""
    if reply.headers.get("x-goog-stored-content-encoding", "identity") == "identity":
        stated += reply.headers.get("x-goog-hash", "").partition("md5=")[2]
    match = re.search(r"[A-Za-z0-9+/]{22}==", stated)
    return base64.b64decode(match[0]).hex() if match else None
