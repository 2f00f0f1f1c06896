"""Everything that a release offered still works. Each file of tests/released describes one release."""

import importlib
import json
import subprocess
import sys
from pathlib import Path

import aiohttp
import pytest

from tests.support import interface
from tests.support.checking import QUICK
from tests.support.publishing import PACE
from tests.support.rig import rig, until
from tests.support.servers import Mosquitto, Subscriber

ROUTES = """
    / /healthz /metrics /api/station /api/status /api/values /api/series /api/trace /api/explain /api/quality
    /api/logbook /api/due /api/limits"""
ACTIONS = {
    "check": "analyser check source gas_ppb adjust",
    "abort": "analyser",
    "confirm": "analyser prompt_number",
    "maintenance": "analyser on reason",
    "change": "analyser part reason",
    "note": "analyser text",
    "invalidate": "analyser from to reason",
    "accept": "event reason",
    "retract": "event reason",
}
VALUE = "analyser pollutant period start end value uncertainty unit value_ppb valid capture flags revision"
TOPICS = {
    **{
        f"nox1/{period}/{pollutant}": VALUE
        for period in ("quarter", "hour", "day", "year")
        for pollutant in ("no", "no2", "nox")
    },
    "nox1/live": "time no no2 nox no_ppb no2_ppb nox_ppb valid flags mode faults warnings diagnostics",
    "nox1/check": "check verdict findings",
    "nox1/command/result": "id action accepted",
    "alarms": "name analyser raised severity reason at",
    "status": "state time started analysers commands alarms",
}


@pytest.fixture(
    params=sorted(Path(__file__).with_name("released").glob("*.json")), ids=lambda path: path.stem
)
def release(request):
    return json.loads(request.param.read_text())


def takes(now, before):
    """Whether every call that fitted the parameters `before` fits those of `now`."""

    def split(text):
        positional, _, rest = f" {text} ".partition(" *")
        optional = {word.rstrip("="): word.endswith("=") for word in text.split() if word[0] != "*"}
        return [word.rstrip("=") for word in positional.split()], optional, "**" in f"*{rest}"

    (places, optional, any_name), (old_places, old_optional, old_any_name) = split(now), split(before)
    return (
        places[: len(old_places)] == old_places
        and any_name >= old_any_name
        and all(name in optional or any_name for name in old_optional)
        and all(has_default or old_optional.get(name) is False for name, has_default in optional.items())
    )


@pytest.mark.parametrize(
    ("now", "fits"),
    [
        ("a b= * c", True),
        ("a= b= d= * c= e=", True),
        ("a b= c=", True),
        ("b= a * c", False),
        ("a b * c", False),
        ("a b=", False),
        ("a b= * c d", False),
        ("a * b= c", False),
    ],
)
def test_parameters_may_only_grow_by_defaults(now, fits):
    assert takes(now, "a b= * c") == fits


def test_every_name_is_there_with_its_parameters(release):
    broken = {}
    for place, before in release["names"].items():
        module, _, path = place.partition(":")
        name, _, member = path.partition(".")
        try:
            thing = getattr(importlib.import_module(module), name)
            if member and not hasattr(thing, member) and member in interface.fields(thing):
                continue
            thing = getattr(thing, member) if member else thing
        except (ImportError, AttributeError):
            broken[place] = "is gone"
            continue
        if before is not None and not takes(now := interface.parameters(thing) or "", before):
            broken[place] = f"took ({before}) and takes ({now})"
    assert broken == {}


def test_every_command_and_flag_is_there(release):
    assert set(release["commands"]) - set(interface.commands()) == set()


def test_every_setting_is_there(release):
    assert set(release["settings"]) - set(interface.settings()) == set()


def test_a_name_or_a_module_that_moved_is_found_through_the_table():
    program = """
from station._aliases import MOVED
MOVED.update({"station.errors:Old": "station.times:iso", "station.gone": "station.times"})
from station.errors import InputError, Old
from station.gone import iso
print(Old(0), iso is Old, hasattr(__import__("station").errors, "Other"))
del InputError, Old, iso
from station.errors import *
from station.gone import *
print(InputError.__name__, iso is Old)
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=True)
    assert done.stdout.split() == ["1970-01-01T00:00:00Z", "True", "False", "InputError", "True"]


async def test_every_route_answers(tmp_path):
    web = {"listen": "127.0.0.1:0", "password": "correct horse"}
    headers = {"Authorization": "Bearer correct horse"}
    async with (
        rig(tmp_path, web=web) as hut,
        hut.running() as station,
        aiohttp.ClientSession(station.url, headers=headers) as client,
    ):

        async def ask(method, path, **options):
            async with client.request(method, path, **options) as response:
                return response.status, await response.text()

        assert (await ask("GET", "/api/other"))[0] == 404
        for path in ROUTES.split():
            assert (await ask("GET", path))[0] not in (404, 405, 500), path
        for path in ("/api/login", "/api/logout"):
            assert (await ask("POST", path, json={}))[0] not in (404, 405, 500), path
        for action, keys in ACTIONS.items():
            status, text = await ask("POST", f"/api/actions/{action}", json={"by": "me", "other": 1})
            assert status == 400
            assert [key for key in keys.split() if key not in text] == [], text


async def test_every_topic_carries_its_keys(tmp_path):
    with Mosquitto(tmp_path) as broker, Subscriber(broker) as subscriber:

        def lacking():
            heard = {topic: subscriber.records(f"aq/high-street/{topic}") for topic in TOPICS}
            keys = {topic: {"schema", "station", *TOPICS[topic].split()} for topic in TOPICS}
            return [topic for topic in TOPICS if not any(keys[topic] <= set(one) for one in heard[topic])]

        mqtt, new_year = {"url": broker.url, "commands": True}, 1798761600
        async with (
            rig(tmp_path, QUICK, start=new_year - 900, mqtt=mqtt) as hut,
            hut.running(pace=PACE) as station,
        ):
            await until(lambda: subscriber.records("aq/high-street/status"))
            command = {"id": "1", "time": "2026-12-31T23:45Z", "action": "zero-span"}
            subscriber.publish("aq/high-street/nox1/command", command)
            await until(lambda: subscriber.records("aq/high-street/nox1/command/result"))
            station.alarms.set("nox1", "trial", "an alarm")
            await hut.clock.advance(1500)
            try:
                await until(lambda: not lacking(), 30)
            finally:
                assert lacking() == []
