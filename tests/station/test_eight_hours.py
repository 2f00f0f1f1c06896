"""Running 8-hour means and their daily maxima, as they are stored and exported."""

import time

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from station import notebook
from station._running import running
from station.clock import SimulatedClock
from station.config import load_config
from tests.support.importing import Hut, analysers
from tests.support.rig import until
from tests.support.servers import Mosquitto, Subscriber


def valid(hut, period, index):
    table = hut.table("--period", period, parse_dates=["start", "end"], index_col=index)
    return table.value[table.valid]


def test_huerth_s_published_means_and_maxima(tmp_path, cli, shared):
    hourly, daily = (pd.read_csv(shared / f"data/uba_huerth_o3_2014_{k}.csv") for k in ("hourly", "daily"))
    hourly.index = pd.to_datetime(hourly.date + "T00:00+01:00") + pd.to_timedelta(hourly.hour, "h")
    hourly.o3.to_csv(path := tmp_path / "huerth.csv", index_label="time")
    hut = Hut(tmp_path, cli, f'utc_offset = "+01:00"\n{analysers("o3")}')
    assert hut("import", path, "--unit", "ug/m3", "--stamp", "end").status == 0

    published = hourly.published_8h_mean[7:]  # the first seven need hours of 2013
    ours = valid(hut, "8h", "end").reindex(published.index)
    np.testing.assert_allclose(ours, published, atol=1)  # with the same gaps
    assert (ours.count(), ours.isna().sum()) == (1397, 12)
    highest = valid(hut, "day-8h", "start").tz_convert("+01:00")
    published = daily.set_index("date").published_max_8h_mean[1:].dropna()
    assert dict(zip(highest.index.strftime("%F")[1:], highest[1:], strict=True)) == approx(
        dict(published), abs=1
    )
    assert len(published) == 58


@pytest.mark.parametrize("offset", ["+00:00", "-05:00"])
def test_they_follow_every_change_of_their_hours_across_new_year(tmp_path, cli, offset):
    hut = Hut(tmp_path, cli, f'utc_offset = "{offset}"\n{analysers("co")}')
    times = pd.date_range(f"2021-12-30T00:00{offset}", periods=96, freq="h")
    ppm = pd.Series(np.random.default_rng(3).uniform(0.2, 3, 96), times)
    ppm.iloc[45:47] = 9  # the old year's last evening gives the new year's first maximum

    def compare():
        hours = (ppm * 1.16).reindex(pd.date_range(times[0], periods=104, freq="h"))
        means = hours.rolling(8, min_periods=6).mean()
        assert valid(hut, "8h", "end").to_dict() == approx(means.shift(1, "h").dropna().to_dict(), abs=1e-4)
        days = means.resample("D")
        assert valid(hut, "day-8h", "start").to_dict() == approx(
            days.max()[days.count() >= 18].to_dict(), abs=1e-4
        )

    for part in (ppm[48:], ppm[:48]):
        path = hut.log(part.index[0].tz_convert("UTC"), 48, "h", co=part.to_numpy())
        assert hut("import", path, "--unit", "ppm").status == 0
    compare()
    hut("invalidate", "--from", times[45].isoformat(), "--to", times[48].isoformat(), "--reason", "a leak")
    ppm.iloc[45:48] = np.nan
    compare()


def test_days_of_an_earlier_offset_are_withdrawn(tmp_path, cli):
    hut = Hut(tmp_path, cli, analysers("o3"))
    hut.take("2022", 72, "h", o3=np.arange(72.0))
    Hut(tmp_path, cli, f'utc_offset = "+01:00"\n{analysers("o3")}')("reprocess")
    assert set(hut.values("day-8h", "o3").index.hour) == {23}


def test_other_pollutants_have_none(tmp_path, cli):
    hut = Hut(tmp_path, cli, analysers("so2", "o3"))
    hut.take("2022", 24, "h", so2=2, o3=30)
    assert set(hut.table("--period", "8h").pollutant) == {"o3"}
    result = hut("export", "--period", "day-8h", "--analyser", "so2")
    assert (result.status, "only O3 and CO" in result.err) == (2, True)


@pytest.mark.parametrize("offset", ["+01:00", "+05:30"])
def test_explain_names_the_hours_and_its_budget_adds_up(tmp_path, cli, offset):
    hut = Hut(tmp_path, cli, f'utc_offset = "{offset}"\n{analysers("o3", "so2")}')
    times = pd.date_range(f"2022-06-01T00:00{offset}", periods=72, freq="h").tz_convert("UTC")
    ppb = np.random.default_rng(2).uniform(10, 30, 72)
    ppb[20:28] += 40  # the second day's highest begins on the evening before
    ppb[23] = np.nan
    hut.take(times[0], 72 * 4, "15min", o3=ppb.repeat(4), so2=2)

    day = hut("explain", "o3", "day-8h", "2022-06-02", "--json").json
    assert day["value"]["value_ppb"] == approx(np.nanmean(ppb[20:28]), abs=1e-3)
    sums = "\n".join(day["arithmetic"])
    assert f"= {np.nansum(ppb[20:28]):.4f} / 7 =" in sums
    assert f"from {times[20]:%FT%TZ}, have the highest of the 24" in sums
    mean = hut("explain", "o3", "8h", "2022-06-01T19:20Z", "--json").json
    assert (mean["value"]["start"], len(mean["parts"])) == ("2022-06-01T19:00:00Z", 8)
    for found in (day, mean):
        assert found["budget"]["expanded"] == approx(found["value"]["uncertainty"], abs=1e-3)
    assert "7 of 8 hours are valid. It needs 6" in hut("explain", "o3", "day-8h", "2022-06-02").out
    assert "only O3 and CO" in hut("explain", "so2", "8h").err


def test_the_notebook_has_them_and_every_pollutant(tmp_path, cli):
    hut = Hut(tmp_path, cli, analysers("co", "pm"))
    hut("import", hut.log("2022", 24, "h", co=0.5, pm10=21, pm25=9), "--unit", "ug/m3,co=ppm")

    def shown(period):
        frame = notebook.values(hut.config, period).query("valid")
        return set(zip(frame.pollutant, frame.value, frame.unit, frame.value_ppb.isna(), strict=True))

    assert shown("8h") == shown("day-8h") == {("co", 0.58, "mg/m3", False)}
    assert shown("day") - shown("8h") == {("pm10", 21, "ug/m3", True), ("pm25", 9, "ug/m3", True)}


async def test_they_are_published(tmp_path, cli):
    with Mosquitto(tmp_path) as broker, Subscriber(broker, "aq/#") as subscriber:
        hut = Hut(tmp_path, cli, f'[web]\nenabled = false\n[mqtt]\nurl = "{broker.url}"\n{analysers("o3")}')
        hut.take("2022", 24, "h", o3=np.arange(24))
        async with running(load_config(hut.config), SimulatedClock(time.time())):
            day, *_ = await until(lambda: subscriber.records("aq/hut/o3/day-8h/o3"))
        means = {one["end"]: one["value"] for one in subscriber.records("aq/hut/o3/8h/o3")}
    assert (day["start"], day["value"], day["valid"]) == ("2022-01-01T00:00:00Z", 2 * 19.5, True)
    assert means["2022-01-01T08:00:00Z"] == 2 * 3.5
