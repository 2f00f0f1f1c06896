"""How far a failed test found the readings to be out, and how much of that the values still hold."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

from station.metrology import events as ev
from station.metrology._lines import Found, _found, _left
from station.metrology.events import Event
from station.metrology.history import History
from station.metrology.units import Pollutant

_JUST_BEFORE_S = 0.001


class Effect(NamedTuple):
    """An error of the readings: a share of the level, or ppb where `absolute`."""

    term: str  # of the uncertainty budget
    size: float  # as the test found it
    left: float  # in the values, after the adjustment that they already have
    channel: str | None = None  # that a correction would take; None where no factor or offset describes it
    absolute: bool = False

    def ppb(self, level: float, left: bool = False) -> float:
        return (self.left if left else self.size) * (1 if self.absolute else level)

    def after(self, correction: ev.Correction) -> Effect:
        if not self.channel or correction.channel not in (self.channel, "both"):
            return self
        if self.absolute:
            return self._replace(left=self.left * correction.factor + correction.offset)
        return self._replace(left=(1 + self.left) * correction.factor - 1)


def effects(history: History, event: Event[Any], t: float) -> list[Effect]:
    """For the values at `t`. A line that moves is taken to follow the error as well as it did at the test."""
    return list(_effects(history, event, t))


def _effects(history: History, event: Event[Any], t: float) -> Iterator[Effect]:
    match fact := event.fact:
        case ev.ZeroSpan(response=ev.Response() as now):
            yield from _of_a_check(history, event, now)
        case ev.Calibration() | ev.Adjustment() if fact.found:
            yield from _of_a_calibration(history, event)
        case ev.Converter(efficiency_percent=float(percent)):
            used = history.epoch_at(t).efficiency
            yield Effect("converter_change", percent / 100 - 1, percent / 100 / used - 1, "no2")
        case ev.LackOfFit():
            yield _uncorrected("lack_of_fit", (fact.worst_percent or 0) / 100)
            yield _uncorrected("lack_of_fit_at_zero", fact.at_zero or 0, absolute=True)
        case ev.EnteredTest(results=results):
            # A gas that moved may have hidden as much drift of the analyser, the other way, from the checks.
            yield _uncorrected("zero_drift", -results.get("zero_ppb", 0), absolute=True)
            yield _uncorrected("span_drift", -results.get("span_change_percent", 0) / 100)
            yield _uncorrected("manifold_pressure", results.get("pressure_effect_percent", 0) / 100)
            yield _uncorrected(f"{fact.test}_loss", max(-fact.loss_percent / 100, -0.99), history.kind.main)


def _uncorrected(term: str, size: float, channel: str | None = None, absolute: bool = False) -> Effect:
    return Effect(term, size, size, channel, absolute)


def _applied(history: History, channel: Pollutant, t: float) -> tuple[float, float]:
    """The zero and the slope by which the readings of that moment are adjusted."""
    line = history.epoch_at(t).line(channel)
    return line.zero + line.zero_rate * (t - line.since), line.slope + line.slope_rate * (t - line.since)


def _of_a_check(history: History, event: Event[ev.ZeroSpan], now: ev.Response) -> Iterator[Effect]:
    fact = event.fact
    first: Any = history.by_id.get(fact.zero_baseline or fact.baseline or 0)
    for channel in history.kind.channels:
        zero, slope = _applied(history, channel, event.at - _JUST_BEFORE_S)
        if first:
            moved = getattr(now.zero, channel) - getattr(first.fact.response.zero, channel)
            followed = zero - _applied(history, channel, first.at)[0]
            yield Effect("zero_drift", moved / slope, (moved - followed) / slope, channel, absolute=True)
        if drift := next((one for name, one in fact.drift.items() if name == channel), None):
            followed = slope / _applied(history, channel, history.by_id[fact.baseline or 0].at)[1]
            share = drift.span_percent / 100
            yield Effect("span_drift", share, (1 + share) / followed - 1, channel)
    if not fact.drift and fact.span_gas == "NO":
        no, nox = (now.line(c, _applied(history, c, event.at)[1])[1] for c in history.kind.channels)
        yield _uncorrected("channel_difference", nox / no - 1)


def _of_a_calibration(history: History, event: Event[Found]) -> Iterator[Effect]:
    """Against the calibration then in use, or against the readings as they came."""
    in_use: Any = history.by_id.get(next(iter(history.epoch_at(event.at - _JUST_BEFORE_S).calibrations), 0))
    for channel in history.kind.channels:
        zero, slope = _found(event.fact, channel)
        zero_then, slope_then = _left(in_use.fact, channel) if in_use else (0.0, 1.0)
        zero_used, slope_used = _applied(history, channel, event.at - _JUST_BEFORE_S)
        moved, left = (zero - zero_then) / slope_then, (zero - zero_used) / slope_used
        yield Effect("zero_drift", moved, left, channel, absolute=True)
        yield Effect("span_drift", slope / slope_then - 1, slope / slope_used - 1, channel)
