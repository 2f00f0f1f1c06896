"""What the doctor has to say."""

from __future__ import annotations

from typing import Literal, NamedTuple

Outcome = Literal["ok", "warning", "fail"]


class Finding(NamedTuple):
    """The text of a warning or a failure says what to change."""

    test: str
    outcome: Outcome
    text: str
