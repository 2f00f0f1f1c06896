"""Brokers with limits, brokers that throw us off, and names that do not resolve."""

import asyncio
import json
import re
import subprocess
import sys

import pytest

from station.config import load_config
from station.errors import StationError
from station.publish import output
from station.publish._limits import fitted
from station.publish.probe import probe_mqtt
from tests.support.checking import QUICK
from tests.support.publishing import PACE, delivered, every_value, minutely, values_heard, without_repeats
from tests.support.rig import rig, until, write_config
from tests.support.servers import Mosquitto, Subscriber

ROOT = "aq/high-street"


def alarm(station, name):
    return until(lambda: station.alarms.standing.get(("", name)))


async def warnings(path):
    found = {}
    await probe_mqtt(load_config(path), found.__setitem__)
    return found


@pytest.mark.parametrize(
    "settings", [["max_packet_size 600"], ["retain_available false"], ["retain_available false", "max_qos 0"]]
)
async def test_values_flow_within_a_brokers_limits_on_one_connection(tmp_path, settings):
    with Mosquitto(tmp_path, *settings) as server, Subscriber(server) as subscriber:
        mqtt = {"url": server.url, "commands": True}
        async with rig(tmp_path, QUICK, mqtt=mqtt) as r, r.running(pace=PACE) as station:
            text = (await alarm(station, "mqtt_limits")).text
            assert all(setting.split()[0] in text for setting in settings)
            for number in range(30):
                station.alarms.set("nox1", f"door{number}", "The door is open. " * 200)
            await station.act("check", {"check": "zero-span"})
            await r.clock.advance(900)
            await delivered(station)
            await until(lambda: "door29" in str(subscriber.records(f"{ROOT}/alarms")))
            assert await warnings(r.path) == {"limits": text}
        await until(lambda: subscriber.records(f"{ROOT}/status")[-1]["state"] == "offline")
    assert without_repeats(values_heard(subscriber)) == every_value(r.path)
    assert subscriber.records(f"{ROOT}/nox1/check")[-1]["verdict"] == "pass"
    assert subscriber.records(f"{ROOT}/nox1/live")[-1]["no2"] == 38.24
    *_, status = statuses = subscriber.records(f"{ROOT}/status")
    assert "connection lost" not in str(statuses)
    assert (status["shortened"], status["alarm_count"] > 30, status["analysers"]) == (True, True, ["nox1"])
    assert len(json.dumps(status, separators=(",", ":"))) < 1000


async def test_a_value_that_cannot_fit_waits_and_the_limit_is_named(tmp_path):
    with Mosquitto(tmp_path, "max_packet_size 300") as server:
        async with minutely(tmp_path, mqtt={"url": server.url}) as r, r.running(pace=PACE) as station:
            await r.clock.advance(900)
            assert "maximum packet size is 300 bytes" in (await alarm(station, "mqtt_refused")).text
            assert station.outputs["mqtt"].sent == 0
            with pytest.raises(StationError, match="too little room"):
                await warnings(r.path)
            server.settings = ()
            server.restart()
            await delivered(station)
            assert ("", "mqtt_limits") not in station.alarms.standing


def test_shortening_changes_no_number():
    record = {"verdict": "fail", "findings": ["x" * 75 + " 12345.6 ppb" + " more" * 20], "points": [1.5] * 9}
    assert json.loads(fitted(record, 190))["findings"] == ["x" * 75 + "..."]
    assert json.loads(fitted(record, 70)) == record | {"findings": ["..."], "points": None, "shortened": True}


async def test_a_cloned_station_is_named_and_the_two_back_off(tmp_path, mosquitto, subscriber, monkeypatch):
    waits, failed = [], output.Output._failed

    def noted(self, error):
        waits.append((self.station, wait := failed(self, error)))
        return wait

    monkeypatch.setattr(output.Output, "_failed", noted)
    (clone := tmp_path / "clone").mkdir()
    mqtt = {"url": mosquitto.url}
    async with (
        minutely(tmp_path, mqtt=mqtt) as r,
        minutely(clone, mqtt=mqtt) as other,
        r.running() as station,
    ):
        await until(lambda: subscriber.records(f"{ROOT}/status"))
        assert await warnings(r.path) == {}
        assert "cloning an SD card" in (await warnings(other.path))["client id"]
        async with other.running():
            text = (await alarm(station, "mqtt_flapping")).text
            assert re.search(r"same client id, noxstation\w+high-street", text)
            with pytest.raises(StationError, match="same client id"):
                await warnings(r.path)
        first, second, third, *_ = (wait for whose, wait in waits if whose is station)
        assert second > 2 * first and third > 2 * second
        monkeypatch.setattr(output, "_LASTED_S", 0)
        await until(lambda: ("", "mqtt_flapping") not in station.alarms.standing)


@pytest.mark.parametrize(
    ("packets", "said"),
    [  # CONNACK and DISCONNECT as in MQTT 5.0, 3.2 and 3.14; 1f is the reason string
        ("2003000000 e0018e", "Session taken over"),
        ("2003000000 e0099807 1f0004 6261640a", "Administrative action: bad "),
        ("200a008a07 1f0004 676f6e65", "Banned: gone"),
    ],
)
async def test_the_brokers_own_reason_is_reported(tmp_path, packets, said):
    async def answer(reader, writer):
        await reader.read(1000)
        writer.write(bytes.fromhex(packets))
        await reader.read(1000)
        writer.close()
        hung_up.set()

    hung_up = asyncio.Event()
    async with await asyncio.start_server(answer, "127.0.0.1", 0) as server:
        path = write_config(tmp_path, mqtt={"url": f"mqtt://127.0.0.1:{server.sockets[0].getsockname()[1]}"})
        with pytest.raises(StationError, match=re.escape(f"({said})")):
            await warnings(path)
        await hung_up.wait()


STUCK = """
import os, signal, socket, sys, threading
from station.cli import main

def look_up(*arguments, **options):
    asked.add(arguments[0])
    if len(asked) == 3:
        os.kill(os.getpid(), signal.SIGTERM)
    threading.Event().wait()

asked, socket.getaddrinfo = set(), look_up
sys.exit(main(["run", "-c", sys.argv[1]]))
"""


def test_stopping_does_not_wait_for_look_ups_that_never_end(tmp_path):
    analyser = {"driver": "teledyne-modbus", "url": "tcp://analyser.invalid:502", "timeout": 0.2}
    outputs = {"mqtt": {"url": "mqtt://broker.invalid"}, "influxdb": {"url": "http://database.invalid"}}
    command = [sys.executable, "-c", STUCK, write_config(tmp_path, analyser, **outputs)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert (done.returncode, "stopped" in done.stderr, "Traceback" in done.stderr) == (0, True, False)
