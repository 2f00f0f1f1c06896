"""Limits on connections, so that no client can hold the station's sockets or its time."""

from __future__ import annotations

import asyncio
import logging
from typing import Any

from aiohttp.web import BaseRequest, RequestHandler, Server, StreamResponse

from station.web.http import Handler

MOST_CONNECTIONS = 64
IDLE_S = 20.0  # to send a request's headers, or to take the end of an answer
ANSWER_S = 300.0
SPACING_S = 0.002  # between the starts of requests, which leaves the loop to the polls in a flood


class Connections(Server):
    def __init__(self, handler: Handler) -> None:
        silent = logging.Logger(__name__, logging.CRITICAL)  # aiohttp logs a traceback for each bad request
        super().__init__(
            self._in_turn, logger=silent, access_log=None, auto_decompress=False, lingering_time=2.0
        )
        self._answer = handler
        self._deadlines: dict[RequestHandler, asyncio.TimerHandle] = {}
        self._busy: set[RequestHandler] = set()
        self._turn = asyncio.Lock()

    def connection_made(self, handler: RequestHandler, transport: asyncio.Transport) -> None:
        super().connection_made(handler, transport)
        self._allow(handler, IDLE_S)
        if len(self._deadlines) > MOST_CONNECTIONS:
            # The one that has idled longest gives way; that is the newcomer only if all others are busy.
            self._drop(next(one for one in self._deadlines if one not in self._busy))

    def connection_lost(self, handler: RequestHandler, *cause: Any) -> None:
        super().connection_lost(handler, *cause)
        self._forget(handler)

    def drop_all(self) -> None:
        for handler in list(self._deadlines):
            self._drop(handler)

    async def _in_turn(self, request: BaseRequest) -> StreamResponse:
        connection = request.protocol
        self._busy.add(connection)
        self._allow(connection, ANSWER_S)
        try:
            async with self._turn:
                await asyncio.sleep(SPACING_S)
            if connection.transport is None:  # it hung up while it waited
                return StreamResponse()
            return await self._answer(request)
        finally:
            self._busy.discard(connection)
            self._allow(connection, IDLE_S)

    def _allow(self, handler: RequestHandler, seconds: float) -> None:
        self._forget(handler)
        if handler.transport is not None:
            self._deadlines[handler] = asyncio.get_running_loop().call_later(seconds, self._drop, handler)

    def _forget(self, handler: RequestHandler) -> None:
        if timer := self._deadlines.pop(handler, None):
            timer.cancel()

    def _drop(self, handler: RequestHandler) -> None:
        self._forget(handler)
        if handler.transport is not None:
            handler.transport.abort()
