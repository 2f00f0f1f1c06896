"""Real files, through the commands, against published figures and pandas."""

import numpy as np
import pandas as pd
import pytest

from tests.support.importing import Hut


@pytest.fixture
def hut(tmp_path, cli):
    return Hut(tmp_path, cli)


def frame(path):
    return pd.read_csv(path, parse_dates=["date"], index_col="date").tz_localize("UTC")


def assert_same(values, expected, column):
    valid, expected = values[values.valid], expected.dropna()
    assert valid.index.tolist() == expected.index.tolist()
    np.testing.assert_allclose(valid[column], expected, atol=1e-5)


def mean_of(parts, period, least):
    groups = parts.resample(period)
    return groups.mean().where(groups.count() >= least)


def test_ispra_minutes(hut, shared):
    path = shared / "data/jrc_ispra_refdata_1min.csv"
    result = hut("import", path, "--unit", "ppb")
    assert "'Ref.NO2' disagrees with NOx - NO" in result.err
    first = [hut.values("hour", pollutant).value["2020-01-18 00:00Z"] for pollutant in ("no", "no2", "nox")]
    assert first == pytest.approx([6.963, 37.074, 47.751], abs=5e-4)
    quarters, hours = hut.values("quarter"), hut.values("hour")
    assert (quarters.valid.sum(), hours.valid.sum()) == (213, 53)
    assert (hours.uncertainty[hours.valid] > 0).all()

    minutes = frame(path)
    expected = mean_of(minutes["Ref.NOx"] - minutes["Ref.NO"], "15min", 12)
    assert_same(quarters, expected, "value_ppb")
    assert_same(hours, mean_of(expected, "h", 3) * 1.912, "value")


def test_marylebone_2022(hut, shared):
    path = shared / "data/aurn_marylebone_hourly_2022.csv"
    assert hut("import", path, "--unit", "ug/m3", "--json").json["kind"] == "hourly means"
    hours, days, year = (hut.values(period) for period in ("hour", "day", "year"))
    assert (len(hours), hours.valid.sum(), (hours.value >= 200.5).sum()) == (8760, 8691, 1)
    assert (days.valid.sum(), (days.value[days.valid] >= 50.5).sum()) == (363, 124)
    assert (year.value.item(), year.valid.item()) == (pytest.approx(44.578, abs=5e-4), True)
    assert_same(hours, frame(path).no2, "value")
    assert_same(days, mean_of(frame(path).no2, "D", 18), "value")


def test_marylebone_1998_has_no_no(hut, shared):
    assert hut("import", shared / "data/openair_marylebone_hourly_1998_ppb.csv", "--unit", "ppb").status == 0
    printed = [39.4, 39.5, 38.0, 35.3, 46.0, 45.3, 44.9, 43.1, 38.0, 44.9]
    days = hut.values("day", "no2", "--from", "1998-01-01", "--to", "1998-01-11")
    assert days.value_ppb.tolist() == pytest.approx(printed, abs=0.0501)
    assert hut.values("day", "no").value.isna().all()


def test_a_t200_after_a_spreadsheet_asks_for_each_open_point(hut, shared):
    path, given = shared / "data/calaire_pt_no_t200_1min.csv", []
    for option in (
        ["--column", "no=NO_p1"],
        ["--unit", "ppb"],
        ["--date-order", "mdy"],
        ["--timezone", "-05:00"],
    ):
        result = hut("import", path, *given)
        assert (result.status, option[0] in result.err) == (2, True)
        given += option
    summary = hut("import", path, *given, "--json").json
    assert (summary["rows"], summary["taken"], summary["missing"]) == (785, 784, {"Samp<": 1})

    table = pd.read_csv(path, sep=";", na_values="Samp<")
    table.index = pd.to_datetime(table.Date + table.Time + "-0500", format="%m/%d/%y%H:%M%z", utc=True)
    expected = mean_of(table.NO_p1, "15min", 12)
    quarters = hut.values("quarter", "no")
    assert quarters.index[0] == pd.Timestamp("2026-05-01 08:00Z")
    assert_same(quarters, expected, "value_ppb")
