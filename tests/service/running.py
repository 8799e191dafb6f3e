"""A real `feedads serve` on a free port of loopback."""

import json
import os
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import closing, contextmanager
from http.client import HTTPConnection
from typing import NamedTuple

import psutil
import pytest
from prometheus_client.parser import text_string_to_metric_families

JSON = {"Content-Type": "application/json"}


class Reply(NamedTuple):
    status: int
    headers: dict
    body: bytes

    @property
    def json(self):
        assert self.headers["content-type"] == "application/json"
        return json.loads(self.body)


def reply_on(connection):
    response = connection.getresponse()
    headers = {name.lower(): value for name, value in response.getheaders()}
    return Reply(response.status, headers, response.read())


class Server:
    def __init__(self, process, log, ready_line):
        self.process, self._log, self.ready_line = process, log, ready_line
        assert ready_line.startswith("Ready at http://127.0.0.1:"), self.log
        self.url = ready_line.split()[2]
        self.port = int(self.url.rpartition(":")[2])

    @property
    def log(self):
        """Its standard error, but for the note that a cold cache brings."""
        self._log.seek(0)
        return "".join(line for line in self._log if not line.startswith("feedads is compiling"))

    def connect(self):
        return closing(HTTPConnection("127.0.0.1", self.port, timeout=60))

    def ask(self, method, path, body=None, headers=JSON):
        with self.connect() as connection:
            connection.request(method, path, body, headers)
            return reply_on(connection)

    def allocate(self, request, **headers):
        return self.ask("POST", "/v1/allocate", json.dumps(request), JSON | headers)

    def metric(self, name, headers=JSON, **labels):
        families = text_string_to_metric_families(
            self.ask("GET", "/metrics", headers=headers).body.decode()
        )
        samples = [sample for family in families for sample in family.samples]
        return sum(each.value for each in samples if (each.name, each.labels) == (name, labels))


@contextmanager
def serving(*flags, drain=0, **variables):
    command = [sys.executable, "-m", "feedads", "serve", "--port", "0", *map(str, flags)]
    command += ["--drain", str(drain)]
    left_out = ("FEEDADS_TOKEN", "FEEDADS_ALWAYS_COMPILE")
    env = {name: value for name, value in os.environ.items() if name not in left_out} | variables
    with (
        tempfile.TemporaryFile("a+") as log,
        subprocess.Popen(
            command, env=env, stdout=subprocess.PIPE, stderr=log, text=True
        ) as process,
    ):
        try:
            yield Server(process, log, process.stdout.readline())
        finally:
            process.send_signal(signal.SIGTERM)
            try:
                process.wait(60)
            finally:
                process.kill()


def wait_until(condition):
    for _ in range(1200):
        if condition():
            return
        time.sleep(0.05)
    pytest.fail("It never happened.")


@contextmanager
def paused(worker):
    worker.suspend()
    try:
        wait_until(lambda: worker.status() == psutil.STATUS_STOPPED)
        yield
    finally:
        worker.resume()
