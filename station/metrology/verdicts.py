"""From readings and limits to the result of a check (EN 14211 Table 6), whoever took the readings.

Concentrations are in nmol/mol as the analyser showed them, not adjusted.
"""

from __future__ import annotations

import itertools
import math
import statistics
from collections.abc import Mapping, Sequence
from typing import Literal, NamedTuple

from station.metrology import _proof
from station.metrology import events as ev
from station.metrology._drift import _judged, _reaches, _verdict
from station.metrology._drift import calibration_figures as calibration_figures
from station.metrology._drift import judged_calibration as judged_calibration
from station.metrology._drift import judged_zero_span as judged_zero_span
from station.metrology._facts import Figures, figures_of
from station.metrology._measures import NOX, SUBSTANCES, Pollutant, Substance
from station.metrology._proof import CHANNELS as CHANNELS
from station.metrology._proof import Channel as Channel
from station.metrology.criteria import Limits as Limits
from station.metrology.events import Event, Verdict
from station.metrology.formulas import converter_efficiency_percent
from station.metrology.regression import fit

SpanGas = Literal["NO", "NO2"]
Test = Literal["check-gases", "filter", "line", "manifold"]
# The figures that a technician enters for each test: one of them at least.
TEST_RESULTS: dict[Test, tuple[str, ...]] = {
    "check-gases": ("zero_ppb", "span_change_percent"),
    "filter": ("response_percent",),
    "line": ("loss_percent",),
    "manifold": ("pressure_effect_percent", "loss_percent"),
}


class Series(NamedTuple):
    """The individual measurements on one gas. One figure for each channel will do."""

    no: Sequence[float]
    nox: Sequence[float]

    @property
    def channels(self) -> dict[Pollutant, Sequence[float]]:
        return {"no": self.no, "nox": self.nox}

    @property
    def mean(self) -> ev.Pair:
        return ev.Pair(no=statistics.fmean(self.no), nox=statistics.fmean(self.nox))

    @property
    def repeatability(self) -> float | None:
        """EN 14211 formula 7, on the worse channel."""
        return max(map(statistics.stdev, self)) if min(map(len, self)) > 1 else None


class _Single(NamedTuple):
    """The same from an analyser of one gas."""

    gas: Pollutant
    ppb: Sequence[float]

    @property
    def channels(self) -> dict[Pollutant, Sequence[float]]:
        return {self.gas: self.ppb}

    @property
    def mean(self) -> Figures:
        return figures_of({self.gas: statistics.fmean(self.ppb)})

    @property
    def repeatability(self) -> float | None:
        return statistics.stdev(self.ppb) if len(self.ppb) > 1 else None


_Measurements = Series | _Single


def _series(channels: Mapping[Pollutant, Sequence[float]]) -> _Measurements:
    return _Single(*next(iter(channels.items()))) if len(channels) == 1 else Series(*channels.values())


class Points(NamedTuple):
    """The two points of a calibration."""

    zero: _Measurements
    span: _Measurements

    @property
    def response(self) -> ev.Response:
        return ev.Response(zero=self.zero.mean, span=self.span.mean)


class Titration(NamedTuple):
    """One level of EN 14211 8.4.14: NO alone, then with ozone, then alone again."""

    before: ev.Pair
    during: ev.Pair
    after: ev.Pair | None = None


def zero_span(
    response: ev.Response,
    limits: Limits,
    baseline: Event[ev.ZeroSpan] | None = None,
    span_gas: SpanGas = "NO",
    source: str = "",
    gas_ppb: float | None = None,
    failed: Event[ev.ZeroSpan] | None = None,
) -> ev.ZeroSpan:
    """`judged_zero_span` from bare readings."""
    fact = ev.ZeroSpan(
        verdict=Verdict.NONE, span_gas=span_gas, source=source, gas_ppb=gas_ppb, response=response
    )
    return judged_zero_span(fact, limits, baseline, failed)


def calibration(
    gas: float,
    found: Points,
    limits: Limits,
    left: Points | None = None,
    previous: ev.Calibration | None = None,
    gas_percent: float | None = None,
) -> ev.Calibration:
    """`judged_calibration` from the individual measurements."""
    return judged_calibration(calibration_readings(gas, found, left, gas_percent), limits, previous)


def calibration_readings(
    gas: float, found: Points, left: Points | None, gas_percent: float | None, air: Figures | None = None
) -> ev.Calibration:
    """Yet to be judged."""
    final = left or found
    zero_sd, span_sd = final.zero.repeatability, final.span.repeatability
    return ev.Calibration(
        verdict=Verdict.NONE,
        gas=gas,
        gas_percent=gas_percent,
        air=air,
        found=found.response,
        left=left.response if left else None,
        repeatability_zero=zero_sd and min(zero_sd, 1e4),
        repeatability_span=span_sd and min(span_sd, 1e4),
    )


def converter(levels_percent: Sequence[float], limits: Limits) -> ev.Converter:
    """From the efficiency at each level. EN 14211 8.4.14 reports the lowest."""
    lowest, highest = min(levels_percent), max(levels_percent)
    if highest > limits.converter_most_percent or lowest < ev.EFFICIENCIES[0]:
        odd = highest if highest > limits.converter_most_percent else lowest
        doubt = f"an efficiency of {odd:.1f} % is not believable. Check the gases and the converter's heater"
        return ev.Converter(verdict=Verdict.NONE, findings=(doubt,), levels_percent=tuple(levels_percent))
    failures = []
    if not _reaches(lowest, least := limits.converter_least_percent):
        failures.append(f"the efficiency is {lowest:.1f} % (limit {least:g}): replace the converter")
    return ev.Converter(
        verdict=_verdict(failures),
        findings=tuple(failures),
        efficiency_percent=lowest,
        levels_percent=tuple(levels_percent),
    )


def titration(
    levels: Sequence[Titration], limits: Limits, gain_ratio: float = 1.0, no2_ppb: Sequence[float] = ()
) -> ev.Converter:
    """EN 14211 formula 17, from the mean of the NO steps on either side, which cancels a steady drift.

    `gain_ratio` is the NOx channel's slope over the NO channel's, from the last calibration.
    `no2_ppb` is what each level should make, as the NO channel would read it. A titration that is sound
    but for its levels keeps its figure, though without a verdict it corrects nothing.
    """
    efficiencies, doubts, off_level = [], [], []
    for (before, during, after), wanted in itertools.zip_longest(levels, no2_ppb):
        after = after or before
        no, nox = (before.no + after.no) / 2, (before.nox + after.nox) / 2
        if (least := min(before.no, after.no)) < max(limits.least_span_ppb, wanted or 0):
            doubts.append(
                f"the NO did not arrive: it read {least:z.1f} ppb. Check the cylinder and the valves"
            )
            continue
        if (made := no - during.no) < limits.least_span_ppb:
            doubts.append(f"the ozone took only {made:.1f} ppb of NO: check the ozone generator")
            continue
        efficiencies.append(
            converter_efficiency_percent(no, nox / gain_ratio, during.no, during.nox / gain_ratio)
        )
        if wanted and abs(made / wanted - 1) * 100 > limits.titration_level_percent:
            off_level.append(
                f"the ozone made {made:.0f} ppb of NO2 where the test needs about {wanted:.0f}: "
                "check the ozone generator's lamp and its setting"
            )
        if during.no < limits.least_span_ppb:
            doubts.append(f"only {during.no:.1f} ppb of NO was left: use less ozone or more NO")
        if abs(moved := after.nox - before.nox) > made * limits.titration_drift_percent / 100:
            doubts.append(
                f"NOx moved by {moved:+.1f} ppb between the steps without ozone, against {made:.0f} ppb of "
                "NO2 made: let the calibrator and the analyser warm up, and repeat the test"
            )
    if doubts:
        findings = tuple(dict.fromkeys(doubts + off_level))
        return ev.Converter(verdict=Verdict.NONE, findings=findings, levels_percent=tuple(efficiencies))
    result = converter(efficiencies, limits)
    if off_level:
        return result.model_copy(update={"verdict": Verdict.NONE, "findings": tuple(off_level)})
    return result.model_copy(update={"gain_ratio": gain_ratio})


def _judged_titration(fact: ev.Converter, limits: Limits, calibration: ev.Calibration | None) -> ev.Converter:
    """With the slopes of this calibration. Formula 17's loss is inversely proportional to their ratio."""
    if fact.gain_ratio is None:
        return fact
    response = calibration and (calibration.left or calibration.found)
    ratio = response.line("nox", 1)[1] / response.line("no", 1)[1] if response else 1.0
    if math.isclose(ratio, fact.gain_ratio):
        return fact
    anew = converter([100 - (100 - level) * fact.gain_ratio / ratio for level in fact.levels_percent], limits)
    figures = anew.model_dump(include={"efficiency_percent", "levels_percent"})
    return _judged(fact, anew.verdict, anew.findings, gain_ratio=ratio, **figures)


def lack_of_fit(readings: Mapping[float, _Measurements], limits: Limits) -> ev.LackOfFit:
    """EN 14211 Annex A on each channel, from the readings at each gas level. Needs three levels."""
    channels = list(next(iter(readings.values())).channels)
    fits = {channel: fit({c: s.channels[channel] for c, s in readings.items()}) for channel in channels}
    residuals = {
        channel: tuple(
            ev.Residual(level=level, reading=getattr(readings[level].mean, channel), residual=residual)
            for level, residual in line.residuals.items()
        )
        for channel, line in fits.items()
    }
    doubts = list(_proof.absent_levels({level: series.mean for level, series in readings.items()}))
    doubts += [
        f"{SUBSTANCES[channel].label} read {line.slope:.3g} times the gas: check that the gas arrived, "
        "and its unit"
        for channel, line in fits.items()
        if not ev.SLOPES[0] <= line.slope <= ev.SLOPES[1]
    ]
    if doubts:
        return ev.LackOfFit(
            verdict=Verdict.NONE, findings=tuple(doubts[:1]), residuals=residuals, species=channels[0]
        )
    worst = max(line.worst_percent for line in fits.values())
    at_zero = max((line.at_zero for line in fits.values() if line.at_zero is not None), key=abs, default=None)
    judged = lack_of_fit_figures(worst, at_zero, limits, SUBSTANCES[channels[0]])
    return judged.model_copy(update={"residuals": residuals})


def lack_of_fit_figures(
    worst_percent: float, at_zero: float | None, limits: Limits, gas: Substance = NOX.gas
) -> ev.LackOfFit:
    """From the largest relative residual and the residual at zero, as a laboratory reports them."""
    failures = []
    if not _reaches(limits.lack_of_fit_percent, abs(worst_percent)):
        failures.append(f"a residual is {abs(worst_percent):.1f} % (limit {limits.lack_of_fit_percent:g})")
    if at_zero is not None and not _reaches(limits.lack_of_fit_zero_ppb, abs(at_zero)):
        most = gas.figure(limits.lack_of_fit_zero_ppb, "g")
        failures.append(f"the residual at zero is {gas.text(at_zero, '+.1f')} (limit {most})")
    return ev.LackOfFit(
        verdict=_verdict(failures),
        findings=tuple(failures),
        worst_percent=abs(worst_percent),
        at_zero=at_zero,
        species=gas.name,
    )


def entered_test(
    test: Test, results: Mapping[str, float], limits: Limits, detection_limit: float, gas: Substance = NOX.gas
) -> ev.EnteredTest:
    """`results` has the test's keys of TEST_RESULTS. Raises ValueError if it has none, or others."""
    if not results or not set(results) <= set(TEST_RESULTS[test]):
        raise ValueError(f"a test of the {test} needs {' or '.join(TEST_RESULTS[test])}")
    criteria = {
        "zero_ppb": (f"the zero gas reads {{:g}} {gas.gas_unit}", limits.zero_gas_ppb or detection_limit),
        "span_change_percent": ("the span gas changed by {:g} %", limits.span_gas_change_percent),
        "response_percent": ("the response through the filter is {:g} %", limits.filter_response_percent),
        "pressure_effect_percent": ("the pressure drop's effect is {:g} %", limits.manifold_pressure_percent),
        "loss_percent": (
            "the loss is {:g} %",
            limits.line_loss_percent if test == "line" else limits.manifold_loss_percent,
        ),
    }
    failures = []
    for name, figure in results.items():
        text, limit = criteria[name]
        size, per = (figure, gas.per_gas_unit) if name == "zero_ppb" else (abs(figure), 1)
        if _reaches(limit, figure) if name == "response_percent" else _reaches(size, limit):
            failures.append(f"{text.format(figure / per)} (limit {limit / per:.3g})")
    return ev.EnteredTest(
        test=test,
        results=dict(results),
        verdict=_verdict(failures),
        findings=tuple(failures),
        species=gas.name,
    )
