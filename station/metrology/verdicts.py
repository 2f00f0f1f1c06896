"""From readings and limits to the result of a check (EN 14211 Table 6), whoever took the readings.

Concentrations are in nmol/mol as the analyser showed them, not adjusted.
"""

from __future__ import annotations

import statistics
from collections.abc import Mapping, Sequence
from typing import Literal, NamedTuple

from station.metrology import events as ev
from station.metrology._lines import calibration_drift
from station.metrology.criteria import Limits as Limits
from station.metrology.events import Event, Verdict
from station.metrology.formulas import converter_efficiency_percent
from station.metrology.regression import fit

Channel = Literal["no", "nox"]
SpanGas = Literal["NO", "NO2"]
Test = Literal["check-gases", "filter", "line", "manifold"]
CHANNELS: dict[Channel, str] = {"no": "NO", "nox": "NOx"}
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
    def mean(self) -> ev.Pair:
        return ev.Pair(no=statistics.fmean(self.no), nox=statistics.fmean(self.nox))

    @property
    def repeatability(self) -> float | None:
        """EN 14211 formula 7, on the worse channel."""
        return max(map(statistics.stdev, self)) if min(map(len, self)) > 1 else None


class Points(NamedTuple):
    """The two points of a calibration."""

    zero: Series
    span: Series

    @property
    def response(self) -> ev.Response:
        return ev.Response(zero=self.zero.mean, span=self.span.mean)


class Titration(NamedTuple):
    """One level of EN 14211 8.4.14: NO alone, then with ozone, then alone again."""

    before: ev.Pair
    during: ev.Pair
    after: ev.Pair | None = None


def _reaches(figure: float, limit: float) -> bool:
    """Forgiving the last bits: 4.1 less 0.1 reaches 4."""
    return round(figure - limit, 9) >= 0


def _verdict(failures: Sequence[str]) -> Verdict:
    return Verdict.FAIL if failures else Verdict.PASS


def zero_span(
    response: ev.Response,
    limits: Limits,
    baseline: Event[ev.ZeroSpan] | None = None,
    span_gas: SpanGas = "NO",
    source: str = "",
    gas_ppb: float | None = None,
    failed: Event[ev.ZeroSpan] | None = None,
) -> ev.ZeroSpan:
    """EN 14211 formulas 26 and 27. Without a baseline, a believable check passes and becomes one.

    Not so after `failed`, an unmended check: another gas would hide the drift that it found.
    """
    channels: list[Channel] = ["no", "nox"] if span_gas == "NO" else ["nox"]
    drift: dict[Channel, ev.Drift] = {}
    if baseline and (first := baseline.fact.response):
        drift = {channel: _drift(channel, first, response) for channel in channels}
        findings = [text for channel in channels for text in _drifted(channel, drift[channel], limits)]
        verdict = _verdict(findings)
    else:
        findings = [text for channel in channels for text in _doubts(channel, response, gas_ppb, limits)]
        if failed:
            findings.append(
                "the last check failed, and this gas has no baseline. Calibrate the analyser, or if the old "
                f"gas was at fault, run `station retract {failed.id}`"
            )
        verdict = Verdict.NONE if findings else Verdict.PASS
    no, nox = response.span.no, response.span.nox
    if span_gas == "NO" and (larger := max(no, nox)) >= limits.least_span_ppb:
        difference = abs(nox - no) / larger * 100
        if not _reaches(limits.channel_difference_percent, difference):
            findings.append(
                f"warning: NO and NOx differ by {difference:.1f} % on span gas. "
                'If the gas is NO2, set span_gas = "NO2"; else check the cylinder and the calibration'
            )
    return ev.ZeroSpan(
        verdict=verdict,
        findings=tuple(findings),
        span_gas=span_gas,
        source=source,
        response=response,
        baseline=baseline.id if baseline else None,
        drift=drift,
    )


def _drift(channel: Channel, first: ev.Response, now: ev.Response) -> ev.Drift:
    first_span = getattr(first.span, channel)
    zero = getattr(now.zero, channel) - getattr(first.zero, channel)
    span = getattr(now.span, channel) - first_span
    return ev.Drift(
        zero=zero,
        span_percent=(span - zero) / first_span * 100,
        span_en_percent=(abs(span) - abs(zero)) / first_span * 100,
    )


def _drifted(channel: Channel, drift: ev.Drift, limits: Limits) -> list[str]:
    found, name = [], CHANNELS[channel]
    if _reaches(abs(drift.zero), limits.zero_drift_ppb):
        found.append(f"the {name} zero moved by {drift.zero:+.1f} ppb (limit {limits.zero_drift_ppb:g})")
    if _reaches(max(abs(drift.span_percent), drift.span_en_percent), limits.span_drift_percent):
        found.append(
            f"the {name} span moved by {drift.span_percent:+.1f} % (limit {limits.span_drift_percent:g})"
        )
    return found


def _doubts(channel: Channel, response: ev.Response, gas_ppb: float | None, limits: Limits) -> list[str]:
    zero, span, name = getattr(response.zero, channel), getattr(response.span, channel), CHANNELS[channel]
    if min(span, span - zero) < limits.least_span_ppb:
        return [
            f"{name} read {span:.1f} ppb on span gas and {zero:.1f} on zero gas: check the gas and valves"
        ]
    found = []
    if abs(zero) > limits.most_zero_ppb:
        found.append(f"{name} read {zero:.1f} ppb on zero gas: check the zero air and the analyser's offset")
    if gas_ppb and abs((span - zero) / gas_ppb - 1) * 100 > limits.response_error_percent:
        found.append(f"{name} read {span:.1f} ppb on {gas_ppb:g} ppb: check the gas and the analyser's gain")
    return found


def calibration(
    gas: float,
    found: Points,
    limits: Limits,
    left: Points | None = None,
    previous: ev.Calibration | None = None,
    gas_percent: float | None = None,
) -> ev.Calibration:
    """EN 14211 9.5.1. Drift is from `previous` as left to this one as found; the rest is judged as left."""
    final = left or found
    zero_sd, span_sd = final.zero.repeatability, final.span.repeatability
    fact = ev.Calibration(
        verdict=Verdict.NONE,
        gas=gas,
        gas_percent=gas_percent,
        found=found.response,
        left=left.response if left else None,
        repeatability_zero=zero_sd and min(zero_sd, 1e4),
        repeatability_span=span_sd and min(span_sd, 1e4),
    )
    for points in (found, final):
        for channel, name in CHANNELS.items():
            if not ev.SLOPES[0] <= (slope := points.response.line(channel, gas)[1]) <= ev.SLOPES[1]:
                doubt = (
                    f"the {name} span less its zero is {slope:.3g} times the gas. Check that it arrived, "
                    "that zero and span are not swapped, and that all are in nmol/mol (ppb)"
                )
                return fact.model_copy(update={"findings": (doubt,)})
    failures = [text for channel in CHANNELS for text in _doubts(channel, final.response, gas, limits)]
    judged = [
        ("repeatability at zero", zero_sd, limits.repeatability_zero_ppb, "ppb"),
        ("repeatability at span", span_sd and span_sd / gas * 100, limits.repeatability_span_percent, "%"),
    ]
    if previous:
        drift = calibration_drift(previous, fact)
        judged += [
            ("zero drift", drift["zero_drift"], limits.calibration_zero_drift_ppb, "ppb"),
            ("span drift", drift["span_drift_percent"], limits.calibration_span_drift_percent, "%"),
        ]
    for what, figure, limit, unit in judged:
        if figure is not None and _reaches(figure, limit):
            failures.append(f"{what} is {figure:.2f} {unit} (limit {limit:g})")
    return fact.model_copy(update={"verdict": _verdict(failures), "findings": tuple(failures)})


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


def titration(levels: Sequence[Titration], limits: Limits, gain_ratio: float = 1.0) -> ev.Converter:
    """EN 14211 formula 17, from the mean of the NO steps on either side, which cancels a steady drift.

    `gain_ratio` is the NOx channel's slope over the NO channel's, from the last calibration.
    """
    efficiencies, doubts = [], []
    for before, during, after in levels:
        after = after or before
        no, nox = (before.no + after.no) / 2, (before.nox + after.nox) / 2
        if (made := no - during.no) < limits.least_span_ppb:
            doubts.append(f"the ozone took only {made:.1f} ppb of NO: check the ozone generator")
            continue
        efficiencies.append(
            converter_efficiency_percent(no, nox / gain_ratio, during.no, during.nox / gain_ratio)
        )
        if during.no < limits.least_span_ppb:
            doubts.append(f"only {during.no:.1f} ppb of NO was left: use less ozone or more NO")
        if abs(moved := after.nox - before.nox) > made * limits.titration_drift_percent / 100:
            doubts.append(
                f"NOx moved by {moved:+.1f} ppb between the steps without ozone, against {made:.0f} ppb of "
                "NO2 made: let the calibrator and the analyser warm up, and repeat the test"
            )
    if doubts:
        return ev.Converter(verdict=Verdict.NONE, findings=tuple(doubts), levels_percent=tuple(efficiencies))
    return converter(efficiencies, limits)


def lack_of_fit(readings: Mapping[float, Series], limits: Limits) -> ev.LackOfFit:
    """EN 14211 Annex A on both channels, from the readings at each gas level. Needs three levels."""
    fits = {channel: fit({c: getattr(s, channel) for c, s in readings.items()}) for channel in CHANNELS}
    residuals = {
        channel: tuple(
            ev.Residual(level=level, reading=getattr(readings[level].mean, channel), residual=residual)
            for level, residual in line.residuals.items()
        )
        for channel, line in fits.items()
    }
    for channel, line in fits.items():
        if not ev.SLOPES[0] <= line.slope <= ev.SLOPES[1]:
            doubt = f"{CHANNELS[channel]} read {line.slope:.3g} times the gas: check that the gas arrived"
            return ev.LackOfFit(verdict=Verdict.NONE, findings=(doubt,), residuals=residuals)
    worst = max(line.worst_percent for line in fits.values())
    at_zero = max((line.at_zero for line in fits.values() if line.at_zero is not None), key=abs, default=None)
    judged = lack_of_fit_figures(worst, at_zero, limits)
    return judged.model_copy(update={"residuals": residuals})


def lack_of_fit_figures(worst_percent: float, at_zero: float | None, limits: Limits) -> ev.LackOfFit:
    """From the largest relative residual and the residual at zero, as a laboratory reports them."""
    failures = []
    if not _reaches(limits.lack_of_fit_percent, abs(worst_percent)):
        failures.append(f"a residual is {abs(worst_percent):.1f} % (limit {limits.lack_of_fit_percent:g})")
    if at_zero is not None and not _reaches(limits.lack_of_fit_zero_ppb, abs(at_zero)):
        failures.append(f"the residual at zero is {at_zero:+.1f} ppb (limit {limits.lack_of_fit_zero_ppb:g})")
    return ev.LackOfFit(
        verdict=_verdict(failures),
        findings=tuple(failures),
        worst_percent=abs(worst_percent),
        at_zero=at_zero,
    )


def entered_test(
    test: Test, results: Mapping[str, float], limits: Limits, detection_limit: float
) -> ev.EnteredTest:
    """`results` has the test's keys of TEST_RESULTS. Raises ValueError if it has none, or others."""
    if not results or not set(results) <= set(TEST_RESULTS[test]):
        raise ValueError(f"a test of the {test} needs {' or '.join(TEST_RESULTS[test])}")
    criteria = {
        "zero_ppb": ("the zero gas reads {:g} ppb", limits.zero_gas_ppb or detection_limit),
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
        size = figure if name == "zero_ppb" else abs(figure)
        if _reaches(limit, figure) if name == "response_percent" else _reaches(size, limit):
            failures.append(f"{text.format(figure)} (limit {limit:.3g})")
    return ev.EnteredTest(
        test=test, results=dict(results), verdict=_verdict(failures), findings=tuple(failures)
    )
