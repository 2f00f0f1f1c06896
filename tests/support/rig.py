"""A whole station in the test's own process, on a simulated clock."""

import asyncio
import contextlib
import json
import time
from dataclasses import dataclass
from pathlib import Path

from simulators import AnalyserModel, AnalyserSettings, ConstantAir, serve
from simulators._gases import KINDS
from station._running import running
from station.clock import SimulatedClock
from station.config import load_config
from station.operations import Operations
from station.records import value_record
from station.store import Store
from station.times import parse_time

T0 = parse_time("2026-03-01T10:00Z")


def toml(value):
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{json.dumps(key)} = {toml(one)}" for key, one in value.items()) + " }"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(toml, value))}]"
    return json.dumps(str(value) if isinstance(value, Path) else value)


def write_config(folder, *analysers, **tables):
    """station.toml in `folder`. With no analyser given there is one, nox1, that only takes imports.

    The page and the scheduled zero and span are off unless asked for.
    """
    base = {"id": "nox1", "driver": "none", "zero_span": {"every": "off"}}
    data = {"web": {"enabled": False}, **tables, "analysers": [base | one for one in analysers or [{}]]}
    for one in (one for one in data["analysers"] if one.get("measures") == "pm"):
        del one["zero_span"]
    data["station"] = {"id": "high-street", **tables.get("station", {})}
    path = Path(folder) / "station.toml"
    path.write_text("".join(f"{key} = {toml(value)}\n" for key, value in data.items()))
    return path


@contextlib.contextmanager
def operations(path, now=time.time):
    config = load_config(path)
    with Store(config.station.data_dir) as store:
        yield Operations(config, store, now)


def stored(path, period, pollutant="no2", analyser="nox1"):
    """The records of the last revisions, straight from the store."""
    with operations(path) as ops:
        values = ops.store.values.latest(analyser, period)
        return [value_record("high-street", value) for value in values if value.pollutant == pollutant]


async def until(condition, seconds=60):
    """Wait in real time for what the simulated clock does not govern, such as a broker."""
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        await asyncio.sleep(0.01)
    return result


@dataclass
class Rig:
    path: Path
    clock: SimulatedClock
    model: AnalyserModel
    server: object

    def running(self, **options):
        """`async with rig.running() as station:`, as often as the test wants to start it."""
        return running(load_config(self.path), self.clock, **options)

    def values(self, period, pollutant="no2"):
        return stored(self.path, period, pollutant)


@contextlib.asynccontextmanager
async def rig(folder, analyser=None, *, air=None, settings=None, start=T0, transport="tcp", **tables):
    """One simulated analyser, nox1, on a real socket or pseudo-terminal, and a configuration for it.

    By default it is an ideal Teledyne on Modbus, in air of 10 ppb NO and 20 ppb NO2.
    """
    clock = SimulatedClock(start)
    table = {"driver": "teledyne-modbus", "timeout": 30, **(analyser or {})}
    measures = table.get("measures", "nox")
    settings = settings or AnalyserSettings.ideal(**KINDS[measures].settings)
    model = AnalyserModel(settings, air or ConstantAir(10, 20), clock.now, measures)
    async with serve(model, table["driver"], transport=transport) as server:
        yield Rig(write_config(folder, {"url": server.url, **table}, **tables), clock, model, server)
