"""The InfluxDB output against InfluxDB 1.6 (v1) and VictoriaMetrics (v2)."""

import math
import time

import pytest

from station.metrology.events import Converter, Verdict
from station.publish.influx import InfluxOutput
from tests.support.checking import QUICK
from tests.support.publishing import PACE, Relay, delivered, every_value, last_revisions, minutely, set_aside
from tests.support.rig import T0, rig, until
from tests.support.servers import Influxd, VictoriaMetrics

HOURS = "SELECT * FROM air_quality WHERE period = 'hour' AND pollutant = 'no2'"
FIRST_HOUR = {"from": "2026-03-01T10:00Z", "to": "2026-03-01T11:00Z", "reason": "leak"}


def table(server, **keys):
    return {"url": server.url, "bucket": server.database, **keys}


def assert_holds_the_store(server, r):
    points = last_revisions(server.query("SELECT * FROM air_quality"))
    expected = last_revisions(every_value(r.path))
    assert points.keys() == expected.keys()
    for key, record in expected.items():
        given = {name: value for name, value in record.items() if value is not None}
        assert (given | {"flags": ",".join(record["flags"])}).items() <= points[key].items()


@pytest.mark.parametrize("gzip", [False, True])
async def test_a_value_is_one_point_that_a_revision_overwrites(tmp_path, influxd, gzip):
    async with minutely(tmp_path, influxdb=table(influxd, gzip=gzip)) as r, r.running(pace=PACE) as station:
        await r.clock.advance(3600)
        await delivered(station)
        (hour,) = influxd.query(HOURS)
        assert (hour["time"], hour["value"], hour["valid"], hour["revision"]) == (T0, 38.24, True, 1)
        await station.act("invalidate", FIRST_HOUR)
        await r.clock.advance(0)
        await delivered(station)
    (hour,) = influxd.query(HOURS)
    assert (hour["valid"], hour["has_value"], hour["revision"]) == (False, False, 2)
    assert influxd.query(f"{HOURS} AND valid = true") == []
    tags = [row["tagKey"] for row in influxd.query("SHOW TAG KEYS FROM air_quality")]
    assert tags == ["analyser", "period", "pollutant", "station"]
    assert_holds_the_store(influxd, r)


async def test_zero_is_a_float_and_what_is_no_number_is_left_out(tmp_path, influxd, caplog):
    no2 = 0
    async with (
        minutely(tmp_path, air=lambda t: (5, no2), influxdb=table(influxd)) as r,
        r.running(pace=PACE) as station,
    ):
        await until(lambda: station.outputs["influxdb"].connected)
        await r.clock.advance(899)
        no2 = 20.5
        for value in (None, math.nan, math.inf):
            r.server.faults.value = value
            await r.clock.advance(900)
        await r.clock.advance(1)
        await delivered(station)
        await until(lambda: influxd.query("SELECT * FROM live WHERE valid = false"))
    quarters = influxd.query(HOURS.replace("hour", "quarter"))
    assert [(q["value_ppb"], q["valid"]) for q in quarters] == [
        (0, True),
        (20.5, True),
        (None, False),
        (None, False),
    ]
    types = {row["fieldKey"]: row["fieldType"] for row in influxd.query("SHOW FIELD KEYS FROM air_quality")}
    assert {types[key] for key in ("value", "value_ppb", "uncertainty", "capture")} == {"float"}
    assert set_aside(r) == []
    assert "rejected" not in caplog.text


async def test_checks_live_readings_diagnostics_and_alarms(tmp_path, influxd):
    text = 'a "quote", a = sign, and a backslash at the end \\'
    async with rig(tmp_path, QUICK, influxdb=table(influxd)) as r, r.running(pace=PACE) as station:
        await until(lambda: station.outputs["influxdb"].connected)
        await r.clock.advance(10)
        live, *_ = await until(lambda: influxd.query("SELECT * FROM live"))
        assert (live["no2"], live["mode"], live["analyser"]) == (38.24, "sample", "nox1")
        diagnostics, *_ = await until(lambda: influxd.query("SELECT * FROM analyser_diagnostics"))
        assert diagnostics["sample_flow_lpm"] == pytest.approx(0.55, abs=0.01)

        await station.act("check", {"check": "zero-span"})
        await r.clock.advance(400)
        fact = Converter(verdict=Verdict.PASS, efficiency_percent=98)
        entered = await station.write(lambda ops: ops.record("nox1", fact))
        await delivered(station)
        await station.act("retract", {"event": entered.id, "reason": "typing error"})
        station.alarms.set("nox1", "a door, open=wide", text)
        await r.clock.advance(0)
        await delivered(station)
    checks = {row["check"]: row for row in influxd.query("SELECT * FROM checks")}
    assert (checks["zero-span"]["verdict"], checks["zero-span"]["retracted"]) == ("pass", False)
    assert (checks["converter"]["efficiency_percent"], checks["converter"]["retracted"]) == (98, True)
    (alarm,) = influxd.query("SELECT * FROM alarms WHERE alarm = 'a door, open=wide'")
    assert (alarm["reason"], alarm["raised"]) == (text, True)
    assert "nox1 a door" in influxd.query("SELECT * FROM station_status")[-1]["standing"]


async def test_everything_arrives_after_an_outage_and_a_restart(tmp_path, influxd, monkeypatch):
    monkeypatch.setattr(InfluxOutput, "long_backlog", 10)
    async with Relay(influxd) as link, minutely(tmp_path, influxdb=table(influxd, url=link.url)) as r:
        async with r.running(pace=PACE) as station:
            await r.clock.advance(1800)
            await delivered(station)
            link.deaf = True
            await r.clock.advance(3600)
            await station.act("invalidate", FIRST_HOUR)
            await r.clock.advance(0)
            assert station.outputs["influxdb"].sent == 6
            station.on_stop.clear()  # as after a kill
        await r.clock.advance(2 * 86400)
        async with r.running(pace=PACE) as station:
            await r.clock.advance(0)
            link.deaf = False
            await link.cut()
            await delivered(station)
    assert len(influxd.query(HOURS)) == 49
    assert_holds_the_store(influxd, r)


async def test_a_server_that_never_answers_is_given_up_on_and_tried_again(tmp_path, influxd):
    async with Relay(influxd) as link:
        link.deaf = True
        keys = table(influxd, url=link.url, timeout=0.5)
        async with minutely(tmp_path, influxdb=keys) as r, r.running(pace=PACE) as station:
            await r.clock.advance(3600)
            await until(lambda: "does not answer" in (station.outputs["influxdb"].error or ""))
            link.deaf = False
            await delivered(station)
    assert_holds_the_store(influxd, r)


async def test_a_type_conflict_is_set_aside_and_can_be_sent_again(tmp_path, influxd):
    """A field's type is fixed for a shard, and a week's shard ends with Sunday 1 March."""
    influxd.fetch(
        "/write", f"air_quality,station=other value=1i {T0:.0f}".encode(), db=influxd.database, precision="s"
    )
    keys, start = table(influxd), T0 + 13.75 * 3600
    async with minutely(tmp_path, influxdb=keys, start=start) as r:
        async with r.running(pace=PACE) as station:
            await r.clock.advance(4500)
            await delivered(station)
            assert "type conflict" in station.alarms.standing["", "influxdb_rejected"].text
        assert [hour["value"] for hour in influxd.query(f"{HOURS} AND time > '2026-03-01T23:59:00Z'")] == [
            38.24
        ]
        assert {line.split()[-1] for _, _, line, _ in set_aside(r) if "period=quarter" in line} == {
            f"{start * 1e9:.0f}"
        }
        assert all(why.startswith("400: ") and "type conflict" in why for *_, why in set_aside(r))

        influxd.query(f"DROP DATABASE {influxd.database}")
        influxd.greet()
        r.path.write_text(r.path.read_text().replace('"bucket"', '"resend" = "once", "bucket"'))
        async with r.running(pace=PACE) as station:
            await delivered(station)
    assert_holds_the_store(influxd, r)


async def test_values_past_the_retention_period_do_not_hold_up_fresh_ones(tmp_path, influxd):
    now = time.time() // 3600 * 3600
    influxd.query(f"CREATE RETENTION POLICY brief ON {influxd.database} DURATION 1d REPLICATION 1")
    keys = table(influxd, bucket=f"{influxd.database}/brief")
    async with minutely(tmp_path, influxdb=keys, start=now - 2 * 86400) as r:
        async with r.running(pace=PACE):
            await r.clock.advance(60)
        await r.clock.advance(47 * 3600 - 60)
        async with r.running(pace=PACE) as station:
            await r.clock.advance(3600)
            await delivered(station)
    hours = influxd.query(HOURS.replace("air_quality", "brief.air_quality"))
    assert (hours[-1]["time"], hours[-1]["value"]) == (now - 3600, 38.24)
    aside = {
        int(line.split()[-1]) / 1e9
        for _, _, line, why in set_aside(r)
        if "period=hour,pollutant=no2" in line and "retention" in why
    }
    assert now - 2 * 86400 in aside
    assert max(aside) < time.time() - 86400
    # An old point may be kept as well, if it shares a shard with a fresh one.
    assert len(aside | {hour["time"] for hour in hours}) == len(r.values("hour")) == 48


async def test_tls_a_wrong_password_and_a_missing_database_make_data_wait(tmp_path, certificate, caplog):
    def refusal():
        alarm = station.alarms.standing.get(("", "influxdb_refused"))
        return alarm.text if alarm else ""

    (password := tmp_path / "password").write_text("wrong-horse")
    with Influxd(tmp_path, database=None, tls=certificate, login=("hut", "right-horse")) as server:
        keys = {"url": server.url, "username": "hut", "password_file": password, "ca_file": certificate.file}
        async with minutely(tmp_path, influxdb=keys) as r, r.running(pace=PACE) as station:
            await r.clock.advance(3600)
            await until(lambda: "401" in refusal())
            status = await station.act("status", {})
            password.write_text("right-horse")
            await until(lambda: "Create 'air'" in refusal())
            server.database = "air"
            server.query("CREATE DATABASE air")
            await delivered(station)
            assert not refusal()
        assert_holds_the_store(server, r)
    assert set_aside(r) == []
    assert "horse" not in f"{status}{caplog.text}"


async def test_v2_with_tls_and_credentials_across_an_outage(tmp_path, certificate):
    with VictoriaMetrics(tmp_path, certificate, ("hut", "pass:wörd")) as server:
        keys = {"url": server.url, "api": "v2", "username": "hut", "password": "pass:wörd", "gzip": True}
        async with (
            minutely(tmp_path, influxdb=keys | {"ca_file": certificate.file}) as r,
            r.running(pace=PACE) as station,
        ):
            await until(lambda: station.outputs["influxdb"].connected)
            server.stop(kill=True)
            await r.clock.advance(7200)
            await until(lambda: station.outputs["influxdb"].error)
            server.start()
            await delivered(station)
        series = 'air_quality_value{station="high-street",analyser="nox1",period="hour",pollutant="no2"}'
        await until(lambda: server.points(series) == [(T0, 38.24), (T0 + 3600, 38.24)])
