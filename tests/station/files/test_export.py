import csv
import datetime as dt
import io
import json
import subprocess
import sys

import numpy as np
import openpyxl
import pandas as pd
import pytest

from station.files import exports, writers
from station.metrology import events as ev
from tests.support.importing import ANALYSER, Hut, seconds

TEN = "2024-01-20 10:00"
NOTES = ["=1+1", " @SUM(A1)", "-2+3", "+x", 'a,"b"\r=c', "<r><t>x</t></r>", "http://example.org", "007"]


@pytest.fixture
def hut(tmp_path, cli):
    hut = Hut(tmp_path, cli)
    hut.take(TEN, 3, "1h", no=[-0.5, np.nan, 100], no2=[10, np.nan, 30])
    return hut


def test_json_and_csv_hold_the_same_records(hut):
    records = hut("export", "--format", "json").json
    assert len(records) == 9
    assert records[1].pop("uncertainty") > 0
    assert records[1] == {
        **{"schema": 1, "station": "hut", "analyser": "nox1", "pollutant": "no2", "period": "hour"},
        **{"start": "2024-01-20T10:00:00Z", "end": "2024-01-20T11:00:00Z", "value": 19.12, "unit": "ug/m3"},
        **{"value_ppb": 10, "valid": True, "capture": 1, "flags": ["default_budget"], "revision": 1},
    }
    text = hut("export").out
    rows = list(csv.DictReader(io.StringIO(text)))
    assert list(rows[0]) == list(records[0])
    assert [(row["value"], row["valid"]) for row in rows[::3]] == [
        ("-0.6235", "true"),
        ("", "false"),
        ("124.7", "true"),
    ]
    assert rows[3]["flags"] == "missing_data low_capture"
    with hut.operations() as operations:
        assert exports.tidy_csv("hut", operations.store.values.latest("nox1", "hour")) == text


def test_a_date_names_the_stations_own_day(tmp_path, cli):
    hut = Hut(tmp_path, cli)
    path = tmp_path / "station.toml"
    path.write_text(path.read_text().replace("[station]", '[station]\nutc_offset = "+01:00"'))
    hut.take("2024-01-19 23:00", 48, "1h", no2=[10] * 24 + [20] * 24)
    days = hut("export", "--json", "--period", "day", "--from", "2024-01-20", "--to", "2024-01-21").json
    assert [(r["start"], r["value_ppb"]) for r in days if r["valid"]] == [("2024-01-19T23:00:00Z", 10)]


def test_a_range_takes_the_periods_that_begin_in_it(hut):
    chosen = hut.table("--from", "2024-01-20T12:00+01:00", "--to", "2024-01-20T12:00Z")
    assert chosen.start.unique().tolist() == ["2024-01-20T11:00:00Z"]
    assert hut("export", "--from", "2025", "--json").json == []
    assert hut("export", "--from", "2025").out.splitlines() == [",".join(exports.VALUE_COLUMNS)]


def test_blocks_neither_lose_nor_repeat(hut, monkeypatch):
    whole = hut("export", "--json").out
    monkeypatch.setattr(exports, "_BLOCK_PERIODS", 1)
    monkeypatch.setattr(writers, "_BATCH", 2)
    assert hut("export", "--json").out == whole
    assert len(hut.table()) == 9


def test_openair_has_only_valid_values(tmp_path, cli):
    hut = Hut(tmp_path, cli)
    hut.take(TEN, 80, no=10, nox=30)
    assert hut.values("hour").value.tolist() == [38.24, 38.24]
    assert hut("export", "--format", "openair").out.splitlines() == [
        "date,site,no,no2,nox",
        "2024-01-20 10:00:00,hut,12.47,38.24,57.36",
        "2024-01-20 11:00:00,hut,NA,NA,NA",
    ]


@pytest.mark.parametrize("form", ["csv", "xlsx", "parquet", "eea", "openair"])
def test_an_export_can_be_imported(hut, tmp_path, cli, form):
    assert hut("export", "--format", form, "--output", tmp_path / "out").status == 0
    (tmp_path / "other").mkdir()
    other = Hut(tmp_path / "other", cli)
    result = other("import", tmp_path / "out", *["--unit", "ug/m3"] * (form == "openair"))
    assert result.status == 0, result.err
    pd.testing.assert_frame_equal(other.table(), hut.table())


def test_eea_codes(tmp_path, cli):
    hut = Hut(tmp_path, cli, 'utc_offset = "+01:00"\n' + ANALYSER.format("nox1"))
    modes = ["sample", "sample", "zero", "sample", "maintenance", "fault", "sample", "sample"]
    status = np.repeat(modes, 60)
    status[320:325] = "span"  # a check does not excuse the hour of a fault
    hut.take(TEN, 480, no=5, nox=np.repeat([25, 5.1, *[25] * 6], 60), status=status)

    def span(first, last):
        return {"start": seconds(TEN) + first * 3600, "end": seconds(TEN) + last * 3600}

    hut.record(ev.Invalidation(**span(6, 7)))
    for fact in (span(0, 0.5), span(0.5, 4), span(2, 5.5) | {"level": "preliminary"}):
        hut.record(ev.Verified(**fact))
    rows = hut.table("--format", "eea").query("PollutantCode == 8")
    assert rows.Validity.tolist() == [1, 2, -99, 1, -99, -1, -1, 1]
    assert rows.Verification.tolist() == [1, 1, 2, 2, 2, 3, 3, 3]
    first = rows.iloc[0]
    assert (first.Start, first.End) == ("2024-01-20T11:00:00+01:00", "2024-01-20T12:00:00+01:00")
    assert (first.Pollutant, first.Value, first.Unit, first.DataCapture) == ("NO2", 38.24, "ug.m-3", 100)


def test_raw_samples_are_not_adjusted(tmp_path, cli):
    hut = Hut(tmp_path, cli)
    hut.take("2024-01-20 23:58", 4, no=[1.5, -2, np.nan, 4], nox=9, mode=["sample", "zero"] * 2)
    hut.record(ev.Correction(start=0, end=2e9, factor=2))
    rows = hut("export", "--what", "samples", "--json", "--from", "2024-01-20T23:59").json
    assert [(row["time"], row["no"], row["nox"], row["state"]) for row in rows] == [
        ("2024-01-20T23:59:00.000Z", -2, 9, ["check"]),
        ("2024-01-21T00:00:00.000Z", None, 9, []),
        ("2024-01-21T00:01:00.000Z", 4, 9, ["check"]),
    ]


def test_notes_stay_text(hut):
    numbers = [hut.record(ev.Note(reason=note), seconds(TEN), by="=cmd") for note in NOTES]
    with hut.operations() as operations:
        operations.retract(numbers[0])
    logbook = ("--what", "logbook", "--to", "2024-02")
    records = hut("export", *logbook, "--json").json
    assert [record["reason"] for record in records] == NOTES
    assert [record["retracted"] for record in records] == [True] + [False] * 7

    table = hut.table(*logbook, dtype=str)
    assert table.reason.tolist() == ["'" + note for note in NOTES[:4]] + ['a,"b"\n=c', *NOTES[5:]]
    assert set(table.by) == {"'=cmd"}

    assert hut("export", *logbook, "-o", hut.folder / "log.xlsx").status == 0
    cells = openpyxl.load_workbook(hut.folder / "log.xlsx")["logbook"]["H"][1:]
    assert {(cell.data_type, cell.hyperlink) for cell in cells} == {("s", None)}
    assert [cell.value.replace("_x000D_", "\r").rstrip() for cell in cells] == NOTES


def test_the_logbook_keeps_every_field(hut):
    details = json.loads(hut.table("--what", "logbook").query("kind == 'import'").details.item())
    assert (details["file"], details["end"], details["rows"]) == ("log.csv", "2024-01-20T13:00:00Z", 2)


def test_a_workbook_goes_on_to_further_sheets(hut, monkeypatch):
    monkeypatch.setattr(writers, "SHEET_ROWS", 6)
    assert hut("export", "-o", hut.folder / "out.xlsx").status == 0
    book = openpyxl.load_workbook(hut.folder / "out.xlsx")
    assert {sheet.title: sheet.max_row for sheet in book} == {"hour": 6, "hour 2": 5}
    row = dict(zip(*list(book["hour"].values)[:2], strict=True))
    assert (row["value"], row["valid"]) == (-0.6235, True)
    assert row["start (UTC)"] == dt.datetime.fromisoformat(TEN)


@pytest.mark.parametrize(
    ("args", "named"),
    [
        (("--format", "eea", "--period", "day"), "--period hour"),
        (("--format", "openair", "--what", "samples"), "csv, json or xlsx"),
        (("--format", "csv", "--json"), "contradict"),
        (("--from", "Monday"), "2026-03-01T10:00Z"),
        (("--analyser", "nox2"), "Did you mean 'nox1'"),
        (("-o", "nowhere/out.csv"), "its folder exists"),
        (("-o", "data"), "is a folder"),
        (("-o", "data/station.db"), "own store"),
    ],
)
def test_bad_options(hut, monkeypatch, args, named):
    monkeypatch.chdir(hut.folder)
    result = hut("export", *args)
    assert (result.status, named in result.err) == (2, True)
    assert named in result.out if "--json" in args else result.out == ""


def test_a_failed_export_keeps_the_old_file(hut, monkeypatch):
    def full(*args):
        raise OSError(28, "No space left on device")

    (path := hut.folder / "out.csv").write_text("old")
    monkeypatch.setattr(exports, "value_record", full)
    assert hut("export", "-o", path).status == 1
    assert (path.read_text(), list(hut.folder.glob(".*"))) == ("old", [])


def test_a_closed_pipe_is_no_error(hut):
    command = [sys.executable, "-m", "station", "export", "-c", hut.config]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 0)
