"""What the store alone can say of the station's state."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

from station.alarms import Standing, alarms_while_stopped
from station.config import Config
from station.metrology.periods import Period
from station.operations import Operations
from station.records import SCHEMA, value_record
from station.times import iso

_SHOWN: tuple[Period, ...] = ("quarter", "hour")


def last_values(ops: Operations) -> dict[str, dict[str, Any]]:
    """For each analyser, `last_quarter` and `last_hour`: a value's record for each pollutant."""
    return {
        analyser: {
            f"last_{period}": {
                value.pollutant: value_record(ops.config.station.id, value)
                for value in ops.store.values.newest(analyser, period, ops.now())
            }
            for period in _SHOWN
        }
        for analyser in ops.config.methods
    }


def outline(
    config: Config, now: float, values: Mapping[str, Mapping[str, Any]], alarms: Iterable[Standing]
) -> dict[str, Any]:
    idle: dict[str, Any] = {"link": None, "live": None, "check": None, "next_checks": {}}
    idle |= {f"last_{period}": {} for period in _SHOWN}
    return {
        "schema": SCHEMA,
        "station": config.station.id,
        "time": iso(now),
        "running": False,
        "started": None,
        "analysers": [
            {"id": a.id, "driver": a.driver, **idle, **values.get(a.id, {})} for a in config.analysers
        ],
        "sensors": [],
        "outputs": {},
        "alarms": [alarm.record() for alarm in alarms],
    }


def stopped_status(ops: Operations) -> dict[str, Any]:
    alarms = alarms_while_stopped(ops.store.events.all(), ops.config.methods)
    return outline(ops.config, ops.now(), last_values(ops), alarms)
