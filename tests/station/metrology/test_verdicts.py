"""The limits of EN 14211 Table 6, on both sides of each."""

import pytest
from pytest import approx

from station.metrology import events as ev
from station.metrology import verdicts
from station.metrology.history import History
from station.metrology.verdicts import Limits, Points, Series, Titration

LIMITS = Limits()


def response(zero, span, no_span=None):
    no = span if no_span is None else no_span
    return ev.Response(zero=ev.Pair(no=zero, nox=zero), span=ev.Pair(no=no, nox=span))


def points(zero, span):
    return Points(Series(zero, zero), Series(span, span))


def events(*facts):
    return [ev.Event(n, "nox1", 100.0 * n, 0, "", fact) for n, fact in enumerate(facts, 1)]


GOOD = verdicts.zero_span(response(0.1, 400), LIMITS)
CALIBRATION = verdicts.calibration(400, points([0], [400]), LIMITS)


@pytest.mark.parametrize(
    ("zero", "span", "verdict"),
    [(4.09, 404, "pass"), (4.1, 404, "fail"), (-3.9, 396, "fail"), (0.1, 419.9, "pass"), (0.1, 380, "fail")],
)
def test_zero_and_span_limits(zero, span, verdict):
    assert verdicts.zero_span(response(zero, span), LIMITS, events(GOOD)[0]).verdict == verdict


def test_opposite_drifts_that_formula_27_understates():
    result = verdicts.zero_span(response(3.1, 382), LIMITS, events(GOOD)[0])
    drift = result.drift["no"]
    assert (drift.span_en_percent, drift.span_percent, result.verdict) == (
        approx(3.75),
        approx(-5.25),
        "fail",
    )


@pytest.mark.parametrize(("zero", "span"), [(0, 3), (30, 31), (400, 0), (50, 450), (-30, 0)])
def test_an_implausible_first_check_is_no_baseline(zero, span):
    assert verdicts.zero_span(response(zero, span), LIMITS).verdict == "none"


def test_a_permeation_tube_is_judged_on_nox_alone_and_unequal_channels_only_warn():
    tube = verdicts.zero_span(response(0, 200, no_span=1), LIMITS, span_gas="NO2")
    assert (tube.verdict, tube.findings) == ("pass", ())
    unequal = verdicts.zero_span(response(0, 400, no_span=370), LIMITS)
    assert unequal.verdict == "pass" and "differ by 7.5 %" in unequal.findings[0]


@pytest.mark.parametrize(
    ("between", "expected"),
    [
        (ev.Note(), 1),
        (ev.Cylinder(use="calibration", certificate="A", ppb=400), 1),
        (CALIBRATION.model_copy(update={"verdict": ev.Verdict.FAIL, "started": 9}), 1),
        (CALIBRATION, 3),
        (ev.Swap(), 3),
        (ev.Cylinder(use="span", certificate="A", ppb=400), 3),
        (ev.Retraction(event=1), 3),
    ],
)
def test_what_starts_a_new_baseline(between, expected):
    history = History(events(GOOD, between, GOOD, GOOD))
    assert verdicts.baseline(history, 1000, "NO").id == expected
    assert verdicts.baseline(history, 1000, "NO2") is None


def test_checks_on_another_source_are_not_compared():
    history = History(events(GOOD.model_copy(update={"source": "valves"})))
    assert verdicts.baseline(history, 1000, "NO", "t700") is None


@pytest.mark.parametrize(
    ("zero", "span", "verdict"),
    [
        ([-0.9, 0, 0.9], [398, 400, 402], "pass"),
        ([-1, 0, 1], [400, 400, 400], "fail"),
        ([0, 0, 0], [397, 400, 403], "fail"),
        ([4], [404], "fail"),
        ([0], [420], "fail"),
        ([0], [0.4], "none"),
    ],
)
def test_calibration_limits(zero, span, verdict):
    assert verdicts.calibration(400, points(zero, span), LIMITS, previous=CALIBRATION).verdict == verdict


def test_a_first_calibration_far_from_the_gas_fails_and_a_repair_ends_drift():
    assert verdicts.calibration(400, points([0], [200]), LIMITS).verdict == "fail"
    history = History(events(CALIBRATION, ev.Repair()))
    assert [verdicts.previous_calibration(history, t) for t in (50, 150, 250)] == [None, CALIBRATION, None]


@pytest.mark.parametrize(
    ("levels", "verdict"),
    [([95, 99], "pass"), ([99, 94.9], "fail"), ([102], "pass"), ([98, 102.1], "none"), ([0.98], "none")],
)
def test_converter_limits(levels, verdict):
    assert verdicts.converter(levels, LIMITS).verdict == verdict


def test_titration_allows_for_the_channels_gains_and_needs_ozone():
    """A converter of 96 % behind a NOx channel that reads 10 % high: 100 ppb of NO2 shows as 105.6."""
    alone, mixed = ev.Pair(no=400, nox=440), ev.Pair(no=300, nox=330 + 105.6)
    assert verdicts.titration([Titration(alone, mixed)], LIMITS, 1.1).efficiency_percent == approx(96)
    assert verdicts.titration([Titration(alone, alone)], LIMITS).verdict == "none"


@pytest.mark.parametrize(
    ("worst", "at_zero", "verdict"), [(4, -5, "pass"), (4.1, 0, "fail"), (0, -5.1, "fail")]
)
def test_lack_of_fit_limits(worst, at_zero, verdict):
    assert verdicts.lack_of_fit_figures(worst, at_zero, LIMITS).verdict == verdict


def test_a_flat_line_is_not_a_linear_analyser():
    flat = {level: Series([20], [30]) for level in (0, 100, 300, 475)}
    assert verdicts.lack_of_fit(flat, LIMITS).verdict == "none"


@pytest.mark.parametrize(
    ("test", "name", "good", "bad"),
    [
        ("check-gases", "zero_ppb", 0.49, 0.5),
        ("check-gases", "span_change_percent", 4.9, -5),
        ("filter", "response_percent", 97.1, 97),
        ("line", "loss_percent", 1.9, 2),
        ("manifold", "pressure_effect_percent", 0.9, 1),
        ("manifold", "loss_percent", 1.9, 2),
    ],
)
def test_entered_tests(test, name, good, bad):
    judged = [verdicts.entered_test(test, {name: figure}, LIMITS, 0.5).verdict for figure in (good, bad)]
    assert judged == ["pass", "fail"]
