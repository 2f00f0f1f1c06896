"""The report on a month, a year or another span (EN 14211 11.2.3)."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from station._outdated import outdated_hours
from station.config import AnalyserConfig
from station.errors import InputError
from station.limits import load_limits
from station.metrology._measures import SUBSTANCES, Measures
from station.metrology.budget import LEAST_HOURS
from station.metrology.events import CHECKS, Swap, of_kind
from station.metrology.flags import Flag
from station.operations import Operations
from station.reports import air as measured
from station.reports import compliance, quality, statement
from station.reports.air import Air
from station.reports.common import Record, counted, report
from station.reports.span import Span
from station.times import iso

_DOUBTS = {
    Flag.ABOVE_RANGE: "with readings above the certified range, where the uncertainty may be larger",
    Flag.CHECK_FAILED: "in doubt after a failed check",
    Flag.UNCALIBRATED: "not covered by a calibration",
    Flag.STUCK: "from readings that did not change",
    Flag.UNUSUAL_LEVEL: "at a level that suggests a wrong unit or a fault",
    Flag.SWAPPED: "with NO above NOx",
    Flag.OVERRULED: "with readings that count because an operator overruled their screening",
    Flag.BLENDED: "mixed from imported means on another clock than utc_offset's, which hides peaks",
    Flag.CLOCK_SUSPECT: "stamped by a clock that may have been wrong",
}


def period_report(ops: Operations, analyser: AnalyserConfig, span: Span) -> Record:
    history, directives = ops.history(analyser.id), load_limits(ops.config.station.limits)
    air = Air(ops.store, analyser.id, history, span, kind=(kind := analyser.kind))
    if not len(air.starts):
        raise InputError(f"no hour of {span.label} has ended yet. Choose an earlier period.")
    start, end = span.start, min(span.end, air.until)
    log = [event for event in ops.store.events.judged() if event.analyser in (analyser.id, "")]
    valid = air.starts[np.any([air.hours[pollutant].valid for pollutant in air.featured], axis=0)]
    whole_year = span.kind == "year" and air.complete and air.means[kind.main].valid[0]
    year_hours = len(valid) if whole_year else LEAST_HOURS
    named = " and ".join(SUBSTANCES[pollutant].label for pollutant in kind.pollutants[:2])
    body: Record = {
        "title": f"{named} in ambient air, {span.label}",
        "name": span.name,
        "period": {"kind": span.kind, "start": iso(start), "end": iso(end), "complete": air.complete},
        "unit": SUBSTANCES[kind.main].unit,
        "conditions": _conditions(kind),
        "featured": air.featured,
        "cautions": [],
        "pollutants": {pollutant: measured.statistics(air, pollutant) for pollutant in air.pollutants},
        "verification": measured.verified(air),
        "directives": [compliance.against(air, directive) for directive in directives],
        "uncertainty": statement.statement(history, valid, year_hours, directives) if len(valid) else None,
        "checks": quality.duties(history, air.method, log, start, end),
        "drift_limits": analyser.limits.model_dump(include={"zero_drift_ppb", "span_drift_percent"}),
        "drifts": quality.drifts(history, start, end),
        "logbook": quality.entries(log, start, end),
        "months": measured.months(air),
        "daily_cycle": {pollutant: measured.daily_cycle(air, pollutant) for pollutant in air.pollutants},
        "days": measured.days(air),
        "hours": measured.hours(air),
    }
    body["cautions"] = [*_about_data(air, body), *_about_quality(ops, air, body)]
    return report(ops, analyser, "period", end - 1, body)


def _conditions(kind: Measures) -> str:
    if not kind.is_gas:
        return "at ambient conditions"
    return "at 20 °C and 101.3 kPa" + "; NOx as NO2" * kind.has_converter


def _about_data(air: Air, body: Record) -> Iterator[str]:
    if not air.complete:
        yield f"The {air.span.kind.replace('span', 'period')} has not ended: figures are for the time so far."
    if not any(figures["valid_hours"] for figures in body["pollutants"].values()):
        extent = air.store.values.extent(air.analyser, "hour")
        record = f" The record runs from {iso(extent[0])[:10]} to {iso(extent[1])[:10]}." if extent else ""
        yield f"There are no valid measurements in this period.{record}"
        return
    lacking: dict[str, list[str]] = {}
    for pollutant, figures in body["pollutants"].items():
        if because := figures["no_mean_because"]:
            lacking.setdefault(because, []).append(SUBSTANCES[pollutant].label)
    for because, names in lacking.items():
        yield f"There is no mean for {', '.join(names)}: {because}."
    flags = np.bitwise_or.reduce([series.flags * series.valid for series in air.hours.values()])
    for flag, text in _DOUBTS.items():
        if count := np.count_nonzero(flags & flag.value):
            yield f"The figures include {counted(int(count), 'hour')} {text}."
    if unverified := sum(body["verification"].values()) - body["verification"]["verified_hours"]:
        yield f"The data are provisional: {counted(unverified, 'hour')} still to be verified."


def _about_quality(ops: Operations, air: Air, body: Record) -> Iterator[str]:
    if body["uncertainty"] and (doubt := statement.doubt(body["uncertainty"])):
        yield doubt
    if air.kind.checks and not any(
        row["last"] or row["failed"] or row["no_verdict"] for row in body["checks"]
    ):
        yield "The logbook has no check or calibration up to the end of this period."
    elif never := [
        row["title"].lower() for row in body["checks"] if row["duty"] in CHECKS and not row["last"]
    ]:
        yield f"No usable result on record: {'; '.join(never)}."
    if late := [row["title"].lower() for row in body["checks"] if row["missed"]]:
        yield f"Overdue at some time: {'; '.join(late)}."
    if any(air.span.start < event.at < air.until for event in of_kind(air.history.events, Swap)):
        yield "The analyser was swapped in this period. The one named is the last; see the logbook."
    if keys := ops.unapplied(air.analyser, air.span.start, air.until):
        yield (
            f"These values were computed with other settings than today's: {', '.join(keys)}. "
            "`station reprocess` applies today's."
        )
    if outdated := outdated_hours(ops.store, air.analyser, air.span.start, air.until):
        yield outdated
