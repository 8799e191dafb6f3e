"""The call to kagglehub, for a child process. Its errors quote secrets, so none is passed on."""

import logging
import os
from contextlib import suppress
from http import HTTPStatus
from pathlib import Path

import requests
from requests.exceptions import ChunkedEncodingError

from feedads.datasets.sources import failures
from feedads.datasets.sources.failures import DownloadError, TransientError
from feedads.datasets.sources.kinds import KaggleFile
from feedads.runtime.atomic import NO_ROOM

_SETTINGS = {
    "TQDM_DISABLE": "1",
    # In a hosted notebook it would mount a read-only copy, which cannot move into our cache.
    "DISABLE_KAGGLE_CACHE": "1",
    "DISABLE_COLAB_CACHE": "1",
}


def call_kagglehub(remote: KaggleFile, folder: Path) -> Path | Exception:
    """Return the path of what was fetched into `folder`, or an error that is safe to show."""
    logging.disable()  # the log has signed links
    os.environ.update(_SETTINGS, KAGGLEHUB_CACHE=str(folder))
    for name in os.environ.keys() & {"KAGGLE_API_TOKEN", "KAGGLE_USERNAME", "KAGGLE_KEY"}:
        os.environ[name] = os.environ[name].strip()  # a pasted token often ends in a newline
    import kagglehub
    from kagglehub.exceptions import DataCorruptionError

    try:
        return Path(kagglehub.dataset_download(f"{remote.owner}/{remote.dataset}", remote.file))
    except DataCorruptionError:
        return TransientError(failures.CORRUPT)
    except requests.HTTPError as error:
        return _refusal(error.response)
    except (requests.ConnectionError, requests.Timeout, ChunkedEncodingError) as error:
        return TransientError(failures.network_fault(error))
    except Exception as error:
        if isinstance(error, OSError) and error.errno in NO_ROOM:
            return OSError(error.errno, error.strerror)
        cause = f"kagglehub could not read Kaggle's reply or your login ({type(error).__name__})"
        return DownloadError(
            f"{cause}. {_login_advice() or 'Check any proxy, or upgrade kagglehub'}"
        )


def _refusal(reply: requests.Response) -> DownloadError:
    status = reply.status_code
    if reply.ok:  # The error is in the body.
        with suppress(ValueError, TypeError, KeyError):
            status = int(reply.json()["code"])
    if status in failures.TRANSIENT_STATUSES:
        return TransientError(failures.status_fault(status))
    if status not in (HTTPStatus.UNAUTHORIZED, HTTPStatus.FORBIDDEN):
        return DownloadError(failures.status_fault(status))
    cause = f"Kaggle answered {status} {HTTPStatus(status).phrase}"
    if reply.history:
        return TransientError(f"{cause} to its own signed link")
    if status == HTTPStatus.UNAUTHORIZED and (advice := _login_advice()):
        return DownloadError(f"{cause}, so your Kaggle token is stale or wrong. {advice}")
    return DownloadError(
        f"{cause}, so the name is wrong or the dataset is private. For a private one, set "
        "KAGGLE_API_TOKEN to the token of an account that may read it"
    )


def _login_advice() -> str:
    """Name each variable and file that holds a login, since removing one uncovers the next."""
    usual = Path("~/.kaggle").expanduser()
    chosen = Path(os.environ.get("KAGGLE_CONFIG_DIR", usual))
    files = [usual / name for name in ("access_token", "access_token.txt", "kaggle.json")]
    places = [
        f"the variable {name}" for name in ("KAGGLE_API_TOKEN", "KAGGLE_KEY") if os.getenv(name)
    ]
    places += map(str, filter(os.path.lexists, dict.fromkeys([*files, chosen / "kaggle.json"])))
    if not places:
        return ""
    return (
        f"Public data needs no login, so remove {' and '.join(places)}, or copy a new token from "
        "your Kaggle settings. Save a file as UTF-8 with no byte order mark"
    )
