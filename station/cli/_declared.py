"""Commands made from the entries that `logbook._actions` declares."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from inspect import Parameter
from typing import Annotated, Any

import typer

from station.cli.common import AnalyserOption, ByOption, ConfigOption, JsonOption
from station.cli.entering import _DryRun, figure, write
from station.logbook import storable
from station.logbook._action import Action, Key
from station.logbook._actions import ACTIONS
from station.logbook.results import Entry
from station.metrology.events import Event, Fact
from station.times import HOW_WRITTEN, parse_range

_SHARED = {
    "by": (ByOption, None),
    "analyser": (AnalyserOption, None),
    "config": (ConfigOption, None),
    "as_json": (JsonOption, False),
    "dry_run": (_DryRun, False),
}
_PLACES = {"at": 1, "until": 2, "reason": 3}  # among the options that may be left out
_LISTS = ("numbers", "rows", "texts")


def run(action: str, **options: Any) -> None:
    """Make one entry. `options` are its keys by their Python names, and those that every command has."""
    by, config, as_json, dry_run = (options.pop(key) for key in ("by", "config", "as_json", "dry_run"))
    if "start" in options:
        parse_range(options["start"], options["end"])
    asked = _request(action, options)
    write(config, by, as_json, lambda ops, who: asked.model_copy(update={"by": who}).enter(ops), dry_run)


def command(action: str, *arguments: Parameter, **fixed: Any) -> Callable[..., None]:
    """`arguments` come first, and `fixed` are keys that the command does not ask for."""
    shared = [parameter(name, *rest) for name, rest in _SHARED.items()]
    parameters = [*arguments, *_options(action, *fixed), *shared]
    return _function(action, parameters, lambda **options: run(action, **options, **fixed))


def form(action: str, **fixed: Any) -> Callable[..., Event[Fact]]:
    """The same entry as a function of an `Entry` and the keys."""

    def enter(entry: Entry, **keys: Any) -> Event[Fact]:
        shared = {"analyser": entry.analyser, "by": entry.by, "reason": entry.reason}
        return _request(action, keys | fixed | shared).model_copy(update={"at": entry.at}).enter(entry.ops)

    return _function(action, [parameter("entry", Entry), *_options(action, *fixed, *_PLACES)], enter)


def _request(action: str, keys: dict[str, Any]) -> Action:
    fields = ACTIONS[action].model_fields
    request = {
        fields[name].alias or name: storable(value) if isinstance(value, str) else value
        for name, value in keys.items()
        if not (name in ("at", "until") and str(value).strip().lower() == "now")
    }
    return ACTIONS[action].of(request, typed=True)


def _function(action: str, parameters: list[Parameter], body: Callable[..., Any]) -> Callable[..., Any]:
    signature = inspect.Signature(parameters)

    def function(*args: Any, **keywords: Any) -> Any:
        bound = signature.bind(*args, **keywords)
        bound.apply_defaults()
        return body(**bound.arguments)

    function.__doc__ = ACTIONS[action].__doc__
    function.__annotations__ = {one.name: one.annotation for one in parameters}
    vars(function)["__signature__"] = signature
    return function


def parameter(name: str, annotation: object, default: object = Parameter.empty) -> Parameter:
    return Parameter(name, Parameter.POSITIONAL_OR_KEYWORD, default=default, annotation=annotation)


def _options(action: str, *but: str) -> list[Parameter]:
    found = [
        parameter(
            name,
            _option(f"--{(field.alias or name).replace('_', '-')}", key, field.annotation),
            Parameter.empty if field.is_required() else field.default,
        )
        for name, field, key in ACTIONS[action].asked()
        if name not in but
    ]
    return sorted(found, key=lambda one: (one.default is not one.empty, _PLACES.get(one.name, 0)))


def _option(flag: str, key: Key, declared: Any) -> object:
    timed = key.control in ("time", "date")
    label = key.label.format(unit="ppb (ppm for CO)")
    how = {"time": HOW_WRITTEN, "date": "Such as 2028-03-01, which is 00:00 UTC."}.get(key.control)
    words = [f"{label}.", key.hint, how, "Repeat it for more." * (key.control in _LISTS)]
    text = " ".join(filter(None, words))
    if key.choices or key.control == "switch":
        return Annotated[declared, typer.Option(flag, case_sensitive=False, help=text)]
    if key.control == "number":
        return Annotated[float | None, figure(text, flag, unit="NUMBER")]
    if key.control == "numbers":
        return Annotated[list[float] | None, figure(text, flag, unit="NUMBER")]
    option = typer.Option(flag, metavar="TIME" if timed else "TEXT", help=text)
    return Annotated[list[str] | None, option] if key.control in _LISTS else Annotated[str | None, option]
