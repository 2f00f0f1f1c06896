"""The commands that decide about the past."""

from __future__ import annotations

from typing import Annotated, Any, Literal

import typer

from station import logbook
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
from station.cli.entering import EndOption, ReasonOption, StartOption, figure, write
from station.cli.opening import opened, person
from station.metrology.periods import end_of
from station.metrology.units import COVERAGE_FACTOR, UG_PER_PPB
from station.records import DECIMALS
from station.store.values import Change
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
) -> None:
    """Leave a span of time out of the values. The readings stay, and `retract` undoes it."""
    span = parse_range(start, end)
    write(config, by, as_json, lambda ops, who: logbook.invalidate(ops, analyser, *span, reason, who))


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
) -> None:
    """Take for air the readings that screening left out or doubted in a span of time."""
    span, rules = parse_range(start, end), rule or ()
    write(config, by, as_json, lambda ops, who: logbook.overrule(ops, analyser, *span, reason, who, rules))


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
    write(config, by, as_json, lambda ops, who: logbook.correct(ops, analyser, *span, reason, who, **figures))


def verify(
    start: StartOption,
    end: EndOption,
    preliminary: Annotated[bool, typer.Option("--preliminary", help="Looked at, but not final.")] = False,
    reason: ReasonOption = "",
    by: ByOption = None,
    analyser: AnalyserOption = None,
    config: ConfigOption = None,
    as_json: JsonOption = False,
) -> None:
    """Mark a span of time as verified, for reporting. The mark holds for the values as they are now."""
    span, level = parse_range(start, end), "preliminary" if preliminary else "verified"
    write(config, by, as_json, lambda ops, who: logbook.verify(ops, analyser, *span, level, reason, who))


def accept(
    event: EventArgument,
    reason: ReasonOption = "",
    by: ByOption = None,
    analyser: AnalyserOption = None,
    config: ConfigOption = None,
    as_json: JsonOption = False,
) -> None:
    """Apply a calibration that the station made and found outside its criteria."""
    write(config, by, as_json, lambda ops, who: logbook.accept(ops, event, reason, who, analyser))


def retract(
    event: EventArgument,
    reason: ReasonOption = "",
    by: ByOption = None,
    analyser: AnalyserOption = None,
    config: ConfigOption = None,
    as_json: JsonOption = False,
) -> None:
    """Take back an entry. It stays in the logbook, and stops affecting values."""
    write(config, by, as_json, lambda ops, who: logbook.retract(ops, event, reason, who, analyser))


def reprocess(
    start: FromOption = None,
    end: ToOption = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only show what would change.")] = False,
    reason: ReasonOption = "",
    by: ByOption = None,
    analyser: Annotated[str | None, typer.Option(help="Default: all of them.")] = None,
    config: ConfigOption = None,
    as_json: JsonOption = False,
) -> None:
    """Apply today's settings and rules to past values, and compute them again."""
    span, who = parse_range(start, end), person(by)
    rows: list[dict[str, Any]] = []
    with opened(config) as ops:
        settings = {one.id: ops.unapplied(one.id, *span) for one in ops.config.chosen(analyser)}
        remark = logbook.storable(f"Reprocessed: {reason}") if reason.strip() and not dry_run else ""
        for name, keys in settings.items():
            rows += [_record(name, change) for change in ops.reprocess(name, *span, who, dry_run)]
            if remark:
                logbook.note(ops, name, remark, who)
            if "utc_offset" in keys and (start or end):
                warn(f"{name}: utc_offset can change only for all time at once. Leave out --from and --to.")
    changed = sum(row["values"] for row in rows)
    if as_json:
        print_json({"dry_run": dry_run, "settings": settings, "values_changed": changed, "changes": rows})
        return
    for name, keys in settings.items():
        print(f"{name}: {'changed settings: ' + ', '.join(keys) if keys else 'no setting has changed'}.")
    if rows:
        headers = ("analyser", "period", "pollutant", "values", "from", "to", "now valid", "now invalid")
        cells = [[f"{c:.3f}" if isinstance(c, float) else c for c in row.values()] for row in rows]
        print_table((*headers, "most ug/m3", "most +-"), cells, right=(3, 6, 7, 8, 9))
    print(f"{changed:,} values {'would change. Nothing was written' if dry_run else 'changed'}.")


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
