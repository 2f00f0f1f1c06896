"""Commands by MQTT, judged by the simulated analyser's valves."""

import contextlib
import json

import pytest

from station.metrology.events import CheckStarted, Command, MaintenanceEnded, MaintenanceStarted, of_kind
from station.publish.commands import MAX_BYTES
from station.times import iso
from tests.support.publishing import PACE, refuse_writes
from tests.support.rig import T0, rig, until

TOPIC = "aq/high-street/nox1/command"


def command(action="zero-span", id="a1", at=T0, **more):
    return {"id": id, "time": iso(at), "action": action, **more}


@pytest.fixture
async def r(tmp_path, mosquitto, request):
    mqtt = {"url": mosquitto.url, "commands": True, **getattr(request, "param", {})}
    async with rig(tmp_path, mqtt=mqtt) as one:
        yield one


@contextlib.asynccontextmanager
async def listening(r):
    async with r.running(pace=PACE) as station:
        await r.clock.advance(10)
        await until(lambda: station.outputs["mqtt"].connected)
        yield station


@pytest.fixture
def ask(subscriber):
    async def send(payload, topic=TOPIC, retain=False):
        before = len(subscriber.records(f"{topic}/result"))
        subscriber.publish(topic, payload, retain)
        return (await until(lambda: subscriber.records(f"{topic}/result")[before:]))[0]

    return send


async def assert_nothing_moved(r, station):
    await r.clock.advance(30)
    assert r.model.valve == "sample"
    assert of_kind(station.events, CheckStarted) == []


async def test_a_check_is_started_and_stopped_under_the_senders_name(r, ask):
    async with listening(r) as station:
        result = await ask(command(by="Night shift"))
        assert (result["id"], result["action"], result["accepted"]) == ("a1", "zero-span", True)
        await r.clock.advance(30)
        assert r.model.valve == "zero"
        assert of_kind(station.events, CheckStarted)[0].by == "Night shift (MQTT)"
        assert (await ask(command(id="a2")))["accepted"] is False
        assert (await ask(command("abort", "a3")))["accepted"]
        await r.clock.advance(30)
        assert r.model.valve == "sample"
        assert "no check is running" in (await ask(command("abort", "a4")))["reason"]


async def test_maintenance_is_entered_and_left(r, ask):
    async with listening(r) as station:
        assert (await ask(command("maintenance-start", reason="new pump")))["accepted"]
        await r.clock.advance(120)
        assert (await ask(command("maintenance-stop", "a2")))["accepted"]
        await r.clock.advance(900)
        assert of_kind(station.events, MaintenanceStarted)[0].fact.reason == "new pump"
        assert len(of_kind(station.events, MaintenanceEnded)) == 1
    assert "maintenance" in r.values("quarter")[0]["flags"]


async def test_a_bad_command_is_refused_with_its_reason_and_moves_nothing(r, ask):
    async with listening(r) as station:
        for payload, reason in [
            (command(at=r.clock.now() - 301), "expired"),
            (command(at=T0 + 3600), "future"),
            (command() | {"time": "noon"}, "not a time"),
            (command() | {"time": T0}, "malformed"),
            ({"action": "zero-span", "time": iso(T0)}, "'id'"),
            ({"action": "zero-span", "id": "a1"}, "time"),
            (command("span"), "malformed"),
            (command("invalidate"), "malformed"),
            (command(id=""), "malformed"),
            (command(id="\ud800"), "malformed"),
            (command(by="\ud800"), "malformed"),
            (command(id="x" * 201), "malformed"),
            (command(adjust=True), "adjust"),
            ("zero-span", "not a JSON object"),
            (json.dumps([command()]), "not a JSON object"),
            (b"\xff\xfe\x00", "not a JSON object"),
            ("[" * 20_000, "not a JSON object"),
            (json.dumps(command()) + " " * MAX_BYTES, "over the limit"),
        ]:
            result = await ask(payload)
            assert (result["accepted"], reason in result["reason"]) == (False, True), result
        assert "no analyser" in (await ask(command(), TOPIC.replace("nox1", "nox2")))["reason"]
        await assert_nothing_moved(r, station)
        assert of_kind(station.events, Command) == []
        assert (await ask(command(at=r.clock.now() - 299)))["accepted"]


@pytest.mark.parametrize("r", [{"protocol": "5"}, {"protocol": "3.1.1"}], indirect=True)
async def test_a_retained_command_moves_no_valve_at_any_restart(r, subscriber):
    subscriber.publish(TOPIC, command(), retain=True)
    for restart in (1, 2):
        async with listening(r) as station:
            await until(lambda n=restart: len(subscriber.records(f"{TOPIC}/result")) == n)
            await assert_nothing_moved(r, station)
    assert all("retained" in result["reason"] for result in subscriber.records(f"{TOPIC}/result"))


async def test_a_command_retained_while_we_listen_is_refused_too(r, ask):
    async with listening(r) as station:
        assert "retained" in (await ask(command(), retain=True))["reason"]
        await assert_nothing_moved(r, station)


async def test_a_repeat_is_refused_even_after_a_restart(r, ask):
    async with listening(r):
        assert (await ask(command()))["accepted"]
        assert (await ask(command("abort", "a2")))["accepted"]
        await r.clock.advance(30)
        assert "repeated" in (await ask(command()))["reason"]
    async with listening(r) as station:
        assert "repeated" in (await ask(command(at=r.clock.now())))["reason"]
        await r.clock.advance(30)
        assert (r.model.valve, len(of_kind(station.events, CheckStarted))) == ("sample", 1)


async def test_a_store_that_cannot_be_written_starts_no_gas_and_still_stops_it(r, ask):
    async with listening(r) as station:
        await refuse_writes(station)
        assert "cannot use" in (await ask(command()))["reason"]
        await assert_nothing_moved(r, station)
        await refuse_writes(station, False)
        assert (await ask(command()))["accepted"]
        await r.clock.advance(30)
        await refuse_writes(station)
        assert r.model.valve == "zero"
        assert (await ask(command("abort", "a2")))["accepted"]
        await r.clock.advance(30)
        assert r.model.valve == "sample"
        assert "repeated" in (await ask(command("abort", "a2")))["reason"]


async def test_commands_are_off_unless_asked_for(tmp_path, mosquitto, subscriber):
    async with rig(tmp_path, mqtt={"url": mosquitto.url}) as r, listening(r) as station:
        subscriber.publish(TOPIC, command())
        await r.clock.advance(900)
        await until(lambda: subscriber.records("aq/high-street/nox1/quarter/no2"))
        await assert_nothing_moved(r, station)
    assert subscriber.records(f"{TOPIC}/result") == []
