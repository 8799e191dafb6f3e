"""One real server, started as the docs say."""

import asyncio
import json
import os
import re
import shlex
import shutil
import signal
import subprocess
from contextlib import ExitStack

import psutil
import pytest

from feedads.service import app
from feedads.service.limits import BODY_BYTES
from feedads.service.metrics import Metrics, new_counts
from tests.pages import DOCS, blocks
from tests.service.asking import ad, pages_of
from tests.service.running import JSON, paused, reply_on, serving

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("service")]

START, *EXAMPLES = blocks(DOCS / "serving.md", "console")
EMPTY = b'{"items": 1, "candidates": []}'


@pytest.fixture(scope="module")
def server():
    flags = shlex.split(START.splitlines()[0].removeprefix("$ feedads serve --port 8000"))
    # A folder that another program's environment names must not matter.
    with serving(*flags, PROMETHEUS_MULTIPROC_DIR="/no/such/folder") as running:
        yield running
        running.process.send_signal(signal.SIGTERM)
        assert (running.process.wait(60), running.log) == (0, "")


@pytest.mark.skipif(not (shutil.which("curl") and shutil.which("jq")), reason="needs curl and jq")
def test_the_examples_of_the_docs_print_what_it_shows(server, tmp_path):
    def as_run(text):
        return text.replace("http://127.0.0.1:8000", server.url)

    assert server.ready_line == as_run(START).splitlines(keepends=True)[1]
    assert len(EXAMPLES) >= 2
    for block in EXAMPLES:
        command, brace, shown = as_run(block).partition("\n{")
        env = os.environ | {"no_proxy": "127.0.0.1"}
        printed = subprocess.check_output(command[2:], shell=True, cwd=tmp_path, env=env)
        assert rounded(printed) == rounded(brace + shown)


def rounded(text):
    """The docs round the figures, and show only the start of a cursor."""
    answer = json.loads(text, parse_float=lambda number: round(float(number), 4))
    return answer | {"cursor": answer.get("cursor", "")[:12]}


def test_it_is_ready_and_describes_its_routes(server):
    assert server.ask("GET", "/healthz").json == {"status": "ready"}
    for path, methods in server.ask("GET", "/openapi.json").json["paths"].items():
        for method in methods:
            assert server.ask(method.upper(), path, EMPTY).status == 200


@pytest.mark.parametrize(
    ("line", "headers", "status", "field"),
    [
        ("GET /v1/allocate", JSON, 405, None),
        ("POST /healthz", JSON, 405, None),
        ("POST /v1/allocate/", JSON, 404, None),
        ("POST /v1/allocate?last=true", JSON, 400, "last"),
        ("POST /v1/allocate", {}, 415, "Content-Type"),
        ("POST /v1/allocate", {"Content-Type": "text/plain"}, 415, "Content-Type"),
        ("POST /v1/allocate", JSON | {"Content-Encoding": "gzip"}, 415, "Content-Encoding"),
    ],
)
def test_a_request_in_the_wrong_form_is_refused_in_json(server, line, headers, status, field):
    reply = server.ask(*line.split(), EMPTY, headers)
    assert (reply.status, reply.json["field"]) == (status, field)
    assert ("allow" in reply.headers) == (status == 405)
    takes = {"Content-Type": ["application/json", None], "Content-Encoding": [None, "identity"]}
    told = [reply.headers.get(name) for name in ("accept", "accept-encoding")]
    assert told == takes.get(field, [None, None])


def test_an_offer_of_http_2_is_declined_in_silence_on_a_connection_that_goes_on(server):
    offer = {
        "Connection": "Upgrade, HTTP2-Settings",
        "Upgrade": "h2c",
        "HTTP2-Settings": "AAMAAABk",
    }
    with server.connect() as connection:
        for _ in range(2):
            connection.request("POST", "/v1/allocate", EMPTY, JSON | offer)
            assert reply_on(connection).status == 200
    assert server.log == ""


def test_a_body_at_the_limit_is_read_in_chunks_and_with_a_charset(server):
    chunks = iter([EMPTY, b" " * (BODY_BYTES - len(EMPTY))])
    headers = {"Content-Type": "Application/JSON; charset=utf-8", "Content-Encoding": "UTF-8"}
    assert server.ask("POST", "/v1/allocate", chunks, headers).status == 200


@pytest.mark.parametrize(
    ("header", "sent"),
    [
        ({"Content-Length": BODY_BYTES + 1}, b""),
        ({"Transfer-Encoding": "chunked"}, b"%x\r\n" % 2**30 + b" " * (BODY_BYTES + 1)),
    ],
)
def test_a_body_past_the_limit_is_refused_before_it_ends(server, header, sent):
    with server.connect() as connection:
        connection.request("POST", "/v1/allocate", sent, JSON | header)
        reply = reply_on(connection)
    assert reply.status == 413
    assert "1,048,576 bytes" in reply.json["error"]


def test_a_long_integer_keeps_its_digits(server):
    reply = server.allocate({"items": 3, "candidates": [ad(2**100 + 1)]})
    assert reply.json["placements"][0]["ad"] == 2**100 + 1


def test_the_metrics_count_requests_pages_ads_and_warnings(server):
    def counts():
        return [
            server.metric("feedads_requests_total", route="/v1/allocate", status="200"),
            server.metric("feedads_requests_total", route="/v1/allocate", status="422"),
            server.metric("feedads_requests_total", route="other", status="404"),
            server.metric("feedads_page_seconds_count"),
            server.metric("feedads_page_seconds_bucket", le="+Inf"),
            server.metric("feedads_placements_total"),
            server.metric("feedads_warnings_total", kind="no_q_ad"),
        ]

    before = counts()
    server.allocate({"items": 9, "candidates": [ad(q_ad=0.1), ad("b")]})
    server.allocate({"items": 0})
    server.ask("GET", "/elsewhere")
    assert [now - then for now, then in zip(counts(), before, strict=True)] == [1, 1, 1, 1, 1, 2, 1]


def test_a_probe_does_not_wait_for_a_queue_of_large_pages(server):
    candidates = [ad(k, 1 + k / 400, q_ad=k / 4000) for k in range(400)]
    body = json.dumps({"items": 100, "candidates": [ad("first", slot=1, q_ad=0), *candidates]})
    with ExitStack() as stack:
        probe, *pool = (stack.enter_context(server.connect()) for _ in range(17))
        for connection in pool:
            connection.request("GET", "/healthz")
            reply_on(connection)
        before = server.metric("feedads_page_seconds_count")
        with paused(psutil.Process(server.process.pid)):
            for connection in pool:
                connection.request("POST", "/v1/allocate", body, JSON)
            probe.request("GET", "/metrics")  # which tells how many pages went before it
        counted = re.search(rb"^feedads_page_seconds_count (.*)", reply_on(probe).body, re.M)
        assert float(counted[1]) - before < len(pool) / 2
        assert {reply_on(each).status for each in pool} == {200}


def test_a_fault_of_the_service_is_answered_in_json_and_raised_for_the_log():
    async def receive():
        return {"type": "http.request", "body": EMPTY}

    async def send(message):
        sent.append(message)

    scope = {"type": "http", "method": "POST", "path": "/v1/allocate", "query_string": b""}
    scope["headers"] = [(b"content-type", b"application/json")]
    pages, sent = pages_of(), []
    pages.answer = lambda body: 1 / 0
    with pytest.raises(ZeroDivisionError):
        asyncio.run(app.make_app(pages, None, Metrics(new_counts(1), 0), 1)(scope, receive, send))
    assert (sent[0]["status"], json.loads(sent[1]["body"])["field"]) == (500, None)
