"""Values and events as the outside world sees them: the same in MQTT, exports and the web API."""

from __future__ import annotations

from typing import Any

from station.metrology._facts import Proven
from station.metrology._measures import SUBSTANCES
from station.metrology.events import Event, Fact
from station.metrology.flags import flag_names
from station.metrology.units import COVERAGE_FACTOR
from station.store.values import Value
from station.times import iso

SCHEMA = 1
DECIMALS = 5  # enough that rounding for a limit value gives what the unrounded value would
_TIMES = ("start", "end", "expires")


def value_record(station: str, value: Value) -> dict[str, Any]:
    def shown(ppb: float | None, factor: float) -> float | None:
        return None if ppb is None else round(ppb * factor, DECIMALS) + 0.0

    substance = SUBSTANCES[value.pollutant]
    mass = substance.factor
    return {
        "schema": SCHEMA,
        "station": station,
        "analyser": value.analyser,
        "pollutant": value.pollutant,
        "period": value.period,
        "start": iso(value.start),
        "end": iso(value.end),
        "value": shown(value.ppb, mass),
        "uncertainty": shown(value.u, mass * COVERAGE_FACTOR),
        "unit": substance.unit,
        "value_ppb": shown(value.ppb, 1) if substance.is_gas else None,
        "valid": value.valid,
        "capture": shown(value.capture, 1),
        "flags": list(flag_names(value.flags)),
        "revision": value.revision,
    }


def event_record(event: Event[Fact]) -> dict[str, Any]:
    fact = event.fact.model_dump(mode="json", exclude={"limits", "seq"})
    if event.said:
        fact["said"] = event.said.model_dump(mode="json", include={"verdict", "findings", "baseline"})
    return {
        "id": event.id,
        "kind": event.fact.kind,
        "analyser": event.analyser or None,
        "at": iso(event.at),
        "recorded": iso(event.recorded),
        "by": str(event.by),
        "proven": isinstance(event.by, Proven),
        **fact,
        **{key: iso(fact[key]) for key in _TIMES if fact.get(key) is not None},
    }
