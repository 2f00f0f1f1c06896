"""Thirty days of values to mosquitto and InfluxDB at once, beside bare clients that send the same records.

The links return just before a quarter-hour ends, so its values must overtake the backlog. The analyser is
polled ten times a second throughout. Then the same values go to a server that takes a second over any batch.
"""

import asyncio
import json
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.common import STATION, judge, measure, simulator
from simulators import KerbsideAir
from station._running import running
from station.clock import FastClock
from station.config import load_config
from station.publish.lines import value_line
from station.times import iso, parse_time
from tests.support.publishing import (
    MockInflux,
    Relay,
    delivered,
    every_value,
    identity,
    last_revisions,
    values_heard,
)
from tests.support.rig import operations, until, write_config
from tests.support.servers import Influxd, Mosquitto, Subscriber

DAYS = 30
POLL_S = 0.1
QUIET_S = 5


def fill(path, days):
    """Import kerbside minutes up to now. Returns the end of an hour that is still to come."""
    now, air = int(time.time()) // 3600 * 3600, KerbsideAir(1)
    minutes = ((t, *air(t)) for t in range(now - days * 86400, now, 60))
    rows = "".join(f"{iso(t)},{no:.2f},{no + no2:.2f}\n" for t, no, no2 in minutes)
    (file := path.with_name("minutes.csv")).write_text(f"time,no,nox\n{rows}")
    measure(*STATION, "import", file, "--unit", "ppb", "-c", path)
    return now + 2 * 3600


def not_arrived(records, subscriber, database):
    """How many of the store's records the subscriber lacks, and how many last revisions InfluxDB."""
    wanted, deadline = set(map(identity, records)), time.monotonic() + 120
    while (unheard := wanted - set(map(identity, values_heard(subscriber)))) and time.monotonic() < deadline:
        time.sleep(0.5)
    points = last_revisions(database.query("SELECT * FROM air_quality"))
    same = ("revision", "valid", "value", "uncertainty")
    return len(unheard), sum(
        key not in points or any(record[name] not in (None, points[key][name]) for name in same)
        for key, record in last_revisions(records).items()
    )


async def catch_up(folder, analyser, broker, database, quarters):
    async with Relay(broker) as to_broker, Relay(database) as to_database:
        to_broker.deaf = to_database.deaf = True
        outputs = {"mqtt": {"url": to_broker.url}, "influxdb": {"url": to_database.url}}
        path = write_config(folder, analyser | {"poll_interval": POLL_S}, **outputs)
        end = fill(path, DAYS)
        clock, late = FastClock(1, end - QUIET_S - 2), []
        newest = f"period = 'quarter' AND pollutant = 'no2' AND time = '{iso(end - 900)}'"

        async def in_database():
            while not await asyncio.to_thread(
                database.query, f"SELECT valid FROM air_quality WHERE {newest}"
            ):
                await asyncio.sleep(0.03)
            return clock.now() - end

        async def at_subscriber():
            await until(lambda: any(one.record["end"] == iso(end) for one in quarters.heard[-400:]))
            return clock.now() - end

        async with running(load_config(path), clock) as station:
            await asyncio.sleep(1)
            station.on_poll.append(lambda _, polled: polled and late.append(clock.now() - polled.t))
            await asyncio.sleep(end - 0.4 - clock.now())
            live, quiet, began = station.analysers["nox1"], len(late), time.monotonic()
            missed = live.missed_polls + live.failed_polls
            for link in (to_broker, to_database):
                link.deaf = False
                await link.cut()
            await asyncio.sleep(end - clock.now())
            waiting = [output.backlog for output in station.outputs.values()]
            delays = await asyncio.gather(at_subscriber(), in_database())
            await delivered(station)
            seconds, missed = time.monotonic() - began, live.missed_polls + live.failed_polls - missed
            return path, seconds, waiting, delays, late[:quiet], late[quiet:], missed


async def to_slow_server(folder, newest):
    """Returns the seconds, and how many values arrived."""
    async with MockInflux(delay_s=1) as server:
        path, began = write_config(folder, influxdb={"url": server.url}), time.monotonic()
        async with running(load_config(path), FastClock(1, parse_time(newest) + 60)) as station:
            await delivered(station)
            return time.monotonic() - began, len(set(server.values()))


def bare(path, broker, database):
    messages = [(f"bare/{r['period']}/{r['pollutant']}", json.dumps(r)) for r in every_value(path)]
    with operations(path) as ops:
        lines = "\n".join(str(value_line("bare", value)) for value in ops.store.values.after(0, 10**9))
    with Subscriber(broker, "nothing") as sender:
        began = time.monotonic()
        for sent in [sender.client.publish(*message, 1) for message in messages]:
            sent.wait_for_publish()
        database.fetch("/write", lines.encode(), db=database.database)
        return time.monotonic() - began


def main():
    with (
        tempfile.TemporaryDirectory() as name,
        Mosquitto(folder := Path(name)) as broker,
        Influxd(folder) as database,
        simulator("teledyne-modbus") as analyser,
    ):
        with Subscriber(broker, "aq/#", "archive"):  # the broker keeps its messages until it returns
            pass
        with Subscriber(broker, "aq/+/+/quarter/no2") as quarters:
            outcome = asyncio.run(catch_up(folder, analyser, broker, database, quarters))
        path, seconds, waiting, delays, quiet, busy, missed = outcome
        records = every_value(path)
        with Subscriber(broker, "aq/#", "archive") as archive:
            lost = not_arrived(records, archive, database)
        baseline = bare(path, broker, database)
        slow_s, slow_values = asyncio.run(to_slow_server(folder, max(r["end"] for r in records)))
    print(f"{len(records):,} values to both in {seconds:.1f} s; bare paho and one POST: {baseline:.1f} s")
    for server, backlog, delay, missing in zip(("mosquitto", "InfluxDB"), waiting, delays, lost, strict=True):
        print(f"{server}: a new value took {delay:.2f} s, with {backlog:,} waiting; {missing} missing")
    for label, late in (("before", quiet), ("while catching up", busy)):
        half, worst = np.percentile(late, [50, 100]) * 1000
        print(f"From tick to reading, {label}: median {half:.0f} ms, worst {worst:.0f} ms of {len(late)}")
    print(f"Polls missed while catching up: {missed}")
    print(f"{slow_values:,} values to a server that takes 1 s over any batch: {slow_s:.1f} s")
    judge(
        under_60_s_to_a_slow_server=slow_s < 60 and slow_values >= len(last_revisions(records)),
        under_60_s=seconds < 60,
        every_value_arrives=not any(lost),
        a_backlog_to_overtake=all(waiting),
        current_values_within_1_s=max(delays) < 1,
        no_missed_poll=not missed,
    )


if __name__ == "__main__":
    main()
