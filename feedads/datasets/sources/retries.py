"""Attempts at what `urllib3.Retry` cannot repeat: a cut or corrupt body, or a call to kagglehub."""

import logging
import time
from collections.abc import Callable
from typing import TypeVar

from feedads.datasets.sources.failures import DownloadError, TransientError

ATTEMPTS = 5

_Result = TypeVar("_Result")


def keep_trying(attempt: Callable[[], _Result], size: Callable[[], int], label: str) -> _Result:
    """Repeat an attempt until it succeeds, or ATTEMPTS in a row bring the `size` no further."""
    failed, furthest = 0, size()
    while True:
        try:
            return attempt()
        except DownloadError as error:
            failed = 1 if size() > furthest else failed + 1
            furthest = max(furthest, size())
            if failed == ATTEMPTS or not isinstance(error, TransientError):
                cause = f"{error} ({failed} attempts)" if failed == ATTEMPTS else str(error)
                raise DownloadError(
                    f"{cause}. Run it again to resume" if size() else cause
                ) from None
            logging.getLogger("feedads").warning("%s: %s. Trying again.", label, error)
            time.sleep(2 ** (failed - 1))
