"""The exports for the EEA and for notebooks, and days at offsets that are not whole hours."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from station import notebook
from station.errors import InputError
from tests.support.importing import ANALYSER, Hut

TEN = "2024-01-20 10:00"


@pytest.fixture
def hut(tmp_path, cli):
    points = '[analysers.about]\nsampling_points = { no2 = "SPO_8" }'
    hut = Hut(tmp_path, cli, f'utc_offset = "+01:00"\ncountry = "AT"\n{ANALYSER.format("nox1")}{points}')
    hut.take(TEN, 3, "1h", no2=[10.0003, np.nan, 30])
    return hut


def test_reportnet(hut):
    lines = hut("export", "--format", "reportnet").out.splitlines()
    assert lines[0] == (
        "CountryCode,AssessmentMethodId,Start,PollutantId,End,Value,Unit,Validity,Verification,DataCapture,"
        "TimeResolution,ResultTime"
    )
    rows = [line.rpartition(",") for line in lines[1:]]
    assert [row[0] for row in rows[1:5:3]] == [
        "AT,SPO_8,2024-01-20T11:00:00+01:00,8,2024-01-20T12:00:00+01:00,19.121,ug.m-3,1,3,100.0,hour",
        "AT,SPO_8,2024-01-20T12:00:00+01:00,8,2024-01-20T13:00:00+01:00,,ug.m-3,-1,3,0.0,hour",
    ]
    assert rows[0][0].startswith("AT,hut_nox1_38,")
    assert rows[0][2].endswith("+01:00")


def test_reportnet_says_what_it_lacks(hut, tmp_path, cli):
    def warning(hut):
        return hut("export", "--format", "reportnet").err

    assert "set sampling_points for no, nox in [analysers.about] of nox1." in warning(hut)
    hut.config.write_text(hut.config.read_text().replace("{ no2", '{ no = "A", nox = "B", no2'))
    assert warning(hut) == ""
    assert "station.country" in warning(Hut(tmp_path, cli))


@pytest.mark.parametrize("points", ["", 'no2 = "SPO_8"', 'no = "A", no2 = "B", nox = "C"'])
def test_a_reportnet_export_is_one_site(tmp_path, cli, points):
    settings = f"{ANALYSER.format('nox1')}about.sampling_points = {{ {points} }}"
    hut = Hut(tmp_path, cli, settings)
    hut.take(TEN, 3, "1h", no=5, no2=20, nox=26)
    hut("export", "--format", "reportnet", "-o", path := tmp_path / "out.csv")
    (tmp_path / "other").mkdir()
    other = Hut(tmp_path / "other", cli, settings)
    result = other("import", path)
    assert result.status == 0, result.err
    hours = other.table().groupby("pollutant").value_ppb.mean()
    assert hours.to_dict() == pytest.approx({"no": 5, "no2": 20, "nox": 26}, abs=1e-3)


def test_two_analysers_in_a_reportnet_export_stay_apart(tmp_path, cli):
    hut = Hut(tmp_path, cli, ANALYSER.format("a") + ANALYSER.format("b"))
    for name, level in (("a", 10), ("b", 20)):
        hut("import", hut.log(TEN, 3, "1h", no=level, no2=level), "--unit", "ppb", "--analyser", name)
    hut("export", "--format", "reportnet", "-o", path := tmp_path / "out.csv")
    for site, expected in (("hut_b", {"no": 20, "no2": 20}), ("hut_a_8", {"no2": 10})):
        (tmp_path / site).mkdir()
        other = Hut(tmp_path / site, cli)
        assert "more than one site: 'hut_a', 'hut_b'." in other("import", path).err
        assert other("import", path, "--site", site).status == 0
        hours = other.table().groupby("pollutant").value_ppb.mean()
        assert hours.dropna().to_dict() == pytest.approx(expected)


@pytest.mark.parametrize("what", ["values", "samples", "logbook"])
def test_parquet_holds_what_json_does(hut, what):
    hut.take("2024-01-21", 3, no=1.5, nox=2)
    assert hut("export", "--what", what, "-o", hut.folder / "out.parquet").status == 0
    table = pd.read_parquet(hut.folder / "out.parquet")
    records = pd.DataFrame(hut("export", "--what", what, "--json").json)
    assert list(table) == list(records)
    time, number = {"values": ("end", "value"), "samples": ("time", "no"), "logbook": ("at", "id")}[what]
    assert table[time].tolist() == pd.to_datetime(records[time]).tolist()
    np.testing.assert_array_equal(table[number], records[number])


def test_the_manuals_notebook(hut, monkeypatch):
    manual = (Path(__file__).parents[3] / "docs/files.md").read_text()
    monkeypatch.chdir(hut.folder)
    exec(re.search(r"```python\n(.*?)```", manual, re.DOTALL)[1], names := {})
    assert names["hours"].no2.to_dict() == pytest.approx(
        {pd.Timestamp("2024-01-20 10:00Z"): 10.0003 * 1.912, pd.Timestamp("2024-01-20 12:00Z"): 30 * 1.912}
    )
    assert notebook.values(period="day").start[0].isoformat() == "2024-01-20T00:00:00+01:00"
    assert notebook.values(start=pd.Timestamp("2025")).value.dtype == float
    with pytest.raises(InputError, match="quarter, hour"):
        notebook.values(period="week")


@pytest.mark.parametrize("offset", ["+05:30", "+05:45", "-03:30", "+01:00"])
def test_a_day_is_made_of_the_stations_own_hours_and_carries_its_date(tmp_path, cli, offset):
    hut = Hut(tmp_path, cli, f'utc_offset = "{offset}"\n{ANALYSER.format("nox1")}')
    hours = np.random.default_rng(1).uniform(5, 90, 48)
    hut.take(pd.Timestamp(f"2023-12-31T00:00{offset}").tz_convert("UTC"), 192, "15min", no2=hours.repeat(4))
    days = hut.table("--format", "openair", "--period", "day").dropna(subset="no2")
    assert days.date.tolist() == ["2023-12-31 00:00:00", "2024-01-01 00:00:00"]
    assert days.no2.tolist() == pytest.approx(hours.reshape(2, 24).mean(axis=1) * 1.912)
    assert hut.values("year").value_ppb.tolist() == pytest.approx(hours.reshape(2, 24).mean(axis=1))


def test_imported_hours_of_utc_count_to_the_day_in_which_they_begin(tmp_path, cli):
    hut = Hut(tmp_path, cli, f'utc_offset = "+05:30"\n{ANALYSER.format("nox1")}')
    hut.take("2024-01-19 19:00", 24, "1h", no2=range(24))
    assert hut.values("day").value_ppb.dropna().tolist() == [11.5]
