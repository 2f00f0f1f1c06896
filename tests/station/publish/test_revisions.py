"""Servers that cannot overwrite a point, with the queries of the manual."""

import json
import re
from pathlib import Path

import pytest

from station.config import load_config
from station.publish.database import _cannot_overwrite
from station.publish.probe import probe_influxdb
from station.times import iso
from tests.support.publishing import PACE, MockInflux, delivered, minutely
from tests.support.rig import T0, until, write_config
from tests.support.servers import VictoriaMetrics

MANUAL = (Path(__file__).parents[3] / "docs/outputs.md").read_text()


def documented(language):
    return re.search(rf"```{language}\n(.*?)```", MANUAL, re.DOTALL)[1]


async def revise(folder, table):
    """Three hours of 38.24. The first is invalidated 6 times and restored 5 times, and the last restored."""
    async with minutely(folder, influxdb=table | {"live": False}) as r, r.running(pace=PACE) as station:
        await r.clock.advance(3 * 3600)
        for hour, restored in [*[(0, True)] * 5, (0, False), (2, True)]:
            span = {"from": iso(T0 + hour * 3600), "to": iso(T0 + hour * 3600 + 3600), "reason": "leak"}
            entry = await station.act("invalidate", span)
            await r.clock.advance(0)
            if restored:
                await station.act("retract", {"event": entry["id"], "reason": "no leak"})
                await r.clock.advance(0)
        await delivered(station)
        assert ("", "influxdb_revisions") not in station.alarms.standing
    assert [hour["revision"] for hour in r.values("hour")] == [12, 1, 3]


@pytest.mark.parametrize(("mode", "points"), [("overwrite", 3), ("append", 16)])
async def test_the_influxql_query_takes_the_last_revision(tmp_path, influxd, mode, points):
    await revise(tmp_path, {"url": influxd.url, "bucket": influxd.database, "revisions": mode})
    every = influxd.query("SELECT * FROM air_quality WHERE period = 'hour' AND pollutant = 'no2'")
    assert (len(every), {point["time"] for point in every}) == (points, {T0, T0 + 3600, T0 + 7200})
    rows = influxd.query(documented("sql"))
    assert [(row["time"], row["value"]) for row in rows] == [(T0 + 3600, 38.24), (T0 + 7200, 38.24)]


async def test_the_metricsql_query_takes_the_last_revision(tmp_path):
    with VictoriaMetrics(tmp_path) as server:
        table = {"url": server.url, "api": "v2"}
        assert "is VictoriaMetrics" in (await warnings(tmp_path, table))["revisions"]
        await revise(tmp_path, table | {"revisions": "append"})
        for field, count in (("value", 9), ("valid", 16), ("revision", 16)):
            series = f'air_quality_{field}{{period="hour",pollutant="no2"}}'
            await until(lambda: len(set(server.points(series))) >= 3 and len(server.points(series)) >= count)  # noqa: B023
        hours = {"start": T0, "end": T0 + 5 * 3600, "step": "1h", "nocache": 1}
        answer = json.loads(server.fetch("/api/v1/query_range", query=documented("promql"), **hours))
    points = sorted(point for series in answer["data"]["result"] for point in series["values"])
    assert points == [[T0 + 3600, "38.24"], [T0 + 7200, "38.24"]]


async def warnings(folder, table):
    found = {}
    await probe_influxdb(load_config(write_config(folder, influxdb=table)), found.__setitem__)
    return found


@pytest.mark.parametrize(
    ("where", "build", "version", "product"),
    [
        ("ping", "Core", "3.4.1", "InfluxDB 3"),
        ("headers", "cloud2", "", "InfluxDB Cloud"),
        ("headers", "OSS", "v2.7.12", None),
    ],
)
async def test_the_wrong_mode_is_a_warning(tmp_path, where, build, version, product):
    async with MockInflux() as server:
        setattr(server, where, {"X-Influxdb-Build": build, "X-Influxdb-Version": version})
        table = {"url": server.url, "api": "v2"}
        assert await warnings(tmp_path, table | {"revisions": "append"}) == {}
        text = (await warnings(tmp_path, table)).get("revisions")
        assert f"is {product}," in text if product else text is None
        if product:
            async with minutely(tmp_path, influxdb=table) as r, r.running(pace=PACE) as station:
                assert (
                    await until(lambda: station.alarms.standing.get(("", "influxdb_revisions")))
                ).text == text


def test_the_cloud_is_known_by_its_hosts():
    assert _cannot_overwrite("eu-central-1-1.aws.cloud2.influxdata.com", {}) == "InfluxDB Cloud"
