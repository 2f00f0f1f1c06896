"""A year's chart from the real daemon, and what readers cost its polling.

Run: python -m benchmarks.year_chart. It needs Chromium. The store holds a year of one-minute samples with a
check every 23 hours, and the daemon polls a simulator each second.
"""

import contextlib
import json
import socket
import statistics
import subprocess
import tempfile
import time
import urllib.request
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
from playwright.sync_api import sync_playwright

from benchmarks.common import STATION, background, cpu_s, judge, proc, simulator
from station.metrology import events as ev
from station.metrology.units import DAY, HOUR
from station.times import iso
from tests.support.rig import operations, write_config
from tests.support.servers import free_port, need

YEAR = 365 * DAY
REPEATS, WATCH_S, FLOOD_S, READERS, IDLERS = 7, 30, 20, 8, 100
PAINTED = """new Promise(function look(done) {
    requestAnimationFrame(() => document.querySelector(".nox .band") ? setTimeout(done) : look(done));
})"""
HTTP = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def fill(path, end):
    with operations(path) as ops:
        for t in range(end - YEAR, end - HOUR, 23 * HOUR):
            started = ops.record("nox1", ev.CheckStarted(check="zero-span", owner="nox1"), t)
            ops.record("nox1", ev.CheckEnded(started=started.id), t + 1200)
    times = np.arange(end - YEAR, end, 60)
    traffic = (1.2 + np.sin(times * 2 * np.pi / DAY)) * (1.3 + np.cos(times * 2 * np.pi / YEAR) / 2)
    no, no2 = np.random.default_rng(1).lognormal(2.5, 0.4, (2, len(times))) * traffic
    stamps = np.datetime_as_string(times.astype("datetime64[s]"), timezone="UTC")
    file = path.with_name("year.csv")
    pd.DataFrame({"time": stamps, "no": no, "nox": no + no2}).to_csv(file, index=False, float_format="%.2f")
    command = (*STATION, "import", file, "--unit", "ppb", "-c", path)
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)


def fetch(url):
    with HTTP.open(url, timeout=60) as answer:
        return answer.read()


def wait_for(url):
    for _ in range(600):
        with contextlib.suppress(OSError):
            return fetch(url)
        time.sleep(0.1)
    raise SystemExit("The daemon did not become healthy.")


def slowest(label, job):
    times = []
    for _ in range(REPEATS):
        began = time.perf_counter()
        job()
        times.append(time.perf_counter() - began)
    print(f"{label:<48}{statistics.median(times):6.2f} s median{max(times):6.2f} s slowest", flush=True)
    return max(times)


def browse(url, pid):
    """The slowest drawing of a year, and the daemon's share of a core while Now is open."""
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=need("chromium")).new_page()

        def draw(step):
            page.goto("about:blank")
            page.goto(f"{url}/#data?length={YEAR}&step={step}")
            page.evaluate(PAINTED)

        drawn = [
            slowest(f"page loaded and drawn, a year by the {s}", lambda s=s: draw(s)) for s in ("day", "hour")
        ]
        page.goto(f"{url}/#now")
        before = cpu_s(pid)
        page.wait_for_timeout(WATCH_S * 1000)
        return max(drawn), (cpu_s(pid) - before) / WATCH_S


def flood(url, chart, port):
    """Polls missed, and the longest time between two readings, under greedy and idle clients."""
    ends = time.monotonic() + FLOOD_S

    def greedy(_):
        count = 0
        while time.monotonic() < ends:
            count += bool(fetch(chart))
        return count

    def missed():
        (state,) = json.loads(fetch(f"{url}/api/status"))["analysers"]
        return state["missed_polls"] + state["failed_polls"]

    before = missed()
    with contextlib.ExitStack() as stack, ThreadPoolExecutor(READERS) as pool:
        for _ in range(IDLERS):
            stack.enter_context(socket.create_connection(("127.0.0.1", port))).sendall(b"GET / HT")
        charts = sum(pool.map(greedy, range(READERS)))
    lost, times = missed() - before, json.loads(fetch(f"{url}/api/trace"))["time"][-FLOOD_S:]
    print(
        f"{READERS} readers took {charts} years in {FLOOD_S} s beside {IDLERS} idle clients: "
        f"{lost} polls lost, and at most {np.diff(times).max():.3f} s between readings"
    )
    return lost


def main():
    end, port = int(time.time()) // HOUR * HOUR, free_port()
    url = f"http://127.0.0.1:{port}"
    chart = f"{url}/api/series?period=hour&from={iso(end - YEAR)}&to={iso(end)}"
    with tempfile.TemporaryDirectory() as folder, simulator("teledyne-modbus") as table:
        path = write_config(Path(folder), table | {"poll_interval": 1}, web={"listen": f"127.0.0.1:{port}"})
        fill(path, end)
        with background(*STATION, "run", "-c", path, stderr=subprocess.DEVNULL) as daemon:
            wait_for(f"{url}/healthz")
            answers = []
            sent = slowest("api/series, a year of hours", lambda: answers.append(fetch(chart)))
            hours = sum(value is not None for value in json.loads(answers[0])["no2"]["value"])
            print(f"{hours:,} hourly values of each pollutant, in {len(answers[0]) / 1e6:.2f} MB")
            drawn, share = browse(url, daemon.pid)
            peak_mb = proc(daemon.pid, "status", "VmHWM") * 1024 / 1e6
            print(
                f"With Now open the daemon takes {share:.2%} of a core. Its peak so far is {peak_mb:.0f} MB"
            )
            lost = flood(url, chart, port)
            print(f"Its peak is then {proc(daemon.pid, 'status', 'VmHWM') * 1024 / 1e6:.0f} MB")
    judge(
        a_whole_year=hours == YEAR // HOUR,
        sent_in_a_second=sent < 1,
        drawn_in_a_second=drawn < 1,
        under_90_MB=peak_mb < 90,
        no_poll_lost=lost == 0,
    )


if __name__ == "__main__":
    main()
