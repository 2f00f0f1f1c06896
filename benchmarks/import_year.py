"""Import a year of 10 s samples with the real command, beside pandas merely reading the same file.

Run: python benchmarks/import_year.py. It fails if the import takes 30 s of CPU or 500 MB, or if a daily
mean differs from pandas'. Each step is a process of its own, since a child inherits its parent's peak memory.
"""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

LIMIT_S, LIMIT_MB = 30, 500
CONFIG = '[station]\nid = "bench"\n[[analysers]]\nid = "nox1"\ndriver = "none"\n'
WRITE = """
import numpy as np, pandas as pd
times = np.arange("2023-01-01", "2024-01-01", 10, "datetime64[s]")
random = np.random.default_rng(1)
traffic = 1.2 + np.sin(np.arange(len(times)) * 2 * np.pi / 8640)
no, no2 = (random.lognormal(mean, 0.4, len(times)) * traffic for mean in (3, 2.7))
table = {"time": np.datetime_as_string(times, timezone="UTC"), "no": no.round(2), "nox": (no + no2).round(2)}
pd.DataFrame(table).to_csv("year.csv", index=False)
"""
READ = "import pandas as pd; year = pd.read_csv('year.csv', parse_dates=['time'], index_col='time')"
COMPARE = f"""{READ}
import numpy as np
days = pd.read_csv("days.csv").query("pollutant == 'no2'")
np.testing.assert_allclose(days.value_ppb, (year.nox - year.no).resample("D").mean(), atol=1e-4)
"""


def measure(folder: str, label: str, *arguments: str) -> tuple[float, float]:
    """Run Python, and give its CPU seconds and peak MB."""
    began = time.monotonic()
    with subprocess.Popen([sys.executable, *arguments], cwd=folder, stdout=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{label} failed")
    cpu_s, peak_mb = usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024 / 1e6
    print(f"{label:<34}{time.monotonic() - began:8.1f}{cpu_s:8.1f}{peak_mb:9.0f}", flush=True)
    return cpu_s, peak_mb


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "station.toml").write_text(CONFIG)
        subprocess.run([sys.executable, "-c", WRITE], cwd=folder, check=True)
        print(f"3,153,600 rows, {Path(folder, 'year.csv').stat().st_size / 1e6:.0f} MB")
        print(f"{'':<34}{'wall s':>8}{'CPU s':>8}{'peak MB':>9}")
        measure(folder, "pandas.read_csv alone", "-c", READ)
        take = ("-m", "station", "import", "year.csv", "--unit", "ppb")
        cpu_s, peak_mb = measure(folder, "station import, with all values", *take)
        measure(folder, "the same again", *take)
        export = ("-m", "station", "export", "--period")
        measure(folder, "station export --period quarter", *export, "quarter")
        measure(folder, "station export --period day", *export, "day", "--output", "days.csv")
        measure(folder, "station backup", "-m", "station", "backup", "copy.db")
        subprocess.run([sys.executable, "-c", COMPARE], cwd=folder, check=True)
        print("The 365 daily means of NO2 agree with pandas.")
    if cpu_s >= LIMIT_S or peak_mb >= LIMIT_MB:
        sys.exit(f"The import is over its limit of {LIMIT_S} s or {LIMIT_MB} MB.")


if __name__ == "__main__":
    main()
