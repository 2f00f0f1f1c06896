"""The sums behind a value, in lines that an auditor can redo by hand."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from station.explain.subject import Subject
from station.logbook.wording import NAMES
from station.metrology.averages import longest_gap
from station.metrology.periods import SECONDS
from station.metrology.units import COVERAGE_FACTOR, HOUR, QUARTER, UG_PER_PPB

Step = dict[str, Any]


def arithmetic(subject: Subject, steps: Sequence[Step], budget: dict[str, Any] | None) -> list[str]:
    value = subject.value
    if value.ppb is None or budget is None:
        return ["Nothing valid was measured, so there is no value."]
    name, mass = NAMES[value.pollutant], UG_PER_PPB[value.pollutant]
    seconds = SECONDS.get(value.period, 0)
    if subject.delivered(seconds, np.array([value.start]))[0]:
        lines = list(_delivered(subject, seconds))
    else:
        lines = [line for step in steps for line in _step(subject, step)]
        lines += _averaged(subject, steps)
    lines.append(f"{name} = {value.ppb:.4f} ppb x {mass} = {value.ppb * mass:.3f} ug/m3")
    lines.append(
        f"Uncertainty = {COVERAGE_FACTOR} x sqrt({budget['measurement_ppb']:.4f}^2 measurement + "
        f"{budget['missing_data_ppb']:.4f}^2 missing data) x {mass} = {budget['expanded']:.3f} ug/m3"
    )
    return lines


def _delivered(subject: Subject, seconds: int) -> Iterator[str]:
    value = subject.value
    given = subject.means[seconds].ppb[value.pollutant][0]
    yield f"Imported as a finished mean of {given:.4f} ppb: no calibration or converter test applies"
    if corrections := subject.history.corrections_in(subject.start, subject.end):
        yield f"Corrected by {_events([event.id for event in corrections])}: {value.ppb:.4f} ppb"


def _step(subject: Subject, step: Step) -> Iterator[str]:
    pollutant = subject.value.pollutant
    alike = ", each quarter-hour counting the same" if subject.value.period == "hour" else ""
    yield f"Means of {step['samples']} samples, {step['first'][11:19]} to {step['last'][11:19]} UTC{alike}:"
    channels = ("no",) if pollutant == "no" else ("no", "nox")
    if any(step[channel]["raw"] is None for channel in channels):
        yield f"  {NAMES[pollutant]} = {step['ppb']:.4f} ppb, from readings that do not have both channels"
        return
    used = step["calibrations"]
    source = f"{'interpolated between' if len(used) > 1 else 'from'} {_events(used)}"
    for channel in channels:
        one = step[channel]
        if used:
            sums = f"({one['raw']:.4f} - {_signed(one['zero'])}) / {one['slope']:.6f} = {one['adjusted']:.4f}"
            yield f"  {NAMES[channel]} channel = {sums} ppb, zero and slope {source}"
        else:
            yield f"  {NAMES[channel]} channel = {one['raw']:.4f} ppb as read, since no calibration applies"
    if step["corrections"]:
        moved = ", ".join(
            f"{NAMES[channel]} channel = {step[channel]['corrected']:.4f}" for channel in channels
        )
        yield f"  Corrected by {_events(step['corrections'])}: {moved} ppb"
    if pollutant != "no":
        no, nox, tests = step["no"]["corrected"], step["nox"]["corrected"], step["converter_tests"]
        no2 = (nox - no) / step["efficiency"]
        origin = f"{'the mean of' if len(tests) > 1 else 'from'} {_events(tests)}" if tests else "untested"
        sums = f"({nox:.4f} - {_signed(no)}) / {step['efficiency']:.5f} = {no2:.4f}"
        yield f"  NO2 = {sums} ppb, converter {origin}"
        if pollutant == "nox":
            yield f"  NOx = {no:.4f} + {_signed(no2)} = {step['ppb']:.4f} ppb"


def _averaged(subject: Subject, steps: Sequence[Step]) -> Iterator[str]:
    value = subject.value
    method = subject.history.method_at((value.start + value.end) / 2)
    if value.period == "quarter":
        if len(steps) > 1:
            terms = " + ".join(f"{step['weight']:.5f} x {_signed(step['ppb'])}" for step in steps)
            yield f"Together = {terms} = {value.ppb:.4f} ppb"
        limit = subject.history.epoch_at(value.start + QUARTER / 2).detection_limit
        yield (
            f"The samples cover {value.capture * 100:.1f} % of the time. It is valid from "
            f"{method.quarter_capture_percent:g} %, unless it is below {-limit:.2f} ppb"
        )
    elif value.period == "hour":
        quarters = subject.quarters[value.pollutant]
        parts = quarters.ppb[quarters.valid]
        yield f"Hour = ({' + '.join(map(_signed, parts))}) / {len(parts)} = {value.ppb:.4f} ppb"
        strict = f" and {method.hour_minutes:g} minutes" if method.strict_capture else ""
        yield f"{len(parts)} of 4 quarter-hours are valid. It needs {method.hour_quarters}{strict}"
    else:
        hours = subject.hours[value.pollutant]
        count, total = int(hours.valid.sum()), hours.ppb[hours.valid].sum()
        yield f"Sum of the valid hours over their number = {total:.4f} / {count} = {value.ppb:.4f} ppb"
        needs = f"{method.day_hours}"
        if value.period == "year":
            needs = (
                f"{method.year_capture_percent:g} % of them and no gap over {method.year_gap_hours} h; "
                f"its longest is {longest_gap(hours.valid)} h"
            )
        yield f"{count} of {(value.end - value.start) // HOUR} hours are valid. It needs {needs}"


def _signed(number: float) -> str:
    return f"({number:.4f})" if number < 0 else f"{number:.4f}"


def _events(numbers: Sequence[int]) -> str:
    return f"event{'s' * (len(numbers) > 1)} {' and '.join(map(str, numbers))}"
