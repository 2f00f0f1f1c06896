"""What the daemon writes in a simulated day at 10 s, with both outputs and six hours without any link.

The baseline commits each sample as an SQLite row. Linux writes dirty pages back about every 30 s, so both are
flushed that often in simulated time, and the kernel's own count of bytes is read. strace counts the syncs.
"""

import asyncio
import contextlib
import logging
import os
import sqlite3
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.common import judge, proc
from simulators import AnalyserSettings, KerbsideAir
from station.metrology.units import DAY, HOUR
from tests.support.rig import operations, rig, until
from tests.support.servers import Influxd, Mosquitto, need

STEP_S, WRITE_BACK_S = 10, 30
OUTAGE = (8 * HOUR, 14 * HOUR)


def written():
    """By this process's threads alone: the total would take in the servers, once they have been stopped."""
    return sum(
        proc(f"self/task/{task.name}", "io", "write_bytes") for task in Path("/proc/self/task").iterdir()
    )


async def day(folder, driver):
    with Mosquitto(folder) as broker, Influxd(folder) as influx:
        tables = {"mqtt": {"url": broker.url}, "influxdb": {"url": influx.url, "api": "v1", "bucket": "air"}}
        analyser = {"driver": driver, "zero_span": {"every": "23h"}}
        async with (
            rig(folder, analyser, air=KerbsideAir(1), settings=AnalyserSettings(seed=1), **tables) as one,
            one.running() as station,
        ):
            outputs, before = station.outputs.values(), written()
            for elapsed in range(0, DAY, WRITE_BACK_S):
                if elapsed in OUTAGE:
                    for server in (broker, influx):
                        server.stop() if elapsed == OUTAGE[0] else server.start()
                await one.clock.advance(WRITE_BACK_S)
                if not OUTAGE[0] <= elapsed < OUTAGE[1] + HOUR:
                    await until(lambda: all(output.connected and not output.backlog for output in outputs))
                os.sync()
            print(written() - before)


def baseline(folder):
    with contextlib.closing(sqlite3.connect(Path(folder) / "rows.db", isolation_level=None)) as db:
        db.execute("PRAGMA journal_mode = WAL")
        db.execute("CREATE TABLE sample (t INTEGER PRIMARY KEY, no REAL, nox REAL, status INTEGER)")
        before = written()
        for t in range(0, DAY, STEP_S):
            db.execute("INSERT INTO sample VALUES (?, ?, ?, 0)", (1772359200 + t, t / 7, t / 3))
            if t % WRITE_BACK_S == 0:
                os.sync()
        print(written() - before)


def traced(folder, what):
    """Megabytes written, and syncs, of this file run as `what`."""
    calls = Path(folder) / "calls"
    strace = (need("strace"), "-fy", "--seccomp-bpf", "-e", "trace=fsync,fdatasync", "-o", calls)
    said = subprocess.check_output([*strace, sys.executable, "-m", __spec__.name, what, folder])
    ours = (f"<{folder}/data", f"<{folder}/rows.db")
    syncs = sum(any(path in line for path in ours) for line in calls.read_text().splitlines())
    return int(said) / 1e6, syncs


def main():
    megabytes, sealed = [], []
    for what in ("baseline", "thermo-clink", "teledyne-modbus"):
        with tempfile.TemporaryDirectory(dir=Path.cwd()) as folder:  # not /tmp, which may be in memory
            mb, syncs = traced(folder, what)
            if what == "baseline":
                size = (Path(folder) / "rows.db").stat().st_size / (DAY / STEP_S)
            else:
                with operations(Path(folder) / "station.toml") as ops:
                    size = ops.store.db.one("SELECT 1.0 * sum(length(data)) / sum(count) FROM chunk")
                megabytes.append(mb)
                sealed.append(size)
            print(f"{what:<17}{mb:6.0f} MB written{syncs:7,} syncs{size:6.1f} bytes a sample", flush=True)
    judge(
        writes_were_counted=min(megabytes), at_most_100_MB=max(megabytes) <= 100, ten_bytes=max(sealed) <= 10
    )


if __name__ == "__main__":
    if len(sys.argv) == 1:
        main()
    elif sys.argv[1] == "baseline":
        baseline(sys.argv[2])
    else:
        logging.disable()
        asyncio.run(day(sys.argv[2], sys.argv[1]))
