"""The whole path, to mosquitto and InfluxDB together."""

import asyncio

import pytest

from simulators import ReplayedAir
from station.publish import mqtt, output
from tests.support.importing import Hut
from tests.support.publishing import (
    PACE,
    MockInflux,
    delivered,
    every_value,
    minutely,
    refuse_writes,
    values_heard,
)
from tests.support.rig import until


async def test_ispra_minutes_from_a_serial_line_agree_with_their_import(
    tmp_path, shared, cli, mosquitto, subscriber, influxd
):
    minutes = shared / "data/jrc_ispra_refdata_1min.csv"
    (tmp_path / "imported").mkdir()
    hut = Hut(tmp_path / "imported", cli)
    await asyncio.to_thread(hut, "import", minutes, "--unit", "ppb")
    hours = await asyncio.to_thread(hut.values, "hour")
    imported = {f"{start:%Y-%m-%dT%H:%M:%SZ}": value for start, value in hours.value[hours.valid].items()}
    assert len(imported) == 53

    air = ReplayedAir.from_csv(minutes)
    outputs = {
        "mqtt": {"url": mosquitto.url, "live": False},
        "influxdb": {"url": influxd.url, "bucket": influxd.database, "live": False},
    }
    async with (
        minutely(
            tmp_path, {"driver": "thermo-clink"}, air=air, start=air.start, transport="pty", **outputs
        ) as r,
        r.running(pace=PACE) as station,
    ):
        assert r.server.url.startswith("serial://")
        await r.clock.advance(air.end - air.start + 3600)
        await delivered(station)
    await until(lambda: every_value(r.path)[-1] in values_heard(subscriber))
    for records in (
        subscriber.records("aq/high-street/nox1/hour/no2"),
        influxd.query("SELECT * FROM air_quality WHERE period = 'hour' AND pollutant = 'no2'"),
    ):
        last = {record["start"]: record for record in records}
        valid = {start: record["value"] for start, record in last.items() if record["valid"]}
        assert valid == pytest.approx(imported, rel=0.01)
        assert valid["2020-01-18T00:00:00Z"] == pytest.approx(37.074, rel=0.01)  # from pandas


async def test_a_store_that_cannot_be_written_causes_no_resend(tmp_path, mosquitto, subscriber, monkeypatch):
    monkeypatch.setattr(output, "SAVE_EVERY_S", 0.01)
    monkeypatch.setattr(mqtt, "LOOK_EVERY_S", 0.01)

    def live_lines():
        return [line for line in database.lines if line.startswith("live,")]

    async with (
        MockInflux() as database,
        minutely(tmp_path, mqtt={"url": mosquitto.url}, influxdb={"url": database.url}) as r,
        r.running(pace=PACE) as station,
    ):
        database.answer = (503, "starting")
        await r.clock.advance(1800)
        await refuse_writes(station)
        database.answer = None
        await delivered(station)

        for _ in range(3):  # each new session starts from the cursor, which could not be saved
            database.answer = (503, "restarting")
            await r.clock.advance(300)
            await until(lambda: not station.outputs["influxdb"].connected)
            database.answer = None
            await until(lambda: station.outputs["influxdb"].connected)
        before = len(live_lines())
        await r.clock.advance(60)
        await until(lambda: len(live_lines()) > before)
        await until(lambda: "'name': 'store'" in str(subscriber.records("aq/high-street/status")[-1:]))
        assert len(database.values()) == 6

        await refuse_writes(station, False)
        await r.clock.advance(600)
        await delivered(station)
    assert len(database.values()) == len(every_value(r.path)) == 9
    await until(lambda: len(values_heard(subscriber)) >= 9)
    assert values_heard(subscriber) == every_value(r.path)
    assert all(quarter["valid"] for quarter in r.values("quarter"))
