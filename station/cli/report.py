"""`station report`."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Annotated

import typer

from station.cli.common import AnalyserOption, ConfigOption, FromOption, ToOption, print_json, warn
from station.cli.opening import opened
from station.errors import InputError
from station.files.output import destination, names_stdout, refuse_the_store
from station.reports import span as spans
from station.reports.check import check_report
from station.reports.common import utc_offset_s
from station.reports.page import VERDICTS, page
from station.reports.period import period_report
from station.reports.suitability import suitability_report
from station.text import printable


def report(
    year: Annotated[int | None, typer.Option(help="A calendar year.")] = None,
    month: Annotated[str | None, typer.Option(metavar="YYYY-MM", help="A calendar month.")] = None,
    start: FromOption = None,
    end: ToOption = None,
    suitability: Annotated[
        bool, typer.Option("--suitability", help="Whether the analyser suits its site.")
    ] = False,
    event: Annotated[
        int | None, typer.Option(min=1, help="One calibration or check, by its number in `station log`.")
    ] = None,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output",
            "-o",
            help="A file, or - for standard output. Default: named after the report.",
            readable=False,
        ),
    ] = None,
    as_json: Annotated[
        bool, typer.Option("--json", help="Print the figures; write a file only with -o.")
    ] = False,
    analyser: AnalyserOption = None,
    config: ConfigOption = None,
) -> None:
    """Write a report as one HTML file. Without options: the last valid year, or else the record so far."""
    asked = {
        "--year" if month is None else "--month": year is not None or month is not None,
        "--from/--to": start is not None or end is not None,
        "--suitability": suitability,
        "--event": event is not None,
    }
    if len(given := [option for option, present in asked.items() if present]) > 1:
        raise InputError(f"{' and '.join(given)} ask for different reports. Give one of them.")
    with opened(config) as ops:
        if output:
            refuse_the_store(output, ops.store.db.path)
        if event is not None:
            figures = check_report(ops, event, analyser)
        elif suitability:
            figures = suitability_report(ops, ops.config.analyser(analyser))
        else:
            chosen = ops.config.analyser(analyser)
            offset_s = utc_offset_s(ops, chosen)
            if not given:
                span = spans.latest(ops.store, chosen.id, offset_s)
            elif asked["--from/--to"]:
                span = spans.between(ops.store, chosen.id, start, end, offset_s)
            else:
                span = spans.named(year, month, offset_s)
            figures = period_report(ops, chosen, span)

    piped = names_stdout(output)
    if as_json and (output is None or piped):
        print_json(figures)
        return
    path = output or Path(f"{figures['station']['id']}-{figures['analyser']['id']}-{figures['name']}.html")
    text = json.dumps(figures, indent=2) + "\n" if path.suffix.lower() == ".json" else page(figures)
    with destination(path) as file:
        file.write(text.encode(errors="replace"))
    if as_json:
        print_json(figures)
    elif not piped:
        for caution in figures["cautions"]:
            warn(printable(caution))
        verdict = f" {VERDICTS[figures['verdict']][0]}." if "verdict" in figures else ""
        print(f"Wrote {path}: {figures['title']}.{verdict}")
