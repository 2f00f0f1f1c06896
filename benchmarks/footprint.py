"""One analyser at 1 Hz in real time, with both outputs and an open page, beside a bare pymodbus loop.

Then `station status` beside Python's own start. The run lasts a quarter-hour, or the seconds given.
With --hut, six instruments at 10 s take the place of the one analyser.
"""

import contextlib
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from playwright.sync_api import sync_playwright

from benchmarks.common import STATION, background, cpu_s, judge, measure, proc, simulator
from tests.support.rig import write_config
from tests.support.servers import Influxd, Mosquitto, Subscriber, free_port, need

SECONDS = int(next(filter(str.isdigit, sys.argv), 900))
HUT = "--hut" in sys.argv
MOST_MB = 100 if HUT else 90
OTHERS = {
    "o3": ("thermo-clink", "--measures", "o3"),
    "so2": ("bayern-hessen", "--measures", "so2"),
    "co": ("teledyne-modbus", "--measures", "co"),
    "pm": ("fidas", "--measures", "pm"),
    "mast": ("weather-mast",),
}
BARE = """
import asyncio, sys
from pymodbus.client import AsyncModbusTcpClient

async def main():
    async with AsyncModbusTcpClient("127.0.0.1", port=int(sys.argv[1].rpartition(":")[2])) as client:
        while True:
            await client.read_input_registers(0, count=24)
            await asyncio.sleep(1)

asyncio.run(main())
"""


def main():
    with (
        tempfile.TemporaryDirectory() as folder,
        Mosquitto(folder) as broker,
        Influxd(folder) as influx,
        Subscriber(broker) as subscriber,
        simulator("teledyne-modbus") as analyser,
        simulator("teledyne-modbus") as other,
        sync_playwright() as playwright,
        contextlib.ExitStack() as stack,
    ):
        others = [{"id": name, **stack.enter_context(simulator(*how))} for name, how in OTHERS.items() if HUT]
        listen = f"127.0.0.1:{free_port()}"
        path = write_config(
            Path(folder),
            {**analyser, "poll_interval": "10s" if HUT else "1s"},
            *others[:-1],
            sensors=[{**mast, "poll_interval": "10s"} for mast in others[-1:]],
            mqtt={"url": broker.url},
            influxdb={"url": influx.url, "api": "v1", "bucket": "air"},
            web={"listen": listen},
        )
        with (
            background(*STATION, "run", "-c", path, stderr=subprocess.DEVNULL) as daemon,
            background(sys.executable, "-c", BARE, other["url"]) as bare,
        ):
            time.sleep(10)
            page = playwright.chromium.launch(executable_path=need("chromium")).new_page()
            requests = []
            page.on("response", requests.append)
            page.goto(f"http://{listen}")
            page.wait_for_timeout(5000)
            pids = {"the daemon": daemon.pid, "a bare pymodbus loop": bare.pid}
            before = {name: cpu_s(pid) for name, pid in pids.items()}
            page.wait_for_timeout(SECONDS * 1000)
            share = {name: (cpu_s(pid) - before[name]) / SECONDS * 100 for name, pid in pids.items()}
            peak = {name: proc(pid, "status", "VmHWM") * 1024 / 1e6 for name, pid in pids.items()}
            page.close()
            status, python = (
                statistics.median(measure(*command).wall_s for _ in range(11))
                for command in ((*STATION, "status", "-c", path), (sys.executable, "-c", ""))
            )
        heard, stored = len(subscriber.heard), len(influx.query("SELECT * FROM /.*/"))
    print(f"In {SECONDS} s: {heard:,} MQTT messages, {stored:,} points, {len(requests):,} page requests")
    for name in pids:
        print(f"{name:<22}{share[name]:6.2f} % of a core{peak[name]:6.0f} MB at most")
    print(f"station status: {status:.2f} s; starting Python alone: {python:.2f} s (medians of 11)")
    judge(
        everything_ran=heard and stored and requests,
        one_percent_of_a_core=share["the daemon"] <= 1,
        small_enough=peak["the daemon"] <= MOST_MB,
        status_in_half_a_second=status < 0.5,
    )


if __name__ == "__main__":
    main()
