"""The daemon's surroundings, each of which can fail, and their own record of what really happened."""

import asyncio
import contextlib
import math
import signal
from dataclasses import dataclass, field
from pathlib import Path

from simulators import AnalyserModel, AnalyserSettings, ConstantAir, Valve, serve
from simulators.calibrator import CalibratorModel, serve_calibrator
from tests.support.checking import QUICK
from tests.support.rig import write_config
from tests.support.servers import Influxd, Mosquitto, Subscriber

STATION = "campaign"
CALIBRATOR = "cal"
POLL_S = 5
AIR = ConstantAir(60, 40)  # far from every test gas, so that one reading of gas shows in a mean
# The first is on a serial line, and keeps a log from which gaps are filled.
ANALYSERS = {"nox1": ("thermo-clink", "pty"), "nox2": ("teledyne-modbus", "tcp")}


class Witness(AnalyserModel):
    """It notes when it gave a reading, and when gas flowed from its valves and from the calibrator."""

    def __init__(self, seed, now):
        lag = {"dead_time_seconds": 4, "time_constant_seconds": 4}
        super().__init__(AnalyserSettings.ideal(seed=seed, noise_ppb=0.02, **lag), AIR, now)
        self.served, self.own_gas, self.fed_gas = [], [], []

    def read(self):
        self.served.append(self.now())
        return super().read()

    def set_valve(self, valve):
        super().set_valve(valve)
        self._note(self.own_gas, self.valve is not Valve.SAMPLE)

    def feed(self, gas):
        super().feed(gas)
        self._note(self.fed_gas, gas is not None)

    def _note(self, spans, on):
        was_on = bool(spans) and spans[-1][1] == math.inf
        if on and not was_on:
            spans.append([self.now(), math.inf])
        elif was_on and not on:
            spans[-1][1] = self.now()


@dataclass
class Hut:
    path: Path
    models: dict
    wires: dict
    servers: dict
    subscriber: Subscriber
    outages: dict = field(default_factory=dict)  # the spans in which each wire or server was out

    @property
    def gas(self):
        """The spans in which each source's gas flowed, by the wire that commands it."""
        own = {name: model.own_gas for name, model in self.models.items()}
        return own | {CALIBRATOR: self.models["nox1"].fed_gas}

    @property
    def gas_on(self):
        return any(spans and spans[-1][1] == math.inf for spans in self.gas.values())

    @contextlib.asynccontextmanager
    async def outage(self, name, mute, now):
        """A `mute` part keeps its connections and says nothing. Any other is gone.

        The broker is stopped in good order: killed, it forgets what it has acknowledged, which no client can
        make up for. The database is killed.
        """
        began, wire, server = now(), self.wires.get(name), self.servers.get(name)
        if wire and mute:
            wire.faults.silent = True
            yield
            wire.faults.silent = False
        elif wire:
            wire.vanish()
            yield
            wire.come_back()
        elif mute:
            server.process.send_signal(signal.SIGSTOP)
            yield
            server.process.send_signal(signal.SIGCONT)
        else:
            await asyncio.to_thread(server.stop, kill=name == "database")
            yield
            await asyncio.to_thread(server.start)
        self.outages.setdefault(name, []).append((began, now()))


@contextlib.asynccontextmanager
async def hut(folder, now):
    models = {name: Witness(seed, now) for seed, name in enumerate(ANALYSERS)}
    keys = QUICK | {"poll_interval": POLL_S, "zero_span": QUICK["zero_span"] | {"every": "3h"}}
    async with contextlib.AsyncExitStack() as stack:
        broker = stack.enter_context(Mosquitto(folder, persistent=True))
        database = stack.enter_context(Influxd(folder))
        subscriber = stack.enter_context(Subscriber(broker, f"aq/{STATION}/+/+/+", session="subscriber"))
        wires, analysers = {}, []
        for name, (driver, transport) in ANALYSERS.items():
            wires[name] = await stack.enter_async_context(serve(models[name], driver, transport))
            analysers.append({"id": name, "driver": driver, "url": wires[name].url, **keys})
        source = await stack.enter_async_context(
            serve_calibrator(CalibratorModel(models.values()), "t700-modbus")
        )
        path = write_config(
            folder,
            *analysers,
            station={"id": STATION},
            calibrators=[{"id": CALIBRATOR, "driver": "t700-modbus", "url": source.url, **source.options}],
            mqtt={"url": broker.url},
            influxdb={"url": database.url},
        )
        servers = {"broker": broker, "database": database}
        yield Hut(path, models, wires | {CALIBRATOR: source.wire}, servers, subscriber)
