"""The logbook read once, in order: each result judged by what precedes it, and filed under its parts."""

from __future__ import annotations

import bisect
import copy
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any, Literal, NamedTuple, TypeVar

from station.metrology import events as ev
from station.metrology import verdicts
from station.metrology._drift import has_moved
from station.metrology._facts import PLACE, Log
from station.metrology._lines import Jump, jumps
from station.metrology._measures import MEASURES, SUBSTANCES, Measured, Measures, measures_of
from station.metrology._roles import DUTIES, FIGURES, Part, role
from station.metrology.criteria import Limits
from station.metrology.events import Event, Fact, Verdict, of_kind
from station.metrology.formulas import detection_limit
from station.metrology.rules import Method, _default_method

F = TypeVar("F", bound=Fact)

# The kinds on which the verdict of a later zero and span check or calibration can rest.
_GROUNDS = (ev.ZeroSpan, ev.Calibration, ev.Adjustment, ev.Repair, ev.Swap, ev.Cylinder)
_LOOKING_BACK = (ev.Retraction, ev.Acceptance, ev.Settings, ev.Adjustment)
_MUTE = (ev.CheckStarted, ev.CheckEnded)  # two thirds of a log, which speak of no part


class Mark(NamedTuple):
    """What one entry says of one part."""

    event: Event[Any]
    says: Literal["ends", "faults", "vouches"]


class Failure(NamedTuple):
    """A failed test, and the time that it puts in doubt."""

    part: Part
    event: Event[Any]
    start: float  # when the part was last vouched for, or new
    since: float  # when it was last tested: the doubt before that was already known
    end: float  # when it was next vouched for or replaced; infinite until then
    repair: int | None = None  # where the test itself passed, and shows that this repair moved the response


class Timeline:
    """`limits` are for the results that were stored without their own."""

    def __init__(
        self, log: Iterable[Event[Fact]], limits: Limits | None = None, measures: Measured = "nox"
    ) -> None:
        log = Log(sorted(log, key=PLACE))
        standing = Log(ev.standing(log)) if of_kind(log, ev.Retraction) else log
        self.settings = [e.fact for e in sorted(of_kind(standing, ev.Settings), key=lambda e: e.id)]
        self.kind = (
            self.settings[-1].method.kind if self.settings else _tested(standing) or MEASURES[measures]
        )
        self.events: list[Event[Fact]] = []  # those that stand, as they are now judged
        self.calibrations: list[Event[ev.Calibration]] = []  # those that are applied
        self.tracks: dict[Part, list[Mark]] = defaultdict(list)
        self.jumps: dict[int, list[Jump]] = {}  # by the calibration after which they came
        self._limits = limits or Limits()
        self._accepted = {event.fact.event for event in of_kind(standing, ev.Acceptance)}
        self._announced = {event.fact.started for event in of_kind(log, ev.Adjustment)}
        self._last, self._moved = (-math.inf, 0), (0, 0)  # how far `_read` has come
        self._read(log, {event.id for event in standing})

    def followed_by(self, event: Event[Fact]) -> Timeline | None:
        """The same as reading the log again with this new entry. None if it may bear on earlier ones."""
        if not self.settings or type(event.fact) in _LOOKING_BACK or event.place < self._last:
            return None
        later = copy.copy(self)
        later.events, later.calibrations, later.jumps = [*self.events], [*self.calibrations], {**self.jumps}
        later.tracks = defaultdict(list, {part: [*track] for part, track in self.tracks.copy().items()})
        later._read([event], {event.id})
        return later

    def method_at(self, t: float) -> Method:
        for settings in reversed(self.settings):
            if (settings.start is None or settings.start <= t) and (settings.end is None or t < settings.end):
                return settings.method
        return _default_method(self.kind.name)

    def limits_of(self, fact: Fact) -> Limits:
        own = getattr(fact, "limits", None)
        return self._limits if own is None else Limits.model_construct(**own)

    def around(self, part: Part, t: float) -> tuple[Mark | None, Mark | None]:
        """The last word on a part up to `t`, and the next."""
        track, count = self.tracks[part], self._count(part, t)
        return track[count - 1] if count else None, track[count] if count < len(track) else None

    def before(self, part: Part, place: tuple[float, float]) -> Iterator[Mark]:
        """What was said of a part before a place in the logbook, latest first."""
        track: list[Mark] = self.tracks[part]
        if track and track[-1].event.place >= place:
            track = track[: bisect.bisect_left(track, place, key=lambda mark: mark.event.place)]
        yield from reversed(track)

    def in_force(self, part: Part, t: float) -> Event[Any] | None:
        last = self.around(part, t)[0]
        return last.event if last and last.says != "ends" else None

    def lookback(self, part: Part, first: Event[Fact]) -> float:
        """How far back a part's first result speaks: as long as one such test vouches for."""
        interval: float = getattr(self.method_at(first.at).overdue, DUTIES[part].replace("-", "_"))
        return first.at - interval

    def failures(self) -> Iterator[Failure]:
        for part in DUTIES:
            track, run = self.tracks[part], []
            since = self.lookback(part, track[0].event) if track else 0.0
            for mark in (*track, None):
                if mark and mark.says == "faults":
                    run.append((mark.event, since))
                else:
                    end = mark.event.at if mark else math.inf
                    yield from (Failure(part, event, run[0][1], tested, end) for event, tested in run)
                    run = []
                since = mark.event.at if mark else since
        yield from self._after_repairs()

    def _after_repairs(self) -> Iterator[Failure]:
        """The calibration before a repair stays in use, and the next one shows whether it still fitted."""
        failed = {mark.event.id for mark in self.tracks["calibration"] if mark.says == "faults"}
        in_use: Event[Any] | None = None
        repair: Event[Any] | None = None
        for event, says in self.tracks["drift"]:
            if type(event.fact) is ev.Repair:
                repair = repair or event
                continue
            if (
                in_use
                and repair
                and repair.at < event.at
                and event.id not in failed
                and has_moved(in_use.fact, event.fact, self.limits_of(event.fact))
            ):
                yield Failure("calibration", event, repair.at, repair.at, event.at, repair.id)
            in_use, repair = event if says == "vouches" else None, None

    def baseline(self, part: Part, at: float, span_gas: str, source: str) -> Event[ev.ZeroSpan] | None:
        first = None
        for event, says in self.before(part, (at, math.inf)):
            if says == "ends":
                break
            if event.fact.span_gas == span_gas and len({event.fact.source, source} - {""}) < 2:
                first = event
        return first

    def unmended(self, at: float) -> Event[ev.ZeroSpan] | None:
        last = self.around("zero-span", at)[0]
        return last.event if last and last.says == "faults" else None

    def previous(
        self, place: tuple[float, float], started: int | None = None
    ) -> Event[ev.Calibration] | None:
        """The calibration from which drift counts, whatever was adjusted in the check `started` itself."""
        marks = (mark for mark in self.before("drift", place) if not _adjusted_in(mark.event, started))
        last = next(marks, None)
        return last.event if last and last.says == "vouches" else None

    def repeatability(self, t: float) -> dict[str, float]:
        """In adjusted units, so that 3.3 times the zero's is the detection limit of formula 8."""
        if (event := self.in_force("repeatability", t)) is None:
            return {}
        fact = event.fact
        slope = min((fact.left or fact.found).line(channel, fact.gas)[1] for channel in self.kind.channels)
        figures = {"repeatability_zero": fact.repeatability_zero / slope}
        if fact.repeatability_span is not None:
            figures |= {
                "repeatability_span": fact.repeatability_span / slope,
                "repeatability_level": fact.gas,
            }
        return figures

    def judged(self, fact: F, at: float, limits: Limits) -> F:
        """A result with the verdict that its readings get after all that happened up to `at`."""
        previous = self.previous((at, math.inf), getattr(fact, "started", None))
        calibration = previous.fact if previous else None
        result: Any = fact
        if isinstance(fact, ev.Calibration):
            result = verdicts.judged_calibration(fact, limits, calibration)
        elif isinstance(fact, ev.ZeroSpan):
            span, zero = self._baselines(fact, at)
            result = verdicts.judged_zero_span(fact, limits, span, self.unmended(at), calibration, zero)
        elif isinstance(fact, ev.Converter):
            in_use = self.in_force("adjustment", at)
            result = verdicts._judged_titration(fact, limits, in_use.fact if in_use else None)
        elif isinstance(fact, ev.EnteredTest):
            gas = SUBSTANCES[fact.species]
            anew = verdicts.entered_test(fact.test, fact.results, limits, self._detection_limit(at), gas)
            result = fact.model_copy(update={"verdict": anew.verdict, "findings": anew.findings})
        return result  # type: ignore[no-any-return]

    def _count(self, part: Part, t: float) -> int:
        return bisect.bisect_right(self.tracks[part], t, key=lambda mark: mark.event.at)

    def _baselines(self, fact: ev.ZeroSpan, at: float) -> list[Event[ev.ZeroSpan] | None]:
        parts: tuple[Part, ...] = ("span-baseline", "zero-baseline")
        return [self.baseline(part, at, fact.span_gas, fact.source) for part in parts]

    def _detection_limit(self, t: float) -> float:
        of_file = self.method_at(t).figures.repeatability_zero
        return detection_limit(self.repeatability(t).get("repeatability_zero", of_file))

    def _read(self, log: list[Event[Fact]], standing: set[int]) -> None:
        """A recorded verdict is what `judged` gave, so it is worked out again only if its grounds moved."""
        last_word = {event.id: event.id for event in log}  # the newest entry that decides on each
        words: list[Event[Any]] = [*of_kind(log, ev.Retraction), *of_kind(log, ev.Acceptance)]
        for word in sorted(words, key=lambda e: -e.id):
            last_word[word.fact.event] = max(last_word.get(word.fact.event, 0), last_word[word.id])
        # The newest entry that bears on a result at this place: since the last applied calibration, and
        # before it, if that calibration is applied only because of its verdict.
        recent, inherited = self._moved
        for event in log:
            if type(event.fact) in _MUTE and event.id in standing:
                self.events.append(event)
                continue
            if event.id in standing:
                unsettled = self._unsettled(event, max(recent, inherited))
                event = self._file(self._again(event) if unsettled else event)
                self.events.append(event)
            if self.calibrations and (applied := self.calibrations[-1]) is event:
                inherited = max(recent, inherited if applied.said else 0) if applied.fact.started else 0
                recent = last_word[event.id]
            elif type(event.fact) in _GROUNDS:
                recent = max(recent, last_word[event.id])
                self._adjusted_unannounced(event)
        self.events, self._moved = Log(self.events), (recent, inherited)
        self._last = log[-1].place if log else self._last

    def _unsettled(self, event: Event[Fact], moved: int) -> bool:
        fact = event.fact
        if type(fact) is ev.ZeroSpan and fact.response:
            span, zero = (first.id if first else None for first in self._baselines(fact, event.at))
            return moved > event.id or (span, zero) != (fact.baseline, fact.zero_baseline or fact.baseline)
        if type(fact) is ev.EnteredTest:  # without settings, the log does not hold the detection limit
            return "zero_ppb" in fact.results and bool(self.settings or self.repeatability(event.at))
        if type(fact) is ev.Converter:
            return fact.gain_ratio is not None
        return type(fact) is ev.Calibration and moved > event.id

    def _again(self, event: Event[Fact]) -> Event[Fact]:
        fact = self.judged(event.fact, event.at, self.limits_of(event.fact))
        return event if fact == event.fact else replace(event, fact=fact, said=event.said or event.fact)

    def _file(self, event: Event[Any]) -> Event[Any]:
        fact, applied = event.fact, False
        if type(fact) is ev.Calibration:
            on_a_word = fact.started is None or event.id in self._accepted
            applied = fact.verdict == Verdict.PASS or (fact.verdict == Verdict.FAIL and on_a_word)
        if applied:  # it says all that its adjustment said
            for track in self.tracks.values():
                while track and _adjusted_in(track[-1].event, fact.started):
                    track.pop()
        if applied or (type(fact) is ev.Adjustment and fact.found):
            event = self._with_jumps(event)
        if applied:
            self.calibrations.append(event)
        ends, faults, vouches, _ = role(fact, applied, self._outside(event))
        for part in ends:
            self.tracks[part].append(Mark(event, "ends"))
        for part in faults:
            self.tracks[part].append(Mark(event, "faults"))
        for part in vouches:
            if not part.endswith("baseline") or self._first_of_its_gas(part, event):
                self.tracks[part].append(Mark(event, "vouches"))
        return event

    def _first_of_its_gas(self, part: Part, event: Event[ev.ZeroSpan]) -> bool:
        """Only these are filed as baselines, which keeps the search for one short."""
        for other, says in self.before(part, event.place):
            if says == "ends":
                break
            if (other.fact.span_gas, other.fact.source) == (event.fact.span_gas, event.fact.source):
                return False
        return event.fact.response is not None

    def _outside(self, event: Event[Fact]) -> list[Part]:
        fact = event.fact
        if type(fact) is ev.Adjustment and fact.found:
            found = ev.Calibration(verdict=Verdict.NONE, gas=fact.gas, found=fact.found)
            failed = self.judged(found, event.at, self.limits_of(fact)).verdict == Verdict.FAIL
            return ["calibration"] if failed else []
        if type(fact) is ev.EnteredTest and fact.verdict == Verdict.FAIL:
            alone = {
                part: fact.model_copy(update={"results": {name: fact.results[name]}})
                for (test, name), part in FIGURES.items()
                if test == fact.test and name in fact.results
            }
            limits = self.limits_of(fact)
            parts = [
                p for p, one in alone.items() if self.judged(one, event.at, limits).verdict == Verdict.FAIL
            ]
            return parts or list(alone) or [part for part, duty in DUTIES.items() if duty == fact.test]
        return []

    def _adjusted_unannounced(self, event: Event[Fact]) -> None:
        """Readings as left prove an adjustment, though their calibration waits or was retracted."""
        fact = event.fact
        if (
            type(fact) is ev.Calibration
            and fact.left
            and fact.started
            and fact.started not in self._announced
        ):
            found = None if fact.verdict == Verdict.NONE else fact.found
            adjustment = ev.Adjustment(started=fact.started, gas=fact.gas, found=found, limits=fact.limits)
            self._file(replace(event, fact=adjustment, said=None))

    def _with_jumps(self, event: Event[Any]) -> Event[Any]:
        if (earlier := self.previous(event.place)) is None:
            return event
        checks = []
        for other, _ in self.before("zero-span", event.place):
            if other.place <= earlier.place:
                break
            checks.append(other)
        found = self.jumps[earlier.id] = jumps(earlier, event, checks[::-1], self.limits_of(event.fact))
        if not found or not isinstance(event.fact, ev.Result):
            return event
        findings = dict.fromkeys((*event.fact.findings, *(f"warning: {jump.text}" for jump in found)))
        return replace(event, fact=event.fact.model_copy(update={"findings": tuple(findings)}))


def _tested(events: Iterable[Event[Fact]]) -> Measures | None:
    """The kind of analyser that results speak of. They can be entered before any settings are in force."""
    responses = (getattr(e.fact, "found", None) or getattr(e.fact, "response", None) for e in events)
    return next((measures_of(response.channels[0]) for response in responses if response), None)


def _adjusted_in(event: Event[Fact], started: int | None) -> bool:
    return type(event.fact) is ev.Adjustment and event.fact.started == started
