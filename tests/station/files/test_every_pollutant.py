"""Files in and out of a hut with O3, SO2, CO and particles."""

import io

import pandas as pd
import pytest
from pytest import approx

from tests.support.importing import ANALYSER, Hut, analysers

KINDS = ("nox", "o3", "so2", "co", "pm")
AIR = {"no2": 38.24, "o3": 60.0, "so2": 5.32, "co": 0.58, "pm10": 21.0, "pm25": 12.0}  # as they are published
PPB = {"no2": 20, "o3": 30, "so2": 2, "co": 500}


@pytest.fixture
def hut(tmp_path, cli):
    return Hut(tmp_path, cli, analysers(*KINDS))


def first_hour(hut):
    table = hut.table("--to", "2022-01-01T01:00Z")
    return table[table.valid].set_index("pollutant").value.to_dict()


def test_marylebone_s_annual_means_from_one_import(hut, shared):
    path = shared / "data/aurn_marylebone_2022_all_pollutants.csv"
    result = hut("import", path, "--unit", "ug/m3", "--json")
    assert [one["analyser"] for one in result.json] == list(KINDS)
    assert "so it is taken in mg/m3" in result.err
    hours = pd.read_csv(path, index_col="date").rename(columns={"pm2.5": "pm25"})
    years = hut.table("--period", "year", index_col="pollutant")
    # The station leaves out what is below minus the detection limit, which moves no mean by 0.1 %.
    assert years.value.to_dict() == approx(hours.mean().to_dict(), rel=1e-3)
    assert years.unit.to_dict() == dict.fromkeys(hours, "ug/m3") | {"co": "mg/m3"}
    assert years.uncertainty.isna().to_dict() == {name: name.startswith("pm") for name in hours}
    assert years.capture.to_dict() == approx(hours.notna().mean().to_dict(), abs=1e-3)


@pytest.mark.parametrize(
    ("columns", "unit"),
    [
        (AIR, "ug/m3"),
        (AIR | {"co": 580}, "ug/m3"),
        (AIR | PPB, "ppb"),
        (AIR | PPB | {"co": 0.5}, "ppb"),
        (AIR | {"o3": 30, "co": 0.5}, "ug/m3,o3=ppb,co=ppm"),
        ({"CO (mg/m3)" if key == "co" else key: value for key, value in AIR.items()}, "ug/m3"),
    ],
)
def test_each_pollutant_gets_its_own_unit(hut, columns, unit):
    result = hut("import", hut.log("2022", 3, "h", **columns), "--unit", unit)
    assert result.status == 0, result.err
    assert first_hour(hut) == approx(AIR)


def test_a_unit_that_is_given_for_one_pollutant_is_obeyed(hut):
    result = hut("import", hut.log("2022", 3, "h", co=10), "--unit", "ppb")
    assert "Is it in ppm?" in result.err
    hut("import", hut.log("2021-12-31T21:00", 3, "h", co=10, o3=30), "--unit", "ppb,co=ppb")
    assert hut.values("hour", "co").value_ppb.tolist() == [10] * 6


@pytest.mark.parametrize(
    ("columns", "unit", "cure"),
    [
        ({"pm10": 20}, "ppb", "PM10 cannot be in ppb"),
        ({"pm10": 20, "o3": 30}, "ppb,pm10=ppb", "PM10 cannot be in ppb"),
        ({"o3": 30, "co (ppm)": 1}, "ppb,co=ppb", "but --unit says ppb"),
        ({"o3": 30}, "ozone=ppb", "knows no pollutant"),
        ({"wind": 30}, "ppb", "no column is named for"),
    ],
)
def test_what_one_analyser_refuses_is_stored_for_none(hut, columns, unit, cure):
    result = hut("import", hut.log("2022", 3, "h", **columns), "--unit", unit)
    assert (result.status, cure in result.err) == (2, True), result.err
    assert hut.table().empty


def test_what_two_analysers_measure_goes_to_neither(tmp_path, cli):
    hut = Hut(tmp_path, cli, analysers("nox", "o3", "pm") + ANALYSER.format("spare"))
    path = hut.log("2022", 3, "h", no2=20, o3=30, pm10=None)
    result = hut("import", path, "--unit", "ppb")
    assert "--analyser: nox, spare" in result.err
    assert "no value for pm" in result.err
    assert first_hour(hut) == {"o3": 60}
    assert hut("import", path, "--unit", "ppb", "--analyser", "spare").status == 0
    assert first_hour(hut) == {"o3": 60, "no2": 38.24}
    for columns, cure in (({"no2": 20}, "--analyser: nox, spare"), ({"so2": 2}, "SO2, which no analyser")):
        result = hut("import", hut.log("2023", 3, "h", **columns), "--unit", "ppb")
        assert (result.status, cure in result.err) == (2, True)


def test_uk_air_s_columns_with_their_statuses(hut):
    names = ["Ozone", "Carbon monoxide", "PM10 particulate matter (Hourly measured)", "Volatile PM10"]
    cells = ["60,V ugm-3", "0.58,V mgm-3", "21,V ugm-3 (FIDAS)", "3,V ugm-3"]
    rows = "".join(f"01-01-2022,0{hour}:00,{','.join(cells)}\n" for hour in (1, 2, 3))
    (path := hut.folder / "uk.csv").write_text(
        "Data supplied by UK-AIR on 1/1/2023\nAll Data GMT hour ending\n"
        f"Date,Time,{','.join(f'{name},Status' for name in names)}\n{rows}"
    )
    result = hut("import", path)
    assert result.status == 0, result.err
    assert first_hour(hut) == approx({"o3": 60, "co": 0.58, "pm10": 21})


def test_samples_go_in_and_come_out_under_their_names(hut):
    flags = ["invalid"] * 30 + ["valid"] * 30
    hut.take("2022", 60, o3=[29, 31] * 30, pm10=[20, 22] * 30, pm25=[11, 13] * 30, pm25_status=flags)
    assert first_hour(hut) == approx({"o3": 60, "pm10": 21})
    samples = hut.table("--what", "samples").groupby("analyser")
    assert samples.unit.first().to_dict() == {"o3": "ppb", "pm": "ug/m3"}
    assert samples[["no", "nox", "o3", "pm10", "pm25"]].count().to_numpy().tolist() == [
        [0, 0, 60, 0, 0],
        [0, 0, 0, 60, 30],
    ]
    hut("export", "--what", "samples", "-o", path := hut.folder / "samples.parquet")
    assert pd.read_parquet(path).pm10.mean() == 21


@pytest.mark.parametrize("form", ["csv", "eea", "openair"])
def test_an_export_can_be_imported_elsewhere(hut, tmp_path, cli, form):
    hut("import", hut.log("2022", 3, "h", **AIR), "--unit", "ug/m3")
    hut("export", "--format", form, "-o", path := tmp_path / "out.csv")
    (tmp_path / "other").mkdir()
    other = Hut(tmp_path / "other", cli, analysers(*KINDS))
    result = other("import", path, *["--unit", "ug/m3"] * (form == "openair"))
    assert result.status == 0, result.err
    assert first_hour(other) == approx(AIR)


def test_the_deliveries_have_each_pollutant_s_code_and_unit(hut):
    hut("import", hut.log("2022", 8, "h", **AIR), "--unit", "ug/m3")
    codes = {8: "no2", 7: "o3", 1: "so2", 10: "co", 5: "pm10", 6001: "pm25"}
    for form, column in (("eea", "PollutantCode"), ("reportnet", "PollutantId")):
        rows = hut.table("--format", form).dropna(subset="Value").groupby(column).first().rename(codes)
        assert rows.Value.to_dict() == approx(AIR)
        assert rows.Unit.to_dict() == dict.fromkeys(AIR, "ug.m-3") | {"co": "mg.m-3"}
        # Without a performance file the detection limits are 3.3 ppb, and 0.99 ppm for CO.
        assert rows.Validity.to_dict() == dict.fromkeys(AIR, 1) | {"so2": 2, "co": 2}
    wide = hut("export", "--format", "openair").out.splitlines()
    assert wide[:2] == [
        "date,site,no,no2,nox,o3,so2,co,pm10,pm2.5",
        "2022-01-01 00:00:00,hut,NA,38.24,NA,60.0,5.32,0.58,21.0,12.0",
    ]
    running = pd.read_csv(io.StringIO(hut("export", "--format", "openair", "--period", "8h").out))
    assert running.set_index("date").loc["2022-01-01 00:00:00"].to_dict() == {
        "site": "hut",
        "o3_8h": 60,
        "co_8h": 0.58,
    }
    hut("export", "-o", path := hut.folder / "hours.xlsx")
    sheet = pd.read_excel(path, engine="openpyxl")
    assert sheet.groupby("pollutant").value.first().dropna().to_dict() == approx(AIR)
