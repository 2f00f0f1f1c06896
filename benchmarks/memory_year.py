"""The daemon's memory over a simulated year, with both outputs, the page and the scheduled zero and span.

The analyser is polled once a minute and without a wire, so that the year takes minutes.
The first month is the baseline.
"""

import asyncio
import sys
import tempfile

import aiohttp

from benchmarks.common import judge, proc
from simulators import AnalyserModel, AnalyserSettings, KerbsideAir
from station._running import running
from station.clock import SimulatedClock
from station.config import load_config
from station.daemon.context import Pace
from station.demo.direct import direct
from station.metrology.units import DAY, MINUTE
from tests.support.rig import T0, until, write_config
from tests.support.servers import Influxd, Mosquitto

DAYS = int(sys.argv[1]) if len(sys.argv) > 1 else 365
FLAT_MB = 10  # the logbook is held in memory, and SQLite's caches fill


async def year(folder, broker, influx):
    clock = SimulatedClock(T0)
    model = AnalyserModel(AnalyserSettings(seed=1), KerbsideAir(1), clock.now)
    analyser = {"driver": "teledyne-modbus", "url": "tcp://127.0.0.1:1", "poll_interval": "1min"}
    path = write_config(
        folder,
        {**analyser, "zero_span": {"every": "23h"}},
        mqtt={"url": broker.url},
        influxdb={"url": influx.url, "api": "v1", "bucket": "air"},
        web={"listen": "127.0.0.1:0"},
    )
    sizes = []
    async with (
        running(load_config(path), clock, Pace(5 * MINUTE), direct({"nox1": model}, clock)) as station,
        aiohttp.ClientSession(station.url, raise_for_status=True) as browser,
    ):
        for day in range(1, DAYS + 1):
            await clock.advance(DAY)
            await until(lambda: all(one.connected and not one.backlog for one in station.outputs.values()))
            for address in ("/", "/metrics"):
                await (await browser.get(address)).read()
            if day % 30 == 0 or day == DAYS:
                sizes.append(proc("self", "status", "VmRSS") * 1024 / 1e6)
                sent = station.outputs["mqtt"].sent
                print(
                    f"day {day:3}: {sizes[-1]:6.1f} MB, {len(station.events):,} events, {sent:,} sent",
                    flush=True,
                )
    return sizes


def main():
    with tempfile.TemporaryDirectory() as folder, Mosquitto(folder) as broker, Influxd(folder) as influx:
        sizes = asyncio.run(year(folder, broker, influx))
        on_disk = sum(path.stat().st_size for path in (broker.folder.parent / "data").iterdir()) / 1e6
    print(f"Growth after the first month: {max(sizes) - sizes[0]:.1f} MB. The store takes {on_disk:.0f} MB.")
    judge(flat_memory=max(sizes) - sizes[0] <= FLAT_MB)


if __name__ == "__main__":
    main()
