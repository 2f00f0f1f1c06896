"""The facts of the event log. They are stored as JSON under their `kind`: add fields only with defaults.

Times are seconds since 1970, and concentrations nmol/mol.
"""

from __future__ import annotations

from collections.abc import Iterable
from enum import StrEnum
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import Field, model_validator

from station.metrology._facts import KINDS as KINDS
from station.metrology._facts import MAX_TEXT as MAX_TEXT
from station.metrology._facts import PLACE, Figures
from station.metrology._facts import Event as Event
from station.metrology._facts import F as F
from station.metrology._facts import Fact as Fact
from station.metrology._facts import G as G
from station.metrology._facts import Pair as Pair
from station.metrology._facts import Ppb as Ppb
from station.metrology._facts import Response as Response
from station.metrology._facts import Text as Text
from station.metrology._facts import of_kind as of_kind
from station.metrology._measures import NOX, SUBSTANCES, Pollutant
from station.metrology.model import Strict
from station.metrology.rules import Method, _Rule

Name = Annotated[str, Field(max_length=200)]
Check = Literal["zero-span", "calibration", "converter", "lack-of-fit"]
CHECKS: tuple[Check, ...] = ("zero-span", "calibration", "converter", "lack-of-fit")
SLOPES = (0.2, 5.0)  # a response outside these is a mistake of units or gases, not an analyser
EFFICIENCIES = (10.0, 102.0)


class Verdict(StrEnum):
    PASS = "pass"
    FAIL = "fail"
    NONE = "none"  # unsettled, incomplete, stopped or implausible: it neither passes nor corrects


def standing(events: Iterable[Event[Fact]]) -> list[Event[Fact]]:
    """The events that have not been retracted, in time order. A retraction can itself be retracted."""
    events, retracted = sorted(events, key=PLACE), set()
    for event in sorted(of_kind(events, Retraction), key=lambda e: -e.id):
        if event.id not in retracted:
            retracted.add(event.fact.event)
    return [event for event in events if event.id not in retracted] if retracted else events


# --- Results of checks, run by the station or entered by hand. Their readings are the event's detail.


class _Judged(Fact):
    # The limits of the moment at which it was recorded, where they are not the defaults.
    limits: dict[str, Any] | None = None


class Result(_Judged):
    check: ClassVar[Check]
    verdict: Verdict
    findings: tuple[Text, ...] = ()  # why it failed or has no verdict, and any warnings
    started: int | None = None  # the CheckStarted event; None where it was entered
    response_s: float | None = Field(None, ge=0)  # the response time that the check's trace showed


class Drift(Strict):
    """One channel's movement since the first check after the last calibration."""

    zero: float  # signed; EN 14211 formula 26 is its size
    span_percent: float  # signed, net of the zero
    span_en_percent: float  # formula 27


class ZeroSpan(Result):
    kind = check = "zero-span"
    span_gas: Name = "NO"  # or NO2, or the one gas of another analyser
    source: Name = ""  # which gas it was: checks on different gases are not compared
    gas_ppb: float | None = None  # of the span gas, where it is known
    air: Figures | None = None  # what it read just before: a gas that reads the same did not arrive
    response: Response | None = None
    baseline: int | None = None  # the check that it was compared with; None where it is the baseline
    zero_baseline: int | None = None  # the check for its zero, where a new span cylinder made that another
    drift: dict[Pollutant, Drift] = {}


class Calibration(Result):
    """Applied if it passed, if a person entered it, or once a person has accepted it."""

    kind = check = "calibration"
    gas: float = Field(gt=0, le=1e5)
    gas_percent: float | None = Field(None, gt=0, le=50)  # expanded; else from the cylinder in use
    air: Figures | None = None  # what the analyser read just before, by which a leak shows
    found: Response | None = None
    left: Response | None = None  # only where the analyser was adjusted
    repeatability_zero: float | None = Field(None, ge=0, le=1e4)  # of the raw readings, the worse channel
    repeatability_span: float | None = Field(None, ge=0, le=1e4)

    @model_validator(mode="after")
    def _plausible(self) -> Self:
        if self.verdict is Verdict.NONE:
            return self
        if self.found is None:
            raise ValueError("a calibration with a verdict needs its readings")
        for response in (self.found, self.left or self.found):
            for channel in response.channels:
                if not SLOPES[0] <= (slope := response.line(channel, self.gas)[1]) <= SLOPES[1]:
                    raise ValueError(
                        f"the {channel} channel's span less its zero is {slope:.3g} times the gas. "
                        f"Check that zero and span are not swapped, and that all are in "
                        f"{SUBSTANCES[channel].gas_unit_in_full}"
                    )
        return self


class Adjustment(_Judged):
    """Written before a technician is asked to adjust the analyser, so it stands whatever happens next."""

    kind = "adjustment"
    started: int  # the CheckStarted event. Once that check's calibration is applied, it says all this too
    gas: float = Field(gt=0, le=1e5)
    found: Response | None = None  # None where the gases were in doubt


class Converter(Result):
    kind = check = "converter"
    efficiency_percent: float | None = None  # the lower of `levels_percent`
    levels_percent: tuple[float, ...] = ()
    gain_ratio: float | None = Field(None, gt=0)  # of a sound titration: the NOx slope over the NO slope

    @model_validator(mode="after")
    def _plausible(self) -> Self:
        low, high = EFFICIENCIES
        if self.verdict is not Verdict.NONE and not low <= (self.efficiency_percent or 0) <= high:
            raise ValueError(
                f"the efficiency should be a percentage between {low:g} and {high:g}, such as 98.5"
            )
        return self


class Residual(Strict):
    level: float
    reading: float
    residual: float


class _OfGas(Fact):
    """Its amounts name no channel, so this says what they are of."""

    species: Pollutant = "no"


class LackOfFit(Result, _OfGas):
    kind = check = "lack-of-fit"
    worst_percent: float | None = Field(None, ge=0)  # the largest relative residual of either channel
    at_zero: float | None = None
    residuals: dict[Pollutant, tuple[Residual, ...]] = {}


class EnteredTest(_Judged, _OfGas):
    """A test of EN 14211 Table 6 that only a technician can make."""

    kind = "test"
    test: Literal["check-gases", "filter", "line", "manifold"]
    results: dict[str, float]
    verdict: Verdict
    findings: tuple[Text, ...] = ()

    @property
    def loss_percent(self) -> float:
        return self.results.get("loss_percent", 100 - self.results.get("response_percent", 100))


# --- Gas on the inlet.


class CheckStarted(Fact):
    """Written before a valve moves, for each analyser that the gas reaches. Excludes all until CheckEnded."""

    kind = "check-started"
    retractable = False
    check: Check
    owner: str  # the analyser being checked
    calibrator: str | None = None  # None for the analyser's own valves; "manual" for a technician
    scheduled: bool = False
    gas_ppb: float | None = None  # the highest that it asks for, where that is known


class CheckEnded(Fact):
    """Written only once the gas is confirmed off."""

    kind = "check-ended"
    retractable = False
    started: int


# --- The logbook.


class MaintenanceStarted(Fact):
    kind = "maintenance-started"


class MaintenanceEnded(Fact):
    kind = "maintenance-ended"
    started: int | None = None  # the start that it was entered for; None ends whatever is under way
    visit: bool = False  # entered together with that start, so it ends no other


class Change(Fact):
    """A new filter or line, which must be conditioned."""

    kind = "change"
    part: Literal["filter", "line"]


class Repair(Fact):
    kind = "repair"
    converter_replaced: bool = False


class Swap(Fact):
    """Another analyser took this one's place, so nothing measured about the old one applies."""

    kind = "swap"
    model: Name = ""
    serial: Name = ""


class Cylinder(_OfGas):
    """In use from the event's time until the next one for the same purpose."""

    kind = "cylinder"
    use: Literal["calibration", "span", "zero"] = "calibration"
    certificate: Name
    ppb: float = Field(ge=0, le=1e9)
    uncertainty_percent: float | None = Field(None, gt=0, le=50)  # expanded
    expires: float | None = None


class Note(Fact):
    """Its text is the `reason`."""

    kind = "note"


# --- Decisions about the past.


class Span(Fact):
    start: float
    end: float

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.start >= self.end:
            raise ValueError("the span of time must end after it starts")
        return self


class Invalidation(Span):
    kind = "invalidation"


class Correction(Span):
    """reading x factor + offset, on adjusted readings. The uncertainties are expanded (k = 2)."""

    kind = "correction"
    channel: Literal["both"] | Pollutant = "both"
    factor: float = Field(1, ge=0.1, le=10)
    offset: Ppb = 0
    uncertainty_percent: float = Field(0, ge=0, le=100)
    uncertainty_ppb: float = Field(0, ge=0, le=1e4)

    def reaches(self, pollutant: str) -> bool:
        """NO2 and NOx are worked out from both channels, and any other pollutant from its own."""
        return self.channel in ("both", pollutant) or pollutant in NOX.pollutants[1:]


class Overruling(Span):
    """A person's word that what these rules of screening caught was air. No rule named means all."""

    kind = "overruling"
    rules: tuple[_Rule, ...] = ()


class Verified(Span):
    kind = "verified"
    level: Literal["verified", "preliminary"] = "verified"
    seq: int | None = None  # the store's last value when it was made: it vouches for no later one


class Reviewed(Span):
    """A person's word that these values, as they were at `seq`, are no longer suspects."""

    kind = "reviewed"
    seq: int


class Acceptance(Fact):
    """A person's word that a calibration outside its criteria is to be applied."""

    kind = "acceptance"
    event: int


class Retraction(Fact):
    kind = "retraction"
    event: int


class Imported(Span):
    kind = "import"
    file: Text
    sha256: str
    rows: int


# --- The station's own record.


class Settings(Fact):
    """In force over [start, end), where None is without limit. A later event wins over an earlier."""

    kind = "settings"
    retractable = False
    method: Method
    start: float | None = None
    end: float | None = None


class Rejudged(Fact):
    """These results now read otherwise. It decides nothing: it has the outputs publish them again."""

    kind = "rejudged"
    retractable = False
    events: tuple[int, ...]


class PollingStarted(Fact):
    kind = "polling-started"
    retractable = False


class Retired(Fact):
    """The id `old` has left the configuration for good."""

    kind = "retired"
    retractable = False
    old: Name


class Renamed(Retired):
    """All that was recorded of `old`, apart from its alarms, now bears this event's analyser."""

    kind = "renamed"


class ClockDoubt(Span):
    """Stamps in this span may be wrong."""

    kind = "clock-doubt"


class Alarm(Fact):
    """An alarm raised or cleared. Its text is the `reason`."""

    kind = "alarm"
    retractable = False
    name: Name
    raised: bool
    severity: Literal["warning", "alarm"] = "alarm"


class Command(Fact):
    """A remote command that was taken, kept so that a repeat is refused even after a restart."""

    kind = "command"
    retractable = False
    command_id: Name
    action: Name
