"""The `station` command. A command's module is imported only when it is used, so that all start fast."""

from __future__ import annotations

import gc
import importlib
import io
import os
import sys
from collections.abc import Sequence

import typer

from station.errors import InputError, StationError

# command -> "module:attribute" in this package; the attribute is a function or a typer.Typer.
COMMANDS = {
    "demo": "demo:demo",
    "init": "init:init",
    "doctor": "doctor:doctor",
    "deploy": "_deploy:app",
    "run": "run:run",
    "status": "status:status",
    "rejected": "_rejected:rejected",
    "trace": "trace:trace",
    "check": "check:app",
    "due": "due:due",
    "maintenance": "logbook:maintenance",
    "note": "logbook:note",
    "log": "logbook:log",
    "record": "record:app",
    "review": "_review:review",
    "invalidate": "past:invalidate",
    "overrule": "past:overrule",
    "correct": "past:correct",
    "verify": "past:verify",
    "accept": "past:accept",
    "retract": "past:retract",
    "reprocess": "past:reprocess",
    "import": "import_file:import_file",
    "export": "export:export",
    "rename": "_rename:rename",
    "retire": "_rename:retire",
    "clock": "_clock:app",
    "backup": "backup:backup",
    "explain": "explain:explain",
    "report": "report:report",
    "budget": "budget:budget",
    "assess": "assess:app",
    "password": "password:password",
}


def build(names: Sequence[str]) -> typer.Typer:
    app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)

    @app.callback()
    def station(
        version: bool = typer.Option(False, "--version", callback=_print_version, help="Show the version."),
    ) -> None:
        """Run an NO/NOx monitoring station to EN 14211. New here? Try `station demo`."""

    for name in names:
        module, attribute = COMMANDS[name].split(":")
        command = getattr(importlib.import_module(f"{__name__}.{module}"), attribute)
        if isinstance(command, typer.Typer):
            app.add_typer(command, name=name)
        else:
            app.command(name)(command)
    return app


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
    gc.set_threshold(20_000)  # imports and rows of the store make many objects, and few cycles
    status = main()
    gc.freeze()  # nothing is left that needs collecting before the exit
    return status


def main(argv: Sequence[str] | None = None) -> int:
    args = list(sys.argv[1:] if argv is None else argv)
    if isinstance(sys.stdout, io.TextIOWrapper):  # a name with an accent, in a locale without it
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        build(args[:1] if args and args[0] in COMMANDS else list(COMMANDS))(args, prog_name="station")
    except SystemExit as done:
        return done.code if isinstance(done.code, int) else int(done.code is not None)
    except StationError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    except OSError as error:
        where = f"{error.filename}: " if error.filename else ""
        print(f"error: {where}{error.strerror or error}", file=sys.stderr)
        return 1
    return 0
