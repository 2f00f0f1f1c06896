"""The two checks whose verdicts rest on earlier ones. Each is judged from its stored fact alone, so that it
can be judged again when the logbook changes.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple, TypeVar

from station.metrology import _proof
from station.metrology import events as ev
from station.metrology._lines import calibration_drift
from station.metrology._measures import SUBSTANCES, Pollutant
from station.metrology.criteria import Limits
from station.metrology.events import Event, Verdict
from station.metrology.formulas import detection_limit

_R = TypeVar("_R", bound=ev.Result)


class CalibrationFigures(NamedTuple):
    """What follows from a calibration's readings. None where it had no repeats, or no predecessor."""

    repeatability_zero_ppb: float | None
    repeatability_span_percent: float | None
    detection_limit_ppb: float | None
    zero_drift_ppb: float | None
    span_drift_percent: float | None


def _reaches(figure: float, limit: float) -> bool:
    """Forgiving the last bits: 4.1 less 0.1 reaches 4."""
    return round(figure - limit, 9) >= 0


def _verdict(failures: Sequence[str]) -> Verdict:
    return Verdict.FAIL if failures else Verdict.PASS


def _judged(fact: _R, verdict: Verdict, findings: Sequence[str], **figures: object) -> _R:
    """The warning about its response time is part of what was measured, and stays."""
    warnings = [text for text in fact.findings if fact.response_s and text.startswith("warning:")]
    return fact.model_copy(
        update={"verdict": verdict, "findings": tuple(dict.fromkeys((*findings, *warnings))), **figures}
    )


def judged_zero_span(
    fact: ev.ZeroSpan,
    limits: Limits,
    baseline: Event[ev.ZeroSpan] | None = None,
    failed: Event[ev.ZeroSpan] | None = None,
    calibration: ev.Calibration | None = None,
    zero_baseline: Event[ev.ZeroSpan] | None = None,
) -> ev.ZeroSpan:
    """EN 14211 formulas 26 and 27. Without a baseline, a believable check passes and becomes one.

    Not so after `failed`, an unmended check: another gas would hide the drift that it found.
    The zero's baseline may be an older one, since it outlasts a span cylinder.
    """
    # A check stored without what proves its gas cannot gain a verdict.
    if not (now := fact.response) or (fact.findings and _without_proof(fact)):
        return fact
    spanned = now.channels[fact.span_gas == "NO2" :]
    zero_baseline = zero_baseline or baseline
    first, first_zero = (event.fact.response if event else None for event in (baseline, zero_baseline))
    expected = first or (_proof.ideal(fact.gas_ppb, now.channels) if fact.gas_ppb else None)
    compared: dict[str, object] = {
        "baseline": baseline and baseline.id,
        "zero_baseline": zero_baseline.id if zero_baseline and zero_baseline != baseline else None,
    }
    if doubts := list(_proof.absent(now, spanned, expected, fact.air, limits)):
        return _judged(fact, Verdict.NONE, doubts, drift={}, **compared)

    moved = {c: getattr(now.zero, c) - getattr(first_zero.zero, c) for c in now.channels if first_zero}
    drift = {c: _drift(c, first, now).model_copy(update={"zero": moved[c]}) for c in spanned} if first else {}
    failures = [*_drifted(moved, drift, limits), *_proof.spent(moved, limits)]
    if not (first or failures):
        doubts = list(_proof.odd(now, spanned, fact.gas_ppb, limits))
    if fact.span_gas == "NO" and not doubts:
        failures += _proof.apart(now, calibration, limits)
    if failed and not (first or failures):
        doubts.append(
            "the last check failed, and this gas has no baseline. Calibrate the analyser, or if the old "
            f"gas was at fault, run `station retract {failed.id}`"
        )
    verdict = Verdict.NONE if doubts else _verdict(failures)
    return _judged(fact, verdict, doubts or failures, drift=drift, **compared)


def _without_proof(fact: ev.ZeroSpan) -> bool:
    return fact.verdict == Verdict.NONE and "gas_ppb" not in fact.model_fields_set


def _drift(channel: Pollutant, first: ev.Response, now: ev.Response) -> ev.Drift:
    first_span = getattr(first.span, channel)
    zero = getattr(now.zero, channel) - getattr(first.zero, channel)
    span = getattr(now.span, channel) - first_span
    return ev.Drift(
        zero=zero,
        span_percent=(span - zero) / first_span * 100,
        span_en_percent=(abs(span) - abs(zero)) / first_span * 100,
    )


def _drifted(
    zeros: Mapping[Pollutant, float], drifts: Mapping[Pollutant, ev.Drift], limits: Limits
) -> Iterator[str]:
    most_percent = limits.span_drift_percent
    for channel, moved in zeros.items():
        gas, name, drift = SUBSTANCES[channel], SUBSTANCES[channel].label, drifts.get(channel)
        if _reaches(abs(moved), limits.zero_drift_ppb):
            most = gas.figure(limits.zero_drift_ppb, "g")
            yield f"the {name} zero moved by {gas.text(moved, '+.1f')} (limit {most})"
        if drift and _reaches(max(abs(drift.span_percent), drift.span_en_percent), most_percent):
            yield f"the {name} span moved by {drift.span_percent:+.1f} % (limit {most_percent:g})"
    if drifts and all(drift.span_percent < -limits.response_error_percent for drift in drifts.values()):
        yield "so large a fall may be the span gas running out: check the cylinder first"


def calibration_figures(fact: ev.Calibration, previous: ev.Calibration | None = None) -> CalibrationFigures:
    """Drift is from `previous` as left to this one as found; the rest is as left. It needs its readings."""
    final, zero_sd, span_sd = fact.left or fact.found, fact.repeatability_zero, fact.repeatability_span
    assert final
    slope = min(final.line(channel, fact.gas)[1] for channel in final.channels)
    drift = calibration_drift(previous, fact) if previous else {}
    return CalibrationFigures(
        zero_sd,
        span_sd and span_sd / fact.gas * 100,
        zero_sd and detection_limit(zero_sd, slope),
        drift.get("zero_drift"),
        drift.get("span_drift_percent"),
    )


def has_moved(in_use: ev.Calibration, later: ev.Fact, limits: Limits) -> bool:
    """Whether an entry found the response as far from a calibration as drift may not take it."""
    if not (isinstance(later, ev.Calibration | ev.Adjustment) and later.found):
        return False
    drift = calibration_drift(in_use, later)
    return _reaches(drift["zero_drift"], limits.calibration_zero_drift_ppb) or _reaches(
        drift["span_drift_percent"], limits.calibration_span_drift_percent
    )


def judged_calibration(
    fact: ev.Calibration, limits: Limits, previous: ev.Calibration | None = None
) -> ev.Calibration:
    """EN 14211 9.5.1. Its gases are proved as found too, since adjusting to a bad gas would hide it."""
    if not fact.found:
        return fact
    states, channels = [state for state in (fact.found, fact.left) if state], fact.found.channels
    gas = SUBSTANCES[channels[0]]
    for state in states:
        doubts = list(_proof.absent(state, channels, _proof.ideal(fact.gas, channels), fact.air, limits))
        doubts += [
            f"the {SUBSTANCES[channel].label} span less its zero is {slope:.3g} times the gas. Check that "
            f"zero and span are not swapped, and that all are in {gas.gas_unit_in_full}"
            for channel in channels
            if not ev.SLOPES[0] <= (slope := state.line(channel, fact.gas)[1]) <= ev.SLOPES[1]
        ][:1]
        if doubts:
            return _judged(fact, Verdict.NONE, doubts)
    failures = list(_proof.odd(states[-1], channels, fact.gas, limits))
    failures += [text for state in states for text in _proof.tainted(state, fact.gas, fact.air, limits)][:1]
    figures = calibration_figures(fact, previous)
    for what, figure, limit, unit in (
        ("repeatability at zero", figures.repeatability_zero_ppb, limits.repeatability_zero_ppb, "ppb"),
        ("repeatability at span", figures.repeatability_span_percent, limits.repeatability_span_percent, "%"),
        ("zero drift", figures.zero_drift_ppb, limits.calibration_zero_drift_ppb, "ppb"),
        ("span drift", figures.span_drift_percent, limits.calibration_span_drift_percent, "%"),
    ):
        if figure is not None and _reaches(figure, limit):
            per, unit = (gas.per_gas_unit, gas.gas_unit) if unit == "ppb" else (1, unit)
            failures.append(f"{what} is {figure / per:.2f} {unit} (limit {limit / per:g})")
    if failures and fact.left and fact.started is not None:
        failures.append("the analyser was adjusted, so it is uncalibrated until this is accepted or repeated")
    return _judged(fact, _verdict(failures), [*failures, *_proof.impure(states[-1], limits)])
