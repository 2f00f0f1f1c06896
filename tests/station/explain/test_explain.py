"""The printed sums are redone here from their own text, and must end at the exported value."""

import math
import re

import numpy as np
import pytest
from pytest import approx

from simulators import AnalyserSettings, KerbsideAir
from station.daemon.context import Pace
from station.explain import explain
from station.times import parse_time
from tests.support.keeping import DAY_1, Kept, calibration
from tests.support.rig import T0, operations, rig

AT = "2025-03-01T10:20Z"
NUMBER = r"-?\d+(?:\.\d+)?"
TWO = [calibration("2025-03-01T00:00Z", 1, 404), calibration("2025-03-02T00:00Z", -1, 388)]
FIGURES = "--factor 1.1 --offset -2 --uncertainty 3 --offset-uncertainty 1"
CORRECT = f"correct {FIGURES} --reason x --to 2025-03-01T13:00Z"
SERVICE = "maintenance start --at 2025-03-01T10:{}Z --until 2025-03-01T10:{}Z"
CASES = {
    "as read": [],
    "one calibration": TWO[:1],
    "interpolated": TWO,
    "a steep slope": [calibration("2025-03-01T10:00Z"), calibration("2025-03-01T11:00Z", 3, 480)],
    "a calibration within": [*TWO, calibration("2025-03-01T10:22Z", 2, 410)],
    "a repair": [*TWO, "record repair --at 2025-03-01T10:25Z"],
    "a swap": [*TWO, "record swap --at 2025-03-01T10:25Z"],
    "converter tests": [
        f"record converter --at 2025-03-01T{t}Z --efficiency {e}" for t, e in (("01:00", 99), ("10:21", 96))
    ],
    "corrections": [
        *TWO,
        "record converter --at 2025-03-01 --efficiency 96",
        *(
            f"{CORRECT} --from 2025-03-01T10:{t}Z --channel {c}"
            for t, c in ((10, "both"), (18, "no2"), (22, "no"), (26, "nox"))
        ),
    ],
    "a quarter lost": [*TWO, SERVICE.format("02", "18")],
    "an hour lost": [SERVICE.format("20", "50")],
}


def log(hut, step="1min", count=14 * 60, start=DAY_1):
    """Plumes, with NO near zero between them and a few readings lost."""
    random = np.random.default_rng(1)
    no = np.round(random.exponential(1, count) ** 2 * 30 - 0.3, 2)
    nox = np.round(no + random.uniform(5, 40, count), 2)
    no[7::41] = nox[7::41] = np.nan
    hut.take(start, count, step, no=no, nox=nox)
    return no, nox


def redo(found):
    """Work out each printed sum, and see that each result goes into a later one."""
    sums = []
    for line in found["arithmetic"]:
        bare = re.sub(r" (ppb|measurement|missing data)", "", line)
        if match := re.search(rf"(?:= |: )((?:[-+x/^()\d. ]|sqrt)+) = ({NUMBER})", bare):
            worked = eval(match[1].replace(" x ", " * ").replace("^", "**"), {"sqrt": math.sqrt})
            assert worked == approx(float(match[2]), abs=1e-3), line
            sums.append((match[1], match[2]))
        elif match := re.search(rf"(?:=|mean of) ({NUMBER}) ppb", line):
            sums.append(("", match[1]))
    *chain, (_, value), (_, uncertainty) = sums
    assert float(value) == approx(found["value"]["value"], abs=1.1e-3)
    assert float(uncertainty) == approx(found["value"]["uncertainty"], abs=1.1e-3)
    assert float(chain[-1][1]) == approx(found["value"]["value_ppb"], abs=6e-4)
    for n, (_, result) in enumerate(chain):
        later = [float(x) for text, _ in sums[n + 1 :] for x in re.findall(NUMBER, text)]
        assert any(abs(x - float(result)) < 1.5e-4 for x in later), f"{result} leads nowhere"
    shares = [component["share"] for component in found["budget"]["components"]]
    assert shares == sorted(shares, reverse=True)
    assert sum(shares) == approx(1)
    assert 2 * math.hypot(*(c["u"] for c in found["budget"]["components"])) == approx(
        float(uncertainty), abs=1e-3
    )
    assert found["notes"] == []


def redo_all(hut, periods, at=AT):
    with hut.operations() as ops:
        for period in periods:
            for pollutant in ("no", "no2", "nox"):
                redo(explain(ops, None, pollutant, period, parse_time(at)))


@pytest.fixture
def hut(tmp_path, cli):
    return Kept(tmp_path, cli)


@pytest.mark.parametrize("case", CASES)
def test_the_sums_end_at_the_stored_value(hut, case):
    log(hut)
    for line in CASES[case]:
        hut.do(line)
    redo_all(hut, ("quarter", "hour", "day", "year"))


@pytest.mark.parametrize(
    ("keys", "station"),
    [
        ('uncertainty = "en14211"', ""),
        ('adjustment = "step"\nstrict_capture = true', ""),
        ("", 'utc_offset = "+05:30"'),
        ('performance = "{shared}/performance-example.toml"', 'utc_offset = "-03:00"'),
    ],
)
def test_under_other_settings_too(hut, shared, keys, station):
    hut.configure(keys.format(shared=shared), station)
    log(hut)
    for line in CASES["corrections"][:4]:
        hut.do(line)
    redo_all(hut, ("quarter", "hour", "day", "year"))


@pytest.mark.parametrize(("step", "period"), [("15min", "quarter"), ("1h", "hour")])
def test_imported_means_are_shown_as_delivered_and_then_corrected(hut, step, period):
    no, nox = log(hut, step, 96)
    hut.do(TWO[0])
    found = hut.do(f"explain no2 {period} {AT}")
    assert found["value"]["value_ppb"] == approx((nox - no)[41 if period == "quarter" else 10], abs=1e-3)
    assert (found["imported_means"], found["calibrations"]) == (1, [])
    for minute, channel in ((20, "both"), (25, "no2")):
        hut.do(f"{CORRECT} --from 2025-03-01T10:{minute}Z --channel {channel}")
    redo_all(hut, {period, "hour", "day", "year"})


def test_readings_without_both_channels_are_explained(hut):
    hut.take(DAY_1, 720, no2=np.resize([20.0, 21, 25], 720))
    hut.do(f"{CORRECT} --from 2025-03-01T10:20Z")
    for period in ("quarter", "hour"):
        redo(hut.do(f"explain no2 {period} {AT}"))
    assert hut.do(f"explain no {AT}")["arithmetic"] == ["Nothing valid was measured, so there is no value."]


def test_each_sample_is_used_or_has_a_reason(hut):
    no, nox = log(hut)
    applied = [hut.do(line)["id"] for line in (TWO[0], "record converter --at 2025-03-01 --efficiency 98")]
    hut.do(SERVICE.format("02", "10"))
    hut.do("invalidate --from 2025-03-01T10:58Z --to 2025-03-01T11:30Z --reason smoke")
    found = hut.do("explain --pollutant no2 --period hour --at 2025-03-01T10:00Z --samples")
    samples = found["samples"]
    reasons = {one["reason"]: one["count"] for one in samples["left_out"]}
    assert reasons == {"maintenance": 8, "invalid_quarter": 7, "invalidated": 2}
    assert (samples["total"], samples["used"]) == (59, 42)  # the logger has none for 10:22
    assert [e["id"] for e in found["calibrations"] + found["converter_tests"]] == applied
    assert [event["flags"] for event in found["events"]] == [["maintenance"], ["invalidated"]]
    no2 = (nox - no) / (403 / 400) / 0.98
    used = [one["ppb"] for one in samples["readings"] if not one["left_out"]]
    assert used == approx(no2[615:658][~np.isnan(no2[615:658])])
    quarters = [np.nanmean(no2[a:b]) for a, b in ((615, 630), (630, 645), (645, 658))]
    assert found["value"]["value_ppb"] == approx(np.mean(quarters), abs=1e-3)
    assert [revision["revision"] for revision in found["revisions"]] == [1, 2, 3, 4, 5]

    text = hut.run("explain no2 hour 2025-03-01T10:00Z --samples").out
    for part in ("42 used of 59", "8 left out as maintenance", "smoke", "Uncertainty budget", "Revisions"):
        assert part in text
    assert hut.do(f"explain no {AT}")["converter_tests"] == []
    day = hut.do("explain day 2025-03-01")["samples"]
    assert day["total"] == np.isfinite(no).sum() == day["used"] + sum(one["count"] for one in day["left_out"])


def test_a_stored_value_that_the_facts_do_not_give_is_pointed_out(hut):
    log(hut)
    with hut.operations() as ops, ops.store.writing():
        ops.store.db.run("UPDATE value SET ppb = ppb + 0.01")
    assert "not the stored value" in hut.do(f"explain {AT}")["notes"][0]


def test_a_date_names_the_stations_own_day(hut):
    hut.configure(station='utc_offset = "-03:00"')
    log(hut)
    assert hut.do("explain day 2025-03-01")["value"]["start"] == "2025-03-01T03:00:00Z"
    assert "NO2 of nox1, the year from 2025-01-01T03:00:00Z" in hut.run("explain year 2025").out


def test_what_cannot_be_explained_is_refused_with_the_choices(hut):
    assert "no hour value yet" in hut.run("explain").err
    log(hut)
    for line, cure in {
        "explain 2020-01-01": "choose a time within them",
        "explain --pollutant o3": "no, no2, nox",
        "explain --period hours": "Did you mean 'hour'",
        "explain no2 week": "cannot place 'week'",
        "explain --at 1.3.2025": "Write it like",
    }.items():
        result = hut.run(line)
        assert (result.status, cure in result.err) == (2, True), line


async def test_a_polled_hour_with_a_front_panel_span_a_fault_and_a_clock_step(tmp_path):
    keys = {"poll_interval": 30, "response_time": 30}
    async with rig(tmp_path, keys, air=KerbsideAir(seed=1), settings=AnalyserSettings(), start=T0 - 1) as hut:
        async with hut.running(pace=Pace(flush_s=300)):
            for change, seconds in (
                (lambda: None, 300),
                (lambda: hut.model.set_valve("span"), 60),
                (lambda: hut.model.set_valve("sample"), 840),
                (lambda: hut.model.set_condition("no-flow"), 90),
                (lambda: hut.model.set_condition("no-flow", False), 1000),
                (lambda: hut.clock.step(-120), 1500),
            ):
                change()
                await hut.clock.advance(seconds)
        with operations(hut.path) as ops:
            found = explain(ops, None, "no2", "hour", T0)
    redo(found)
    reasons = {one["reason"]: one["count"] for one in found["samples"]["left_out"]}
    assert reasons.pop("doubled") in (3, 4)  # the poll that was already waiting may come late
    assert reasons == {"check": 2, "purge": 4, "analyser_fault": 3}
    assert found["samples"]["used"] == 120 - 9


def test_a_quarter_below_the_detection_limit_shows_its_limit(hut):
    hut.take(DAY_1, 720, no=np.resize([30.0, 31], 720), nox=np.resize([20.0, 21], 720))
    found = hut.do(f"explain quarter {AT}")
    redo(found)
    assert "below_range" in found["flags"]
    assert any("unless it is below -3.30 ppb" in line for line in found["arithmetic"])
