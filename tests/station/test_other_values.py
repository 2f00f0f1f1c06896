"""O3, SO2, CO and particles from samples to values, against arithmetic done by hand or by GTC."""

import contextlib
import math

import GTC
import numpy as np
import pytest

from station.errors import InputError
from station.metrology import events as ev
from station.metrology.samples import Means, Samples, State
from station.metrology.units import DAY, HOUR, UNITS
from station.records import value_record
from station.times import parse_time
from tests.support.rig import operations, write_config

T0 = parse_time("2025-01-01T00:00Z")
NOW = parse_time("2026-06-01T00:00Z")
MASS = {"o3": 2.00, "so2": 2.66, "co": 1.16e-3}  # LCSQA part 2, 2.5.14
AIR = {"o3": 40, "so2": 8, "co": 400}
PERFORMANCE = """
response_time_rise = 40
response_time_fall = 40
repeatability_zero = {0}
repeatability_span = {1}
repeatability_level = {2}
lack_of_fit_percent = 1.5
averaging_effect_percent = 2
port_difference_percent = 0.5
field_reproducibility_percent = 2.2
zero_drift = {1}
span_drift_percent = 2.4
calibration_gas_level = {3}
calibration_gas_percent = 3
zero_gas = {0}
influences.surrounding_temperature = {{sensitivity = {0}, level = {3}, min = 15, max = 30, calibration = 20}}
interferents.h2o = {{tested_at = 19, at_zero = -{0}, at_level = -{1}, level = {2}, min = 6, max = 21}}
"""


class Bench:
    def __init__(self, ops):
        self.ops = ops
        ops.adopt_settings("one", [])
        ops.close()

    def feed(self, seconds, step=60, start=T0, unit="ppb", state=0, **levels):
        """Each level flickers by 1 % about its mean, unless it is given sample by sample."""
        t = start + np.arange(0, seconds, step)
        flicker = np.resize([1.01, 0.99, 1], len(t))
        figures = {name: level if np.ndim(level) else level * flicker for name, level in levels.items()}
        samples = Samples.of_pollutants(t * 1000, step * 1000, figures, unit=UNITS.index(unit), state=state)
        self.ops.store.samples.add("one", 0, samples)
        self.ops.store.progress.cover("one", start, start + seconds)
        self.ops.store.progress.mark_stale("one", start, start + seconds, None)

    def calibrate(self, at, gas, ppb, zero, span):
        found = ev.Response(zero={gas: zero}, span={gas: span})
        self.ops.record("one", ev.Calibration(verdict="pass", gas=ppb, found=found), T0 + at)

    def values(self, period="hour"):
        self.ops.refresh()
        return [value_record("s", value) for value in self.ops.store.values.latest("one", period)]

    def of(self, pollutant, key, period="hour"):
        return [value[key] for value in self.values(period) if value["pollutant"] == pollutant]


@pytest.fixture
def bench(tmp_path):
    with contextlib.ExitStack() as stack:

        def make(measures, **keys):
            path = write_config(tmp_path, {"id": "one", "measures": measures, **keys})
            if measures == "pm":
                path.write_text(path.read_text().replace('"zero_span" = { "every" = "off" }, ', ""))
            return Bench(stack.enter_context(operations(path, lambda: NOW)))

        yield make


@pytest.mark.parametrize("gas", MASS)
def test_a_gas_is_adjusted_and_published_in_its_own_unit(bench, gas):
    one, air = bench(gas), AIR[gas]
    one.feed(2 * HOUR, **{gas: air})
    one.calibrate(HOUR, gas, 10 * air, air / 20, air / 20 + 9 * air)
    before, after = one.values()
    assert (before["pollutant"], before["unit"]) == (gas, "mg/m3" if gas == "co" else "ug/m3")
    assert before["value"] == pytest.approx(air * MASS[gas])
    assert before["flags"] == ["uncalibrated", "default_budget"]
    assert after["value_ppb"] == pytest.approx(air * 0.95 / 0.9)
    assert after["flags"] == ["default_budget"]


@pytest.mark.parametrize(("unit", "figure"), [("ppm", 0.5), ("mg/m3", 0.58), ("ug/m3", 580)])
def test_co_is_the_same_in_any_unit(bench, unit, figure):
    one = bench("co")
    one.feed(HOUR, unit=unit, co=figure)
    assert one.of("co", "value") == pytest.approx([0.58])


def by_gtc(y, small, large, level, gas):
    """The model of LCSQA part 2, formulas 1 to 4: a reading between a zero and a span, and corrections."""
    repeat = y * large / level
    zero_read, span_read = GTC.ureal(0, small), GTC.ureal(gas, gas * large / level)
    zero_gas, span_gas = GTC.ureal(0, small), GTC.ureal(gas, gas * 0.015)
    c = zero_gas + (span_gas - zero_gas) * (GTC.ureal(y, repeat) - zero_read) / (span_read - zero_read)
    for percent in (1.5, 2, 0.5, 2.4, 2, 3):
        c += GTC.ureal(0, GTC.type_b.uniform(y * percent / 100))
    c += GTC.ureal(0, GTC.type_b.uniform(large)) + GTC.ureal(0, y * 0.022)
    c += small * y / gas * GTC.ureal(0, math.sqrt((10**2 - 10 * 5 + 5**2) / 3))
    water = (-small + (small - large) * y / level) / 19
    return (c + water * GTC.ureal(0, math.sqrt((21**2 + 21 * 6 + 6**2) / 3))).u


@pytest.mark.parametrize(
    ("gas", "figures"),
    [("o3", (0.3, 0.8, 120, 200)), ("so2", (0.2, 0.9, 132, 300)), ("co", (30, 80, 8620, 40_000))],
)
def test_the_budget_of_each_value_agrees_with_gtc(bench, tmp_path, gas, figures):
    (tmp_path / "p.toml").write_text(PERFORMANCE.format(*figures))
    one, levels = bench(gas, performance="p.toml"), [AIR[gas] * times for times in (0.25, 1, 5)]
    for i, level in enumerate(levels):
        one.feed(HOUR, start=T0 + i * HOUR, **{gas: level})
    expected = [2 * by_gtc(level, *figures) * MASS[gas] for level in levels]
    assert one.of(gas, "uncertainty") == pytest.approx(expected, rel=1e-4)


def test_a_year_of_one_gas_has_no_converter_and_one_channel(bench):
    one = bench("so2")
    source = one.ops.record("one", ev.Imported(start=T0, end=T0 + 365 * DAY, file="", sha256="", rows=0))
    starts = np.arange(T0, T0 + 365 * DAY, HOUR).astype(int)
    one.ops.store.samples.add_means("one", source.id, Means(HOUR, starts, {"so2": np.full(8760, 10.0)}))
    one.ops.cover("one", source, HOUR)
    random = (1 / 5 + 0.5**2) / 8760  # repeatability at zero over 5 measurements an hour; reproducibility
    rest = (0.4**2 + 0.7**2 + 4**2 + 0.5**2 + 1) / 3 + 0.1**2 + 0.25**2
    assert one.of("so2", "uncertainty", "year") == pytest.approx([2 * 2.66 * math.sqrt(random + rest)])


def test_each_gas_has_its_own_range_and_detection_limit(bench):
    one = bench("co")
    for i, level in enumerate((-900, -1100, 20_000, 90_000)):  # 3.3 x 0.3 ppm, and 86 ppm
        one.feed(HOUR, start=T0 + i * HOUR, co=level)
    assert one.of("co", "valid") == [True, False, True, True]
    assert ["above_range" in flags for flags in one.of("co", "flags")] == [False, False, False, True]


@pytest.mark.parametrize(("gas", "factor"), [("o3", 1e-3), ("co", 1e-3), ("so2", 1e3)])
def test_a_change_of_unit_is_left_out(bench, gas, factor):
    one = bench(gas)
    one.feed(HOUR, **{gas: AIR[gas]})
    one.feed(HOUR, start=T0 + HOUR, **{gas: AIR[gas] * factor})
    assert one.of(gas, "valid") == [True, False]
    assert "unit_changed" in one.of(gas, "flags")[1]


def test_particles_take_the_stated_line_and_uncertainty(bench):
    one = bench("pm", pm10={"slope": 1.25, "offset": -2, "uncertainty_percent": 20, "least_uncertainty": 3})
    one.feed(DAY, unit="mg/m3", pm10=0.048, pm25=0.02)
    one.feed(DAY, start=T0 + DAY, unit="ug/m3", pm10=3, pm25=2)
    coarse, fine, low, _ = one.values("day")
    assert (coarse["value"], coarse["uncertainty"]) == pytest.approx((40, 8))
    assert (coarse["pollutant"], coarse["value_ppb"], coarse["flags"]) == ("pm10", None, [])
    assert (low["value"], low["uncertainty"]) == pytest.approx((4, 3))
    assert (fine["value"], fine["uncertainty"], fine["flags"]) == (20, None, ["no_uncertainty"])
    assert fine["valid"]


def test_a_monitor_of_one_size_gives_that_size(bench):
    one = bench("pm")
    one.feed(HOUR, unit="ug/m3", pm25=12)
    assert [(v["value"], v["flags"]) for v in one.values()] == [
        (None, ["missing_data", "low_capture"]),
        (12, ["no_uncertainty"]),
    ]


def test_a_finished_mean_is_its_own_hour_and_no_quarter(bench):
    one = bench("pm", pm10={"slope": 0.8})
    states = np.array([0, State.FAULT, State.WARNING]) | State.FINISHED
    one.feed(3 * HOUR, HOUR, unit="mg/m3", state=states, pm10=[0.016, 0.985, 0.024])
    assert one.of("pm10", "value") == [20, None, 30]
    assert [flags[0] for flags in one.of("pm10", "flags")[1:]] == ["analyser_fault", "analyser_warning"]
    assert set(one.of("pm10", "value", "quarter")) == {None}


def test_a_correction_of_one_size_leaves_the_other(bench):
    one = bench("pm")
    one.feed(HOUR, unit="ug/m3", pm10=30, pm25=12)
    one.ops.record("one", ev.Correction(start=T0, end=T0 + HOUR, channel="pm25", factor=1.5, offset=1))
    assert [(v["value"], "corrected" in v["flags"]) for v in one.values()] == [(30, False), (19, True)]


def test_an_id_cannot_go_on_as_another_gas(bench):
    bench("so2").feed(HOUR, so2=5)
    with pytest.raises(InputError, match="an id of its own"):
        bench("o3")
