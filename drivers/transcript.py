r"""The bytes on a link as text that can be read, sent to us, and replayed in a test.

    # A comment: where the bytes came from
    0.000 tx \xaano\r
    0.021 rx no 12.34E+00 ppb\r

The seconds are optional. Whatever is not printable ASCII is \r, \n or \xHH, as is a blank at either end.
"""

from __future__ import annotations

import asyncio
import json
import re
from collections import defaultdict, deque
from typing import NamedTuple

from drivers.base import LinkError, Reading
from drivers.link import Link, Links, parse_url
from drivers.registry import open_session
from drivers.wire import Wire

MAX_TRANSCRIPT_CHARACTERS = 50_000_000
_NAMED = {0x0D: r"\r", 0x0A: r"\n", 0x5C: "\\\\"}
_LINE = re.compile(r"(?:([0-9]+(?:\.[0-9]+)?) +)?(tx|rx) +((?:[ -\[\]-~]|\\[rn\\]|\\x[0-9a-fA-F]{2})+)")


class Chunk(NamedTuple):
    seconds: float
    direction: str
    data: bytes


def escape(data: bytes) -> str:
    """Printable ASCII only, so that an instrument cannot drive the terminal. Binary frames are all hex."""
    if b"\0" in data.rstrip(b"\0"):
        return "".join(f"\\x{byte:02x}" for byte in data)
    text = "".join(_NAMED.get(b) or (chr(b) if 0x20 <= b < 0x7F else f"\\x{b:02x}") for b in data)
    return re.sub(r"^ | $", r"\\x20", text)


def line(seconds: float, direction: str, data: bytes) -> str:
    return f"{seconds:.3f} {direction} {escape(data)}"


def parse(text: str) -> list[Chunk]:
    if len(text) > MAX_TRANSCRIPT_CHARACTERS:
        raise ValueError(f"the transcript is over {MAX_TRANSCRIPT_CHARACTERS:,} characters. Cut it short.")
    chunks = []
    for number, row in enumerate(text.removeprefix("\ufeff").splitlines(), 1):
        if (row := row.strip()) and not row.startswith("#"):
            if not (match := _LINE.fullmatch(row)):
                raise ValueError(rf"line {number} of the transcript should be like: 0.021 rx no 1.0 ppb\r")
            data = match[3].encode().decode("unicode_escape").encode("latin-1")
            chunks.append(Chunk(float(match[1] or 0), match[2], data))
    return chunks


def headers(text: str) -> dict[str, str]:
    """The comments of the form `# name: value`, such as the driver, url and options that were in use."""
    return dict(re.findall(r"^# ([a-z]+): (.*?)\r?$", text, re.MULTILINE))


def _ticketed(data: bytes) -> tuple[bytes, bytes]:
    """A Modbus TCP request's transaction number, which differs from run to run, and the rest."""
    is_modbus_tcp = len(data) > 7 and data[2:6] == (len(data) - 6).to_bytes(4, "big")
    return (data[:2], data[2:]) if is_modbus_tcp else (b"", data)


class _Playback(asyncio.Transport):
    def __init__(self, link: Replay, wire: Wire) -> None:
        super().__init__()
        self._link, self._wire, self._closing = link, wire, False

    def write(self, data: bytes | bytearray | memoryview) -> None:
        if reply := self._link.reply_to(bytes(data)):
            asyncio.get_running_loop().call_soon(self._wire.data_received, reply)

    def is_closing(self) -> bool:
        return self._closing

    def abort(self) -> None:
        self._closing = True
        self._wire.connection_lost(None)


class Replay(Link, Links):
    """A link, and a pool of that one link, whose far end is a transcript.

    Each request gets its recorded replies in turn, and then the last one again. So a trace that began
    while the station was running still serves. A request that was never recorded is a LinkError.
    """

    def __init__(self, text: str, url: str = "serial:///transcript") -> None:
        Link.__init__(self, parse_url(url))
        self._replies: defaultdict[bytes, deque[tuple[bytes, bytearray]]] = defaultdict(deque)
        reply = bytearray()
        for chunk in parse(text):
            if chunk.direction == "tx":
                ticket, request = _ticketed(chunk.data)
                self._replies[request].append((ticket, reply := bytearray()))
            else:
                reply += chunk.data

    def get(self, url: str) -> Link:
        return self

    def reply_to(self, data: bytes) -> bytes:
        ticket, request = _ticketed(data)
        if not (replies := self._replies.get(request)):
            raise LinkError(f"the transcript has no request {escape(data)}. Record for longer.")
        recorded, reply = replies.popleft() if len(replies) > 1 else replies[0]
        return bytes(reply.replace(recorded + b"\0\0", ticket + b"\0\0", 1) if ticket else reply)

    async def _connect(self) -> Wire:
        wire = Wire(self._received, self._wake)
        wire.transport = _Playback(self, wire)
        return wire


async def replayed(text: str) -> Reading:
    """The first reading in a transcript, by the driver and options that its comments name."""
    told = headers(text)
    options = json.loads(told["options"]) | {"timeout": 0.05}  # a recorded reply comes at once or never
    session = open_session(told["driver"], told["url"], options, Replay(text, told["url"]))
    try:
        return await session.poll()
    finally:
        await session.close()
