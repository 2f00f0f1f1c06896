"""What the API says, against the simulator's air: 10 ppb NO and 20 ppb NO2."""

import asyncio
import io
import json

import pandas as pd
import pytest

from simulators import Condition
from tests.support.importing import Hut
from tests.support.rig import T0, until
from tests.support.servers import VictoriaMetrics

UG = {"no": 12.47, "no2": 38.24, "nox": 57.36}  # by the mass factors of EN 14211 formula 10
HOUR = {"from": "2026-03-01T10:00Z", "to": "2026-03-01T11:00Z"}


async def test_values_series_and_explanation_agree_with_the_air(site, cli):
    async with site(3700) as web:
        records = await web.get("/api/values")
        assert {one["pollutant"]: one["value"] for one in records} == pytest.approx(UG, abs=0.001)
        for period, count in (("minute", 60), ("quarter", 4), ("hour", 1)):
            series = await web.get("/api/series", period=period, **HOUR)
            assert series["start"] == [T0 + n * series["step_s"] for n in range(count)]
            for pollutant, value in UG.items():
                assert series[pollutant]["value"] == pytest.approx([value] * count, abs=0.002)
        hour = next(one for one in records if one["pollutant"] == "no2")
        assert series["no2"]["uncertainty"] == pytest.approx([hour["uncertainty"]], abs=0.001)
        explained = await web.get("/api/explain", at="2026-03-01T11:30+01:00")
        assert explained["value"] == hour and explained["samples"]["used"] == 180
        assert (await web.get("/api/trace"))["nox_ppb"] == pytest.approx(
            [30] * web.station.analysers["nox1"].polls
        )
        assert {"calibration", "filter"} < {row["item"] for row in await web.get("/api/due")}
        file = await web.ask("GET", "/api/values?format=csv&period=quarter")
        exported = await asyncio.to_thread(cli, "export", "--period", "quarter", "-c", web.rig.path)
        assert await file.text() == exported.out and exported.out.count("\n") == 13


async def test_excluded_time_is_named_and_holds_no_value(site):
    async with site(900) as web:
        web.rig.model.set_condition(Condition.NO_FLOW)
        await web.rig.clock.advance(900)
        web.rig.model.set_condition(Condition.NO_FLOW, on=False)
        await web.rig.clock.advance(1900)
        span = {"from": "2026-03-01T10:47Z", "to": "2026-03-01T11:00Z"}
        assert (await web.act("invalidate", reason="a van idled", **span)).status == 200
        await web.rig.clock.advance(0)
        quarters = await web.get("/api/series", period="quarter", **HOUR)
        assert quarters["no2"]["valid"] == [1, 0, 1, 0]
        assert quarters["excluded"] == [
            {"start": T0 + 900, "end": T0 + 1800, "reason": "analyser_fault"},
            {"start": T0 + 47 * 60, "end": T0 + 3600, "reason": "invalidated"},
        ]
        minutes = (await web.get("/api/series", period="minute", **HOUR))["no2"]["value"]
        assert [n for n, value in enumerate(minutes) if value is None] == [*range(16, 30), *range(47, 60)]


async def test_a_long_download_is_whole_and_a_long_chart_is_right(site, tmp_path, cli):
    hours = pd.Series(range(1200)) % 97 + 1.0
    Hut(tmp_path, cli).take("2026-01-01", len(hours), "1h", no=5, nox=5 + hours)
    async with site() as web:
        span = {"from": "2026-01-01T00:00Z", "to": "2026-02-20T00:00Z"}
        file = await web.ask("GET", "/api/values", params={"format": "csv", **span})
        assert "high-street-nox1-hour.csv" in file.headers["Content-Disposition"]
        table = pd.read_csv(io.StringIO(await file.text())).query("pollutant == 'no2'")
        assert list(table.value_ppb) == pytest.approx(list(hours))
        assert len(await web.get("/api/values", pollutant="no", **span)) == 1200
        chart = await web.get("/api/series", **span)
        assert chart["no2"]["value"] == pytest.approx(list(hours * 1.912), abs=0.001)
        days = hours.groupby(hours.index // 24).mean() * 1.912
        series = await web.get("/api/series", period="day", **span)
        assert series["no2"]["value"] == pytest.approx(list(days), abs=0.001)


async def test_minutes_are_the_means_of_their_samples(site, tmp_path, cli):
    ppb = pd.Series(range(3000)) % 89 + 1.0
    Hut(tmp_path, cli).take("2026-01-01", len(ppb), "20s", no=ppb, nox=200)
    async with site() as web:
        series = await web.get("/api/series", period="minute", to="2026-01-02", **{"from": "2026-01-01"})
    means = ppb.groupby(ppb.index // 3).mean() * 1.247
    assert series["no"]["value"] == pytest.approx(list(means), abs=0.001)
    assert set(series["no"]["uncertainty"]) == {None}


async def test_the_budget_is_that_of_the_worked_example(site, shared):
    example = shared / "performance-example.toml"
    async with site(analyser={"performance": example}) as web:
        budget = (await web.get("/api/quality"))["budgets"]["hourly"]
    terms = [one["expanded_percent"] for one in budget["components"]]
    assert terms == sorted(terms, reverse=True)
    assert sum(term**2 for term in terms) ** 0.5 == pytest.approx(budget["expanded_percent"])
    assert budget["expanded_percent"] == pytest.approx(10.79, abs=0.005)  # EN 14211 F.4, with its port term


async def test_bad_questions_get_their_cure(site):
    async with site() as web:
        for path, cure in (
            ("series", "'from' is missing"),
            ("series?from=yesterday", "2026-"),
            ("series?from=2026-03-02&to=2026-03-01", "later than"),
            ("series?from=2020-01-01", "416 days"),
            ("series?from=2026-01-01&period=minute", "2 days"),
            ("values?peroid=day", "period"),
            ("values?analyser=nox2", "nox1"),
            ("values?format=xml", "csv"),
            ("explain", "no hour value yet"),
            ("explain?period=year", "cannot be 'year'"),
            ("logbook?last=5001", "1 to 5,000"),
            ("logbook?kind=noet", "note"),
            ("due?analyser=%00", "nox1"),
        ):
            response = await web.ask("GET", f"/api/{path}")
            assert response.status == 400 and cure in (await response.json())["error"], path
        assert await web.get("/api/values") == []
        for period in ("minute", "quarter", "hour", "day"):
            empty = await web.get("/api/series", period=period, to="2026-02-02", **{"from": "2026-02-01"})
            assert empty["start"] == empty["no2"]["value"] == []


def figures(text):
    lines = (line.rpartition(" ") for line in text.splitlines() if not line.startswith("#"))
    return {name: float(figure) for name, _, figure in lines}


async def test_health_and_metrics_never_pass_old_readings_or_test_gas_for_air(site):
    reading = 'station_reading_ugm3{analyser="nox1",pollutant="no2"}'
    async with site(30) as web:

        async def metrics():
            return figures(await (await web.ask("GET", "/metrics")).text())

        assert await web.get("/healthz") == {"healthy": True, "problems": []}
        assert (await metrics())[reading] == UG["no2"]
        await web.act("check", check="zero-span")
        await web.rig.clock.advance(60)
        during = await metrics()
        assert reading not in during and during['station_check_running{analyser="nox1"}'] == 1
        await web.rig.clock.advance(600)
        assert reading in await metrics()

        web.rig.server.vanish()
        await web.rig.clock.advance(100)
        health = await web.ask("GET", "/healthz")
        assert health.status == 503 and "nox1 gives no readings" in await health.text()
        after = await metrics()
        assert reading not in after
        assert after["station_healthy"] == after['station_instrument_up{instrument="nox1"}'] == 0


async def test_victoriametrics_reads_every_metric(site, tmp_path):
    awkward = 'a "name" with \\ and\na break'
    async with site(3700) as web:
        web.station.alarms.set("nox1", awkward, "an alarm")
        text = await (await web.ask("GET", "/metrics")).text()
    with VictoriaMetrics(tmp_path) as server:
        server.fetch("/api/v1/import/prometheus", text.encode())
        read = await until(
            lambda: len(got := server.points('{__name__=~"station_.*"}')) == len(figures(text)) and got
        )
        assert sorted(figure for _, figure in read) == pytest.approx(sorted(figures(text).values()))
        ((_, hour),) = server.points('station_hour_ugm3{pollutant="no2"}')
        assert hour == pytest.approx(UG["no2"], abs=0.001)
        assert (
            json.loads(server.fetch("/api/v1/export", **{"match[]": "station_alarm"}))["metric"]["name"]
            == awkward
        )
