"""The daemon's memory over ten simulated years, with both outputs, the page and the daily zero and span.

The analyser is polled every five minutes without a wire, values are computed daily and no live reading is
sent, so that a year takes minutes. The first month is the baseline. That process holds the simulator too, so
at the end `station run` is started alone on the same store, for the size of the daemon itself.
"""

import asyncio
import subprocess
import sys
import tempfile
import time

import aiohttp

from benchmarks.common import STATION, background, judge, proc, simulator
from simulators import AnalyserModel, AnalyserSettings, KerbsideAir
from station._running import running
from station.clock import SimulatedClock
from station.config import load_config
from station.daemon.context import Pace
from station.demo.direct import direct
from station.metrology.units import DAY, HOUR
from tests.support.rig import until, write_config
from tests.support.servers import Influxd, Mosquitto

DAYS = int(sys.argv[1]) if len(sys.argv) > 1 else 3650
FLAT_MB = 10


def configure(folder, broker, influx, live, **analyser):
    return write_config(
        folder,
        {"zero_span": {"every": "23h", "zero_time": "20min", "span_time": "20min"}, **analyser},
        mqtt={"url": broker.url, "live": live},
        influxdb={"url": influx.url, "api": "v1", "bucket": "air", "live": live},
        web={"listen": "127.0.0.1:0"},
    )


async def years(path):
    clock = SimulatedClock((time.time() // DAY - DAYS) * DAY)
    model = AnalyserModel(AnalyserSettings(seed=1), KerbsideAir(1), clock.now)
    sizes = []
    async with (
        running(load_config(path), clock, Pace(6 * HOUR, DAY), direct({"nox1": model}, clock)) as station,
        aiohttp.ClientSession(station.url, raise_for_status=True) as browser,
    ):
        for day in range(1, DAYS + 1):
            await clock.advance(DAY)
            await until(lambda: all(one.connected and not one.backlog for one in station.outputs.values()))
            for address in ("/", "/metrics") if day % 30 == 0 else ():
                await (await browser.get(address)).read()
            if day % 365 == 0 or day in (30, DAYS):
                sizes.append(proc("self", "status", "VmRSS") * 1024 / 1e6)
                sent = station.outputs["mqtt"].sent
                print(
                    f"day {day:4}: {sizes[-1]:6.1f} MB, {len(station.events):,} events, {sent:,} sent",
                    flush=True,
                )
    return sizes


def main():
    with tempfile.TemporaryDirectory() as folder, Mosquitto(folder) as broker, Influxd(folder) as influx:
        wireless = {"driver": "teledyne-modbus", "url": "tcp://127.0.0.1:1", "poll_interval": "5min"}
        sizes = asyncio.run(years(configure(folder, broker, influx, False, **wireless)))
        with simulator("teledyne-modbus") as analyser:
            path = configure(folder, broker, influx, True, **analyser)
            with background(*STATION, "run", "-c", path, stderr=subprocess.DEVNULL) as daemon:
                time.sleep(120)
                alone = proc(daemon.pid, "status", "VmHWM") * 1024 / 1e6
    print(f"Growth after the first month: {max(sizes) - sizes[0]:.1f} MB. The daemon alone: {alone:.0f} MB.")
    judge(flat_memory=max(sizes) - sizes[0] <= FLAT_MB, under_90_MB=alone < 90)


if __name__ == "__main__":
    main()
