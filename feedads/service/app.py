"""The routes, as an ASGI application."""

import asyncio
import time
from collections.abc import Mapping

from pydantic_core import to_json
from starlette.applications import Starlette
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request
from starlette.responses import Response
from starlette.routing import Route
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from feedads.files.wording import listed
from feedads.service.access import check_bearer
from feedads.service.limits import BODY_BYTES
from feedads.service.metrics import CONTENT_TYPE, Metrics
from feedads.service.openapi import ALLOCATE, HEALTH, METRICS, OPENAPI, ROUTES, describe
from feedads.service.pages import Pages
from feedads.service.remarks import Refusal, as_json, clipped
from feedads.service.schema import Error

_JSON = "application/json"
_UNPACKED = ("", "identity", "utf-8")  # clients of Apache's library often name the charset there
# After solving for so long, the loop gets enough turns to accept and answer a probe.
_SLICE_SECONDS, _FREE_TURNS = 0.01, 8


def make_app(pages: Pages, token: bytes | None, metrics: Metrics, read_seconds: float) -> ASGIApp:
    """Pages are solved on the event loop: most take less time than a thread would cost."""
    description, queue, worked = describe(pages, token is not None), asyncio.Lock(), 0.0

    def admit(request: Request) -> None:
        if token is not None:
            check_bearer(request.headers.get("authorization", ""), token)

    async def allocate(request: Request) -> Response:
        nonlocal worked
        admit(request)
        body = await _json_body(request, read_seconds)
        async with queue:
            if worked > _SLICE_SECONDS:
                worked = 0.0
                for _ in range(_FREE_TURNS):
                    await asyncio.sleep(0)
            start = time.perf_counter()
            try:
                answered = pages.answer(body)
            finally:
                worked += (seconds := time.perf_counter() - start)
        metrics.count_page(answered, seconds)
        return _json(answered.response)

    async def health(request: Request) -> Response:
        if request.state.server.lame_duck:
            raise Refusal(None, "The server is stopping. Send new requests to another.", 503)
        return _json({"status": "ready"})

    async def measured(request: Request) -> Response:
        admit(request)
        return Response(metrics.text(), media_type=CONTENT_TYPE)

    async def described(request: Request) -> Response:
        admit(request)
        return _json(description)

    app = Starlette(
        routes=[
            Route(ALLOCATE, allocate, methods=["POST"]),
            Route(HEALTH, health),
            Route(METRICS, measured),
            Route(OPENAPI, described),
        ],
        exception_handlers=dict.fromkeys([Refusal, HTTPException, Exception], _explain),
    )
    app.router.redirect_slashes = False
    return _counting(app, metrics)


async def _json_body(request: Request, seconds: float) -> bytes:
    """Stops reading at the limit, whether or not the length was declared."""
    headers = request.headers
    if request.scope["query_string"]:
        name = clipped(next(iter(request.query_params), ""))
        raise Refusal(name, f"The URL has a query, {as_json(name)}. Put fields in the body.", 400)
    if (kind := headers.get("content-type", "")).partition(";")[0].strip().lower() != _JSON:
        found = as_json(kind) if kind else "missing"
        message = f"Content-Type is {found}, but must be {_JSON}."
        raise Refusal("Content-Type", message, 415, {"Accept": _JSON})
    if (packing := headers.get("content-encoding", "")).lower() not in _UNPACKED:
        message = f"Content-Encoding is {as_json(packing)}. Send the body uncompressed."
        raise Refusal("Content-Encoding", message, 415, {"Accept-Encoding": "identity"})
    _check_size(int(headers.get("content-length", 0)))
    body = bytearray()
    try:
        async with asyncio.timeout(seconds):
            async for chunk in request.stream():
                body += chunk
                _check_size(len(body))
    except TimeoutError:
        message = f"The body took over {seconds} seconds to arrive. Send it again."
        raise Refusal(None, message, 408, {"Connection": "close"}) from None
    except ClientDisconnect:
        raise Refusal(None, "The connection closed before the body ended.", 400) from None
    return bytes(body)


def _check_size(size: int) -> None:
    if size > BODY_BYTES:
        message = f"The body is above the limit of {BODY_BYTES:,} bytes. Send fewer candidates."
        raise Refusal(None, message, 413)


async def _explain(request: Request, error: Exception) -> Response:
    """Starlette raises an unexpected error again after this, and uvicorn logs it."""
    if isinstance(error, Refusal):
        return _json(Error(error=error.message, field=error.field), error.status, error.headers)
    if not isinstance(error, HTTPException):
        message = "The service failed on this request, and logged why. Show the page with no ads."
        return _json(Error(error=message, field=None), 500)
    path = request.scope["path"]
    if error.status_code == 405:
        message = f"{path} takes {'POST' if path == ALLOCATE else 'GET'}, and no other method."
    else:
        message = f"There is no route {as_json(path)}. The routes are {listed(ROUTES)}."
    return _json(Error(error=message, field=None), error.status_code, error.headers)


def _json(value: object, status: int = 200, headers: Mapping[str, str] | None = None) -> Response:
    return Response(to_json(value), status, headers, _JSON)


def _counting(app: ASGIApp, metrics: Metrics) -> ASGIApp:
    """Count each answer before it is sent, so that a client never sees one that is not counted."""

    async def counted(scope: Scope, receive: Receive, send: Send) -> None:
        async def count_and_send(message: Message) -> None:
            if message["type"] == "http.response.start":
                metrics.count_request(scope["path"], message["status"])
            await send(message)

        await app(scope, receive, count_and_send)

    return counted
