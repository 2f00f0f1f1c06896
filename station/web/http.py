"""What every route shares: refusals, JSON in and out, and turns at the store."""

from __future__ import annotations

import asyncio
import gzip
import json
import math
from collections.abc import Awaitable, Callable
from typing import Any, TypeVar

import numpy as np
from aiohttp.web import BaseRequest, Response, StreamResponse

from station.daemon.context import Station
from station.errors import InputError, StationError
from station.operations import Operations

T = TypeVar("T")
Handler = Callable[[BaseRequest], Awaitable[StreamResponse]]
Routes = dict[tuple[str, str], Handler]  # by method and path

JSON = "application/json"
MOST_BODY_BYTES = 65_536
BODY_S = 10.0
MOST_WAITING_JOBS = 16
HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
    "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
    "require-trusted-types-for 'script'",
    "X-Content-Type-Options": "nosniff",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
    "Server": "nox-station",
}


class Refusal(StationError):
    def __init__(self, status: int, text: str, retry_after_s: int | None = None) -> None:
        super().__init__(text)
        self.status, self.retry_after_s = status, retry_after_s


def answer(body: bytes, kind: str, status: int = 200) -> Response:
    return Response(body=body, status=status, content_type=kind, charset="utf-8", headers=HEADERS)


def as_json(data: object, status: int = 200) -> Response:
    return answer(json.dumps(data, allow_nan=False).encode(), JSON, status)


def _encoded(data: object) -> bytes:
    """A key at a time, so that only one of a chart's columns is ever held as Python numbers."""
    if isinstance(data, dict):
        return b"{%s}" % b",".join(_encoded(str(key)) + b":" + _encoded(one) for key, one in data.items())
    if isinstance(data, np.ndarray):
        data = [number if math.isfinite(number) else None for number in np.round(data, 3).tolist()]
    return json.dumps(data, allow_nan=False, separators=(",", ":")).encode()


async def json_body(request: BaseRequest) -> dict[str, Any]:
    if request.content_type != JSON:  # which a form on another site cannot send
        raise Refusal(415, f"the request should be JSON. Send it with Content-Type: {JSON}.")
    body = b""
    try:
        async with asyncio.timeout(BODY_S):
            while len(body) <= MOST_BODY_BYTES and (piece := await request.content.readany()):
                body += piece
    except TimeoutError:
        raise Refusal(408, f"the request did not arrive within {BODY_S:g} s. Send it again.") from None
    if len(body) > MOST_BODY_BYTES:
        raise Refusal(413, f"the request is over the limit of {MOST_BODY_BYTES:,} bytes. Shorten its text.")
    try:
        data = json.loads(body or b"{}")
        json.dumps(data, allow_nan=False, ensure_ascii=False).encode()  # no NaN, and no half characters
    except (ValueError, RecursionError):
        data = None
    if not isinstance(data, dict):
        raise InputError('the request should be one JSON object in UTF-8, such as {"analyser": "nox1"}.')
    return data


class Desk:
    """Jobs for people who are looking. They have a thread of their own, and a queue of bounded length."""

    def __init__(self, station: Station) -> None:
        self._station = station
        self._waiting = 0
        self._turn = asyncio.Lock()

    async def run(self, job: Callable[[Operations], T], begun: bool = False) -> T:
        """The rest of an answer that has `begun` is never turned away."""
        if self._waiting >= MOST_WAITING_JOBS and not begun:
            raise Refusal(503, "the station is busy with other readers. Try again in a moment.", 2)
        self._waiting += 1
        try:
            async with self._turn:
                return await self._station.browse(job)
        finally:
            self._waiting -= 1

    async def json(self, request: BaseRequest, job: Callable[[Operations], object]) -> Response:
        """The job's result, encoded and packed on the same thread."""
        packed = "gzip" in request.headers.get("Accept-Encoding", "")

        def body(ops: Operations) -> bytes:
            text = _encoded(job(ops))
            return gzip.compress(text, 1) if packed else text

        response = answer(await self.run(body), JSON)
        if packed:
            response.headers["Content-Encoding"] = "gzip"
        return response
