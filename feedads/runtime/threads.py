"""Work on all cores, for functions that release the GIL."""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

A = TypeVar("A")
R = TypeVar("R")


def map_in_threads(function: Callable[[A], R], tasks: Sequence[A]) -> Iterator[R]:
    """Like `map`. After an error or an interrupt, tasks that have not begun never do."""
    has_affinity = hasattr(os, "sched_getaffinity")
    cores = len(os.sched_getaffinity(0)) if has_affinity else os.cpu_count() or 1
    if min(cores, len(tasks)) < 2:
        yield from map(function, tasks)
        return
    pool = ThreadPoolExecutor(cores)
    try:
        yield from pool.map(function, tasks)
    finally:
        pool.shutdown(cancel_futures=True)
