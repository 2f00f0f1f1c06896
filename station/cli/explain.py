from __future__ import annotations

from collections.abc import Sequence
from typing import Annotated, Any

import typer

from station import explain as explaining
from station.cli._times import Calendar
from station.cli.common import AnalyserOption, ConfigOption, JsonOption, print_json, print_table
from station.cli.opening import opened
from station.errors import InputError
from station.explain._evaluation import evaluation
from station.logbook.wording import NAMES
from station.metrology._measures import SUBSTANCES
from station.metrology.periods import _CALENDAR, PERIODS
from station.text import printable
from station.times import HOW_WRITTEN, parse_time

MOST_ROWS = 24  # of a list on the terminal; JSON has them all
_DECISIONS = {
    "correct": "To correct the values",
    "invalidate": "To leave them out",
    "accept": "To accept them",
    "retract": "If the test itself was at fault",
}


def explain(
    words: Annotated[
        list[str] | None,
        typer.Argument(metavar="[POLLUTANT] [PERIOD] [TIME]", help="In place of the options."),
    ] = None,
    pollutant: Annotated[str | None, typer.Option(help="Such as no2 or o3. Default: the main one.")] = None,
    period: Annotated[
        str | None, typer.Option(help="quarter, hour (the default), day, year, 8h or day-8h.")
    ] = None,
    at: Annotated[
        str | None,
        typer.Option(
            "--at", "--start", "--from", help=f"Any time in the period. {HOW_WRITTEN} Default: the newest."
        ),
    ] = None,
    samples: Annotated[
        bool, typer.Option("--samples", help="List each sample of a quarter or hour.")
    ] = False,
    analyser: AnalyserOption = None,
    config: ConfigOption = None,
    as_json: JsonOption = False,
    event: Annotated[
        int | None,
        typer.Option(
            min=1, max=2**62, metavar="N", help="Evaluate this failed test instead (EN 14211 9.6.5)."
        ),
    ] = None,
) -> None:
    """Show how one value came about: its samples, arithmetic, uncertainty and revisions.

    For a day or a year, a date names the station's own day, which begins at its utc_offset.
    """
    if event is not None:
        if words or pollutant or period or at or samples:
            raise InputError(
                "--event is about a test, not a value. Leave out the pollutant, period and time."
            )
        with opened(config) as ops:
            evaluated = evaluation(ops, event, analyser)
        (print_json if as_json else _print_evaluation)(evaluated)
        return
    asked = {"pollutant": pollutant, "period": period, "time": at}
    calendar = Calendar(config, analyser)
    for word in (one if one.lower() in PERIODS else calendar.time(one) for one in words or ()):
        what = "pollutant" if word.lower() in SUBSTANCES else "period" if word.lower() in PERIODS else "time"
        if asked[what] is not None or (what == "time" and not word[:1].isdigit()):
            raise InputError(
                f"cannot place {word[:40]!r}. Give one pollutant ({', '.join(SUBSTANCES)}), one period "
                f"({', '.join(PERIODS)}) and one time, as in `station explain no2 hour 2026-03-01T10:00Z`."
            )
        asked[what] = word
    period = asked["period"] or "hour"
    with opened(config) as ops:
        when = None if asked["time"] is None else parse_time(asked["time"])
        only_a_date = len((asked["time"] or "").strip()) <= len("2026-03-01")
        if when is not None and only_a_date and period.lower() in _CALENDAR:  # the station's own day
            when -= ops.history(explaining._whose(ops, analyser, asked["pollutant"]).id).utc_offset_s
        found = explaining.explain(ops, analyser, asked["pollutant"], period, when, samples)
    if as_json:
        print_json(found)
    else:
        _print(found)


def _print(found: dict[str, Any]) -> None:
    value = found["value"]
    unit = "ppb" if SUBSTANCES[value["pollutant"]].is_gas else value["unit"]
    print(f"{NAMES[value['pollutant']]} of {value['analyser']}, the {value['period']} from {value['start']}")
    print(f"{_value(value)}, capture {value['capture'] * 100:z.1f} %, revision {value['revision']}")
    for flag, meaning in found["flags"].items():
        print(f"  {flag}: {meaning}")
    for note in found["notes"]:
        print(f"Note: {note}")

    samples = found["samples"]
    if found["imported_means"]:
        print(f"\nFinished means: {found['imported_means']:,}")
    if samples["total"] or not found["imported_means"]:
        print(f"\nSamples: {samples['used']:,} used of {samples['total']:,}")
    for one in samples["left_out"]:
        print(f"  {one['count']:,} left out as {one['reason']}: {one['meaning']}")
    spans = [(s["first"], s["last"], s["count"], s["reason"]) for s in samples["spans"]]
    _table("Left out", ("first", "last", "samples", "why"), spans, (2,))
    for fault in found["faults"]:
        print(f"\nFault from {fault['first']} to {fault['last']}: {printable(fault['fault'])}")
        for one in fault["figures"]:
            usual = "" if one["usual"] is None else f", against {one['usual']:z.4g} in the day before"
            print(f"  {one['name']} was {one['low']:z.4g} to {one['high']:z.4g}{usual}")
    if readings := samples.get("readings"):
        rows = [[f"{c:z.3f}" if isinstance(c, float) else c for c in one.values()] for one in readings]
        print()
        raw = [f"raw {NAMES[key.split('_')[1]]}" for key in readings[0] if key.startswith("raw_")]
        print_table(("time", *raw, unit, "left out as"), rows, range(1, len(raw) + 2))

    groups = (
        "calibrations",
        "converter_tests",
        "corrections",
        "imports",
        "events",
        "verifications",
        "settings",
    )
    applied = [(e["id"], e["at"], e["by"] or "station", e["text"]) for group in groups for e in found[group]]
    _table("Applied", ("event", "when", "who", "what"), applied, (0,))

    print("\nArithmetic")
    for line in found["arithmetic"]:
        print(f"  {line}")

    if budget := found["budget"]:
        print("\nUncertainty budget")
        terms = [(c["name"], f"{c['u_ppb']:z.4f}", f"{c['share'] * 100:z.1f}") for c in budget["components"]]
        terms.append(("combined", f"{budget['combined_ppb']:z.4f}", "100.0"))
        print_table(("component", f"u {unit}", "share %"), terms, (1, 2))
    if value["period"] != "year":
        parts = [(p["start"], _value(p), ", ".join(p["flags"])) for p in found["parts"]]
        _table("Parts", ("start", "value", "flags"), parts)
    revisions = [
        (r["revision"], r["computed"], _value(r), r["cause"] and r["cause"]["id"], r["why"])
        for r in found["revisions"]
    ]
    print("\nRevisions")
    print_table(("revision", "computed", "value", "event", "why"), revisions, (0, 3))


def _print_evaluation(found: dict[str, Any]) -> None:
    event, affected, effect, budget = (found[key] for key in ("event", "affected", "effect", "uncertainty"))
    print(f"Event {event['id']}, {event['analyser']}, {event['at']}: {event['text']}")
    if found["failed"]:
        still = ", and still going on" if affected["continues"] else ""
        print(f"\nTime affected: {affected['start']} to {affected['end']}{still}")
        print(
            f"  Valid hours: {affected['valid_hours']:,}, of which verified: {affected['verified_hours']:,}"
        )
        main, unit = effect["pollutant"], effect["unit"]
        if affected["valid_hours"]:
            print(f"  Highest {NAMES[main]}: {affected[f'highest_{main}']:z.1f} {unit}")
        limit = float(f"{effect['level_ppb'] * SUBSTANCES[main].factor:.2g}")
        print(
            f"Effect at the {'hourly ' * (main == 'no2')}limit of {limit:g} {unit}: "
            f"{effect['percent']:+z.1f} %, "
            f"{effect['value']:+z.1f} {unit}\n  Still in the values: {effect['uncorrected_percent']:+z.1f} %"
        )
        holds = "still holds" if budget["meets"] else "is missed"
        print(
            f"Uncertainty at that limit: {budget['expanded_percent']:.1f} %, "
            f"so the objective of {budget['objective_percent']:g} % {holds}"
        )
        for key, title in _DECISIONS.items():
            if commands := found["commands"][key]:
                print(f"\n{title}:", *(f"  {command}" for command in commands), sep="\n")
    print()
    for note in found["notes"]:
        print(f"Note: {note}")


def _table(
    title: str, headers: Sequence[str], rows: Sequence[Sequence[object]], right: Sequence[int] = ()
) -> None:
    if rows:
        print(f"\n{title}")
        print_table(headers, rows[:MOST_ROWS], right)
    if len(rows) > MOST_ROWS:
        print("There are more: add --json.")


def _value(record: dict[str, Any]) -> str:
    if record["value"] is None:
        return "no value"
    spread = "" if record["uncertainty"] is None else f" +- {record['uncertainty']:z.3f}"
    figures = f"{record['value']:z.3f}{spread} {record['unit']}"
    return figures if record["valid"] else f"{figures}, not valid"
