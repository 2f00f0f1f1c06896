"""The sums behind a value, in lines that an auditor can redo by hand."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from station.explain.subject import Subject
from station.logbook.wording import NAMES
from station.metrology._measures import SUBSTANCES
from station.metrology.averages import LEAST_OF_8, LEAST_OF_24, longest_gap
from station.metrology.events import Correction, Event
from station.metrology.history import History
from station.metrology.periods import SECONDS
from station.metrology.quarters import finished
from station.metrology.spans import share_within
from station.metrology.units import COVERAGE_FACTOR, QUARTER
from station.times import iso

Step = dict[str, Any]
LAST_DIGIT = 5e-5
_EQUIVALENCE = "offset and slope from the equivalence test in the configuration"


def arithmetic(subject: Subject, steps: Sequence[Step], budget: dict[str, Any] | None) -> list[str]:
    value = subject.value
    if value.ppb is None:
        return ["Nothing valid was measured, so there is no value."]
    substance = SUBSTANCES[value.pollutant]
    mass, unit = substance.factor, substance.unit
    seconds = SECONDS.get(value.period, 0)
    if subject.delivered(seconds, np.array([value.start]))[0]:
        lines = list(_delivered(subject, seconds))
    else:
        lines = [line for step in steps for line in _step(subject, step)]
        lines += _averaged(subject, steps)
    converted = f"{value.ppb:z.4f} ppb x {mass:g} = " * substance.is_gas
    lines.append(f"{substance.label} = {converted}{value.ppb * mass:z.3f} {unit}")
    if budget is None:
        return [*lines, "It has no uncertainty, since the configuration states none"]
    lines.append(
        f"Uncertainty = {COVERAGE_FACTOR} x sqrt({budget['measurement_ppb']:z.4f}^2 measurement + "
        f"{budget['missing_data_ppb']:z.4f}^2 missing data) x {mass:g} = {budget['expanded']:z.3f} {unit}"
    )
    return lines


def _delivered(subject: Subject, seconds: int) -> Iterator[str]:
    value, means = subject.value, subject.means[seconds]
    given = means.ppb[value.pollutant][0]
    history, unit = subject.history, subject.unit
    if len(
        subject.ops.store.samples.means(
            value.analyser, seconds, value.start, value.end, history.imports
        ).start
    ):
        yield f"Imported as a finished mean of {given:z.4f} {unit}: no calibration or converter test applies"
    else:
        line = history.epoch_at(value.start + seconds / 2).line(value.pollutant)
        sums = f"({given * line.slope + line.zero:z.4f} - {_signed(line.zero)}) / {line.slope:z.7f}"
        yield f"The instrument's own mean = {sums} = {given:z.4f} {unit}, {_EQUIVALENCE}"
    applied: list[Event[Correction]] = []
    for event in subject.corrections:
        applied.append(event)
        after = finished(means, History(applied, measures=history.kind.name))[value.pollutant].ppb[0]
        share = share_within(means.start, seconds, event.fact.start, event.fact.end)[0]
        yield (
            f"Corrected by event {event.id}, which covers {share * 100:.4g} % of the time: "
            f"{given:z.4f} + {_signed(after - given)} = {after:z.4f} {unit}"
        )
        given = after


def _step(subject: Subject, step: Step) -> Iterator[str]:
    pollutant = subject.value.pollutant
    alike = ", each quarter-hour counting the same" if subject.value.period == "hour" else ""
    yield f"Means of {step['samples']} samples, {step['first'][11:19]} to {step['last'][11:19]} UTC{alike}:"
    converted, unit = pollutant in ("no2", "nox"), subject.unit
    channels = subject.history.kind.channels if converted else (pollutant,)
    if any(step[channel]["raw"] is None for channel in channels):
        yield f"  {NAMES[pollutant]} = {step['ppb']:z.4f} ppb, from readings that do not have both channels"
        return
    used = step["calibrations"]
    source = f"{'interpolated between' if len(used) > 1 else 'from'} {_events(used)}"
    for channel in channels:
        one = step[channel]
        if not subject.history.kind.is_gas:
            sums = f"({one['raw']:z.4f} - {_signed(one['zero'])}) / {one['slope']:z.7f}"
            yield f"  {NAMES[channel]} = {sums} = {one['adjusted']:z.4f} {unit}, {_EQUIVALENCE}"
        elif used:
            sums = f"({one['raw']:z.4f} - {_signed(one['zero'])}) / {one['slope']:z.7f}"
            # Each sample has its own slope, and a mean of ratios is not quite the ratio of the means.
            rest, why = one["adjusted"] - (one["raw"] - one["zero"]) / one["slope"], ""
            if abs(rest) >= LAST_DIGIT:
                sums, why = f"{sums} + {_signed(rest)}", "; the last term is from the slope moving meanwhile"
            sums += f" = {one['adjusted']:z.4f}"
            yield f"  {NAMES[channel]} channel = {sums} ppb, zero and slope {source}{why}"
        else:
            yield f"  {NAMES[channel]} channel = {one['raw']:z.4f} ppb as read, since no calibration applies"
    yield from _corrected(subject, step, {channel: step[channel]["adjusted"] for channel in channels})
    if converted:
        no, nox, tests = step["no"]["corrected"], step["nox"]["corrected"], step["converter_tests"]
        no2 = (nox - no) / step["efficiency"]
        origin = f"{'the mean of' if len(tests) > 1 else 'from'} {_events(tests)}" if tests else "untested"
        sums = f"({nox:z.4f} - {_signed(no)}) / {step['efficiency']:z.6f} = {no2:z.4f}"
        yield f"  NO2 = {sums} ppb, converter {origin}"
        if pollutant == "nox":
            yield f"  NOx = {no:z.4f} + {_signed(no2)} = {step['ppb']:z.4f} ppb"


def _corrected(subject: Subject, step: Step, level: dict[str, float]) -> Iterator[str]:
    for event in (one for one in subject.history.corrections if one.id in step["corrections"]):
        fact = event.fact
        factor, offset = f"{fact.factor:.10g}", _signed(fact.offset)
        for channel, before in list(level.items()):
            if fact.channel in (channel, "both"):
                level[channel] = before * fact.factor + fact.offset
                sums = f"{_signed(before)} x {factor} + {offset}"
            elif fact.channel == "no2" and channel == "nox":
                no, efficiency = level["no"], step["efficiency"]
                level[channel] = no + (before - no) * fact.factor + fact.offset * efficiency
                sums = (
                    f"{no:z.4f} + ({before:z.4f} - {_signed(no)}) x {factor} + {offset} x {efficiency:z.6f}"
                )
            else:
                continue
            sums += f" = {level[channel]:z.4f}"
            yield f"  {NAMES[channel]} channel = {sums} {subject.unit}, corrected by event {event.id}"


def from_samples(steps: Sequence[Step]) -> float:
    return float(sum(step["weight"] * step["ppb"] for step in steps))


def _averaged(subject: Subject, steps: Sequence[Step]) -> Iterator[str]:
    value = subject.value
    method = subject.history.method_at((value.start + value.end) / 2)
    if len(steps) > 1:
        terms = " + ".join(f"{step['weight']:z.7f} x {_signed(step['ppb'])}" for step in steps)
        yield f"Together = {terms} = {from_samples(steps):z.4f} {subject.unit}"
    if value.period == "quarter":
        limit = subject.history.epoch_at(value.start + QUARTER / 2).detection_limit_of(value.pollutant)
        yield (
            f"The samples cover {value.capture * 100:z.1f} % of the time. It is valid from "
            f"{method.quarter_capture_percent:g} %, unless it is below {-limit:z.2f} {subject.unit}"
        )
    elif value.period == "hour":
        quarters = subject.quarters[value.pollutant]
        parts = quarters.ppb[quarters.valid]
        yield f"Hour = ({' + '.join(map(_signed, parts))}) / {len(parts)} = {value.ppb:z.4f} {subject.unit}"
        strict = f" and {method.hour_minutes:g} minutes" if method.strict_capture else ""
        yield f"{len(parts)} of 4 quarter-hours are valid. It needs {method.hour_quarters}{strict}"
    else:
        hours = subject.hours[value.pollutant]
        count, total = int(hours.valid.sum()), hours.ppb[hours.valid].sum()
        sums = f"{total:z.4f} / {count} = {value.ppb:z.4f}"
        yield f"Sum of the valid hours over their number = {sums} {subject.unit}"
        needs = f"{method.day_hours if value.period == 'day' else LEAST_OF_8}"
        if value.period == "year":
            needs = (
                f"{method.year_capture_percent:g} % of them and no gap over {method.year_gap_hours} h; "
                f"its longest is {longest_gap(hours.valid)} h"
            )
        yield f"{count} of {len(hours)} hours are valid. It needs {needs}"
        if value.period == "day-8h":
            yield (
                f"These hours, from {iso(subject.start)}, have the highest of the "
                f"{round(value.capture * 24)} valid running means that end in the day. It needs {LEAST_OF_24}"
            )


def _signed(number: float) -> str:
    return f"({number:z.4f})" if number < 0 else f"{number:z.4f}"


def _events(numbers: Sequence[int]) -> str:
    return f"event{'s' * (len(numbers) > 1)} {' and '.join(map(str, numbers))}"
