"""Who may act, and what is turned away."""

import asyncio
import base64
import contextlib
import hashlib
import io
import logging
import socket
import tomllib

import pytest

from station.config import load_config
from station.errors import InputError
from station.web import connections, http
from station.web.access import Access
from station.web.acting import ACTIONS
from station.web.http import Refusal
from tests.support.rig import until, write_config


def bearer(secret):
    return {"Authorization": f"Bearer {secret}"}


async def test_without_a_credential_it_can_only_be_read(site):
    async with site(web={}) as web:
        assert (await web.get("/api/station"))["read_only"]
        for action in ACTIONS:
            response = await web.act(action, bearer(""))
            assert response.status == 403 and "station password" in await response.text()
        assert (await web.ask("POST", "/api/login", json={"name": "a", "password": ""})).status == 403


async def test_every_action_needs_the_credential_and_a_name(site):
    async with site(30) as web:
        before = len(web.station.events)
        for action in ACTIONS:
            assert (await web.act(action, {})).status == 401
            assert (await web.act(action, {"X-Station-Session": "made up"})).status == 401
            assert (await web.ask("GET", f"/api/actions/{action}")).status == 405
            response = await web.act(action, by=" ")
            assert response.status == 400 and "your name" in await response.text()
        assert (await web.act("check", bearer("wrong"), check="zero-span")).status == 401
        assert (await web.act("status")).status == 404  # the daemon has it, and the page does not offer it
        assert (await web.act("note", text="a", recorded="2020-01-01")).status == 400
        assert len(web.station.events) == before and web.rig.model.valve == "sample"


async def test_each_way_in_carries_its_name_and_no_secret_is_logged(site, tmp_path, caplog):
    caplog.set_level(logging.DEBUG)
    (tmp_path / "token").write_text("a-script's-token\n")
    async with site(web={"password": "pâté on rye", "token_file": "token"}) as web:
        await web.act("note", bearer("a-script's-token"), text="one", by="script")
        basic = base64.b64encode("night shift:pâté on rye".encode()).decode()
        await web.act("note", {"Authorization": f"Basic {basic}"}, text="two")
        login = await web.ask("POST", "/api/login", json={"name": "day shift", "password": "pâté on rye"})
        assert not login.cookies
        session = {"X-Station-Session": (await login.json())["session"]}
        await web.act("note", session, text="three", by="somebody else")
        await web.ask("POST", "/api/logout", headers=session)
        assert (await web.act("note", session, text="four")).status == 401
        assert (await web.act("note", bearer("mistyped-secret"), text="five")).status == 401
        assert await web.notes() == [("script", "one"), ("night shift", "two"), ("day shift", "three")]
    assert "a log-in from 127.0.0.1 failed" in caplog.text
    for secret in ("script's-token", "on rye", "mistyped", basic, *session.values()):
        assert secret not in caplog.text


async def test_the_password_command_makes_a_hash_that_logs_in(site, cli, monkeypatch):
    monkeypatch.setattr("sys.stdin", io.StringIO("short\nthree plain words\n"))
    refused = cli("password")
    assert refused.status == 2 and "8 to 1000 characters" in refused.err
    table = tomllib.loads(cli("password").out)
    _, rounds, salt, digest = table["password_hash"].split(":")
    assert (
        hashlib.pbkdf2_hmac("sha256", b"three plain words", bytes.fromhex(salt), int(rounds)).hex() == digest
    )
    async with site(web=table) as web:
        assert (await web.act("note", bearer(table["password_hash"]), text="a")).status == 401
        assert (await web.act("note", bearer("three plain words"), text="a")).status == 200


async def test_guesses_made_all_at_once_are_limited_too(site):
    async with site() as web:
        login = await web.ask("POST", "/api/login", json={"name": "a", "password": web.password})
        guesses = (web.ask("POST", "/api/login", json={"name": "a", "password": str(n)}) for n in range(12))
        assert sorted(one.status for one in await asyncio.gather(*guesses)) == [401] * 5 + [429] * 7
        right = await web.act("note", text="a")
        assert right.status == 429 and 0 < int(right.headers["Retry-After"]) <= 300
        # Whoever is logged in can still stop a check.
        session = {"X-Station-Session": (await login.json())["session"]}
        assert (await web.act("note", session, text="a")).status == 200


async def test_failures_and_sessions_run_out():
    now = 0
    access = Access(["right"], lambda: now)

    async def status(given, peer):
        try:
            await access.verify(given, peer)
        except Refusal as refusal:
            return refusal.status
        return 200

    assert [await status("wrong", "a") for _ in range(6)] == [401] * 5 + [429]
    assert await status("right", "b") == 200
    assert [await status("wrong", str(peer)) for peer in range(26)] == [401] * 25 + [429]
    now = 299
    assert await status("right", "a") == 429
    now = 300
    assert await status("right", "a") == 200
    session = access.open_session("day shift")
    now += 12 * 3600 - 1
    assert access.name_of(session) == "day shift"
    now += 1
    with pytest.raises(Refusal, match="session has ended"):
        access.name_of(session)


async def test_other_sites_and_foreign_names_are_refused_even_with_the_credential(site):
    async with site(web={"password": "secret", "allowed_hosts": ["Hut.Example.org"]}) as web:
        foreign = [
            {"Host": "other.example"},
            {"Host": "127.0.0.1.other.example"},
            {"Host": "192.0.2.1"},
            {"Host": "other.example", "Origin": "http://other.example"},
            {"Origin": "https://other.example"},
            {"Origin": "http://127.0.0.1:1"},
            {"Host": "localhost", "Origin": "http://127.0.0.1:1"},
            {"Origin": "null"},
            {"Sec-Fetch-Site": "cross-site"},
            {"Sec-Fetch-Site": "same-site", "Origin": "https://hut.example.org"},
        ]
        for headers in foreign:
            assert (await web.act("note", bearer("secret") | headers, text="no")).status == 403, headers
            response = await web.ask("GET", "/api/status", headers=headers)
            assert response.status == 403 and "Access-Control-Allow-Origin" not in response.headers
        form = await web.ask("POST", "/api/actions/note", data='{"text": "no"}', headers=bearer("secret"))
        assert form.status == 415 and await web.notes() == []

        ours = [
            {"Origin": web.url, "Sec-Fetch-Site": "same-origin"},
            {"Host": "localhost:9000", "Origin": "http://localhost:9000"},  # a tunnel
            {"Host": "hut.example.org", "Origin": "https://hut.example.org:8443"},  # a proxy
            {"Origin": "https://hut.example.org"},  # one that puts our address in Host
        ]
        for headers in ours:
            assert (await web.act("note", bearer("secret") | headers, text="yes")).status == 200, headers
        link = {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Mode": "navigate"}
        page = await web.ask("GET", "/", headers=link)
        assert page.status == 200 and "frame-ancestors 'none'" in page.headers["Content-Security-Policy"]


async def test_bad_bodies_get_their_reason_and_change_nothing(site):
    async with site() as web:
        headers = bearer(web.password) | {"Content-Type": "application/json"}
        for body, status, reason in (
            (b'{"by": "a", "text": "%s"}' % (b"x" * 70_000), 413, "65,536 bytes"),
            (b'{"by": "a", "text": "%s"}' % (b"x" * 4001), 400, "4000"),
            (b'{"by": "%s", "text": "a"}' % (b"x" * 101), 400, "100 characters"),
            (b'{"by": "a", "text": 5}', 400, "text"),
            (b'{"by": "a", "text": "a", "analyser": "nox9"}', 400, "nox1"),
            *((text, 400, "JSON object") for text in (b"[]", b"{", b"\xff", b"[" * 60_000, b'{"a": NaN}')),
            (b'{"by": "a", "text": "\\ud800"}', 400, "JSON object"),
        ):
            response = await web.ask("POST", "/api/actions/note", data=body, headers=headers)
            assert response.status == status and reason in (await response.json())["error"], body[:40]
        assert await web.notes() == []
        async with web.socket(b"GET /static/../server.py HTTP/1.1\r\nHost: localhost\r\n\r\n") as reader:
            assert b" 404 " in await reader.readline()
        async with web.socket(b"GET /%s HTTP/1.1\r\n\r\n" % (b"x" * 20_000)) as reader:
            assert b" 400 " in await reader.readline()


async def test_slow_clients_hold_neither_a_poll_nor_the_page(site):
    half_a_body = (
        b"POST /api/login HTTP/1.1\r\nHost: localhost\r\nContent-Type: application/json\r\n"
        b"Content-Length: 99\r\n\r\n{"
    )
    async with site() as web, contextlib.AsyncExitStack() as stack:
        starts = [b"GET / HT"] * 80 + [half_a_body] * 10
        readers = [await stack.enter_async_context(web.socket(start)) for start in starts]
        before = web.station.analysers["nox1"].polls
        await web.rig.clock.advance(600)
        (state,) = (await web.get("/api/status"))["analysers"]
        assert (state["polls"] - before, state["missed_polls"], state["failed_polls"]) == (30, 0, 0)
        await until(lambda: sum(not (one.at_eof() or one.exception()) for one in readers) < 64)


async def test_slow_clients_are_dropped(site, monkeypatch):
    monkeypatch.setattr(http, "BODY_S", 0.01)
    head = b"POST /api/login HTTP/1.1\r\nHost: localhost\r\nContent-Type: application/json\r\n"
    async with site() as web:
        async with web.socket(head + b"Content-Length: 9\r\n\r\n{") as reader:
            assert b" 408 " in await reader.readline()
        monkeypatch.setattr(connections, "IDLE_S", 0.01)
        async with web.socket(head) as reader:
            await until(lambda: reader.at_eof() or reader.exception(), 15)


async def test_a_port_in_use_or_a_lost_password_file_does_not_stop_the_measuring(site):
    with socket.create_server(("127.0.0.1", 0)) as other:
        table = {"listen": f"127.0.0.1:{other.getsockname()[1]}", "password_file": "lost"}
        async with site(60, web=table) as web:
            alarms = web.station.alarms.standing
            assert web.url is None and web.station.analysers["nox1"].polls >= 4
            assert "change web.listen" in alarms["", "web"].text
            assert "read-only" in alarms["", "web_credential"].text
            other.close()
            await web.rig.clock.advance(31)
            web.url = web.station.url
            assert ("", "web") not in alarms and (await web.get("/api/station"))["read_only"]


def test_the_page_is_on_loopback_unless_told_otherwise(tmp_path):
    config = load_config(write_config(tmp_path, web={})).web
    assert config.enabled and config.address == ("127.0.0.1", 8042)
    assert load_config(write_config(tmp_path, web={"listen": "[::1]:80"})).web.address == ("::1", 80)
    for table, cure in (
        ({"listen": "8042"}, "address and a port"),
        ({"allowed_hosts": ["*"]}, "name alone"),
        ({"password_hash": "my password"}, "station password"),
    ):
        with pytest.raises(InputError, match=cure) as raised:
            load_config(write_config(tmp_path, web=table))
        assert "my password" not in str(raised.value)
