"""The running station's state as one record, for `station status`, the page and MQTT."""

from __future__ import annotations

import contextlib
from typing import Any

from station.daemon.context import Request, Station
from station.daemon.live import Live
from station.status import last_values, outline
from station.store import StoreError
from station.times import iso

STALE_AFTER_POLLS = 3
# While one of these alarms stands, air is not being measured or not being kept.
_FATAL_ALARMS = ("store", "gas_on", "clock_behind", "no_values")


def attach(station: Station) -> None:
    async def changed(_: Request) -> None:
        station.record_now.set()

    async def state(_: Request) -> dict[str, Any]:
        return await status(station)

    station.actions |= {"changed": changed, "status": state}


async def status(station: Station) -> dict[str, Any]:
    values = {}
    with contextlib.suppress(StoreError):  # an alarm says so
        values = await station.read(last_values)
    record = outline(station.config, station.clock.now(), values, station.alarms.standing.values())
    for analyser in record["analysers"]:
        if live := station.analysers.get(analyser["id"]):
            analyser |= _instrument(station, live)
            analyser["check"] = live.check
            analyser["next_checks"] = {check: iso(t) for check, t in live.next_checks.items()}
    return record | {
        "running": True,
        "started": iso(station.started),
        "sensors": [{"id": name, **_instrument(station, live)} for name, live in station.sensors.items()],
        "outputs": {name: output.record() for name, output in station.outputs.items()},
    }


def _instrument(station: Station, live: Live) -> dict[str, Any]:
    age = station.clock.monotonic() - live.last.monotonic if live.last else None
    return {
        "link": "up" if live.reading and not live.error else "down",
        "error": live.error,
        "model": live.session.identity.model or None,
        "serial": live.session.identity.serial or None,
        "poll_interval_s": live.config.poll_interval,
        "age_s": age and round(age, 1),
        "stale": age is None or age > STALE_AFTER_POLLS * live.config.poll_interval,
        "live": station.live_record(live),
        "polls": live.polls,
        "failed_polls": live.failed_polls,
        "missed_polls": live.missed_polls,
    }


def problems(station: Station) -> list[str]:
    """An output that is down is no problem here: its data wait in the store."""
    found = [f"{name} has hung" for name in station.tasks.hung()]
    found += [alarm.text for alarm in station.alarms.standing.values() if alarm.name in _FATAL_ALARMS]
    for live in station.analysers.values():
        oldest = station.clock.monotonic() - STALE_AFTER_POLLS * live.config.poll_interval
        if live.last is None or live.last.monotonic < oldest:
            found.append(f"{live.id} gives no readings: {live.error or 'it has not answered yet'}")
    return found
