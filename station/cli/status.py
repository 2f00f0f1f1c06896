from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any

import typer

from station import control
from station.cli.common import AnalyserOption, ConfigOption, JsonOption, print_json
from station.errors import StationError
from station.metrology._measures import SUBSTANCES
from station.metrology.units import format_duration
from station.places import plain_data_dir
from station.text import printable

_NAMES = {name: substance.label for name, substance in SUBSTANCES.items()}
_PATIENCE_S = 10


def status(
    config: ConfigOption = None,
    analyser: AnalyserOption = None,
    as_json: JsonOption = False,
    check: Annotated[
        bool,
        typer.Option(
            "--check", help="Exit 1 if the daemon is down, an analyser is silent or an alarm stands."
        ),
    ] = False,
) -> None:
    """Show the readings, last values, alarms and outputs."""
    state = None
    if not analyser and (folder := plain_data_dir(config)):
        with suppress(control.NotRunningError):
            state = control.ask(folder, "status", _PATIENCE_S)
    state = state or _by_configuration(config, analyser)
    unwell = list(_unwell(state, analyser)) if check else []
    if as_json:
        print_json(state | {"unwell": unwell} if check else state)
    else:
        print("\n".join(map(printable, _lines(state))))
    if unwell:
        raise StationError(printable(f"the station is unwell: {'; '.join(unwell)}."))


def _unwell(state: dict[str, Any], analyser: str | None) -> Iterator[str]:
    """Warnings do not count."""
    if not state["running"]:
        yield "the daemon is not running"
    yield from (f"{one['id']} gives no readings" for one in state["analysers"] if one.get("stale"))
    for alarm in state["alarms"]:
        if alarm["severity"] == "alarm" and (not analyser or alarm["analyser"] in (None, analyser)):
            yield f"{alarm['analyser'] or 'it'} has the alarm {alarm['name']}"


def _by_configuration(config: Path | None, analyser: str | None) -> dict[str, Any]:
    """This needs pydantic, and without a daemon also numpy. Both are slow to import."""
    from station.config import load_config

    settings = load_config(config)
    chosen = {one.id for one in settings.chosen(analyser)}
    try:
        state: dict[str, Any] = control.ask(settings.station.data_dir, "status", _PATIENCE_S)
    except control.NotRunningError:
        from station.operations import Operations
        from station.status import stopped_status
        from station.store import Store

        with Store(settings.station.data_dir) as store:
            state = stopped_status(Operations(settings, store))
    if analyser:
        state["analysers"] = [one for one in state["analysers"] if one["id"] in chosen]
    return state


def _lines(state: dict[str, Any]) -> Iterator[str]:
    running = f"running since {state['started']}" if state["running"] else "not running"
    yield f"Station {state['station']}: {running}"
    for analyser in state["analysers"]:
        yield ""
        yield f"{analyser['id']} ({analyser['driver']}){_link(analyser)}"
        if live := analyser["live"]:
            shown = ((name, _number(live[key], live["unit"])) for key, name in _NAMES.items() if key in live)
            readings = "  ".join(map(" ".join, shown))
            when = "stale" if analyser["stale"] else "now"
            yield f"  {when:10} {readings} {live['unit']}, on {live['mode']}{_flags(live)}"
        if hour := analyser["last_hour"]:
            values = "  ".join(f"{name} {_value(hour[key])}" for key, name in _NAMES.items() if key in hour)
            main = hour.get("no2") or max(hour.values(), key=lambda value: value["valid"])
            yield f"  last hour  {values} {main['unit']}, from {main['start']}{_flags(main)}"
        if check := analyser["check"]:
            yield f"  running    {_progress(check)}"
        for name, when in analyser["next_checks"].items():
            yield f"  next       {name} at {when}"
    for sensor in state["sensors"]:
        diagnostics = (sensor["live"] or {}).get("diagnostics", {})
        yield ""
        yield f"{sensor['id']}{_link(sensor)}"
        yield from (f"  {name} {_number(value)}" for name, value in diagnostics.items())
    yield ""
    for name, output in state["outputs"].items():
        link = "connected" if output["connected"] else "not connected"
        yield f"{name}: {link}, {output['backlog']} values waiting. {output['error'] or ''}".rstrip()
    yield f"Alarms{'' if state['running'] else ' when it stopped'}: {len(state['alarms']) or 'none'}"
    for alarm in state["alarms"]:
        subject = f"{alarm['analyser']} " if alarm["analyser"] else ""
        yield f"  {alarm['severity']:8} {subject}{alarm['name']}, since {alarm['since']}: {alarm['text']}"


def _progress(check: dict[str, Any]) -> str:
    on_gas = check["step"] and check["phase"] not in ("returning", "purge")
    doing = f"{check['step']}, {check['phase']}" if on_gas else check["phase"]
    left = f", {math.ceil(check['remaining_s'] / 60)} min left" if check["remaining_s"] else ""
    return f"{check['check']}: {doing}{left}. {check['prompt'] or ''}".rstrip()


def _link(instrument: dict[str, Any]) -> str:
    if instrument["link"] != "down":
        return ": link up" if instrument["link"] else ""
    silent = f" for {format_duration(instrument['age_s'])}" if instrument["age_s"] else ""
    return f": link down{silent}. {instrument['error'] or ''}".rstrip()


def _number(value: float | None, unit: str = "") -> str:
    return "-" if value is None else f"{value:z.{3 if unit == 'mg/m3' else 1}f}"


def _value(value: dict[str, Any]) -> str:
    figures = (
        _number(value[key], value["unit"]) for key in ("value", "uncertainty") if value[key] is not None
    )
    return " +- ".join(figures) if value["valid"] else "not valid"


def _flags(record: dict[str, Any]) -> str:
    return f" [{', '.join(record['flags'])}]" if record["flags"] else ""
