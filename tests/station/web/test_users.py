"""Named users, their roles, and the entries that they can make."""

import base64
import hashlib
import io
import tomllib

import pytest

from station.config import load_config
from station.errors import InputError
from tests.support.rig import T0, write_config


def user(role):
    """One round of hashing, to be quick. The password is the role backwards."""
    digest = hashlib.pbkdf2_hmac("sha256", role[::-1].encode(), bytes(8), 1).hex()
    return {"name": f"The {role}", "role": role, "password_hash": f"pbkdf2-sha256:1:{'00' * 8}:{digest}"}


def basic(name, password):
    return {"Authorization": f"Basic {base64.b64encode(f'{name}:{password}'.encode()).decode()}"}


ROLES = ("viewer", "technician", "validator")
USERS = [user(role) for role in ROLES]
VIEWER, TECHNICIAN, VALIDATOR = (basic(f"the {role}", role[::-1]) for role in ROLES)
FIRST, SECOND = ({"from": f"2026-03-01T{h}:00Z", "to": f"2026-03-01T{h + 1}:00Z"} for h in (10, 11))


async def test_each_role_may_do_its_own_work_and_no_more(site):
    async with site(7300, web={"users": USERS, "token": "a-script's-token"}) as web:
        token = {"Authorization": "Bearer a-script's-token"}

        async def statuses(action, *people, **keys):
            return [(await web.act(action, one, **keys)).status for one in people]

        assert await statuses("note", VIEWER, TECHNICIAN, token, text="a") == [403, 200, 200]
        assert await statuses("check", VIEWER, check="zero-span") == [403]
        assert await statuses("correct", TECHNICIAN, VALIDATOR, **FIRST, factor=2, reason="a") == [403, 200]
        assert await statuses("verify", TECHNICIAN, token, VALIDATOR, **FIRST) == [403, 403, 200]
        mark = web.station.events[-1].id
        assert await statuses("invalidate", TECHNICIAN, **FIRST, reason="a") == [403]
        assert await statuses("maintenance", TECHNICIAN, on=True, at=FIRST["from"]) == [403]
        assert await statuses("invalidate", TECHNICIAN, **SECOND, reason="a") == [200]
        cut = web.station.events[-1].id
        assert await statuses("verify", VALIDATOR, **SECOND) == [200]
        assert await statuses("retract", TECHNICIAN, event=cut) == [403]
        assert await statuses("retract", TECHNICIAN, VALIDATOR, event=mark) == [403, 200]
        assert await statuses("retract", TECHNICIAN, event=web.station.events[-1].id) == [403]


async def test_no_entry_of_a_technician_is_dated_into_time_that_is_signed_off(site):
    async with site(7300, web={"users": USERS}) as web:
        await web.act("verify", VALIDATOR, **FIRST)
        for action, keys in {
            "change": {"part": "filter"},
            "maintenance": {"on": False},
            "converter": {"efficiency": [80]},
            "filter-test": {"response": 50},
        }.items():
            assert (await web.act(action, TECHNICIAN, **keys, at="2026-03-01T10:20Z")).status == 403
        assert (await web.act("clock-doubt", TECHNICIAN, **FIRST)).status == 403
        for action, keys in (("note", {"text": "a"}), ("repair", {})):
            assert (await web.act(action, VALIDATOR, **keys, at=FIRST["from"])).status == 200
        note, repair = (
            event.id for event in web.station.events if event.by == "The validator" and event.at == T0
        )
        assert (await web.act("retract", TECHNICIAN, event=repair)).status == 403
        assert (await web.act("retract", TECHNICIAN, event=note)).status == 200
        assert (await web.act("note", TECHNICIAN, text="b", at=FIRST["from"])).status == 200
        assert (await web.act("change", TECHNICIAN, part="filter", at=SECOND["from"])).status == 200
        assert sum((await web.get("/api/calendar"))["verified"]) == 1
        assert (await web.act("filter-test", TECHNICIAN, response=50)).status == 200


async def test_only_a_users_own_password_proves_their_name(site, cli, tmp_path):
    async with site(web={"users": USERS, "password": "shared words"}) as web:
        login = await web.ask("POST", "/api/login", json={"name": "THE validator", "password": "rotadilav"})
        session = await login.json()
        assert (session["name"], session["role"], session["proven"]) == ("The validator", "validator", True)
        await web.act("note", {"X-Station-Session": session["session"]}, text="a", by="somebody else")
        await web.act("note", basic("The validator", "shared words"), text="b")
        for name in ("The validator", "nobody"):
            assert (await web.act("note", basic(name, "reweiv"), text="c")).status == 401
        assert (await web.act("note", {"Authorization": "Bearer reweiv"}, text="c")).status == 401
        notes = [(one["by"], one["proven"]) for one in await web.get("/api/logbook", kind="note")]
        assert notes == [("The validator", True), ("The validator", False)]
        await web.act("note", basic("The validator yes", "shared words"), text="d")
    head, *rows = cli("log", "-c", tmp_path / "station.toml", "--kind", "note").out.splitlines()
    assert [row[head.index("proven") :].split()[0] for row in rows] == ["yes", "-", "-"]


async def test_reading_can_need_a_log_in(site):
    async with site(30, web={"users": USERS, "login_to_read": True}) as web:
        routes = web.station.on_stop[-1].__self__._routes
        paths = [path for method, path in routes if method == "GET" and not path.startswith("/static/")]
        answered = [path for path in paths if (await web.ask("GET", path)).status != 401]
        assert answered == ["/", "/favicon.ico", "/healthz"] and len(paths) > 12
        for path in ("/api/status", "/api/values", "/metrics"):
            assert (await web.ask("GET", path, headers=VIEWER)).status == 200
        web.rig.server.vanish()
        await web.rig.clock.advance(120)
        assert await (await web.ask("GET", "/healthz")).json() == {"healthy": False, "problems": []}


async def test_the_password_command_writes_a_user_who_can_log_in(site, cli, monkeypatch):
    monkeypatch.setattr("sys.stdin", io.StringIO("three plain words\n"))
    table = tomllib.loads(cli("password", "--user", 'Día "shift"', "--role", "validator").out)["web"]
    async with site(web=table) as web:
        response = await web.act("note", basic('día "shift"', "three plain words"), text="a")
        assert (await response.json())["result"]["by"] == 'Día "shift"'


@pytest.mark.parametrize(
    ("table", "cure"),
    [
        ({"users": [USERS[0], USERS[1] | {"name": "the VIEWER"}]}, "give each their own"),
        ({"users": [USERS[0] | {"role": "admin"}]}, "'validator'"),
        ({"users": [USERS[0] | {"name": "a:b"}]}, "without a colon"),
        ({"login_to_read": True}, "lock everyone out"),
    ],
)
def test_mistakes_in_the_users_are_named(tmp_path, table, cure):
    with pytest.raises(InputError, match=cure):
        load_config(write_config(tmp_path, web=table))
