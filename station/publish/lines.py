"""Records as InfluxDB's line protocol. A field has one type for ever, since the server refuses a second."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from influxdb_client import Point

from station.alarms import Standing
from station.metrology._measures import SUBSTANCES
from station.metrology.events import Alarm, Event, Fact, Result
from station.publish._entries import needs_log, to_send
from station.records import value_record
from station.store.values import Value
from station.text import printable

MAX_STRING = 4000
_VALUE_TAGS = ("station", "analyser", "pollutant", "period")
_LIVE_NUMBERS = [form.format(p) for form in ("{}", "{}_ppb", "raw_{}_ppb", "raw_{}") for p in SUBSTANCES]
_REVISION_TAG = "rev"  # InfluxDB 3 refuses a tag with the name of a field


class Line(NamedTuple):
    series: str
    fields: str
    t_ns: int

    def __str__(self) -> str:
        return f"{self.series} {self.fields} {self.t_ns}"


def line(measurement: str, tags: Mapping[str, str], fields: Mapping[str, object], t_ns: int) -> Line:
    """Fields that are None, NaN or infinite are left out, and so are empty tags."""
    point = Point(measurement)
    for key, text in tags.items():
        point.tag(key, _name(text))
    for key, value in fields.items():
        point.field(_name(key), printable(value[:MAX_STRING]) if isinstance(value, str) else value)
    series, pairs = re.split(r"(?<!\\) ", point.to_line_protocol() or " ", maxsplit=1)
    return Line(series, pairs, t_ns)


def value_line(station: str, value: Value, append: bool = False) -> Line:
    record = value_record(station, value)
    tags = {key: record.pop(key) for key in _VALUE_TAGS} | {_REVISION_TAG: str(value.revision) * append}
    record |= {"flags": ",".join(record["flags"]), "has_value": record["value"] is not None}
    return line("air_quality", tags, record, value.start * 10**9)


def reading_lines(t: float, record: Mapping[str, Any]) -> Iterator[Line]:
    tags, t_ns = {key: record[key] for key in ("station", "analyser")}, _ns(t)
    if "valid" in record:
        fields = {key: _float(record[key]) for key in _LIVE_NUMBERS if key in record}
        fields |= {"valid": record["valid"], "mode": record["mode"]}
        fields |= {key: ",".join(record[key]) for key in ("flags", "faults", "warnings")}
        yield line("live", tags, fields, t_ns)
    numbers = {key: _float(value) for key, value in record["diagnostics"].items()}
    if (diagnostics := line("analyser_diagnostics", tags, numbers, t_ns)).fields:
        yield diagnostics


def status_line(station: str, t: float, alarms: Sequence[Standing]) -> Line:
    names = sorted(f"{alarm.analyser} {alarm.name}".strip() for alarm in alarms)
    serious = sum(alarm.severity == "alarm" for alarm in alarms)
    fields = {"alarms": serious, "warnings": len(alarms) - serious, "standing": ", ".join(names)}
    return line("station_status", {"station": station}, fields, _ns(t))


def event_lines(
    station: str, events: Sequence[Event[Fact]], log: Sequence[Event[Fact]], append: bool = False
) -> Iterator[Line]:
    """`log` is every event. A check that is retracted or judged again has its point written again."""
    for cause, event, retracted in to_send(events, log if needs_log(events) else ()):
        fact, tags = event.fact, {"station": station, "analyser": event.analyser}
        t_ns = _ns(event.at) + event.id % 10**6  # so that two events of one moment are two points
        if isinstance(fact, Alarm):
            fields = {"event": event.id, **fact.model_dump(include={"raised", "severity", "reason"})}
            yield line("alarms", tags | {"alarm": fact.name}, fields, t_ns)
        elif isinstance(fact, Result):
            figures = dict(
                _figures(fact.model_dump(exclude={"started", "baseline", "zero_baseline", "limits"}))
            )
            fields = {"verdict": fact.verdict.value, "findings": "; ".join(fact.findings), "by": event.by}
            fields |= {"event": event.id, "retracted": retracted}
            if append and cause != event.id:
                tags[_REVISION_TAG] = str(cause)
                fields |= {"event": cause, "revises": event.id}
            yield line("checks", tags | {"check": fact.check}, fields | figures, t_ns)


def _figures(table: Mapping[str, object], prefix: str = "") -> Iterator[tuple[str, float]]:
    for key, value in table.items():
        if isinstance(value, dict):
            yield from _figures(value, f"{prefix}{key}_")
        elif isinstance(value, int | float) and not isinstance(value, bool):
            yield prefix + key, float(value)


def _float(value: float | None) -> Any:
    return None if value is None else float(value)


def _ns(t: float) -> int:
    return round(t * 1000) * 10**6


def _name(text: str) -> str:
    """A backslash cannot be escaped in a name in the same way on every server."""
    return printable(text).replace("\\", "/")
