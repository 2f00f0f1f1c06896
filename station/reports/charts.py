"""Each chart of a report, from the report's own figures."""

from __future__ import annotations

import calendar
import itertools
import re
from collections.abc import Iterable
from typing import Any

from markupsafe import Markup

from station.drawing import round_ticks
from station.limits import exceeds
from station.metrology._measures import MEASURES, SUBSTANCES, Substance
from station.metrology.units import DAY, HOUR
from station.reports.common import Record
from station.reports.plot import HALF, Axis, Line, Tick, chart, time_axis
from station.reports.span import MONTHS
from station.times import parse_time

_SUBSCRIPTS = {"NO2": "NO₂", "O3": "O₃", "SO2": "SO₂"}
NAMES: dict[str, str] = {key: _SUBSCRIPTS.get(one.label, one.label) for key, one in SUBSTANCES.items()}
MASS, PPB = "µg/m³", "nmol/mol"
_UNITS = {"ug/m3": MASS, "mg/m3": "mg/m³"}
SHADES = (10, 20, 30, 40, 50, 75)  # ug/m3: a day that exceeds one is a shade darker


def mole_unit(gas: Substance) -> str:
    return "µmol/mol" if gas.gas_unit == "ppm" else PPB


def gas_of(report: Record) -> Substance:
    return MEASURES[report["measures"]].gas


def _in_gas_unit(report: Record, amounts: Iterable[float | None]) -> list[Any]:
    per = gas_of(report).per_gas_unit
    return [amount and amount / per for amount in amounts]


def _period_axis(report: Record, most: int = 12) -> Axis:
    start, end = (parse_time(report["period"][key]) for key in ("start", "end"))
    return time_axis(start, end, report["utc_offset_s"], most)


def _limits(report: Record, key: str, period: str, values: list[float | None]) -> list[Tick]:
    """The limits that are near enough to leave the curve readable."""
    reach = 2 * max((value for value in values if value is not None), default=0)
    limits = (limit for directive in report["directives"] for limit in directive["limits"])
    levels = {one["value"] for one in limits if (one["pollutant"], one["period"]) == (key, period)}
    label = {"hour": "limit for an hour", "day": "limit for a day", "day-8h": "level for 8 hours"}[period]
    near = sorted(level for level in levels if level <= reach)
    return [(level, label if level == near[-1] else "") for level in near]


def _others(report: Record) -> list[str]:
    """The pollutants that only accompany the featured ones."""
    return [key for key in reversed(report["pollutants"]) if key not in report["featured"]]


def time_series(report: Record) -> Markup:
    axis, unit, figures = _period_axis(report), _UNITS[report["unit"]], Markup()
    if columns := report["hours"]:
        first, count = parse_time(columns["first"]) + HOUR / 2, len(columns[report["featured"][0]])
        what, x = "Hourly", [first + i * HOUR for i in range(count)]
    else:
        days = report["days"]
        what, x = "Daily", [parse_time(day["date"]) - report["utc_offset_s"] + DAY / 2 for day in days]
        columns = {key: [day[key] for day in days] for key in days[0]}
    for key in report["featured"]:
        lines = [Line(f"{what.lower()} mean", "no2", x, columns[key])]
        if report["hours"]:
            rules = _limits(report, key, "hour", columns[key])
        elif highest := columns.get(f"{key}_highest_8h"):
            lines.insert(0, Line("highest 8 hours", "faint", x, highest))
            rules = _limits(report, key, "day-8h", highest)
        else:
            lines.insert(0, Line("highest hour", "faint", x, highest := columns[f"{key}_highest_hour"]))
            rules = _limits(report, key, "hour", highest) or _limits(report, key, "day", columns[key])
        figures += chart(f"{what} {NAMES[key]}", unit, axis, lines, rules)
    if others := [Line(NAMES[key], key, x, columns[key]) for key in _others(report)]:
        figures += chart(f"{what} NO, and NOx as NO₂", unit, axis, others, height=160)
    return figures


def daily_cycle(report: Record) -> Markup:
    cycle, x = report["daily_cycle"], [hour + 0.5 for hour in range(24)]
    axis = Axis(0, 24, [(hour, f"{hour:02}:00") for hour in range(0, 25, 6)])
    drawn = {
        f"{NAMES[key]} by hour of the day": [
            Line("weekdays", "no2", x, cycle[key]["weekdays"]),
            Line("weekends", "no2 dashed", x, cycle[key]["weekends"]),
        ]
        for key in report["featured"]
    }
    if _others(report):
        drawn["All days, by hour of the day"] = [
            Line(NAMES[k], k, x, cycle[k]["all"]) for k in reversed(cycle)
        ]
    unit = _UNITS[report["unit"]]
    return Markup().join(
        chart(title, unit, axis, lines, width=HALF, height=170) for title, lines in drawn.items()
    )


def drifts(report: Record) -> Markup:
    checks, axis, figures = report["drifts"], _period_axis(report, 6), Markup()
    x = [parse_time(check["at"]) for check in checks]
    kind, limits = MEASURES[report["measures"]], report["drift_limits"]
    for title, unit, key, setting, per in (
        ("Zero drift", mole_unit(kind.gas), "zero", "zero_drift_ppb", kind.gas.per_gas_unit),
        ("Span drift", "%", "span_percent", "span_drift_percent", 1),
    ):
        limit = limits[setting] / per
        lines = [
            Line(NAMES[c], f"{c} dots", x, [one[c][key] / per if c in one else None for one in checks])
            for c in reversed(kind.channels)
        ]
        figures += chart(title, unit, axis, lines, [(limit, "action"), (-limit, "")], width=HALF, height=160)
    return figures


def _daily(report: Record, key: str) -> tuple[str, str]:
    """The period and the field by which a pollutant's days are judged."""
    return ("day-8h", f"{key}_highest_8h") if "highest_8h" in report["pollutants"][key] else ("day", key)


def shades(report: Record, key: str) -> list[float]:
    """`SHADES`, scaled so that the fifth is the first limit on the pollutant's days."""
    limits = (limit for directive in report["directives"] for limit in directive["limits"])
    own = (
        one["value"] for one in limits if (one["pollutant"], one["period"]) == (key, _daily(report, key)[0])
    )
    level = next(own, SHADES[4])
    return [edge * level / SHADES[4] for edge in SHADES]


def months(report: Record, key: str = "no2") -> list[Record]:
    """The calendar of a pollutant's days: each month as weeks of seven cells, from Monday."""
    field, edges = _daily(report, key)[1], shades(report, key)
    if all(day[field] is None for day in report["days"]):
        return []
    sheets = []
    for name, days in itertools.groupby(report["days"], lambda day: day["date"][:7]):
        year, month = map(int, re.findall(r"\d+", name))
        cells: dict[int, Record] = {}
        for day in days:
            value = day[field]
            shade = "gap" if value is None else f"s{sum(exceeds(value, edge) for edge in edges)}"
            cells[int(day["date"][8:])] = {"value": value, "shade": shade}
        weeks = [
            [{"day": day, "shade": "outside"} | cells.get(day, {}) for day in week]
            for week in calendar.Calendar().monthdayscalendar(year, month)
        ]
        sheets.append({"name": f"{MONTHS[month - 1]} {year}", "weeks": weeks})
    return sheets


def trace(report: Record) -> Markup:
    readings = report["trace"]
    if not readings or len(readings["t"]) < 2:
        return Markup()
    t = readings["t"]
    bands = [(parse_time(step["read_from"]), parse_time(step["end"])) for step in report["steps"]]
    bands = [(start, end) for start, end in bands if start < end]
    times = [*t, *(edge for band in bands for edge in band)]
    axis = time_axis(min(times), max(times), report["utc_offset_s"], 9)
    lines = [
        Line(NAMES[c], c + " dashed" * (c == "no"), t, _in_gas_unit(report, readings[c]))
        for c in report["channels"][::-1]
    ]
    return chart(
        "Readings; the shaded ones count", mole_unit(gas_of(report)), axis, lines, bands=bands, height=150
    )


def residuals(report: Record) -> Markup:
    channels = report["event"].get("residuals") or {}
    lines = [
        Line(
            NAMES[channel],
            f"{channel} dots",
            _in_gas_unit(report, (p["level"] for p in points)),
            _in_gas_unit(report, (p["residual"] for p in points)),
        )
        for channel, points in reversed(channels.items())
    ]
    ticks = round_ticks(0, max((x for line in lines for x in line.x), default=1))
    axis = Axis(ticks[0], ticks[-1], [(tick, f"{tick:g}") for tick in ticks])
    return chart("Residual against the gas", mole_unit(gas_of(report)), axis, lines, width=HALF, height=140)
