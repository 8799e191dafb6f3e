"""Why a download failed, and whether another attempt could help.

No cause quotes a client's error or a server's reply, since either may repeat a credential.
"""

import socket
from collections.abc import Callable, Iterator
from http import HTTPStatus
from http.client import responses
from pathlib import Path

import requests
import urllib3

from feedads.datasets.sources.redaction import url_host

# Raises DamagedFileError unless a file is whole and holds the table.
Verify = Callable[[Path], None]

TRANSIENT_STATUSES = (408, 429, *range(500, 600))
CORRUPT = "the bytes that arrived do not match the server's checksum"
SILENT = "the server stopped answering"

_CLIENT_FAULTS = {
    requests.exceptions.SSLError: "no trusted connection could be made (see REQUESTS_CA_BUNDLE)",
    requests.exceptions.ProxyError: "the proxy did not pass the request on (see HTTPS_PROXY)",
    requests.TooManyRedirects: "the server redirects without end, as it may when it wants a login",
    ConnectionRefusedError: "the server refused the connection",
    TimeoutError: SILENT,
    requests.ConnectionError: "the server could not be reached, or hung up",
    UnicodeError: "the login or a redirect has a character that cannot be sent. "
    "Use a login in Latin-1 characters, and save any ~/.netrc as UTF-8",
    urllib3.exceptions.ProtocolError: "the connection dropped before the end of the file",
    ValueError: "the address, the proxy's address or a redirect is not a valid URL",
}


class DownloadError(Exception):
    """A failure that another attempt would meet again."""


class TransientError(DownloadError):
    """A failure that may pass."""


def status_fault(status: int) -> str:
    """Describe a reply whose status says that it does not hold the file."""
    cause = f"the server answered {status} {responses.get(status, '')}".rstrip()
    if status in (HTTPStatus.UNAUTHORIZED, HTTPStatus.FORBIDDEN):
        return (
            f"{cause}, so the link has expired, or the login is missing or wrong. "
            "A login goes in ~/.netrc, as: machine HOST login NAME password PASSWORD"
        )
    if status in (HTTPStatus.NOT_FOUND, HTTPStatus.GONE):
        return f"{cause}, so the name is wrong or the file has moved"
    if status == HTTPStatus.ACCEPTED:
        return (
            f"{cause} and sent no file, so it turns programs away or is still preparing the "
            "file. Download it in a browser, and give its path as the source"
        )
    return cause


def network_fault(error: Exception) -> str:
    """Describe an error of the HTTP client, by the first of the known faults that led to it."""
    causes = list(_chain(error))
    if any(isinstance(cause, socket.gaierror) for cause in causes):
        # After a redirect, this is not the name in the source.
        url = getattr(getattr(error, "request", None), "url", "")
        return f"the name {url_host(url)} does not resolve"
    for kind, fault in _CLIENT_FAULTS.items():
        if any(isinstance(cause, kind) for cause in causes):
            return fault
    return f"the request could not be made ({type(error).__name__})"


def _chain(error: BaseException | None) -> Iterator[BaseException]:
    while error is not None:
        yield error
        error = error.__cause__ or error.__context__
