"""Each entry that a person can make, declared once for the daemon's requests and the page's forms.

The keys are named as the command line's options are.
"""

from __future__ import annotations

from typing import Annotated, Any, ClassVar, Literal

from pydantic import Field

from station._verified import verification
from station.config.web import Role
from station.errors import InputError
from station.logbook import decisions, results, upkeep
from station.logbook._action import ACTIONS as ACTIONS
from station.logbook._action import Action, EventNumber, Key, Number, Reason, Time
from station.logbook.entering import enter
from station.metrology import events as ev
from station.metrology import verdicts
from station.metrology.events import Event, Fact, Name, Text
from station.operations import Operations

Figure = Number | None
_EXPANDED = "Expanded, k = 2."


# --- Upkeep.


class _Maintenance(Action):
    name, title, previewed = "maintenance", "Maintenance", False
    on: bool

    def enter(self, ops: Operations) -> Event[Fact]:
        return upkeep.maintenance(ops, self.analyser, self.on, self.reason, self.who)


class _Change(Action):
    """Readings are left out while the new part is conditioned, beginning now."""

    name, title, previewed = "change", "New filter or line", False
    part: Annotated[
        Literal["filter", "line"], Key("Part", choices={"filter": "Particle filter", "line": "Sample line"})
    ]

    def enter(self, ops: Operations) -> Event[Fact]:
        return upkeep.change(ops, self.analyser, self.part, self.reason, self.who)


class _Note(Action):
    name, title, verb, previewed = "note", "Note", "Add note", False
    text: Annotated[Text, Key("Text", "paragraph")]
    reason: Text = ""

    def enter(self, ops: Operations) -> Event[Fact]:
        return upkeep.note(ops, self.analyser, self.text, self.who)


class _Dated(Action):
    at: Annotated[Time | None, Key("When", "time", "Leave it empty for now.")] = None

    def entry(self, ops: Operations) -> results.Entry:
        return results.Entry.of(ops, self.analyser, self.at, self.who, self.reason)

    def fact(self, ops: Operations, kind: type[Fact], **fields: Any) -> Event[Fact]:
        return enter(ops, self.analyser, kind, self.at, self.who, reason=self.reason, **fields)


class _Repair(_Dated):
    """No calibration is interpolated across a repair, and a new one falls due."""

    name, title = "repair", "Repair"
    converter_replaced: Annotated[bool, Key("It has a new converter", "switch")] = False

    def enter(self, ops: Operations) -> Event[Fact]:
        return self.fact(ops, ev.Repair, converter_replaced=self.converter_replaced)


class _Swap(_Dated):
    """Another analyser takes this one's place. Earlier calibrations and tests stop applying."""

    name, title = "swap", "Swap"
    model: Annotated[Name, Key("New model", "text")] = ""
    serial: Annotated[Name, Key("New serial number", "text")] = ""

    def enter(self, ops: Operations) -> Event[Fact]:
        return self.fact(ops, ev.Swap, model=self.model, serial=self.serial)


class _Cylinder(_Dated):
    """It is in use until the next one for the same purpose."""

    name, title = "cylinder", "New cylinder"
    use: Annotated[
        Literal["calibration", "span", "zero"],
        Key("Used for", choices={"calibration": "Calibrations", "span": "Span checks", "zero": "Zero gas"}),
    ] = "calibration"
    certificate: Annotated[Name, Key("Certificate number", "text")]
    gas: Annotated[Number, Key("Concentration, ppb")]
    uncertainty: Annotated[Figure, Key("Uncertainty, %", hint=_EXPANDED)] = None
    expires: Annotated[Time | None, Key("Expires", "date")] = None

    def enter(self, ops: Operations) -> Event[Fact]:
        if not self.certificate.strip():
            raise InputError("the certificate is empty. Give the number on it, or on the cylinder.")
        if self.gas == 0 and self.use != "zero":
            raise InputError(
                "only a zero gas can have no concentration. Give it, or say that it is zero gas."
            )
        own = self.model_dump(include={"use", "certificate", "expires"})
        return self.fact(ops, ev.Cylinder, **own, ppb=self.gas, uncertainty_percent=self.uncertainty)


# --- Results of tests made by other means.


class _Readings(_Dated):
    no_zero: Annotated[Number, Key("NO on zero gas, ppb")]
    no_span: Annotated[Number, Key("NO on span gas, ppb")]
    nox_zero: Annotated[Number, Key("NOx on zero gas, ppb")]
    nox_span: Annotated[Number, Key("NOx on span gas, ppb")]

    @property
    def found(self) -> ev.Response:
        return results.response(self.no_zero, self.no_span, self.nox_zero, self.nox_span)


class _Calibration(_Readings):
    """Give the readings as found, and as left if you adjusted the analyser. It is always applied."""

    name, title = "calibration", "Calibration"
    gas: Annotated[Number, Key("Span gas, ppb")]
    gas_uncertainty: Annotated[Figure, Key("Its uncertainty, %", hint="Else the cylinder's.")] = None
    left_no_zero: Annotated[Figure, Key("As left, NO on zero")] = None
    left_no_span: Annotated[Figure, Key("As left, NO on span")] = None
    left_nox_zero: Annotated[Figure, Key("As left, NOx on zero")] = None
    left_nox_span: Annotated[Figure, Key("As left, NOx on span")] = None
    repeatability_zero: Annotated[Figure, Key("Standard deviation on zero")] = None
    repeatability_span: Annotated[Figure, Key("Standard deviation on span")] = None

    def enter(self, ops: Operations) -> Event[Fact]:
        given = [v for key, v in self if key.startswith("left_") and v is not None]
        if 0 < len(given) < 4:
            raise InputError("give all of the readings as left, or none.")
        left = results.response(*given) if given else None
        spread = (self.repeatability_zero, self.repeatability_span)
        return results.calibration(self.entry(ops), self.gas, self.found, left, *spread, self.gas_uncertainty)


class _ZeroSpan(_Readings):
    """It is judged for drift, and never adjusts a value."""

    name, title = "zero-span", "Zero and span"
    gas: Annotated[Figure, Key("Span gas, ppb")] = None
    span_gas: Annotated[
        verdicts.SpanGas | None, Key("Span gas is", choices={"": "As configured", "NO": "NO", "NO2": "NO₂"})
    ] = None
    source: Annotated[Name, Key("Source", "text", "Checks on different gases are not compared.")] = ""

    def enter(self, ops: Operations) -> Event[Fact]:
        span_gas = self.span_gas or ops.config.analyser(self.analyser).zero_span.span_gas
        return results.zero_span(self.entry(ops), self.found, span_gas, self.source, self.gas)


class _Converter(_Dated):
    """The lowest level counts. Above 102 % the test has no verdict and corrects nothing."""

    name, title = "converter", "Converter test"
    efficiency: Annotated[list[Number], Key("Efficiency, %", "numbers", "One for each level: 98.7 99.1")]

    def enter(self, ops: Operations) -> Event[Fact]:
        return results.converter(self.entry(ops), self.efficiency)


class _LackOfFit(_Dated):
    """Give the points of the test, or else a laboratory's figures."""

    name, title = "lack-of-fit", "Lack of fit"
    point: Annotated[
        list[tuple[Number, Number, Number]],
        Key("Points, ppb", "rows", "A line for each: the gas, then what each channel read."),
    ] = []
    worst: Annotated[Figure, Key("Largest residual, %")] = None
    at_zero: Annotated[Figure, Key("Residual at zero, ppb")] = None

    def enter(self, ops: Operations) -> Event[Fact]:
        if self.worst is not None and not self.point:
            return results.lack_of_fit_figures(self.entry(ops), self.worst, self.at_zero)
        if not self.point or self.worst is not None or self.at_zero is not None:
            raise InputError("give either the points or the largest residual.")
        return results.lack_of_fit(self.entry(ops), self.point)


class _Test(_Dated):
    test: ClassVar[verdicts.Test]

    def enter(self, ops: Operations) -> Event[Fact]:
        names = verdicts.TEST_RESULTS[self.test]  # each is a key and then its unit
        figures = {name: getattr(self, name.rpartition("_")[0]) for name in names}
        return results.table_6_test(self.entry(ops), self.test, figures)


class _CheckGasesTest(_Test):
    """A test of the gases that zero and span checks use."""

    name, title, test = "check-gases-test", "Test of the check gases", "check-gases"
    zero: Annotated[Figure, Key("Zero gas, ppb", hint="Against a certified one.")] = None
    span_change: Annotated[Figure, Key("Change of the span gas, %", hint="Since its last test.")] = None


class _FilterTest(_Test):
    name, title, test = "filter-test", "Filter test", "filter"
    response: Annotated[Number, Key("Response, %", hint="With the filter, against without.")]


class _LineTest(_Test):
    name, title, test = "line-test", "Sample line test", "line"
    loss: Annotated[Number, Key("Gas lost, %")]


class _ManifoldTest(_Test):
    name, title, test = "manifold-test", "Manifold test", "manifold"
    pressure_effect: Annotated[Figure, Key("Effect of the pressure drop, %")] = None
    loss: Annotated[Figure, Key("Gas lost, %")] = None


# --- Decisions about the past.


def _role_for_time(ops: Operations, analyser: str, start: float, end: float) -> Role:
    """Time that was signed off is a validator's."""
    signed = any(a < end and b > start for _, a, b in verification(ops.store, analyser, start, end))
    return "validator" if signed else "technician"


class _Decision(Action):
    role = "validator"
    start: Annotated[Time, Key("From", "time")] = Field(alias="from")
    end: Annotated[Time, Key("To", "time")] = Field(alias="to")


class _Invalidate(_Decision):
    """The values are computed and published again without this time. The readings are kept."""

    name, title, verb, role = "invalidate", "Invalidate time", "Invalidate", "technician"
    reason: Reason

    def role_needed(self, ops: Operations) -> Role:
        return _role_for_time(ops, ops.config.analyser(self.analyser).id, self.start, self.end)

    def enter(self, ops: Operations) -> Event[Fact]:
        return decisions.invalidate(ops, self.analyser, self.start, self.end, self.reason, self.who)


class _Correct(_Decision):
    """Each adjusted reading is multiplied by the factor, and then the offset is added."""

    name, title, verb = "correct", "Correct time", "Correct"
    factor: Annotated[Number, Key("Factor")] = 1
    uncertainty: Annotated[Number, Key("Its uncertainty, %")] = 0
    offset: Annotated[Number, Key("Offset, ppb")] = 0
    offset_uncertainty: Annotated[Number, Key("Its uncertainty, ppb")] = 0
    channel: Annotated[
        Name, Key("Of", choices={"both": "Both channels", "no": "NO", "nox": "NOx", "no2": "Only the NO₂"})
    ] = "both"
    reason: Reason

    def enter(self, ops: Operations) -> Event[Fact]:
        figures = self.model_dump(include={"factor", "offset", "channel"})
        figures |= {"uncertainty_percent": self.uncertainty, "uncertainty_ppb": self.offset_uncertainty}
        return decisions.correct(ops, self.analyser, self.start, self.end, self.reason, self.who, **figures)


class _Verify(_Decision):
    """Your signature holds for the values as they are now. An hour that changes later loses it."""

    name, title, verb, previewed = "verify", "Sign off", "Sign off", False
    level: Annotated[
        Literal["verified", "preliminary"],
        Key("As", choices={"verified": "Verified", "preliminary": "Preliminary: looked at, but not final"}),
    ] = "verified"

    def enter(self, ops: Operations) -> Event[Fact]:
        return decisions.verify(ops, self.analyser, self.start, self.end, self.level, self.reason, self.who)


class _Accept(Action):
    """The calibration is applied although it is outside its criteria."""

    name, title, verb = "accept", "Accept", "Accept"
    event: EventNumber
    reason: Reason = ""

    def enter(self, ops: Operations) -> Event[Fact]:
        return decisions.accept(ops, self.event, self.reason, self.who, self.analyser)


class _Retract(_Accept):
    """The entry stays in the logbook, and stops affecting values."""

    name, title, verb = "retract", "Retract", "Retract"

    def role_needed(self, ops: Operations) -> Role:
        """A validator's decision is not a technician's to undo, nor to bring back."""
        event = ops.store.events.get(self.event)
        while event and isinstance(event.fact, ev.Retraction):
            event = ops.store.events.get(event.fact.event)
        if event and isinstance(event.fact, ev.Invalidation):
            return _role_for_time(ops, event.analyser, event.fact.start, event.fact.end)
        return "validator" if event and isinstance(event.fact, ev.Span) else self.role

    def enter(self, ops: Operations) -> Event[Fact]:
        return decisions.retract(ops, self.event, self.reason, self.who, self.analyser)
