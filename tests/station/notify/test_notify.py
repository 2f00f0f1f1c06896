"""Messages through Apprise, to a real SMTP server and a webhook."""

import asyncio
import email
import json
import logging
import subprocess
from email import policy
from pathlib import Path

import pytest
from aiohttp import web
from aiosmtpd.smtp import SMTP

from station.metrology.units import DAY
from tests.support.checking import QUICK
from tests.support.publishing import PACE, minutely, refuse_writes
from tests.support.rig import T0, write_config
from tests.support.servers import need

SECRET = "s3cr3t"


class Inbox:
    """Takes posts at `hook`, mail at `mail` and heartbeats at `beat`."""

    def __init__(self):
        self.posts, self.mails, self.beats, self.status = [], [], 0, 200

    async def take(self, request):
        if request.method == "GET":
            self.beats += 1
        elif self.status == 200:
            self.posts.append(await request.json())
        return web.Response(status=self.status)

    async def handle_DATA(self, server, session, envelope):
        self.mails.append(email.message_from_bytes(envelope.content, policy=policy.default))
        return "250 OK"


@pytest.fixture
async def inbox(caplog):
    caplog.set_level(logging.DEBUG, "station")
    box, app = Inbox(), web.Application()
    app.router.add_route("*", f"/{SECRET}", box.take)
    runner = web.AppRunner(app, access_log=None)
    await runner.setup()
    await web.TCPSite(runner, "127.0.0.1", 0).start()
    smtp = await asyncio.get_running_loop().create_server(lambda: SMTP(box, hostname="test"), "127.0.0.1", 0)
    box.hook, box.beat = (
        f"{scheme}://127.0.0.1:{runner.addresses[0][1]}/{SECRET}" for scheme in ("json", "http")
    )
    port = smtp.sockets[0].getsockname()[1]
    box.mail = f"mailto://127.0.0.1:{port}?from=hut@example.org&to={SECRET}@example.org"
    yield box
    smtp.close()
    await runner.cleanup()
    assert not [r for r in caplog.get_records("call") if SECRET in r.getMessage() or r.exc_info]


async def test_a_storm_is_one_message_and_a_pager_gets_only_its_alarms(tmp_path, inbox):
    notify = {"urls": [inbox.hook], "alarm_urls": [inbox.mail]}
    async with minutely(tmp_path, notify=notify) as r, r.running(pace=PACE) as station:
        for number in range(60):
            station.alarms.set("", f"small{number}", "Dust it.", "warning")
        station.alarms.set("nox1", "pump", "The <b>pump</b> stopped. Replace it.")
        await r.clock.advance(20)
    (post,), (mail,) = inbox.posts, inbox.mails
    assert post["title"].startswith("high-street: alarm pump on nox1, and ")
    assert "more lines" in post["message"]
    line = "ALARM pump on nox1, since 2026-03-01T10:00:00Z: The <b>pump</b> stopped. Replace it."
    assert post["message"].splitlines()[:2] == ["Station high-street", line]
    assert mail["subject"] == "high-street: alarm pump on nox1"
    assert (mail.get_content_type(), line in mail.get_content()) == ("text/plain", True)
    assert SECRET.encode() not in b"".join(path.read_bytes() for path in (tmp_path / "data").glob("*.db*"))


async def test_an_outage_and_a_restart_lose_nothing_and_repeat_nothing(tmp_path, inbox):
    async with minutely(tmp_path, notify={"urls": [inbox.hook], "severity": "alarm"}) as r:
        inbox.status = 503
        async with r.running(pace=PACE) as station:
            station.alarms.set("", "door", "It is open. Shut it.")
            await r.clock.advance(14)
            assert ("", "notify:urls[1]") in station.alarms.standing
            station.alarms.set("", "door", None)
        inbox.status = 200
        for _ in range(2):
            async with r.running(pace=PACE) as station:
                await r.clock.advance(30)
                assert ("", "notify:urls[1]") not in station.alarms.standing
    (post,) = inbox.posts
    assert (
        "CLEARED door, since 2026-03-01T10:00:14Z (raised at 2026-03-01T10:00:00Z): It is" in post["message"]
    )


async def test_a_flapping_alarm_is_told_ever_less_often_but_a_new_one_at_once(tmp_path, inbox):
    notify = {"urls": [inbox.hook], "severity": "alarm"}
    async with minutely(tmp_path, notify=notify) as r, r.running(pace=PACE) as station:
        for turn in range(20):
            station.alarms.set("", "door", None if turn % 2 else "It is open.")
            await r.clock.advance(14)
        assert len(inbox.posts) == 5
        station.alarms.set("", "fire", "Run.")
        await r.clock.advance(14)
        assert inbox.posts[-1]["title"] == "high-street: alarm fire, and 1 more"


async def test_a_new_address_hears_of_what_stands_and_a_full_disk_is_told_once(tmp_path, inbox):
    async with minutely(tmp_path) as r:
        async with r.running(pace=PACE) as station:
            for name, text in (("past", "Gone."), ("past", None), ("door", "It is open.")):
                station.alarms.set("", name, text)
        r.path.write_text(f'{r.path.read_text()}notify = {{ alarm_urls = ["{inbox.hook}"] }}')
        async with r.running(pace=PACE) as station:
            await r.clock.advance(14)
            assert [post["title"] for post in inbox.posts] == ["high-street: alarm door"]
            await refuse_writes(station)
            await r.clock.advance(400)
            assert "ALARM store" in inbox.posts[-1]["message"]
            await refuse_writes(station, False)
            await r.clock.advance(900)
    assert "".join(post["message"] for post in inbox.posts).count("ALARM store") == 1


async def test_the_digest_comes_once_with_capture_checks_and_duties(tmp_path, inbox):
    notify = {"urls": [inbox.hook], "severity": "alarm", "digest_at": "00:00"}
    midnight = (T0 // DAY + 1) * DAY - 3600
    keys = {**QUICK, "poll_interval": 20, "stuck_after": "1d"}
    async with minutely(
        tmp_path, keys, start=midnight - 3600, notify=notify, station={"utc_offset": "+01:00"}
    ) as r:
        async with r.running(pace=PACE) as station:
            await r.clock.advance(30)
            await station.act("check", {"check": "zero-span"})
            await r.clock.advance(3900)
        async with r.running(pace=PACE):
            await r.clock.advance(100)
    (post,) = inbox.posts
    assert post["title"] == "high-street: digest of 2026-03-01"
    for words in ("nox1 capture: no 4%, no2 4%, nox 4%", "checks: zero-span pass", "Calibration (never done"):
        assert words in post["message"]


async def test_the_heartbeat_stops_while_the_station_does_not_measure(tmp_path, inbox):
    async with minutely(tmp_path, notify={"heartbeat_url": inbox.beat}) as r, r.running(pace=PACE) as station:
        await r.clock.advance(400)
        assert inbox.beats == 2
        station.alarms.set("", "clock_behind", "It is.")
        station.tasks.hung = lambda: ["polling"]
        await r.clock.advance(900)
        assert inbox.beats == 2
        station.alarms.set("", "clock_behind", None)
        station.tasks.hung, inbox.status = list, 404
        await r.clock.advance(700)
        assert "HTTP 404" in station.alarms.standing["", "heartbeat"].text


async def test_doctor_sends_a_test_message_only_when_asked_and_shows_no_address(tmp_path, inbox, cli):
    (tmp_path / "urls").write_text(f"# the pager\nnowhere://{SECRET}\n")
    path = write_config(tmp_path, notify={"urls": [inbox.hook], "alarm_urls_file": "urls"})
    for options, count in (((), 0), (("--notify",), 1)):
        result = await asyncio.to_thread(cli, "doctor", "-c", path, *options)
        assert "FAIL  alarm_urls[1]: Apprise does not understand" in result.out
        assert (len(inbox.posts), SECRET in result.out + result.err) == (count, False)
    result = cli("due", "-c", write_config(tmp_path, notify={"urls": [SECRET]}))
    assert (result.status, SECRET in result.err) == (2, False)


def test_prometheus_fires_for_a_silent_station_and_for_no_other(tmp_path):
    rules = Path(__file__).parents[3] / "prometheus" / "nox-station.rules.yml"
    series = {
        'up{job="nox-station",instance="park"}': "1x10 0x30",
        'up{job="nox-station",instance="quay"}': "1x10 0x5 1x25",
        'station_healthy{instance="quay"}': "1x40",
    }
    summary = "The station at park does not answer. Check its power, its link and its service."
    labels = {"job": "nox-station", "instance": "park", "severity": "alarm"}
    expected = {
        "StationSilent": [{"exp_labels": labels, "exp_annotations": {"summary": summary}}],
        "StationUnhealthy": [],
    }
    case = {
        "interval": "1m",
        "input_series": [{"series": name, "values": values} for name, values in series.items()],
        "alert_rule_test": [
            {"eval_time": "30m", "alertname": name, "exp_alerts": alerts} for name, alerts in expected.items()
        ],
    }
    (tmp_path / "t.yml").write_text(json.dumps({"rule_files": [str(rules)], "tests": [case]}))
    done = subprocess.run(
        [need("promtool"), "test", "rules", tmp_path / "t.yml"], capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr
