"""Files on Kaggle.

Kaggle's client signs in and finds the file, and the transfer is ours. kagglehub's
`dataset_download` has no timeout, and it unpacks what it fetches, which for Criteo is 11 GB.
"""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from http import HTTPStatus
from typing import Any

import requests

from feedads.datasets.sources import failures, kaggle_login
from feedads.datasets.sources.client_calls import call_client
from feedads.datasets.sources.kinds import KaggleFile


def locate(remote: KaggleFile) -> str:
    """Return a signed link, which expires."""
    with _open_client() as client:
        try:
            return call_client(lambda: _ask_for_link(remote, client), failures.TIMEOUT_SECONDS)
        except Exception as error:
            raise _failure(error) from None


def _ask_for_link(remote: KaggleFile, client: Any) -> str:
    from kagglesdk.datasets.types import dataset_api_service as messages

    about, download = messages.ApiGetDatasetRequest(), messages.ApiDownloadDatasetRequest()
    about.owner_slug = download.owner_slug = remote.owner
    about.dataset_slug = download.dataset_slug = remote.dataset
    if remote.file:
        download.file_name = remote.file
    api = client.datasets.dataset_api_client
    download.dataset_version_number = api.get_dataset(about).current_version_number
    with api.download_dataset(download) as reply:
        return str(reply.url)


@contextmanager
def _open_client() -> Iterator[Any]:
    # Imported here, so that the cost is paid only when needed and is not taken for a stall.
    from kagglehub.clients import get_user_agent
    from kagglesdk import KaggleClient

    login = kaggle_login.read_login()
    try:
        client = KaggleClient(user_agent=get_user_agent(), **login)
    except Exception:  # It raises a bare Exception, and only for this.
        raise failures.DownloadError("KAGGLE_API_ENVIRONMENT is not valid. Unset it") from None
    with ExitStack() as stack:
        try:
            # Given no login, the client reads ~/.kaggle/kaggle.json for itself.
            stack.enter_context(client)
        except (OSError, ValueError, TypeError) as error:
            raise kaggle_login.unreadable_login(error) from None
        yield client


def _failure(error: Exception) -> failures.DownloadError:
    if isinstance(error, requests.HTTPError) and error.response is not None:
        return _refusal(error.response)
    is_network = isinstance(error, requests.RequestException | TimeoutError)
    if is_network and not isinstance(error, requests.JSONDecodeError):
        return failures.network_failure(error)
    return failures.DownloadError(
        f"Kaggle's reply could not be read ({type(error).__name__}), so a proxy or a sign-in page "
        "is in the way, or kagglehub needs an upgrade"
    )


def _refusal(reply: requests.Response) -> failures.DownloadError:
    status = reply.status_code
    if reply.ok:  # The error is in the body.
        with suppress(ValueError, TypeError, KeyError):
            status = int(reply.json()["code"])
    if status not in (HTTPStatus.UNAUTHORIZED, HTTPStatus.FORBIDDEN):
        return failures.refusal(status, reply.headers.get("Retry-After", ""))
    cause = f"Kaggle answered {status} {HTTPStatus(status).phrase}"
    if reply.history:
        return failures.TransientError(f"{cause} to its own signed link")
    if status == HTTPStatus.UNAUTHORIZED and "Authorization" in reply.request.headers:
        return kaggle_login.login_failure(
            f"{cause}, so your Kaggle token is stale or wrong",
            "replace it with a new token from your Kaggle settings",
        )
    return failures.DownloadError(
        f"{cause}, so the name is wrong or the dataset is private. For a private one, set "
        "KAGGLE_API_TOKEN to the token of an account that may read it"
    )
