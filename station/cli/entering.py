"""What the commands that write in the logbook share."""

from __future__ import annotations

import math
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from station import logbook
from station._review.preview import Outcome, carry_out, preview
from station.cli.common import print_json, print_table, warn
from station.cli.opening import opened, person
from station.files._retracted import give_back
from station.metrology import events as ev
from station.metrology.events import Event, Fact, Verdict
from station.operations import Operations
from station.text import printable
from station.times import HOW_WRITTEN, iso, parse_time

AtOption = Annotated[str | None, typer.Option("--at", help=f"When it happened. {HOW_WRITTEN} Default: now.")]
ReasonOption = Annotated[str, typer.Option("--reason", help="Why, for the logbook.")]
StartOption = Annotated[str, typer.Option("--from", help=f"Start. {HOW_WRITTEN}")]
EndOption = Annotated[str, typer.Option("--to", help=f"End, not included. {HOW_WRITTEN}")]
_DryRun = Annotated[bool, typer.Option("--dry-run", help="Only show what would change.")]


def number(text: str) -> float:
    try:
        value = float(str(text).strip().removesuffix("%"))
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise typer.BadParameter(
            f"{text[:40]!r} is not a number. Write it like 98.5, with a point and no unit."
        )
    return value


def figure(text: str, *names: str, unit: str = "PPB") -> Any:
    """An option that takes a finite number."""
    return typer.Option(*names, parser=number, metavar=unit, help=text)


def moment(at: str | None, option: str = "--at") -> float | None:
    return None if at is None or at.strip().lower() == "now" else parse_time(at, option)


def write(
    config: Path | None,
    by: str | None,
    as_json: bool,
    job: Callable[[Operations, str], Event[Fact]],
    dry_run: bool = False,
) -> None:
    """Make one entry, bring the values up to date, and say what came of it."""
    who = person(by)
    with opened(config) as ops:
        outcome = (preview if dry_run else carry_out)(ops, lambda ops: job(ops, who))
        event, changed, warnings = outcome.result, outcome.values_changed, list(map(str, outcome.cautions))
        if isinstance(event.fact, ev.Retraction) and not dry_run:
            warnings += give_back(ops, event.fact)
    about = f"{event.analyser or 'station'}, {iso(event.at)}: {logbook.describe(event)}"
    if as_json:
        account = outcome.record() | {"id": None} if dry_run else {"values_changed": changed}
        print_json(logbook.entry(event) | account | {"warnings": warnings})
    elif dry_run:
        print(f"Dry run, {about}")
        _print_preview(outcome)
    else:
        print(f"Event {event.id}, {about}")
        print(f"{changed:,} {'value' if changed == 1 else 'values'} changed.")
        if getattr(event.fact, "verdict", None) == Verdict.FAIL:
            print(f"`station explain --event {event.id}` evaluates what this means for the values.")
    for warning in warnings:
        warn(printable(warning))


def _print_preview(outcome: Outcome[Any]) -> None:
    def shift(pair: dict[str, Any], form: str = ",") -> str:
        old, new = (
            "none" if pair[side] is None else format(pair[side], form) for side in ("before", "after")
        )
        return old if old == new else f"{old} -> {new}"

    rows = [
        (
            *(effect["analyser"], effect["period"], one["pollutant"], f"{one['hours_changed']:,}"),
            *(shift(one["valid_hours"]), f"{shift(one['mean'], 'z.3f')} {one['unit']}"),
            "; ".join(f"{n['period']} over {n['limit']:g}: {shift(n)}" for n in one["exceedances"]),
        )
        for effect in outcome.record()["effects"]
        for one in effect["pollutants"]
    ]
    if rows:
        print_table(
            ("analyser", "in", "pollutant", "hours", "valid hours", "mean", "exceedances"), rows, (3,)
        )
    signed = {"verified": outcome.verified_hours, "preliminary": outcome.preliminary_hours}
    lost = " and ".join(f"{n:,} {level} hour{'s' * (n > 1)}" for level, n in signed.items() if n)
    count = f"{outcome.values_changed:,} value{'s' * (outcome.values_changed != 1)}"
    print(f"{count} would change. {lost or 'No verified hour'} would lose the sign-off. Nothing was written.")
