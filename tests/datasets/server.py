"""A loopback server that plays a web host and Kaggle's API, and misbehaves on cue."""

import base64
import gzip
import hashlib
import json
import re
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import urlsplit

SECRET = "s3cret"
NOW = 1_800_000_000  # for dates in headers
PAGE = b"<!DOCTYPE html><html>Please sign in.</html>"
NOT_THE_FILE = {
    "page": PAGE,
    "long-page": PAGE + b"\n1, 2, 3" * 20_000,
    "packed-page": gzip.compress(PAGE),
    "json": json.dumps({"error": f"{SECRET} has expired"}).encode(),
    "text": f"Sorry, {SECRET} has expired.\nSign in, then try again.\n".encode(),
    "image": b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR",
    "empty": b"",
}


@contextmanager
def serving():
    with Server() as server:
        threading.Thread(target=server.serve_forever, args=[0.005], daemon=True).start()
        yield server
        server.closing.set()
        server.shutdown()


def _md5(content):
    return base64.b64encode(hashlib.md5(content).digest()).decode()


class Server(ThreadingHTTPServer):
    """Serves `content`. Each attempt to download it meets the next of `faults`, if any is left.

    A fault is a status code, or one of the names that `_Handler.do_GET` looks for.
    `checksums` is "google" (x-goog-hash), or says what the Content-MD5 covers:
    "body" (each reply's own) or "file" (the whole file, even on a 206).
    """

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.content = b""
        self.faults = []
        self.attempts = 0
        self.offsets = []
        self.checksums = "google"
        self.closed_ranges_only = False
        self.retry_after = "7"
        self.location = None
        self.login = None
        self.logins_seen = []
        self.kaggle_request = None
        self.stalled = threading.Event()
        self.closing = threading.Event()

    def next_fault(self):
        self.attempts += 1
        return str(self.faults.pop(0)) if self.faults else "none"

    def stall(self):
        self.stalled.set()
        self.closing.wait()

    def handle_error(self, request, client_address):
        """Clients hang up on purpose."""


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        request = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        self.server.logins_seen.append(self.headers["Authorization"])
        if self.path.endswith("/GetDataset"):
            return self._send_json(200, {"currentVersionNumber": 3})
        if self.path.endswith("/ListTreeDatasetFiles"):
            return self._send_json(200, {})
        self.server.kaggle_request = request
        fault = self.server.next_fault()
        if fault.isdecimal():
            return self._send_json(int(fault), {"code": int(fault), "message": "No."})
        if fault.startswith("in-body-"):
            return self._send_json(200, {"code": int(fault[-3:]), "message": f"Bad {SECRET}."})
        fault = fault.removeprefix("link-")
        if fault == "cut-json":
            return self._send(200, {"Content-Type": "application/json"}, f'{{"{SECRET}'.encode())
        # Kaggle's client follows the link again to resume, so the fault travels in the link.
        return self._send(302, {"Location": f"{self.server.url}/storage?{fault}&{SECRET}"}, b"")

    def do_GET(self):
        url = urlsplit(self.path)
        fault = url.query.partition("&")[0] if url.path == "/storage" else self.server.next_fault()
        if self.server.login not in (None, self.headers["Authorization"]):
            self._send(401, {}, b"")
        elif fault.isdecimal():
            wait = {"Retry-After": self.server.retry_after} if fault in ("429", "503") else {}
            self._send(int(fault), wait, b"")
        elif fault == "stall":
            self.server.stall()
        elif fault == "stall-in-body":
            self._send(200, {"Content-Length": 1000}, b"")
            self.server.stall()
        elif fault == "redirect":
            self._send(302, {"Location": self.server.location}, b"")
        elif fault == "bad-header":
            self.wfile.write(b"HTTP/1.0 404 Not Found\r\nno colon here\r\n\r\n")
        elif fault == "cut-page":
            self._send(200, {"Content-Length": 1000}, PAGE)
        elif fault == "range-of-page" and "Range" in self.headers:
            self._send(416, {"Content-Range": f"bytes */{len(PAGE)}"}, b"")
        elif fault in (*NOT_THE_FILE, "range-of-page"):
            self._send(200, {}, NOT_THE_FILE.get(fault, PAGE))
        else:
            self._send_file(fault)

    def _send_file(self, fault):
        content = self.server.content
        if fault == "short":
            content = content[: len(content) // 2]
        if fault == "no-length":
            return self._send(200, {"Content-Length": None}, content[: len(content) // 2])
        headers = {"ETag": f'"{_md5(content)}"', "Accept-Ranges": "bytes"}
        first, last = re.fullmatch(
            r"bytes=(\d+)-(\d*)", self.headers["Range"] or "bytes=0-"
        ).groups()
        offset, stop = int(first), min(int(last or len(content)) + 1, len(content))
        stale = (
            self.headers.get("If-Range", headers["ETag"]) != headers["ETag"]
            and fault != "no-if-range"
        )
        if stale or fault == "no-ranges" or (self.server.closed_ranges_only and not last):
            offset, stop = 0, len(content)
        if offset:
            headers["Content-Range"] = f"bytes {offset}-{stop - 1}/{len(content)}"
        self.server.offsets.append(offset)
        body = content[offset:stop]
        headers["Content-Length"] = len(body)
        headers |= {
            "google": {"x-goog-hash": f"md5={_md5(content)}"},
            "body": {"Content-MD5": _md5(body)},
            "file": {"Content-MD5": _md5(content)},
        }[self.server.checksums]
        if fault == "drop":
            body = body[:100]
        if fault == "drop-late":
            body = body[: len(body) // 2]
        if fault == "garble":
            body = body.replace(b"17", b"71")
        return self._send(206 if offset else 200, headers, body)

    def _send_json(self, status, value):
        self._send(status, {"Content-Type": "application/json"}, json.dumps(value).encode())

    def _send(self, status, headers, body):
        self.send_response(status)
        for name, value in ({"Content-Length": len(body)} | headers).items():
            if value is not None:
                self.send_header(name, str(value))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass
