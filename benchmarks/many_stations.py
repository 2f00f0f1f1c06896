"""200 whole stations into one mosquitto and one InfluxDB, and from that what 5,000 would need.

First they all return from a day's outage together. Then they run for a minute in real time, with live
readings every 10 s, across the end of an hour. The stations share one process, which is slower than either
server, so the servers' cost is taken from their CPU time and not from the wall clock.
"""

import asyncio
import contextlib
import logging
import resource
import shutil
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

from benchmarks.catch_up import fill, not_arrived
from benchmarks.common import cpu_s, judge, proc
from simulators import AnalyserModel, AnalyserSettings, KerbsideAir, serve
from station._running import running
from station.clock import FastClock
from station.config import load_config
from tests.support.publishing import Relay, delivered, every_value
from tests.support.rig import write_config
from tests.support.servers import Influxd, Mosquitto, Subscriber

STATIONS = int(sys.argv[1]) if len(sys.argv) > 1 else 200
NETWORK = 5000
STEADY_S = 60
VALUES_A_DAY = 3 * (96 + 24 + 1)
NAMES = [f"station-{n:04}" for n in range(STATIONS)]


class Use(NamedTuple):
    """What the stations asked of one server. The bytes are one station's, both ways, without TCP and TLS."""

    cpu_s: float
    bytes: int


NOTHING = Use(0, 0)


@contextlib.asynccontextmanager
async def network(folder, clock, servers, links, live):
    """The first station goes through the `links` that count its bytes."""
    async with contextlib.AsyncExitStack() as stack:
        stations = []
        for n, name in enumerate(NAMES):
            model = AnalyserModel(AnalyserSettings(seed=n), KerbsideAir(n), clock.now)
            analyser = await stack.enter_async_context(serve(model, "teledyne-modbus"))
            broker, database = servers if n else links
            path = write_config(
                folder / name,
                {"driver": "teledyne-modbus", "url": analyser.url, "timeout": 30},
                station={"id": name},
                mqtt={"url": broker.url, "live": live, "timeout": 120},
                influxdb={"url": database.url, "live": live, "timeout": 120, "gzip": True},
            )
            stations.append(await stack.enter_async_context(running(load_config(path), clock)))
        yield stations


async def exercise(folder, servers, hour_end):
    async with Relay(servers[0]) as to_broker, Relay(servers[1]) as to_database:
        links = (to_broker, to_database)

        def used(before=(NOTHING, NOTHING)):
            return [
                Use(cpu_s(server.process.pid) - old.cpu_s, link.bytes_up + link.bytes_down - old.bytes)
                for server, link, old in zip(servers, links, before, strict=True)
            ]

        before, began = used(), time.monotonic()
        async with network(folder, FastClock(1, hour_end - 880), servers, links, live=False) as stations:
            for station in stations:
                await delivered(station)
            burst, seconds = used(before), time.monotonic() - began
            values = stations[0].outputs["mqtt"].sent
        print(
            f"After a day's outage: {values * STATIONS:,} values to each server in {seconds:.0f} s",
            flush=True,
        )

        clock = FastClock(1, hour_end - STEADY_S)
        async with network(folder, clock, servers, links, live=True) as stations:
            await asyncio.sleep(max(hour_end - STEADY_S / 2 - 5 - clock.now(), 0))
            before = used()
            await asyncio.sleep(STEADY_S)
            steady = used(before)
            for station in stations:
                await delivered(station)
            closed = sum(station.outputs["mqtt"].sent for station in stations)
        print(f"A minute of running, with {closed:,} new values")
    return values, burst, steady


def report(name, values, burst, steady, peak_mb):
    """The minute holds an hour's end, so a day worked out from it errs on the high side."""
    value_s, cores = burst.cpu_s / (values * STATIONS), steady.cpu_s / STEADY_S
    daily_mb = steady.bytes * 86400 / STEADY_S / 1e6
    print(f"{name}, at most {peak_mb:.0f} MB:")
    print(f"  a value in a backlog: {value_s * 1e6:.0f} us of CPU, {burst.bytes / values:.0f} bytes")
    print(f"  with live readings: {cores:.1%} of a core, {daily_mb:.1f} MB a day each")
    print(
        f"  {NETWORK:,} stations: {cores * NETWORK / STATIONS:.2f} cores and "
        f"{steady.bytes * 8 * NETWORK / STEADY_S / 1e6:.1f} Mbit/s; {NETWORK * VALUES_A_DAY:,} values a day, "
        f"which after a day's outage take {NETWORK * VALUES_A_DAY * value_s:.0f} s of CPU"
    )


def main():
    logging.disable(logging.WARNING)
    _, most_files = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (most_files, most_files))
    with (
        tempfile.TemporaryDirectory() as name,
        Mosquitto(folder := Path(name)) as broker,
        Influxd(folder) as database,
        Subscriber(broker) as subscriber,
    ):
        hour_end = fill(write_config(folder), days=1)
        for one in NAMES:
            shutil.copytree(folder / "data", folder / one / "data")
        values, burst, steady = asyncio.run(exercise(folder, (broker, database), hour_end))
        peaks = [proc(server.process.pid, "status", "VmHWM") * 1024 / 1e6 for server in (broker, database)]
        records = [record for one in NAMES for record in every_value(folder / one / "station.toml", one)]
        unheard, unwritten = not_arrived(records, subscriber, database)
    for server, *figures in zip(
        ("mosquitto, with one subscriber", "InfluxDB"), burst, steady, peaks, strict=True
    ):
        report(server, values, *figures)
    print(f"Of {len(records):,} values, the subscriber lacks {unheard} and InfluxDB {unwritten}")
    judge(every_value_arrives=records and not unheard and not unwritten)


if __name__ == "__main__":
    main()
