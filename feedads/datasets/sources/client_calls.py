"""Calls into an HTTP client, with a limit on their whole time and with no URL in the log."""

import logging
import threading
from collections.abc import Callable
from concurrent.futures import Future
from contextvars import ContextVar
from typing import TypeVar

_Result = TypeVar("_Result")

_calling: ContextVar[bool] = ContextVar("calling_http_client", default=False)

# These log each URL with its query, which for a signed link is the credential. The filter leaves
# the records of a program's other requests alone.
for _name in ("urllib3.connection", "urllib3.connectionpool"):
    logging.getLogger(_name).addFilter(lambda _: not _calling.get())


def call_client(call: Callable[[], _Result], seconds: float | None) -> _Result:
    """Return `call()`, or raise TimeoutError after `seconds`. None sets no limit.

    A client's own timeout is per socket operation, so it covers neither a name lookup nor a chain
    of redirects. A call that overruns is left behind in a daemon thread, and so must write no file.
    """
    result: Future[_Result] = Future()

    def run() -> None:
        token = _calling.set(True)
        try:
            result.set_result(call())
        except Exception as error:
            result.set_exception(error)
        finally:
            _calling.reset(token)

    if seconds is None:
        run()
    else:
        threading.Thread(target=run, daemon=True).start()
    return result.result(seconds)
