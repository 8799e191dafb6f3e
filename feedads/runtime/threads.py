"""Work on all cores, for functions that release the GIL."""

import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from contextlib import suppress
from functools import partial
from typing import Any, TypeVar

from feedads.runtime.machine import cores

A = TypeVar("A")
R = TypeVar("R")

Jobs = Iterator[tuple[Any, Future[Any]]]

_POLL_SECONDS = 0.2  # on Windows, only a wait with a limit notices Ctrl-C
_WIND_DOWN_SECONDS = 1.0


def map_in_threads(function: Callable[[A], R], tasks: Sequence[A], halt: Any = None) -> Iterator[R]:
    """Like `map`. After an error or an interrupt, tasks that have not begun never do.

    A kernel cannot be interrupted, but it can watch `halt[0]`, which is then set. With `halt`,
    even one task gets a thread, so that the caller's stays free to notice Ctrl-C.
    """
    count = min(cores(), len(tasks))
    if count < 2 and halt is None:
        return map(function, tasks)
    return map_on([partial(serve, function)] * count, tasks, halt)


def map_on(workers: list[Callable[[Jobs], None]], tasks: Sequence[Any], halt: Any) -> Iterator[Any]:
    """Yield the tasks' results in order. Each worker has a thread, and takes jobs as it can."""
    results: list[Future[Any]] = [Future() for _ in tasks]
    jobs = iter(list(zip(tasks, results, strict=True)))
    threads = [threading.Thread(target=worker, args=[jobs], daemon=True) for worker in workers]
    try:
        for thread in threads:
            thread.start()
        while results:
            with suppress(TimeoutError):
                results[0].exception(_POLL_SECONDS)
            if results[0].done():
                yield results.pop(0).result()
    except BaseException:
        if halt is not None:
            halt[0] = True
        list(jobs)
        deadline = time.monotonic() + _WIND_DOWN_SECONDS
        for thread in filter(threading.Thread.is_alive, threads):
            thread.join(max(deadline - time.monotonic(), 0))
        raise


def serve(function: Callable[[Any], Any], jobs: Jobs) -> None:
    for task, result in jobs:
        try:
            result.set_result(function(task))
        except BaseException as error:
            result.set_exception(error)
