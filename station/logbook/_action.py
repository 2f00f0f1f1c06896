"""How an entry of the logbook is declared: its keys, their labels, and who may make it."""

from __future__ import annotations

import inspect
from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, Literal

from pydantic import BeforeValidator, Field, ValidationInfo

from station.config import AnalyserConfig
from station.config.web import Role
from station.logbook.entering import storable
from station.metrology._facts import Event, Fact, Signed, Text
from station.metrology.events import Name
from station.metrology.model import Strict
from station.operations import Operations
from station.text import printable, validated
from station.times import parse_time

Control = Literal["number", "numbers", "rows", "text", "paragraph", "time", "date", "switch"]
ACTIONS: dict[str, type[Action]] = {}
_LAST = {"at": 1, "reason": 2}  # of a form's keys


@dataclass(frozen=True)
class Key:
    """How a key is asked for. One without this is not: the page knows it already."""

    label: str
    control: Control = "number"
    hint: str = ""
    choices: Mapping[str, str] | None = None


def _not_a_switch(value: object) -> object:
    if isinstance(value, bool):  # which would pass for 1
        raise ValueError("should be a number")
    return value


def _seconds(text: object, info: ValidationInfo) -> float:
    if not isinstance(text, str):
        raise ValueError("should be a time, such as 2026-03-01T10:00Z")
    key = str(info.field_name)
    return parse_time(text, f"'{ {'start': 'from', 'end': 'to'}.get(key, key) }'")


Number = Annotated[float, BeforeValidator(_not_a_switch)]
Time = Annotated[float, BeforeValidator(_seconds)]
EventNumber = Annotated[int, Field(ge=1, le=2**62), BeforeValidator(_not_a_switch)]
Reason = Annotated[Text, Key("Reason", "text")]


class Action(Strict):
    """A subclass that has a `name` is offered. Its docstring is what its form says."""

    name: ClassVar[str]
    title: ClassVar[str]
    verb: ClassVar[str] = "Record"
    role: ClassVar[Role] = "technician"
    previewed: ClassVar[bool] = True  # its form first shows what it would do to the values

    analyser: Name | None = None
    by: Signed = ""
    reason: Annotated[Text, Key("Remark", "text")] = ""

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if "name" in vars(cls):
            ACTIONS[cls.name] = cls

    @abstractmethod
    def enter(self, ops: Operations) -> Event[Fact]: ...

    def role_needed(self, ops: Operations) -> Role:
        return self.role

    @property
    def who(self) -> str:
        if type(self.by) is not str:
            return self.by
        return printable(storable(self.by)) or "remote user"

    @classmethod
    def of(cls, request: Mapping[str, Any]) -> Action:
        given = {key: value for key, value in request.items() if value is not None}
        if given.get("analyser") == "":  # a form's empty choice
            del given["analyser"]
        return validated(cls, given, f"the {cls.name} request")

    @classmethod
    def keys(cls) -> tuple[str, ...]:
        return tuple(field.alias or name for name, field in cls.model_fields.items() if name != "by")

    @classmethod
    def form(cls, analyser: AnalyserConfig) -> dict[str, Any]:
        fields = [
            {
                "key": field.alias or name,
                **vars(key),
                "required": field.is_required(),
                "default": None if field.is_required() else field.default,
            }
            for name, field in cls.model_fields.items()
            for key in field.metadata
            if isinstance(key, Key)
        ]
        return {
            "title": cls.title,
            "text": inspect.cleandoc(cls.__doc__ or ""),
            "verb": cls.verb,
            "role": cls.role,
            "previewed": cls.previewed,
            "fields": sorted(fields, key=lambda field: _LAST.get(field["key"], 0)),
        }
