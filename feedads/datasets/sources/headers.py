"""What the headers of a reply say about the file."""

import base64
import re
from http import HTTPStatus

import requests

_MD5 = r"([A-Za-z0-9+/]{22}==)"


def promises(reply: requests.Response) -> dict[str, str]:
    """Return whichever of `length`, `version` and `md5` the reply gives for the whole file."""
    headers = reply.headers
    is_whole = reply.status_code == HTTPStatus.OK
    promised = {}
    if is_whole and headers.get("Content-Length", "").isdecimal():
        promised["length"] = headers["Content-Length"]
    # If-Range takes only a strong tag, which starts with its quotation mark.
    tag = headers.get("ETag", "")
    if version := tag if tag.startswith('"') else headers.get("Last-Modified"):
        promised["version"] = version
    if md5 := _google_md5(reply) or (is_whole and body_md5(reply)):
        promised["md5"] = md5
    return promised


def continues(reply: requests.Response, offset: int, before: dict[str, str]) -> bool:
    """Tell whether the reply is the same file from `offset` on, even if If-Range was ignored."""
    span = re.fullmatch(r"bytes (\d+)-\d+/(\d+)", reply.headers.get("Content-Range", ""))
    if not span or int(span[1]) != offset:
        return False
    now = promises(reply) | {"length": span[2]}
    return all(before[key] == now[key] for key in before.keys() & now.keys())


def body_md5(reply: requests.Response) -> str | None:
    """Return Content-MD5 in hexadecimal. On a 206 it covers only the range that was sent."""
    return _hexadecimal(re.fullmatch(_MD5, reply.headers.get("Content-MD5", "").strip()))


def _google_md5(reply: requests.Response) -> str | None:
    """Google's storage serves Kaggle's files. Its hash is of all the bytes as they are stored."""
    if reply.headers.get("x-goog-stored-content-encoding", "identity") != "identity":
        return None
    return _hexadecimal(re.search(f"md5={_MD5}", reply.headers.get("x-goog-hash", "")))


def _hexadecimal(match: re.Match[str] | None) -> str | None:
    return base64.b64decode(match[1]).hex() if match else None
