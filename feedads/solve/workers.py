"""Runs a function on a list of tasks, here or on Dask workers."""

import asyncio
import logging
import time
from collections import deque
from collections.abc import Callable, Collection, Iterator, Sequence
from concurrent.futures import CancelledError, Future, wait
from contextlib import contextmanager, suppress
from functools import partial
from importlib.metadata import PackageNotFoundError, version
from itertools import islice
from typing import Any, NamedTuple, Protocol, TypeVar

from feedads.model.errors import InputError
from feedads.runtime.progress import progress

A = TypeVar("A")
R = TypeVar("R")

_CONNECT_SECONDS = 10
_WAIT_FOR_A_WORKER_SECONDS = 60
_WAIT_FOR_THE_SCHEDULER_SECONDS = 60
_POLL_SECONDS = 0.5
# Results wait on the workers until they are read in order, so only this many per thread may.
_TASKS_AHEAD = 4

_log = logging.getLogger("feedads")


class Mapper(Protocol):
    def __call__(
        self,
        function: Callable[[A], R],
        tasks: Sequence[A],
        description: str,
        in_turn: bool = False,
    ) -> Iterator[R]:
        """Yield the results in the order of the tasks, and show progress.

        `in_turn`, a task is sent only once the result of the one before has been taken.
        """


@contextmanager
def workers(scheduler: str | None) -> Iterator[Mapper]:
    """Yield a mapper for the Dask scheduler at that address, or for this process if it is None.

    A fault of the cluster is an InputError. An error that a task raises comes through as it is.
    """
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

    def is_connected(_: logging.LogRecord) -> bool:
        return bool(client.status == "running")

    # Dask logs a traceback for a lost connection, which the InputError says in a line.
    dask_log = logging.getLogger("distributed.client")
    dask_log.addFilter(is_connected)
    try:
        yield _Cluster(client, scheduler).map
    finally:
        with suppress(OSError):
            client.close()
        dask_log.removeFilter(is_connected)


def _map_here(
    function: Callable[[A], R], tasks: Sequence[A], description: str, in_turn: bool = False
) -> Iterator[R]:
    with progress(description, len(tasks)) as advance:
        for task in tasks:
            yield function(task)
            advance(1)


class _Workers(NamedTuple):
    threads: int
    """Those of the workers that are not paused, or that still run a task."""
    paused: dict[str, int]
    """The memory limit of each paused worker, in bytes."""
    stranded: set[str]
    """The keys of the tasks that paused workers hold and have not begun."""


def _tasks_of(dask_worker: Any) -> tuple[bool, set[str]]:
    """On a worker, tell whether it runs a task, and which tasks it has yet to begin."""
    return bool(dask_worker.state.executing), {str(task.key) for task in dask_worker.state.ready}


class _Cluster:
    """A connected client, which watches the scheduler and its workers while it waits."""

    def __init__(self, client: Any, address: str) -> None:
        self._client, self._address = client, address
        self._version = version("feedads")
        self._checked: set[str] = set()
        with self._connected():
            # The scheduler unpickles the tasks too. `version` itself needs no feedads to run.
            try:
                theirs = client.run_on_scheduler(version, "feedads")
            except PackageNotFoundError as error:
                theirs = error
        self._check_version(f"The Dask scheduler at {address!r}", theirs)
        self._await_workers()

    def map(
        self,
        function: Callable[[A], R],
        tasks: Sequence[A],
        description: str,
        in_turn: bool = False,
    ) -> Iterator[R]:
        """The scheduler gives a lost worker's tasks to another, so they must be safe to repeat."""
        calls = (partial(function, task) for task in tasks)
        sent = ((call, self._submit(call)) for call in calls)
        running = deque(
            islice(sent, 1 if in_turn else _TASKS_AHEAD * self._await_workers().threads)
        )
        with progress(description, len(tasks)) as advance:
            while running:
                yield self._result(*running.popleft(), description)
                running.extend(islice(sent, 1))
                advance(1)

    def _submit(self, call: Callable[[], object]) -> Any:
        # A call that is already bound keeps Dask from searching the task for keys and futures.
        with self._connected():
            return self._client.submit(call, pure=False)

    def _transfer(self, future: Any) -> Future[Any] | None:
        """Return the finished transfer of a task's result, or None if the task is stranded."""
        # `future.result(timeout)` would start a slow transfer again after every time-out.
        # Without "skip", a transfer that is given up leaves a traceback in asyncio's log.
        with self._connected():
            transfer = self._client.gather(future, errors="skip", asynchronous=True)
            result = asyncio.run_coroutine_threadsafe(transfer, self._client.loop.asyncio_loop)
        try:
            while not wait([result], _POLL_SECONDS).done:
                if future.key in self._await_workers(future.done).stranded:
                    return None
        finally:
            result.cancel()
        return result

    def _result(self, call: Callable[[], object], future: Any, description: str) -> Any:
        from distributed import KilledWorker

        # Dask leaves a paused worker its next tasks for good, even while others are idle.
        while (result := self._transfer(future)) is None:
            with self._connected():
                future.cancel()
            future = self._submit(call)
        self._check_workers()  # one that has just joined may have run this task
        if future.status != "error":
            with self._connected():
                if future.cancelled():
                    raise CancelledError
                return result.result()
        try:
            return future.result()
        except KilledWorker as error:
            raise InputError(
                f"{description}: a task killed every Dask worker that tried it, the last at "
                f"{error.last_worker.address}. Its log gives the cause, which is often memory. "
                "If so, start workers with a higher --memory-limit or fewer threads."
            ) from error

    def _await_workers(self, is_done: Callable[[], bool] = lambda: False) -> _Workers:
        """Return the workers once any can work, or once they are no longer needed."""
        seconds, deadline = _WAIT_FOR_A_WORKER_SECONDS, None
        while not (found := self._check_workers()).threads and not is_done():
            fault, awaited, fix = self._lack_of_workers(found.paused)
            if deadline is None:
                _log.warning("%s. Waiting up to %g s for one to %s.", fault, seconds, awaited)
                deadline = time.monotonic() + seconds
            elif time.monotonic() > deadline:
                outcome = "resumed" if found.paused else "joined"
                raise InputError(
                    f"{fault}, and none {outcome} in {seconds:g} s. {fix}, and run this again."
                )
            time.sleep(_POLL_SECONDS)
        return found

    def _lack_of_workers(self, paused: dict[str, int]) -> tuple[str, str, str]:
        """Return the fault, what a worker could do to end it, and the fix."""
        if not paused:
            state = "has lost its last worker" if self._checked else "has no workers"
            fault = f"The Dask scheduler at {self._address!r} {state}"
            return fault, "join", f"Start one with `dask worker {self._address}`"
        worker, limit = min(paused.items())
        fault = (
            f"Every Dask worker has paused for lack of memory, such as the one at {worker}, "
            f"whose limit is {limit / 1e6:,.0f} MB"
        )
        return fault, "resume", "Start workers with a higher --memory-limit or fewer threads"

    def _check_workers(self) -> _Workers:
        """Compare each new worker's feedads with ours, and tell what the workers can do."""
        with self._connected():
            # `scheduler_info` makes this call too, but would wait for ever.
            everyone = self._client.sync(
                self._client.scheduler.identity,
                n_workers=-1,
                callback_timeout=_WAIT_FOR_THE_SCHEDULER_SECONDS,
            )["workers"]
        new = everyone.keys() - self._checked
        for worker, theirs in self._ask(new, version, "feedads").items():
            self._check_version(f"The Dask worker at {worker}", theirs)
            self._checked.add(worker)
        paused = {w: it["memory_limit"] for w, it in everyone.items() if it["status"] == "paused"}
        able, stranded = everyone.keys() - paused.keys(), set()
        for worker, answer in self._ask(paused, _tasks_of).items():
            if isinstance(answer, Exception):
                raise answer
            is_busy, not_begun = answer
            stranded |= not_begun
            if is_busy:  # it finishes that task, and may then have room again
                able.add(worker)
        return _Workers(sum(everyone[worker]["nthreads"] for worker in able), paused, stranded)

    def _ask(self, whom: Collection[str], *call: Any) -> dict[str, Any]:
        """Return each worker's answer or error, but for a worker that has just gone."""
        if not whom:
            return {}
        with self._connected():
            answers = self._client.run(*call, workers=sorted(whom), on_error="return")
        return {w: answer for w, answer in answers.items() if not isinstance(answer, OSError)}

    def _check_version(self, who: str, theirs: str | Exception) -> None:
        if theirs != self._version:
            found = f"has feedads {theirs}" if isinstance(theirs, str) else "lacks feedads"
            raise InputError(
                f"{who} {found}, but this is feedads {self._version}. "
                f"Install feedads {self._version} there, and restart it."
            )

    @contextmanager
    def _connected(self) -> Iterator[None]:
        """Guard calls to the scheduler, which fail in many ways once it is gone."""
        lost = InputError(
            f"The connection to the Dask scheduler at {self._address!r} was lost. "
            "Check that the scheduler is running, and run this again."
        )
        if self._client.status != "running":
            raise lost
        try:
            yield
        except Exception as error:
            if isinstance(error, OSError | CancelledError) or self._client.status != "running":
                raise lost from error
            raise
