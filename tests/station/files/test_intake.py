import os
import pty
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from station.files import intake, overlap
from station.files.scan import Options
from station.files.series import MAX_BYTES, read_series
from station.metrology.samples import Sample
from station.store.connection import StoreError
from station.store.progress import Progress
from tests.support.importing import ANALYSER, Hut, seconds

TEN = "2024-01-20 10:00"


@pytest.fixture
def hut(tmp_path, cli):
    return Hut(tmp_path, cli)


def ppb(hut, period, pollutant="no2"):
    return hut.values(period, pollutant).value_ppb.fillna(-1).tolist()


def test_it_says_what_it_understood(hut):
    path = hut.log(TEN, 60, no=[-999, *[10] * 59], nox=[-999, *[30] * 59])
    out = hut("import", path, "--unit", "ppb").out
    for fact in ("NOx 'nox'", "ppb, from --unit", "60 s", "60 read, 59 taken", "no value (from line 2)"):
        assert fact in out
    assert "Stored 59 samples for nox1 as event 1." in out
    assert ppb(hut, "hour") == [20]


def test_a_dry_run_stores_nothing(hut):
    summary = hut("import", hut.log(TEN, 60, no=1, nox=3), "--unit", "ppb", "--dry-run", "--json").json
    assert (summary["new"], summary["event"]) == (60, None)
    assert hut("export", "--json").json == hut("export", "--what", "logbook", "--json").json == []


@pytest.mark.parametrize(("count", "step"), [(120, "1min"), (8, "15min"), (2, "1h")])
def test_harmless_when_repeated_and_possible_after_retraction(hut, count, step):
    event = hut.take(TEN, count, step, no=10, nox=30)["event"]
    before = hut("export").out, hut("export", "--what", "logbook").out
    again = hut.take(TEN, count, step, no=10, nox=30)
    assert (again["event"], again["covered"], again["earlier_imports"]) == (
        None,
        {overlap.IMPORTED: count},
        [event],
    )
    assert (hut("export").out, hut("export", "--what", "logbook").out) == before

    with hut.operations() as operations:
        operations.retract(event)
    assert ppb(hut, "hour") == [-1, -1]
    assert hut("export", "--what", "samples", "--json").json == []
    assert hut.take(TEN, count, step, no=10, nox=30)["new"] == count
    assert (ppb(hut, "hour"), hut.values("hour").revision.tolist()) == ([20, 20], [3, 3])


@pytest.mark.parametrize("other", [("--unit", "ppm"), ("--unit", "ppb", "--stamp", "end")])
def test_another_reading_of_one_file_is_refused(hut, other):
    hut.take(TEN, 3, "1h", no2=5)
    result = hut("import", hut.folder / "log.csv", *other)
    assert (result.status, "station retract 1" in result.err) == (2, True)
    assert ppb(hut, "hour") == [5, 5, 5]


@pytest.mark.parametrize(
    ("count", "step", "hours"), [(120, "1min", [65, 80]), (8, "15min", [65, 80]), (2, "1h", [-1, 80])]
)
def test_polled_samples_are_never_overwritten(hut, count, step, hours):
    with hut.operations() as operations, operations.store.writing():
        times = (int(seconds(TEN) + 900 + 10 * i) * 1000 for i in range(90))
        operations.store.samples.append("nox1", [Sample(t, 10_000, 10, 30, np.nan, 0, 0, 0) for t in times])
        operations.store.progress.cover("nox1", seconds(TEN), seconds(TEN) + 1800)
    summary = hut.take(TEN, count, step, no=20, nox=100)
    assert summary["covered"] == {overlap.POLLED: max(1, count // 8)}
    assert ppb(hut, "quarter")[1] == 20
    found = hut.values("hour")
    assert found.value_ppb.where(found.valid, -1).tolist() == hours


def test_time_that_the_station_may_poll_is_left(tmp_path, cli):
    hut = Hut(
        tmp_path, cli, '[[analysers]]\nid = "nox1"\ndriver = "thermo-clink"\nurl = "tcp://127.0.0.1:9880"'
    )
    path = hut.log(TEN, 60, no=1, nox=2)
    with hut.operations() as operations:
        operations.now = lambda: seconds("2024-01-20 10:31")
        found = read_series(path, Options(unit="ppb"), operations.now())
        taken = intake.take_in(operations, "nox1", path, found)
    assert (taken.count, taken.covered) == (30, {overlap.POLLING: 30})


def test_an_overlapping_file_only_fills_gaps(hut):
    hut.take("2024-01-20 23:50", 20, no=0, nox=10)
    assert hut.take("2024-01-20 23:45", 180, "10s", no=0, nox=10)["new"] == 60
    stored = hut.table("--what", "samples")
    assert (stored.step_s.sum(), stored.time.is_unique) == (1800, True)
    assert hut.take("2024-01-20 23:00", 3, "1h", no2=99)["new"] == 1


def test_another_file_adds_other_pollutants_of_means(hut):
    hut.take(TEN, 3, "1h", no2=[1, np.nan, 3])
    assert hut.take(TEN, 3, "1h", no2=9, nox=[11, 12, 13])["new"] == 3
    assert hut.take(TEN, 12, "15min", no2=7, no=4)["new"] == 12
    assert [ppb(hut, "hour", p) for p in ("no", "no2", "nox")] == [[4, 4, 4], [1, 9, 3], [11, 12, 13]]
    assert hut.take(TEN, 180, no=0, nox=50)["new"] == 0


def test_two_imports_at_once_do_not_double(hut, monkeypatch):
    def pack_while_another_imports(samples):
        monkeypatch.undo()
        hut.take(TEN, 30, name="other.csv", no=0, nox=10)
        return intake.packed(samples)

    monkeypatch.setattr(intake, "packed", pack_while_another_imports)
    assert hut.take(TEN, 60, no=0, nox=30)["new"] == 30
    assert ppb(hut, "quarter") == [10, 10, 30, 30]


def test_all_or_nothing(hut, monkeypatch):
    def full(*args):
        raise StoreError("the disk is full")

    with monkeypatch.context() as patch:
        patch.setattr(Progress, "cover", full)
        assert hut("import", hut.log(TEN, 60, no=1, nox=2), "--unit", "ppb").status == 1
    with hut.operations() as operations:
        assert operations.store.events.all() == operations.store.samples.days("nox1") == []
    assert hut.take(TEN, 60, no=1, nox=2)["new"] == 60


def test_analysers_are_kept_apart(tmp_path, cli):
    hut = Hut(tmp_path, cli, ANALYSER.format("a") + ANALYSER.format("b"))
    path = hut.log(TEN, 2, "1h", no2=5)
    assert "--analyser" in hut("import", path, "--unit", "ppb").err
    assert hut("import", path, "--unit", "ppb", "--analyser", "a").status == 0
    assert hut("import", path, "--unit", "ppm", "--analyser", "b").status == 0
    assert ppb(hut, "hour") == [5, 5, 5000, 5000]
    assert hut.table("--analyser", "b").analyser.unique().tolist() == ["b"]
    assert hut.table("--format", "openair").site.tolist() == ["hut/a", "hut/a", "hut/b", "hut/b"]


def test_a_workbook(hut):
    path = hut.folder / "log.xlsx"
    table = {"Date": pd.date_range(TEN, periods=2, freq="1h"), "NO2 (µg/m³)": [19.12, 38.24]}
    pd.DataFrame(table).to_excel(path, index=False, startrow=2)
    assert hut("import", path).status == 0
    assert ppb(hut, "hour") == [10, 20]


@pytest.mark.parametrize(
    ("args", "named"),
    [
        (("--unit", "furlongs"), "ppb, ppm"),
        (("--step", "10"), "with its unit"),
        (("--step", "0s"), "from 10ms"),
        (("--column", "NO_1"), "needs a role"),
        (("--column", "noxx=a"), "Did you mean 'nox'"),
        (("--unit", "ppb", "--encoding", "klingon"), "unknown encoding"),
    ],
)
def test_bad_options(hut, args, named):
    result = hut("import", hut.log(TEN, 2, no=1), *args)
    assert (result.status, named in result.err) == (2, True)


def test_a_file_past_the_limit_is_refused_unread(hut):
    path = hut.log(TEN, 2, no=1)
    os.truncate(path, MAX_BYTES + 1)
    result = hut("import", path, "--unit", "ppb")
    assert (result.status, "limit of 1,000 MB" in result.err) == (2, True)


def test_the_progress_bar_is_for_a_terminal(hut):
    args = ["import", hut.log(TEN, 60, no=1, nox=2), "--unit", "ppb"]
    assert hut(*args).err == ""
    screen, terminal = pty.openpty()
    command = [sys.executable, "-m", "station", *args, "-c", hut.config]
    with os.fdopen(screen, "rb", 0) as seen, os.fdopen(terminal, "wb") as err:
        done = subprocess.run(
            command, stdout=subprocess.PIPE, stderr=err, env={**os.environ, "TERM": "xterm"}
        )
        assert b"Nothing is new" in done.stdout
        os.set_blocking(screen, False)
        assert b"Reading" in seen.read()
