"""`station reprocess` of one year and of ten, beside pandas only averaging one year from CSV."""

import sys
import tempfile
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


def main():
    costs = {}
    for years in (1, 10):
        with tempfile.TemporaryDirectory() as folder:
            config = Path(folder, "station.toml")
            config.write_text(IMPORTS_ONLY)
            measure(sys.executable, "-c", FILL, years, cwd=folder)
            if years == 1:
                baseline = show(
                    "pandas: read a year and average it", measure(sys.executable, "-c", PANDAS, cwd=folder)
                )
            show(f"reprocess {years} y, nothing changes", measure(*STATION, "reprocess", cwd=folder))
            config.write_text(f'{IMPORTS_ONLY}adjustment = "step"\n')
            label = f"reprocess {years} y, every value gets a revision"
            costs[years] = show(label, measure(*STATION, "reprocess", cwd=folder))
    print(f"Ten years take {costs[10].wall_s / costs[1].wall_s:.1f} times as long as one.")
    judge(
        no_slower_than_pandas=costs[1].wall_s <= baseline.wall_s,
        ten_years_in_11_times=costs[10].wall_s <= 11 * costs[1].wall_s,
        under_500_MB=costs[10].peak_mb < 500,
    )


if __name__ == "__main__":
    main()
