"""A report's figures as one HTML page, which needs no script and no network."""

from __future__ import annotations

import re
from functools import cache

import jinja2

from station.metrology._measures import Substance
from station.metrology.units import commercial_round
from station.reports import charts
from station.reports._statistics import STATISTICS
from station.reports.common import Record, counted
from station.reports.span import MONTHS, local
from station.times import parse_time

# A state as the JSON has it -> its words and its tone.
VERDICTS: dict[object, tuple[str, str]] = {
    **{True: ("Met", "good"), False: ("Not met", "bad"), None: ("Not judged", "open")},
    **{"within": ("Within", "good"), "exceeded": ("Exceeded", "bad"), "not_judged": ("Not judged", "open")},
    **{"met": ("Met", "good"), "not_met": ("Not met", "bad"), "open": ("Open", "open")},
    **{"suitable": ("Suitable", "good"), "not_suitable": ("Not suitable", "bad")},
    **{"incomplete": ("Incomplete", "open"), "extrapolated": ("Extrapolated", "open")},
    **{"pass": ("Passed", "good"), "fail": ("Failed", "bad"), "none": ("No verdict", "open")},
    **{"ok": ("In date", "good"), "soon": ("In date", "good"), "never": ("None on record", "open")},
    **{"overdue": ("Overdue", "bad"), "failed": ("Failed", "bad"), "retracted": ("Retracted", "bad")},
}


def number(value: float | None, decimals: int = 1) -> str:
    if value is None:
        return "–"
    rounded = commercial_round(value, decimals) if abs(value) < 1e15 else value
    return f"{rounded:,.{decimals}f}".replace("-", "−")


def _amount(ppb: float | None, gas: Substance, decimals: int = 1) -> str:
    """In the unit in which technicians read the gas."""
    return number(ppb and ppb / gas.per_gas_unit, decimals + (gas.per_gas_unit > 1))


def page(report: Record) -> str:
    template = _environment(report["utc_offset_s"]).get_template(f"{report['report']}.html")
    return template.render(r=report) + "\n"


@cache
def _environment(offset_s: int) -> jinja2.Environment:
    def date(time: str) -> str:
        moment = local(parse_time(time), offset_s)
        return f"{moment.day}\u00a0{MONTHS[moment.month - 1][:3]}\u00a0{moment.year}"

    def clock(time: str) -> str:
        return f"{local(parse_time(time), offset_s):%H:%M}"

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("station.reports"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(
        n=number,
        amount=_amount,
        g=lambda value: f"{value:g}",
        counted=counted,
        date=date,
        clock=clock,
        time=lambda time: f"{date(time)}, {clock(time)}",
        month=lambda name: f"{MONTHS[int(name[5:]) - 1]} {name[:4]}",
        words=lambda key: (key[:1].upper() + key[1:]).replace("_", " ").replace("Qa ", "QA "),
        formulas=lambda text: re.sub(r"\b\w+[23]\b", lambda m: charts._SUBSCRIPTS.get(m[0], m[0]), text),
    )
    zone = local(0, offset_s).tzname()
    environment.globals.update(
        charts=charts, names=charts.NAMES, verdicts=VERDICTS, zone=zone, kinds=STATISTICS, units=charts._UNITS
    )
    return environment
