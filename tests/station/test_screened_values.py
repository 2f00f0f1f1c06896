"""Screening through the store and the commands: faults that flag backwards in time, and those that last."""

import math

import numpy as np
import pytest

from station import derive
from station.metrology.flags import Flag
from station.metrology.quarters import quarters
from station.metrology.samples import Samples, State
from station.metrology.units import DAY, POLLUTANTS, QUARTER
from tests.support.keeping import DAY_1, Kept
from tests.support.rig import T0, operations, write_config

STEP_S = 120


def faulty(seed, days):
    """Wandering air with a check every 23 hours, and faults of any length that may overlap."""
    chance, count = np.random.default_rng(seed), days * DAY // STEP_S
    level = chance.choice([3, 20, 60]) * np.exp(np.cumsum(chance.normal(0, 0.01, count)))
    inlet, state = np.array([0.4 * level, level]), np.zeros(count, int)
    checks = range(100, count - 10, 23 * 30)

    def spans(how_many, starts=range(count)):
        return [
            slice(i, i + int(3 * (count / 3) ** chance.random())) for i in chance.choice(starts, how_many)
        ]

    for span in spans(1, checks):
        inlet[:, span] = chance.choice([0, 400])
    for i in checks:
        inlet[:, i : i + 5], inlet[:, i + 5 : i + 10], state[i : i + 10] = 0, 400, State.CHECK
    shown, kept = inlet + chance.normal(0, 0.15, inlet.shape), np.ones(count, bool)
    for span, kind in zip(spans(6), chance.permutation(7), strict=False):
        if kind < 4:
            shown[:, span] *= np.array([[[0.001]], [[1000]], [[0]], [[0], [1]]][kind])
        elif kind < 6:
            shown[: kind - 3, span] = shown[: kind - 3, span.start, None]
        else:
            kept[span.start : min(span.stop, span.start + 900)] = False
    return Samples.of((T0 + np.arange(count) * STEP_S) * 1000, STEP_S * 1000, *shown, state=state)[kept]


def assert_as_from_scratch(ops, samples, end):
    """Against all the samples at once, with no choice of how many to read."""
    stored = ops.store.values.series("nox1", "quarter", T0, end)
    whole = quarters(samples.between(T0, end), ops.history("nox1"), int(T0), int(end))
    for pollutant in POLLUTANTS:
        expected = whole[pollutant][((stored[pollutant].start - T0) // QUARTER).astype(int)]
        assert stored[pollutant].flags.tolist() == expected.flags.tolist()
        np.testing.assert_allclose(stored[pollutant].ppb, expected.ppb, atol=1e-5)
    return np.bitwise_or.reduce(stored["no2"].flags)


def step_by_step(folder, seed, days, strides):
    samples, now, chance = faulty(seed, days), T0, np.random.default_rng(seed)
    with operations(write_config(folder), lambda: now) as ops:
        ops.adopt_settings("nox1", [])
        ops.store.samples.add("nox1", 0, samples)
        ops.store.progress.cover("nox1", T0, T0 + days * DAY)
        while now < T0 + days * DAY:
            now = min(now + QUARTER * int(chance.choice(strides)), T0 + days * DAY)
            derive.close(ops.store, "nox1", now)
            ops.refresh()
        return assert_as_from_scratch(ops, samples, now)


@pytest.mark.parametrize(("seed", "days"), [(1, 1), (2, 2), (5, 20)])
def test_values_made_step_by_step_are_those_made_at_once(tmp_path, seed, days):
    assert step_by_step(tmp_path, seed, days, [1, 2, 11] if days < 20 else [1, 300]) >> 22


@pytest.mark.parametrize(
    ("no", "no2", "flag"),
    [(210, 15, Flag.GAS_ON), (0.1, 50, Flag.UNUSUAL_LEVEL), (0.4, 0, Flag.UNUSUAL_LEVEL)],
    ids=["half span gas", "no NO", "no signal"],
)
def test_a_fault_in_wandering_air_is_remembered_for_days(tmp_path, no, no2, flag):
    minutes = np.arange(2 * DAY // STEP_S) * STEP_S / 60
    air, state = np.array([[20.0], [50.0]]).repeat(len(minutes), axis=1), np.zeros(len(minutes), int)
    air[:, 50:60], state[50:60] = 400, State.CHECK
    began = 60 if flag is Flag.GAS_ON else 100
    air[:, began:] = np.outer([no, no + no2], 1 + 0.4 * np.sin(np.arange(len(minutes) - began) / 20) ** 2)
    air += np.random.default_rng(1).normal(0, 0.1, air.shape)
    samples = Samples.of((T0 + minutes * 60) * 1000, STEP_S * 1000, *air, state=state)
    with operations(write_config(tmp_path), lambda: T0 + 2 * DAY) as ops:
        ops.adopt_settings("nox1", [])
        ops.store.samples.add("nox1", 0, samples)
        ops.store.progress.cover("nox1", T0, T0 + 2 * DAY)
        for end in (T0 + DAY, T0 + 2 * DAY):
            derive.close(ops.store, "nox1", end)
            ops.refresh()
        assert_as_from_scratch(ops, samples, end)
        assert ops.store.values.series("nox1", "quarter", T0, end)["no2"].flags[-1] & flag


@pytest.fixture
def hut(tmp_path, cli):
    return Kept(tmp_path, cli)


def air(count, scale=1):
    noise = np.random.default_rng(count).normal(0, 0.15, (2, count))
    return {"no": (20 + noise[0]) * scale, "nox": (50 + noise[1]) * scale}


def test_a_unit_stays_changed_over_days_and_files_whatever_their_order(hut):
    hut.take("2025-03-01T02:00", 1440, "5min", name="later.csv", **air(1440, 0.001))
    assert hut.hours().valid.all()
    earlier = hut.take(DAY_1, 24, "5min", **air(24))
    hours = hut.hours()
    assert hours.valid.tolist() == [True] * 2 + [False] * 120
    assert hours["flags"][2:].str.contains("unit_changed").all()
    hut.do(f"retract {earlier['event']}")
    assert hut.hours()["flags"][2:].str.contains("unusual_level").all()


def test_a_later_file_shows_when_the_signal_froze(hut):
    hut.take(DAY_1, 30, no=20, nox=130)
    assert not hut.values("quarter")["flags"].str.contains("stuck").any()
    hut.take("2025-03-01T00:30", 90, name="later.csv", no=20, nox=130)
    assert hut.values("quarter")["flags"].str.contains("stuck").all()


def test_explain_names_the_rule_and_an_operator_overrules_it(hut):
    readings = air(120)
    no2 = np.where(np.arange(120) < 90, readings["nox"] - readings["no"], 22)
    hut.take(DAY_1, 120, no2=no2, **readings)
    assert hut.hours().valid.tolist() == [True, False]
    assert "did not add up to its NOx" in hut.run("explain --at 2025-03-01T01:00").out

    span = "--from 2025-03-01T01:00 --to 2025-03-01T02:00 --reason 'the NO2 column is at fault'"
    refused = hut.run(f"overrule {span} --rule inconsistant")
    assert (refused.status, "inconsistent" in refused.err) == (2, True)
    entry = hut.do(f"overrule {span} --rule inconsistent")
    hour = hut.hours().iloc[1]
    assert (hour.valid, "overruled" in hour["flags"]) == (True, True)
    assert math.isclose(hour.value_ppb, 30, abs_tol=0.1)
    hut.do(f"retract {entry['id']}")
    assert hut.hours().valid.tolist() == [True, False]


def test_an_imported_mean_that_is_a_code_is_left_out(hut):
    hut.take(DAY_1, 4, "1h", no=[20, 3276.7, 21, 22], nox=[50, 3276.7, 52, 53])
    assert hut.hours().valid.tolist() == [True, False, True, True]
    assert "impossible" in hut.hours()["flags"].iloc[1]
