"""The conditions that EN 14211 8.4 and 8.5 set for each test, and how a file's tests depart from them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import pairwise
from statistics import fmean

from station.assess import approval_tests as tests
from station.assess.approval_tests import Trials
from station.metrology.budget import HOURLY_LIMIT_PPB, MOST_GAS_PERCENT

Reasons = Iterator[str]
Pairs = Sequence[tuple[float, float]]

_NORMAL_RANGE_NO2 = 261
_LABORATORY_GAS_PERCENT = 3  # 8.4.2.3
_TEST_LEVEL = (450, 550)  # 8.4.5 and 8.4.11
_THREE_MONTHS_HOURS = 24 * tests.THREE_MONTHS_DAYS
_FIELD = ("long_term_drift", "availability", "reproducibility")


def departures(t: Trials, pairs: Pairs | None) -> dict[str, list[str]]:
    """Why each test that was made does not count, by the name of its table. Empty where it does."""
    found = {
        name: list(dict.fromkeys(judge(t))) for name, judge in _JUDGES.items() if getattr(t, name) is not None
    }
    if pairs is not None:
        found["reproducibility"] = list(_reproducibility(t, pairs))
    gas = t.calibration_gas_percent if t.test_gas_percent is None else t.test_gas_percent
    if gas > _LABORATORY_GAS_PERCENT:
        for name in found.keys() - {*_FIELD, "residence"}:
            found[name].append(
                f"the gas is uncertain by {gas:g} %, and 8.4.2.3 allows {_LABORATORY_GAS_PERCENT} in the "
                "laboratory (give test_gas_percent if a better one was used there)"
            )
    return found


def _range(what: str, value: float, low: float, high: float, unit: str = "nmol/mol") -> Reasons:
    if not low <= round(value, 9) <= high:
        yield f"{what} is {value:.4g}, and should be {low:.4g} to {high:.4g} {unit}"


def _count(what: str, count: int, asked: int) -> Reasons:
    if count < asked:
        yield f"the standard asks for {asked} {what}, not {count}"


def _readings(asked: int, *series: Sequence[float]) -> Reasons:
    """One figure is a mean, whose readings cannot be counted."""
    yield from _count("readings", min((len(one) for one in series if len(one) > 1), default=asked), asked)


def _span(t: Trials, level: float) -> Reasons:
    """About 70 to 80 % of the certification range."""
    return _range("the span level", level, 0.65 * t.range_no, 0.85 * t.range_no)


def _near(level: float, *series: Sequence[float]) -> Reasons:
    """Readings far from their gas are in another unit, or of another gas."""
    for readings in series:
        yield from _range(f"a reading on {level:g} nmol/mol", fmean(readings), level / 2, level * 1.5)


def _response_time(t: Trials) -> Reasons:
    series = [times for _, step in t.response_time or () for times in (step.rise, step.fall)]
    yield from _readings(4, *series)
    if (shortest := min(map(fmean, series))) < 5:
        yield f"a response time of {shortest:g} is not believable in seconds"


def _repeatability(t: Trials) -> Reasons:
    test = t.repeatability
    assert test
    yield from _readings(20, test.zero, test.span)
    yield from _range("the level", test.level, *_TEST_LEVEL)
    yield from _near(test.level, test.span)


def _short_term_drift(t: Trials) -> Reasons:
    test = t.short_term_drift
    assert test
    yield from _readings(20, test.before.zero, test.before.span, test.after.zero, test.after.span)
    yield from _span(t, fmean(test.before.span))


def _lack_of_fit(t: Trials) -> Reasons:
    test = t.lack_of_fit
    assert test
    top, lowest = max(test.points, key=lambda point: point.gas), sorted(p.gas for p in test.points)[1]
    yield from _count("points", len(test.points), 6)
    yield from _readings(5, *(point.readings for point in test.points))
    yield from _range("the highest gas", top.gas, 0.9 * t.range_no, 1.05 * t.range_no)
    yield from _range("the lowest gas above zero", lowest, 0, 0.25 * t.range_no)
    yield from _near(top.gas, top.readings)


def _influence(t: Trials, test: tests.Influence | None) -> Reasons:
    assert test
    runs = [run for _, run in test if isinstance(run, tests.SpanAt)]
    yield from _readings(3, *(run.span for run in runs), *(getattr(run, "zero", ()) for run in runs))
    yield from _span(t, test.level)
    yield from _near(test.level, *(run.span for run in runs))


def _extremes(test: tests.Influence | None, low: float, high: float, unit: str) -> Reasons:
    """A wider range is a harder test. One that is far wider is in another unit."""
    assert test
    yield from _range("low.at", test.low.at, low - 30, low + 2, unit)
    yield from _range("high.at", test.high.at, high - 2, high + 30, unit)


def _sample_pressure(t: Trials) -> Reasons:
    yield from _influence(t, t.sample_pressure)
    yield from _extremes(t.sample_pressure, 80, 110, "kPa")


def _sample_temperature(t: Trials) -> Reasons:
    yield from _influence(t, t.sample_temperature)
    yield from _extremes(t.sample_temperature, 0, 30, "degrees Celsius")


def _surroundings(t: Trials) -> Reasons:
    test = t.surrounding_temperature
    assert test
    yield from _influence(t, test)
    yield from _extremes(test, max(test.specified[0], 0), min(test.specified[1], 30), "degrees Celsius")
    for run in (test.before_low, test.after_low, test.before_high, test.after_high):
        yield from _range("the set point", run.at, 18, 25, "degrees Celsius")  # Table 2, with its stability


def _voltage(t: Trials) -> Reasons:
    test = t.voltage
    assert test
    yield from _influence(t, test)
    for name, run in (("low.at", test.low), ("high.at", test.high)):
        yield from _range(name, run.at, 5, 500, "V")


def _interferents(t: Trials) -> Reasons:
    for gas, test in t.interferents or ():
        yield from _readings(3, test.zero, test.span)
        yield from _range(f"the level for {gas}", test.level, *_TEST_LEVEL)
        yield from _near(test.level, test.span)


def _averaging(t: Trials) -> Reasons:
    test = t.averaging
    assert test
    for gas, runs, level in (("NO", test.no, 600), ("NO2", test.no2, 2 * HOURLY_LIMIT_PPB)):
        yield from _count("runs", len(runs), 3)
        for run in runs:
            yield from _readings(4, run.constant, run.varying)
            yield from _range(f"the constant {gas}", fmean(run.constant), 0.8 * level, 1.2 * level)


def _ports(t: Trials) -> Reasons:
    test = t.ports
    assert test
    yield from _readings(3, test.sample, test.calibration)
    yield from _span(t, test.level)
    yield from _near(test.level, test.sample, test.calibration)


def _converter(t: Trials) -> Reasons:
    test = t.converter
    assert test
    yield from _count("titrations", len(test.titrations), 2)
    yield from _readings(4, *(series for titration in test.titrations for _, series in titration))
    made = [fmean(titration.no_before) - fmean(titration.no_after) for titration in test.titrations]
    if len(made) > 1:
        yield from _range("the least NO2 made", min(made), 0.35 * t.range_no2, 0.65 * t.range_no2)
        yield from _range("the most NO2 made", max(made), 0.8 * t.range_no2, 1.1 * t.range_no2)


def _long_term_drift(t: Trials) -> Reasons:
    test = t.long_term_drift
    assert test
    yield from _readings(5, *(series for check in test.checks for series in (check.zero, check.span)))
    yield from _span(t, fmean(test.checks[0].span))
    yield from _range("the gas's uncertainty", t.calibration_gas_percent, 0, MOST_GAS_PERCENT, "%")
    if (gap := max(b.day - a.day for a, b in pairwise(test.checks))) > 17:
        yield f"{gap:g} days lie between two checks, and 8.5.3 asks for one every two weeks"
    days = test.checks[-1].day - test.checks[0].day
    if days < test.required_days and test.unattended.days == days:  # a drift beyond its limit is an answer
        yield f"the checks span {days:g} days, too few to show {test.required_days:g} unattended"
    if t.detectors == 2 and not test.nox_checks:
        yield "with two detectors the NOx channel's drift counts too (8.5.4), so add nox_checks"


def _availability(t: Trials) -> Reasons:
    test = t.availability
    assert test
    if test.test_hours < _THREE_MONTHS_HOURS:
        yield f"the test lasted {test.test_hours:g} hours, and 8.5.1 asks for three months"


def _reproducibility(t: Trials, pairs: Pairs) -> Reasons:
    if len(pairs) < 0.8 * _THREE_MONTHS_HOURS:  # each of the two analysers may miss a tenth
        yield f"it rests on {len(pairs)} hours, and 8.5.1 asks for three months"
    least = 0.3 * HOURLY_LIMIT_PPB * min(t.range_no2 / _NORMAL_RANGE_NO2, 1)
    if (mean := fmean(map(fmean, pairs))) <= least:
        yield f"the site's mean NO2 is {mean:.3g}, and 8.5.2 asks for over {least:.3g} nmol/mol"


_JUDGES = {
    "response_time": _response_time,
    "repeatability": _repeatability,
    "short_term_drift": _short_term_drift,
    "lack_of_fit": _lack_of_fit,
    "sample_pressure": _sample_pressure,
    "sample_temperature": _sample_temperature,
    "surrounding_temperature": _surroundings,
    "voltage": _voltage,
    "interferents": _interferents,
    "averaging": _averaging,
    "ports": _ports,
    "converter": _converter,
    "residence": lambda _: iter(()),
    "long_term_drift": _long_term_drift,
    "availability": _availability,
}
