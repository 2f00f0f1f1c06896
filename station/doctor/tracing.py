"""Watching the bytes on an instrument's link, in the daemon or without it."""

from __future__ import annotations

import asyncio
import json
import time
from collections.abc import AsyncGenerator

from drivers import transcript
from drivers.base import DriverError
from drivers.link import Links
from drivers.registry import open_session
from station.config import AnalyserConfig, Config, SensorConfig
from station.errors import InputError
from station.text import nearest, printable

MAX_SECONDS = 3600
MAX_WAITING_LINES = 10_000  # for a reader that has stopped reading


def instrument_of(config: Config, name: str | None) -> AnalyserConfig | SensorConfig:
    sensors = {sensor.id: sensor for sensor in config.sensors}
    if name in sensors:
        return sensors[name]
    if name is not None and sensors and name not in config.methods:
        known = [*config.methods, *sensors]
        raise InputError(f"there is no instrument '{printable(name[:80])}'. {nearest(name[:80], known)}")
    analyser = config.analyser(name)
    if not analyser.polled:
        raise InputError(f"'{analyser.id}' only takes imports, so it has no link. Choose one with a driver.")
    return analyser


async def lines(
    config: Config, links: Links, name: str | None, seconds: float, polling: bool = False
) -> AsyncGenerator[str]:
    """A transcript, as it happens. It only reads from the instrument.

    One poll is made from scratch, so that the requests of first contact are there for a replay. With
    `polling`, more follow; otherwise the rest is what others do on the link.
    """
    if not 0 <= seconds <= MAX_SECONDS:
        raise InputError(f"--seconds should be from 0 to {MAX_SECONDS}.")
    instrument = instrument_of(config, name)
    options = instrument.options.model_dump(mode="json", by_alias=True, exclude_unset=True)
    yield f"# driver: {instrument.driver}"
    yield f"# url: {instrument.url}"
    yield f"# options: {json.dumps(options)}"

    session = open_session(instrument.driver, instrument.url, instrument.options, links)
    waiting: asyncio.Queue[str | None] = asyncio.Queue()
    began = time.monotonic()

    def tap(direction: str, data: bytes) -> None:
        if waiting.qsize() < MAX_WAITING_LINES:
            waiting.put_nowait(transcript.line(time.monotonic() - began, direction, data))
        elif waiting.qsize() == MAX_WAITING_LINES:
            waiting.put_nowait("# some bytes are left out here: they came faster than they were read")

    async def watch() -> None:
        while True:
            try:
                await session.poll()
            except DriverError as error:
                waiting.put_nowait(f"# error: {printable(str(error))}")
            left = began + seconds - time.monotonic()
            if not polling or left <= instrument.poll_interval:
                return await asyncio.sleep(left)
            await asyncio.sleep(instrument.poll_interval)

    session.link.taps.append(tap)
    watching = asyncio.create_task(watch())
    watching.add_done_callback(lambda _: waiting.put_nowait(None))
    try:
        while (line := await waiting.get()) is not None:
            yield line
        watching.result()
    finally:
        session.link.taps.remove(tap)
        watching.cancel()
        await session.close()
        await asyncio.wait([watching])
