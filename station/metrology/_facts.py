"""What every entry of the event log is made of. `events` has the kinds."""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from operator import attrgetter
from typing import Annotated, Any, ClassVar, Generic, Self, TypeVar

from pydantic import ConfigDict, Discriminator, Field, Tag, WrapValidator, model_validator

from station.metrology._measures import MEASURES, NOX, Pollutant
from station.metrology.model import Strict

MAX_TEXT = 4000
Text = Annotated[str, Field(max_length=MAX_TEXT)]
Ppb = Annotated[float, Field(ge=-1e5, le=1e5)]
PLACE = attrgetter("at", "id")  # `Event.place`, as a key that sorts quickly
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


class Pair(Strict):
    no: Ppb
    nox: Ppb

    @property
    def channels(self) -> tuple[Pollutant, ...]:
        return NOX.channels


class Single(Strict):
    """What an analyser of one gas read, under the name of that gas."""

    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, Ppb] = Field(init=False)

    @model_validator(mode="after")
    def _of_one_gas(self) -> Self:
        if not any(self.channels == kind.channels for kind in MEASURES.values() if kind.is_gas):
            raise ValueError("should be the reading of one gas")
        return self

    @property
    def channels(self) -> tuple[Pollutant, ...]:
        return tuple(self.__pydantic_extra__)  # type: ignore[arg-type]


def _shape(figures: Any) -> str:
    single = isinstance(figures, Single) or (isinstance(figures, dict) and len(figures) == 1)
    return "gas" if single else "channel"


Figures = Annotated[Annotated[Pair, Tag("channel")] | Annotated[Single, Tag("gas")], Discriminator(_shape)]


def figures_of(ppb: Mapping[Pollutant, float]) -> Figures:
    return (Single if len(ppb) == 1 else Pair).model_validate(ppb)


class Response(Strict):
    """What each channel read on zero gas and on span gas."""

    zero: Figures
    span: Figures

    @property
    def channels(self) -> tuple[Pollutant, ...]:
        return self.zero.channels

    def line(self, channel: str, gas: float) -> tuple[float, float]:
        """The zero and the slope k of EN 14211 formulas 23 and 24."""
        zero: float = getattr(self.zero, channel)
        return zero, (getattr(self.span, channel) - zero) / gas


class Log(list[Event[Fact]]):
    """Events that no longer change, so that those of a kind are looked for only once."""

    def __init__(self, events: Iterable[Event[Fact]]) -> None:
        super().__init__(events)
        self._by_type: dict[type, list[Event[Fact]]] = defaultdict(list)
        for event in self:
            self._by_type[type(event.fact)].append(event)

    def of_kind(self, kind: type) -> list[Event[Fact]]:
        """The log must be in the order of `Event.place`."""
        parts = [events for own, events in self._by_type.items() if kind in own.__mro__]
        return list(parts[0]) if len(parts) == 1 else sorted(itertools.chain(*parts), key=PLACE)


def of_kind(events: Iterable[Event[Fact]], kind: type[G]) -> list[Event[G]]:
    if type(events) is Log:
        return events.of_kind(kind)  # type: ignore[return-value]
    return [event for event in events if kind in type(event.fact).__mro__]  # type: ignore[misc]
