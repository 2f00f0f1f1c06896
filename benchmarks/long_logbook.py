"""`station record filter` and `station due` with ten years of daily checks, beside one year's."""

import statistics
import sys
import tempfile
from pathlib import Path

from benchmarks.common import IMPORTS_ONLY, STATION, judge, measure

# As the daemon writes them: a zero and span each day, a calibration every 90 days, and an alarm each week.
FILL = """
import random, sys, time
from station.config import load_config
from station.metrology import events as ev
from station.metrology.criteria import Limits
from station.metrology.history import History
from station.operations import Operations
from station.store import Store

config, days = load_config(), 365 * int(sys.argv[1])
start, gauss = time.time() - (days + 1) * 86400, random.Random(1).gauss
with Store(config.station.data_dir) as store, store.writing():
    Operations(config, store).adopt_settings("nox1", [])

    def add(fact, at):
        return store.events.append("nox1", fact, at, at, "")

    def pair(level):
        return ev.Pair(no=gauss(level, 0.3), nox=gauss(level, 0.3))

    for day in range(days):
        at, response = start + day * 86400, ev.Response(zero=pair(0), span=pair(400))
        if day % 90 == 0:
            recent = [add(ev.Calibration(verdict="pass", gas=400, found=response, limits={}), at - 3600)]
        if day % 7 == 0:
            add(ev.Alarm(name="link_lost", raised=True, reason=f"No reading since {at}"), at - 600)
            add(ev.Alarm(name="link_lost", raised=False), at - 300)
        began = add(ev.CheckStarted(check="zero-span", owner="nox1", scheduled=True), at).id
        fact = ev.ZeroSpan(verdict="none", response=response, air=pair(20), started=began, limits={})
        recent.append(add(History(recent[:2]).judged(fact, at + 1200, Limits()), at + 1200))
        add(ev.CheckEnded(started=began), at + 1200)
"""


def main():
    ratios = {}
    with tempfile.TemporaryDirectory() as short, tempfile.TemporaryDirectory() as long:
        for years, folder in ((1, short), (10, long)):
            Path(folder, "station.toml").write_text(IMPORTS_ONLY)
            measure(sys.executable, "-c", FILL, years, cwd=folder)
        for command in ("record filter", "due"):
            rounds = [
                [measure(*STATION, *command.split(), cwd=folder).cpu_s for folder in (short, long)]
                for _ in range(9)
            ]
            one, ten = map(statistics.median, zip(*rounds, strict=True))
            ratios[command] = ten / one
            print(f"{command}: {one:.2f} s of CPU with one year, {ten:.2f} s with ten: {ten / one:.2f} times")
    judge(at_most_one_and_a_half_times=max(ratios.values()) <= 1.5)


if __name__ == "__main__":
    main()
