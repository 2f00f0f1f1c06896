"""`station reprocess` of one year and of ten, beside pandas only averaging one year from CSV."""

import os
import shutil
import sys
import tempfile
from collections import defaultdict
from pathlib import Path

from benchmarks.common import IMPORTS_ONLY, STATION, judge, measure, show

PANDAS = """
import pandas as pd
year = pd.read_csv("year.csv", parse_dates=["time"], date_format="ISO8601", index_col="time")
year["no2"] = year.nox - year.no
year.resample("15min").mean().resample("h").mean().resample("D").mean()
"""
# With the log of a real station: a zero and span every 23 h, and a calibration every 90 days.
FILL = """
import sys
import numpy as np, pandas as pd
from station.config import load_config
from station.metrology import events as ev
from station.metrology.samples import Samples
from station.operations import Operations
from station.store import Store

years, config, random = int(sys.argv[1]), load_config(), np.random.default_rng(1)
start, year = 1420070400, 365 * 86400
with Store(config.station.data_dir) as store, store.writing():
    ops = Operations(config, store)
    ops.adopt_settings("nox1", [])
    for first in range(start, start + years * year, year):
        t = np.arange(first, first + year, 10)
        no, no2 = (random.lognormal(m, 0.4, len(t)) * (1.2 + np.sin(t / 13751)) for m in (3, 2.7))
        no, nox = no.round(2), (no + no2).round(2)
        store.samples.add("nox1", 0, Samples.of(t * 1000, 10_000, no, nox))
    if years == 1:
        times = np.datetime_as_string(t.astype("datetime64[s]"))
        pd.DataFrame({"time": times, "no": no, "nox": nox}).to_csv("year.csv", index=False)
    end = start + years * year
    for at in range(start + 2700, end, 23 * 3600):
        began = store.events.append("nox1", ev.CheckStarted(check="zero-span", owner="nox1"), at, at, "").id
        for fact in (ev.CheckEnded(started=began), ev.ZeroSpan(verdict="pass", started=began)):
            store.events.append("nox1", fact, at + 1200, at + 1200, "")
    for at in range(start, end, 90 * 86400):
        zero, span = (ev.Pair(no=y, nox=y) for y in random.normal([0, 400], [0.3, 5]))
        found = ev.Response(zero=zero, span=span)
        store.events.append("nox1", ev.Calibration(verdict="pass", gas=400, found=found), at, at, "")
    store.progress.cover("nox1", start, end)
    ops.close()
    ops.refresh()
"""


def rounds(folder, count, baseline):
    """The median cost of each job. They take turns, so that a busy neighbour slows them alike."""
    config, costs = Path(folder, "station.toml"), defaultdict(list)
    for _ in range(count):
        if baseline:
            costs["pandas"].append(measure(sys.executable, "-c", PANDAS, cwd=folder))
        Path(folder, "data").rename(Path(folder, "kept"))
        shutil.copytree(Path(folder, "kept"), Path(folder, "data"))
        os.sync()
        config.write_text(IMPORTS_ONLY)
        costs["same"].append(measure(*STATION, "reprocess", cwd=folder))
        config.write_text(f'{IMPORTS_ONLY}adjustment = "step"\n')
        costs["revised"].append(measure(*STATION, "reprocess", cwd=folder))
        shutil.rmtree(Path(folder, "data"))
        Path(folder, "kept").rename(Path(folder, "data"))
    return {job: sorted(all_costs)[count // 2] for job, all_costs in costs.items()}


def main():
    costs = {}
    for years, count in ((1, 5), (10, 1)):
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "station.toml").write_text(IMPORTS_ONLY)
            measure(sys.executable, "-c", FILL, years, cwd=folder)
            costs[years] = rounds(folder, count, baseline=years == 1)
        show(f"reprocess {years} y, nothing changes", costs[years]["same"])
        show(f"reprocess {years} y, every value gets a revision", costs[years]["revised"])
    baseline = show("pandas: read a year and average it", costs[1]["pandas"])
    times = max(costs[10][job].wall_s / costs[1][job].wall_s for job in costs[10])
    print(f"Ten years take at most {times:.1f} times as long as one.")
    judge(
        seven_tenths_of_pandas=costs[1]["same"].wall_s <= 0.7 * baseline.wall_s,
        no_slower_when_every_value_changes=costs[1]["revised"].wall_s <= baseline.wall_s,
        ten_years_in_11_times=times <= 11,
        under_500_MB=costs[10]["revised"].peak_mb < 500,
    )


if __name__ == "__main__":
    main()
