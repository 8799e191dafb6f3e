"""polars hangs in a forked child once its parent has used its threads. This fails at once."""

import os
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from functools import wraps
from pathlib import Path
from typing import ParamSpec, TypeVar

P = ParamSpec("P")
R = TypeVar("R")

_NAME_BYTES = 15  # all that Linux keeps of a thread's name
_DIGITS = b"0123456789"
_LOOKS, _PAUSE = 100, 0.002  # seconds

_parent_ran_polars = _polars_is_broken = False


def polars_works() -> bool:
    return not _polars_is_broken


def check_polars_works() -> None:
    if _polars_is_broken:
        raise RuntimeError(
            "This process was forked after polars had started its threads, so reading or writing "
            "a table here would hang. Use multiprocessing's 'spawn' method, or threads. Building "
            "one feed from lists or arrays, and allocating it, works after a fork."
        )


def needs_polars(function: Callable[P, R]) -> Callable[P, R]:
    """Make a public function fail before it starts, in a process where polars would hang."""

    @wraps(function)
    def checked(*args: P.args, **kwargs: P.kwargs) -> R:
        check_polars_works()
        return function(*args, **kwargs)

    return checked


def _polars_has_threads() -> bool:
    """Look for its pools: for computing, for streaming, and for files and query plans.

    Each starts on its own first use, and the loss of any one hangs a child. Only Linux names its
    threads, and only there is forking the usual way to start a child.
    """
    computing = os.environ.get("POLARS_THREAD_NAME", "polars")
    names = (f"{computing}-", "async-executor-", "tokio-rt-worker")
    pools = {os.fsencode(name)[:_NAME_BYTES].rstrip(_DIGITS) for name in names}
    for _ in range(_LOOKS):
        threads = _native_threads()
        if any(name.rstrip(_DIGITS) in pools for name, _ in threads):
            return True
        # A new thread names itself, so one that is waiting for a core may still be a pool's.
        if not any(state == b"R" for _, state in threads):
            break
        time.sleep(_PAUSE)
    return False


def _native_threads() -> list[tuple[bytes, bytes]]:
    """Return the name and the state of each thread that Python did not start."""
    threads, ours = [], {str(each.native_id) for each in threading.enumerate()}
    for stat in Path("/proc/self/task").glob("*/stat"):
        with suppress(OSError):  # the thread has just ended
            name, _, state = stat.read_bytes().partition(b"(")[2].rpartition(b") ")
            threads += [] if stat.parent.name in ours else [(name, state[:1])]
    return threads


def _before_fork() -> None:
    global _parent_ran_polars
    _parent_ran_polars |= "polars" in sys.modules and _polars_has_threads()


def _in_child() -> None:
    global _polars_is_broken
    _polars_is_broken = _parent_ran_polars


if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_before_fork, after_in_child=_in_child)
