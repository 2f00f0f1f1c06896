from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from station import control
from station.cli.common import AnalyserOption, ConfigOption, JsonOption, print_json
from station.metrology.units import format_duration
from station.places import plain_data_dir
from station.text import printable

_NAMES = {"no": "NO", "no2": "NO2", "nox": "NOx"}
_PATIENCE_S = 10


def status(config: ConfigOption = None, analyser: AnalyserOption = None, as_json: JsonOption = False) -> None:
    """Show the readings, last values, alarms and outputs."""
    state = None
    if not analyser and (folder := plain_data_dir(config)):
        with suppress(control.NotRunningError):
            state = control.ask(folder, "status", _PATIENCE_S)
    state = state or _by_configuration(config, analyser)
    if as_json:
        print_json(state)
    else:
        print("\n".join(map(printable, _lines(state))))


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
            readings = "  ".join(f"{name} {_number(live[key])}" for key, name in _NAMES.items())
            when = "stale" if analyser["stale"] else "now"
            yield f"  {when:10} {readings} ug/m3, on {live['mode']}{_flags(live)}"
        if hour := analyser["last_hour"]:
            values = "  ".join(f"{name} {_value(hour[key])}" for key, name in _NAMES.items())
            yield f"  last hour  {values} ug/m3, from {hour['no2']['start']}{_flags(hour['no2'])}"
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


def _number(value: float | None) -> str:
    return "-" if value is None else f"{value:z.1f}"


def _value(value: dict[str, Any]) -> str:
    return f"{value['value']:z.1f} +- {value['uncertainty']:z.1f}" if value["valid"] else "not valid"


def _flags(record: dict[str, Any]) -> str:
    return f" [{', '.join(record['flags'])}]" if record["flags"] else ""
