"""What every entry of the event log is made of. `events` has the kinds."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, Generic, TypeVar

from pydantic import Field, WrapValidator

from station.metrology.model import Strict

MAX_TEXT = 4000
Text = Annotated[str, Field(max_length=MAX_TEXT)]
KINDS: dict[str, type[Fact]] = {}


class Fact(Strict):
    kind: ClassVar[str]
    retractable: ClassVar[bool] = True
    reason: Text = ""

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if "kind" in vars(cls):
            KINDS[cls.kind] = cls


F = TypeVar("F", bound=Fact, covariant=True)
G = TypeVar("G", bound=Fact)


class Proven(str):
    """The name of a user who gave their own password. Any other name is only somebody's word."""


# A name in a request. Only the station can make a Proven one, since JSON has no such type.
Signed = Annotated[
    str, Field(max_length=200), WrapValidator(lambda by, plain: by if isinstance(by, Proven) else plain(by))
]


@dataclass(frozen=True)
class Event(Generic[F]):
    id: int
    analyser: str  # empty for the station as a whole
    at: float  # when it happened
    recorded: float  # when it was written down
    by: str  # empty for the station itself
    fact: F
    said: Fact | None = None  # the result as it was recorded, where the logbook now judges it otherwise

    @property
    def place(self) -> tuple[float, int]:
        """Its place in the one order in which every rule reads the logbook."""
        return self.at, self.id


def of_kind(events: Iterable[Event[Fact]], kind: type[G]) -> list[Event[G]]:
    return [event for event in events if kind in type(event.fact).__mro__]  # type: ignore[misc]
