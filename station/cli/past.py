"""The commands that decide about the past."""

from __future__ import annotations

from typing import Annotated, Any, Literal

import typer

from station import logbook
from station._review.preview import carry_out, preview
from station.cli.common import (
    AnalyserOption,
    ByOption,
    ConfigOption,
    FromOption,
    JsonOption,
    ToOption,
    print_json,
    print_table,
    warn,
)
from station.cli.entering import EndOption, ReasonOption, StartOption, _DryRun, _print_preview, figure, write
from station.cli.opening import opened, person
from station.errors import InputError
from station.metrology.events import Event, Fact
from station.metrology.periods import end_of
from station.metrology.units import COVERAGE_FACTOR, UG_PER_PPB
from station.operations import Operations
from station.records import DECIMALS
from station.store.values import Change
from station.text import printable
from station.times import iso, parse_range

EventArgument = Annotated[int, typer.Argument(min=1, help="Its number in `station log`.")]


def invalidate(
    start: StartOption,
    end: EndOption,
    reason: ReasonOption,
    by: ByOption = None,
    analyser: AnalyserOption = None,
    config: ConfigOption = None,
    as_json: JsonOption = False,
    dry_run: _DryRun = False,
) -> None:
    """Leave a span of time out of the values. The readings stay, and `retract` undoes it."""
    span = parse_range(start, end)
    write(
        config, by, as_json, lambda ops, who: logbook.invalidate(ops, analyser, *span, reason, who), dry_run
    )


def overrule(
    start: StartOption,
    end: EndOption,
    reason: ReasonOption,
    rule: Annotated[
        list[str] | None, typer.Option(help="A rule, such as unit_changed; repeat for more. Default: all.")
    ] = None,
    by: ByOption = None,
    analyser: AnalyserOption = None,
    config: ConfigOption = None,
    as_json: JsonOption = False,
    dry_run: _DryRun = False,
) -> None:
    """Take for air the readings that screening left out or doubted in a span of time."""
    span, rules = parse_range(start, end), rule or ()
    write(
        config,
        by,
        as_json,
        lambda ops, who: logbook.overrule(ops, analyser, *span, reason, who, rules),
        dry_run,
    )


def correct(
    start: StartOption,
    end: EndOption,
    reason: ReasonOption,
    factor: Annotated[float, figure("Multiply by this, such as 1.03.", unit="NUMBER")] = 1,
    offset: Annotated[float, figure("Then add this.")] = 0,
    channel: Annotated[
        Literal["both", "no", "nox", "no2"],
        typer.Option(case_sensitive=False, help="Both channels, one of them, or only the NO2."),
    ] = "both",
    uncertainty: Annotated[float, figure("Of the factor, expanded (k = 2).", unit="PERCENT")] = 0,
    offset_uncertainty: Annotated[float, figure("Of the offset, expanded (k = 2).")] = 0,
    by: ByOption = None,
    analyser: AnalyserOption = None,
    config: ConfigOption = None,
    as_json: JsonOption = False,
    dry_run: _DryRun = False,
) -> None:
    """Correct the adjusted readings of a span of time: reading x factor + offset."""
    span = parse_range(start, end)
    figures: dict[str, Any] = {
        "channel": channel,
        "factor": factor,
        "offset": offset,
        "uncertainty_percent": uncertainty,
        "uncertainty_ppb": offset_uncertainty,
    }
    write(
        config,
        by,
        as_json,
        lambda ops, who: logbook.correct(ops, analyser, *span, reason, who, **figures),
        dry_run,
    )


def verify(
    start: StartOption,
    end: EndOption,
    preliminary: Annotated[bool, typer.Option("--preliminary", help="Looked at, but not final.")] = False,
    reason: ReasonOption = "",
    by: ByOption = None,
    analyser: AnalyserOption = None,
    config: ConfigOption = None,
    as_json: JsonOption = False,
    dry_run: _DryRun = False,
) -> None:
    """Mark a span of time as verified, for reporting. The mark holds for the values as they are now."""
    span, level = parse_range(start, end), "preliminary" if preliminary else "verified"
    write(
        config,
        by,
        as_json,
        lambda ops, who: logbook.verify(ops, analyser, *span, level, reason, who),
        dry_run,
    )


def accept(
    event: Annotated[
        int | None, typer.Argument(min=1, help="A calibration's number in `station log`.")
    ] = None,
    reason: ReasonOption = "",
    by: ByOption = None,
    analyser: AnalyserOption = None,
    config: ConfigOption = None,
    as_json: JsonOption = False,
    dry_run: _DryRun = False,
    start: FromOption = None,
    end: ToOption = None,
) -> None:
    """Accept a suspect span of time as it is, or apply a calibration that was outside its criteria."""
    if (start is None, end is None) != (event is not None,) * 2:
        raise InputError("give either the number of a calibration, or --from and --to of a suspect.")

    def job(ops: Operations, who: str) -> Event[Fact]:
        if event is None:
            return logbook.accept_values(ops, analyser, *parse_range(start, end), reason, who)
        return logbook.accept(ops, event, reason, who, analyser)

    write(config, by, as_json, job, dry_run)


def retract(
    event: EventArgument,
    reason: ReasonOption = "",
    by: ByOption = None,
    analyser: AnalyserOption = None,
    config: ConfigOption = None,
    as_json: JsonOption = False,
    dry_run: _DryRun = False,
) -> None:
    """Take back an entry. It stays in the logbook, and stops affecting values."""
    write(config, by, as_json, lambda ops, who: logbook.retract(ops, event, reason, who, analyser), dry_run)


def reprocess(
    start: FromOption = None,
    end: ToOption = None,
    dry_run: _DryRun = False,
    reason: ReasonOption = "",
    by: ByOption = None,
    analyser: Annotated[str | None, typer.Option(help="Default: all of them.")] = None,
    config: ConfigOption = None,
    as_json: JsonOption = False,
) -> None:
    """Apply today's settings and rules to past values, and compute them again."""
    span, who = parse_range(start, end), person(by)
    remark = logbook.storable(f"Reprocessed: {reason}") if reason.strip() else ""

    def job(ops: Operations) -> list[dict[str, Any]]:
        rows = []
        for name in settings:
            rows += [_record(name, change) for change in ops.reprocess(name, *span, who)]
            if remark:
                logbook.note(ops, name, remark, who)
        return rows

    with opened(config) as ops:
        settings = {one.id: ops.unapplied(one.id, *span) for one in ops.config.chosen(analyser)}
        outcome = preview(ops, job, lengthy=True) if dry_run else carry_out(ops, job)
    for name, keys in settings.items():
        if "utc_offset" in keys and (start or end):
            warn(f"{name}: utc_offset can change only for all time at once. Leave out --from and --to.")
    for caution in outcome.cautions:
        warn(printable(str(caution)))
    rows, changed = outcome.result, outcome.values_changed
    if as_json:
        account = outcome.record() if dry_run else {"dry_run": False, "values_changed": changed}
        print_json(account | {"settings": settings, "changes": rows})
        return
    for name, keys in settings.items():
        print(f"{name}: {'changed settings: ' + ', '.join(keys) if keys else 'no setting has changed'}.")
    if rows:
        headers = ("analyser", "period", "pollutant", "values", "from", "to", "now valid", "now invalid")
        cells = [[f"{c:.3f}" if isinstance(c, float) else c for c in row.values()] for row in rows]
        print_table((*headers, "most ug/m3", "most +-"), cells, right=(3, 6, 7, 8, 9))
    if dry_run:
        _print_preview(outcome)
    else:
        print(f"{changed:,} values changed.")


def _record(analyser: str, change: Change) -> dict[str, Any]:
    def mass(ppb: float | None, times: float = 1) -> float | None:
        return None if ppb is None else round(ppb * UG_PER_PPB[change.pollutant] * times, DECIMALS)

    return {
        "analyser": analyser,
        "period": change.period,
        "pollutant": change.pollutant,
        "values": change.values,
        "from": iso(change.first),
        "to": iso(end_of(change.period, change.last)),
        "became_valid": change.became_valid,
        "became_invalid": change.became_invalid,
        "largest_change": mass(change.largest_shift),
        "largest_change_of_uncertainty": mass(change.largest_shift_of_u, COVERAGE_FACTOR),
    }
