"""100 Modbus analysers at 1 Hz in one daemon, beside a bare pymodbus loop that makes the same requests.

The run takes in the end of a quarter-hour, when the daemon has the most to do.
"""

import asyncio
import contextlib
import functools
import multiprocessing
import struct
import sys
import tempfile
import time

import numpy as np
from pymodbus.client import AsyncModbusTcpClient

from benchmarks.common import judge
from simulators import AnalyserModel, AnalyserSettings, KerbsideAir, serve
from station._running import running
from station.clock import FastClock
from station.config import load_config
from tests.support.rig import write_config

ANALYSERS = 100
SECONDS = int(sys.argv[1]) if len(sys.argv) > 1 else 120
READS = {1: "read_coils", 2: "read_discrete_inputs", 3: "read_holding_registers", 4: "read_input_registers"}


def simulate(pipe):
    async def serve_all():
        async with contextlib.AsyncExitStack() as stack:
            models = (
                AnalyserModel(AnalyserSettings(seed=n), KerbsideAir(1), time.time) for n in range(ANALYSERS)
            )
            pipe.send([(await stack.enter_async_context(serve(m, "teledyne-modbus"))).url for m in models])
            await asyncio.Event().wait()

    asyncio.run(serve_all())


async def daemon(folder, urls):
    tables = [
        {"id": f"a{n}", "driver": "teledyne-modbus", "url": url, "poll_interval": "1s"}
        for n, url in enumerate(urls)
    ]
    now = time.time()
    clock = FastClock(1, now // 3600 * 3600 - SECONDS // 2)
    late, sent, requests = [], {}, []

    def tap(live, direction, data):
        if direction == "tx":
            sent.setdefault((live.id, live.polling), clock.now() - live.polling)
            if live.id == "a0":
                requests.append((live.polling, data))

    async with running(load_config(write_config(folder, *tables)), clock) as station:
        await asyncio.sleep(5.5 - clock.now() % 1)
        lives = station.analysers.values()
        before = sum(live.missed_polls + live.failed_polls for live in lives)
        station.on_poll.append(lambda _, polled: polled and late.append(clock.now() - polled.t))
        for live in lives:
            live.session.link.taps.append(functools.partial(tap, live))
        began = time.process_time()
        await asyncio.sleep(SECONDS)
        cpu_s = time.process_time() - began
        missed = sum(live.missed_polls + live.failed_polls for live in lives) - before
        return cpu_s / len(late), list(sent.values()), list(late), missed, list(requests)


async def bare(urls, requests):
    polls = {}
    for second, data in requests:
        polls.setdefault(second, []).append(struct.unpack(">BBHH", data[6:12]))
    polls = list(polls.values())[:30]

    async def loop(url):
        async with AsyncModbusTcpClient("127.0.0.1", port=int(url.rpartition(":")[2])) as client:
            for poll in polls:
                await asyncio.sleep(1 - time.time() % 1)
                for unit, function, address, count in poll:
                    await getattr(client, READS[function])(address, count=count, device_id=unit)

    began = time.process_time()
    await asyncio.gather(*map(loop, urls))
    return (time.process_time() - began) / len(polls) / len(urls)


def main():
    ours, theirs = multiprocessing.Pipe()
    multiprocessing.Process(target=simulate, args=(theirs,), daemon=True).start()
    urls = ours.recv()
    with tempfile.TemporaryDirectory() as folder:
        per_poll, sent, late, missed, requests = asyncio.run(daemon(folder, urls))
    baseline = asyncio.run(bare(urls, requests))
    print(f"{len(late):,} polls in {SECONDS} s, {missed} missed, {len(requests) / SECONDS:.1f} requests each")
    for label, seconds in (("first request", sent), ("finished reading", late)):
        half, most, worst = np.percentile(seconds, [50, 99, 100]) * 1000
        print(f"From tick to {label}: median {half:.0f} ms, 99 % {most:.0f} ms, worst {worst:.0f} ms")
    print(f"CPU per poll: {per_poll * 1000:.3f} ms, which is {per_poll / baseline:.1f} times")
    print(f"that of the bare pymodbus loop: {baseline * 1000:.3f} ms")
    judge(
        no_missed_poll=not missed,
        within_50_ms=np.percentile(sent, 99) <= 0.05,
        three_times_pymodbus=per_poll <= 3 * baseline,
    )


if __name__ == "__main__":
    main()
