"""The commands that decide about the past."""

from __future__ import annotations

from typing import Annotated, Any

import typer

from station import logbook
from station._review.preview import carry_out, preview
from station.cli import _declared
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
from station.cli.entering import ReasonOption, _DryRun, _print_preview
from station.cli.opening import opened, person
from station.errors import InputError
from station.metrology._measures import SUBSTANCES
from station.metrology.periods import end_of
from station.metrology.units import COVERAGE_FACTOR
from station.operations import Operations
from station.records import DECIMALS
from station.store.values import Change
from station.text import printable
from station.times import iso, parse_range

EventArgument = Annotated[int, typer.Argument(min=1, help="Its number in `station log`.")]

invalidate = _declared.command("invalidate")
overrule = _declared.command("overrule")
correct = _declared.command("correct")
verify = _declared.command("verify")
retract = _declared.command("retract", _declared.parameter("event", EventArgument))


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
    action, keys = ("accept", {"event": event}) if event else ("accept-values", {"start": start, "end": end})
    shared = {"by": by, "analyser": analyser, "config": config, "as_json": as_json, "dry_run": dry_run}
    _declared.run(action, **keys, reason=reason, **shared)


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
        print_table((*headers, "most", "most +-", "unit"), cells, right=(3, 6, 7, 8, 9))
    if dry_run:
        _print_preview(outcome)
    else:
        print(f"{changed:,} values changed.")


def _record(analyser: str, change: Change) -> dict[str, Any]:
    def mass(ppb: float | None, times: float = 1) -> float | None:
        return None if ppb is None else round(ppb * SUBSTANCES[change.pollutant].factor * times, DECIMALS)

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
        "unit": SUBSTANCES[change.pollutant].unit,
    }
