"""Whether an analyser suits its site (EN 14211 9.2, 9.3 and 11.2.1). What is not on record is open."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from station import due
from station.config import AnalyserConfig
from station.errors import InputError
from station.logbook import describe
from station.metrology import events as ev
from station.metrology.budget import LEAST_HOURS, MOST_GAS_PERCENT, TESTED_RANGES, TESTED_WATER
from station.metrology.events import Event, Fact, Verdict, of_kind
from station.metrology.history import History
from station.metrology.performance import WATER, Influence, Interferent, Performance
from station.metrology.rules import Intervals, Method
from station.metrology.units import DAY, HOUR
from station.operations import Operations
from station.reports import statement
from station.reports.common import Record, counted, identity, report
from station.reports.quality import results
from station.times import iso

MOST_RESIDENCE_S = 6  # 9.3
MOST_REPEATABILITY_PPB = 1  # Table 6


def suitability_report(ops: Operations, analyser: AnalyserConfig) -> Record:
    """By today's performance file and the latest tests, whatever the stored values were computed with."""
    if not (kind := analyser.kind).has_converter:
        raise InputError(
            f"the suitability evaluation is that of EN 14211, for NOx, and {analyser.id} measures "
            f"{kind.label}. Follow {kind.standard} by hand; `station report --year` gives the uncertainty."
        )
    method, now = ops.config.methods[analyser.id], max(ops.now(), ops.store.progress.closed(analyser.id))
    facts = [
        e for e in ops.history(analyser.id).events if not isinstance(e.fact, ev.Settings | ev.Correction)
    ]
    history = History([*facts, Event(0, analyser.id, -math.inf, now, "", ev.Settings(method=method))])
    figures = history.epoch_at(now).performance if method.performance else None
    hour = np.array([math.ceil(now / HOUR) * HOUR])
    uncertainty = statement.statement(history, hour, LEAST_HOURS, (), forecast=True) if figures else None
    tests = _Tests(history, method, now)
    sections = {
        "identification": list(_identification(ops, identity(analyser, history, now))),
        "site": list(_site(figures, method)),
        "uncertainty": list(_uncertainty(uncertainty)),
        "sampling": list(_sampling(analyser, tests)),
        "installation": list(_installation(analyser, tests)),
    }
    rows = [row for section in sections.values() for row in section]
    states = {
        state: [row["requirement"] for row in rows if row["state"] == state]
        for state in ("not_met", "open", "extrapolated")
    }
    verdict = "not_suitable" if states["not_met"] else "incomplete" if states["open"] else "suitable"
    cautions = [
        f"{lead}: {'; '.join(name[0].lower() + name[1:] for name in states[state])}."
        for state, lead in (
            ("not_met", "Not met"),
            ("open", f"{counted(len(states['open']), 'point')} not yet shown"),
            ("extrapolated", "Outside the tested range, so that the uncertainty is extrapolated (9.2.2 c)"),
        )
        if states[state]
    ]
    body = {
        "title": "Suitability of the analyser for its site",
        "name": "suitability",
        "verdict": verdict,
        "cautions": cautions,
        "requirements": sections,
        "uncertainty": uncertainty,
    }
    return report(ops, analyser, "suitability", now, body)


def _row(requirement: str, criterion: str, found: str, met: bool | None, **more: object) -> Record:
    state = {True: "met", False: "not_met", None: "open"}[met]
    return {"requirement": requirement, "criterion": criterion, "found": found, "state": state, **more}


def _stated(requirement: str, text: str, setting: str) -> Record:
    return _row(
        requirement, "on record", text.strip() or f"Not stated: set {setting}.", bool(text.strip()) or None
    )


def _identification(ops: Operations, instrument: Record) -> Iterator[Record]:
    yield _stated("Site", ops.config.station.location, "station.location")
    for key, name in (("model", "Analyser"), ("serial", "Serial number"), ("type_approval", "Type approval")):
        yield _stated(name, instrument[key], f"about.{key}")


def _site(figures: Performance | None, method: Method) -> Iterator[Record]:
    """EN 14211 Table 5."""
    given: dict[str, Influence | Interferent] = {}
    if figures:
        given = {
            k.lower(): one for table in (figures.influences, figures.interferents) for k, one in table.items()
        }
    for key, (name, unit) in statement.CONDITIONS.items():
        if (one := given.get(key)) is None:
            yield _row(name.capitalize(), "range assessed", "Not in a performance file.", None)
            continue
        if isinstance(one, Interferent):
            low, high = TESTED_WATER if key == WATER else (0, one.tested_at)
        else:
            low, high = TESTED_RANGES[key]
        row = _row(
            name.capitalize(), f"{low:g} to {high:g} {unit}", f"{one.min:g} to {one.max:g} {unit}", True
        )
        yield row if low <= one.min and one.max <= high else row | {"state": "extrapolated"}
    gas = abs(figures.calibration_gas_percent) if figures else None
    yield _row(
        "Calibration gas",
        f"{MOST_GAS_PERCENT} % or less",
        "Not in a performance file." if gas is None else f"{gas:g} %, expanded",
        None if gas is None else gas <= MOST_GAS_PERCENT,
    )
    every, most = method.overdue.calibration, Intervals().calibration
    yield _row("Calibration interval", f"{most / DAY:g} days or less", f"{every / DAY:g} days", every <= most)


def _uncertainty(record: Record | None) -> Iterator[Record]:
    for scope in ("hourly", "annual"):
        name = f"Uncertainty at the {scope} limit"
        if record is None:
            yield _row(name, "15 % or less", "Cannot be assessed: set performance.", None)
        else:
            one, least = record[scope], "At least " if record["left_out"] else ""
            found = f"{least}{one['expanded_percent']:.2f} % (Annex {one['annex']})"
            yield _row(name, f"{one['objective_percent']:g} % or less", found, one["meets"])


class _Tests:
    """The latest results that speak for what is installed now."""

    def __init__(self, history: History, method: Method, now: float) -> None:
        self.history, self.now = history, now
        self._items = {item.name: item for item in due.items(history, method)}

    def judged(self, duty: str) -> list[Event[Fact]]:
        swaps = of_kind(self.history.events, ev.Swap) if duty in ev.CHECKS else []
        since = swaps[-1].at if swaps else -math.inf
        made = results(self.history, duty)
        return [e for e in made if e.at >= since and getattr(e.fact, "verdict", None) != Verdict.NONE]

    def row(self, duty: str, requirement: str, command: str) -> Record:
        if not (made := self.judged(duty)):
            return _row(requirement, "passed", f"None on record: station {command}.", None)
        event, item = made[-1], self._items[duty]
        met: bool | None = getattr(event.fact, "verdict", None) == Verdict.PASS
        found = describe(event)
        if met and item.state(self.now) == "overdue":
            met, found = None, f"{found}. It is due again."
        elif not met and duty not in ev.CHECKS and not item.failed:
            met, found = None, f"{found}. The new part has not been tested."
        return _row(requirement, "passed", found, met, event=event.id, at=iso(event.at))


def _sampling(analyser: AnalyserConfig, tests: _Tests) -> Iterator[Record]:
    yield _stated("Sampling system", analyser.about.sampling_system, "about.sampling_system")
    seconds = analyser.about.residence_time
    yield _row(
        "Residence time",
        f"under {MOST_RESIDENCE_S} s",
        "Not stated: set about.residence_time." if seconds is None else f"{seconds:g} s, analyser included",
        None if seconds is None else seconds < MOST_RESIDENCE_S,
    )
    yield tests.row("line", "Loss in the line", "record line-test")
    yield tests.row("filter", "Loss on the filter", "record filter-test")
    if analyser.about.manifold or tests.judged("manifold"):
        yield tests.row("manifold", "Manifold", "record manifold-test")


def _installation(analyser: AnalyserConfig, tests: _Tests) -> Iterator[Record]:
    verb = "check" if analyser.polled else "record"
    for check in ("calibration", "lack-of-fit", "converter"):
        yield tests.row(check, due.TASKS[check][0], f"{verb} {check}")
    name, criterion = "Repeatability at zero", f"under {MOST_REPEATABILITY_PPB} nmol/mol"
    calibrations = of_kind(tests.judged("calibration"), ev.Calibration)
    repeats = [(e, sd) for e in calibrations if (sd := e.fact.repeatability_zero) is not None]
    if repeats:
        event, sd = repeats[-1]
        found = f"{sd:.2f} nmol/mol"
        if event in tests.history.calibrations:
            found += f"; detection limit {tests.history.epoch_at(tests.now).detection_limit:.2f} nmol/mol"
        yield _row(name, criterion, found, sd < MOST_REPEATABILITY_PPB, event=event.id, at=iso(event.at))
    else:
        yield _row(name, criterion, "No calibration on record has repeated readings.", None)
    yield _stated("Data collection", analyser.about.data_check, "about.data_check")
