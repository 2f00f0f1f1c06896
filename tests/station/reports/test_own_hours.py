"""A station whose hours are not those of UTC."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from tests.support.importing import Hut, analysers


def imported(tmp_path, cli, kind, hours, offset):
    hut = Hut(tmp_path, cli, f'utc_offset = "{offset}"\n{analysers(kind)}')
    hours.to_csv(tmp_path / "hours.csv", index_label="time")
    assert hut("import", tmp_path / "hours.csv", "--unit", "ug/m3").status == 0
    return hut


def with_a_peak(name, offset, step="h"):
    times = pd.date_range(f"2022-03-01T00:00{offset}", f"2022-04-01T00:00{offset}", freq=step)[:-1]
    hours = pd.Series(np.random.default_rng(5).uniform(20, 130, len(times)).round(1), times, name=name)
    hours.iloc[[0, 200, -1]] = 205, 241.4, 210
    return hours


@pytest.mark.parametrize("span", [["--month", "2022-03"], []])
@pytest.mark.parametrize("offset", ["+05:30", "+05:45", "-03:30"])
def test_exceedances_and_maxima_are_those_of_its_own_hours(tmp_path, cli, offset, span):
    hours = with_a_peak("no2", offset)
    report = imported(tmp_path, cli, "nox", hours, offset)("report", *span, "--json").json
    found = report["pollutants"]["no2"]
    assert (found["hours"], found["valid_hours"], found["valid_days"]) == (744, 744, 31)
    assert found["highest_hour"]["value"] == approx(241.4)
    assert pd.Timestamp(found["highest_hour"]["start"]) == hours.idxmax()
    hourly = next(one for one in report["directives"][0]["limits"] if one["period"] == "hour")
    assert [one["value"] for one in hourly["over"]] == approx([205, 241.4, 210])
    assert [day["no2_highest_hour"] for day in report["days"]] == approx(hours.resample("D").max().tolist())
    assert report["daily_cycle"]["no2"]["all"] == approx(hours.groupby(hours.index.hour).mean().tolist())


def test_so_are_the_days_highest_8_hours_and_the_thresholds(tmp_path, cli):
    hours = with_a_peak("o3", "+05:30")
    report = imported(tmp_path, cli, "o3", hours, "+05:30")("report", "--json").json
    highest = hours.rolling(8, min_periods=6).mean().resample("D").max()
    assert [day["o3_highest_8h"] for day in report["days"]] == approx(highest.tolist())
    episodes = {one["value"]: one["episodes"] for one in report["directives"][0]["thresholds"]}
    assert episodes == {180: 3, 240: 1}


def test_imported_hours_of_utc_stand_for_those_in_which_they_begin(tmp_path, cli):
    report = imported(tmp_path, cli, "nox", with_a_peak("no2", "+00:00"), "+05:30")("report", "--json").json
    found = report["pollutants"]["no2"]
    assert (found["hours"], found["valid_hours"], found["highest_hour"]["value"]) == (744, 744, approx(241.4))


def blended(hut, period):
    """The share of the valid values that have the flag."""
    values = hut.values(period).query("valid")
    return values["flags"].str.contains("blended").mean()


@pytest.mark.parametrize(
    ("clock", "step", "station", "shares", "in_report"),
    [
        ("+05:30", "h", "+05:30", [1, 1, 0], False),
        ("+05:30", "h", "+00:00", [1, 1, 1], True),
        ("+05:45", "30min", "+05:45", [1, 1, 0], False),
        ("+05:30", "30min", "+05:30", [1, 0, 0], False),
        ("+05:30", "15min", "+05:30", [0, 0, 0], False),
    ],
)
def test_what_is_mixed_from_parts_of_means_says_so(tmp_path, cli, clock, step, station, shares, in_report):
    hut = imported(tmp_path, cli, "nox", with_a_peak("no2", clock, step)[:400], station)
    assert [blended(hut, period) for period in ("quarter", "hour", "day")] == shares
    assert ("hides peaks" in " ".join(hut("report", "--json").json["cautions"])) == in_report
    assert ("blended" in hut("import", tmp_path / "hours.csv", "--unit", "ug/m3").err) == shares[1]
