"""A child process that runs functions, so that a hang or a crash costs only the call."""

import os
import pickle
import queue
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from typing import IO, Any, Self, TypeVar

from feedads.runtime.threads import Jobs, cores, map_on, serve

A = TypeVar("A")
R = TypeVar("R")

_ALONE_SECONDS = 0.5
_GONE = object()


class CallFailed(Exception):
    """The function raised an exception, or its process died."""


class Child:
    """Starts on first use, and again after a time-out or a crash.

    This uses `subprocess`, since a Dask worker may not have `multiprocessing` children.
    """

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._answers: queue.Queue[Any] = queue.Queue()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._stop()

    def call(self, function: Callable[[], R], seconds: float | None = None) -> R:
        """Return what a picklable function returns. Raises TimeoutError or CallFailed."""
        process = self._process or self._start()
        assert process.stdin is not None
        with suppress(OSError):  # a child that has died is reported below
            pickle.dump(function, process.stdin)
            process.stdin.flush()
        try:
            answer = self._answers.get(timeout=seconds)
        except queue.Empty:
            self._stop()
            raise TimeoutError from None
        if answer is _GONE:
            status = process.wait()
            self._stop()
            raise CallFailed(f"Its process ended with status {status}.")
        result: R
        result, failure = answer
        if failure is not None:
            raise CallFailed(failure)
        return result

    def kill(self) -> None:
        """End the process, from any thread. A call that is under way then fails."""
        if process := self._process:
            process.kill()

    def _start(self) -> subprocess.Popen[bytes]:
        # -P keeps a file in the working folder from shadowing a library.
        command = [sys.executable, "-P", "-m", __name__]
        self._process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        self._answers = queue.Queue()
        assert self._process.stdout is not None
        _relay(self._process.stdout, self._answers, partial(self._answers.put, _GONE))
        return self._process

    def _stop(self) -> None:
        if self._process is not None:
            self._process.kill()
            self._process.wait()
            assert self._process.stdin is not None
            with suppress(OSError):
                self._process.stdin.close()
        self._process = None


def map_in_processes(
    function: Callable[[A], R], tasks: Sequence[A], warm_up: Callable[[], object], halt: Any
) -> Iterator[R]:
    """Like `map_in_threads`, for a picklable function that holds the GIL.

    This process starts at once. Children join in if the work outlasts what they cost to start.
    """
    done = threading.Event()

    def in_child(child: Child, task: A) -> R:
        try:
            return child.call(partial(function, task))
        except CallFailed:
            if done.is_set():
                raise
            return function(task)  # which gives the real error, or the result after all

    def help_out(child: Child, jobs: Jobs) -> None:
        with child, suppress(CallFailed, OSError):
            if not done.wait(_ALONE_SECONDS):
                child.call(warm_up)
                serve(partial(in_child, child), jobs)

    children = [Child() for _ in range(min(cores(), len(tasks)) - 1)]
    helpers: list[Callable[[Jobs], None]] = [partial(help_out, child) for child in children]
    try:
        yield from map_on([partial(serve, function), *helpers], tasks, halt)
    finally:
        done.set()
        for child in children:
            child.kill()


def _relay(stream: IO[bytes], messages: queue.Queue[Any], at_end: Callable[[], None]) -> None:
    """Queue what arrives on a stream, in the background, and call `at_end` when it closes."""

    def listen() -> None:
        try:
            with stream, suppress(EOFError, pickle.UnpicklingError):
                while True:
                    messages.put(pickle.load(stream))
        finally:
            at_end()

    threading.Thread(target=listen, daemon=True).start()


def _serve() -> None:
    # The pipes move to new descriptors, so that a function's print() cannot corrupt them.
    requests, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    calls: queue.Queue[Callable[[], Any]] = queue.Queue()
    _relay(requests, calls, lambda: os._exit(0))  # a child never outlives its parent
    while True:
        function = calls.get()
        answer: tuple[Any, str | None]
        try:
            answer = (function(), None)
        except Exception as error:
            answer = (None, f"{type(error).__name__}: {error}")
        sys.stdout.flush()
        pickle.dump(answer, answers)
        answers.flush()


if __name__ == "__main__":
    with suppress(KeyboardInterrupt):
        _serve()
