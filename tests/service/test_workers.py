"""A real server with two workers, a token and fitted rates."""

import json
import signal
import socket
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import polars as pl
import psutil
import pytest

import feedads
from tests.service.asking import ad
from tests.service.running import JSON, paused, reply_on, serving, wait_until

pytestmark = [
    pytest.mark.slow,
    pytest.mark.xdist_group("service"),
    pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals"),
]

TOKEN = "s3cret-token"
BEARER = {"Authorization": f"Bearer {TOKEN}"}
PAGE = {"items": 4, "candidates": [ad()]}


@pytest.fixture(scope="module")
def rates():
    return feedads.fit_attention(
        pl.DataFrame({"length": np.random.default_rng(0).geometric(0.2, 500)})
    )


@pytest.fixture(scope="module")
def server(rates, tmp_path_factory):
    """Its end is the test of a clean stop."""
    folder = tmp_path_factory.mktemp("service")
    rates.write_json(file := folder / "rates.json")
    flags = "--workers", 2, "--attention", file, "--q-ad", 0.2
    with serving(*flags, FEEDADS_TOKEN=TOKEN, TMPDIR=str(folder)) as running:
        assert list(folder.iterdir()) == [file]  # so a cleaner of that folder does no harm
        yield running
        workers = workers_of(running)
        stop_during_a_request(running)
        assert not any(each.is_running() for each in workers)
        assert TOKEN not in running.log + running.ready_line
        assert "Traceback" not in running.log


def workers_of(server):
    children = psutil.Process(server.process.pid).children()
    return [each for each in children if "--multiprocessing-fork" in each.cmdline()]


def stop_during_a_request(server):
    body = json.dumps(PAGE).encode()
    headers = BEARER | {"Content-Type": "application/json", "Content-Length": len(body)}
    with server.connect() as connection:
        connection.request("POST", "/v1/allocate", headers=headers | {"Expect": "100-continue"})
        assert connection.sock.recv(100).startswith(b"HTTP/1.1 100")  # so it is in flight
        server.process.send_signal(signal.SIGTERM)
        wait_until(lambda: is_refused(server))
        connection.send(body)
        assert len(reply_on(connection).json["placements"]) == 1
    assert server.process.wait(60) == 0


def is_refused(server):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", server.port)) != 0


@pytest.mark.parametrize("header", [None, "Bearer", "Bearer s3cret", "Bearer é", f"Basic {TOKEN}"])
def test_all_but_the_health_check_needs_the_token(server, header):
    headers = {"Authorization": header} if header else {}
    is_wrong = header and header.startswith("Bearer")
    challenge = 'Bearer realm="feedads"' + (', error="invalid_token"' if is_wrong else "")
    for method, path in [("POST", "/v1/allocate"), ("GET", "/metrics"), ("GET", "/openapi.json")]:
        reply = server.ask(method, path, headers=headers)
        assert (reply.status, reply.json["field"]) == (401, "Authorization")
        assert reply.headers["www-authenticate"] == challenge
    assert server.ask("GET", "/healthz", headers=headers).status == 200


def test_each_worker_gives_the_same_page_and_the_metrics_of_both(server, rates):
    before, workers = server.metric("feedads_page_seconds_count", BEARER), workers_of(server)
    assert len(workers) == 2
    for asked, other in enumerate(workers, 1):
        with paused(other):
            (placement,) = server.allocate(PAGE, **BEARER).json["placements"]
            assert placement["reach"] == pytest.approx(1 - rates.q)
            assert server.metric("feedads_page_seconds_count", BEARER) == before + asked


def test_a_worker_that_dies_is_replaced_and_its_counts_are_kept(server):
    doomed, other = workers_of(server)
    with paused(other):
        server.allocate(PAGE, **BEARER)
    before = server.metric("feedads_page_seconds_count", BEARER)
    doomed.kill()
    wait_until(lambda: not psutil.pid_exists(doomed.pid) and len(workers_of(server)) == 2)
    with paused(other):
        assert server.metric("feedads_page_seconds_count", BEARER) == before > 0
    assert f"Worker {doomed.pid} ended with status -9" in server.log


def test_a_stopping_server_loses_no_request_of_clients_that_follow_its_health():
    def send_until_drained(_):
        """As behind a balancer, which goes on sending for a while after a probe has failed."""
        replies = []
        with alone.connect() as connection:
            while sum(each.headers.get("connection") == "close" for each in replies) < 5:
                connection.request("POST", "/v1/allocate", json.dumps(PAGE), JSON)
                replies.append(reply_on(connection))
        return {each.status for each in replies}

    with serving("--q", 0.1, drain=2) as alone, ThreadPoolExecutor(4) as clients:
        statuses = clients.map(send_until_drained, range(4))
        wait_until(lambda: alone.metric("feedads_page_seconds_count") > 20)
        alone.process.send_signal(signal.SIGTERM)
        wait_until(lambda: alone.ask("GET", "/healthz").status == 503)
        assert list(statuses) == [{200}] * 4
        stop_during_a_request(alone)
        assert alone.log == ""
