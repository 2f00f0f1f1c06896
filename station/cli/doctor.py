"""`station doctor`."""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Iterator
from typing import Annotated, Any

import typer

from station.cli.common import ConfigOption, JsonOption, print_json
from station.config import load_config
from station.doctor.visit import visit
from station.metrology._measures import SUBSTANCES
from station.text import printable

_MARKS = {"ok": "ok", "warning": "WARN", "fail": "FAIL"}


def doctor(
    config: ConfigOption = None,
    analyser: Annotated[str | None, typer.Option("--analyser", help="Try only this analyser.")] = None,
    as_json: JsonOption = False,
    notify: Annotated[bool, typer.Option("--notify", help="Send a test message to [notify]'s urls.")] = False,
) -> None:
    """Try the configuration on the instruments, servers, disk and clock. Moves no valve."""
    report = visit(load_config(config), analyser, notify)
    if as_json:
        print_json(report)
    else:
        for line in _lines(report):
            print(printable(line))
    if not report["ok"]:
        raise typer.Exit(1)


def _lines(report: dict[str, Any]) -> Iterator[str]:
    for subject, findings in itertools.groupby(report["findings"], lambda finding: finding["subject"]):
        yield subject
        yield from (f"        {line}" for line in _described(report["instruments"].get(subject, {})))
        for finding in findings:
            yield f"  {_MARKS[finding['outcome']]:4}  {finding['test']}: {finding['text']}"
    counts = Counter(finding["outcome"] for finding in report["findings"])
    yield ""
    yield f"{counts['ok']} ok, {counts['warning']} to look at, {counts['fail']} failed"


def _described(shown: dict[str, Any]) -> Iterator[str]:
    if not shown:
        return
    identity = [shown["model"], shown["serial"] and f"serial {shown['serial']}"]
    yield f"identity: {', '.join(filter(None, identity)) or 'it does not tell'}"
    if "readings" in shown:
        gases = (
            f"{SUBSTANCES[gas].label} {'none' if v is None else f'{v:.5g}'}"
            for gas, v in shown["readings"].items()
        )
        yield f"readings in {shown['unit']}: {', '.join(gases)}"
    diagnostics = [f"{name} {value:.4g}" for name, value in shown["diagnostics"].items()]
    for first in range(0, len(diagnostics), 4):
        yield f"{'' if first else 'diagnostics:':12} {', '.join(diagnostics[first : first + 4])}"
