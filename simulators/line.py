"""Carries requests to the instruments on a line, and their replies back as their faults leave them."""

from __future__ import annotations

import asyncio
from collections import deque
from collections.abc import Callable
from typing import Protocol

from simulators._front_end import FrontEnd
from simulators.faults import Faults

MAX_REQUEST_BYTES = 4096
MAX_UNSENT_BYTES = 1 << 20
KEPT_REQUESTS = 10_000
FRAGMENT_SECONDS = 0.001


class _Bus(Protocol):
    """What a line needs of its server."""

    instruments: list[FrontEnd]
    lines: set[Line]
    requests: deque[bytes]
    overlaps: int

    @property
    def faults(self) -> Faults: ...


class Line:
    """One connection, or the pseudo-terminal. Every instrument hears everything."""

    def __init__(self, server: _Bus, write: Callable[[bytes], None], cut: Callable[[], None]) -> None:
        self._server, self._write, self._cut = server, write, cut
        self._loop = asyncio.get_running_loop()
        self._received: dict[FrontEnd, bytearray] = {}
        self._held = b""
        self._delayed: dict[FrontEnd, deque[bytes]] = {}  # an instrument answers in order
        self._pieces: deque[bytes] = deque()
        self._open = True
        server.lines.add(self)

    def receive(self, data: bytes) -> None:
        server = self._server
        if any(self._delayed.values()):
            server.overlaps += 1
        if server.faults.echo:
            self.send(data, server.faults.fragments)
        self.release()
        for instrument in server.instruments:
            received = self._received.setdefault(instrument, bytearray())
            received += data
            while (request := instrument.take(received)) is not None:
                if instrument is server.instruments[0]:
                    server.requests.append(request)
                if not instrument.faults.silent and (reply := instrument.answer(request)):
                    self._reply(instrument, request, reply)
            del received[:-MAX_REQUEST_BYTES]

    def release(self) -> None:
        held, self._held = self._held, b""
        self.send(held, 0)

    def send(self, data: bytes, fragments: int) -> None:
        if not (data and self._open) or len(self._pieces) > MAX_UNSENT_BYTES:
            return
        idle, size = not self._pieces, fragments if fragments > 0 else len(data)
        self._pieces.extend(data[at : at + size] for at in range(0, len(data), size))
        if idle:
            self._pump()

    def close(self) -> None:
        if self._open:
            self._open = False
            self._server.lines.discard(self)
            self._cut()

    def _pump(self) -> None:
        if self._open:
            self._write(self._pieces.popleft())
            if self._pieces:
                self._loop.call_later(FRAGMENT_SECONDS, self._pump)

    def _reply(self, instrument: FrontEnd, request: bytes, reply: bytes) -> None:
        faults, delay = instrument.faults, 0.0
        if faults.only in request:
            delay = faults.delay
            if faults.spend("drop"):
                return
            if faults.spend("corrupt"):
                at = len(reply) // 2
                reply = reply[:at] + bytes([reply[at] ^ 1]) + reply[at + 1 :]
            if faults.spend("truncate"):
                reply = reply[: len(reply) // 2]
            if faults.spend("hold"):
                self._held += reply
                return
        waiting = self._delayed.setdefault(instrument, deque(maxlen=KEPT_REQUESTS))
        if waiting and delay <= 0:
            waiting[-1] += faults.junk + reply
        elif delay > 0:
            waiting.append(faults.junk + reply)
            self._loop.call_later(delay, self._send_oldest, waiting, faults)
        else:
            self.send(faults.junk + reply, faults.fragments)

    def _send_oldest(self, waiting: deque[bytes], faults: Faults) -> None:
        if waiting:
            self.send(waiting.popleft(), faults.fragments)
