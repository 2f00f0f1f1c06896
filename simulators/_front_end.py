"""What a protocol must offer to be served."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any

from simulators.faults import Faults


class FrontEnd(ABC):
    """One instrument's side of a protocol: bytes in, bytes out, no I/O."""

    driver = ""  # the station's driver for it
    talks = False  # whether `unasked` is worth calling

    def __init__(self) -> None:
        self.faults = Faults()
        self.options: dict[str, Any] = {}  # what that driver must be told

    @abstractmethod
    def take(self, received: bytearray) -> bytes | None:
        """Remove the first whole request from `received`, with any rubbish before it, if there is one."""

    @abstractmethod
    def answer(self, request: bytes) -> bytes:
        """Obey a request and return the reply, which is empty where the instrument says nothing."""

    def unasked(self) -> bytes:
        return b""


def take_line(received: bytearray, ends: bytes) -> bytes | None:
    """A `take` for requests that finish with any one of the bytes `ends`, which is kept."""
    found = [at for end in ends if (at := received.find(end)) >= 0]
    if not found:
        return None
    line = bytes(received[: min(found) + 1])
    del received[: len(line)]
    return line
