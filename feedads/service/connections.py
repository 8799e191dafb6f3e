"""What uvicorn has no setting for: how connections are accepted, and when silent ones go."""

import asyncio
import math
import os
from typing import Any, cast

import h11
from uvicorn.protocols.http.h11_impl import H11Protocol

_SPARE_FILES = 64  # for all that a worker opens besides connections
_SELECT_FILES = 512  # on Windows
_GRACE_SECONDS = 0.5  # in which a slow body gets its 408


class Loop(asyncio.SelectorEventLoop):
    """Accepts one connection in each turn.

    asyncio takes a whole backlog at once. That would leave other workers none of a client's pool,
    and could use up the files before a `Connection` can make room.
    """

    async def create_server(self, *arguments: Any, **keywords: Any) -> asyncio.Server:
        backlog, keywords["backlog"] = keywords["backlog"], 1  # which is also how many it takes
        server = await super().create_server(*arguments, **keywords)
        keywords["sock"].listen(backlog)
        return server


class Connection(H11Protocol):
    """Has a deadline whenever it waits for its client: to send, to go on sending, or to read.

    uvicorn's own timer runs only from an answer to the next byte.
    """

    def __init__(self, read_seconds: float, **keywords: Any) -> None:
        super().__init__(**keywords)
        self.app_state = {"server": self.server_state}
        self._read_seconds = read_seconds + _GRACE_SECONDS
        self._stage = self.cycle, False  # the latest request, and whether it is over
        self._start_timer(self._read_seconds)

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        if len(self.connections) > _most_connections():
            waiting = (each for each in cast(set[Connection], self.connections) if each._waits)
            min(waiting, key=lambda each: each._since)._drop()

    def connection_lost(self, exc: Exception | None) -> None:
        super().connection_lost(exc)
        self._timer.cancel()
        self._unset_keepalive_if_required()  # which uvicorn leaves running after a reset

    def data_received(self, data: bytes) -> None:
        super().data_received(data)
        self._follow_stage()

    def on_response_complete(self) -> None:
        super().on_response_complete()
        self._follow_stage()

    def _should_upgrade(self) -> bool:
        """Java's client offers HTTP/2 with each request. Declining it is worth no warning."""
        return False

    @property
    def _waits(self) -> bool:
        cycle = self.cycle
        return not cycle or cycle.more_body or cycle.response_complete or self.flow.write_paused

    def _follow_stage(self) -> None:
        """More bytes of the same headers or body buy no more time."""
        is_idle = self.conn.their_state is h11.IDLE and not self.conn.trailing_data[0]
        if (stage := (self.cycle, is_idle)) != self._stage:
            self._stage = stage
            self._timer.cancel()
            self._start_timer(self.timeout_keep_alive if is_idle else self._read_seconds)

    def _start_timer(self, seconds: float) -> None:
        self._since = self.loop.time()
        self._timer: asyncio.TimerHandle = self.loop.call_later(seconds, self._expire)

    def _expire(self) -> None:
        if self._waits:
            self._drop()
        else:
            self._start_timer(self._read_seconds)

    def _drop(self) -> None:
        self.connections.discard(self)
        if self.transport:
            self.transport.abort()  # `close` would wait for the client to read


def _most_connections() -> float:
    files = os.sysconf("SC_OPEN_MAX") if os.name == "posix" else _SELECT_FILES
    return max(files - _SPARE_FILES, files // 2) if files > 0 else math.inf
