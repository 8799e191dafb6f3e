"""The processes that serve: starting, telling when they are ready, and stopping."""

import gc
import logging
import multiprocessing
import os
import signal
import socket
import tempfile
import threading
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial

import uvicorn
from starlette.types import ASGIApp
from uvicorn.supervisors import Multiprocess

from feedads.service.access import Address, reserve
from feedads.service.app import make_app
from feedads.service.limits import BODY_SECONDS
from feedads.service.metrics import FOLDER_VARIABLE, Metrics
from feedads.service.pages import Pages
from feedads.service.warming import load_kernels
from feedads.solve.policy import Policy

# Above the 60 seconds of common proxies, so that they and not we close an idle connection.
_IDLE_SECONDS = 75
# A worker that answers no ping for this long is replaced. Its imports come before the first.
_SILENT_SECONDS = 60


@dataclass(frozen=True)
class Service:
    """All that a worker needs. Calling it makes the application, with its kernels loaded."""

    policy: Policy
    token: bytes | None = field(repr=False)
    metrics_folder: str | None = None  # set where there are several workers
    exact_ids: bool = False

    def __call__(self) -> ASGIApp:
        if self.metrics_folder:
            threading.Thread(target=_stop_with_parent, daemon=True).start()
            load_kernels(self.policy)
        app = make_app(
            Pages(self.policy, self.exact_ids),
            self.token,
            Metrics(self.metrics_folder),
        )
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
    with reserve(address) as port:
        host, number = port.getsockname()[:2]
        announce = partial(on_ready, f"http://{f'[{host}]' if ':' in host else host}:{number}")
        if workers == 1:
            return _Alone(_config(service, workers), announce).serve_on(port)
        with tempfile.TemporaryDirectory(prefix="feedads-metrics-") as folder:
            os.environ[FOLDER_VARIABLE] = folder
            config = _config(replace(service, metrics_folder=folder), workers)
            return _Supervisor(config, port, announce).serve()


def _config(service: Service, workers: int) -> uvicorn.Config:
    return uvicorn.Config(
        service,
        factory=True,
        workers=workers,
        http="h11",  # which bounds the size of the headers, as httptools does not
        loop="asyncio",
        ws="none",
        lifespan="off",
        log_level="warning",
        access_log=False,
        proxy_headers=False,
        server_header=False,
        timeout_keep_alive=_IDLE_SECONDS,
        timeout_graceful_shutdown=BODY_SECONDS + 2,
        timeout_worker_healthcheck=_SILENT_SECONDS,
    )


def _stop_with_parent() -> None:
    """A worker that outlived a killed supervisor would keep the port."""
    if parent := multiprocessing.parent_process():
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
        self, config: uvicorn.Config, port: socket.socket, announce: Callable[[], None]
    ) -> None:
        self._ignores_hangup = "SIGHUP" in signal.Signals.__members__ and (
            signal.getsignal(signal.SIGHUP) is signal.SIG_IGN
        )
        super().__init__(config, [port])
        self._announce, self._has_started, self._has_failed = announce, False, False

    def serve(self) -> bool:
        self.run()
        return not self._has_failed

    def keep_subprocess_alive(self) -> None:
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

    def handle_hup(self) -> None:
        """Stop, as a single worker does. uvicorn would restart them, with the same settings."""
        if not self._ignores_hangup:
            self.should_exit.set()

    def terminate_all(self) -> None:
        super().terminate_all()
        for port in self.sockets:
            port.close()  # or else new connections would wait in its queue, and not be refused
