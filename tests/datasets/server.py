"""A loopback server that plays a web host and Kaggle's API, and misbehaves on cue."""

import base64
import hashlib
import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import urlsplit


class Server(ThreadingHTTPServer):
    """Serves `content`. Each attempt to download it meets the next of `faults`, if any is left.

    A fault is a status code, or one of the names that `_Handler.do_GET` looks for.
    """

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.content = b""
        self.faults = []
        self.attempts = 0
        self.offsets = []
        self.kaggle_request = None
        self.closing = threading.Event()

    def next_fault(self):
        self.attempts += 1
        return str(self.faults.pop(0)) if self.faults else "none"

    def handle_error(self, request, client_address):
        """Clients hang up on purpose."""


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        request = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        if self.path.endswith("/GetDataset"):
            return self._send_json(200, {"currentVersionNumber": 3})
        self.server.kaggle_request = request
        fault = self.server.next_fault()
        if fault.isdecimal():
            return self._send_json(int(fault), {"code": int(fault), "message": "No."})
        # Kaggle's client follows the link once by itself, so the fault travels in the link.
        return self._send(302, {"Location": f"{self.server.url}/storage?{fault}"}, b"")

    def do_GET(self):
        url = urlsplit(self.path)
        fault = url.query if url.path == "/storage" else self.server.next_fault()
        if fault.isdecimal():
            self._send(int(fault), {"Retry-After": "7"} if fault == "429" else {}, b"")
        elif fault == "stall":
            self.server.closing.wait()
        elif fault == "page":
            self._send(200, {}, b"<!DOCTYPE html><html>Please sign in.</html>")
        else:
            self._send_file(fault)

    def _send_file(self, fault):
        content = self.server.content
        if fault == "short":
            content = content[: len(content) // 2]
        if fault == "no-length":
            return self._send(200, {"Content-Length": None}, content[: len(content) // 2])
        md5 = base64.b64encode(hashlib.md5(content).digest()).decode()
        headers = {"ETag": f'"{md5}"', "x-goog-hash": f"md5={md5}", "Accept-Ranges": "bytes"}
        offset = int(self.headers.get("Range", "bytes=0-")[6:-1])
        stale = self.headers.get("If-Range") != headers["ETag"] and fault != "no-if-range"
        if stale or fault == "no-ranges":
            offset = 0
        if offset:
            headers["Content-Range"] = f"bytes {offset}-{len(content) - 1}/{len(content)}"
        self.server.offsets.append(offset)
        body = content[offset:]
        headers["Content-Length"] = len(body)
        if fault == "drop":
            body = body[:100]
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
