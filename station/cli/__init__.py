"""The `station` command. A command's module is imported only when it is used, so that all start fast."""

from __future__ import annotations

import contextlib
import copy
import gc
import importlib
import io
import os
import sys
from collections.abc import Sequence

import typer

from station.cli import common
from station.cli._times import with_times
from station.errors import InputError, StationError

# heading in --help -> command -> "module:attribute" in this package, which is a function or a typer.Typer.
_GROUPS = {
    "Set up": {
        "demo": "demo:demo",
        "init": "init:init",
        "doctor": "doctor:doctor",
        "deploy": "_deploy:app",
        "password": "password:password",
    },
    "Run and watch": {
        "run": "run:run",
        "status": "status:status",
        "due": "due:due",
        "rejected": "_rejected:rejected",
        "trace": "trace:trace",
        "clock": "_clock:app",
    },
    "On a visit": {
        "check": "check:app",
        "maintenance": "logbook:maintenance",
        "record": "record:app",
        "note": "logbook:note",
        "log": "logbook:log",
    },
    "Review and sign off": {
        "review": "_review:review",
        "explain": "explain:explain",
        "invalidate": "past:invalidate",
        "correct": "past:correct",
        "accept": "past:accept",
        "overrule": "past:overrule",
        "verify": "past:verify",
        "retract": "past:retract",
        "reprocess": "past:reprocess",
    },
    "Data in and out": {
        "import": "import_file:import_file",
        "export": "export:export",
        "report": "report:report",
        "backup": "backup:backup",
        "rename": "_rename:rename",
        "retire": "_rename:retire",
    },
    "At the desk": {
        "budget": "budget:budget",
        "assess": "assess:app",
    },
}
COMMANDS = {name: place for group in _GROUPS.values() for name, place in group.items()}
_COMPLETING = "_STATION_COMPLETE"  # set by a shell that asks for completions


def build(names: Sequence[str]) -> typer.Typer:
    app = typer.Typer(
        no_args_is_help=True,
        add_completion=len(names) > 1 or _COMPLETING in os.environ,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["--help", "-h"]},
    )

    @app.callback()
    def station(
        version: bool = typer.Option(False, "--version", callback=_print_version, help="Show the version."),
    ) -> None:
        """Run an air-quality monitoring station. New here? Try `station demo`."""

    for name in names:
        module, attribute = COMMANDS[name].split(":")
        command = getattr(importlib.import_module(f"{__name__}.{module}"), attribute)
        heading = next(heading for heading, group in _GROUPS.items() if name in group)
        if isinstance(command, typer.Typer):
            app.add_typer(_each_with_times(command), name=name, rich_help_panel=heading)
        else:
            app.command(name, rich_help_panel=heading)(with_times(command))
    return app


def _each_with_times(group: typer.Typer) -> typer.Typer:
    """A copy, since the group belongs to its module."""
    group = copy.copy(group)
    group.registered_commands = list(map(copy.copy, group.registered_commands))
    group.registered_groups = list(map(copy.copy, group.registered_groups))
    for command in group.registered_commands:
        command.callback = command.callback and with_times(command.callback)
    for inner in group.registered_groups:
        inner.typer_instance = inner.typer_instance and _each_with_times(inner.typer_instance)
    return group


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"nox-station {version('nox-station')}")
        raise typer.Exit


def program() -> int:
    """`main`, tuned for a process of its own."""
    # One thread is plenty for our sums, and a pool costs start-up time and memory.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "__all__")  # looking for them reads every package
    gc.set_threshold(300_000)  # imports and rows of the store make many objects, and few cycles
    status = main()
    gc.freeze()  # nothing is left that needs collecting before the exit
    return status


def main(argv: Sequence[str] | None = None) -> int:
    args = list(sys.argv[1:] if argv is None else argv)
    if isinstance(sys.stdout, io.TextIOWrapper):  # a name with an accent, in a locale without it
        sys.stdout.reconfigure(errors="backslashreplace")
    common._Printed.json = False
    status, error = _run(args)
    if error and "--json" in args and not common._Printed.json:  # standard output holds one document
        with contextlib.suppress(OSError):
            common.print_json({"error": error, "status": status})
    return status


def _run(args: list[str]) -> tuple[int, str | None]:
    """The exit status, and the error that went to standard error."""
    named = args[:1]
    if _COMPLETING in os.environ:  # once the command is typed, the others need not be imported
        named = (os.environ.get("COMP_WORDS") or os.environ.get("_TYPER_COMPLETE_ARGS", "")).split()[1:2]
    try:
        build(named if named and named[0] in COMMANDS else list(COMMANDS))(args, prog_name="station")
    except SystemExit as done:
        status = done.code if isinstance(done.code, int) else int(done.code is not None)
        usage = getattr(done.__context__, "format_message", None)  # typer has shown it, and then exited
        return status, usage() if usage and status else None
    except StationError as error:
        status, text = 2 if isinstance(error, InputError) else 1, str(error)
    except OSError as error:
        status, text = 1, (f"{error.filename}: " if error.filename else "") + str(error.strerror or error)
    else:
        return 0, None
    print(f"error: {text}", file=sys.stderr)
    return status, text
