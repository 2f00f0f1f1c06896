"""A simulated analyser on a clock that the test moves, and a driver connected to it."""

import asyncio
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass

from drivers.base import DriverError
from drivers.link import Links
from drivers.registry import open_session
from drivers.session import Session
from simulators import AnalyserModel, AnalyserSettings, ConstantAir, Server, serve

START = 1_772_359_200.0  # 2026-03-01T10:00:00Z
NO, NO2, NOX = 31.7, 12.4, 44.1


@dataclass
class Time:
    seconds: float = START

    def __call__(self):
        return self.seconds


def analyser(air=None, **settings):
    """An ideal analyser but for `settings`. Move its clock with `model.now.seconds += ...`."""
    return AnalyserModel(AnalyserSettings.ideal(**settings), air or ConstantAir(NO, NO2), Time())


def ppb(reading):
    """NO and NOx, with the mass factors of EN 14211 formula 10."""
    scale = 1000 if reading.unit.thousands else 1
    no, nox = (1.247, 1.912) if reading.unit.endswith("m3") else (1, 1)
    return reading.no * scale / no, reading.nox * scale / nox


@dataclass
class Bench:
    model: AnalyserModel
    server: Server
    session: Session

    async def poll(self):
        self.model.now.seconds += 10  # a poll interval, which outlasts any back-off
        return await self.session.poll()

    async def reading(self):
        """The next whole reading, however many polls it takes."""
        async with asyncio.timeout(60):
            while True:
                with suppress(DriverError):
                    if (reading := await self.poll()).mode != "unknown":
                        return reading
                await asyncio.sleep(0.001)


@asynccontextmanager
async def open_links():
    links = Links()
    try:
        yield links
    finally:
        await links.close()


@asynccontextmanager
async def connected(protocol, transport, served=None, model=None, **options):
    """`served` are the simulator's options, and `options` are added to those that it asks of the driver."""
    model = model or analyser()
    async with serve(model, protocol, transport, **served or {}) as server, open_links() as links:
        settings = server.options | {"timeout": 30} | options
        yield Bench(model, server, open_session(server.driver, server.url, settings, links, model.now))
