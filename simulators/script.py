"""Timed faults and events, from a TOML file."""

from __future__ import annotations

import difflib
import re
from collections.abc import Awaitable, Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, fields, replace
from datetime import datetime
from pathlib import Path
from typing import Any

from simulators import _toml
from simulators.errors import SimulatorError
from simulators.faults import WORD_ORDERS, Faults
from simulators.frontends.units import UNITS
from simulators.model import AnalyserModel
from simulators.protocols import MAX_FIGURE
from simulators.replay import parse_time
from simulators.server import Server
from simulators.settings import AnalyserSettings
from simulators.state import Condition, Valve

MAX_SCRIPT_BYTES = 1_000_000
_UNIT_SECONDS = {"": 1, "s": 1, "m": 60, "min": 60, "h": 3600, "d": 86_400}
_PANEL = {"unit": UNITS, "only": ("no", "nox"), "range_mode": ("single", "dual", "auto")}

Action = Callable[[AnalyserModel, Server], None]
_ACTIONS: dict[str, Action] = {
    "reset": lambda model, server: server.reset(),
    "vanish": lambda model, server: server.vanish(),
    "come-back": lambda model, server: server.come_back(),
    "power-cycle": lambda model, server: model.power_cycle(),
    "adjust": lambda model, server: model.adjust(),
}
Change = tuple[Action, Action | None]  # and what undoes it


@dataclass(frozen=True)
class Step:
    time: float
    text: str
    action: Action


def read_script(path: Path, start: float) -> list[Step]:
    """The steps in order of time. Durations in `at` count from `start`."""
    try:
        if not path.is_file() or path.stat().st_size > MAX_SCRIPT_BYTES:
            raise SimulatorError(f"give a TOML file that exists, of at most {MAX_SCRIPT_BYTES // 10**6} MB.")
        document = _toml.loads(path.read_text("utf-8-sig"))
        for key in document:
            _one_of(key, ["events"])
        events = document.get("events")
        if not isinstance(events, list) or not all(isinstance(event, dict) for event in events):
            raise SimulatorError("start each event with the line [[events]].")
    except SimulatorError as error:
        raise SimulatorError(f"{path}: {error}") from None
    except (OSError, ValueError) as error:
        raise SimulatorError(f"{path}: {error}. Give a readable TOML file in UTF-8.") from None
    steps: list[Step] = []
    for number, event in enumerate(events, 1):
        try:
            steps += _steps(event, start)
        except SimulatorError as error:
            raise SimulatorError(f"{path}, event {number}: {error}") from None
    return sorted(steps, key=lambda step: step.time)


async def play(
    steps: Iterable[Step],
    model: AnalyserModel,
    server: Server,
    sleep: Callable[[float], Awaitable[None]],
    tell: Callable[[Step], None],
) -> None:
    """`sleep` takes seconds of the model's clock. Steps that are already due happen at once."""
    for step in steps:
        while (left := step.time - model.now()) > 0:
            await sleep(left)
        step.action(model, server)
        tell(step)


def changed_settings(settings: AnalyserSettings, changes: Mapping[str, Any]) -> AnalyserSettings:
    for name in changes:
        _one_of(name, [field.name for field in fields(settings)])
    return replace(settings, **changes)


def _steps(event: dict[str, Any], start: float) -> Iterator[Step]:
    kinds = [key for key in event if _one_of(key, ["at", "for", *_KINDS]) in _KINDS]
    if "at" not in event or not kinds:
        raise SimulatorError(f'it needs a time, as in at = "10m", and one of {", ".join(_KINDS)}.')
    at = event["at"]
    time = parse_time(at.isoformat()) if isinstance(at, datetime) else start + _seconds(at)
    for kind in kinds:
        do, undo = _KINDS[kind](event[kind])
        text = f"{kind} {event[kind]}"
        yield Step(time, text, do)
        if "for" in event:
            if undo is None:
                raise SimulatorError(f"{text} does not last, so leave out `for`.")
            yield Step(time + _seconds(event["for"]), f"end of {text}", undo)


def _seconds(value: object) -> float:
    found = re.fullmatch(r"([0-9]{1,9}(?:\.[0-9]+)?) *(|s|m|min|h|d)", str(value))
    if not found:
        raise SimulatorError(
            f'{value!r:.40} is not a duration. Write seconds, or "90s", "10m", "2h" or "1d".'
        )
    return float(found[1]) * _UNIT_SECONDS[found[2]]


def _one_of(name: object, choices: Iterable[str]) -> str:
    known = [str(choice) for choice in choices]
    if name not in known:
        near = difflib.get_close_matches(str(name)[:60], known, 1)
        cure = f"Did you mean {near[0]}?" if near else f"Choose from {', '.join(known)}."
        raise SimulatorError(f"{name!r:.60} is not known. {cure}")
    return str(name)


def _table(value: object) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise SimulatorError(f"{value!r:.40} should be a table, as in {{ name = value }}.")
    return value


def _is_figure(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and 0 <= value <= MAX_FIGURE


def _valve(value: object) -> Change:
    valve = _one_of(value, Valve)
    return lambda model, _: model.set_valve(valve), lambda model, _: model.set_valve(Valve.SAMPLE)


def _condition(value: object) -> Change:
    name = _one_of(value, Condition)
    return lambda model, _: model.set_condition(name), lambda model, _: model.set_condition(name, False)


def _feed(value: object) -> Change:
    if not (isinstance(value, list) and len(value) == 2 and all(map(_is_figure, value))):
        raise SimulatorError("feed takes NO and NO2 in ppb, as in feed = [400, 0].")
    return lambda model, _: model.feed((value[0], value[1])), lambda model, _: model.feed(None)


def _action(value: object) -> Change:
    return _ACTIONS[_one_of(value, _ACTIONS)], _ACTIONS["come-back"] if value == "vanish" else None


def _settings(value: object) -> Change:
    changes = _table(value)
    changed_settings(AnalyserSettings(), changes)
    before: dict[str, Any] = {}

    def do(model: AnalyserModel, server: Server) -> None:
        before.update({name: getattr(model.settings, name) for name in changes})
        model.settings = replace(model.settings, **changes)

    def undo(model: AnalyserModel, server: Server) -> None:
        model.settings = replace(model.settings, **before)

    return do, undo


def _panel(value: object) -> Change:
    """What a person changes at the front panel. A protocol that has no such setting takes no notice."""
    changes = {name: _one_of(given, _PANEL[_one_of(name, _PANEL)]) for name, given in _table(value).items()}
    before: dict[str, str] = {}

    def do(model: AnalyserModel, server: Server) -> None:
        settings = vars(server.instruments[0])
        before.update({name: settings[name] for name in changes if name in settings})
        settings.update({name: changes[name] for name in before})

    return do, lambda model, server: vars(server.instruments[0]).update(before)


def _faults(value: object) -> Change:
    usual = {field.name: field.default for field in fields(Faults)}
    changes = {
        name: _fault(name, given, usual[_one_of(name, usual)]) for name, given in _table(value).items()
    }

    def setter(values: Mapping[str, object]) -> Action:
        def do(model: AnalyserModel, server: Server) -> None:
            for name in changes:
                setattr(server.faults, name, values[name])

        return do

    return setter(changes), setter(usual)


def _fault(name: str, given: object, usual: object) -> object:
    if name == "word_order":
        return _one_of(given, WORD_ORDERS)
    if isinstance(usual, bytes):
        if isinstance(given, str) and len(given) <= 1000 and max(given, default="") <= "\xff":
            return given.encode("latin-1")
        wanted = "up to 1000 characters of Latin-1 text"
    elif isinstance(usual, bool):
        if isinstance(given, bool):
            return given
        wanted = "true or false"
    elif usual is None:
        if isinstance(given, float) or (type(given) is int and _is_figure(abs(given))):
            return float(given)
        wanted = "a number, nan or inf"
    else:
        if _is_figure(given) and isinstance(given, int | type(usual)):
            return given
        wanted = f"{'a whole number' if isinstance(usual, int) else 'seconds,'} from 0 to {MAX_FIGURE}"
    raise SimulatorError(f"{name} takes {wanted}, not {given!r:.40}.")


_KINDS: dict[str, Callable[[object], Change]] = {
    "valve": _valve,
    "condition": _condition,
    "feed": _feed,
    "settings": _settings,
    "panel": _panel,
    "faults": _faults,
    "action": _action,
}
