"""What the InfluxDB output makes of each answer. The wordings are those of the servers' bug reports."""

import asyncio
import contextlib
import time
import types

import pytest

from station.config import load_config
from station.config.outputs import InfluxConfig
from station.errors import StationError
from station.publish import output
from station.publish.database import MAX_REASON, opened
from station.publish.probe import probe_influxdb
from station.publish.reaching import UnreachableError
from tests.support.publishing import PACE, MockInflux, delivered, every_value, minutely, set_aside
from tests.support.rig import T0, until, write_config

CONFLICT = 'field type conflict: input field "value" is type float, already exists as type integer'
TOO_OLD = "partial write: points beyond retention policy dropped=1"
APIS = pytest.mark.parametrize("api", ["v1", "v2"])


@contextlib.asynccontextmanager
async def with_backlog(folder, server, hours, **keys):
    """A station that was down for `hours`, and so has a record to send for each of their periods."""
    async with minutely(folder, influxdb={"url": server.url, **keys}) as r:
        answer, server.answer = server.answer, (503, "starting")
        async with r.running(pace=PACE):
            await r.clock.advance(60)
        await r.clock.advance(hours * 3600 - 60)
        server.answer = answer
        async with r.running(pace=PACE) as station:
            await r.clock.advance(0)
            yield r, station


def in_store(r):
    return [(record["period"], record["pollutant"], record["start"]) for record in every_value(r.path)]


@APIS
@pytest.mark.parametrize(
    ("partial", "refusal"), [(False, (400, CONFLICT)), (True, (422, f"partial write: {CONFLICT} dropped=1"))]
)
async def test_one_bad_line_in_hundreds_is_set_aside_and_the_rest_arrive(
    tmp_path, cli, api, partial, refusal
):
    def bad(line):
        return "period=hour,pollutant=no2," in line and 'start="2026-03-02T05:00:00Z"' in line

    async with (
        MockInflux(bad, refusal, partial) as server,
        with_backlog(tmp_path, server, 34, api=api) as both,
    ):
        r, station = both
        await delivered(station)
        assert station.outputs["influxdb"].rejected == 1
        assert CONFLICT in station.alarms.standing["", "influxdb_rejected"].text
    assert len(in_store(r)) > 500
    assert set(server.values()) == set(in_store(r)) - {("hour", "no2", "2026-03-02T05:00:00Z")}
    ((_, _, line, reason),) = set_aside(r)
    assert (bad(line), reason) == (True, f"{refusal[0]}: {refusal[1]}")
    (listed,) = cli("rejected", "-c", r.path, "--json").json
    assert (listed["output"], listed["line"], listed["reason"]) == ("influxdb", line, reason)
    assert f"{reason}\n  {line}\n" in cli("rejected", "-c", r.path).out


@pytest.mark.parametrize(
    "refusal",
    [(500, f"unexpected error writing points to database: {TOO_OLD}"), (422, TOO_OLD), (400, TOO_OLD), None],
)
async def test_an_over_age_backlog_holds_up_nothing_and_stays_in_the_store(tmp_path, refusal):
    def old(line):
        return int(line.split()[-1]) < (T0 + 20 * 3600) * 1e9

    async with (
        MockInflux(old, refusal, partial=True) as server,
        with_backlog(tmp_path, server, 30, api="v2") as both,
    ):
        r, station = both
        await delivered(station)
    fresh = {value for value in in_store(r) if value[2] >= "2026-03-02T06"}
    assert set(server.values()) == fresh
    assert len(fresh) == 10 * 15
    assert len(r.values("hour")) == 30
    aside = [line for _, _, line, _ in set_aside(r) if line.startswith("air_quality")]
    assert len(aside) == (len(in_store(r)) - len(fresh) if refusal else 0)
    assert len(server.requests) < len(in_store(r)) / 2


@APIS
async def test_data_wait_through_each_refusal_and_then_arrive_in_order(tmp_path, api):
    alarming = [
        (404, 'bucket "air" not found'),
        (401, "unauthorized access"),
        (403, "insufficient permissions for write"),
        (400, "Client sent an HTTP request to an HTTPS server."),
        (200, "Welcome to the hotel's network"),
        (307, "moved"),
        (400, "partial write: max-series-per-database limit exceeded"),
    ]
    passing = [(429, "too many requests"), (500, "partial write"), (500, "timeout"), (503, "unavailable")]
    async with MockInflux() as server:
        server.answer = alarming[0]
        async with with_backlog(tmp_path, server, 2, api=api) as (r, station):
            state = station.outputs["influxdb"]
            for server.answer in (*alarming, *passing):
                await until(lambda: f"answers {server.answer[0]}" in (state.error or ""))
                alarm = station.alarms.standing["", "influxdb_refused"]
                assert (state.error in alarm.text) == (server.answer in alarming)
                state.error = None
            await until(lambda: state.backlog == 30)
            server.answer = None
            await delivered(station)
            assert ("", "influxdb_refused") not in station.alarms.standing
    assert server.values() == in_store(r)
    assert set_aside(r) == []
    assert {request.path for request in server.requests} == {"/write" if api == "v1" else "/api/v2/write"}


@pytest.mark.parametrize("answer", [(500, "partial write"), (400, "the proxy is misconfigured")])
async def test_a_server_that_turns_against_every_write_costs_no_value(tmp_path, answer):
    async with (
        MockInflux() as server,
        minutely(tmp_path, influxdb={"url": server.url, "live": False}) as r,
        r.running(pace=PACE) as station,
    ):
        await until(lambda: station.outputs["influxdb"].connected)
        server.answer = answer
        await r.clock.advance(900)
        await until(lambda: station.outputs["influxdb"].error)
        server.answer = None
        await delivered(station)
    assert (server.values(), set_aside(r)) == (in_store(r), [])


@pytest.mark.parametrize(
    ("keys", "query", "header"),
    [
        ({"api": "v2", "org": "a&b c", "token": "t0k=="}, {"org": "a&b c", "bucket": "air"}, "Token t0k=="),
        ({"api": "v1", "bucket": "air/year", "token": "t0k=="}, {"db": "air", "rp": "year"}, "Token t0k=="),
        (  # the example of RFC 7617
            {"api": "v2", "username": "Aladdin", "password": "open sesame"},
            {"org": "-", "bucket": "air"},
            "Basic QWxhZGRpbjpvcGVuIHNlc2FtZQ==",
        ),
        ({"api": "v2"}, {"org": "-", "bucket": "air"}, None),
    ],
)
async def test_the_request(keys, query, header):
    async with MockInflux() as server, opened(InfluxConfig(url=f"{server.url}/db/", **keys)) as database:
        assert await database.write("m v=1 5") is None
    (request,) = server.requests
    assert request.path.startswith("/db/")
    assert dict(request.query) == query | {"precision": "ns"}
    assert (request.headers.get("Authorization"), server.lines) == (header, ["m v=1 5"])


@APIS
async def test_an_answer_that_is_huge_and_echoes_the_token_is_cut_and_masked(tmp_path, api):
    async with MockInflux() as server:
        server.answer = (401, "bad header 'Token s3cret+/=' \x1b[2J" + "x" * 5_000_000)
        path = write_config(tmp_path, influxdb={"url": server.url, "api": api, "token": "s3cret+/="})
        with pytest.raises(StationError, match=r"Token \*\*\*") as raised:
            await probe_influxdb(load_config(path))
    assert "s3cret" not in str(raised.value)
    assert len(str(raised.value)) < MAX_REASON + 200


@APIS
@pytest.mark.parametrize(
    ("header", "wait_s"),
    [("120", 120), ("Fri, 31 Dec 1999 23:59:59 GMT", 59), ("1e99", 3600), ("soon", 0), ("-5", 0), ("nan", 0)],
)
async def test_retry_after_in_seconds_or_as_a_date(api, header, wait_s):
    async with MockInflux() as server, opened(InfluxConfig(url=server.url, api=api)) as database:
        server.answer = (429, "over quota")
        server.headers = {"Retry-After": header, "Date": "Fri, 31 Dec 1999 23:59:00 GMT"}
        with pytest.raises(UnreachableError) as raised:
            await database.write("m v=1 5")
    assert raised.value.wait_s == wait_s


async def test_nothing_is_sent_until_retry_after_has_passed(tmp_path, monkeypatch):
    waits = []

    async def sleep(seconds):
        waits.append((seconds, len(server.requests)))
        server.answer = None

    monkeypatch.setattr(output, "asyncio", types.SimpleNamespace(**vars(asyncio) | {"sleep": sleep}))
    async with MockInflux() as server, minutely(tmp_path, influxdb={"url": server.url}) as r:
        server.answer, server.headers = (503, "busy"), {"Retry-After": "120"}
        async with r.running(pace=PACE) as station:
            await until(lambda: station.outputs["influxdb"].connected)
    ((seconds, requests),) = waits
    assert (120 <= seconds <= 132, requests) == (True, 1)


@pytest.mark.parametrize(("delay_s", "line_s"), [(1, 0), (0, 0.01)])
async def test_batches_shrink_for_a_slow_link_and_not_for_a_slow_server(
    tmp_path, monkeypatch, delay_s, line_s
):
    """The server's delays are added to the output's clock, so nothing waits for them."""

    def monotonic():
        return (
            time.monotonic() / 1000
            + delay_s * len(server.requests) * (not server.answer)
            + line_s * len(server.lines)
        )

    monkeypatch.setattr(output, "time", types.SimpleNamespace(monotonic=monotonic))
    async with MockInflux() as server:
        server.answer = (503, "starting")
        async with with_backlog(tmp_path, server, 6 * 24, live=False) as (_, station):
            server.answer, before = None, len(server.requests)
            await delivered(station)
    per_request = len(server.values()) / (len(server.requests) - before)
    assert len(server.values()) > 2000
    assert per_request > 200 if delay_s else per_request < 100
