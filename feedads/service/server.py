"""The processes that serve: starting, telling when they are ready, and stopping."""

import ctypes
import gc
import logging
import multiprocessing
import os
import signal
import socket
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from multiprocessing.process import BaseProcess
from typing import Any, NamedTuple, cast

import uvicorn
from starlette.types import ASGIApp
from uvicorn.supervisors import Multiprocess

from feedads.service.access import Address, reserve
from feedads.service.app import make_app
from feedads.service.connections import Connection, Loop
from feedads.service.metrics import Counts, Metrics, new_counts
from feedads.service.pages import Pages
from feedads.service.warming import load_kernels
from feedads.solve.policy import Policy

# An answer closes a connection this old, so that a client's pool finds new or idle workers.
_CONNECTION_SECONDS = 10
# A worker that answers no ping for this long is replaced. Its imports come before the first.
_SILENT_SECONDS = 60

Pids = ctypes.Array[ctypes.c_int64]


class Timeouts(NamedTuple):
    """In seconds."""

    read: int  # for a request's headers, and again for its body
    idle: int  # between two requests on a connection
    drain: int  # from a signal to the closing of the port


@dataclass(frozen=True)
class Service:
    policy: Policy
    token: bytes | None = field(repr=False)
    timeouts: Timeouts
    exact_ids: bool = False

    def app(self, metrics: Metrics) -> ASGIApp:
        app = make_app(Pages(self.policy, self.exact_ids), self.token, metrics, self.timeouts.read)
        # A full collection would walk all of numba's objects, and stall a request while it did.
        gc.collect()
        gc.freeze()
        return app


def run(service: Service, address: Address, workers: int, on_ready: Callable[[str], None]) -> bool:
    """Serve until a signal says to stop, and return False if a worker could not start instead.

    No worker accepts a connection before its kernels are loaded. `on_ready` gets the URL once
    all of them do.
    """
    reserve(address).close()  # so that a port in use is reported before any wait
    load_kernels(service.policy)  # here first, so that a cold cache is compiled only once
    counts, timeouts = new_counts(workers), service.timeouts
    with reserve(address) as port:
        host, number = port.getsockname()[:2]
        announce = partial(on_ready, f"http://{f'[{host}]' if ':' in host else host}:{number}")
        if workers == 1:
            config = _config(partial(service.app, Metrics(counts, 0)), timeouts, workers)
            return _Alone(config, announce).serve_on(port)
        pids = multiprocessing.RawArray(ctypes.c_int64, workers)
        config = _config(partial(_start_worker, service, counts, pids), timeouts, workers)
        return _Supervisor(config, port, pids, announce).serve()


def _config(app: Callable[[], ASGIApp], timeouts: Timeouts, workers: int) -> uvicorn.Config:
    return uvicorn.Config(
        app,
        factory=True,
        workers=workers,
        # It rests on h11, which bounds the size of the headers, as httptools does not.
        http=cast(Any, partial(Connection, timeouts.read)),
        loop=f"{Loop.__module__}:{Loop.__name__}",
        ws="none",
        lifespan="off",
        log_level="warning",
        access_log=False,
        proxy_headers=False,
        server_header=False,
        limit_connection_max_age=_CONNECTION_SECONDS,
        timeout_keep_alive=timeouts.idle,
        timeout_lame_duck=timeouts.drain,
        timeout_graceful_shutdown=timeouts.read + 2,
        timeout_worker_healthcheck=_SILENT_SECONDS,
    )


def _start_worker(service: Service, counts: Counts, pids: Pids) -> ASGIApp:
    """A worker's place among the `pids` is its row of the counts, which a replacement takes on."""
    parent = multiprocessing.parent_process()
    assert parent is not None
    threading.Thread(target=_stop_after, args=[parent], daemon=True).start()
    load_kernels(service.policy)
    while os.getpid() not in pids[:] and parent.is_alive():
        time.sleep(0.1)
    return service.app(Metrics(counts, pids[:].index(os.getpid())))


def _stop_after(parent: BaseProcess) -> None:
    """A worker that outlived a killed supervisor would keep the port."""
    parent.join()
    signal.raise_signal(signal.SIGTERM)


class _Alone(uvicorn.Server):
    def __init__(self, config: uvicorn.Config, announce: Callable[[], None]) -> None:
        super().__init__(config)
        self._announce = announce

    def serve_on(self, port: socket.socket) -> bool:
        # uvicorn passes a signal on to the handler before its own, once it has stopped. The
        # command's handler would turn that clean stop into an interruption.
        for each in signal.Signals:
            is_stop = each.name in ("SIGINT", "SIGTERM", "SIGHUP")
            if is_stop and signal.getsignal(each) is not signal.SIG_IGN:
                signal.signal(each, self.handle_exit)
        self.run([port])
        return True

    async def startup(self, sockets: list[socket.socket] | None = None) -> None:
        await super().startup(sockets)
        self._announce()


class _Supervisor(Multiprocess):
    """uvicorn's, which replaces a worker that dies. This one gives up if they never start."""

    def __init__(
        self, config: uvicorn.Config, port: socket.socket, pids: Pids, announce: Callable[[], None]
    ) -> None:
        self._ignores_hangup = "SIGHUP" in signal.Signals.__members__ and (
            signal.getsignal(signal.SIGHUP) is signal.SIG_IGN
        )
        super().__init__(config, [port])
        self._announce, self._has_started, self._has_failed = announce, False, False
        self._pids = pids

    def serve(self) -> bool:
        self.run()
        return not self._has_failed

    def keep_subprocess_alive(self) -> None:
        self._pids[:] = [worker.pid or 0 for worker in self.processes]
        if self.should_exit.is_set():
            return
        for worker in self.processes:
            if worker.exitcode is not None:
                self._has_failed = not self._has_started
                sequel = "before it could serve" if self._has_failed else "and is being replaced"
                logging.getLogger("feedads").warning(
                    "Worker %s ended with status %s %s.", worker.pid, worker.exitcode, sequel
                )
        if self._has_failed:
            self.should_exit.set()
        elif self._has_started:
            super().keep_subprocess_alive()
        elif all(worker.is_ready(timeout=1) for worker in self.processes):
            self._has_started = True
            self._announce()

    def handle_ttin(self) -> None:
        """uvicorn would add a worker or remove one, but each has its row of the counts."""

    handle_ttou = handle_ttin

    def handle_hup(self) -> None:
        """Stop, as a single worker does. uvicorn would restart them, with the same settings."""
        if not self._ignores_hangup:
            self.should_exit.set()

    def terminate_all(self) -> None:
        super().terminate_all()
        for port in self.sockets:
            port.close()  # or else new connections would wait in its queue, and not be refused
