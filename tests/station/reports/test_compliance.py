"""Verdicts, and the statistics that a limit can be set on."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from station.metrology import averages
from station.metrology.flags import Flag
from station.metrology.periods import Series
from tests.support.reporting import HOURS, limits, put_hours, verdicts

HOUR = np.arange(HOURS)


def with_limits(office, tmp_path, *rows):
    table = ", ".join(f"{{ {row} }}" for row in rows)
    (tmp_path / "own.toml").write_text(f'[[directives]]\nid = "x"\nname = "Bylaw"\nlimits = [{table}]')
    return office('limits = "own.toml"')


@pytest.mark.parametrize(
    ("flag", "doubtful", "in_doubt", "otherwise", "hour", "day", "year"),
    [
        (Flag.STUCK, 24, 10, 10, "within", "within", "within"),
        (Flag.STUCK, 24, 250, 10, "not_judged", "within", "within"),
        (Flag.STUCK, 24, 10, 250, "exceeded", "exceeded", "exceeded"),
        (Flag.CHECK_FAILED, 480, 60, 40, "within", "not_judged", "not_judged"),
        (Flag.CHECK_FAILED, 480, 10, 41, "within", "within", "not_judged"),
        (Flag.UNCALIBRATED, 721, 10, 10, "not_judged", "not_judged", "not_judged"),
    ],
)
def test_a_verdict_must_stand_without_the_hours_in_doubt(
    office, flag, doubtful, in_doubt, otherwise, hour, day, year
):
    hut = office()
    put_hours(hut, np.where(doubtful > HOUR, flag.value, 0), np.where(doubtful > HOUR, in_doubt, otherwise))
    found = limits(hut.report("--year", 2022))
    keys = [("2008/50", "no2", "hour"), ("2024/2881", "no2", "day"), ("2008/50", "no2", "year")]
    assert [found[key]["verdict"] for key in keys] == [hour, day, year]
    assert all(f"{doubtful} doubtful hours" in one["because"] for one in found.values() if one["because"])


def test_verified_hours_are_no_longer_in_doubt(office):
    hut = office()
    put_hours(hut, np.full(24, Flag.STUCK.value), 450)
    report = hut.report("--year", 2022)
    alert = report["directives"][0]["thresholds"][0]
    assert (alert["episodes"], alert["verdict"], alert["over"][0]["in_doubt"]) == (1, "not_judged", True)
    assert "Exceeded" not in hut.page("--year", 2022)
    hut("verify", "--from", "2022-01-01", "--to", "2022-01-02")
    report = hut.report("--year", 2022)
    assert verdicts(report)["2008/50", "no2", "hour"] == "exceeded"
    assert report["directives"][0]["thresholds"][0]["verdict"] == "exceeded"


def test_an_episode_across_new_year_counts_once_and_shows_in_both(office):
    hut = office()
    hut.means("2021-12-31T21:00", [30, 450, 450, 460, 450, 30])
    old, new = (hut.report("--year", year)["directives"][0]["thresholds"][0] for year in (2021, 2022))
    episode = {"start": "2021-12-31T22:00:00Z", "hours": 4, "highest": 460}
    assert (old["episodes"], old["over"], old["continued"]) == (1, [episode], None)
    assert (new["episodes"], new["continued"], new["verdict"]) == (0, episode, "exceeded")
    assert "one continued from 31\u00a0Dec" in hut.page("--month", "2022-01")


def test_the_highest_percentile_is_the_19th_highest_hour(office):
    hut = office()
    put_hours(hut, 0 * HOUR, HOUR + 1.0)
    percentiles = hut.report("--year", 2022)["pollutants"]["no2"]["percentiles"]
    assert percentiles == {"50": 4380, "95": 8322, "98": 8585, "99.79": HOURS - 18}


def test_the_8_hour_means_of_huerth(office, tmp_path, shared):
    hourly, daily = (pd.read_csv(shared / f"data/uba_huerth_o3_2014_{k}.csv") for k in ("hourly", "daily"))
    hours = Series.blank(3600 * np.arange(len(hourly)), 0)
    hours.ppb[:], hours.valid[:] = hourly.o3, hourly.o3.notna()
    means = averages.running_8h(hours)
    np.testing.assert_allclose(np.where(means.valid, means.ppb, np.nan), hourly.published_8h_mean[7:], atol=1)

    hut = with_limits(office, tmp_path, 'period = "day-8h", value = 1')
    hut.means("2014", hourly.o3)
    (found,) = limits(hut.report("--from", "2014-01-02")).values()
    published = daily.set_index("date").published_max_8h_mean[1:].dropna()
    assert {day["start"][:10]: day["value"] for day in found["over"]} == approx(dict(published), abs=1)


def test_the_winter_mean_and_aot40(office, tmp_path):
    hut = with_limits(office, tmp_path, 'period = "winter", value = 20', 'period = "aot40", value = 18000')
    times = pd.date_range("2021-09-30", "2023", freq="h", tz="UTC", inclusive="left")
    random = np.random.default_rng(1)
    mass = pd.Series(random.uniform(0, 150, len(times)), times).where(random.random(len(times)) > 0.05)
    put_hours(hut, mass.isna().to_numpy() * Flag.MISSING_DATA.value, mass.to_numpy(), "2021-09-30")
    winter, aot = limits(hut.report("--year", 2022)).values()
    assert (winter["mean"], winter["verdict"]) == (approx(mass["2021-10":"2022-03"].mean()), "exceeded")
    daytime = mass.tz_convert("+01:00")["2022-05":"2022-07"].between_time("08:00", "19:00")
    expected = (daytime - 80).clip(lower=0).sum() * 1104 / daytime.count()
    assert (aot["figure"], aot["verdict"]) == (approx(expected), "within" if expected < 18000 else "exceeded")
    assert f"{expected:,.0f} µg/m³·h" in hut.page("--year", 2022)
    assert [one["figure"] for one in limits(hut.report("--year", 2021)).values()] == [None, None]


def test_a_count_over_several_years(office, tmp_path):
    row = 'period = "day", value = 50, allowed = 25, years = 3'
    hut = with_limits(office, tmp_path, f"{row}, least_years = 1", row)
    for year, days in (("2021", 20), ("2022", 30)):
        put_hours(hut, 0 * HOUR, np.where(24 * days > HOUR, 60, 10), year)
    some, every = hut.report("--year", 2022)["directives"][0]["limits"]
    assert (some["by_year"], some["figure"]) == ({"2020": None, "2021": 20, "2022": 30}, 25)
    assert (some["verdict"], every["verdict"]) == ("within", "not_judged")
    assert every["because"] == "2 of 3 years can be judged, and the mean needs 3"
    assert "30 days over; 25.0 a year" in hut.page("--year", 2022)


def test_a_limit_can_name_its_rounding(office, tmp_path):
    hut = with_limits(office, tmp_path, *(f'period = "hour", value = 5{x}' for x in ("", ", decimals = 1")))
    hut.means("2022", [5.04, 5.05, 5.49, 5.5])
    assert [one["exceedances"] for one in hut.report()["directives"][0]["limits"]] == [1, 3]
