"""Why a download failed, and whether another attempt could help.

No cause quotes a client's error or a server's reply, since either may repeat a credential.
"""

import socket
from collections.abc import Iterator
from http import HTTPStatus
from http.client import responses

import requests
import urllib3

from feedads.datasets.sources.redaction import url_label

TIMEOUT_SECONDS = 30.0


class DownloadError(Exception):
    """A failure that another attempt would meet again."""


class TransientError(DownloadError):
    """A failure that may pass. `wait` is the pause in seconds that the server asked for."""

    def __init__(self, cause: str, wait: float = 0.0) -> None:
        super().__init__(cause)
        self.wait = wait


def refusal(status: int, retry_after: str = "") -> DownloadError:
    """Describe a reply whose status says that it does not hold the file."""
    cause = f"the server answered {status} {responses.get(status, '')}".rstrip()
    if status in (HTTPStatus.REQUEST_TIMEOUT, HTTPStatus.TOO_MANY_REQUESTS) or status >= 500:
        return TransientError(cause, _seconds_to_wait(retry_after))
    if status in (HTTPStatus.UNAUTHORIZED, HTTPStatus.FORBIDDEN):
        return DownloadError(
            f"{cause}, so the link has expired, or the login is missing or wrong. "
            "A login goes in ~/.netrc, as: machine HOST login NAME password PASSWORD"
        )
    if status in (HTTPStatus.NOT_FOUND, HTTPStatus.GONE):
        return DownloadError(f"{cause}, so the name is wrong or the file has moved")
    if status == HTTPStatus.ACCEPTED:
        return DownloadError(
            f"{cause} and sent no file, so it turns programs away or is still preparing the "
            "file. Download it in a browser, and give its path as the source"
        )
    return DownloadError(cause)


def _seconds_to_wait(retry_after: str) -> float:
    """Read a Retry-After header, which holds seconds or a date."""
    try:
        return urllib3.Retry().parse_retry_after(retry_after)
    except (urllib3.exceptions.InvalidHeader, ValueError, OverflowError):
        return 0.0


def network_failure(error: Exception) -> DownloadError:
    """Describe an error of the HTTP client."""
    if isinstance(error, requests.exceptions.SSLError):
        return TransientError("no trusted connection could be made (see REQUESTS_CA_BUNDLE)")
    if isinstance(error, requests.exceptions.ProxyError):
        return TransientError("the proxy did not pass the request on (see HTTPS_PROXY)")
    if isinstance(error, requests.Timeout | TimeoutError) or "Timeout" in type(error).__name__:
        return TransientError("the server stopped answering")
    if isinstance(error, requests.ConnectionError):
        return TransientError(_connection_fault(error))
    if isinstance(error, requests.TooManyRedirects):
        return DownloadError("the server redirects without end, as it may when it wants a login")
    if isinstance(error, UnicodeError):
        return DownloadError(
            "the login or a redirect has a character that cannot be sent. "
            "Use a login in Latin-1 characters, and save any ~/.netrc as UTF-8"
        )
    if isinstance(error, ValueError):
        return DownloadError("the address, the proxy's address or a redirect is not a valid URL")
    if isinstance(error, urllib3.exceptions.HTTPError | requests.exceptions.ChunkedEncodingError):
        return TransientError("the connection dropped before the end of the file")
    return DownloadError(f"the request could not be made ({type(error).__name__})")


def _connection_fault(error: requests.ConnectionError) -> str:
    if any(isinstance(cause, socket.gaierror) for cause in _chain(error)):
        # After a redirect, this is not the name in the source.
        label = url_label(getattr(error.request, "url", None) or "")
        return f"the name {label.partition(' ')[0].partition('/')[0]} does not resolve"
    if any(isinstance(cause, ConnectionRefusedError) for cause in _chain(error)):
        return "the server refused the connection"
    return "the server could not be reached, or hung up"


def _chain(error: BaseException | None) -> Iterator[BaseException]:
    while error is not None:
        yield error
        error = error.__cause__ or error.__context__
