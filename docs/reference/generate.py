"""Writes the reference of settings and of commands from the code. --check only says what is stale."""

import json
import sys
import types
from enum import Enum
from pathlib import Path
from typing import Annotated, Literal, Union, get_args, get_origin

import typer.main
from pydantic import BaseModel, SecretStr

from drivers import registry
from drivers.gas import registry as sources
from station.cli import COMMANDS, build
from station.config.tables import Config

HERE = Path(__file__).parent
NOTICE = "<!-- `make docs` writes this page from the code. -->"
KINDS = {bool: "true or false", int: "whole number", float: "number", Path: "path", SecretStr: "secret"}
BOUNDS = {"ge": "from", "gt": "above", "le": "to", "lt": "below", "max_length": "length up to"}
UNITS = {"d": 86400, "h": 3600, "min": 60, "s": 1}
# Keys that are kept as seconds, by the name of the function that reads their text.
READ_AS = {
    "seconds": "duration",
    "_every": 'duration or `"off"`',
    "_time_of_day": 'time of day, such as `"07:00"`',
    "_offset_s": 'offset, such as `"+01:00"`',
}


def table(heading, rows):
    lines = [heading, ["---"] * len(heading), *rows]
    return "\n".join("| " + " | ".join(cell.replace("|", r"\|") for cell in line) + " |" for line in lines)


def unwrapped(kind, notes):
    """The type without `Annotated` and `| None`. Its constraints are added to `notes`."""
    if get_origin(kind) is Annotated:
        for note in kind.__metadata__:
            notes += getattr(note, "metadata", [note])
        return unwrapped(kind.__origin__, notes)
    kinds = [one for one in get_args(kind) if one is not type(None)]
    if get_origin(kind) in (Union, types.UnionType) and len(kinds) == 1:
        return unwrapped(kinds[0], notes)
    return kind


def is_model(kind):
    return isinstance(kind, type) and issubclass(kind, BaseModel)


def written(value, timed=False):
    """As it stands in a TOML file."""
    if timed and not isinstance(value, str):
        unit = next((unit for unit, size in UNITS.items() if value >= size and value % size == 0), "s")
        return f'"{value / UNITS[unit]:.10g}{unit}"'
    if isinstance(value, BaseModel | dict):
        return "{ " + ", ".join(f"{k} = {written(v)}" for k, v in dict(value).items() if v is not None) + " }"
    if isinstance(value, float):
        return f"{value:.10g}"
    return json.dumps(value.value if isinstance(value, Enum) else value, default=str, ensure_ascii=False)


def described(kind):
    kind = unwrapped(kind, [])
    origin, parts = get_origin(kind), get_args(kind)
    if origin is Literal:
        return ", ".join(f"`{written(one)}`" for one in parts)
    if origin in (Union, types.UnionType):
        return " or ".join(dict.fromkeys(described(one) for one in parts if one is not type(None)))
    if origin in (tuple, list, set, frozenset):
        return f"list ({described(parts[0])})"
    return "table" if origin is dict or is_model(kind) else KINDS.get(kind, "text")


def row(key, field, kind, notes):
    readers = (getattr(getattr(note, "func", None), "__name__", "") for note in notes)
    takes = next(filter(None, map(READ_AS.get, readers)), described(kind))
    timed = takes.startswith("duration")
    bounds = {
        word: getattr(note, name) for name, word in BOUNDS.items() for note in notes if hasattr(note, name)
    }
    limits = " ".join(
        f"{word} {written(n, timed)}" for word, n in bounds.items() if n < 1e9 and (n or not timed)
    )
    default = field.get_default(call_default_factory=True)
    if field.is_required():
        shown = "required"
    elif default in (None, "", (), [], {}) or kind is SecretStr:
        shown = ""
    else:
        shown = '`"+00:00"`' if takes.startswith("offset") else f"`{written(default, timed)}`"
    return [f"`{key}`", takes, limits, shown]


def tables(model, path, title, without=()):
    """The model's own keys, and then the tables inside it."""
    rows, inner = [], []
    for name, field in model.model_fields.items():
        key, notes = field.alias or name, list(field.metadata)
        kind, below = unwrapped(field.annotation, notes), f"{path}.{key}".lstrip(".")
        if field.exclude or name in without:
            continue
        if get_origin(kind) in (tuple, list) and is_model(get_args(kind)[0]):
            inner += tables(get_args(kind)[0], below, f"`[[{below}]]`")
        elif is_model(kind):
            inner += tables(kind, below, f"`[{below}]`")
        else:
            rows.append(row(key, field, kind, notes))
    return [f"### {title}\n\n{table(['key', 'takes', 'limits', 'default'], rows)}"] * bool(rows) + inner


def driver_tables(known, path):
    models = {name: known.options_model(name) for name in known.names()}
    first, *others = (model.model_fields for model in models.values())
    common = {key for key in first if all(repr(other.get(key)) == repr(first[key]) for other in others)}
    parts = tables(next(iter(models.values())), path, "Every driver", set(first) - common)
    for name, model in models.items():
        parts += tables(model, path, f"`{name}`", common)
    return dict.fromkeys(parts)  # a table that drivers share stands once, under the first of them


def settings():
    return [
        "# All settings",
        NOTICE,
        "This page lists every key of `station.toml`, with what it takes and its default.\n"
        "Where the default is empty, the key is unset or follows from others.\n"
        "[Configuration](../configuration.md) has an example, and says which page explains each table.",
        "## The station's tables",
        *tables(Config, "", ""),
        "## The keys of each analyser's or sensor's driver",
        *driver_tables(registry, "analysers"),
        "## The keys of each calibrator's driver",
        *driver_tables(sources, "calibrators"),
    ]


def plain(help_text):
    lines = (help_text or "").replace("\\[", "[").replace("<", "&lt;").splitlines()
    return "\n".join(line.strip() for line in lines)


def command(name, one):
    if hasattr(one, "commands"):
        for word, below in one.commands.items():
            yield from () if below.hidden else command(f"{name} {word}", below)
        return
    shown = filter(None, (given.get_help_record(typer.Context(one)) for given in one.params))
    yield f"## `{name}`\n\n{plain(one.help)}"
    if rows := [[f"`{label}`", plain(text).replace("\n", " ")] for label, text in shown]:
        yield table(["option or argument", "meaning"], rows)


def commands():
    lead = "This page lists every command and its options. `station COMMAND --help` prints the same."
    return [
        "# All commands",
        NOTICE,
        lead,
        *command("station", typer.main.get_command(build(list(COMMANDS)))),
    ]


if __name__ == "__main__":
    for parts in (settings, commands):
        page, text = HERE / f"{parts.__name__}.md", "\n\n".join(parts()) + "\n"
        if "--check" not in sys.argv:
            page.write_text(text)
        elif page.read_text() != text:
            sys.exit(f"{page} no longer matches the code. Run `make docs`, and commit it.")
