"""The spans of time that events exclude or put in doubt."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

from station.metrology import events as ev
from station.metrology._facts import PLACE
from station.metrology._roles import SPAN_FLAGS, role
from station.metrology._timeline import Failure, Timeline
from station.metrology.events import Event, Fact, Verdict, of_kind
from station.metrology.flags import Flag
from station.metrology.rules import Intervals, Method

Events = Sequence[Event[Fact]]
MethodAt = Callable[[float], Method]


class Window(NamedTuple):
    start: float
    end: float
    flag: Flag
    event: int  # the event that opened it


def windows(events: Events, applied: Sequence[Event[ev.Calibration]], method_at: MethodAt) -> list[Window]:
    """`events` are the standing ones in time order, and `applied` the calibrations in use."""
    return _windows(events, applied, method_at, list(Timeline(events).failures()))


def _windows(
    events: Events, applied: Sequence[Event[ev.Calibration]], method_at: MethodAt, failures: Sequence[Failure]
) -> list[Window]:
    found = [*_checks(events, method_at), *_maintenance(events)]
    firsts = {(failure.part, failure.start, failure.end): failure for failure in reversed(failures)}
    found += [Window(f.start, f.end, Flag.CHECK_FAILED, f.event.id) for f in reversed(firsts.values())]
    for change in of_kind(events, ev.Change):
        found.append(
            Window(change.at, change.at + method_at(change.at).conditioning, Flag.CONDITIONING, change.id)
        )
    for kind, flag in SPAN_FLAGS.items():
        found += [Window(e.fact.start, e.fact.end, flag, e.id) for e in of_kind(events, kind)]
    for check in method_at(math.inf).kind.checks:
        found += _overdue(check, events, applied, method_at)
    return [window for window in found if window.start < window.end]


def _of_kinds(events: Events, *kinds: type[Fact]) -> list[Event[Fact]]:
    return sorted((event for kind in kinds for event in of_kind(events, kind)), key=PLACE)


def _check_ends(events: Events) -> dict[int, float]:
    """By the id of each start. An end is recorded again if the clock proves to have been ahead."""
    ends = sorted(of_kind(events, ev.CheckEnded), key=lambda event: event.id)
    return {event.fact.started: event.at for event in ends}


def _checks(events: Events, method_at: MethodAt) -> Iterator[Window]:
    ended = _check_ends(events)
    for event in of_kind(events, ev.CheckStarted):
        end = ended.get(event.id, math.inf)
        yield Window(event.at, end, Flag.CHECK, event.id)
        if end < math.inf:
            yield Window(end, end + method_at(end).purge_s, Flag.PURGE, event.id)


def _maintenance(events: Events) -> Iterator[Window]:
    """Each start lasts until its own end. Spans that touch or overlap are one window."""
    with_an_end = {event.fact.started for event in of_kind(events, ev.MaintenanceEnded)}
    under_way: dict[int, float] = {}
    ends: dict[int, float] = {}
    for event in _of_kinds(events, ev.MaintenanceStarted, ev.MaintenanceEnded):
        if type(fact := event.fact) is ev.MaintenanceStarted:
            under_way[event.id] = event.at
        elif type(fact) is ev.MaintenanceEnded:
            others = [] if fact.visit else [n for n in under_way if not fact.started or n not in with_an_end]
            # Where one visit ends as the next begins, the end is the earlier one's.
            if fact.started or any(under_way[n] < event.at for n in others):
                others = [n for n in others if under_way[n] < event.at]
            for number in {*others, fact.started or 0} & under_way.keys():
                del under_way[number]
                ends[number] = event.at
    window = None
    for event in of_kind(events, ev.MaintenanceStarted):
        end = ends.get(event.id, math.inf)
        if window and event.at <= window.end:
            window = window._replace(end=max(window.end, end))
        else:
            yield from [window] if window else []
            window = Window(event.at, end, Flag.MAINTENANCE, event.id)
    yield from [window] if window else []


def _judged(check: ev.Check, events: Events) -> list[Event[ev.Result]]:
    results: list[Event[Any]] = of_kind(events, ev.KINDS[check])
    return [e for e in results if e.fact.verdict != Verdict.NONE]


def _interval(check: ev.Check, last: Fact, intervals: Intervals) -> float:
    if type(last) is ev.LackOfFit and (last.worst_percent or 0) <= intervals.good_lack_of_fit_percent:
        return intervals.lack_of_fit_when_good
    return float(getattr(intervals, check.replace("-", "_")))


def _calls(
    check: ev.Check, events: Events, applied: Sequence[Event[ev.Calibration]]
) -> Iterator[tuple[Event[Fact], float]]:
    """The entries that make a check due at once, and when: for an adjustment, once its own check is over."""
    ended = _check_ends(events) if of_kind(events, ev.Adjustment) else {}
    described = {event.fact.started for event in applied}
    for event in _of_kinds(events, ev.Adjustment, ev.Repair, ev.Swap):
        if type(fact := event.fact) is ev.Adjustment:
            if fact.started in ended and fact.started not in described and check in role(fact).calls_for:
                yield event, ended[fact.started]
        elif type(fact) in (ev.Repair, ev.Swap) and check in role(fact).calls_for:
            yield event, event.at


def deadlines(
    check: ev.Check, events: Events, applied: Sequence[Event[ev.Calibration]], method_at: MethodAt
) -> list[tuple[Event[Fact], float]]:
    """Each event that restarts a check's interval, with the time at which the check is then overdue.

    A station that only imports is not held to checks that it never made; one that polls is, from its start.
    """
    done: list[Event[Fact]] = [*applied] if check == "calibration" else [*_judged(check, events)]
    if check != "calibration":
        done += of_kind(events, ev.PollingStarted)[:1]
    first = min(map(PLACE, done), default=(math.inf, 0))
    if check == "zero-span":
        done += [event for event in applied if event.place > first]
    marks = [(e, e.at + _interval(check, e.fact, method_at(e.at).overdue)) for e in done]
    if check == "calibration":  # after a swap, values are `uncalibrated` instead
        calls = _calls(check, events, applied)
        marks += [call for call in calls if call[0].place > first and type(call[0].fact) is not ev.Swap]
    marks.sort(key=lambda mark: mark[0].place)
    # Starting to poll does not excuse a test that was made before.
    return [mark for i, mark in enumerate(marks) if not (i and type(mark[0].fact) is ev.PollingStarted)]


def _overdue(
    check: ev.Check, events: Events, applied: Sequence[Event[ev.Calibration]], method_at: MethodAt
) -> Iterator[Window]:
    marks = deadlines(check, events, applied, method_at)
    for i, (event, deadline) in enumerate(marks):
        if deadline < (done := marks[i + 1][0].at if i + 1 < len(marks) else math.inf):
            yield Window(deadline, done, Flag.QA_OVERDUE, event.id)
