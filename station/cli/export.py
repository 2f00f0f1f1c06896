"""`station export`."""

from __future__ import annotations

import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Annotated, Literal

import typer

from station.cli.common import ConfigOption, FromOption, ToOption, warn
from station.cli.opening import opened
from station.config import Config
from station.errors import InputError
from station.files import _diagnostics, _parquet, exports
from station.files.output import destination, refuse_the_store
from station.files.writers import Record, csv_text, json_text, write_xlsx
from station.metrology.periods import Period

Format = Literal["csv", "json", "openair", "xlsx", "eea", "reportnet", "parquet"]
What = Literal["values", "samples", "logbook", "diagnostics"]
_BY_SUFFIX: dict[str, Format] = {".json": "json", ".xlsx": "xlsx", ".parquet": "parquet"}


def export(
    config: ConfigOption = None,
    analyser: Annotated[str | None, typer.Option(help="Analyser id. Default: all of them.")] = None,
    period: Annotated[Period | None, typer.Option(help="Default: hour, and quarter for diagnostics.")] = None,
    start: FromOption = None,
    end: ToOption = None,
    form: Annotated[
        Format | None, typer.Option("--format", help="Default: csv, or what the ending of --output says.")
    ] = None,
    what: Annotated[
        What, typer.Option(help="Values, raw samples, the logbook, or diagnostics and weather.")
    ] = "values",
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="A file. Default: standard output.", readable=False)
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="The same as --format json.")] = False,
) -> None:
    """Write values, raw samples or the logbook as CSV, JSON, xlsx or Parquet, or for openair or the EEA.

    O3 and CO also have running means over 8 hours (--period 8h), and each day's highest (day-8h).
    For days and years, a date names the station's own day, which begins at its utc_offset.
    """
    if as_json and form not in (None, "json"):
        raise InputError(f"--json and --format {form} contradict each other. Give one of them.")
    form = "json" if as_json else form or _BY_SUFFIX.get(output.suffix.lower() if output else "", "csv")
    if what != "values" and form in ("openair", "eea", "reportnet"):
        raise InputError(f"--format {form} is for values. For the {what}, use parquet, csv, json or xlsx.")
    if form in ("eea", "reportnet") and period not in (None, "hour"):
        raise InputError(f"--format {form} has hourly rows. Give --period hour.")
    if form in ("xlsx", "parquet") and output is None and sys.stdout.isatty():
        raise InputError(f"{form} cannot be shown on a terminal. Give --output FILE.{form}.")
    with opened(config) as operations:
        if output:
            refuse_the_store(output, operations.store.db.path)
        if what == "diagnostics":
            columns, records = _diagnostics.table(operations, analyser, start, end, period or "quarter")
        else:
            period = period or "hour"
            chosen = exports.select(operations, analyser, start, end, period if what == "values" else None)
            columns, records = _table(chosen, what, form, period, operations.config)
        with destination(output) as file:
            if form == "xlsx":
                write_xlsx(file, period if period and what == "values" else what, columns, records)
            elif form == "parquet":
                _parquet.write(file, columns, records)
            else:
                for text in json_text(records) if form == "json" else csv_text(columns, records):
                    file.write(text.encode(errors="replace"))


def _table(
    selection: exports.Selection, what: What, form: Format, period: Period, config: Config
) -> tuple[Sequence[str], Iterator[Record]]:
    if what == "samples":
        return selection._sample_columns(), selection.samples()
    if what == "logbook":
        return exports.LOGBOOK_COLUMNS, selection.logbook()
    if form == "openair":
        return selection._openair_columns(period), selection.openair(period)
    if form == "eea":
        return exports.EEA_COLUMNS, selection.eea()
    if form == "reportnet":
        points = {name: config.analyser(name).about.sampling_points for name in selection.analysers}
        unset = [] if config.station.country else ["station.country"]
        for name, own in points.items():
            if made_up := [one for one in config.analyser(name).kind.pollutants if one not in own]:
                unset.append(f"sampling_points for {', '.join(made_up)} in [analysers.about] of {name}")
        if unset:
            warn(
                "Reportnet checks the country and the sampling points, and ids that are not set are made up. "
                f"Before you deliver this file, set {'; '.join(unset)}."
            )
        return exports.REPORTNET_COLUMNS, selection.reportnet(config.station.country, points)
    return exports.VALUE_COLUMNS, selection.values(period)
