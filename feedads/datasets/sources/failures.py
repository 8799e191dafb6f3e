"""Why a download failed, and whether another attempt could help."""

from http import HTTPStatus
from http.client import responses

import requests

TIMEOUT_SECONDS = 30.0


class DownloadError(Exception):
    """A failure that another attempt would meet again."""


class PassingError(DownloadError):
    """A failure that may pass. `wait` is the pause in seconds that the server asked for."""

    def __init__(self, cause: str, wait: float = 0.0) -> None:
        super().__init__(cause)
        self.wait = wait


def refusal(reply: requests.Response) -> DownloadError:
    """Describe a reply that does not hold the file."""
    status = reply.status_code
    cause = f"the server answered {status} {responses.get(status, '')}".rstrip()
    if status in (HTTPStatus.REQUEST_TIMEOUT, HTTPStatus.TOO_MANY_REQUESTS) or status >= 500:
        wait = reply.headers.get("Retry-After", "")
        return PassingError(cause, float(wait) if wait.isdecimal() else 0.0)
    if status in (HTTPStatus.UNAUTHORIZED, HTTPStatus.FORBIDDEN):
        return DownloadError(f"{cause}, so the file needs a login or the link has expired")
    if status in (HTTPStatus.NOT_FOUND, HTTPStatus.GONE):
        return DownloadError(f"{cause}, so the name is wrong or the file has moved")
    return DownloadError(cause)


def network_failure(error: Exception) -> DownloadError:
    """Describe an error of the HTTP client without its text, which quotes a URL's secrets."""
    if isinstance(error, requests.HTTPError) and error.response is not None:
        return refusal(error.response)
    if isinstance(error, requests.exceptions.SSLError):
        return PassingError("no trusted connection could be made (see REQUESTS_CA_BUNDLE)")
    if isinstance(error, requests.Timeout | TimeoutError) or "Timeout" in type(error).__name__:
        return PassingError("the server stopped answering")
    if isinstance(error, requests.ConnectionError):
        return PassingError("the server could not be reached, or hung up")
    if isinstance(error, requests.RequestException):
        return DownloadError(f"the request could not be made ({type(error).__name__})")
    return PassingError("the connection dropped before the end of the file")
