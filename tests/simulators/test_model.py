import math
import statistics
from dataclasses import replace

import pytest

from simulators import AnalyserModel, AnalyserSettings, ConstantAir, KerbsideAir
from simulators.errors import SimulatorError
from tests.support.bench import NO, NO2, NOX, START, Time, analyser

DAY = 86_400


def read_at(model, seconds):
    model.now.seconds = START + seconds
    return model.read()


def test_an_ideal_analyser_reads_its_air_exactly():
    air = KerbsideAir(3)
    model = analyser(air)
    for seconds in (0, 7, 5000, 40 * DAY + 3):
        shown = read_at(model, seconds)
        assert (shown.no, shown.no2) == pytest.approx(air(START + seconds), abs=1e-9)


@pytest.mark.parametrize("times", [[11.9, 12, 13, 20, 35.03, 100, 1000], [20], [140], [160]])
@pytest.mark.parametrize("by_air", [False, True])
def test_a_step_gives_dead_time_and_a_first_order_rise_however_often_it_is_read(times, by_air):
    air = (lambda t: (400, 0) if t >= START else (0, 0)) if by_air else ConstantAir(0, 0)
    model = analyser(air, dead_time_seconds=12, time_constant_seconds=10)
    if not by_air:
        model.set_valve("span")
    for t in times:
        assert read_at(model, t).no == pytest.approx(400 * (1 - math.exp(-max(t - 12, 0) / 10)), abs=1e-3)


def test_the_response_time_is_the_time_to_nine_tenths():
    model = analyser(ConstantAir(0, 0), dead_time_seconds=7, time_constant_seconds=9)
    model.feed((100, 0))
    assert read_at(model, model.settings.response_seconds).nox == pytest.approx(90)


def test_a_puff_shorter_than_the_dead_time_still_comes_through():
    model = analyser(ConstantAir(0, 0), dead_time_seconds=20, time_constant_seconds=10)
    model.feed((100, 0))
    model.now.seconds += 5
    model.feed(None)
    assert read_at(model, 35).no == pytest.approx(100 * (1 - math.exp(-0.5)) * math.exp(-1))


def test_one_chamber_gives_false_no2_while_no_changes():
    model = analyser(lambda t: (2 * (t - START), 0), switching_seconds=5)
    assert [read_at(model, t) for t in (101, 104, 106, 111)] == [
        (200, 190),
        (200, 190),
        (200, 210),
        (220, 210),
    ]


def test_gains_offsets_converter_and_curvature():
    model = analyser(
        ConstantAir(500, 100),
        gain=1.1,
        no_gain=0.9,
        nox_gain=1.05,
        offset_ppb=2,
        no_offset_ppb=-0.5,
        nox_offset_ppb=1,
        converter_efficiency=0.9,
        non_linearity=0.04,
    )
    assert model.read() == pytest.approx((0.99 * 490 + 1.5, 1.155 * 576.076 + 3))


def test_line_loss_is_hidden_from_test_gas():
    model = analyser(ConstantAir(100, 0), sample_line_gain=0.97, time_constant_seconds=1)
    assert model.read().no == pytest.approx(97)
    model.feed((100, 0))
    assert read_at(model, 10).no == pytest.approx(100, abs=0.001)


def test_drift_ends_with_an_adjustment_and_ageing_does_not():
    model = analyser(
        ConstantAir(100, 100),
        no_zero_drift_ppb_per_day=0.01,
        nox_zero_drift_ppb_per_day=-0.02,
        no_span_drift_percent_per_day=0.02,
        nox_span_drift_percent_per_day=-0.01,
        converter_efficiency=0.995,
        converter_loss_per_year=0.035,
    )
    assert read_at(model, 365 * DAY) == pytest.approx((107.3 + 3.65, 196 * 0.9635 - 7.3))
    model.adjust()
    assert model.read() == pytest.approx((100, 196))


def test_noise_has_its_stated_size_and_no_bias_and_follows_the_seed():
    def run(seed):
        model = analyser(ConstantAir(400, 0), noise_ppb=0.3, noise_percent=0.1, seed=seed)
        return [read_at(model, t) for t in range(3000)]

    no, nox = zip(*run(1), strict=True)
    assert statistics.fmean(no) == pytest.approx(400, abs=0.03)
    assert statistics.stdev(no) == pytest.approx(0.5, rel=0.05)
    assert abs(statistics.correlation(no, nox)) < 0.06
    assert run(1) == run(1) != run(2)


def test_one_moment_has_one_reading():
    model = AnalyserModel(AnalyserSettings(), KerbsideAir(), Time())
    assert read_at(model, 10.1) == read_at(model, 10.1) == read_at(model, 14.3)


def test_valves_come_before_a_calibrator_and_a_calibrator_before_the_air():
    model = analyser(span_no_ppb=0, span_no2_ppb=200, zero_no_ppb=0.5, converter_efficiency=0.95)
    model.feed((300, 100))
    shown = []
    for valve in ("sample", "zero", "span"):
        model.set_valve(valve)
        shown.append(model.read())
    assert shown == [(300, 395), (0.5, 0.5), (0, 190)]
    assert model.truth(START, START + 60) == pytest.approx((NO, NO2))


@pytest.mark.parametrize("condition", ["service", "stuck-valves"])
def test_only_the_front_panel_moves_a_locked_valve(condition):
    model = analyser()
    model.set_condition(condition)
    model.command_valve("span")
    assert model.valve == "sample"
    model.set_valve("span")
    assert model.valve == "span"


@pytest.mark.parametrize(
    ("condition", "shown", "alarms"),
    [
        ("no-flow", (0, 0), {"sample-flow": False, "pressure": True}),
        ("no-ozone", (0, 0), {"ozone-flow": False}),
        ("cold-converter", (NO, NO), {"converter-temp": False}),
        ("hot-box", (NO, NOX), {"box-temp": True}),
    ],
)
def test_conditions(condition, shown, alarms):
    model = analyser()
    model.set_condition(condition)
    assert (model.read(), model.alarms()) == (pytest.approx(shown), alarms)
    model.set_condition(condition, False)
    assert (model.read(), model.alarms()) == (pytest.approx((NO, NOX)), {})


def test_warm_up():
    model = analyser(ConstantAir(10, 20), warm_up_seconds=1000)
    model.set_valve("span")
    model.power_cycle()
    assert (read_at(model, 500), model.warming_up) == ((10, 20), True)
    assert model.diagnostics().converter_temp_c == pytest.approx((21 + 320) / 2, abs=1)
    assert (read_at(model, 1000), model.warming_up, model.alarms()) == ((10, 30), False, {})


def test_new_settings_apply_from_now_and_leave_the_past_alone():
    model = analyser(ConstantAir(100, 0))
    model.now.seconds += 30
    model.settings = replace(model.settings, gain=1.2)
    assert read_at(model, 600).no == pytest.approx(120)
    assert model.shown_mean(START, START + 60).no == pytest.approx(110)


def test_span_gas_keeps_rising_when_the_clock_is_set_back():
    model = analyser(ConstantAir(0, 0), time_constant_seconds=10)
    model.set_valve("span")
    read_at(model, 10)
    read_at(model, 10 - 3600)
    assert read_at(model, 20 - 3600).no == pytest.approx(400 * (1 - math.exp(-2)))


def test_a_gap_in_no2_leaves_no_and_is_soon_forgotten():
    model = analyser(lambda t: (5, math.nan if 0 <= t - START < 60 else 7), time_constant_seconds=10)
    model.read()
    no, nox = read_at(model, 30)
    assert no == 5 and math.isnan(nox)
    assert read_at(model, 65) == (5, 12)


def test_a_long_history_is_cut_without_losing_its_place(monkeypatch):
    monkeypatch.setattr("simulators.model.MAX_HISTORY", 10)
    model = analyser(dead_time_seconds=1.5)
    for second in range(40):
        model.now.seconds = START + second
        model.feed((second, 0))
        assert second < 2 or model.read().no == second - 2
    assert model.state_at(START).fed[0] >= 30


@pytest.mark.parametrize(
    "bad",
    [
        {"gain": math.nan},
        {"gain": "1"},
        {"dead_time_seconds": -1},
        {"converter_efficiency": 98},
        {"range_ppb": 0},
    ],
)
def test_bad_settings_are_named(bad):
    with pytest.raises(SimulatorError, match=next(iter(bad))):
        AnalyserSettings(**bad)


@pytest.mark.parametrize(("measures", "factor"), [("nox", 1.247), ("o3", 2.00), ("so2", 2.66), ("co", 1.16)])
def test_mass_units_are_those_of_the_gas(measures, factor):
    model = AnalyserModel(AnalyserSettings.ideal(), ConstantAir(100, 0), lambda: 0, measures)
    model.set_condition("mass-units")
    assert model.read().no == pytest.approx(100 * factor)
