"""Puts instruments on a TCP port or a pseudo-terminal."""

from __future__ import annotations

import asyncio
import os
import socket
import struct
import tempfile
import tty
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from pathlib import Path
from typing import cast
from urllib.parse import quote

from simulators._front_end import FrontEnd as FrontEnd
from simulators._front_end import take_line as take_line
from simulators.errors import SimulatorError
from simulators.faults import Faults
from simulators.line import KEPT_REQUESTS, MAX_REQUEST_BYTES, MAX_UNSENT_BYTES, Line

UNASKED_SECONDS = 0.05


class _Connection(asyncio.Protocol):
    def __init__(self, server: Server) -> None:
        self._server = server

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        self._line = Line(self._server, self._write, self._reset)
        if not self._server.present:
            self._line.close()

    def data_received(self, data: bytes) -> None:
        self._line.receive(data)

    def connection_lost(self, exc: Exception | None) -> None:
        self._line.close()

    def _write(self, data: bytes) -> None:
        if not self._transport.is_closing() and self._transport.get_write_buffer_size() < MAX_UNSENT_BYTES:
            self._transport.write(data)

    def _reset(self) -> None:
        with suppress(OSError):
            no_linger = struct.pack("ii", 1, 0)
            self._transport.get_extra_info("socket").setsockopt(
                socket.SOL_SOCKET, socket.SO_LINGER, no_linger
            )
        self._transport.abort()


class Server(ABC):
    """A bus of one or more instruments. `faults`, `driver` and `options` are the first one's."""

    url: str

    def __init__(self, instruments: tuple[FrontEnd, ...]) -> None:
        self.instruments = list(instruments)
        self.driver, self.options = instruments[0].driver, instruments[0].options
        self.lines: set[Line] = set()
        self.requests: deque[bytes] = deque(maxlen=KEPT_REQUESTS)  # as the first instrument framed them
        self.overlaps = 0  # requests that came while a delayed reply was due
        self.present = False

    @property
    def faults(self) -> Faults:
        return self.instruments[0].faults

    def release(self) -> None:
        """Send the replies that `faults.hold` kept back, without waiting for the next request."""
        for line in list(self.lines):
            line.release()

    def reset(self) -> None:
        """Reset every connection, or replug the adapter."""
        self.vanish()
        self.come_back()

    def vanish(self) -> None:
        """Unplug. A TCP port stays ours, so that nobody else is given it, and resets whoever connects."""
        self.present = False
        for line in list(self.lines):
            line.close()

    def come_back(self) -> None:
        self.present = True

    @abstractmethod
    async def start(self) -> None: ...

    @abstractmethod
    async def stop(self) -> None: ...

    async def talk(self) -> None:
        """Pass on what the instruments say unasked, until cancelled."""
        while talkers := [instrument for instrument in self.instruments if instrument.talks]:
            await asyncio.sleep(UNASKED_SECONDS)
            for instrument in talkers:
                if (said := instrument.unasked()) and not instrument.faults.silent:
                    for line in list(self.lines):
                        line.send(said, instrument.faults.fragments)


class TcpServer(Server):
    def __init__(self, instruments: tuple[FrontEnd, ...], host: str, port: int) -> None:
        super().__init__(instruments)
        self.host, self.port = host, port

    async def start(self) -> None:
        loop = asyncio.get_running_loop()
        try:
            self._listener = await loop.create_server(lambda: _Connection(self), self.host, self.port)
        except (OSError, ValueError) as error:
            raise SimulatorError(
                f"cannot listen on {self.host} port {self.port}: {error}. "
                "Choose an address of this machine and another port, or port 0 for any free one."
            ) from None
        self.port = self._listener.sockets[0].getsockname()[1]
        self.url = (
            f"tcp://[{self.host}]:{self.port}" if ":" in self.host else f"tcp://{self.host}:{self.port}"
        )
        self.come_back()

    async def stop(self) -> None:
        self.vanish()
        for _ in range(3):  # a connection that was just accepted needs these turns to be made, and reset
            await asyncio.sleep(0)
        self._listener.close()
        await asyncio.sleep(0)


class PtyServer(Server):
    """`path` is a link that follows the pseudo-terminal, as /dev/serial/by-id follows an adapter."""

    def __init__(self, instruments: tuple[FrontEnd, ...], link: Path | None) -> None:
        super().__init__(instruments)
        self._folder = None if link else Path(tempfile.mkdtemp(prefix="station-sim-"))
        self.path = link.absolute() if link else cast(Path, self._folder) / "tty"
        self.url = f"serial://{quote(str(self.path))}?baud=115200&format=8N1"

    async def start(self) -> None:
        try:
            if self.path.is_symlink() and not self.path.exists():  # left by a simulator that was killed
                self.path.unlink()
            self.come_back()
        except OSError as error:
            raise SimulatorError(
                f"cannot make the link {self.path}: {error.strerror}. Give a new name in a folder of yours."
            ) from None

    async def stop(self) -> None:
        self.vanish()
        if self._folder:
            self._folder.rmdir()

    def come_back(self) -> None:
        if self.present:
            return
        loop = asyncio.get_running_loop()
        ours, theirs = os.openpty()  # we keep theirs open too, or ours would fail between clients

        def write(data: bytes) -> None:
            with suppress(BlockingIOError):  # nobody is reading, and a wire keeps nothing
                os.write(ours, data)

        def read() -> None:
            with suppress(BlockingIOError):
                line.receive(os.read(ours, MAX_REQUEST_BYTES))

        def close() -> None:
            loop.remove_reader(ours)
            if self._linked:
                self.path.unlink(missing_ok=True)
            os.close(ours)
            os.close(theirs)

        line, self._linked = Line(self, write, close), False
        tty.setraw(theirs)
        os.set_blocking(ours, False)
        loop.add_reader(ours, read)
        try:
            self.path.symlink_to(os.ttyname(theirs))
        except OSError:
            line.close()
            raise
        self.present = self._linked = True


@asynccontextmanager
async def serve_bus(
    *instruments: FrontEnd,
    transport: str = "tcp",
    host: str = "127.0.0.1",
    port: int = 0,
    link: Path | None = None,
) -> AsyncIterator[Server]:
    """Serve any front ends on one TCP port, or on one pseudo-terminal behind `link`."""
    if transport not in ("tcp", "pty"):
        raise SimulatorError(f"the transport is tcp or pty, not {transport!r}.")
    server = TcpServer(instruments, host, port) if transport == "tcp" else PtyServer(instruments, link)
    await server.start()
    talking = asyncio.create_task(server.talk())
    try:
        yield server
    finally:
        talking.cancel()
        await server.stop()
        await asyncio.wait([talking])
