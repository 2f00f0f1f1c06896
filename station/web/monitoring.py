"""/healthz and /metrics."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from aiohttp.web import BaseRequest, StreamResponse

from station.daemon.context import Station
from station.daemon.status import problems, status
from station.metrology._measures import SUBSTANCES
from station.times import parse_time
from station.web.http import Routes, answer, as_json

Point = tuple[str, dict[str, str], float | None]

_METRICS = {
    "healthy": "1 if /healthz says so.",
    "start_time_seconds": "When the daemon started.",
    "alarms": "Alarms that stand now.",
    "alarm": "1 for each alarm that stands now.",
    "instrument_up": "1 if the last poll succeeded.",
    "reading_age_seconds": "Time since the last reading.",
    "polls_total": "Polls made.",
    "failed_polls_total": "Polls that failed.",
    "missed_polls_total": "Polls left out because the one before was still under way.",
    "diagnostic": "An instrument's own figure, in the unit that its name gives.",
    "check_running": "1 while a check is running.",
    "reading_ugm3": "The latest adjusted reading. Absent unless it is fresh and of ambient air.",
    "hour_ugm3": "The last hourly value. Absent unless it is valid.",
    "hour_uncertainty_ugm3": "Its expanded uncertainty (k = 2).",
    "hour_capture_ratio": "The share of that hour that was measured.",
    "hour_end_time_seconds": "When that hour ended.",
    "output_connected": "1 if the output is connected.",
    "output_backlog_values": "Values stored and not yet acknowledged.",
    "output_sent_total": "What the output has had acknowledged.",
    "output_rejected_total": "What the output's server refused for good.",
}


def routes(station: Station) -> Routes:
    async def health(_: BaseRequest) -> StreamResponse:
        found = problems(station)
        told = [] if station.config.web.login_to_read else found
        return as_json({"healthy": not found, "problems": told}, 503 if found else 200)

    async def metrics(_: BaseRequest) -> StreamResponse:
        text = _exposition(list(_points(await status(station), not problems(station))))
        return answer(text.encode(), "text/plain; version=0.0.4")

    return {("GET", "/healthz"): health, ("GET", "/metrics"): metrics}


def _points(state: dict[str, Any], healthy: bool) -> Iterator[Point]:
    yield "healthy", {}, healthy
    yield "start_time_seconds", {}, parse_time(state["started"])
    for severity in ("warning", "alarm"):
        yield "alarms", {"severity": severity}, sum(a["severity"] == severity for a in state["alarms"])
    for alarm in state["alarms"]:
        yield "alarm", {key: alarm[key] or "" for key in ("analyser", "name", "severity")}, 1
    for instrument in (*state["analysers"], *state["sensors"]):
        if instrument["link"]:
            yield from _instrument(instrument)
    for analyser in state["analysers"]:
        yield from _analyser(analyser)
    for name, output in state["outputs"].items():
        yield "output_connected", {"output": name}, output["connected"]
        yield "output_backlog_values", {"output": name}, output["backlog"]
        for key in ("sent", "rejected"):
            yield f"output_{key}_total", {"output": name}, output[key]


def _instrument(state: dict[str, Any]) -> Iterator[Point]:
    labels = {"instrument": state["id"]}
    yield "instrument_up", labels, state["link"] == "up"
    yield "reading_age_seconds", labels, state["age_s"]
    for key in ("polls", "failed_polls", "missed_polls"):
        yield f"{key}_total", labels, state[key]
    if not state["stale"]:
        for name, figure in state["live"]["diagnostics"].items():
            yield "diagnostic", labels | {"name": name}, figure


def _analyser(state: dict[str, Any]) -> Iterator[Point]:
    yield "check_running", {"analyser": state["id"]}, state["check"] is not None
    live = state["live"] if state["live"] and state["live"]["valid"] and not state["stale"] else {}
    for pollutant, substance in SUBSTANCES.items():
        ug = 1000 if substance.unit == "mg/m3" else 1  # the names promise ug/m3
        labels = {"analyser": state["id"], "pollutant": pollutant}
        if live.get(pollutant) is not None:
            yield "reading_ugm3", labels, live[pollutant] * ug
        if hour := state["last_hour"].get(pollutant):
            yield "hour_capture_ratio", labels, hour["capture"]
            yield "hour_end_time_seconds", labels, parse_time(hour["end"])
            if hour["valid"]:
                yield "hour_ugm3", labels, hour["value"] * ug
                yield "hour_uncertainty_ugm3", labels, hour["uncertainty"] and hour["uncertainty"] * ug


def _exposition(points: list[Point]) -> str:
    """Prometheus's text format 0.0.4, in which the lines of one metric stand together."""
    lines: dict[str, list[str]] = {name: [] for name in _METRICS}
    escapes = str.maketrans({"\\": r"\\", '"': r"\"", "\n": r"\n"})
    for name, labels, figure in points:
        if figure is not None:
            pairs = ",".join(f'{key}="{text.translate(escapes)}"' for key, text in labels.items())
            lines[name].append(f"station_{name}{f'{{{pairs}}}' if pairs else ''} {figure + 0}\n")
    return "".join(
        f"# HELP station_{name} {_METRICS[name]}\n"
        f"# TYPE station_{name} {'counter' if name.endswith('_total') else 'gauge'}\n{''.join(own)}"
        for name, own in lines.items()
        if own
    )
