"""From samples and events in the store to values, against arithmetic done by hand or by pandas."""

import contextlib
import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from station import derive
from station.errors import InputError
from station.metrology import events as ev
from station.metrology.samples import Samples, State
from station.metrology.units import DAY, HOUR, QUARTER
from station.records import value_record
from station.times import parse_time
from tests.support.rig import operations, write_config

T0 = parse_time("2025-03-01T00:00Z")
NOW = parse_time("2026-06-01T00:00Z")


class Bench:
    def __init__(self, ops):
        self.ops = ops
        ops.adopt_settings("nox1", [])
        ops.close()

    def feed(self, seconds, no=10.0, nox=30.0, state=0, start=T0, step=60, keep=None):
        """Each of no, nox and state is a number, or a function of the seconds since `start`."""
        t = np.arange(0, seconds, step)
        t = t if keep is None else t[keep(t)]
        no, nox, state = (column(t) if callable(column) else column for column in (no, nox, state))
        self.ops.store.samples.add(
            "nox1", 0, Samples.of((start + t) * 1000, step * 1000, no, nox, state=state)
        )
        self.ops.store.progress.cover("nox1", start, start + seconds)
        self.ops.store.progress.mark_stale("nox1", start, start + seconds, None)

    def record(self, fact, at=0):
        return self.ops.record("nox1", fact, T0 + at)

    def calibrate(self, at, zero, slope, left=None, **more):
        def response(zero, slope):
            span = zero + 400 * slope
            return ev.Response(zero=ev.Pair(no=zero, nox=zero), span=ev.Pair(no=span, nox=span))

        found, left = response(zero, slope), left and response(*left)
        return self.record(ev.Calibration(verdict="pass", gas=400, found=found, left=left, **more), at)

    def convert(self, at, percent):
        return self.record(ev.Converter(verdict="pass", efficiency_percent=percent), at)

    def values(self, period, pollutant="no2"):
        self.ops.refresh()
        values = self.ops.store.values.latest("nox1", period)
        return [value_record("s", value) for value in values if value.pollutant == pollutant]

    def ppb(self, period, pollutant="no2"):
        return [value["value_ppb"] for value in self.values(period, pollutant)]


@pytest.fixture
def bench(tmp_path):
    with contextlib.ExitStack() as stack:

        def make(station=None, **keys):
            path = write_config(tmp_path, keys, station=station or {})
            return Bench(stack.enter_context(operations(path, lambda: NOW)))

        yield make


def test_mass_units_and_the_flags_of_a_bare_station(bench):
    b = bench()
    b.feed(QUARTER)
    values = [b.values("quarter", pollutant)[0] for pollutant in ("no", "no2", "nox")]
    assert [value["value"] for value in values] == pytest.approx([12.47, 38.24, 57.36])
    assert all(value["flags"] == ["uncalibrated", "default_budget"] for value in values)


def test_uncertainty_of_a_quarter_and_of_an_hour_with_one_missing(bench, shared):
    b = bench(performance=shared / "performance-example.toml")
    b.feed(
        2 * HOUR,
        50,
        lambda t: np.where(t < HOUR, 154, 100 + t // QUARTER * 10),
        keep=lambda t: t < 7 * QUARTER,
    )
    quarters, (full, short) = b.values("quarter"), b.values("hour")
    assert quarters[0]["uncertainty"] == pytest.approx(2 * 6.012 * 1.912, abs=0.003)
    assert full["uncertainty"] == pytest.approx(quarters[0]["uncertainty"])
    measured = np.mean([quarter["uncertainty"] / 2 for quarter in quarters[4:7]])
    missing = (1 - 3 / 4) * np.var([quarter["value"] for quarter in quarters[4:7]], ddof=1) / 3
    assert short["uncertainty"] == pytest.approx(2 * math.sqrt(measured**2 + missing), abs=1e-4)
    assert (short["valid"], short["capture"]) == (True, 0.75)


def test_annex_f_at_the_value_s_own_level(bench, shared):
    b = bench(performance=shared / "performance-example.toml", uncertainty="en14211")
    b.feed(HOUR, 0, 104 * 0.99)
    (hour,) = b.values("hour")
    assert hour["uncertainty"] / hour["value"] == pytest.approx(0.1079, abs=0.00005)


def test_a_year_has_annex_g_and_its_rules_of_validity(bench, shared):
    b = bench(performance=shared / "performance-example.toml")
    start = parse_time("2025")
    b.feed(365 * DAY, 0, 21 * 0.99, start=start, step=300, keep=lambda t: t // HOUR % 10 != 9)
    (year,) = b.values("year")
    assert (year["valid"], year["capture"], year["end"]) == (True, 0.9, "2026-01-01T00:00:00Z")
    assert year["uncertainty"] / year["value"] == pytest.approx(0.1270, abs=0.00005)
    b.ops.record("nox1", ev.Invalidation(start=start, end=start + 721 * HOUR))
    (year,) = b.values("year")
    assert (year["valid"], year["revision"]) == (False, 2)
    assert year["capture"] > 0.75


def test_calibrations_are_interpolated_from_as_left_to_as_found(bench):
    b = bench()
    b.feed(4 * HOUR, 100, 100)
    b.calibrate(HOUR, 9, 0.5, left=(0, 1))
    b.calibrate(3 * HOUR, 4, 0.8, left=(2, 1.25))
    share = np.arange(0, 2 * HOUR, 60) / (2 * HOUR)
    between = ((100 - 4 * share) / (1 - 0.2 * share)).reshape(2, -1).mean(axis=1)
    assert b.ppb("hour", "no") == pytest.approx([100, *between, 98 / 1.25])
    assert ["uncalibrated" in hour["flags"] for hour in b.values("hour")] == [True, False, False, False]


@pytest.mark.parametrize("repair", [True, False])
def test_a_repair_or_the_step_setting_stops_interpolation(bench, repair):
    b = bench(adjustment="linear" if repair else "step")
    b.feed(3 * HOUR, 100, 100)
    b.calibrate(0, 0, 1)
    if repair:
        b.record(ev.Repair(), HOUR)
    b.calibrate(2 * HOUR, 4, 0.8)
    assert b.ppb("hour", "no") == pytest.approx([100, 100, 120])


def test_converter_before_between_and_after_its_tests(bench):
    b = bench()
    b.feed(4 * HOUR)
    b.convert(HOUR, 100)
    alone = b.values("hour")[1]["uncertainty"]
    b.convert(2 * HOUR, 96)
    b.convert(3 * HOUR, 101.5)
    assert b.ppb("hour") == pytest.approx([20, 20 / 0.98, 20 / 0.98, 20])
    assert b.ppb("hour", "nox")[1] == pytest.approx(10 + 20 / 0.98)
    assert b.values("hour")[1]["uncertainty"] > alone
    assert [hour["revision"] for hour in b.values("hour")] == [1, 2, 2, 1]


@pytest.mark.parametrize(("lost", "valid"), [(22, True), (23, False)])
def test_a_quarter_needs_three_quarters_of_its_time(bench, lost, valid):
    b = bench()
    b.feed(QUARTER, step=10, keep=lambda t: t >= lost * 10)
    (quarter,) = b.values("quarter")
    assert (quarter["valid"], quarter["value_ppb"]) == (valid, 20)
    assert quarter["capture"] == pytest.approx(1 - lost / 90, abs=1e-5)


@pytest.mark.parametrize("strict", [False, True])
def test_an_hour_under_45_minutes_is_flagged_or_invalid(bench, strict):
    b = bench(strict_capture=strict)
    b.feed(HOUR, keep=lambda t: (t < 3 * QUARTER) & (t != 300))
    (hour,) = b.values("hour")
    assert (hour["valid"], "low_capture" in hour["flags"]) == (not strict, True)


@pytest.mark.parametrize(("hours", "valid"), [(18, True), (17, False)])
def test_a_day_needs_18_hours_and_begins_at_the_offset(bench, hours, valid):
    b = bench({"utc_offset": "+01:00"})
    b.feed(hours * HOUR, start=T0 - HOUR)
    (day,) = b.values("day")
    assert (day["start"], day["end"], day["valid"]) == ("2025-02-28T23:00:00Z", "2025-03-01T23:00:00Z", valid)


@pytest.mark.parametrize("day", ["2025-03-30", "2025-10-26"])
def test_the_days_of_summer_time_are_like_any_other(bench, day):
    b = bench()
    b.feed(DAY, start=parse_time(day))
    assert [len(b.values(period)) for period in ("quarter", "hour", "day")] == [96, 24, 1]


def test_noise_around_zero_is_not_clipped_and_large_negatives_are_flagged(bench):
    b, noise = bench(), np.random.default_rng(1).normal(0, 5, 360)
    b.feed(HOUR, lambda t: np.where(t < 3 * QUARTER, noise, -3.4), 5, step=10)
    assert b.ppb("quarter", "no") == pytest.approx([*noise.reshape(4, -1).mean(axis=1)[:3], -3.4], abs=1e-5)
    last = b.values("quarter", "no")[-1]
    assert (last["valid"], "below_range" in last["flags"]) == (False, True)  # the limit is 3.3 x 1.0
    assert b.values("quarter", "no2")[-1]["valid"]
    b.calibrate(-1, 0, 1, repeatability_zero=2.0)
    assert b.values("quarter", "no")[-1]["valid"]


def test_over_range_is_kept_and_flagged_on_every_average(bench):
    b = bench()
    b.feed(DAY, 10, lambda t: np.where(t == 60, 10 + 262, 30))
    for period in ("quarter", "hour", "day"):
        assert "above_range" in b.values(period)[0]["flags"]
        assert "above_range" not in b.values(period, "no")[0]["flags"]
    assert b.ppb("quarter")[0] == pytest.approx((14 * 20 + 262) / 15)


@pytest.mark.parametrize(
    ("state", "flag"),
    [
        (State.SPAN, "check"),
        (State.SERVICE, "maintenance"),
        (State.WARM_UP, "warm_up"),
        (State.FAULT, "analyser_fault"),
        (State.STATUS_UNKNOWN, "status_unknown"),
    ],
)
def test_samples_that_are_not_ambient_air_are_left_out(bench, state, flag):
    b = bench(response_time="30s")
    b.feed(QUARTER, 10, lambda t: np.where(t == 300, 400, 30), lambda t: np.where(t == 300, state.value, 0))
    (quarter,) = b.values("quarter")
    assert (quarter["value_ppb"], quarter["valid"], flag in quarter["flags"]) == (20, True, True)


def test_the_tail_of_span_gas_is_purged_across_the_hour(bench):
    b = bench(response_time="90s")
    b.feed(
        2 * HOUR,
        10,
        lambda t: np.where((t >= 3000) & (t < 3540 + 360), 400, 30),
        lambda t: np.where((t >= 3000) & (t < 3540), State.SPAN.value, 0),
    )
    assert b.ppb("hour") == [20, 20]
    assert b.values("quarter")[4]["capture"] == pytest.approx(10 / 15, abs=1e-5)


def test_a_filter_change_is_conditioned_and_a_flat_signal_is_stuck(bench):
    b = bench()
    b.feed(2 * HOUR)
    b.record(ev.Change(part="filter"), QUARTER)
    assert [quarter["valid"] for quarter in b.values("quarter")[:4]] == [True, False, False, True]
    assert ["stuck" in hour["flags"] for hour in b.values("hour")] == [True, True]


def test_ragged_data_agree_with_pandas(bench):
    b, random = bench(), np.random.default_rng(2)
    t = np.arange(0, 9 * DAY, 60)
    kept = random.random(len(t)) > 0.17
    no = random.gamma(2, 20, len(t))
    nox = no + random.gamma(4, 5, len(t))
    b.feed(9 * DAY, no[kept], nox[kept], keep=lambda _: kept)

    def means(series, rule, least):
        groups = series.resample(rule)
        return groups.mean().where(groups.count() >= least)

    quarters = means(pd.Series((nox - no)[kept], pd.to_datetime(T0 + t[kept], unit="s")), "15min", 12)
    hours = means(quarters, "1h", 3)
    for period, expected in (("quarter", quarters), ("hour", hours), ("day", means(hours, "1D", 18))):
        ours = [value["value_ppb"] if value["valid"] else math.nan for value in b.values(period)]
        assert ours == pytest.approx(list(expected), abs=1e-5, nan_ok=True)
        assert expected.isna().any()


@settings(max_examples=25)
@given(st.lists(st.tuples(st.integers(0, 8), st.integers(-2, 50), st.integers(1, 9)), min_size=1, max_size=7))
def test_revising_what_a_fact_touches_equals_computing_everything(tmp_path_factory, facts):
    with operations(write_config(tmp_path_factory.mktemp("station")), lambda: NOW) as ops:
        b = Bench(ops)
        b.feed(2 * DAY, lambda t: 10 + t % 7, lambda t: 40 + t % 11, step=300)
        events = []
        for kind, hour, size in facts:
            at = hour * HOUR + 100 * size
            span = {"start": T0 + at, "end": T0 + at + size * HOUR}
            if kind == 0:
                events.append(b.calibrate(at, size / 10, 1 + size / 100))
            elif kind == 1:
                events.append(b.convert(at, 100 - size))
            elif kind == 2 and events:
                ops.retract(events.pop(size % len(events)).id)
            else:
                others = [
                    ev.Invalidation(**span),
                    ev.Correction(**span, factor=1.1, uncertainty_percent=size),
                    ev.MaintenanceStarted(),
                    ev.MaintenanceEnded(),
                    ev.Repair(),
                    ev.Swap(),
                    ev.ZeroSpan(verdict="fail" if size % 2 else "pass"),
                ]
                events.append(b.record(others[kind - 2], at))
            ops.refresh()
        assert ops.reprocess("nox1") == []
        whole = derive.compute(ops.store, "nox1", ops.history("nox1"), int(T0), int(T0) + 2 * DAY)
        assert ops.store.values.series("nox1", "hour")["no2"].u == pytest.approx(
            whole["hour"]["no2"].u, nan_ok=True
        )


def test_a_new_utc_offset_moves_the_days_only_by_reprocessing(bench):
    bench().feed(2 * DAY)
    b = bench({"utc_offset": "-02:00"})
    assert [day["start"][11:] for day in b.values("day")] == ["00:00:00Z"] * 2
    b.ops.reprocess("nox1")
    assert [day["start"][11:] for day in b.values("day")] == ["02:00:00Z"] * 3


def test_discarded_samples_leave_their_values_final(bench):
    b = bench({"keep_samples": "30d"})
    b.feed(40 * DAY, step=300)
    before = b.values("day")
    b.ops.discard_old_samples("nox1")
    assert len(b.ops.store.samples.read("nox1", T0, T0 + 5 * DAY, ())) == 0
    assert (b.ops.reprocess("nox1"), b.values("day")) == ([], before)
    with pytest.raises(InputError, match="final"):
        b.record(ev.Invalidation(start=T0, end=T0 + DAY))
