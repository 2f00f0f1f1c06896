"""Bayern-Hessen: bytes in, values out.

A frame is STX, text, and then either ETX and a checksum, or CR.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import reduce
from operator import xor

from drivers.base import ProtocolError

_FRAME = re.compile(rb"[\x02\r](MD[^\x02\x03\r]*)(?:\x03(..)|(?=\r))", re.DOTALL)
_BODY = re.compile(r"MD([0-9]{2}) +([ -~]*)")
_VALUE = re.compile(r"([+-][0-9])([0-9]{3})([+-][0-9]{2})")
_BLOCK = re.compile(
    r"(?:([0-9]{1,3}) +)?([+-][0-9]{4}[+-][0-9]{2}) +([0-9A-Fa-f]{2}) +([0-9A-Fa-f]{2})(?: +|$)"
    # The tail differs by maker. It runs up to the next block's id.
    r"((?:(?![0-9]{1,3} +[+-])[0-9A-Za-z]+(?: +|$))*)"
)


@dataclass(frozen=True, slots=True)
class Block:
    channel: int | None  # old single-gas models leave it out
    value: float
    operating: int
    error: int
    tail: tuple[str, ...]


@dataclass(frozen=True, slots=True)
class Frame:
    blocks: tuple[Block, ...]
    checked: bool  # it had a checksum


def checksum(data: bytes) -> bytes:
    return b"%02X" % reduce(xor, data, 0)


def request(text: str, checked: bool) -> bytes:
    frame = b"\x02" + text.encode("ascii")
    return frame + b"\x03" + checksum(frame + b"\x03") if checked else frame + b"\r"


def number(text: str) -> float:
    """The point is after the first digit: +2578+01 is 25.78."""
    return float(_VALUE.sub(r"\1.\2e\3", text))


def frames(data: bytes) -> Iterator[Frame]:
    """Each complete data reply in `data`."""
    for match in _FRAME.finditer(data):
        if match[2] is not None and match[2].upper() != checksum(match[0][:-2]):
            raise ProtocolError("a reply has a wrong checksum. Check the cable and the baud rate.")
        yield Frame(_blocks(match[1].decode("latin-1")), match[2] is not None)


def _blocks(text: str) -> tuple[Block, ...]:
    blocks = []
    if body := _BODY.fullmatch(text):
        position = 0
        while match := _BLOCK.match(body[2], position):
            channel = int(match[1]) if match[1] else None
            status = int(match[3], 16), int(match[4], 16)
            blocks.append(Block(channel, number(match[2]), *status, tuple(match[5].split())))
            position = match.end()
        if position == len(body[2]) and len(blocks) == int(body[1]):
            return tuple(blocks)
    raise ProtocolError(
        f"the reply {text[:60]!r} is damaged or cut short. Check the cable and the baud rate."
    )
