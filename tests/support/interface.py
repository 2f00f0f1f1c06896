"""What the packages promise, as text. Run as a script, it prints a release's file for tests/released."""

import ast
import enum
import importlib
import inspect
import itertools
import json
import pkgutil
import typing

import typer.main
from pydantic import BaseModel

PACKAGES = ("station", "drivers", "simulators")
_MARKS = {inspect.Parameter.VAR_POSITIONAL: "*", inspect.Parameter.VAR_KEYWORD: "**"}


def parameters(thing):
    """As in a definition, such as `a b= * c=`, where `=` marks a default. None for plain data."""
    if isinstance(thing, enum.EnumMeta) or not (inspect.isroutine(thing) or inspect.isclass(thing)):
        return None
    if inspect.isclass(thing) and issubclass(thing, BaseModel):
        fields = thing.model_fields.items()
        return " ".join(["*", *((f.alias or name) + "=" * (not f.is_required()) for name, f in fields)])
    try:
        found = inspect.signature(thing).parameters.values()
    except (TypeError, ValueError):
        return None
    words = []
    for one in found:
        if one.kind is one.KEYWORD_ONLY and not any(word.startswith("*") for word in words):
            words.append("*")
        words.append(_MARKS.get(one.kind, "") + one.name + "=" * (one.default is not one.empty))
    return " ".join(words)


def fields(kind):
    """The attributes that a class gives only to its instances."""
    found = set()
    for base in kind.__mro__:
        if base.__module__.partition(".")[0] in PACKAGES:
            found.update(inspect.get_annotations(base))
    return found


def _defined(body):
    for node in body:
        match node:
            case ast.FunctionDef() | ast.AsyncFunctionDef() | ast.ClassDef():
                yield node.name, node
            case ast.Assign() | ast.AnnAssign():
                for target in getattr(node, "targets", None) or [node.target]:
                    yield from ((name.id, node) for name in ast.walk(target) if isinstance(name, ast.Name))
            case ast.ImportFrom():
                yield from ((one.name, node) for one in node.names if one.asname == one.name)


def names():
    """`module:name` and `module:Class.name` for everything public, each with its parameters."""
    found = {}
    for package in map(importlib.import_module, PACKAGES):
        inner = [one.name for one in pkgutil.walk_packages(package.__path__, f"{package.__name__}.")]
        for module in [package, *(importlib.import_module(name) for name in inner if "._" not in name)]:
            exported = [(name, None) for name in getattr(module, "__all__", ())]
            for name, node in [*exported, *_defined(ast.parse(inspect.getsource(module)).body)]:
                if name.startswith("_") or not hasattr(module, name):
                    continue
                thing = getattr(module, name)
                found[f"{module.__name__}:{name}"] = parameters(thing)
                for member, _ in _defined(node.body) if isinstance(node, ast.ClassDef) else ():
                    if not member.startswith(("_", "model_config")):
                        found[f"{module.__name__}:{name}.{member}"] = parameters(getattr(thing, member, None))
    return found


def _choices(kind):
    if isinstance(kind, enum.EnumMeta):
        return [one.value for one in kind]
    if typing.get_origin(kind) is typing.Literal:
        return typing.get_args(kind)
    return [choice for inner in typing.get_args(kind) for choice in _choices(inner)]


def commands():
    """Each command's flags, with their choices, and its arguments by position."""
    from simulators import arguments
    from station.cli import COMMANDS, build

    def walk(path, command):
        yield path
        positions = itertools.count(1)
        hints = typing.get_type_hints(inspect.unwrap(command.callback)) if command.callback else {}
        for one in command.params:
            own = [*one.opts, *one.secondary_opts] if one.opts[0][0] == "-" else [f"#{next(positions)}"]
            yield from (f"{path} {flag}" for flag in own)
            yield from (f"{path} {own[0]}={choice}" for choice in _choices(hints.get(one.name)))
        for name, inner in getattr(command, "commands", {}).items():
            yield from walk(f"{path} {name}", inner)

    found = set(walk("station", typer.main.get_command(build(list(COMMANDS)))))
    for action in arguments.parser()._actions:
        found.update(f"station-sim {flag}" for flag in action.option_strings)
        found.update(f"station-sim {action.dest}={choice}" for choice in action.choices or ())
    return sorted(found)


def settings():
    """Each key of station.toml and of the performance file, with its choices, and each driver's keys."""
    from drivers import registry
    from drivers.gas import registry as gas
    from station.config import Config
    from station.metrology.performance import Performance

    def walk(path, kind):
        if typing.get_origin(kind) is typing.Literal:
            yield from (f"{path}={choice}" for choice in typing.get_args(kind))
        elif inspect.isclass(kind) and not typing.get_args(kind) and issubclass(kind, BaseModel):
            for name, field in kind.model_fields.items():
                if not field.exclude:
                    yield (key := f"{path}.{field.alias or name}")
                    yield from walk(key, field.annotation)
        else:
            for inner in typing.get_args(kind):
                yield from walk(path, inner)

    models = {"station.toml": Config, "performance.toml": Performance}
    models |= {name: known.options_model(name) for known in (registry, gas) for name in known.names()}
    return sorted({key for name, model in models.items() for key in walk(name, model)})


if __name__ == "__main__":
    print(json.dumps({"names": names(), "commands": commands(), "settings": settings()}, indent=0))
