"""How an entry of the logbook is declared: its keys, their labels, and who may make it."""

from __future__ import annotations

import inspect
from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import BeforeValidator, Field, ValidationInfo
from pydantic.fields import FieldInfo

from station._verified import verification
from station.config.web import Role
from station.logbook import results
from station.logbook.entering import enter, storable
from station.metrology._facts import Event, Fact, Signed, Text
from station.metrology._measures import Measures
from station.metrology.events import CHECKS, Name
from station.metrology.model import Strict
from station.operations import Operations
from station.text import printable, validated
from station.times import parse_time

Control = Literal["number", "numbers", "rows", "text", "texts", "paragraph", "time", "date", "switch"]
ACTIONS: dict[str, type[Action]] = {}
# The places of a form's keys, where they differ from the order of their declaration.
_PLACES = {"gas": -3, "gas_uncertainty": -2, "channel": 1, "at": 1, "reason": 2}
_PLACES |= dict.fromkeys(("zero", "span", "left_zero", "left_span"), -1)


@dataclass(frozen=True)
class Key:
    """How a key is asked for, as an option and as a field. Whoever uses one without this knows it already."""

    label: str  # {unit} stands for that of the analyser's gas
    control: Control = "number"
    hint: str = ""
    choices: Mapping[str, str] | None = None
    converter: bool | None = None  # only for analysers with one, or only for those without
    on_the_page: bool = True

    def suits(self, kind: Measures) -> bool:
        return self.on_the_page and self.converter in (None, kind.has_converter)


def _not_a_switch(value: object) -> object:
    if isinstance(value, bool):  # which would pass for 1
        raise ValueError("should be a number")
    return value


def _number(value: object) -> object:
    try:
        return float(value.strip().removesuffix("%")) if isinstance(value, str) else _not_a_switch(value)
    except ValueError:
        raise ValueError("is not a number. Write it like 98.5, with a point and no unit") from None


def _seconds(text: object, info: ValidationInfo) -> float:
    if not isinstance(text, str):
        raise ValueError("should be a time, such as 2026-03-01T10:00Z")
    key = str(info.field_name)
    key = {"start": "from", "end": "to"}.get(key, key)
    return parse_time(text, f"--{key}" if (info.context or {}).get("typed") else f"'{key}'")


Number = Annotated[float, BeforeValidator(_number)]
Figure = Number | None
Time = Annotated[float, BeforeValidator(_seconds)]
EventNumber = Annotated[int, Field(ge=1), BeforeValidator(_not_a_switch)]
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

    @classmethod
    def suits(cls, kind: Measures) -> bool:
        return cls.name in kind.checks or cls.name not in CHECKS

    def in_ppb(self, ops: Operations) -> Self:
        """With the keys that are asked for in the unit of the analyser's gas as they are kept."""
        per_unit = ops.config.analyser(self.analyser).kind.gas.per_gas_unit

        def kept(given: Any) -> Any:
            return [*map(kept, given)] if isinstance(given, list) else given and round(given * per_unit, 9)

        amounts = (name for name, _, key in self.asked() if "{unit}" in key.label and per_unit != 1)
        return self.model_copy(update={name: kept(getattr(self, name)) for name in amounts})

    def role_needed(self, ops: Operations) -> Role:
        return self.role

    @property
    def who(self) -> str:
        if type(self.by) is not str:
            return self.by
        return printable(storable(self.by)) or "remote user"

    @classmethod
    def of(cls, request: Mapping[str, Any], typed: bool = False) -> Action:
        """`typed` is for keys that were a command's options."""
        given = {key: value for key, value in request.items() if value is not None}
        if given.get("analyser") == "":  # a form's empty choice
            del given["analyser"]
        return validated(cls, given, f"the {cls.name}{' request' * (not typed)}", {"typed": typed})

    @classmethod
    def keys(cls) -> tuple[str, ...]:
        return tuple(field.alias or name for name, field in cls.model_fields.items() if name != "by")

    @classmethod
    def asked(cls) -> list[tuple[str, FieldInfo, Key]]:
        fields = cls.model_fields.items()
        return [(name, field, key) for name, field in fields for key in field.metadata if type(key) is Key]

    @classmethod
    def form(cls, kind: Measures) -> dict[str, Any]:
        fields = [
            {
                "key": field.alias or name,
                "label": key.label.format(unit=kind.gas.gas_unit),
                "control": key.control,
                "hint": "" if key.converter is False else key.hint,  # which says for what analysers it is
                "choices": key.choices,
                "required": field.is_required(),
                "default": None if field.is_required() else field.default,
            }
            for name, field, key in cls.asked()
            if key.suits(kind)
        ]
        return {
            "title": cls.title,
            "text": " ".join(inspect.cleandoc(cls.__doc__ or "").partition("\n\n")[0].split()),
            "verb": cls.verb,
            "role": cls.role,
            "previewed": cls.previewed,
            "fields": sorted(fields, key=lambda field: _PLACES.get(str(field["key"]), 0)),
        }


def role_for_time(ops: Operations, analyser: str, start: float, end: float) -> Role:
    """Time that was signed off is a validator's."""
    spans = verification(ops.store, analyser, start, end)
    return "validator" if any(a < end and b > start for _, a, b in spans) else "technician"


class Dated(Action):
    at: Annotated[Time | None, Key("When", "time", "Default: now.")] = None

    def role_needed(self, ops: Operations) -> Role:
        """An entry reaches into the time after it. What a test made now shows of the past is no decision."""
        if self.at is None:
            return self.role
        return role_for_time(ops, ops.config.analyser(self.analyser).id, self.at, ops.now())

    def entry(self, ops: Operations) -> results.Entry:
        return results.Entry.of(ops, self.analyser, self.at, self.who, self.reason)

    def fact(self, ops: Operations, kind: type[Fact], **fields: Any) -> Event[Fact]:
        return enter(ops, self.analyser, kind, self.at, self.who, reason=self.reason, **fields)
