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


def test_a_permeation_tube_spans_nox_alone_but_zero_gas_judges_both_channels():
    tube = verdicts.zero_span(response(0, 200, no_span=1), LIMITS, span_gas="NO2")
    assert (tube.verdict, tube.findings) == ("pass", ())
    moved = ev.Response(zero=ev.Pair(no=4, nox=0), span=ev.Pair(no=5, nox=200))
    result = verdicts.zero_span(moved, LIMITS, events(tube)[0], "NO2")
    assert (result.verdict, result.findings) == ("fail", ("the NO zero moved by +4.0 ppb (limit 4)",))
    far = ev.Response(zero=ev.Pair(no=30, nox=0), span=ev.Pair(no=30, nox=200))
    assert verdicts.zero_span(far, LIMITS, span_gas="NO2").verdict == "none"


@pytest.mark.parametrize(("no_span", "verdict"), [(380, "pass"), (379, "fail"), (422, "fail")])
def test_channels_over_5_percent_apart_are_an_action_until_a_calibration_corrects_them(no_span, verdict):
    readings = response(0, 400, no_span=no_span)
    result = verdicts.zero_span(readings, LIMITS)
    assert result.verdict == verdict
    calibrated = ev.Calibration(verdict="pass", gas=400, found=readings)
    assert verdicts.judged_zero_span(result, LIMITS, calibration=calibrated).verdict == "pass"


def pair(no, nox):
    return ev.Pair(no=no, nox=nox)


KERB = pair(150, 200)


@pytest.mark.parametrize(
    ("zero", "span", "verdict", "words"),
    [
        (pair(0, 0), pair(4, 4), "none", "no span gas arrived"),
        (pair(0, 0), pair(70, 70), "none", "no span gas arrived"),
        (pair(0, 0), pair(160, 215), "none", "only air"),
        (pair(0, 0), pair(1, 400), "none", 'span_gas = "NO2"'),
        (pair(140, 190), pair(400, 400), "none", "no zero gas arrived"),
        (pair(150, 200), pair(550, 600), "fail", "NO zero moved"),  # an offset lifts the span too
        (pair(0, 0), pair(200, 200), "fail", "check the cylinder first"),
        (pair(0, 15), pair(400, 415), "fail", "zero air's scrubber"),
    ],
)
def test_a_gas_that_did_not_arrive_is_not_drift(zero, span, verdict, words):
    fact = ev.ZeroSpan(verdict="none", air=KERB, response=ev.Response(zero=zero, span=span))
    result = verdicts.judged_zero_span(fact, LIMITS, events(GOOD)[0])
    assert result.verdict == verdict and words in "; ".join(result.findings)
    assert bool(result.drift) == (verdict == "fail")


def test_a_check_that_is_judged_again_stays_without_its_gas_and_keeps_its_warning():
    weak = verdicts.zero_span(response(0, 200), LIMITS, gas_ppb=400)
    stored = ev.ZeroSpan.model_validate_json(weak.model_dump_json())
    older = ev.ZeroSpan.model_validate_json(weak.model_dump_json(exclude={"gas_ppb", "air", "response_s"}))
    assert [verdicts.judged_zero_span(fact, LIMITS).verdict for fact in (stored, older)] == ["none", "none"]
    slow = GOOD.model_copy(update={"response_s": 200.0, "findings": ("warning: slow",)})
    assert verdicts.judged_zero_span(slow, LIMITS).findings == ("warning: slow",)


def test_the_zeros_baseline_outlasts_a_span_cylinder():
    fact = ev.ZeroSpan(verdict="none", response=response(5, 605))
    assert verdicts.judged_zero_span(fact, LIMITS).verdict == "pass"
    assert verdicts.judged_zero_span(fact, LIMITS, zero_baseline=events(GOOD)[0]).verdict == "fail"


@pytest.mark.parametrize(
    ("zero", "span", "verdict", "words"),
    [
        (pair(0, 3.9), pair(400, 403.9), "pass", ""),
        (pair(0, 4), pair(400, 404), "fail", "spent zero air"),
        (pair(6, 0), pair(406, 400), "pass", ""),  # no gas has less NOx than NO
        (pair(2, 5), pair(362, 365), "fail", "10 % of air leaked"),
        (pair(5, 5), pair(365, 365), "pass", ""),
        (pair(20, 50), pair(400, 400), "none", "no zero gas arrived"),
        (pair(0, 0), pair(20, 50), "none", "no span gas arrived"),
    ],
)
def test_a_first_calibration_proves_its_gases_as_found_and_as_left(zero, span, verdict, words):
    doubted, sound = ev.Response(zero=zero, span=span), response(0, 400)
    for found, left in ((doubted, None), (doubted, sound), (sound, doubted)):
        fact = ev.Calibration(verdict="none", gas=400, air=pair(20, 50), found=found, left=left)
        result = verdicts.judged_calibration(fact, LIMITS)
        assert result.verdict == verdict and words in "; ".join(result.findings)


@pytest.mark.parametrize(("made", "verdict"), [(26, "none"), (90, "none"), (92, "pass"), (170, "none")])
def test_a_titration_must_make_about_the_no2_asked_for(made, verdict):
    level = Titration(pair(481, 481), pair(481 - made, 481))
    assert verdicts.titration([level], LIMITS, no2_ppb=[130]).verdict == verdict


def test_a_cylinder_that_runs_out_is_blamed_neither_on_the_ozone_nor_on_linearity():
    empty = Titration(pair(481, 481), pair(351, 481), pair(2, 2))
    assert "the NO did not arrive" in verdicts.titration([empty], LIMITS).findings[0]
    levels = {gas: Series([y], [y]) for gas, y in ((0, 0), (577, 577), (192, 192), (914, 300))}
    result = verdicts.lack_of_fit(levels, LIMITS)
    assert result.verdict == "none" and "no gas arrived at 914 ppb" in result.findings[0]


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
