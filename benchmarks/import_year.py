"""Import a year of 10 s samples with the real command, beside pandas merely reading the same file."""

import sys
import tempfile
from pathlib import Path

from benchmarks.common import IMPORTS_ONLY, STATION, judge, measure, show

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


def main():
    with tempfile.TemporaryDirectory() as folder:

        def run(label, *command):
            return show(label, measure(*command, cwd=folder))

        Path(folder, "station.toml").write_text(IMPORTS_ONLY)
        measure(sys.executable, "-c", WRITE, cwd=folder)
        print(f"3,153,600 rows, {Path(folder, 'year.csv').stat().st_size / 1e6:.0f} MB")
        baseline = run("pandas.read_csv alone", sys.executable, "-c", READ)
        take = (*STATION, "import", "year.csv", "--unit", "ppb")
        cost = run("station import, with all values", *take)
        run("the same again", *take)
        export = (*STATION, "export", "--period")
        run("station export --period quarter", *export, "quarter")
        run("station export --period day", *export, "day", "--output", "days.csv")
        run("station backup", *STATION, "backup", "copy.db")
        measure(sys.executable, "-c", COMPARE, cwd=folder)
        print("The 365 daily means of NO2 agree with pandas.")
    ratio = cost.cpu_s / baseline.cpu_s
    print(f"The import takes {ratio:.1f} times the CPU of pandas' reading.")
    judge(within_3_times_pandas=ratio <= 3, under_30_s=cost.wall_s < 30, under_500_MB=cost.peak_mb < 500)


if __name__ == "__main__":
    main()
