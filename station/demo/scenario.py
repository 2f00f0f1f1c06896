"""The demo's station: a week of history at full speed, then live through sockets, a broker and the page."""

from __future__ import annotations

import asyncio
import contextlib
import math
import secrets
import shlex
import sys
import time
from dataclasses import dataclass
from pathlib import Path

from simulators import AnalyserModel, AnalyserSettings, Condition, serve
from simulators._gases import KINDS, kerbside
from simulators.calibrator import CalibratorModel, serve_calibrator
from station._running import running
from station.clock import SimulatedClock
from station.config import load_config
from station.daemon.context import Pace, Station
from station.demo.broker import HOST, embedded_broker
from station.demo.direct import direct
from station.demo.ticker import print_messages
from station.metrology import events as ev
from station.metrology.periods import floor_to
from station.metrology.units import DAY, HOUR, MINUTE
from station.times import iso

STATION = "demo"
TECHNICIAN = "demo technician"
WEEK = 7 * DAY
DRIVERS = {"nox1": "thermo-clink", "ozone": "teledyne-modbus", "dust": "fidas"}
_MEASURES = {"nox1": "nox", "ozone": "o3", "dust": "pm"}
SETTINGS = {
    "nox1": AnalyserSettings(
        seed=1, gain=1.02, no_span_drift_percent_per_day=-0.1, nox_span_drift_percent_per_day=-0.1
    ),
    "ozone": AnalyserSettings(seed=2, gain=0.97, offset_ppb=0.4, **KINDS["o3"].settings),
    "dust": AnalyserSettings(seed=3, **KINDS["pm"].settings),
}
_OWN_KEYS = {
    "nox1": 'performance = "performance.toml"\ncalibration = { gas_ppb = 400 }',
    "ozone": 'performance = "performance-o3.toml"\ncalibration = { gas_ppb = 200 }',
    "dust": "pm10 = { uncertainty_percent = 12 }\npm25 = { uncertainty_percent = 16 }",
}
_WEEK_POLL_S = {"nox1": 30, "ozone": 60, "dust": 300}  # fewer readings make the week quicker to simulate
_STATION_TABLES = """\
[station]
id = "{station}"
name = "Demo Street"
location = "a simulated kerbside"

[alarms]
backlog_after = "8d"  # the simulated week is still to be published when the broker first hears of us

[[calibrators]]
id = "t700"
driver = "t700-rest"
url = "{calibrator}"
confirm_timeout = 0
"""
_ANALYSER_TABLES = """
[[analysers]]
id = "{id}"
driver = "{driver}"
url = "{url}"
timeout = 10
measures = "{measures}"
poll_interval = {poll_s}
{own}
about = {{ model = "simulator", serial = "{id}" }}
"""


@dataclass(frozen=True)
class Wishes:
    folder: Path
    listen: str
    mqtt_port: int
    speed: float
    seconds: float | None  # of real time; None runs until it is stopped


async def play(wishes: Wishes, stop: asyncio.Event) -> None:
    clock = SimulatedClock(floor_to(time.time(), HOUR) + 40 * MINUTE - WEEK)
    models = {
        name: AnalyserModel(SETTINGS[name], kerbside(measures, 1), clock.now, measures)
        for name, measures in _MEASURES.items()
    }
    path = wishes.folder / "station.toml"
    for file in Path(__file__).parent.glob("performance*.toml"):
        (wishes.folder / file.name).write_bytes(file.read_bytes())

    async with contextlib.AsyncExitStack() as stack:
        await stack.enter_async_context(embedded_broker(wishes.mqtt_port))
        calibrator = await stack.enter_async_context(
            serve_calibrator(CalibratorModel([models["nox1"], models["ozone"]]), "t700-rest")
        )
        urls = {
            name: (await stack.enter_async_context(serve(models[name], driver))).url
            for name, driver in DRIVERS.items()
        }

        def configure(poll_s: dict[str, int], outputs: str) -> None:
            analysers = (
                _ANALYSER_TABLES.format(
                    id=name,
                    driver=driver,
                    url=urls[name],
                    measures=_MEASURES[name],
                    poll_s=poll_s[name],
                    own=_OWN_KEYS[name],
                )
                for name, driver in DRIVERS.items()
            )
            station = _STATION_TABLES.format(station=STATION, calibrator=calibrator.url)
            path.write_text(f"{station}{''.join(analysers)}\n{outputs}")

        print("Simulating last week at a kerbside station with NOx, ozone and particles ...", flush=True)
        configure(_WEEK_POLL_S, "[web]\nenabled = false\n")
        async with running(load_config(path), clock, Pace(HOUR, DAY), direct(models, clock)) as station:
            await _last_week(station, clock, models)

        password = secrets.token_hex(4)
        mqtt = f'[mqtt]\nurl = "mqtt://{HOST}:{wishes.mqtt_port}"\ncommands = true\n'
        configure(
            dict.fromkeys(DRIVERS, 10),
            f'{mqtt}\n[web]\nlisten = "{wishes.listen}"\npassword = "{password}"\n',
        )
        station = await stack.enter_async_context(running(load_config(path), clock))
        _introduce(station, wishes, path, password)
        await _until_set(stop, wishes, station, clock)


async def _last_week(station: Station, clock: SimulatedClock, models: dict[str, AnalyserModel]) -> None:
    began = clock.now()

    async def until(day: float) -> None:
        await clock.advance(began + day * DAY - clock.now())

    async def check(*checks: str) -> None:
        for analyser in station.config.analysers:
            for name in (name for name in checks if name in analyser.kind.checks):
                while any(live.check for live in station.analysers.values()):
                    await clock.advance(MINUTE)
                await station.act("check", {"analyser": analyser.id, "check": name, "by": TECHNICIAN})
                await clock.advance(MINUTE)

    cylinder = ev.Cylinder(
        certificate="DEMO-0001", ppb=50_000, uncertainty_percent=2, expires=began + 300 * DAY
    )
    station.record_later("nox1", cylinder, by=TECHNICIAN)
    await check("calibration")
    await until(1.3)
    await check("converter", "lack-of-fit")

    await until(3.2)
    models["nox1"].set_condition(Condition.NO_FLOW)
    await until(3.4)
    visit = {"analyser": "nox1", "by": TECHNICIAN}
    await station.act("maintenance", {**visit, "on": True, "reason": "the sample pump has stopped"})
    await until(3.43)
    models["nox1"].set_condition(Condition.NO_FLOW, on=False)
    await station.act("change", {**visit, "part": "filter", "reason": "changed with the pump's membrane"})
    await station.act("maintenance", {**visit, "on": False, "reason": "flow is back"})
    await until(4.2)
    await check("calibration")
    await until(7)


def _introduce(station: Station, wishes: Wishes, path: Path, password: str) -> None:
    command = shlex.join(
        [sys.argv[0] if sys.argv[0].endswith("station") else "station", "status", "-c", str(path)]
    )
    print(
        f"\nThe station is live, at {wishes.speed:g} times real speed. Ctrl-C stops it.\n"
        f"  Page       {station.url}  (technician's password: {password})\n"
        f"  Subscribe  mosquitto_sub -h {HOST} -p {wishes.mqtt_port} -t 'aq/{STATION}/#' -v\n"
        f"  Commands   {command}\n",
        flush=True,
    )


async def _until_set(stop: asyncio.Event, wishes: Wishes, station: Station, clock: SimulatedClock) -> None:
    async def keep_time() -> None:
        await clock.advance(5 * MINUTE, wishes.speed)
        if not station.analysers["nox1"].check:
            await station.act("check", {"analyser": "nox1", "check": "zero-span", "by": TECHNICIAN})
        await clock.advance(math.inf, wishes.speed)

    jobs = (stop.wait(), keep_time(), print_messages(wishes.mqtt_port, f"aq/{STATION}", iso(clock.now())))
    tasks = [asyncio.create_task(job) for job in jobs]
    try:
        done, _ = await asyncio.wait(tasks, timeout=wishes.seconds, return_when=asyncio.FIRST_COMPLETED)
        for task in done:
            task.result()
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
