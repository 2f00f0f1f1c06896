"""Measuring processes. Every benchmark is run from the checkout, as `python -m benchmarks.NAME`."""

import compileall
import contextlib
import json
import os
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

STATION = (sys.executable, "-m", "station")
IMPORTS_ONLY = '[station]\nid = "bench"\n[[analysers]]\nid = "nox1"\ndriver = "none"\n'
SIMULATOR = str(Path(sys.executable).with_name("station-sim"))

for package in ("station", "drivers", "simulators"):  # as pip does for ours and for the baselines
    compileall.compile_dir(Path(__file__).parents[1] / package, quiet=1)


class Cost(NamedTuple):
    wall_s: float
    cpu_s: float
    peak_mb: float


def measure(*command, cwd=None):
    """A child inherits its parent's peak memory, so the caller should stay small."""
    began = time.monotonic()
    with subprocess.Popen(list(map(str, command)), cwd=cwd, stdout=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"failed: {command}")
    return Cost(time.monotonic() - began, usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024 / 1e6)


def show(label, cost):
    print(f"{label:<52}{cost.wall_s:7.2f} s wall{cost.cpu_s:7.2f} s CPU{cost.peak_mb:6.0f} MB", flush=True)
    return cost


def cpu_s(pid):
    """Of all threads, to the nanosecond."""
    return (
        sum(int(path.read_text().split()[0]) for path in Path(f"/proc/{pid}/task").glob("*/schedstat")) / 1e9
    )


def proc(pid, file, key):
    """A number from /proc, such as ("status", "VmRSS") in kB or ("io", "write_bytes")."""
    lines = Path(f"/proc/{pid}/{file}").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith(f"{key}:"))


@contextlib.contextmanager
def background(*command, **options):
    with subprocess.Popen(list(map(str, command)), **options) as process:
        try:
            yield process
        finally:
            process.terminate()


@contextlib.contextmanager
def simulator(*arguments):
    """`station-sim` on a free port. Gives the keys of its [[analysers]] table."""
    with background(SIMULATOR, *arguments, "--port", 0, "--json", stdout=subprocess.PIPE) as process:
        said = json.loads(process.stdout.readline())
        yield {"driver": said["driver"], "url": said["url"], **said["options"]}


def judge(**targets):
    """End with an error that names each target that was missed."""
    if missed := [name.replace("_", " ") for name, met in targets.items() if not met]:
        sys.exit(f"Missed: {', '.join(missed)}.")
    print("Every target is met.")
