import json
import socket
import time
from contextlib import asynccontextmanager

import pytest

from drivers.base import Mode, Reading, Unit
from simulators import (
    AnalyserModel,
    AnalyserSettings,
    Condition,
    ConstantAir,
    Valve,
    front_end,
    serve,
    serve_bus,
)
from simulators.calibrator import CalibratorModel, serve_calibrator
from station.doctor import host, readings
from station.metrology.samples import Sample
from tests.drivers.test_every_driver import CASES
from tests.support.rig import operations, rig, write_config
from tests.support.servers import Influxd, Mosquitto


def analyser(no=12.3, no2=20.7):
    return AnalyserModel(AnalyserSettings.ideal(), ConstantAir(no, no2), time.time)


def table(server, place=0, **changes):
    instrument = server.instruments[place]
    return {"driver": instrument.driver, "url": server.url, "timeout": 30, **instrument.options, **changes}


@pytest.fixture
def doctor(command, tmp_path):
    async def run(*analysers, path=None, args=(), **tables):
        result = await command(
            "doctor", "-c", path or write_config(tmp_path, *analysers, **tables), "--json", *args
        )
        report = json.loads(result.out)
        assert result.status == (0 if report["ok"] else 1)
        for outcome in ("ok", "warning", "fail"):
            report[outcome + "s"] = {
                (f["subject"], f["test"]): f["text"] for f in report["findings"] if f["outcome"] == outcome
            }
        assert report["ok"] == (not report["fails"])
        return report

    return run


@asynccontextmanager
async def watched(model, protocol, **options):
    """Serves the model, and fails if any of its valves moved or it was adjusted."""
    before = model.state
    async with serve(model, protocol, **options) as server:
        yield server
    assert model.state is before and not model.adjustments


@pytest.mark.parametrize("protocol", dict.fromkeys(case.protocol for case in CASES))
async def test_a_sound_analyser_passes_and_no_valve_moves(doctor, protocol, tmp_path):
    async with watched(analyser(), protocol) as server:
        report = await doctor(table(server))
    shown = report["instruments"]["nox1"]
    scale = 0.001 if shown["unit"] == "ppm" else 1
    assert report["fails"] == {}
    assert shown["readings"] == pytest.approx(
        {"no": 12.3 * scale, "no2": 20.7 * scale, "nox": 33 * scale}, 1e-3
    )
    assert {("nox1", test) for test in ("status", "sum", "temperatures", "reply time", "polling")} <= set(
        report["oks"]
    )
    assert not (tmp_path / "data").exists()


async def test_what_it_prints(command, tmp_path):
    async with serve(analyser(), "thermo-clink", transport="pty") as server:
        result = await command("doctor", "-c", write_config(tmp_path, table(server)))
    assert result.status == 0
    for text in (
        "iSeries 42i",
        "readings in ppb: NO 12.3, NO2 20.7, NOx 33",
        "converter_temp_c 3",
        "0 failed",
    ):
        assert text in result.out


async def test_a_check_that_is_under_way_is_left_alone(doctor):
    (model := analyser()).set_valve(Valve.SPAN)
    async with watched(model, "teledyne-modbus") as server:
        assert "span mode" in (await doctor(table(server)))["warnings"]["nox1", "status"]


async def test_no_flow_is_a_failure(doctor):
    (model := analyser()).set_condition(Condition.NO_FLOW)
    async with serve(model, "thermo-clink") as server:
        assert "sample flow low" in (await doctor(table(server)))["fails"]["nox1", "status"]


@pytest.mark.parametrize("order", ["CDAB", "BADC", "DCBA"])
async def test_the_word_order_is_named(doctor, order):
    async with serve(analyser(), "teledyne-modbus") as server:
        server.faults.word_order = order
        assert f'order = "{order}" and offset = 0' in (await doctor(table(server)))["fails"]["nox1", "layout"]


@pytest.mark.parametrize(
    ("served", "configured"), [(-1, {"offset": 0}), (-1, {"offset": 0, "order": "ABCD"})]
)
async def test_the_offset_is_named_even_where_the_wrong_one_looks_right(doctor, served, configured):
    async with serve(analyser(), "thermo-42i", offset=served) as server:
        report = await doctor(table(server, **configured))
    assert f'order = "CDAB" and offset = {served}' in report["fails"]["nox1", "layout"]


@pytest.mark.parametrize(
    ("channels", "pair"),
    [
        ({"no": 211, "nox": 212, "no2": 213}, "NO and NOx"),
        ({"no": 212, "nox": 213, "no2": 211}, "NO2 and NOx"),
    ],
)
async def test_swapped_channels_are_named(doctor, channels, pair):
    async with serve(analyser(), "bayern-hessen") as server:
        assert (
            f"{pair} look swapped" in (await doctor(table(server, channels=channels)))["fails"]["nox1", "sum"]
        )


@pytest.mark.parametrize(("served", "configured"), [("ppm", "ppb"), ("ppb", "ppm")])
async def test_a_unit_that_is_a_thousand_times_out(doctor, served, configured):
    async with serve(analyser(), "teledyne-modbus", unit=served) as server:
        assert (
            f'unit = "{served}"' in (await doctor(table(server, unit=configured)))["warnings"]["nox1", "unit"]
        )


@pytest.mark.parametrize(
    ("no", "no2", "nox", "unit", "outcome"),
    [
        (124.7, 19.12, 210.32, Unit.UG_M3, "ok"),  # 100, 10 and 110 ppb
        (0.010, 0.020, 0.050, Unit.PPM, "fail"),
        (30, float("nan"), 10, Unit.PPB, "fail"),
        (10, float("nan"), 30, Unit.PPB, "ok"),
        (10, 20, float("nan"), Unit.PPB, "fail"),
        (40, -20, 20, Unit.PPB, "warning"),
    ],
)
def test_the_sum(no, no2, nox, unit, outcome):
    assert next(readings.gases([Reading(no, nox, unit, Mode.SAMPLE, no2=no2)])).outcome == outcome


@pytest.mark.parametrize(("figure", "outcome"), [(-3276.8, "fail"), (0, "warning")])
def test_figures_that_screening_would_leave_out(figure, outcome):
    found = readings.gases([Reading(figure, figure, Unit.PPB, Mode.SAMPLE)])
    assert {finding.test: finding.outcome for finding in found}["figures"] == outcome


def test_a_temperature_out_of_place():
    reading = Reading(
        1, 2, Unit.PPB, Mode.SAMPLE, diagnostics={"chamber_temp_c": 320, "converter_temp_c": 320}
    )
    finding = readings.temperatures(reading)
    assert finding.outcome == "fail" and finding.text.startswith("chamber_temp_c is 320, not 30 to 70.")


@pytest.mark.parametrize(
    ("settings", "test", "outcome"),
    [
        ({"response_time": "40s", "poll_interval": "20s"}, "polling", "oks"),
        ({"response_time": "40s", "poll_interval": "21s"}, "polling", "fails"),
        ({"response_time": "150s"}, "check", "oks"),  # 10 + 10 + 4 x 2.5 minutes
        ({"response_time": "180s"}, "check", "warnings"),
        ({"response_time": "180s", "strict_capture": True}, "check", "fails"),
        ({"response_time": "60s", "zero_span": {"span_time": "25min"}}, "check", "fails"),
    ],
)
async def test_timing(doctor, settings, test, outcome):
    async with serve(analyser(), "teledyne-modbus") as server:
        report = await doctor(table(server, **{"zero_span": {}, **settings}))
    assert ("nox1", test) in report[outcome]


async def test_a_link_too_slow_for_its_polls(doctor):
    async with serve(analyser(), "envea-ac32e") as server:
        server.faults.delay = 0.02
        report = await doctor(table(server, poll_interval="10ms", zero_span={}))
    assert "poll_interval" in report["fails"]["nox1", "reply time"]
    assert "[switch]" in report["warnings"]["nox1", "valves"]


async def test_a_silent_unit_on_a_bus_fails_alone(doctor):
    units = [front_end(analyser(), "teledyne-modbus", "pty", address=n) for n in (1, 2)]
    units.append(front_end(analyser(), "shelter-thermometer", "pty", address=3))
    units[0].faults.silent = True
    async with serve_bus(*units, transport="pty") as server:
        report = await doctor(
            table(server, timeout=0.05), table(server, 1, id="nox2"), sensors=[table(server, 2, id="hut")]
        )
    assert list(report["fails"]) == [("nox1", "contact")]
    assert "Check the address" in report["fails"]["nox1", "contact"]
    assert report["instruments"]["hut"]["diagnostics"] == {"shelter_temp_c": pytest.approx(21, abs=0.5)}


async def test_a_port_whose_name_can_change(doctor):
    report = await doctor({"driver": "thermo-clink", "url": "serial:///dev/ttyUSB987"})
    assert "/dev/serial/by-id" in report["warnings"]["nox1", "port"]
    assert "plugged in" in report["fails"]["nox1", "contact"]


@pytest.mark.parametrize("driver", ["t700-modbus", "t700-rest"])
async def test_a_calibrator_is_only_asked(doctor, driver):
    before = (model := analyser()).state
    async with serve_calibrator(CalibratorModel([model]), driver) as server:
        calibrator = {"id": "t700", "driver": driver, "url": server.url, **server.options}
        assert ("t700", "standby") in (await doctor(calibrators=[calibrator]))["oks"]
    assert model.state is before


async def test_through_a_daemon_that_holds_the_port(doctor, tmp_path):
    async with rig(tmp_path, transport="pty") as r, r.running() as station:
        await r.clock.advance(20)
        report = await doctor(path=r.path)
        assert report["instruments"]["nox1"]["readings"] == {"no": 10, "no2": 20, "nox": 30}
        assert ("daemon", "running") in report["oks"] and ("clock", "time") not in report["fails"]
        r.path.write_text(r.path.read_text().replace('"timeout" = 30', '"timeout" = 30, "unit" = "ppm"'))
        assert "other instrument settings" in (await doctor(path=r.path))["fails"]["daemon", "running"]
        await r.clock.advance(20)
        assert (station.analysers["nox1"].failed_polls, station.analysers["nox1"].session.link.users) == (
            0,
            1,
        )


async def test_real_servers(doctor, tmp_path):
    with Mosquitto(tmp_path) as broker, Influxd(tmp_path) as influx:
        report = await doctor(
            mqtt={"url": broker.url}, influxdb={"url": influx.url, "api": "v1", "bucket": "air"}
        )
    assert {("mqtt", "connection"), ("influxdb", "connection")} <= set(report["oks"])


async def test_servers_that_are_down(doctor):
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        place = f"127.0.0.1:{unheard.getsockname()[1]}"
        report = await doctor(
            mqtt={"url": f"mqtt://{place}"}, influxdb={"url": f"http://{place}", "api": "v1", "bucket": "air"}
        )
    assert set(report["fails"]) == {("mqtt", "connection"), ("influxdb", "connection")}


async def test_a_data_folder_that_cannot_be_made(doctor, tmp_path):
    (tmp_path / "file").touch()
    assert "data_dir" in (await doctor(station={"data_dir": "file/data"}))["fails"]["disk", "writing"]


async def test_a_damaged_store(doctor, tmp_path):
    (tmp_path / "data").mkdir()
    (tmp_path / "data/station.db").write_bytes(b"no database" * 500)
    assert "damaged" in (await doctor())["fails"]["disk", "store"]


async def test_a_clock_behind_the_last_sample(doctor, tmp_path):
    with operations(write_config(tmp_path)) as ops, ops.store.writing():
        ops.store.samples.append("nox1", [Sample(int(time.time() + 2400) * 1000, 10_000, 1, 2, 1, 0, 0, 0)])
    assert "before the last sample" in (await doctor())["fails"]["clock", "time"]


@pytest.mark.parametrize(
    ("now", "in_step", "outcome"), [(0, True, "fail"), (2e9, True, "ok"), (2e9, False, "warning")]
)
def test_the_clock(now, in_step, outcome):
    assert host.clock(now, None, in_step).outcome == outcome
