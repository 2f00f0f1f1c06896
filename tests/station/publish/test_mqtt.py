"""The MQTT output against mosquitto."""

import pytest

from simulators import Condition
from station.publish.mqtt import MqttOutput
from tests.support.checking import QUICK
from tests.support.publishing import (
    PACE,
    Relay,
    delivered,
    every_value,
    identity,
    minutely,
    values_heard,
    without_repeats,
)
from tests.support.rig import rig, until
from tests.support.servers import Amqtt, Mosquitto, Subscriber

ROOT = "aq/high-street"


async def retained(server, topic):
    """What a newcomer is given, once there is anything."""
    while True:
        with Subscriber(server, f"{ROOT}/{topic}") as newcomer:
            first, *_ = await until(lambda: newcomer.heard)
        if first.retained:
            return first.record


async def all_heard(subscriber, r):
    """Each value in the store, when it first arrived."""
    expected = set(map(identity, every_value(r.path)))
    await until(lambda: expected <= set(map(identity, values_heard(subscriber))))
    return without_repeats(values_heard(subscriber))


def alarm(station, name="mqtt_refused"):
    return until(lambda: station.alarms.standing.get(("", name)))


@pytest.mark.parametrize("protocol", ["5", "3.1.1"])
async def test_an_hour_arrives_as_the_documented_record(tmp_path, mosquitto, subscriber, protocol):
    mqtt = {"url": mosquitto.url, "protocol": protocol, "prefix": "city/air"}
    async with minutely(tmp_path, mqtt=mqtt) as r, r.running(pace=PACE):
        await r.clock.advance(3600)
        (hour,) = await until(lambda: subscriber.records("city/air/high-street/nox1/hour/no2"))
    hour = dict(hour)
    assert 0 < hour.pop("uncertainty") < 38.24
    assert "uncalibrated" in hour.pop("flags")
    assert hour == {
        "schema": 1,
        "station": "high-street",
        "analyser": "nox1",
        "pollutant": "no2",
        "period": "hour",
        "start": "2026-03-01T10:00:00Z",
        "end": "2026-03-01T11:00:00Z",
        "value": 38.24,
        "unit": "ug/m3",
        "value_ppb": 20,
        "valid": True,
        "capture": 1,
        "revision": 1,
    }
    assert await all_heard(subscriber, r) == every_value(r.path)


async def test_a_broker_without_version_5_is_found_out(tmp_path):
    with Amqtt(tmp_path) as server:
        async with minutely(tmp_path, mqtt={"url": server.url}) as r, r.running(pace=PACE) as station:
            await r.clock.advance(900)
            await delivered(station)
            assert (await retained(server, "nox1/quarter/no2"))["value"] == 38.24


async def test_everything_arrives_in_order_after_an_outage_and_a_restart(tmp_path):
    with Mosquitto(tmp_path, persistent=True) as server, Subscriber(server, session="archive") as archive:
        async with minutely(tmp_path, mqtt={"url": server.url}) as r:
            async with r.running(pace=PACE) as station:
                await r.clock.advance(1800)
                await delivered(station)
                server.stop()
                await r.clock.advance(3600)
                state = station.outputs["mqtt"]
                await until(lambda: state.backlog == 15 and "cannot reach" in (state.error or ""))
            await r.clock.advance(1800)
            async with r.running(pace=PACE) as station:
                await r.clock.advance(900)
                server.start()
                heard = await all_heard(archive, r)
                await delivered(station)
                assert (station.outputs["mqtt"].sent, station.outputs["mqtt"].backlog) == (27, 0)
    assert len(heard) == 9 * 3 + 2 * 3
    assert heard == every_value(r.path)


async def test_the_retained_value_is_the_newest_period_whatever_is_revised(tmp_path, mosquitto, subscriber):
    async def invalidate(hour):
        span = {"from": f"2026-03-01T{hour}:00Z", "to": f"2026-03-01T{hour + 1}:00Z"}
        await station.act("invalidate", {**span, "reason": "leak"})
        await r.clock.advance(0)
        await delivered(station)
        record = await retained(mosquitto, "nox1/hour/no2")
        return record["start"][11:16], record["revision"], record["valid"]

    async with minutely(tmp_path, mqtt={"url": mosquitto.url}) as r, r.running(pace=PACE) as station:
        await r.clock.advance(7200)
        assert await invalidate(10) == ("11:00", 1, True)
        assert await invalidate(11) == ("11:00", 2, False)
        await all_heard(subscriber, r)
        hours = without_repeats(subscriber.records(f"{ROOT}/nox1/hour/no2"))
        assert [(h["start"][11:13], h["revision"]) for h in hours] == [
            ("10", 1),
            ("11", 1),
            ("10", 2),
            ("11", 2),
        ]

        mosquitto.restart(kill=True)  # and so it forgets what was retained
        assert (await retained(mosquitto, "nox1/hour/no2"))["revision"] == 2


async def test_current_values_go_ahead_of_a_long_backlog_and_stay_retained(
    tmp_path, mosquitto, subscriber, monkeypatch
):
    monkeypatch.setattr(MqttOutput, "long_backlog", 100)
    async with Relay(mosquitto) as link, minutely(tmp_path, mqtt={"url": link.url}) as r:
        link.deaf = True
        async with r.running(pace=PACE):
            await r.clock.advance(60)
            await link.cut()
        await r.clock.advance(2 * 86400)
        async with r.running(pace=PACE) as station:
            await r.clock.advance(0)
            link.deaf = False
            await link.cut()
            await all_heard(subscriber, r)
            await until(lambda: len(subscriber.records(f"{ROOT}/nox1/hour/no2")) == 49)
            assert (await retained(mosquitto, "nox1/hour/no2"))["start"] == "2026-03-03T09:00:00Z"
            assert station.outputs["mqtt"].error is None
    first, *rest = [hour["start"] for hour in subscriber.records(f"{ROOT}/nox1/hour/no2")]
    assert (first, rest) == ("2026-03-03T09:00:00Z", sorted(set(rest)))


async def test_the_status_tells_a_stop_from_a_lost_connection(tmp_path, mosquitto, subscriber):
    def states():
        return [status.get("reason", status["state"]) for status in subscriber.records(f"{ROOT}/status")]

    async with Relay(mosquitto) as link, minutely(tmp_path, mqtt={"url": link.url}) as r:
        async with r.running(pace=PACE) as station:
            await until(lambda: states() and station.outputs["mqtt"].connected)
            link.deaf = True
            await link.cut()
            await until(lambda: states()[-1] == "connection lost")
            assert (await retained(mosquitto, "status"))["state"] == "offline"
            link.deaf = False
            await link.cut()
            await until(lambda: states()[-1] == "online")
        await until(lambda: states()[-1] == "stopped")
    assert (await retained(mosquitto, "status"))["reason"] == "stopped"


async def test_live_readings_checks_and_alarms(tmp_path, mosquitto, subscriber):
    async with rig(tmp_path, QUICK, mqtt={"url": mosquitto.url}) as r, r.running(pace=PACE) as station:
        await until(lambda: station.outputs["mqtt"].connected)
        await r.clock.advance(10)
        live = (await until(lambda: subscriber.records(f"{ROOT}/nox1/live")))[-1]
        assert (live["no_ppb"], live["no2"], live["valid"]) == (10, 38.24, True)
        assert live["diagnostics"]["sample_flow_lpm"] == pytest.approx(0.55, abs=0.01)

        await station.act("check", {"check": "zero-span"})
        await r.clock.advance(400)
        await until(lambda: len(subscriber.records(f"{ROOT}/nox1/check")) == 2)
        started, result = subscriber.records(f"{ROOT}/nox1/check")
        assert (started["kind"], result["started"], result["verdict"]) == (
            "check-started",
            started["id"],
            "pass",
        )

        station.alarms.set("nox1", "door", "The door is open.")
        await r.clock.advance(0)
        (raised,) = await until(
            lambda: [a for a in subscriber.records(f"{ROOT}/alarms") if a["name"] == "door"]
        )
        assert (raised["analyser"], raised["raised"], raised["reason"]) == ("nox1", True, "The door is open.")
        await until(lambda: "The door is open." in str(subscriber.records(f"{ROOT}/status")[-1]["alarms"]))

        r.model.set_condition(Condition.NO_FLOW)
        await r.clock.advance(10)
        await until(lambda: subscriber.records(f"{ROOT}/nox1/live")[-1]["faults"])
        assert subscriber.records(f"{ROOT}/nox1/live")[-1]["valid"] is False


async def test_a_broker_that_never_answers_is_given_up_on_and_then_subscribed_to(
    tmp_path, mosquitto, subscriber
):
    """Field fault: a client object that was useless after one time-out."""
    async with Relay(mosquitto) as link:
        link.deaf = True
        mqtt = {"url": link.url, "timeout": 0.5, "commands": True}
        async with minutely(tmp_path, mqtt=mqtt) as r, r.running(pace=PACE) as station:
            await r.clock.advance(900)
            await until(lambda: "does not answer" in (station.outputs["mqtt"].error or ""))
            link.deaf = False
            assert len(await all_heard(subscriber, r)) == 3

            def answered():  # a command is lost if a busy machine makes the short time-out pass again
                subscriber.publish(f"{ROOT}/nox1/command", "hello")
                return subscriber.records(f"{ROOT}/nox1/command/result")

            assert "malformed" in (await until(answered))[0]["reason"]


async def test_what_was_not_acknowledged_is_sent_again_after_a_kill(tmp_path, mosquitto, subscriber):
    async with Relay(mosquitto) as link, minutely(tmp_path, mqtt={"url": link.url, "live": False}) as r:
        async with r.running(pace=PACE) as station:
            await r.clock.advance(899)
            await delivered(station)
            link.mute = True
            await r.clock.advance(901)
            await until(lambda: values_heard(subscriber))
            assert station.outputs["mqtt"].sent == 0
            station.on_stop.clear()  # no part gets a last word
        link.mute = False
        async with r.running(pace=PACE) as station:
            await r.clock.advance(0)
            await delivered(station)
            assert station.outputs["mqtt"].sent == 6
    await until(lambda: values_heard(subscriber).count(every_value(r.path)[0]) == 2)
    assert await all_heard(subscriber, r) == every_value(r.path)


async def test_a_publication_that_the_access_list_denies_is_not_taken_as_delivered(tmp_path):
    with Mosquitto(tmp_path, acl="topic read #\n") as server:
        async with minutely(tmp_path, mqtt={"url": server.url}) as r, r.running(pace=PACE) as station:
            await r.clock.advance(900)
            assert "access list" in (await alarm(station)).text
            assert station.outputs["mqtt"].sent == 0
            server.acl = None
            server.restart()
            await delivered(station)
            assert (await retained(server, "nox1/quarter/no2"))["value"] == 38.24
            assert ("", "mqtt_refused") not in station.alarms.standing


async def test_a_denied_status_is_a_warning_and_holds_back_no_value(tmp_path):
    with Mosquitto(
        tmp_path, acl=f"topic read #\ntopic write {ROOT}/nox1/#\ntopic write {ROOT}/alarms\n"
    ) as server:
        async with minutely(tmp_path, mqtt={"url": server.url}) as r, r.running(pace=PACE) as station:
            await r.clock.advance(900)
            assert f"{ROOT}/status" in (await alarm(station, "mqtt_denied")).text
            assert (await retained(server, "nox1/quarter/no2"))["value"] == 38.24
            server.acl = None
            server.restart()
            await until(lambda: ("", "mqtt_denied") not in station.alarms.standing)


async def test_a_broker_that_hangs_up_after_each_denial_still_raises_a_warning(tmp_path):
    """Mosquitto 2.0.11 does so when its queues have no limit."""
    with Mosquitto(tmp_path, "max_queued_messages 0", acl="topic read #\n") as server:
        async with minutely(tmp_path, mqtt={"url": server.url}) as r, r.running(pace=PACE) as station:
            assert "access list" in (await alarm(station, "mqtt_denied")).text


async def test_a_broker_that_takes_two_messages_at_a_time(tmp_path):
    with Mosquitto(tmp_path, "max_inflight_messages 2") as server, Subscriber(server) as subscriber:
        async with minutely(tmp_path, mqtt={"url": server.url}) as r, r.running(pace=PACE):
            await r.clock.advance(3600)
            assert await all_heard(subscriber, r) == every_value(r.path)


async def test_tls_and_a_password_that_is_corrected_while_running(tmp_path, certificate, caplog):
    (password := tmp_path / "password").write_text("wrong-horse\n")
    with (
        Mosquitto(tmp_path, users={"hut": "right-horse"}, tls=certificate) as server,
        Subscriber(server, login=("hut", "right-horse")) as subscriber,
    ):
        mqtt = {"url": server.url, "username": "hut", "password_file": password, "ca_file": certificate.file}
        async with minutely(tmp_path, mqtt=mqtt) as r, r.running(pace=PACE) as station:
            await r.clock.advance(900)
            assert "Check username and password" in (await alarm(station)).text
            status = await station.act("status", {})
            password.write_text("right-horse\n")
            assert len(await all_heard(subscriber, r)) == 3
    assert "horse" not in f"{status}{caplog.text}{subscriber.heard}"
