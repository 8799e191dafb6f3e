"""A child process that runs functions, so that a hang or a crash costs only the call."""

import gc
import logging
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from typing import IO, Any, Self, TypeVar

import psutil

from feedads.runtime.machine import at_once
from feedads.runtime.threads import Jobs, map_on, serve

A = TypeVar("A")
R = TypeVar("R")

# Importing and compiling make millions of objects that stay, which the collector need not scan.
SELDOM = 100_000

# A child holds 128 MB once it has loaded the kernels. This leaves as much again for its work.
CHILD_BYTES = 256_000_000

_ALONE_SECONDS = 0.5
_GONE = object()
_FROM_OUTSIDE = [s for s in signal.Signals if s.name in ("SIGKILL", "SIGTERM", "SIGHUP", "SIGINT")]


class CallFailed(Exception):
    """The function raised an exception, or its process died."""


class Killed(CallFailed):
    """Its process was ended from outside, by a person or for lack of memory."""


class Child:
    """Starts on first use, and again after a time-out or a crash.

    This uses `subprocess`, since a Dask worker may not have `multiprocessing` children.
    """

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._answers: queue.Queue[Any] = queue.Queue()
        self._is_closed = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._is_closed = True  # another thread may still be calling it
        self._stop()

    def call(self, function: Callable[[], R], seconds: float | None = None) -> R:
        """Return what a picklable function returns. Raises TimeoutError or CallFailed."""
        if self._is_closed:
            raise Killed("Its process was ended.")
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
            kind = Killed if -status in _FROM_OUTSIDE else CallFailed
            raise kind(f"Its process ended with status {status}.")
        result: R
        result, failure = answer
        if failure is not None:
            raise CallFailed(failure)
        return result

    def kill(self) -> None:
        """End the process and its own, from any thread. A call that is under way then fails."""
        if (process := self._process) and process.returncode is None:
            _kill_family(process.pid)

    def _start(self) -> subprocess.Popen[bytes]:
        # -P keeps a file in the working folder from shadowing a library.
        command = [sys.executable, "-P", "-c", f"from {__name__} import _serve; _serve()"]
        self._process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        self._answers = queue.Queue()
        assert self._process.stdout is not None
        _relay(self._process.stdout, self._answers, partial(self._answers.put, _GONE))
        return self._process

    def _stop(self) -> None:
        if self._process is not None:
            self.kill()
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

    children = [Child() for _ in range(min(at_once(CHILD_BYTES), len(tasks)) - 1)]
    helpers: list[Callable[[Jobs], None]] = [partial(help_out, child) for child in children]
    try:
        yield from map_on([partial(serve, function), *helpers], tasks, halt)
    finally:
        done.set()
        for child in children:
            child.kill()


def _kill_family(pid: int) -> None:
    """A function may have started workers, which would otherwise run on."""
    with suppress(psutil.Error):
        for process in [*(parent := psutil.Process(pid)).children(recursive=True), parent]:
            with suppress(psutil.Error):
                process.kill()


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
    logging.getLogger("feedads.compiling").disabled = True  # that is for the parent to say
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # Ctrl-C ends it with no traceback
    gc.set_threshold(SELDOM)
    # The pipes move to new descriptors, so that a function's print() cannot corrupt them.
    requests, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    calls: queue.Queue[Callable[[], Any]] = queue.Queue()
    _relay(requests, calls, partial(_kill_family, os.getpid()))  # it never outlives its parent
    while True:
        function = calls.get()
        answer: tuple[Any, str | None]
        try:
            answer = (function(), None)
        except Exception as error:
            kind = "" if isinstance(error, CallFailed) else f"{type(error).__name__}: "
            answer = (None, f"{kind}{error}")
        sys.stdout.flush()
        pickle.dump(answer, answers)
        answers.flush()
