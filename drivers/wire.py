"""Opening sockets and serial ports, and saying why that failed."""

from __future__ import annotations

import asyncio
import errno
import os
from collections.abc import Callable

from drivers.base import LinkError
from drivers.url import SerialUrl, TcpUrl

CONNECT_SECONDS = 5.0
_PSEUDO_TERMINAL_MAJORS = range(136, 144)
_IN_USE = "Another program has it open; stop that one, or use `station trace` if it is the station."
_SERIAL_CURES = {
    errno.ENOENT: "Check that the adapter is plugged in, and look in /dev/serial/by-id for its name.",
    errno.EACCES: "Add the station's user to the group that owns the port, usually dialout.",
    errno.EAGAIN: _IN_USE,
    errno.EBUSY: _IN_USE,
}


class Wire(asyncio.Protocol):
    """One open connection."""

    def __init__(self, received: Callable[[bytes], None], lost: Callable[[], None]) -> None:
        self._received, self._lost = received, lost
        self._closed = asyncio.Event()
        self.transport: asyncio.Transport
        self.character_seconds = 0.0  # stays 0 where there is no line speed to wait for

    def data_received(self, data: bytes) -> None:
        self._received(data)

    def connection_lost(self, exc: Exception | None) -> None:
        self._closed.set()
        self._lost()

    def abort(self) -> None:
        if not self.transport.is_closing():
            self.transport.abort()

    async def close(self) -> None:
        """Return once the descriptor is gone: while it is held, a replugged adapter gets a new name."""
        self.abort()
        await self._closed.wait()

    async def open(self, url: TcpUrl | SerialUrl) -> None:
        if isinstance(url, SerialUrl):
            self._open_serial(url)
            return
        try:
            async with asyncio.timeout(CONNECT_SECONDS):
                self.transport, _ = await asyncio.get_running_loop().create_connection(
                    lambda: self, url.host, url.port
                )
        except OSError as error:
            cause = (
                os.strerror(error.errno) if error.errno and error.errno > 0 else error.strerror or "no answer"
            )
            raise LinkError(
                f"cannot connect to {url}: {cause}. Check the address, the cable and the instrument."
            ) from None

    def _open_serial(self, url: SerialUrl) -> None:
        import termios

        import serial
        from serial_asyncio_fast import SerialTransport

        class Transport(SerialTransport):
            def _fatal_error(self, exc: BaseException, message: str = "") -> None:
                """The library logs a traceback for a write to a port that has gone. The link reports it."""
                if isinstance(exc, OSError):
                    self.abort()
                else:
                    super()._fatal_error(exc, message)

        port = serial.Serial(baudrate=url.baud, timeout=0, write_timeout=0, exclusive=True)
        try:
            port.port = url.path
            # A pseudo-terminal has no line speed, and refuses parity.
            if os.major(os.stat(url.path).st_rdev) not in _PSEUDO_TERMINAL_MAJORS:  # noqa: PTH116
                data, parity, stop = tuple(url.format)
                port.apply_settings({"bytesize": int(data), "parity": parity, "stopbits": int(stop)})
                self.character_seconds = url.character_seconds
            port.open()
            port.reset_output_buffer()
            self.transport = Transport(asyncio.get_running_loop(), self, port)
        except (OSError, ValueError, termios.error) as error:
            port.close()
            number = getattr(error, "errno", None) or 0
            cause = os.strerror(number) if number else "it does not take these settings"
            cure = _SERIAL_CURES.get(number, "Check that it is a serial port, and its baud and format.")
            raise LinkError(f"cannot open {url}: {cause}. {cure}") from None
