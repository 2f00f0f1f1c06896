"""A hut with analysers and a calibrator, for tests of the checks."""

import contextlib
from dataclasses import dataclass
from pathlib import Path

from simulators import AnalyserModel, AnalyserSettings, ConstantAir, serve
from simulators.calibrator import CalibratorModel, serve_calibrator
from station._running import running
from station.clock import SimulatedClock
from station.config import load_config
from station.daemon.context import Pace
from station.metrology.events import Result, of_kind
from tests.support.rig import T0, operations, stored, write_config

# Steps of a minute or two. The levels are those of the simulated calibrator's stored sequences.
QUICK = {
    "response_time": 20,
    "zero_span": {"every": "off", "zero_time": 100, "span_time": 100},
    "calibration": {"gas_ppb": 400, "measurements": 3},
    "converter": {"measurements": 2, "settle_time": 60, "zero_time": 60},
    "lack_of_fit": {"measurements": 2},
}


@dataclass
class Hut:
    path: Path
    clock: SimulatedClock
    models: list
    servers: list  # the analysers', and then the calibrator's
    calibrator: CalibratorModel

    @property
    def model(self):
        return self.models[0]

    @property
    def gas_on(self):
        return any(model.fed is not None or model.valve != "sample" for model in self.models)

    def running(self):
        return running(load_config(self.path), self.clock, Pace(flush_s=300))

    @contextlib.asynccontextmanager
    async def killed(self):
        """As after kill -9: no part gets a last word, and what waits in memory is lost."""
        async with self.running() as station:
            yield station
            station.on_stop.clear()
            station.waiting.clear()

    def events(self, kind):
        with operations(self.path) as ops:
            return of_kind(ops.store.events.all(), kind)

    def detail(self, event):
        with operations(self.path) as ops:
            return ops.store.events.detail(event.id)

    def values(self, period, pollutant="no2", analyser="nox1"):
        return stored(self.path, period, pollutant, analyser)

    async def advance_until(self, condition, step=10, most=4 * 3600):
        for _ in range(int(most / step)):
            if condition():
                return
            await self.clock.advance(step)
        raise AssertionError("the condition never came true")

    async def check(self, station, check, **request):
        """Run a check until its gas is off, and return its result."""
        await station.act("check", {"analyser": "nox1", "check": check, **request})
        return await self.result(station)

    async def result(self, station):
        await self.advance_until(lambda: not station.analysers["nox1"].testing)
        await self.clock.advance(0)
        return of_kind(station.events, Result)[-1]


@contextlib.asynccontextmanager
async def hut(folder, keys=QUICK, *, settings=None, air=None, source=None, count=1, start=T0, **source_keys):
    """`count` analysers in air of 10 ppb NO and 20 ppb NO2, and a calibrator if `source` names its driver."""
    clock = SimulatedClock(start)
    settings, air = settings or AnalyserSettings.ideal(), air or ConstantAir(10, 20)
    models = [AnalyserModel(settings, air, clock.now) for _ in range(count)]
    calibrator, tables = CalibratorModel(models), {}
    keys = {"driver": "teledyne-modbus", "timeout": 30, **keys}
    async with contextlib.AsyncExitStack() as stack:
        servers = [await stack.enter_async_context(serve(model, keys["driver"])) for model in models]
        analysers = [{"id": f"nox{n}", "url": one.url, **keys} for n, one in enumerate(servers, 1)]
        if source:
            server = await stack.enter_async_context(serve_calibrator(calibrator, source))
            options = {**server.options, "timeout": 30, "confirm_timeout": 0, **source_keys}
            tables["calibrators"] = [{"id": "cal", "driver": source, "url": server.url, **options}]
            servers.append(server.wire)
        yield Hut(write_config(folder, *analysers, **tables), clock, models, servers, calibrator)
