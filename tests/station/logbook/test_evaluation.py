"""The evaluation of a failed test (EN 14211 9.6.5), and what following its commands does to the values."""

import math

import pytest
from pytest import approx

from tests.support.keeping import calibration, zero_span

ROOT_3 = math.sqrt(3)


def evaluated(hut, entry):
    return hut.do(f"explain --event {entry['id']}")


def corrected(hut, entry):
    """The hours of NO2 after every correction that is offered."""
    for command in evaluated(hut, entry)["commands"]["correct"]:
        hut.do(command.removeprefix("station "))
    return hut.hours().value_ppb.tolist()


def test_the_evaluation_of_a_failed_check_and_its_commands(hut):
    hut.do(zero_span("2025-03-01T12:00", 400))
    failed = hut.do(zero_span("2025-03-02T12:00", 320))["id"]
    good = hut.do(zero_span("2025-03-02T18:00", 400))["id"]
    found = hut.do(f"explain --event {failed}")
    assert [found["affected"][key] for key in ("start", "end", "valid_hours")] == [
        "2025-03-01T12:00:00Z",
        "2025-03-02T18:00:00Z",
        30,
    ]
    assert (found["effect"]["percent"], found["effect"]["value"]) == approx((-20, -0.2 * 104 * 1.912))
    assert found["uncertainty"]["components"]["span_drift"] == approx(0.2 * 104 / ROOT_3)
    assert not found["uncertainty"]["meets"]
    assert "objective of 15 % is missed" in hut.run(f"explain --event {failed}").out
    assert not hut.do(f"explain --event {good}")["failed"]
    assert "not the result of a test" in hut.run("explain --event 1").err

    def decide(how):
        (command,) = found["commands"][how]
        hut.do(command.removeprefix("station "))

    decide("correct")
    assert hut.hours().value_ppb.iloc[[11, 12, 41, 42]].tolist() == approx([20, 25, 25, 20])
    decide("accept")
    assert hut.do(f"explain --event {failed}")["affected"]["verified_hours"] == 30
    decide("invalidate")
    assert hut.hours().valid.sum() == 18


def test_the_evaluation_offers_no_second_correction(hut):
    hut.do(calibration("2025-03-01"))
    drifted = hut.do(calibration("2025-03-03", span=360))["id"]
    found = hut.do(f"explain --event {drifted}")
    assert (found["effect"]["percent"], found["effect"]["uncorrected_percent"]) == approx((-10, 0), abs=1e-4)
    assert found["commands"]["correct"] == []
    hut.do("record converter --efficiency 100 --at 2025-03-01")
    spent = hut.do("record converter --efficiency 80 --at 2025-03-03")["id"]
    assert "--channel no2 --factor 1.1250" in hut.do(f"explain --event {spent}")["commands"]["correct"][0]


def test_a_spent_converter_is_not_corrected_again_after_its_test(hut):
    hut.do("record converter --efficiency 100 --at 2025-03-01")
    spent = hut.do("record converter --efficiency 80 --at 2025-03-02")
    assert corrected(hut, spent) == approx([20 / 0.8] * 48)


def test_a_correction_is_offered_once(hut):
    hut.do("record filter-test --response 100 --at 2025-03-01")
    dirty = hut.do("record filter-test --response 80 --at 2025-03-02")
    assert corrected(hut, dirty) == corrected(hut, dirty) == approx([25] * 48)
    assert evaluated(hut, dirty)["effect"]["uncorrected_percent"] == approx(0, abs=0.01)


def test_the_correction_of_another_error_is_named_and_not_counted(hut):
    dirty = hut.do("record filter-test --response 80 --at 2025-03-02")
    other = hut.do("correct --from 2025-03-01 --to 2025-03-03 --factor 2 --reason 'wrong range'")
    assert f"Correction {other['id']} also applies" in evaluated(hut, dirty)["notes"][1]
    assert corrected(hut, dirty) == approx([50] * 48)


def test_a_calibration_under_a_correction_warns_and_the_evaluation_shows_the_excess(hut):
    hut.do(calibration("2025-03-01"))
    hut.do(zero_span("2025-03-01", 400))
    failed = hut.do(zero_span("2025-03-02", 320))
    corrected(hut, failed)
    assert "is applied on top" in " ".join(hut.do(calibration("2025-03-02T12:00", span=320))["warnings"])
    assert evaluated(hut, failed)["effect"]["uncorrected_percent"] == approx(25, abs=0.01)


@pytest.mark.parametrize(("rows", "step"), [(48, "1h"), (192, "15min"), (576, "5min")])
def test_values_that_no_calibration_adjusts_still_hold_the_drift(empty, rows, step):
    empty.take("2025-03-01", rows, step, no2=[20.001, 19.999] * (rows // 2))
    empty.do(calibration("2025-03-01"))
    drifted = empty.do(calibration("2025-03-02", span=320))
    assert evaluated(empty, drifted)["effect"]["uncorrected_percent"] == approx(-20)
    assert corrected(empty, drifted) == approx([25] * 24 + [20] * 24, abs=0.01)


def test_failures_in_a_row_are_evaluated_together(hut):
    hut.do(zero_span("2025-03-01", 400))
    first = hut.do(zero_span("2025-03-01T12:00", 376))
    second = hut.do(zero_span("2025-03-02", 320))
    effect = evaluated(hut, first)["effect"]
    assert (effect["percent"], effect["uncorrected_percent"]) == approx((-6, -20))
    assert corrected(hut, first) == corrected(hut, second) == approx([20 / 0.94] * 12 + [25] * 36, abs=0.01)


def test_no_correction_is_offered_across_a_repair(hut):
    hut.do(zero_span("2025-03-01", 400))
    failed = hut.do(zero_span("2025-03-01T12:00", 320))
    hut.do("record repair --at 2025-03-02")
    assert corrected(hut, failed) == approx([25] * 24 + [20] * 24)


def test_a_span_gas_that_fell_hides_a_rise(hut):
    weak = hut.do("record check-gases-test --span-change -9 --at 2025-03-02")
    assert evaluated(hut, weak)["effect"]["percent"] == approx(9)


@pytest.mark.parametrize("span, doubted", [(320, 24), (390, 0)])
def test_the_calibration_after_a_repair_judges_the_time_since_it(hut, span, doubted):
    hut.do(calibration("2025-02-28"))
    hut.do("record repair --at 2025-03-01T12:00")
    later = hut.do(calibration("2025-03-02T12:00", span=span))
    assert later["verdict"] == "pass"
    assert any("in doubt" in text for text in later["warnings"]) == bool(doubted)
    flagged = hut.hours()["flags"].fillna("").str.contains("check_failed").tolist()
    assert flagged == [False] * 12 + [True] * doubted + [False] * (36 - doubted)
    if doubted:
        assert corrected(hut, later) == approx([20] * 12 + [20 / 0.8] * 36, abs=0.01)
