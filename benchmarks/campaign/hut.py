"""The daemon's surroundings, each of which can fail, and their own record of what really happened."""

import asyncio
import contextlib
import math
import select
import signal
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path

import aiomqtt

from simulators import AnalyserModel, AnalyserSettings, ConstantAir, Valve, serve
from simulators.calibrator import CalibratorModel, serve_calibrator
from tests.support.checking import QUICK
from tests.support.publishing import MockInflux
from tests.support.rig import until, write_config
from tests.support.servers import Influxd, Mosquitto, Subscriber

STATION = "campaign"
CALIBRATOR = "cal"
CLIENT_ID = "campaign-station"
# With no limit on messages in flight, the subscriber is sent each message before the station is answered.
BROKER = ("max_inflight_messages 0",)
LIMITS = ("max_packet_size 700", "retain_available false")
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
    mishaps: Counter = field(default_factory=Counter)  # how often each fault came

    @property
    def gas(self):
        """The spans in which each source's gas flowed, by the wire that commands it."""
        own = {name: model.own_gas for name, model in self.models.items()}
        return own | {CALIBRATOR: self.models["nox1"].fed_gas}

    @property
    def gas_on(self):
        return any(spans and spans[-1][1] == math.inf for spans in self.gas.values())

    def faults(self, name):
        """The ways in which a part can fail."""
        if name in self.wires:
            return {"silent wire": self._silent, "vanished wire": self._vanished}
        ways = {"frozen": self._frozen, "killed": self._killed}
        if name == "broker":
            ways |= {"stopped": self._stopped, "limited": self._limited, "contested": self._contested}
        else:
            ways |= {"over-quota": self._over_quota}
        return {f"{way} {name}": fault for way, fault in ways.items()}

    @contextlib.asynccontextmanager
    async def outage(self, name, way, now):
        began = now()
        async with contextlib.asynccontextmanager(self.faults(name)[way])((self.wires | self.servers)[name]):
            yield
        self.outages.setdefault(name, []).append((began, now()))
        self.mishaps[way] += 1

    async def _silent(self, wire):
        wire.faults.silent = True
        yield
        wire.faults.silent = False

    async def _vanished(self, wire):
        wire.vanish()
        yield
        wire.come_back()

    async def _frozen(self, server):
        server.process.send_signal(signal.SIGSTOP)
        yield
        server.process.send_signal(signal.SIGCONT)

    async def _killed(self, server):
        """A broker comes back with what it saved long ago, old retained messages included.

        No station can make up for what a broker acknowledges and then fails to pass on. So the subscriber is
        there first, and may read its socket to the end.
        """
        if server is self.servers["broker"]:
            await until(self.subscriber.client.is_connected)
            await asyncio.sleep(0.3)
            server.process.send_signal(signal.SIGSTOP)
            await until(lambda: not select.select([self.subscriber.client.socket()], [], [], 0)[0])
        await asyncio.to_thread(server.stop, kill=True)
        yield
        await asyncio.to_thread(server.start)

    async def _stopped(self, server):
        await asyncio.to_thread(server.stop)
        yield
        await asyncio.to_thread(server.start)

    async def _limited(self, broker):
        broker.settings = (*BROKER, *LIMITS)
        await asyncio.to_thread(broker.restart)
        yield
        broker.settings = BROKER
        await asyncio.to_thread(broker.restart)

    async def _contested(self, broker):
        """A clone with the station's client id, which comes back whenever it is thrown off."""

        async def clone():
            while True:
                with contextlib.suppress(aiomqtt.MqttError):
                    async with aiomqtt.Client("127.0.0.1", broker.port, identifier=CLIENT_ID) as client:
                        await anext(client.messages)
                await asyncio.sleep(0.05)

        task = asyncio.create_task(clone())
        yield
        task.cancel()

    async def _over_quota(self, database):
        await asyncio.to_thread(database.stop)
        async with MockInflux(port=database.port) as gate:
            gate.answer, gate.headers = (429, "over quota"), {"Retry-After": "1"}
            yield
        await asyncio.to_thread(database.start)


@contextlib.asynccontextmanager
async def hut(folder, now, revisions):
    models = {name: Witness(seed, now) for seed, name in enumerate(ANALYSERS)}
    keys = QUICK | {"poll_interval": POLL_S, "zero_span": QUICK["zero_span"] | {"every": "3h"}}
    async with contextlib.AsyncExitStack() as stack:
        broker = stack.enter_context(Mosquitto(folder, *BROKER, persistent=True))
        database = stack.enter_context(Influxd(folder))
        subscriber = stack.enter_context(Subscriber(broker, f"aq/{STATION}/+/+/+", session="subscriber"))
        await asyncio.to_thread(broker.restart)  # which saves the subscriber's session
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
            station={"id": STATION, "keep_samples": "400d"},
            calibrators=[{"id": CALIBRATOR, "driver": "t700-modbus", "url": source.url, **source.options}],
            mqtt={"url": broker.url, "client_id": CLIENT_ID, "live": False},
            influxdb={"url": database.url, "revisions": revisions, "live": False},
        )
        servers = {"broker": broker, "database": database}
        yield Hut(path, models, wires | {CALIBRATOR: source.wire}, servers, subscriber)
