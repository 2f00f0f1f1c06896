"""The record of one calibration, check or test (EN 14211 11.2.2). Concentrations are in nmol/mol,
but for those of `figures`, which name their unit."""

from __future__ import annotations

import statistics
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from station import logbook
from station.errors import InputError
from station.metrology import events as ev
from station.metrology._measures import SUBSTANCES, Substance
from station.metrology.events import Event, Fact, Verdict, of_kind
from station.metrology.history import History, previous_calibration
from station.metrology.verdicts import Limits, calibration_figures
from station.operations import Operations
from station.records import event_record
from station.reports.charts import PPB, mole_unit
from station.reports.common import Record, report
from station.times import iso

Judged = ev.Result | ev.EnteredTest
_TITLES = {
    "zero-span": "Zero and span check",
    "calibration": "Calibration",
    "converter": "Converter efficiency test",
    "lack-of-fit": "Lack of fit test",
}


def check_report(ops: Operations, number: int, wanted: str | None = None) -> Record:
    """`number` is the result's event, or the one that began the check. `wanted` is --analyser."""
    event, fact = _find(ops, number)
    if wanted is not None and ops.config.analyser(wanted).id != event.analyser:
        raise InputError(f"event {number} is about {event.analyser}, not {wanted}. Leave --analyser out.")
    analyser, history = ops.config.analyser(event.analyser), ops.history(event.analyser)
    began = ops.store.events.get(getattr(fact, "started", None) or 0)
    own = {e.id for e in of_kind(history.events, ev.Adjustment) if began and e.fact.started == began.id}
    before = History(e for e in history.events if (e.at, e.id) < (event.at, event.id) and e.id not in own)
    detail = ops.store.events.detail(event.id) or {}
    retracted = all(standing.id != event.id for standing in history.events)
    use = {"calibration": "calibration", "zero-span": "span"}.get(fact.kind)
    gases = [e for key, e in logbook.cylinders(history, event.at).items() if use and key in (use, "zero")]
    applied = any(one.id == event.id for one in history.calibrations) if fact.kind == "calibration" else None

    cautions = ["This result was retracted. It counts for nothing."] if retracted else []
    if (said := getattr(event.said, "verdict", fact.verdict)) != fact.verdict:
        cautions.append(
            f"This result was judged again after other entries changed. Its first verdict: {said}."
        )
    if applied is False and not retracted:
        cautions.append("This calibration is not applied to the values.")
    elif applied and fact.verdict == Verdict.FAIL:
        cautions.append("This calibration is applied although it failed: a person entered or accepted it.")
    cautions += [
        f"The certificate of the {gas.fact.use} gas had expired."
        for gas in gases
        if gas.fact.expires is not None and gas.fact.expires <= event.at
    ]
    title = _TITLES.get(fact.kind) or f"Test of the {getattr(fact, 'test', '').replace('-', ' ')}"
    body = {
        "title": f"{title}, event {event.id}",
        "name": f"event-{event.id}",
        "verdict": fact.verdict.value,
        "retracted": retracted,
        "applied": applied,
        "cautions": cautions,
        "event": event_record(event),
        "began": event_record(began) if began else None,
        "gases": [logbook.describe(gas).removeprefix("New ") for gas in gases],
        "responses": list(_responses(fact)),
        "figures": [
            _shown(one, analyser.kind.gas)
            for one in _figures(fact, history.limits_of(fact), before, event.at)
        ],
        "channels": list(analyser.kind.channels),
        "steps": [_step(step, analyser.kind.channels) for step in detail.get("steps", ())],
        "trace": detail.get("trace"),
    }
    return report(ops, analyser, "check", event.at, body)


def _find(ops: Operations, number: int) -> tuple[Event[Fact], Judged]:
    event = ops.store.events.get(number)
    if event is None:
        raise InputError(f"there is no event {number}. `station log` lists them with their numbers.")
    ended = (e for e in of_kind(ops.store.events.judged(), ev.Result) if e.fact.started == number)
    result: Event[Fact] = next(ended, event)
    if not isinstance(result.fact, Judged):
        raise InputError(
            f"event {number} ({event.fact.kind}) is not the result of a calibration, a check or a test. "
            "`station log --kind calibration` lists the calibrations."
        )
    return result, result.fact


def _responses(fact: Judged) -> Iterator[Record]:
    states: dict[str, ev.Response | None] = {}
    if isinstance(fact, ev.Calibration):
        states = {"as found": fact.found, "as left": fact.left}
    elif isinstance(fact, ev.ZeroSpan):
        states = {"as found": fact.response}
    for state, response in states.items():
        if response:
            for channel in response.channels:
                row: Record = {"state": state, "channel": channel}
                row |= {gas: getattr(getattr(response, gas), channel) for gas in ("zero", "span")}
                gas = fact.gas if isinstance(fact, ev.Calibration) and fact.verdict != Verdict.NONE else None
                yield row | {"slope": response.line(channel, gas)[1] if gas else None}


class _Figure(NamedTuple):
    name: str
    value: float
    unit: str
    limit: float | None = None
    action: str = "{} or more"


def _shown(one: _Figure, gas: Substance) -> Record:
    per, unit = (gas.per_gas_unit, mole_unit(gas)) if one.unit == PPB else (1, one.unit)
    action = one.action.format(f"{float(f'{one.limit / per:.3g}'):g} {unit}") if one.limit else ""
    return {"name": one.name, "value": one.value / per, "unit": unit, "action": action}


def _figures(fact: Judged, limits: Limits, before: History, at: float) -> Iterator[_Figure]:
    """A result without a verdict has readings, but nothing that follows from them."""
    if fact.verdict == Verdict.NONE:
        return
    if isinstance(fact, ev.Result) and fact.response_s:
        yield _Figure("Response time", fact.response_s, "s")
    match fact:
        case ev.Calibration():
            yield from _of_calibration(fact, limits, previous_calibration(before, at))
        case ev.ZeroSpan():
            for channel, drift in fact.drift.items():
                name, span = SUBSTANCES[channel].label, limits.span_drift_percent
                yield _Figure(f"{name} zero drift", drift.zero, PPB, limits.zero_drift_ppb)
                yield _Figure(f"{name} span drift, net of the zero", drift.span_percent, "%", span)
                yield _Figure(f"{name} span drift by formula 27", drift.span_en_percent, "%", span)
        case ev.Converter() if fact.efficiency_percent is not None:
            for level, percent in enumerate(fact.levels_percent if len(fact.levels_percent) > 1 else (), 1):
                yield _Figure(f"Efficiency at level {level}", percent, "%")
            yield _Figure(
                "Efficiency", fact.efficiency_percent, "%", limits.converter_least_percent, "under {}"
            )
        case ev.LackOfFit():
            if fact.worst_percent is not None:
                yield _Figure(
                    "Largest residual", fact.worst_percent, "%", limits.lack_of_fit_percent, "over {}"
                )
            if fact.at_zero is not None:
                yield _Figure("Residual at zero", fact.at_zero, PPB, limits.lack_of_fit_zero_ppb, "over {}")
        case ev.EnteredTest():
            loss = limits.line_loss_percent if fact.test == "line" else limits.manifold_loss_percent
            most = {
                "zero_ppb": limits.zero_gas_ppb or before.epoch_at(at).detection_limit,
                "span_change_percent": limits.span_gas_change_percent,
                "response_percent": limits.filter_response_percent,
                "pressure_effect_percent": limits.manifold_pressure_percent,
                "loss_percent": loss,
            }
            for key, value in fact.results.items():
                name, _, unit = key.rpartition("_")
                action = "{} or less" if key == "response_percent" else "{} or more"
                yield _Figure(
                    name.replace("_", " ").capitalize(),
                    value,
                    PPB if unit == "ppb" else "%",
                    most[key],
                    action,
                )


def _of_calibration(
    fact: ev.Calibration, limits: Limits, previous: ev.Calibration | None
) -> Iterator[_Figure]:
    figures, since = calibration_figures(fact, previous), "drift since the last calibration"
    for name, value, unit, limit in (
        ("Repeatability at zero", figures.repeatability_zero_ppb, PPB, limits.repeatability_zero_ppb),
        ("Detection limit", figures.detection_limit_ppb, PPB, None),
        ("Repeatability at span", figures.repeatability_span_percent, "%", limits.repeatability_span_percent),
        (f"Zero {since}", figures.zero_drift_ppb, PPB, limits.calibration_zero_drift_ppb),
        (f"Span {since}", figures.span_drift_percent, "%", limits.calibration_span_drift_percent),
    ):
        if value is not None:
            yield _Figure(name, value, unit, limit)


def _step(step: Record, channels: Sequence[str]) -> Record:
    record = step | {key: iso(step[key]) for key in ("start", "read_from", "end")}
    for channel in channels:
        readings = step[channel]
        record[channel] = {
            "measurements": readings,
            "mean": statistics.fmean(readings) if readings else None,
            "sd": statistics.stdev(readings) if len(readings) > 1 else None,
        }
    return record
