"""Each rule on samples whose faults are known by construction, and on real air."""

import numpy as np
import pandas as pd
import pytest

from station.metrology import events as ev
from station.metrology._screening import screen
from station.metrology.flags import EXCLUSIONS, flag_names
from station.metrology.history import History
from station.metrology.rules import Method
from station.metrology.samples import Samples, State

MINUTES = np.arange(360)


class Air:
    """Six hours of minutes: 20 ppb of NO and 50 of NOx, with noise."""

    def __init__(self, no=20.0, nox=50.0):
        self.noise = np.random.default_rng(1).normal(0, 0.15, (2, len(MINUTES)))
        self.no, self.nox = self.noise + np.array([[no], [nox]])
        self.no2, self.state = np.full(len(MINUTES), np.nan), np.zeros(len(MINUTES), int)

    def put(self, start, end, no=None, nox=None, state=None, noisy=False):
        for column, value, noise in zip((self.no, self.nox), (no, nox), self.noise, strict=True):
            if value is not None:
                column[start:end] = value + noisy * noise[start:end]
        if state is not None:
            self.state[start:end] = state
        return self

    def scale(self, start, end, factor):
        return self.put(start, end, self.no[start:end] * factor, self.nox[start:end] * factor)

    def check(self, start=40, span=(700, 700)):
        self.put(start, start + 10, 0, 0, State.ZERO, True)
        return self.put(start + 10, start + 20, *span, State.SPAN, True)

    def found(self, *facts, **keys):
        """The first minute of each flag and the one after its last, which must have no gap between."""
        facts = (ev.Settings(method=Method(response_time=30, **keys)), *facts)
        history = History(ev.Event(n, "a", 0, 0, "", fact) for n, fact in enumerate(facts, 1))
        samples = Samples.of(MINUTES * 60_000, 60_000, self.no, self.nox, self.no2, state=self.state)
        minutes = {}
        for minute, bits in enumerate(screen(samples, history).tolist()):
            for name in flag_names(bits & EXCLUSIONS or bits):
                minutes.setdefault(name, []).append(minute)
        return {name: (m[0], m[-1] + 1) if len(m) == m[-1] + 1 - m[0] else m for name, m in minutes.items()}


def own_no2(value):
    air = Air()
    air.no2[100:130] = value
    return air


def in_mass_units():
    air = Air(1.5, 10)
    air.no2[100:200] = (air.nox - air.no)[100:200] * 1.912
    return air.put(100, 200, air.no[100:200] * 1.247, air.nox[100:200] * 1.912)


def tail(air, seconds=78):
    """400 ppb of NO2 leave a slow analyser."""
    left = np.exp(-(MINUTES[60:] - 59.5) * 60 / seconds)
    return air.put(60, 360, air.no[60:] * (1 - left), air.nox[60:] * (1 - left) + 400 * left)


FAULTS = {
    "a code": (Air().put(100, 110, -3276.8, -3276.8), "impossible", (100, 110)),
    "a code in one channel": (Air().put(100, 101, nox=3276.7), "impossible", (100, 101)),
    "nines in both": (Air().put(100, 105, 999.9, 999.9), "impossible", (100, 105)),
    "a gateway's zeros": (Air().put(100, 120, 0, 0), "zeros", (100, 120)),
    "zeros from the start": (Air().put(0, 20, 0, 0), "zeros", (0, 20)),
    "zeros after an alarm": (
        Air(0.5, 1.5).put(90, 100, state=State.FAULT).put(100, 108, 0, 0),
        "recovering",
        (100, 108),
    ),
    "a wrong sum": (own_no2(25), "inconsistent", (100, 130)),
    "ug/m3 at night": (in_mass_units(), "inconsistent", (100, 200)),
    "NOx-only mode": (Air().put(100, 300, no=0), "dead_channel", (100, 300)),
    "no NOx": (Air().put(0, 3, nox=0), "dead_channel", (0, 3)),
    "ppm": (Air().scale(100, 300, 0.001), "unit_changed", (100, 300)),
    "ppm at a busy kerb": (Air(500, 700).scale(100, 300, 0.001), "unit_changed", (100, 300)),
    "a thousandfold": (Air(1, 4).scale(100, 300, 1000), "unit_changed", (100, 300)),
    "a thousandfold for a moment": (Air(1, 4).scale(100, 102, 1000), "unit_changed", (100, 102)),
    "ppm from the start": (Air().scale(0, 360, 0.001), "unusual_level", (0, 360)),
    "frozen": (Air().put(100, 220, 20, 130), "stuck", (100, 220)),
    "frozen briefly": (Air().put(100, 115, 20, 130), "stuck", (100, 115)),
    "frozen from the start": (Air().put(0, 70, 20, 130), "stuck", (0, 70)),
    "NO frozen": (Air().put(0, 200, no=20), "stuck", (0, 200)),
    "no NO from the start": (Air().put(0, 200, no=0), "stuck", (0, 200)),
    "both channels read NOx": (Air().put(100, 200, 50, noisy=True), "unusual_level", (100, 200)),
    "a cylinder by hand": (Air().put(100, 130, 400, 404, noisy=True), "unusual_level", (100, 130)),
    "only an offset": (Air().put(100, 300, 0.4, 0.4, noisy=True), "unusual_level", (100, 300)),
    "NO only noise": (Air().put(100, 300, no=0.1, noisy=True), "unusual_level", (100, 300)),
    "NO only noise as a plume ends": (
        Air().put(99, 100, 60, 100).put(100, 300, no=0.1, noisy=True),
        "unusual_level",
        (100, 300),
    ),
    "swapped": (Air().put(100, 200, 50, 20, noisy=True), "swapped", (100, 200)),
}


@pytest.mark.parametrize(("air", "rule", "span"), FAULTS.values(), ids=FAULTS)
def test_a_fault_is_flagged_for_its_whole_time_unless_its_rule_is_off_or_overruled(air, rule, span):
    assert air.found() == {rule: span}
    assert rule not in air.found(screening={"off": [rule]})
    assert rule not in air.found(ev.Overruling(start=0, end=21_600, rules=[rule]))
    assert air.found(ev.Overruling(start=0, end=21_600, rules=["gas_on"])) == {rule: span}


def test_an_overruling_holds_for_its_span_and_leaves_its_mark():
    found = Air().scale(100, 110, 0.001).found(ev.Overruling(start=0, end=6300))
    assert found == {"overruled": (100, 105), "unit_changed": (105, 110)}


def test_a_longer_stuck_after_is_respected():
    assert Air().put(100, 220, 20, 130).found(stuck_after="3h") == {}


def test_garbage_does_not_end_a_wrong_unit():
    found = Air().scale(100, 300, 0.001).put(150, 151, 1e6, 1e6).found()
    assert found == {"unit_changed": (100, 300), "impossible": (150, 151)}


@pytest.mark.parametrize("gas", [(700, 700), (0, 0)], ids=["span", "zero"])
def test_a_valve_that_sticks_is_gas_on_after_a_quarter_of_an_hour(gas):
    air = Air().check().put(60, 200, *gas, noisy=True).put(120, 121, 300, 300)
    assert air.found() == {"purge": (60, 75), "gas_on": (75, 201)}


@pytest.mark.parametrize("share", [0.1, 0.5, 0.9])
def test_a_valve_that_half_closes_is_gas_on_through_the_next_check(share):
    no, nox = ((1 - share) * ppb + share * 700 for ppb in (20, 50))
    found = Air().check().put(60, 300, no, nox, noisy=True).check(200).found()
    assert found["gas_on"] == [*range(75, 200), *range(220, 301)]
    assert found["purge"] == [*range(60, 75), 220, 221]


def test_it_is_still_gas_after_the_next_check():
    found = Air().check().put(60, 360, 700, 700, noisy=True).check(200).found()
    assert found["gas_on"] == [*range(75, 200), *range(220, 360)]


@pytest.mark.parametrize("seconds", [78, 200])
def test_the_purge_lasts_as_long_as_the_tail(seconds):
    air = tail(Air().check(span=(0, 400)), seconds)
    ((start, end),) = air.found().values()
    assert start == 60
    assert abs(air.nox[end : end + 15].mean() - 50) < 0.6
    assert air.nox[end - 3] > 50.5
    assert air.found(screening={"off": ["tail"]}) == {"purge": (60, 62)}


@pytest.mark.parametrize("span", [(700, 700), (0, 400)])
@pytest.mark.parametrize("episode", [(20, 270), (300, 550), (650, 900), (150, 400)])
def test_an_episode_just_after_a_check_is_air(span, episode):
    assert Air().check(span=span).put(60, 360, *episode, noisy=True).found() == {"purge": (60, 62)}


def test_an_episode_of_other_air_is_no_mixture_with_the_gas():
    assert Air(1, 90).check().put(60, 360, 70, 100, noisy=True).found() == {"purge": (60, 62)}


def test_an_episode_that_clears_is_no_tail():
    clearing = np.linspace(1, 0, 120)
    air = Air().check().put(60, 180, 20 + 300 * clearing, 50 + 450 * clearing, noisy=True)
    assert air.found() == {"purge": (60, 62)}


def test_a_check_that_got_no_gas_hides_no_air():
    assert Air(200, 300).put(40, 60, state=State.SPAN).found() == {"purge": (60, 62)}


@pytest.mark.parametrize(("gas", "size"), [("o3", 1), ("so2", 1), ("co", 20)])
def test_a_single_gas_is_doubted_when_it_collapses_or_a_check_leaves_it_raised(gas, size):
    def doubted(air):
        return air.scale(0, 360, size).found(measures=gas).get("unusual_level")

    assert doubted(Air(30).put(100, 200, 0.4, noisy=True)) == (None if gas == "so2" else (100, 200))
    assert doubted(Air(30).check(span=(200, 200)).put(60, 200, 115, noisy=True)) == (62, 200)
    fading = Air(30).put(100, 110, np.linspace(30, 0.4, 10)).put(110, 200, 0.4, noisy=True)
    assert doubted(fading) is None
    assert doubted(Air(90).check(span=(200, 200)).put(60, 200, 115, noisy=True)) is None
    assert doubted(Air(30).check(span=(200, 200)).put(90, 200, 115, noisy=True)) is None


def test_clean_air_after_a_thousandfold_so2_is_not_taken_for_thousandths():
    assert Air(1.4).put(100, 190, 1400).put(190, 200, 950, noisy=True).found(
        measures="so2", screening={"off": ["stuck"]}
    ) == {"unit_changed": (100, 200)}


def rounded(air):
    return air.put(0, 360, np.round(air.no), np.round(air.nox))


ODD_AIR = {
    "noise about zero": Air(0, 0),
    "a plume in clean air": Air(0.1, 0.6).put(100, 103, 300, 400, noisy=True),
    "whole numbers that sink to zero": rounded(Air(0, 0.4).put(0, 10, 1, 2).put(10, 18, 0, 0)),
    "no NO all night": Air(3, 25)
    .put(100, 360, 0, 22 + np.sin(MINUTES[100:]))
    .put(70, 100, no=MINUTES[:30] % 2),
    "air that clears over an hour": Air(0.1, 0.5).put(0, 60, *np.geomspace((20, 50), (0.1, 0.5), 60).T),
    "ozone that takes the NO": Air(0.1, 30).put(0, 20, no=np.geomspace(20, 0.1, 20)),
    "a wind that turns": Air().put(100, 360, 0.3, 12, noisy=True),
    "a reading of 999": Air(700, 990).put(100, 101, nox=999),
    "an own NO2 that lags": own_no2(30 + 9 * np.sin(MINUTES[:30])),
}


@pytest.mark.parametrize("air", ODD_AIR.values(), ids=ODD_AIR)
def test_odd_air_is_air(air):
    assert air.found() == {}


@pytest.mark.parametrize(
    ("name", "columns", "per_ppb"),
    [
        ("jrc_ispra_refdata_1min.csv", ("Ref.NO", "Ref.NOx"), (1, 1)),
        ("aurn_marylebone_hourly_2022.csv", ("no", "nox"), (1.247, 1.912)),
        ("openair_marylebone_hourly_1998_ppb.csv", ("no", "nox"), (1, 1)),
    ],
)
@pytest.mark.parametrize("decimals", [6, 0])
def test_no_real_reading_is_left_out(shared, name, columns, per_ppb, decimals):
    """Hours are taken for minutes, which makes their steps far more abrupt than any analyser's."""
    table = pd.read_csv(shared / "data" / name)
    table = table if "no" in table or "Ref.NO" in table else table.assign(no=table.nox - table.no2)
    no, nox = (table[list(columns)].dropna() / list(per_ppb)).round(decimals).to_numpy().T
    flags = screen(Samples.of(np.arange(len(no)) * 60_000, 60_000, no, nox), History([]))
    assert len(flags) > 3000
    assert not (flags & EXCLUSIONS).any()
    assert decimals == 0 or not flags.any()
