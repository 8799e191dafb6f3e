"""polars hangs in a forked child once its parent has used its threads. This fails at once."""

import os
from contextlib import suppress
from pathlib import Path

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


def _before_fork() -> None:
    """Only Linux names its threads, and only there is forking the usual way to start a child."""
    global _parent_ran_polars
    for name in Path("/proc/self/task").glob("*/comm"):
        with suppress(OSError):
            _parent_ran_polars |= name.read_text() == "polars-0\n"


def _in_child() -> None:
    global _polars_is_broken
    _polars_is_broken = _parent_ran_polars


if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_before_fork, after_in_child=_in_child)
