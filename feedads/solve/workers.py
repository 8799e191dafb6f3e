"""Runs a function on a list of tasks, here or on Dask workers."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from itertools import islice
from typing import Any, Protocol, TypeVar

from feedads.model.errors import InputError
from feedads.runtime.progress import progress

A = TypeVar("A")
R = TypeVar("R")

_CONNECT_SECONDS = 10
_WAIT_FOR_A_WORKER_SECONDS = 60
# Results wait on the workers until they are read in order, so only this many per thread may.
_TASKS_AHEAD = 4


class Mapper(Protocol):
    def __call__(
        self, function: Callable[[A], R], tasks: Sequence[A], description: str
    ) -> Iterator[R]:
        """Yield the results in the order of the tasks, and show progress."""


@contextmanager
def workers(scheduler: str | None) -> Iterator[Mapper]:
    """Yield a mapper for the Dask scheduler at that address, or for this process if it is None."""
    if scheduler is None:
        yield _map_here
        return
    try:
        import distributed
    except ImportError as error:
        raise InputError(
            "A scheduler needs Dask, which is not installed. Install feedads with its dask extra, "
            "or run: pip install 'dask[distributed]'"
        ) from error
    try:
        client = distributed.Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {scheduler!r}. Start one with `dask scheduler`, "
            "and give the address that it prints, such as tcp://127.0.0.1:8786."
        ) from error
    with client:
        try:
            client.wait_for_workers(1, timeout=_WAIT_FOR_A_WORKER_SECONDS)
        except TimeoutError as error:
            raise InputError(
                f"The scheduler at {scheduler!r} has no workers. Run: dask worker {scheduler}"
            ) from error
        yield partial(_map_on_dask, client)


def _map_here(function: Callable[[A], R], tasks: Sequence[A], description: str) -> Iterator[R]:
    with progress(description, len(tasks)) as advance:
        for task in tasks:
            yield function(task)
            advance(1)


def _map_on_dask(
    client: Any, function: Callable[[A], R], tasks: Sequence[A], description: str
) -> Iterator[R]:
    """The scheduler gives a lost worker's tasks to another, so tasks must be safe to repeat."""
    # Binding the task keeps Dask from searching it for keys and futures.
    futures = (client.submit(partial(function, task), pure=False) for task in tasks)
    ahead = _TASKS_AHEAD * max(1, sum(client.nthreads().values()))
    running = deque(islice(futures, ahead))
    with progress(description, len(tasks)) as advance:
        while running:
            yield running.popleft().result()
            running.extend(islice(futures, 1))
            advance(1)
