"""C-Link: bytes in, values out.

A reply is `<echo> <data>[*][LF sum hhhh]CR`. The star only says that a record layout was changed.
"""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime

from drivers.base import ProtocolError, RefusedError, Unit

_STRAY = bytes(range(0x21)) + bytes(range(0x7F, 0x100))
_SUM = re.compile(rb"[\n\x80]sum ([0-9a-fA-F]{4})\Z")
_REFUSAL = re.compile(
    r"bad cmd|can't,.*|too high|too low|invalid string|data not valid|feature not enabled", re.IGNORECASE
)
_NUMBER = r"[-+]?(?:(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:e[-+]?[0-9]{1,3})?|nan|inf(?:inity)?)"
_QUANTITY = re.compile(rf"({_NUMBER})(?: +(.*))?", re.IGNORECASE)
_STAMP = r"([0-9]{1,2}):([0-9]{2})(?::([0-9]{2}))? +([0-9]{2})-([0-9]{2})-([0-9]{4}|[0-9]{2})"
_RECORD = re.compile(rf"{_STAMP} +(?:flags +)?([0-9a-f]{{1,8}}) +(.+)", re.IGNORECASE)


def request(address: int, command: str) -> bytes:
    return bytes([128 + address]) + command.encode("ascii") + b"\r"


def reply(command: str, data: bytes, summed: set[str] | None = None) -> str | None:
    """What follows the echo of `command`; None until that is complete. Other replies are passed over.

    `summed` remembers which commands' replies have had a checksum. A byte damaged into a CR ends a reply
    before its checksum, so one of those without is refused. That also empties the set, in case the
    analyser's format was changed.
    """
    summed = set() if summed is None else summed
    name = command.rstrip("0123456789 ") if command.startswith("lrec") else command
    echo = re.compile(re.escape(command.encode("ascii")) + rb"(?=[ \n\x80])", re.IGNORECASE)
    for frame in data.split(b"\r")[:-1]:
        frame = frame.lstrip(_STRAY).rstrip(b"\0\n\x80\xff")
        if echoed := echo.match(frame):
            body = _verified(frame)
            if body != frame:
                summed.add(name)
            elif name in summed:
                summed.clear()
                raise ProtocolError("a reply has lost its checksum. Check the cable and the baud rate.")
            text = body[echoed.end() :]
        elif frame.startswith(b"bad cmd"):  # old firmware leaves the echo out
            text = _verified(frame)
        else:
            continue
        answer = text.replace(b"\x80", b"\n").decode("latin-1").strip(" \n").removesuffix("*").strip(" \n")
        if not answer or _REFUSAL.fullmatch(answer):  # some only echo what they do not know
            raise RefusedError(f"the analyser answered '{command}' with {answer[:40]!r}")
        return answer
    return None


def unasked(data: bytes, commands: Collection[str]) -> str:
    """The first reply in `data` that begins with none of `commands`; empty if there is none."""
    for frame in data.split(b"\r")[:-1]:
        text = frame.lstrip(_STRAY).partition(b"\n")[0].decode("latin-1").lower()
        if text.isprintable() and not text.startswith(tuple(commands)) and re.match("[a-z].* .*[0-9]", text):
            return text[:40]
    return ""


def _verified(frame: bytes) -> bytes:
    if not (match := _SUM.search(frame)):
        if re.search(rb"\*.|sum ", frame.rstrip(b" "), re.DOTALL):
            raise ProtocolError("a reply's checksum is damaged. Check the cable and the baud rate.")
        return frame
    body = frame[: match.start()]
    # It is not known whether a C series counts its 0x80 as itself or as the line feed that it stands for.
    if int(match[1], 16) not in (sum(body) & 0xFFFF, sum(body.replace(b"\x80", b"\n")) & 0xFFFF):
        raise ProtocolError("a reply has a wrong checksum. Check the cable and the baud rate.")
    return body


def unreadable(text: str, expected: str) -> ProtocolError:
    return ProtocolError(f"the analyser sent {text[:40]!r} in place of {expected}. Check the cable.")


def quantity(text: str) -> tuple[float, str]:
    """A number, old style (5057E-1) or new, and the words after it."""
    if not (match := _QUANTITY.fullmatch(text)):
        raise unreadable(text, "a number")
    return float(match[1]), match[2] or ""


def concentration(text: str, default: Unit | None = None) -> tuple[float, Unit]:
    value, word = quantity(text)
    word = word.lower()
    if word in ("ppb", "ppm"):
        return value, Unit(word)
    # The micro sign and the raised 3 come in several code pages.
    if match := re.fullmatch(r"(m|u|[^\0-\x7f]{1,2})g/m(?:3|[^\0-\x7f]{1,2})", word):
        return value, Unit.MG_M3 if match[1] == "m" else Unit.UG_M3
    if word:
        raise unreadable(text, "a concentration and its unit")
    if default is None:
        raise ProtocolError(
            f"the reading {text!r} has no unit. If this analyser never sends one, set `unit`."
        )
    return value, default


def pressure_mmhg(text: str) -> float:
    """Where there are two figures, the first is only the one used for compensation."""
    return quantity(text.rpartition("actual")[2].strip())[0]


def flags(text: str) -> int:
    if not re.fullmatch(r"[0-9a-fA-F]{1,8}", text):
        raise unreadable(text, "its flags")
    return int(text, 16)


def stamp(text: str) -> float:
    """`hh:mm[:ss] mm-dd-yy` as seconds since 1970 on the analyser's own clock, which has no zone."""
    if match := re.fullmatch(_STAMP, text):
        hour, minute, second, month, day, year = (int(part or 0) for part in match.groups())
        try:
            year += 2000 if year < 100 else 0
            return datetime(year, month, day, hour, minute, second, tzinfo=UTC).timestamp()
        except ValueError:
            pass
    raise unreadable(text, "a time and a date")


@dataclass(frozen=True, slots=True)
class Record:
    stamp: float
    flags: int
    fields: dict[str, float]


def is_bare(line: str) -> bool:
    """Whether a record has no labels, so that its layout must be asked for."""
    match = _RECORD.fullmatch(line.strip())
    return bool(match and _QUANTITY.fullmatch(match[8].split()[0] if match[8].split() else ""))


def record(line: str, layout: Sequence[str] = ()) -> Record:
    """An iSeries record. Users edit the list of fields, so they are taken by label."""
    if not (match := _RECORD.fullmatch(line.strip())):
        raise unreadable(line, "a record")
    words = match[8].lower().split()
    names, values = (layout, words) if is_bare(line) else (words[::2], words[1::2])
    if len(names) != len(values):
        raise unreadable(line, "a whole record")
    fields = {name: quantity(value)[0] for name, value in zip(names, values, strict=True)}
    return Record(stamp(match[0][: match.end(6)]), int(match[7], 16), fields)


def layout(text: str) -> list[str]:
    """The labels in a reply to `lrec layout`, whose last line names the fields."""
    return [name for name in text.lower().rpartition("\n")[2].split() if name != "flags"]
