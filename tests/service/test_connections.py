"""Clients that fall silent, against a real server with short timeouts."""

import asyncio
import socket
import sys
import time
from contextlib import ExitStack, closing, suppress

import psutil
import pytest

from feedads.service.connections import Loop
from tests.service.running import JSON, reply_on, serving, wait_until

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("service")]

BEARER = {"Authorization": "Bearer t"}
POST = b"POST /v1/allocate HTTP/1.1\r\nHost: a\r\nContent-Type: application/json\r\n"
PROBE = b"GET /healthz HTTP/1.1\r\nHost: a\r\n\r\n"
# What a client sends, and the status that it gets before it is closed.
STALLS = {
    "nothing": (b"", b""),
    "half its headers": (POST, b""),
    "half its body": (POST + b"Authorization: Bearer t\r\nContent-Length: 999\r\n\r\n{", b"408"),
    "half a refused body": (POST + b"Content-Length: 999\r\n\r\n{", b"401"),
    "half its next request": (PROBE + POST, b"200"),
}


@pytest.fixture(scope="module")
def server():
    with serving(
        "--q", 0.1, "--read-timeout", 1, "--idle-timeout", 3, FEEDADS_TOKEN="t"
    ) as running:
        yield running
        assert running.log == ""


def held(server, clients):
    """Return the names of the clients whose connections the server has open."""
    connections = psutil.Process(server.process.pid).net_connections()
    ports = {each.raddr.port for each in connections if each.raddr}
    return {name for name, client in clients.items() if client.getsockname()[1] in ports}


def test_a_stalled_connection_is_closed_soon_and_an_idle_one_later(server):
    with ExitStack() as stack:

        def sending(data):
            client = stack.enter_context(socket.create_connection(("127.0.0.1", server.port), 30))
            client.sendall(data)
            return client

        clients = {name: sending(data) for name, (data, _) in STALLS.items()}
        clients["a byte at a time"] = dripping = sending(POST + b"X-Long: ")
        clients["reads no answer"] = sending(
            b"GET /openapi.json HTTP/1.1\r\nHost: a\r\nAuthorization: Bearer t\r\n\r\n" * 1000
        )
        clients["idle"] = sending(PROBE)
        clients["idle after a refusal"] = refused = sending(POST + b"Content-Length: 2\r\n\r\n")
        assert refused.recv(12) == b"HTTP/1.1 401"
        refused.sendall(b"{}")
        assert held(server, clients) == clients.keys()

        def stalled_ones_are_gone():
            with suppress(ConnectionError):
                dripping.sendall(b"a")
            return held(server, clients).isdisjoint([*STALLS, "a byte at a time"])

        wait_until(stalled_ones_are_gone)
        assert held(server, clients) >= {"idle", "idle after a refusal"}
        wait_until(lambda: not held(server, clients))
        for name, (_, status) in STALLS.items():
            assert clients[name].recv(12)[9:] == status


def test_a_request_that_arrives_in_pieces_is_answered(server):
    def pieces():
        for piece in (b'{"items"', b": 1}"):
            time.sleep(0.1)
            yield piece

    with server.connect() as connection:
        connection.request("POST", "/v1/allocate", pieces(), JSON | BEARER)
        assert reply_on(connection).status == 200


@pytest.mark.skipif(sys.platform != "linux", reason="sets another process's limit")
def test_more_silent_connections_than_files_give_way_to_a_probe(server):
    psutil.Process(server.process.pid).rlimit(psutil.RLIMIT_NOFILE, (128, 128))
    with ExitStack() as stack:
        address = "127.0.0.1", server.port
        silent = {k: stack.enter_context(socket.create_connection(address)) for k in range(200)}
        assert server.ask("GET", "/healthz").status == 200
        kept = held(server, silent)
    assert 199 in kept
    assert 0 not in kept


def test_workers_that_take_turns_share_a_pool_that_connects_at_once():
    takers = []

    class Taken(asyncio.Protocol):
        def connection_made(self, transport):
            takers.append(asyncio.get_running_loop())
            transport.abort()

    with ExitStack() as stack:
        port = stack.enter_context(socket.create_server(("127.0.0.1", 0)))
        loops = [stack.enter_context(closing(Loop())) for _ in range(2)]
        for loop in loops:
            serve = loop.create_server(Taken, sock=port.dup(), backlog=100)
            stack.callback(loop.run_until_complete(serve).close)
        for _ in range(16):
            stack.enter_context(socket.create_connection(port.getsockname(), 5))
        for loop in loops * 20:
            loop.call_soon(loop.stop)
            loop.run_forever()
    assert [takers.count(loop) for loop in loops] == [8, 8]
