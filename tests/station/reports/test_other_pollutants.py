"""Reports on O3, SO2, CO and particles, against pandas on Marylebone Road's year."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from station.reports.page import page
from tests.support.importing import Hut, analysers


@pytest.fixture
def year(shared):
    path = shared / "data/aurn_marylebone_2022_all_pollutants.csv"
    return pd.read_csv(path, parse_dates=["date"], index_col="date").tz_localize("UTC")


@pytest.fixture
def reported(tmp_path, cli):
    """Imports hours of one kind of analyser, and gives the figures and the page of 2022."""

    def make(kind, hours, settings=""):
        hut = Hut(tmp_path, cli, analysers(kind, **{kind: settings}))
        hours.to_csv(tmp_path / "hours.csv", index_label="time")
        assert hut("import", tmp_path / "hours.csv", "--unit", "ug/m3,co=mg/m3").status == 0
        report = hut("report", "--year", 2022, "--json").json
        return report, page(report)

    return make


def levels(report, directive):
    found = next(one for one in report["directives"] if one["id"] == directive)
    return {(one["pollutant"], one["period"], one["kind"]): one for one in found["limits"]}


def daily(series, how="mean"):
    days = series.resample("D")
    return days.agg(how)[days.count() >= 18]


def test_ozone(reported, year):
    ozone = (year.o3 * 1.5).fillna(40)  # the kerbside has too little, and too many gaps, for a verdict
    report, page = reported("o3", ozone)
    highest = daily(ozone.rolling(8, min_periods=6).mean(), "max")
    daytime = ozone.tz_convert("+01:00").between_time("08:00", "19:00")
    old, new = levels(report, "2008/50"), levels(report, "2024/2881")
    target = old["o3", "day-8h", "target"]
    assert target["by_year"] == {"2020": None, "2021": None, "2022": (highest >= 120.5).sum()}
    assert target["verdict"] == ("exceeded" if (highest >= 120.5).sum() > 25 else "within")
    assert new["o3", "day-8h", "long-term"]["exceedances"] == (highest >= 100.5).sum() > 3
    aot40 = (daytime - 80).clip(lower=0)
    assert old["o3", "aot40", "long-term"]["figure"] == approx(aot40["2022-05":"2022-07"].sum())
    assert old["o3", "aot40", "target"]["because"] == "1 of 5 years can be judged, and the mean needs 3"
    forest, somo35 = (one["figure"] for one in report["directives"][0]["indicators"])
    assert forest == approx(aot40["2022-04":"2022-09"].sum())
    assert somo35 == approx((highest - 70).clip(lower=0).mean() * 365)
    assert report["pollutants"]["o3"]["highest_8h"]["value"] == approx(highest.max())
    assert report["unconfirmed"] == ["limits", "overdue", "performance"]
    assert "The defaults for O₃ are unconfirmed" in page
    assert [word for word in ("NO₂", "NOx", "Chemilum", "Converter") if word in page] == []


def test_the_winter_of_so2_begins_in_the_year_before(reported):
    times = pd.date_range("2021-10", "2023", freq="h", tz="UTC", inclusive="left")
    so2 = pd.Series(np.where(times.year == 2021, 40.0, 4.0) + times.hour / 10, times, name="so2")
    report, page = reported("so2", so2)
    found = levels(report, "2008/50")
    winter, annual = found["so2", "winter", "limit"], found["so2", "year", "limit"]
    assert (winter["mean"], winter["verdict"]) == (approx(so2[:"2022-03"].mean()), "exceeded")
    assert (annual["mean"], annual["verdict"]) == (approx(5.15), "within")
    assert report["uncertainty"]["annual"]["level_ppb"] == approx(20 / 2.66, abs=1e-4)
    assert "converter" not in report["uncertainty"]["hourly"]["components"]
    assert "NO₂" not in page


def test_co_is_in_milligrams(reported, year):
    co = year.co["2022-01"].fillna(0.3)
    co["2022-01-10 06:00":"2022-01-10 13:00"] = 10.4 + np.arange(8) / 10
    report, page = reported("co", co)
    limit = levels(report, "2008/50")["co", "day-8h", "limit"]
    assert (limit["verdict"], limit["over"]) == (
        "exceeded",
        [{"start": "2022-01-10T00:00:00Z", "value": 10.75}],
    )
    assert (report["unit"], "10 mg/m³" in page, "µg/m³" in page) == ("mg/m3", True, False)
    objectives = report["uncertainty"]["objectives"]
    assert [(one["limit"], one["objective_percent"]) for one in objectives] == [(10, 15), (10, 10), (4, 15)]


def test_particles_have_the_uncertainty_that_is_stated_or_say_that_they_have_none(reported, year):
    report, page = reported("pm", year[["pm10", "pm2.5"]], "pm10 = { uncertainty_percent = 22 }")
    new = levels(report, "2024/2881")
    assert new["pm10", "day", "limit"]["exceedances"] == (daily(year.pm10) >= 45.5).sum() > 0
    assert new["pm25", "day", "limit"]["exceedances"] == (daily(year["pm2.5"]) >= 25.5).sum() > 0
    assert report["pollutants"]["pm25"]["uncertainty"] is None
    assert "no uncertainty for PM2.5, since none is stated" in page
    meets = [
        (one["pollutant"], one["objective_percent"], one["meets"])
        for one in report["uncertainty"]["objectives"]
    ]
    assert {("pm10", 25, True), ("pm10", 20, False), ("pm25", 25, None)} <= set(meets)
    assert [word for word in ("NO₂", "kPa", "Annex", "no check or calibration") if word in page] == []


def test_suitability_is_evaluated_for_nox_alone(tmp_path, cli):
    result = Hut(tmp_path, cli, analysers("o3"))("report", "--suitability", "--json")
    assert (result.status, "EN 14625" in result.err) == (2, True)
