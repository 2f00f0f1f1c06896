"""One serial port or TCP endpoint, shared by every instrument behind it, one request at a time."""

from __future__ import annotations

import asyncio
import os
from collections.abc import Callable, Hashable
from contextlib import suppress
from dataclasses import dataclass
from time import monotonic
from typing import Generic, TypeVar

from drivers.base import DriverError, LinkError, ProtocolError
from drivers.url import SerialUrl, TcpUrl, parse_url
from drivers.wire import Wire

__all__ = ["Link", "Links", "NoReplyError", "SerialUrl", "Tap", "TcpUrl", "parse_url"]

Reply = TypeVar("Reply")
Tap = Callable[[str, bytes], None]  # ("tx" or "rx", the bytes)

MAX_REPLY_BYTES = 8192
_FRAME_GAP_CHARACTERS = 3.5  # the silence that ends a Modbus RTU frame; it also lets RS-485 turn round


class NoReplyError(LinkError):
    """The link is open, but no reply came in time."""


@dataclass(slots=True)
class _Request(Generic[Reply]):
    data: bytes
    parse: Callable[[bytes], Reply | None]
    timeout: float
    kind: Hashable
    mirrored: bool
    sent: float = 0.0


class Link:
    """Opens itself when it is needed, and again after any loss."""

    def __init__(self, url: TcpUrl | SerialUrl) -> None:
        self.url = url
        self.taps: list[Tap] = []
        self.users = 0  # open sessions
        self.generation = 0  # counts openings: after each, another instrument may be at the far end
        self.echoes: bool | None = None  # whether the adapter repeats what we send, once that is known
        self._wire: Wire | None = None
        self._lock = asyncio.Lock()
        self._buffer = b""
        self._waiter: asyncio.Future[None] | None = None
        self._pending: _Request[object] | None = None  # sent, and neither answered nor timed out
        self._overdue: dict[Hashable, float] = {}
        self._silences = 0
        self._last_byte = 0.0
        self._ticket = 0
        self._callers = 0
        self._quiet = asyncio.Event()

    def ticket(self) -> int:
        """A 16-bit number that no recent request on this link has carried."""
        self._ticket = self._ticket % 0xFFFF + 1
        return self._ticket

    async def open(self) -> None:
        if self._wire is None or self._wire.transport.is_closing():
            async with self._lock:
                await self._ready()

    async def lull(self) -> None:
        """Return when nobody wants the link. A poll's requests follow each other without a lull."""
        while self._callers:
            self._quiet.clear()
            await self._quiet.wait()

    async def exchange(
        self,
        request: bytes,
        parse: Callable[[bytes], Reply | None],
        timeout: float,
        *,
        kind: Hashable = "any",
        mirrored: bool = False,
    ) -> Reply:
        """Send `request`, and return what `parse` makes of the bytes that follow.

        `parse` gets all that has arrived, less any echo. It returns None until its reply is complete, passes
        over whatever is not its reply, and raises a DriverError for a reply that is damaged or a refusal.

        Requests of one `kind` have replies that cannot be told apart. After one times out, that kind
        waits out a second time-out, so that the late reply is dropped; other kinds go ahead. None is for
        replies that carry a ticket. `mirrored` says that the reply is a copy of the request.
        """
        self._callers += 1
        try:
            while True:
                if self._overdue and (delay := self._overdue.get(kind, 0.0) - monotonic()) > 0:
                    await asyncio.sleep(delay)
                async with self._lock:
                    wire = await self._ready()
                    if self._overdue.get(kind, 0.0) > monotonic():
                        continue
                    self._overdue.pop(kind, None)
                    self._write(wire, request)
                    pending = _Request(request, parse, timeout, kind, mirrored, monotonic())
                    self._pending = pending  # type: ignore[assignment]
                    return await self._reply(wire, pending)
        finally:
            self._callers -= 1
            self._quiet.set()

    async def send(self, request: bytes) -> None:
        """Send a request that gets no reply."""
        async with self._lock:
            wire = await self._ready()
            self._write(wire, request)
            await asyncio.sleep(len(request) * wire.character_seconds)
            self._last_byte = monotonic()

    async def close(self) -> None:
        if self._wire is not None:
            wire = self._wire
            await wire.close()
            if self._wire is wire:
                self._wire = None

    async def _connect(self) -> Wire:
        wire = Wire(self._received, self._wake)
        await wire.open(self.url)
        return wire

    async def _ready(self) -> Wire:
        """An open wire on which nobody is talking."""
        if self._pending is not None and self._wire is not None:
            with suppress(DriverError):  # its caller was cancelled, but the instrument will still answer
                await self._reply(self._wire, self._pending)
        if self._wire is None or self._wire.transport.is_closing():
            await self.close()
            self._wire = await self._connect()
            self.generation += 1
            self._pending, self._silences = None, 0
        wire = self._wire
        if (gap := self._last_byte + _FRAME_GAP_CHARACTERS * wire.character_seconds - monotonic()) > 0:
            await asyncio.sleep(gap)
        return wire

    def _write(self, wire: Wire, data: bytes) -> None:
        self._buffer = b""
        for tap in tuple(self.taps):
            tap("tx", data)
        wire.transport.write(data)

    def _received(self, data: bytes) -> None:
        self._last_byte = monotonic()
        for tap in tuple(self.taps):
            tap("rx", data)
        if self._pending is not None:
            self._buffer = (self._buffer + data)[: MAX_REPLY_BYTES + 1]
            self._wake()

    def _wake(self) -> None:
        if self._waiter is not None and not self._waiter.done():
            self._waiter.set_result(None)

    async def _reply(self, wire: Wire, request: _Request[Reply]) -> Reply:
        loop = asyncio.get_running_loop()
        try:
            while True:
                if self._buffer and (reply := self._parse(request)) is not None:
                    self._pending, self._silences = None, 0
                    return reply
                if len(self._buffer) > MAX_REPLY_BYTES:
                    self._give_up(request)
                    raise ProtocolError(
                        f"{self.url} sent over {MAX_REPLY_BYTES} bytes and no reply. "
                        "Check the driver and the port, and turn the instrument's streaming off."
                    )
                if wire.transport.is_closing():
                    raise LinkError(f"lost the connection to {self.url}. Check the cable and the instrument.")
                on_the_wire = (len(request.data) + len(self._buffer)) * wire.character_seconds
                left = request.sent + request.timeout + on_the_wire - monotonic()
                if left <= 0:
                    raise self._timed_out(wire, request)
                self._waiter = loop.create_future()
                timer = loop.call_later(left, self._wake)
                try:
                    await self._waiter
                finally:
                    timer.cancel()
        except Exception:
            self._pending = None
            raise

    def _parse(self, request: _Request[Reply]) -> Reply | None:
        if request.mirrored and not self.echoes:
            return request.parse(self._buffer)
        _, echo, rest = self._buffer.partition(request.data)
        try:
            reply = request.parse(rest if echo else self._buffer)
        except ProtocolError:
            raise
        except DriverError:  # a refusal is a sound reply
            self.echoes, self._silences = bool(echo), 0
            raise
        if reply is not None and not request.mirrored:
            self.echoes = bool(echo)
        return reply

    def _give_up(self, request: _Request[Reply]) -> None:
        if request.kind is not None:
            now = monotonic()
            self._overdue = {kind: until for kind, until in self._overdue.items() if until > now}
            self._overdue[request.kind] = now + request.timeout

    def _timed_out(self, wire: Wire, request: _Request[Reply]) -> NoReplyError:
        self._give_up(request)
        # One silence may be one deaf instrument, or a first command that was ignored. Two in a row are
        # what a half-open connection or a wedged adapter looks like.
        self._silences += 1
        if self._silences >= 2:
            wire.abort()
        if stray := self._buffer.replace(request.data, b""):
            return NoReplyError(
                f"no sound reply from {self.url} within {request.timeout:g} s, only {stray[:40]!r}. "
                "Check the driver, the baud rate and the cable."
            )
        return NoReplyError(
            f"no reply from {self.url} within {request.timeout:g} s. "
            "Check the address, the cable and the instrument's port settings."
        )


class Links:
    """One link for each port or terminal server."""

    def __init__(self) -> None:
        self._links: dict[str, Link] = {}

    def get(self, url: str) -> Link:
        """Opens nothing yet. Raises ValueError for a bad url, or for one port at two speeds."""
        place = parse_url(url)
        if isinstance(place, TcpUrl):
            return self._links.setdefault(str(place), Link(place))
        for link in self._links.values():
            known = link.url
            if isinstance(known, SerialUrl) and os.path.realpath(known.path) == os.path.realpath(place.path):
                if (known.baud, known.format) != (place.baud, place.format):
                    raise ValueError(
                        f"{place} is used at {known.baud} {known.format} and at {place.baud} {place.format}. "
                        "Give every instrument on one port the same baud and format."
                    )
                return link
        return self._links.setdefault(str(place), Link(place))

    async def close(self) -> None:
        for link in self._links.values():
            await link.close()
