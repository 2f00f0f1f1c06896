"""The layouts that networks publish, and headers that could be misread. All values are invented."""

from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

from station.errors import InputError
from station.files.scan import Options
from station.files.series import read_series
from station.files.table import read_table
from tests.station.files.reading import NOW, PLAIN, left, minutes, starts, table

UTC = {"timezone": "UTC"}
HOURS = [f"2025-03-13 {hour:02}:00" for hour in range(24)]


def no2(found):
    """In ug/m3, by start."""
    values = zip(starts(found), (found.data.ppb["no2"] * 1.912).round(6).tolist(), strict=True)
    return {start: value for start, value in values if not np.isnan(value)}


def hours(header, *cells):
    return table(header, *map("{},{}".format, HOURS, cells))


@pytest.mark.parametrize("ozone", [False, True])
def test_a_cell_that_says_no_data_is_no_header(read, ozone):
    rows = [f"{'50,V ugm-3,' * ozone}{cell},V ugm-3" for cell in ("20.5", "No data", "24.5")]
    header = f"All Data GMT hour ending\nDate,{'Ozone,Status,' * ozone}Nitrogen dioxide,Status"
    found = read(hours(header, *rows))
    assert (no2(found), list(found.data.ppb)) == ({"2025-03-12 23:00": 20.5, HOURS[1]: 24.5}, ["no2"])


def test_rows_above_the_header_are_counted(read):
    text = table(f"{HOURS[0]},1", f"{HOURS[1]},2", "time,no2", f"{HOURS[2]},3", f"{HOURS[3]},4")
    found = read(text, **PLAIN)
    assert (found.rows, found.taken, found.left) == (4, 2, {"a place above the header": (2, 1)})
    assert "move it to the top" in found.warnings[0]


def test_a_file_without_a_header_loses_no_row(read):
    found = read(table(*(f"{hour},7" for hour in HOURS[:3])), columns={"no2": "2"}, **PLAIN)
    assert starts(found) == HOURS[:3]


def test_every_column_is_accounted_for(read):
    found = read(hours("time,State Code,Wind,O3,O3 flag,NO2", "01,N,5,X,1", "01,SW,5,V,2"), **PLAIN)
    assert found.columns == {
        "time": "'time'",
        "NO2": "'NO2'",
        "ignored": "'State Code', 'Wind', 'O3', 'O3 flag'",
    }


@pytest.mark.parametrize(
    ("name", "sound", "unsound"),
    [
        *(("Gültig", "ja", "nein"), ("statut_valid", "t", "f"), ("NO2 validità", "1", "0")),
        *(("Datenstatus", "gültig", "ungültig"), ("Invalid", "0", "1"), ("Ważność", "tak", "nie")),
    ],
)
def test_validity_in_other_words(read, name, sound, unsound):
    found = read(hours(f"time,NO2,{name}", f"1,{sound}", f"2,{unsound}", f"3,{sound}"), **PLAIN)
    assert starts(found) == [HOURS[0], HOURS[2]]


@pytest.mark.parametrize("name", ["Prüfstatus", "QF", "Godkänd", "IdSensore", "Punto de muestreo"])
def test_numbers_that_might_speak_of_validity_or_site_are_asked_about(read, name):
    text = hours(f"time,NO2,{name},Span flow,Dew point", "1,1,5,5", "2,0,6,6")
    with pytest.raises(InputError, match=f"log.csv: column '{name}' is not known"):
        read(text, **PLAIN)
    assert read(text, ignore=[name], **PLAIN).taken == 2


def test_a_sound_status_condemns_no_known_one(read):
    found = read(minutes("time,no,Status", "1,0", "2,4", "3,8"), good_status=["4"], **PLAIN)
    assert found.data.no.tolist() == [1, 2]


def test_spaces_that_cannot_be_seen_make_no_second_site(read):
    found = read(hours("time,site,no2", "High Street,1", "High\xa0Street,2", "high street\u200b ,3"), **PLAIN)
    assert (found.taken, found.said["site"]) == (3, "High Street")


def test_a_second_report_for_another_site_is_not_joined_on(read):
    text = hours("Station: A\ntime,no2", 1, 2) + f"Station: B\ntime,no2\n{HOURS[5]},3\n"
    with pytest.raises(InputError, match="line 5 starts another site, 'B'"):
        read(text, **PLAIN)


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Beginn,Ende", "2025-03-13 {0:02}:00,2025-03-13 {1:02}:00"),
        ("To,From", "2025-03-13 {0:02}:59:59,2025-03-13 {0:02}:00:00"),
        ("Date,Start time,End time", "13/03/2025,{0:02}:00,{0:02}:59"),
        ("StartDate,StartTime,EndDate,EndTime", "13/03/2025,{0:02}:00,13/03/2025,{1:02}:00"),
    ],
)
def test_a_start_and_an_end_settle_the_stamp_and_the_step(read, header, row):
    text = table(f"{header},no2", *(row.format(h, h + 1) + ",5" for h in (1, 4, 7)))
    assert starts(read(text, stamp="end", **PLAIN)) == HOURS[1:8:3]


def test_one_row_with_both_ends_is_enough(read):
    assert starts(read(hours("start,end,no2", f"{HOURS[1]},1"), **PLAIN)) == HOURS[:1]


def test_a_file_from_one_oclock_to_midnight_is_asked_about(read):
    text = table("time,no2", *(f"{hour},1" for hour in [*HOURS[1:], "2025-03-14 00:00"]))
    with pytest.raises(InputError, match="--stamp end"):
        read(text, **PLAIN)


def test_a_daily_mean_among_hours_is_left(read):
    ends = [f"{HOURS[1]},1", f"{HOURS[2]},2", "2025-03-14 02:00,3"]
    assert left(read(hours("start,end,no2", *ends), **PLAIN)) == {"another length than most rows": 1}


@pytest.mark.parametrize("step", ["1h", "15min"])
@pytest.mark.parametrize("clock_at", ["start", "end"])
def test_ends_in_local_time_lose_nothing(read, step, clock_at):
    """A stamp is on the clock that was in force at the period's start, or at its end."""
    truth = pd.date_range("2024-03-30", "2024-10-28", freq=step, tz="UTC")
    truth, length = truth[(truth < "2024-04-01") | (truth > "2024-10-26")], pd.Timedelta(step)
    wall = (truth + length * int(clock_at == "end")).tz_convert("Europe/Berlin").tz_localize(None)
    stamps = wall + length * int(clock_at == "start")
    text = table("time,no2", *(f"{t},{i}" for i, t in enumerate(stamps)))
    data = read(text, unit="ppb", timezone="Europe/Berlin", stamp="end").data
    assert data.start.tolist() == [t.timestamp() for t in truth]
    assert data.ppb["no2"].tolist() == list(range(len(truth)))


@pytest.mark.parametrize(("zone", "first"), [("+05:30", "18:30"), ("Asia/Kathmandu", "18:15")])
def test_an_hour_off_those_of_utc_stands_for_its_quarters(read, zone, first):
    found = read(hours("time,no2", 1, 2), unit="ppb", timezone=zone)
    assert (starts(found)[0], found.data.ppb["no2"].tolist()) == (f"2025-03-12 {first}", [1] * 4 + [2] * 4)


def test_the_eeas_parquet_is_an_hour_ahead_of_utc(tmp_path):
    times = pd.to_datetime(HOURS[1:5])
    columns = {"Samplingpoint": "XX/1", "Pollutant": [8, 8, 8, 7], "Start": times, "End": times.shift(1, "h")}
    columns |= {"Value": [Decimal("1.250"), Decimal(0), Decimal(9), Decimal(9)], "Unit": "ug.m-3"}
    pd.DataFrame(columns | {"Validity": [1, 2, -1, 1]}).to_parquet(path := tmp_path / "eea")
    assert no2(read_series(path, Options(), NOW)) == {HOURS[0]: 1.25, HOURS[1]: 0}
    path.write_bytes(path.read_bytes()[:-20])
    with pytest.raises(InputError, match="as Parquet"):
        read_series(path, Options(), NOW)


@pytest.mark.parametrize(
    ("header", "row", "unsound"),
    [
        (
            "Date de début;Date de fin;code site;nom site;Polluant;valeur;valeur brute;unité de mesure;"
            "code qualité;validité",
            "2025/03/13 0{0}:00:00;2025/03/13 0{1}:00:00;FR1;Ici;NO2;19.12;99;µg-m3;{2}",
            ("R;1", "N;-1"),
        ),
        (
            "State Code,County Code,Site Num,Parameter Code,POC,Datum,Date Local,Time Local,Date GMT,"
            "Time GMT,Sample Measurement,Units of Measure,Date of Last Change",
            "01,001,0001,42602,1,WGS84,2025-03-12,2{0}:00,2025-03-13,0{0}:00,{2},Parts per billion,"
            "2025-06-01",
            ("10", ""),
        ),
        (
            "# RD|Action Code|State Code\n# RC|Action Code|State Code",
            "RD|I|01|001|0001|42602|1|1|007|074|20250313|0{0}:00|{2}" + "|" * 14,
            ("0.01|", "|BF"),
        ),
        (
            "Station: X Periodically: 13/03/2025 Type: AVG 1 Hr. [Time Ending]\n\nDate & Time,NO2\n,ppb",
            "13/03/2025 0{1}:00,{2}",
            ("10", "Calib\nMinimum,1\nMinDate,13/03/2025 01:00\nMaximum,9\nAvg,5\nNum,2\nData[%],67\nSTD,1"),
        ),
    ],
    ids=["Geod'air", "AQS", "AQS raw", "Envista"],
)
def test_networks_layouts(read, header, row, unsound):
    text = table(header, *(row.format(h, h + 1, unsound[h == 2]) for h in range(3)))
    assert no2(read(text, **UTC)) == dict.fromkeys(HOURS[:2], 19.12)


def test_madrid(read):
    header = "ESTACION;MAGNITUD;ANO;MES;DIA;" + ";".join(f"H{h:02};V{h:02}" for h in range(1, 25))
    day = ";".join(f"{h:05};{'VN'[h == 3]}" for h in range(24))
    found = read(table(header, f"4;8;2025;03;13;{day}", f"4;14;2025;03;13;{day}"), stamp="end", **UTC)
    assert no2(found) == {hour: h for h, hour in enumerate(HOURS) if h != 3}
    assert list(found.data.ppb) == ["no2"]


def test_airbase_names_its_pollutant_in_the_files_name(tmp_path):
    path = tmp_path / "XX0001A0000800100hour.1-1-2025.31-12-2025"
    path.write_text("2025-03-13\t" + "\t".join(f"{h}.000\t{1 if h > 1 else -h}" for h in range(24)) + "\n")
    assert no2(read_series(path, Options(**UTC), NOW)) == {HOURS[h]: h for h in range(2, 24)}
    with pytest.raises(InputError, match="--column no2=NAME"):
        read_series(path.rename(tmp_path / "data.txt"), Options(**UTC), NOW)


def test_other_pollutants_are_read_on_request(read):
    text = hours("time,Ozono (µg/m³),CO mg/m3,PM2.5 ug/m3,NO2", "20,1.16,7,1", "40,2.32,8,1")
    ppb = read(text, pollutants=("o3", "co", "pm25")).data.ppb
    assert {key: values[1] for key, values in ppb.items()} == pytest.approx({"o3": 20, "co": 2000, "pm25": 8})


def test_the_quick_way_through_plain_blocks_agrees_with_pandas(read):
    times = pd.date_range("2024-01-20", periods=20_000, freq="10s", tz="Asia/Kolkata")
    rows = [f"{t.isoformat()},{i % 97}.5,100" for i, t in enumerate(times)]
    rows[-2:] = [rows[-2] + ",1", '"' + rows[-1].replace(",", '",', 1)]
    found = read(table("time,no,nox", *rows), unit="ppb")
    assert found.data.t_ms.tolist() == times.delete(-2).as_unit("ms").asi8.tolist()
    assert found.data.no.tolist() == [i % 97 + 0.5 for i in range(20_000) if i != 19_998]
    assert found.left == {"the wrong number of cells": (1, 20_000)}


@pytest.mark.parametrize(
    ("names", "page", "said"),
    [
        (["София", "Варна"], "cp1251", None),
        (["Αθήνα", "Πάτρα"], "cp1253", None),
        (["Łódź", "Wrocław", "Gdańsk"], "cp1250", None),
        (["Liège", "Tromsø"], "cp1252", None),
        (["Plzeň"], "cp1250", "cp1250"),
    ],
)
def test_names_in_other_code_pages(tmp_path, names, page, said):
    (path := tmp_path / "labs.csv").write_bytes(table("lab,value", *(f"{n},1" for n in names)).encode(page))
    found = read_table(path, ["lab"], encoding=said)
    assert found.text("lab") == names
    assert ["--encoding" in note for note in found.notes] == [True] * (not said)
