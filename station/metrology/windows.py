"""The spans of time that events exclude or put in doubt."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from station.metrology import events as ev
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
    found = [*_checks(events, method_at), *_maintenance(events)]
    for change in of_kind(events, ev.Change):
        found.append(
            Window(change.at, change.at + method_at(change.at).conditioning, Flag.CONDITIONING, change.id)
        )
    for kind, flag in ((ev.Invalidation, Flag.INVALIDATED), (ev.ClockDoubt, Flag.CLOCK_SUSPECT)):
        found += [Window(e.fact.start, e.fact.end, flag, e.id) for e in of_kind(events, kind)]
    for check in ev.CHECKS:
        found += _failures(check, events, applied, method_at)
        found += _overdue(check, events, applied, method_at)
    return [window for window in found if window.start < window.end]


def _checks(events: Events, method_at: MethodAt) -> Iterator[Window]:
    ended = {event.fact.started: event.at for event in of_kind(events, ev.CheckEnded)}
    for event in of_kind(events, ev.CheckStarted):
        end = ended.get(event.id, math.inf)
        yield Window(event.at, end, Flag.CHECK, event.id)
        if end < math.inf:
            yield Window(end, end + method_at(end).purge_s, Flag.PURGE, event.id)


def _maintenance(events: Events) -> Iterator[Window]:
    began = None
    for event in events:
        if type(event.fact) is ev.MaintenanceStarted:
            began = began or event
        elif type(event.fact) is ev.MaintenanceEnded and began:
            yield Window(began.at, event.at, Flag.MAINTENANCE, began.id)
            began = None
    if began:
        yield Window(began.at, math.inf, Flag.MAINTENANCE, began.id)


def _judged(check: ev.Check, events: Events) -> list[Event[ev.Result]]:
    return [e for e in of_kind(events, ev.Result) if e.fact.check == check and e.fact.verdict != Verdict.NONE]


def _interval(check: ev.Check, last: Fact, intervals: Intervals) -> float:
    if isinstance(last, ev.LackOfFit) and (last.worst_percent or 0) <= intervals.good_lack_of_fit_percent:
        return intervals.lack_of_fit_when_good
    return float(getattr(intervals, check.replace("-", "_")))


def _failures(
    check: ev.Check, events: Events, applied: Sequence[Event[ev.Calibration]], method_at: MethodAt
) -> Iterator[Window]:
    """From the last good result to the next. A calibration says nothing of the converter or of linearity."""
    good: list[Event[Fact]] = [*of_kind(events, ev.Swap)]
    if check in ("zero-span", "calibration"):
        good += applied
    good_ids = {event.id for event in good}
    since, opened = None, None
    for event in sorted([*good, *_judged(check, events)], key=lambda e: (e.at, e.id)):
        if event.id not in good_ids and getattr(event.fact, "verdict", None) == Verdict.FAIL:
            if since is None:  # nothing good before it: doubt as much as one such test vouches for
                since = event.at - _interval(check, Fact(), method_at(event.at).overdue)
            opened = opened or Window(since, math.inf, Flag.CHECK_FAILED, event.id)
        else:
            if opened:
                yield opened._replace(end=event.at)
            since, opened = event.at, None
    if opened:
        yield opened


def deadlines(
    check: ev.Check, events: Events, applied: Sequence[Event[ev.Calibration]], method_at: MethodAt
) -> list[tuple[Event[Fact], float]]:
    """Each event that restarts a check's interval, with the time at which the check is then overdue.

    A station that only imports is not held to checks that it never made; one that polls is, from its start.
    """
    done: list[Event[Fact]] = [*applied] if check == "calibration" else [*_judged(check, events)]
    if check != "calibration":
        done += of_kind(events, ev.PollingStarted)[:1]
    first = min((event.at for event in done), default=math.inf)
    if check == "zero-span":
        done += [event for event in applied if event.at > first]
    marks = [(e, e.at + _interval(check, e.fact, method_at(e.at).overdue)) for e in done]
    if check == "calibration":  # due at once after a repair
        marks += [(event, event.at) for event in of_kind(events, ev.Repair) if event.at > first]
    marks.sort(key=lambda mark: (mark[0].at, mark[0].id))
    # Starting to poll does not excuse a test that was made before.
    return [mark for i, mark in enumerate(marks) if not (i and type(mark[0].fact) is ev.PollingStarted)]


def _overdue(
    check: ev.Check, events: Events, applied: Sequence[Event[ev.Calibration]], method_at: MethodAt
) -> Iterator[Window]:
    marks = deadlines(check, events, applied, method_at)
    for i, (event, deadline) in enumerate(marks):
        yield Window(
            deadline, marks[i + 1][0].at if i + 1 < len(marks) else math.inf, Flag.QA_OVERDUE, event.id
        )
