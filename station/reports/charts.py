"""Each chart of a report, from the report's own figures."""

from __future__ import annotations

import calendar
import itertools
import re

from markupsafe import Markup

from station.drawing import round_ticks
from station.limits import exceeds
from station.metrology.units import DAY, HOUR
from station.reports.common import Record
from station.reports.plot import HALF, Axis, Line, Tick, chart, time_axis
from station.reports.span import MONTHS
from station.times import parse_time

NAMES = {"no": "NO", "no2": "NO₂", "nox": "NOx"}
MASS, PPB = "µg/m³", "nmol/mol"
SHADES = (10, 20, 30, 40, 50, 75)  # ug/m3: a day that exceeds one is a shade darker


def _period_axis(report: Record, most: int = 12) -> Axis:
    start, end = (parse_time(report["period"][key]) for key in ("start", "end"))
    return time_axis(start, end, report["utc_offset_s"], most)


def _limits(report: Record, period: str, values: list[float | None]) -> list[Tick]:
    """The limits that are near enough to leave the curve readable."""
    reach = 2 * max((value for value in values if value is not None), default=0)
    limits = (limit for directive in report["directives"] for limit in directive["limits"])
    levels = {one["value"] for one in limits if (one["pollutant"], one["period"]) == ("no2", period)}
    return [
        (level, f"limit for {'an' if period == 'hour' else 'a'} {period}")
        for level in sorted(levels)
        if level <= reach
    ]


def time_series(report: Record) -> Markup:
    axis = _period_axis(report)
    if columns := report["hours"]:
        first = parse_time(columns["first"]) + HOUR / 2
        x = [first + i * HOUR for i in range(len(columns["no2"]))]
        what, lines = "Hourly", [Line("hourly mean", "no2", x, columns["no2"])]
        rules = _limits(report, "hour", columns["no2"])
    else:
        days = report["days"]
        x = [parse_time(day["date"]) - report["utc_offset_s"] + DAY / 2 for day in days]
        columns = {key: [day[key] for day in days] for key in (*NAMES, "no2_highest_hour")}
        highest = Line("highest hour", "faint", x, columns["no2_highest_hour"])
        what, lines = "Daily", [highest, Line("daily mean", "no2", x, columns["no2"])]
        rules = _limits(report, "hour", columns["no2_highest_hour"])
    others = [Line(NAMES[key], key, x, columns[key]) for key in ("nox", "no")]
    return chart(f"{what} NO₂", MASS, axis, lines, rules) + chart(
        f"{what} NO, and NOx as NO₂", MASS, axis, others, height=160
    )


def daily_cycle(report: Record) -> Markup:
    cycle, x = report["daily_cycle"], [hour + 0.5 for hour in range(24)]
    axis = Axis(0, 24, [(hour, f"{hour:02}:00") for hour in range(0, 25, 6)])
    week = [
        Line("weekdays", "no2", x, cycle["no2"]["weekdays"]),
        Line("weekends", "no2 dashed", x, cycle["no2"]["weekends"]),
    ]
    each = [Line(NAMES[key], key, x, cycle[key]["all"]) for key in ("nox", "no2", "no")]
    return chart("NO₂ by hour of the day", MASS, axis, week, width=HALF, height=170) + chart(
        "All days, by hour of the day", MASS, axis, each, width=HALF, height=170
    )


def drifts(report: Record) -> Markup:
    checks, axis, figures = report["drifts"], _period_axis(report, 6), Markup()
    x = [parse_time(check["at"]) for check in checks]
    for title, unit, key, limit in (
        ("Zero drift", PPB, "zero", report["drift_limits"]["zero_drift_ppb"]),
        ("Span drift", "%", "span_percent", report["drift_limits"]["span_drift_percent"]),
    ):
        lines = [
            Line(NAMES[channel], f"{channel} dots", x, [check.get(channel, {}).get(key) for check in checks])
            for channel in ("nox", "no")
        ]
        figures += chart(title, unit, axis, lines, [(limit, "action"), (-limit, "")], width=HALF, height=160)
    return figures


def months(report: Record) -> list[Record]:
    """The calendar of daily NO2: each month as weeks of seven cells, from Monday."""
    if all(day["no2"] is None for day in report["days"]):
        return []
    sheets = []
    for name, days in itertools.groupby(report["days"], lambda day: day["date"][:7]):
        year, month = map(int, re.findall(r"\d+", name))
        cells: dict[int, Record] = {}
        for day in days:
            value = day["no2"]
            shade = "gap" if value is None else f"s{sum(exceeds(value, edge) for edge in SHADES)}"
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
    lines = [Line("NOx", "nox", t, readings["nox"]), Line("NO", "no dashed", t, readings["no"])]
    return chart("Readings; the shaded ones count", PPB, axis, lines, bands=bands, height=150)


def residuals(report: Record) -> Markup:
    channels = report["event"].get("residuals") or {}
    lines = [
        Line(NAMES[channel], f"{channel} dots", [p["level"] for p in points], [p["residual"] for p in points])
        for channel, points in reversed(channels.items())
    ]
    ticks = round_ticks(0, max((x for line in lines for x in line.x), default=1))
    axis = Axis(ticks[0], ticks[-1], [(tick, f"{tick:g}") for tick in ticks])
    return chart("Residual against the gas", PPB, axis, lines, width=HALF, height=140)
