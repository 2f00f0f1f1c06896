"""Each entry that a person can make, declared once for the command line, the page and MQTT.

A key is a command's option, a field of a form, and a key of a request. A command's Python function takes
them in the order in which they stand, so add new ones last.
"""

from __future__ import annotations

from typing import Annotated, Any, ClassVar, Literal

from pydantic import Field

from station.config.web import Role
from station.errors import InputError
from station.logbook import _result_actions as _result_actions
from station.logbook import decisions, upkeep
from station.logbook._action import ACTIONS as ACTIONS
from station.logbook._action import (
    Action,
    Dated,
    EventNumber,
    Figure,
    Key,
    Number,
    Reason,
    Time,
    role_for_time,
)
from station.logbook.entering import span_of
from station.metrology import events as ev
from station.metrology._measures import Measures, Pollutant
from station.metrology.events import Event, Fact, Name, Text
from station.operations import Operations

_EXPANDED = "Expanded, k = 2."


# --- Upkeep.


class _Maintenance(Dated):
    """Readings are left out of the values during maintenance."""

    name, title, previewed = "maintenance", "Maintenance", False
    on: bool
    until: Annotated[Time | None, Key("Until", "time", "For a visit that is over.")] = None

    def role_needed(self, ops: Operations) -> Role:
        if self.at is None or self.until is None:
            return super().role_needed(ops)
        return role_for_time(ops, ops.config.analyser(self.analyser).id, self.at, self.until)

    def enter(self, ops: Operations) -> Event[Fact]:
        if self.until is None:
            return upkeep.maintenance(ops, self.analyser, self.on, self.reason, self.who, self.at)
        if not self.on:
            raise InputError("only the start of maintenance takes --until. Give its end as --at.")
        return upkeep.visit(ops, self.analyser, self.at, self.until, self.reason, self.who)


class _Change(Dated):
    """A new sample filter or line. Readings are left out while it is conditioned."""

    name, title, previewed = "change", "New filter or line", False
    part: Annotated[
        Literal["filter", "line"], Key("Part", choices={"filter": "Particle filter", "line": "Sample line"})
    ]

    def enter(self, ops: Operations) -> Event[Fact]:
        return upkeep.change(ops, self.analyser, self.part, self.reason, self.who, self.at)


class _Note(Dated):
    """A note in the logbook. It changes no value."""

    name, title, verb, previewed = "note", "Note", "Add note", False
    text: Annotated[Text, Key("Text", "paragraph")]
    reason: Text = ""

    def role_needed(self, ops: Operations) -> Role:
        return self.role

    def enter(self, ops: Operations) -> Event[Fact]:
        words = f"{self.text} ({self.reason})" if self.reason else self.text
        return upkeep.note(ops, self.analyser, words, self.who, self.at)


class _Repair(Dated):
    """A repair. No calibration is interpolated across it, and a new one falls due."""

    name, title = "repair", "Repair"
    converter_replaced: Annotated[bool, Key("It has a new converter", "switch")] = False

    def enter(self, ops: Operations) -> Event[Fact]:
        return self.fact(ops, ev.Repair, converter_replaced=self.converter_replaced)


class _Swap(Dated):
    """Another analyser takes this one's place. Earlier calibrations and tests stop applying."""

    name, title = "swap", "Swap"
    model: Annotated[Name, Key("New model", "text")] = ""
    serial: Annotated[Name, Key("New serial number", "text")] = ""

    def enter(self, ops: Operations) -> Event[Fact]:
        return self.fact(ops, ev.Swap, model=self.model, serial=self.serial)


class _Cylinder(Dated):
    """A gas cylinder taken into use. It stays in use until the next one for the same purpose."""

    name, title = "cylinder", "New cylinder"
    certificate: Annotated[Name, Key("Certificate number", "text", "Or the cylinder's.")]
    gas: Annotated[Number, Key("Certified concentration, {unit}")]
    uncertainty: Annotated[Figure, Key("Uncertainty, %", hint=_EXPANDED)] = None
    expires: Annotated[Time | None, Key("Expires", "date")] = None
    use: Annotated[
        Literal["calibration", "span", "zero"],
        Key("Used for", choices={"calibration": "Calibrations", "span": "Span checks", "zero": "Zero gas"}),
    ] = "calibration"

    @classmethod
    def suits(cls, kind: Measures) -> bool:
        return kind.is_gas

    def enter(self, ops: Operations) -> Event[Fact]:
        if not self.certificate.strip():
            raise InputError("--certificate is empty. Give the number on the certificate or on the cylinder.")
        if self.gas == 0 and self.use != "zero":
            raise InputError("only a zero gas can have --gas 0. Give its concentration, or add --use zero.")
        own = self.model_dump(include={"use", "certificate", "expires"})
        own["species"] = ops.config.analyser(self.analyser).kind.gas.name
        return self.fact(
            ops, ev.Cylinder, **own, ppb=self.in_ppb(ops).gas, uncertainty_percent=self.uncertainty
        )


class _Span(Action):
    start: Annotated[Time, Key("From", "time")] = Field(alias="from")
    end: Annotated[Time, Key("To", "time", "The first moment that is not included.")] = Field(alias="to")

    def role_needed(self, ops: Operations) -> Role:
        if self.role == "validator":
            return self.role
        return role_for_time(ops, ops.config.analyser(self.analyser).id, self.start, self.end)


class _ClockDoubt(_Span, Dated):
    """A time in which the stamps may be wrong. Its values are flagged, and stay valid."""

    name, title = "clock-doubt", "Clock in doubt"

    def enter(self, ops: Operations) -> Event[Fact]:
        return self.fact(ops, ev.ClockDoubt, **span_of(ops, self.start, self.end))


# --- Decisions about the past.


class _Decision(_Span):
    role: ClassVar[Role] = "validator"


class _Invalidate(_Decision):
    """Leave a span of time out of the values. The readings stay, and retracting the entry undoes it."""

    name, title, verb, role = "invalidate", "Invalidate time", "Invalidate", "technician"
    reason: Reason

    def enter(self, ops: Operations) -> Event[Fact]:
        return decisions.invalidate(ops, self.analyser, self.start, self.end, self.reason, self.who)


class _Overrule(_Decision):
    """Take for air the readings that screening left out or doubted in a span of time."""

    name, title, verb = "overrule", "Overrule the screening", "Overrule"
    reason: Reason
    rule: Annotated[list[Name] | None, Key("Rule", "texts", "Such as unit_changed. Default: all.")] = None

    def enter(self, ops: Operations) -> Event[Fact]:
        rules = self.rule or ()
        return decisions.overrule(ops, self.analyser, self.start, self.end, self.reason, self.who, rules)


_CHANNELS = {"both": "Both channels", "no": "NO", "nox": "NOx", "no2": "Only the NO₂"}
_SIZES = {"pm10": "PM10", "pm25": "PM2.5"}


class _Correct(_Decision):
    """Correct the adjusted readings of a span of time: reading x factor + offset."""

    name, title, verb = "correct", "Correct time", "Correct"
    factor: Annotated[Number, Key("Factor", hint="Such as 1.03.")] = 1
    offset: Annotated[Number, Key("Offset, {unit}", hint="Added afterwards.")] = 0
    channel: Annotated[Literal["both", Pollutant], Key("Applies to", choices=_CHANNELS)] = "both"
    uncertainty: Annotated[Number, Key("Uncertainty of the factor, %", hint=_EXPANDED)] = 0
    offset_uncertainty: Annotated[Number, Key("Uncertainty of the offset, {unit}", hint=_EXPANDED)] = 0
    reason: Reason

    @classmethod
    def form(cls, kind: Measures) -> dict[str, Any]:
        form = super().form(kind)
        channel = next(field for field in form["fields"] if field["key"] == "channel")
        if len(kind.pollutants) == 1:
            form["fields"].remove(channel)
        elif not kind.is_gas:
            channel |= {"choices": _SIZES, "default": kind.main}
        return form

    def enter(self, ops: Operations) -> Event[Fact]:
        kept = self.in_ppb(ops)
        figures = kept.model_dump(include={"factor", "offset", "channel"})
        figures |= {"uncertainty_percent": self.uncertainty, "uncertainty_ppb": kept.offset_uncertainty}
        return decisions.correct(ops, self.analyser, self.start, self.end, self.reason, self.who, **figures)


class _Verify(_Decision):
    """Mark a span of time as verified, for reporting. The mark holds for the values as they are now."""

    name, title, verb, previewed = "verify", "Sign off", "Sign off", False
    preliminary: Annotated[bool, Key("Only as preliminary: looked at, but not final", "switch")] = False

    def enter(self, ops: Operations) -> Event[Fact]:
        level = "preliminary" if self.preliminary else "verified"
        return decisions.verify(ops, self.analyser, self.start, self.end, level, self.reason, self.who)


class _AcceptValues(_Decision):
    """Accept a span of time as it is, which takes it off the suspects. No value changes."""

    name, title, verb, previewed = "accept-values", "Accept time", "Accept", False
    reason: Reason

    def enter(self, ops: Operations) -> Event[Fact]:
        return decisions.accept_values(ops, self.analyser, self.start, self.end, self.reason, self.who)


class _Accept(Action):
    """The calibration is applied although it is outside its criteria."""

    name, title, verb = "accept", "Accept", "Accept"
    event: EventNumber
    reason: Reason = ""

    def role_needed(self, ops: Operations) -> Role:
        """What only a validator could enter is not a technician's to undo, nor to bring back."""
        event = ops.store.events.get(self.event)
        while event and isinstance(event.fact, ev.Retraction):
            event = ops.store.events.get(event.fact.event)
        if not event or isinstance(event.fact, ev.Note):
            return self.role
        if isinstance(event.fact, ev.Invalidation):
            return role_for_time(ops, event.analyser, event.fact.start, event.fact.end)
        if isinstance(event.fact, ev.Span):
            return "validator"
        return role_for_time(ops, event.analyser, event.at, ops.now())

    def enter(self, ops: Operations) -> Event[Fact]:
        return decisions.accept(ops, self.event, self.reason, self.who, self.analyser)


class _Retract(_Accept):
    """Take back an entry. It stays in the logbook, and stops affecting values."""

    name, title, verb = "retract", "Retract", "Retract"

    def enter(self, ops: Operations) -> Event[Fact]:
        return decisions.retract(ops, self.event, self.reason, self.who, self.analyser)
