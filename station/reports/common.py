"""What every report begins with, and how its figures become JSON."""

from __future__ import annotations

import math
from importlib.metadata import version
from typing import Any

from station.config import AnalyserConfig
from station.metrology.events import Swap, of_kind
from station.metrology.history import History
from station.operations import Operations
from station.records import DECIMALS, SCHEMA
from station.times import iso

Record = dict[str, Any]
STANDARD = "EN 14211:2012"
_UNCONFIRMED = {
    "limits": "the action limits of checks",
    "overdue": "the intervals between checks",
    "performance": "the performance figures that stand in for a file",
}


def report(ops: Operations, analyser: AnalyserConfig, kind: str, at: float, body: Record) -> Record:
    """`at` is the time that the report speaks of, which decides what analyser was in place."""
    site, history = ops.config.station, ops.history(analyser.id)
    head = {
        "schema": SCHEMA,
        "report": kind,
        "measures": analyser.measures,
        "standard": STANDARD if analyser.kind.has_converter else analyser.kind.standard,
        "unconfirmed": _unconfirmed(analyser),
        "written": iso(ops.now()),
        "software": f"nox-station {version('nox-station')}",
        "utc_offset_s": utc_offset_s(ops, analyser),
        "station": {"id": site.id, "name": site.name, "location": site.location},
        "analyser": identity(analyser, history, at),
    }
    finished: Record = _plain(head | body)
    if not analyser.kind.has_converter:
        finished["cautions"].append(_disclaimer(analyser))
    return finished


def _unconfirmed(analyser: AnalyserConfig) -> list[str]:
    """The settings whose defaults no text of the standard has confirmed. A file replaces a whole set."""
    return [key for key in analyser.kind.unconfirmed if key != "performance" or not analyser.figures]


def _disclaimer(analyser: AnalyserConfig) -> str:
    kind = analyser.kind
    text = f"No conformity with {kind.standard} is claimed, since this software was written without its text."
    if open_points := [_UNCONFIRMED[key] for key in _unconfirmed(analyser)]:
        text += f" The defaults for {kind.label} are unconfirmed: {'; '.join(open_points)}."
    return text


def utc_offset_s(ops: Operations, analyser: AnalyserConfig) -> int:
    """That of the stored days, where there are any."""
    history = ops.history(analyser.id)
    return history.utc_offset_s if history.settings else ops.config.station.utc_offset_s


def identity(analyser: AnalyserConfig, history: History, at: float) -> Record:
    """The configuration describes today's instrument. Of one that has since left, only the log can speak."""
    swaps, about = of_kind(history.events, Swap), analyser.about
    then = next((event.fact for event in reversed(swaps) if event.at <= at), Swap())
    swapped, configured = (set(model.casefold().split()) for model in (then.model, about.model))
    alike = swapped <= configured or configured <= swapped  # "T200" and "Teledyne T200"
    described = alike and not any(event.at > at for event in swaps)
    approved = described or (alike and swapped and configured)  # an approval is of a model
    return {
        "id": analyser.id,
        "model": then.model or (about.model if described else ""),
        "serial": then.serial or (about.serial if described else ""),
        "type_approval": about.type_approval if approved else "",
    }


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def _plain(data: Any) -> Any:
    if isinstance(data, dict):
        return {key: _plain(value) for key, value in data.items()}
    if isinstance(data, list | tuple):
        return [_plain(value) for value in data]
    if isinstance(data, float):
        return round(float(data), DECIMALS) + 0.0 if math.isfinite(data) else None
    return data
