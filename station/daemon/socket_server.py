"""The daemon's end of the Unix socket. Whoever may write to the socket may move a valve."""

from __future__ import annotations

import asyncio
import contextlib
import json
import logging
import socket
from typing import Any

from station.control import MAX_REQUEST_BYTES, SOCKET, address
from station.daemon.context import Station
from station.errors import InputError, StationError

log = logging.getLogger(__name__)

REQUEST_S = 10.0


class SocketServer:
    def __init__(self, station: Station) -> None:
        self._station = station
        self._path = station.config.station.data_dir / SOCKET
        self._server: asyncio.Server | None = None
        self._clients: set[asyncio.Task[None]] = set()

    async def open(self) -> None:
        listener = socket.socket(socket.AF_UNIX)
        try:
            self._path.unlink(missing_ok=True)  # left by a kill: the lock says that it is nobody's
            with address(self._path.parent) as where:
                listener.bind(where)
            self._path.chmod(0o660)
        except OSError as error:
            listener.close()
            text = f"cannot make {self._path}: {error.strerror}. Commands cannot reach us until a restart."
            self._station.alarms.set("", "socket", text, "warning")
            return
        self._server = await asyncio.start_unix_server(self._accept, sock=listener, limit=MAX_REQUEST_BYTES)

    async def close(self) -> None:
        if self._server:
            self._server.close()
            self._path.unlink(missing_ok=True)
        if self._clients:
            await asyncio.wait(self._clients, timeout=0.2)  # a last answer may be on its way
        for client in self._clients:
            client.cancel()
        await asyncio.gather(*self._clients, return_exceptions=True)

    def _accept(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        client = asyncio.create_task(self._serve(reader, writer))
        self._clients.add(client)
        client.add_done_callback(self._clients.discard)
        client.add_done_callback(lambda _: writer.close())

    async def _serve(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        async def send(**message: object) -> None:
            writer.write(json.dumps(message).encode() + b"\n")
            await writer.drain()

        async def stream(name: str, request: dict[str, Any]) -> None:
            async with contextlib.aclosing(self._station.streams[name](request)) as results:
                async for result in results:
                    await send(result=result)

        with contextlib.suppress(ConnectionError):
            try:
                action, request = await _request(reader)
                if action in self._station.streams:
                    await _while_connected(reader, asyncio.create_task(stream(action, request)))
                else:
                    await send(result=await self._station.act(action, request))
                await send(done=True)
            except StationError as error:
                await send(error=str(error), input=isinstance(error, InputError))
            except ConnectionError:
                raise
            except Exception:
                log.exception("a request failed")
                await send(error="the daemon could not do that. See its log.", input=False)


async def _request(reader: asyncio.StreamReader) -> tuple[str, dict[str, Any]]:
    with contextlib.suppress(ValueError, TimeoutError, RecursionError):
        match json.loads(await asyncio.wait_for(reader.readline(), REQUEST_S)):
            case {"action": str(action), "request": dict(request)}:
                return action, request
    raise InputError(
        f"a request is one line of JSON, with action and request, of up to {MAX_REQUEST_BYTES} bytes."
    )


async def _while_connected(reader: asyncio.StreamReader, work: asyncio.Task[None]) -> None:
    """A stream may be silent for long, so it would not notice by itself that nobody listens any more."""
    gone = asyncio.create_task(reader.read(1))
    try:
        await asyncio.wait([work, gone], return_when=asyncio.FIRST_COMPLETED)
        if not work.done():
            raise ConnectionResetError
        work.result()
    finally:
        work.cancel()
        gone.cancel()
        await asyncio.gather(work, gone, return_exceptions=True)
