"""Plant faults in the real Marylebone Road year, import it, and score what `station review` lists."""

import argparse
import contextlib
import io
import json
import os
import tempfile
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as the command does

import numpy as np
import pandas as pd

from benchmarks._planting import HOURS, OFFSETS, plant, twin
from benchmarks.common import STATION, judge, measure
from station.cli import main as run

DATA = Path(__file__).parents[2] / "shared/data"
CHANNELS = {"nox": ["no", "nox"], "o3": ["o3"], "so2": ["so2"], "co": ["co"], "pm": ["pm10", "pm25"]}
PER_PPB = {"no": 1.247, "nox": 1.912, "o3": 2.0, "so2": 2.66, "co": 0.00116, "pm10": 1, "pm25": 1}
RULE = {"step": "baseline", "drift": "baseline"}  # the others have the name of their fault
ALONE = [kind for kind in HOURS if kind != "disagreement"]


def marylebone():
    table = pd.read_csv(DATA / "aurn_marylebone_2022_all_pollutants.csv", index_col="date", parse_dates=True)
    return table.rename(columns={"pm2.5": "pm25"})[list(PER_PPB)] / pd.Series(PER_PPB)


def other_series():
    """The rules were not tuned on these."""
    old = pd.read_csv(DATA / "openair_marylebone_hourly_1998_ppb.csv", index_col="date", parse_dates=True)
    yield "Marylebone Road 1998", "nox", old.assign(no=old.nox - old.no2)[CHANNELS["nox"]]
    ozone = pd.read_csv(DATA / "uba_huerth_o3_2014_hourly.csv", parse_dates=["date"])
    yield "Huerth 2014", "o3", ozone.set_index(ozone.date + pd.to_timedelta(ozone.hour - 1, "h"))[["o3"]] / 2
    ispra = pd.read_csv(DATA / "jrc_ispra_refdata_1min.csv", index_col="date", parse_dates=True)
    ispra = ispra.rename(columns=lambda name: name[4:].lower()).resample("h").mean()
    ispra["co"] = 1000 * ispra.co_ppm
    for measures, channels in CHANNELS.items():
        yield "Ispra 2020", measures, ispra.filter(channels)


def station(folder, *words):
    with contextlib.redirect_stdout(io.StringIO()) as out, contextlib.redirect_stderr(io.StringIO()) as err:
        if run([*map(str, words), "--json", "-c", f"{folder}/station.toml"]):
            raise SystemExit(f"{words}: {err.getvalue()}")
    return json.loads(out.getvalue())


def take(folder, measures, tables, faults=()):
    """A station with one analyser for each table. The faults are those of the first, a0."""
    analyser = '[[analysers]]\nid = "a{}"\ndriver = "none"\nmeasures = "{}"\n'
    analysers = "".join(analyser.format(n, measures) for n in range(len(tables)))
    Path(folder, "station.toml").write_text(f'[station]\nid = "bench"\n{analysers}')
    how = ("--unit", "ug/m3" if measures == "pm" else "ppb", "--timezone", "UTC", "--stamp", "start")
    for n, table in enumerate(tables):
        table.round(3).to_csv(path := f"{folder}/hours.csv", index_label="time")
        station(folder, "import", path, "--analyser", f"a{n}", *how)
    for fault in (fault for fault in faults if fault.kind == "doubt"):
        start, end = (tables[0].index[hour].isoformat() for hour in (fault.first, fault.last))
        station(folder, "record", "clock-doubt", "--from", start, "--to", end, "--reason", "planted")


def marked(suspects, index):
    """For each rule, the hours that it marks."""
    rules = {}
    for one in suspects:
        start, end = (pd.Timestamp(one[key][:-1]) for key in ("start", "end"))
        rules[one["rule"]] = rules.get(one["rule"], False) | ((index >= start) & (index < end))
    return rules


def score(table, faults, rules):
    """A row for each fault, and how many sound hours are marked, of how many."""
    any_rule = np.any([np.zeros(len(table), bool), *rules.values()], axis=0)
    sound, rows = table.notna().all(axis=1).to_numpy().copy(), []
    for fault in faults:
        part, own = slice(fault.first, fault.last), rules.get(RULE.get(fault.kind, fault.kind))
        sound[part] = False
        share = fault.error / fault.error.sum()
        found = {"touched": any_rule[part].any(), "found": share @ any_rule[part] >= 0.5}
        rows.append(vars(fault) | found | {"by its rule": own is not None and share @ own[part] >= 0.5})
    return rows, np.count_nonzero(any_rule & sound), np.count_nonzero(sound)


def years(table, measures, seed):
    """Two faults of each kind in a lone analyser, which no twin gives away. Then two beside a sound twin."""
    random = np.random.default_rng([seed, list(CHANNELS).index(measures)])
    kinds = [kind for kind in ALONE if kind != "converter" or measures == "nox"]
    spoilt, faults = plant(table, measures, 2 * kinds, random)
    yield [spoilt], faults
    spoilt, faults = plant(table, measures, 2 * ["disagreement"], random)
    yield [spoilt, twin(table, measures, random)], faults


def trial(measures, tables, faults=()):
    with tempfile.TemporaryDirectory() as folder:
        take(folder, measures, tables, faults)
        suspects = station(folder, "review", "--analyser", "a0")["suspects"]
    return *score(tables[0], faults, marked(suspects, tables[0].index)), suspects


def untouched(name, measures, table):
    _, wrongly, sound, suspects = trial(measures, [table])
    rules = pd.Series([one["rule"] for one in suspects], dtype=str).value_counts().to_dict()
    print(f"{name}, {measures}: {wrongly} of {sound:,} hours marked, {100 * wrongly / sound:.2f} %; {rules}")


def planted(measures, table, seeds):
    trials = [trial(measures, *year) for seed in seeds for year in years(table, measures, seed)]
    rows = pd.DataFrame([row for one in trials for row in one[0]])
    shares = [100 * wrongly / sound for _, wrongly, sound, _ in trials[::2]]  # a twin's years would dilute it
    outcomes = ["touched", "found", "by its rule"]
    print(f"\n{measures}: {len(rows)} faults, in %\n{(100 * rows.groupby('kind')[outcomes].mean()).round()}")
    shifts, (low, high) = rows[rows.kind.isin(RULE)], OFFSETS[measures]
    sizes = shifts.groupby(pd.cut(shifts["size"].abs(), np.geomspace(low, high, 4).round()), observed=True)
    print("Steps and drifts found, by size:", *(f"{k} {v.sum()} of {len(v)};" for k, v in sizes.found))
    print(", ".join(f"{outcome} {100 * rows[outcome].mean():.1f} %" for outcome in outcomes))
    print(
        f"Sound hours marked: {np.mean(shares):.2f} %, and {max(shares):.2f} % in the worst year.", flush=True
    )
    return 100 * rows.found.mean(), np.mean(shares)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first", type=int, default=201, help="the first seed; tuning used those under 200")
    parser.add_argument("--seeds", type=int, default=20, help="for NOx; other pollutants get a quarter")
    options, year = parser.parse_args(), marylebone()
    results = {}
    for measures, channels in CHANNELS.items():
        count = options.seeds if measures == "nox" else -(-options.seeds // 4)
        results[measures] = planted(measures, year[channels], range(options.first, options.first + count))
        untouched("With nothing planted", measures, year[channels])
    print()
    for series in other_series():
        untouched(*series)
    with tempfile.TemporaryDirectory() as folder:
        take(folder, "nox", *next(years(year[CHANNELS["nox"]], "nox", options.first)))
        cost = measure(*STATION, "review", cwd=folder)
    print(
        f"station review of a year of NOx, with its start: {cost.cpu_s:.2f} s CPU, {cost.wall_s:.2f} s wall"
    )
    found, wrongly = results["nox"]
    judge(ninety_percent_found=found >= 90, under_1_percent_marked=wrongly < 1, under_2_s=cost.cpu_s < 2)


if __name__ == "__main__":
    main()
