"""`station record` with the times of a test's steps, on a logger's samples."""

import numpy as np
import pytest
from pytest import approx

from tests.support.keeping import DAY_1, Kept

AIR = (10, 30)
# NO and NO2 for 20 minutes each, from midnight.
GASES = [AIR, (0, 0), (400, 0), (481, 0), (351, 130), (481, 0), (233, 248), (481, 0), (0, 15), AIR, AIR, AIR]


def steps(*numbers):
    times = [f"{DAY_1}T{minutes // 60:02}:{minutes % 60:02}" for minutes in range(0, 300, 20)]
    return " ".join(f"--step {times[n]}/{times[n + 1]}" for n in numbers)


@pytest.fixture
def hut(tmp_path, cli):
    """Gains of 1.04 and 0.98, an offset of 1 ppb, a converter of 97 %, and two minutes to settle."""
    hut = Kept(tmp_path, cli, 'response_time = "60s"')
    padded = np.pad(np.repeat(GASES, 40, axis=0), ((3, 0), (0, 0)), mode="edge")
    no, no2 = (np.convolve(column, np.ones(4) / 4, "valid") for column in padded.T)
    flicker = 1 + np.resize([0.1, 0.1, -0.1, -0.1], len(no))
    hut.take(DAY_1, len(no), "30s", no=1.04 * no + flicker, nox=0.98 * (no + 0.97 * no2) + flicker)
    return hut


def test_a_calibration_and_a_titration_recover_the_truth_and_their_gas_is_no_air(hut):
    calibration = hut.do(f"record calibration --gas 400 {steps(1, 2)}")
    assert (calibration["verdict"], calibration["at"]) == ("pass", f"{DAY_1}T01:00:00Z")
    assert calibration["found"]["span"] == approx({"no": 417, "nox": 393})
    assert calibration["repeatability_zero"] == approx(np.std([0.1, -0.1] * 5, ddof=1))
    assert "invalidated" in calibration["warnings"][0]
    assert hut.do(f"record converter {steps(3, 4, 5, 6, 7)}")["levels_percent"] == approx([97, 97], abs=0.01)
    quarters = hut.values("quarter", "no2")
    assert not quarters.valid.iloc[1:11].any()
    assert quarters.value_ppb.iloc[-1] == approx(30, abs=0.01)
    assert len(hut.do(f"report --event {calibration['id']}")["steps"]) == 2


def test_gas_given_in_maintenance_needs_no_invalidation(hut):
    hut.do(f"maintenance start --at {DAY_1}T00:20")
    hut.do(f"maintenance stop --at {DAY_1}T03:10")
    result = hut.do(f"record calibration --gas 400 {steps(1, 2)}")
    assert result["verdict"] == "pass" and not hut.do("log --kind invalidation")


def logged(tmp_path, cli, gases):
    """Twenty minutes of each mixture of NO and NO2, read by a perfect analyser."""
    hut = Kept(tmp_path, cli, 'response_time = "60s"')
    no, no2 = np.repeat(gases, 40, axis=0).T
    noise = np.random.default_rng(1).normal(0, 0.05, (2, len(no)))
    hut.take(DAY_1, len(no), "30s", no=no + noise[0], nox=no + no2 + noise[1])
    return hut


def test_gas_that_flowed_before_and_after_the_steps_is_no_air(tmp_path, cli):
    hut = logged(tmp_path, cli, [AIR, AIR, (0, 0), (0, 0), (400, 0), (400, 0), (400, 0), AIR, AIR, AIR])
    assert hut.do(f"record calibration --gas 400 {steps(3, 4)}")["verdict"] == "pass"
    quarters = hut.values("quarter", "no2")
    assert quarters.valid.tolist()[:13] == [True] * 2 + [False] * 8 + [True] * 3
    assert quarters.value_ppb[quarters.valid].tolist() == approx([30] * 5, abs=0.1)


def test_clean_air_is_not_taken_for_zero_gas_that_flowed_on(tmp_path, cli):
    hut = logged(tmp_path, cli, [(0.1, 0.8)] * 6 + [(0, 0), (400, 0), (0.1, 0.8)])
    assert hut.do(f"record calibration --gas 400 {steps(6, 7)}")["verdict"] == "pass"
    assert hut.values("quarter", "no2").valid.iloc[:8].all()


def test_a_zero_step_that_holds_only_air_records_nothing(tmp_path, cli):
    hut = logged(tmp_path, cli, [(5, 3.5)] * 3 + [(400, 0), (5, 3.5)])
    result = hut.run(f"record calibration --gas 400 {steps(2, 3)}")
    assert result.status == 2 and "air" in result.err and not hut.do("log --kind calibration")


@pytest.mark.parametrize(("gas", "warned"), [((352, 48), True), ((396, 4), False)])
def test_a_cylinder_that_may_hold_no2_is_named(tmp_path, cli, gas, warned):
    hut = logged(tmp_path, cli, [AIR, (0, 0), gas, AIR])
    result = hut.do(f"record calibration --gas 400 {steps(1, 2)}")
    assert result["verdict"] == "pass"
    assert (
        ("NO read 12.0 % less than NOx" in "".join(result["findings"])) == warned == bool(result["findings"])
    )


def test_wrong_times_and_doubtful_gases_record_nothing(hut):
    for line, words in (
        (f"calibration --gas 400 {steps(2, 1)}", "not swapped"),
        (f"calibration --gas 400 {steps(8, 2)}", "spent zero air"),
        (f"calibration --gas 400 {steps(1, 13)}", "no samples are stored for step 'span'"),
        (f"calibration --gas 400 {steps(1, 1)}", "overlap"),
        (f"calibration --gas 400 {steps(1)} --step {DAY_1}T00:40/{DAY_1}T01:03", "had not settled"),
        (f"calibration --gas 400 {steps(1)} --step 10:00", "its start and end"),
        (f"calibration --gas 400 {steps(1)} --step 2025-03-02/2025-03-03", "within 12 hours"),
        (f"calibration --gas 400 {steps(1)}", "twice"),
        (f"calibration --gas 400 --no-zero 0 {steps(1, 2)}", "or only --step"),
        (f"calibration --gas 400 --at {DAY_1} {steps(1, 2)}", "Leave --at out"),
        (f"converter {steps(3, 6, 5, 4, 7)}", "where the test needs about 130"),
        ("converter", "either --efficiency"),
    ):
        result = hut.run(f"record {line}")
        assert result.status == 2 and words in result.err, line
    assert {event["kind"] for event in hut.do("log")} == {"import", "settings"}


def test_a_titration_follows_the_calibration_before_it_whenever_that_is_entered(hut):
    def efficiency():
        return hut.do("log --kind converter")[0]["efficiency_percent"]

    unadjusted = hut.do(f"record converter {steps(3, 4, 5, 6, 7)}")["efficiency_percent"]
    assert unadjusted == approx(100 - 3 * 0.98 / 1.04, abs=0.01)
    calibration = hut.do(f"record calibration --gas 400 {steps(1, 2)}")
    assert efficiency() == approx(97, abs=0.01)
    assert hut.values("quarter", "no2").value_ppb.iloc[-1] == approx(30, abs=0.01)
    hut.do(f"retract {calibration['id']}")
    assert efficiency() == unadjusted
