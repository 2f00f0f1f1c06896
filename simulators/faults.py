"""What can go wrong between an instrument and its logger. Set the fields at any time."""

from __future__ import annotations

import math
from dataclasses import dataclass, fields

WORD_ORDERS = ("ABCD", "CDAB", "BADC", "DCBA")


@dataclass(slots=True)
class Faults:
    """Times are real seconds, whatever the model's clock does."""

    # These last until they are set back.
    silent: bool = False  # hears nothing and says nothing, with the connection left open
    delay: float = 0.0  # before each reply
    echo: bool = False  # the adapter hands back what was sent
    fragments: int = 0  # bytes sent at a time; 0 sends everything whole
    junk: bytes = b""  # before each reply
    value: float | None = None  # in place of every concentration: -999, NaN, infinity
    word_order: str = ""  # of Modbus floats, in place of the maker's; A is the most significant byte

    # Each counts down the replies that it spoils. The request is still obeyed.
    drop: int = 0
    corrupt: int = 0  # one bit is flipped
    truncate: int = 0  # the second half is lost
    hold: int = 0  # kept back until the next request has come
    only: bytes = b""  # delay and the counts apply only to requests that contain this

    def clear(self) -> None:
        for field in fields(self):
            setattr(self, field.name, field.default)

    def spend(self, count: str) -> bool:
        """Whether the named count spoils this reply."""
        left: int = getattr(self, count)
        if left > 0:
            setattr(self, count, left - 1)
        return left > 0

    def concentration(self, value: float, missing: float = math.nan) -> float:
        """What goes on the wire for `value`, where the protocol writes a gap as `missing`."""
        if self.value is not None:
            return self.value
        return missing if math.isnan(value) else value
