import numpy as np
import pandas as pd
import pytest

from station.errors import InputError
from station.files.stamps import DateOrder
from station.files.table import Hints
from station.metrology.samples import State
from tests.station.files.reading import PLAIN, hourly, left, minutes, starts, table


@pytest.mark.parametrize(
    ("header", "stamp"),
    [
        ("time", "2024-01-20T13:0{}:00Z"),
        ("time", "2024-01-20T14:0{}:00.000+01:00"),
        ("time", "2024-01-20 07:3{}:00 -0530"),
        ("time", "2024-01-20 14:0{} CET"),
        ("time", "20240120T130{}00Z"),
        ("time", "20240120130{}"),
        ("", "2024/1/20 13:0{}"),
        ("Datum", "20.01.2024 13.0{}"),
        ("Time Stamp", "1/20/24 1:0{}:00 PM"),
        ("time", '"Sat, 20 Jan 2024 13:0{}:00 GMT"'),
        ("time", '"January 20th, 2024 13:0{}"'),
        ("time", "13:0{} 20-Jan-24"),
        ("Date,Time", "20/01/2024,13:0{}"),
        ("Time,Date", "130{},2024-01-20 00:00:00"),
        ("Date,Time", "2024-01-20,1899-12-30 13:0{}:00"),
        ("Year,Month,Day,Hour,Minute", "2024,1,20,13,{}"),
        ("Local time,UTC", "2024-01-20 14:0{0},2024-01-20 13:0{0}"),
        ("End,Start", "2024-01-20 13:1{0},2024-01-20 13:0{0}"),
    ],
)
def test_spellings_of_time(read, header, stamp):
    found = read(table(f"{header},no,nox", *(f"{stamp.format(i)},1,2" for i in range(2))), **PLAIN)
    assert starts(found) == ["2024-01-20 13:00", "2024-01-20 13:01"]


@pytest.mark.parametrize("stamps", [(1705755600, 1705759200), (45311.541666667, 45311.583333333)])
def test_times_as_counts(read, stamps):
    assert starts(read(hourly(*stamps), **PLAIN)) == ["2024-01-20 13:00", "2024-01-20 14:00"]


@pytest.mark.parametrize(
    ("header", "encoding", "no", "nox"),
    [
        ("NO (ppb),NOx [PPB]", "utf-16", 10, 20),
        ("Ref.NO_ppm,NO_x ppm", "utf-8", 10_000, 20_000),
        ("NO µg/m³,NOx as NO₂ (µg m⁻³)", "utf-8", 10 / 1.247, 20 / 1.912),
        ("Nitric oxide µg/m³,Nitrogen oxides as nitrogen dioxide µg/m³", "cp850", 10 / 1.247, 20 / 1.912),
        ("NOCNC1-AVG (PPB),NXCNC1-AVG (PPB)", "utf-8", 10, 20),
        ("noConc_nmol/mol,NOxConc_nmol/mol", "utf-8", 10, 20),
    ],
)
def test_names_and_units(read, header, encoding, no, nox):
    data = read(minutes(f"time,NO_std,Serial No,{header},NO2/NOx", *["7,7,10,20,7"] * 2), encoding).data
    assert (data.no[0], data.nox[0]) == pytest.approx((no, nox))


@pytest.mark.parametrize(
    ("text", "options", "named"),
    [
        (minutes("time,no,nox", "1,2", "1,2"), {}, "--unit"),
        (minutes("time,no (ppb),nox", "1,2", "1,2"), {}, "unit of 'nox'.*--unit"),
        (minutes("time,no (ppm)", "1", "1"), PLAIN, "in ppm, but --unit says ppb"),
        (minutes("time,no", "1", "1", day="05/01/24"), PLAIN, "--date-order"),
        (hourly("24/01/05 23:00", "24/01/06 00:00"), PLAIN, "--date-order ymd"),
        (hourly("13/01/24 23:00", "01/14/24 00:00"), PLAIN, "cannot be in the same order"),
        (hourly("13/01/24 01:00", "13/01/24 02:00"), PLAIN | {"date_order": DateOrder.MDY}, "cannot be mdy"),
        (minutes("time,no", "1", "1", day="20/01/24"), {"unit": "ppb"}, "--timezone"),
        (minutes("time (local),no", "1", "1"), {"unit": "ppb"}, "--timezone"),
        (minutes("time,no", "1", "1"), {"unit": "ppb", "timezone": "Mars"}, "unknown time zone"),
        (hourly("2024-01-20 23:00", "2024-01-20 24:00"), PLAIN, "--stamp end"),
        (hourly(*(f"2024-03-31 0{h}:00" for h in "0134")), {"unit": "ppb"}, "skip an hour.*--timezone"),
        (hourly(*(f"2024-11-03 0{h}:00" for h in "0112")), {"unit": "ppb"}, "repeat an hour.*--timezone"),
        (
            hourly(*(f"2024-03-31 0{h}:00" for h in "123")),
            PLAIN | {"timezone": "Europe/Rome"},
            "line 3 .* skips",
        ),
        (minutes("time,NO_1,NO_2", "1,2", "1,2"), PLAIN, "--column no=NO_1"),
        (minutes("time,a,b", "1,2", "1,2"), PLAIN, "--column no=NAME"),
        (minutes("time,no", "1", "1"), PLAIN | {"columns": {"no": "x"}}, "no column 'x'"),
        (table("no,nox", "1,2"), PLAIN, "--column time=NAME"),
        (minutes("time,no,status", "1,1", "1,0"), PLAIN, "--good-status"),
        (minutes("time,site,no", "A,1", "B,1"), PLAIN, "--site"),
        (minutes("time,no", '"1,234"', '"1,235"'), PLAIN, "--decimal"),
        (minutes("time,no", "1"), PLAIN, "--step"),
        (hourly("2024-01-20", "2024-01-21"), PLAIN, "24 h apart"),
        (hourly("2024-01-20 00:30", "2024-01-20 01:30"), PLAIN, "not the start of an hour"),
        (hourly("2030-01-20 00:00", "2030-01-20 01:00"), PLAIN, "2 with a date in the future"),
        (hourly(*["2024-01-20 00:00"] * 2, *["2024-01-20 01:00"] * 2), PLAIN, "more than once"),
        (minutes("time,no,nox", "1,5,2,5", "1,5,2,5"), PLAIN, "wrong number of cells"),
        (minutes("time,no,nox", "1,2") + minutes("time,nox,no", "2,1"), PLAIN, "line 3 starts a table"),
        (minutes("time,no", "NA", "-999"), PLAIN, "no row has a value"),
    ],
    ids=lambda value: value[-30:] if isinstance(value, str) else "",
)
def test_what_is_open_is_asked(read, text, options, named):
    with pytest.raises(InputError, match=named):
        read(text, **options)


def test_options_settle_it(read):
    text = table(
        "when;site;a;b;state",
        *(f"05/01/24 10:0{i};{site};1,234;2,345;{i % 2}" for i in range(4) for site in "AB"),
    )
    found = read(
        text,
        unit="ppb",
        timezone="utc+1",
        date_order=DateOrder.MDY,
        columns={"no": "A", "nox": "4"},
        site="b",
        good_status=["1"],
        hints=Hints(decimal="."),
    )
    assert starts(found) == ["2024-05-01 09:01", "2024-05-01 09:03"]
    assert (found.data.no[0], found.data.nox[0], found.data.step_ms[0]) == (1234, 2345, 60_000)
    assert left(found) == {"another site": 4, "a mark of invalid": 2}


@pytest.mark.parametrize(("zone", "hours"), [("", 1), ("Z", 0), ("+00:00", 0), ("+02:00", 2)])
def test_fractions_of_a_second(read, zone, hours):
    text = hourly(*(f"1980-01-01T13:14:{s}{zone}" for s in ("05.250", "15.251")))
    whole = pd.Timestamp("1980-01-01 13:14Z").timestamp() - hours * 3600
    assert (read(text, unit="ppb", timezone="+01:00").data.t_ms - whole * 1000).tolist() == [5250, 15251]


def test_an_ordinary_gap_is_not_taken_for_summer_time(read):
    found = read(hourly(*(f"2024-03-24 0{h}:00" for h in "0134")), unit="ppb")
    assert found.said["timezone"].startswith("UTC, assumed")
    assert starts(found)[-1] == "2024-03-24 04:00"


@pytest.mark.parametrize("zone", ["Europe/Rome", "America/Denver", "Australia/Sydney"])
@pytest.mark.parametrize(("stamp", "backwards"), [("start", False), ("end", True)])
def test_a_year_of_summer_time_against_pandas(read, zone, stamp, backwards):
    truth = pd.date_range("2024-03-01", "2024-11-10", freq="1h", tz="UTC")
    local = (truth + pd.Timedelta(hours=int(stamp == "end"))).tz_convert(zone).strftime("%d.%m.%Y %H:%M")
    rows = [f"{t},{i}" for i, t in enumerate(local)][:: -1 if backwards else 1]
    data = read(table("time,no2", *rows), unit="ppb", timezone=zone, stamp=stamp).data
    assert data.start.tolist() == [t.timestamp() for t in truth]
    assert data.ppb["no2"].tolist() == list(range(len(truth)))


def test_one_pass_of_a_repeated_hour_is_left_out(read):
    found = read(hourly(*(f"2024-10-27 0{h}:00" for h in "01234")), unit="ppb", timezone="Europe/Rome")
    assert starts(found) == ["2024-10-26 22:00", "2024-10-26 23:00", "2024-10-27 02:00", "2024-10-27 03:00"]
    assert left(found) == {"a time that summer time repeats": 1}


def test_every_row_is_accounted_for(read):
    gaps = ["NA", "NAN", "No data", "Samp<", "-999", "-9999.0", "-200", "", "INF", "<0.5"]
    text = minutes("time,no,nox", "-0.4,2", "3,4", "5,6", *(f"{gap},{gap}" for gap in gaps))
    text += table(
        "time,no,nox",
        "2024-01-20 10:01,3,4",
        "2024-01-20 10:02,5,7",
        "2024-02-30 10:00,1,2",
        "2024-01-20 25:00,1,2",
        "2026-06-02 00:01,1,2",
        "2024-01-20 11:0",
        "",
        "End of file",
    )
    found = read(text, **PLAIN)
    assert found.data.no.tolist() == [-0.4, 3]
    assert (found.rows, found.taken) == (20, 2)
    assert found.left["an impossible date"] == (1, 18)
    assert left(found)["no value"] == 10
    assert left(found)["the same time as a row with other values"] == 2
    assert ["'<0.5'" in found.warnings[0], "future" in found.warnings[1]] == [True, True]


@pytest.mark.parametrize("mark", ".,")
def test_odd_numbers_far_into_a_file(read, mark):
    odd = {"1.234": 1.234, "": np.nan, "0.5-": -0.5, "\u22122.5": -2.5, "1 234.5": 1234.5, "７．５": 7.5}
    cells = [cell.replace(".", mark) for cell in ["2.5"] * 8000 + list(odd)]
    times = pd.date_range("2024-01-20", periods=len(cells), freq="1min")
    data = read(table("time;no;nox", *map("{};{};9".format, times, cells)), **PLAIN).data
    np.testing.assert_array_equal(data.no[7999:], [2.5, *odd.values()])


def test_a_point_that_may_mark_thousands_is_reported(read):
    def text(last):
        return table("time;nox", "2024-01-20 10:00;1.040", f"2024-01-20 11:00;{last}")

    assert "'1.040' was taken for a decimal mark" in read(text("950"), **PLAIN).warnings[0]
    assert read(text("9.5"), **PLAIN).warnings == []
    assert read(text("950"), **PLAIN, hints=Hints(decimal=",")).data.ppb["nox"].tolist() == [1040, 950]


def test_a_numero_sign_is_not_no(read):
    assert read(minutes("time,№,Nº,NO", "1,1,5", "2,2,6"), **PLAIN).data.no.tolist() == [5, 6]


def test_flags_become_states(read):
    cells = ["1,2,Sample,0", "1,2,ZERO,0", "1,2,maintenance,0", "1,2,OK,1", "Span,Span,,0"]
    found = read(minutes("time,no,nox,Mode,Alarm", *cells), **PLAIN)
    assert found.data.state.tolist() == [0, State.CHECK, State.SERVICE, State.FAULT, State.CHECK]
    assert found.flagged == {"alarm": 1, "calibration": 2, "maintenance": 1}


@pytest.mark.parametrize(("names", "no", "nox"), [("no,no2", 10, 40), ("no2,nox", 20, 30)])
def test_two_pollutants_give_both_channels(read, names, no, nox):
    data = read(minutes(f"time,{names}", "10,30", "10,30"), **PLAIN).data
    assert (data.no[0], data.nox[0], np.isnan(data.no2[0])) == (no, nox, True)


def test_long_rows_are_cut_at_quarters(read):
    data = read(hourly("2024-01-20 10:00", "2024-01-20 10:10", "2024-01-20 10:20"), **PLAIN).data
    assert (data.no2.tolist(), set(data.step_ms)) == ([1, 1, 2, 2, 3, 3], {300_000})
    found = read(hourly("2024-01-20 10:30", "2024-01-20 11:00"), **PLAIN, stamp="end")
    assert (found.data.seconds, found.data.ppb["no2"].tolist()) == (900, [1, 1, 2, 2])
    assert starts(found) == [f"2024-01-20 10:{m}" for m in ("00", "15", "30", "45")]


def test_a_change_of_step_is_reported(read):
    times = [
        *pd.date_range("2024-01-20", periods=60, freq="1min"),
        *pd.date_range("2024-01-21", periods=30, freq="5min"),
    ]
    assert "5 min apart" in read(hourly(*times), **PLAIN).warnings[0]


def test_iport_42i(read):
    text = ";;\n;; 42i 020324 0900.dat Sat Feb 03 09:00:00 2024\n;;\n;; Model 42i\n;;\n" + table(
        "Time   Date    Flags       no      nox     hino    hinox     pres",
        "08:01  02-03-24 --------     1.25      7.5      0.9      5.1    301.2",
        "08:02  02-03-24 --HL----     1.5      7.75      0.9      5.1    301.2",
    )
    found = read(text.replace("\n", "\r\n"), **PLAIN)
    assert starts(found) == ["2024-02-03 08:00", "2024-02-03 08:01"]
    assert (found.data.nox.tolist(), found.data.state.tolist()) == ([7.5, 7.75], [0, State.FAULT])


def test_iport_42c_takes_its_year_from_the_title(read):
    text = ";;\n;; 42C 010124 0005.dat Mon Jan 01 00:05:00 2024\n;;\n" + table(
        "Time   Date    Flags       NO      NOx PMT Volt Conv Temp  O3 Flow",
        "23:59  12-31 --------      3.5     12.5     -850       325     0.09",
        "00:00  01-01 --------      3.6     12.6     -850       325     0.09",
        "00:01  01-01 --------      3.7     1",
        "00:02  01-01 --------      3.8     12.8     -850       325     0.09",
    )
    found = read(text, **PLAIN)
    assert starts(found) == ["2023-12-31 23:58", "2023-12-31 23:59", "2024-01-01 00:01"]
    assert found.data.nox.tolist() == [12.5, 12.6, 12.8]


def test_42iq(read):
    names = ",".join(f"{p} Concentration (ppb or ug/m3)" for p in ("NO", "NO2", "NOx"))
    text = table(
        f"Time Stamp,{names},General Alarm", "20/01/2024 10:01:00,1,2,3,0,", "20/01/2024 10:02:00,1,2,3,1,"
    )
    with pytest.raises(InputError, match="--unit"):
        read(text, timezone="UTC")
    found = read(text, **PLAIN)
    assert (starts(found)[0], found.data.state.tolist()) == ("2024-01-20 10:00", [0, State.FAULT])


def test_teledyne(read):
    text = table(
        "Time Stamp,NXCNC1-AVG (PPB),NOCNC1-AVG (PPB),N2CNC1-AVG (PPB),NXCNC2-AVG (PPB),STABIL-AVG (PPM)",
        "1/20/2024 1:01,30,10,20,99,0.1",
        "1/20/2024 2:01,33,11,22,99,0.1",
    )
    found = read(text, timezone="-08:00")
    assert starts(found) == ["2024-01-20 08:00", "2024-01-20 09:00"]
    assert {p: v[1] for p, v in found.data.ppb.items()} == {"no": 11, "no2": 22, "nox": 33}


@pytest.mark.parametrize("title", ["", "sep=,\n", "Kerbside hut\n\n"])
def test_toa5(read, title):
    text = title + table(
        '"TOA5","Hut","CR1000","1","CR1000.Std.32","CPU:nox.CR1","2","Min15"',
        '"TIMESTAMP","RECORD","NO_Avg","NO_Max","NO_TMx","NOx_Avg"',
        '"TS","RN","ppm","ppm","","ppm"',
        '"","","Avg","Max","TMx","Avg"',
        '"2024-01-20 10:15:00",0,0.01,0.5,"2024-01-20 10:03:00",0.03',
        '"2024-01-20 10:30:00",1,"NAN",0.5,"2024-01-20 10:22:00",0.04',
    )
    found = read(text)
    assert (starts(found), found.rows) == (["2024-01-20 10:00", "2024-01-20 10:15"], 2)
    np.testing.assert_allclose(found.data.ppb["no2"], [20, np.nan])


@pytest.mark.parametrize(
    ("after", "cells"), [("Status", "{} ugm-3"), ("status,unit", "{},ugm-3")], ids=["selector", "flat"]
)
def test_uk_air(read, after, cells):
    good, suspect = cells.format("P"), cells.format("S")
    text = table(
        "Hourly data supplied by UK-AIR on 3/2/2024\nAll Data GMT hour ending \n"
        "Status: V=Verified\n,,Some Road",
        f'Date,Time,"Carbon monoxide",{after},"Nitric oxide",{after},"Nitrogen dioxide",{after}',
        " ",
        f"01-02-2024,23:00,0.3,{suspect.replace('ug', 'mg')},12.47,{good},38.24,{suspect}",
        f"01-02-2024,24:00,0.3,{good.replace('ug', 'mg')},No data,{good},19.12,{good}",
        "End",
    )
    found = read(text)
    assert starts(found) == ["2024-02-01 22:00", "2024-02-01 23:00"]
    np.testing.assert_allclose([found.data.ppb["no"], found.data.ppb["no2"]], [[10, np.nan], [np.nan, 10]])


def test_long_table(read):
    rows = [
        f"2024-10-27 0{hour}:00,{species},{value + i},{unit},{-1 if (i, species) == (3, 'NO') else 1}"
        for species, value, unit in (("NO", 10, "ppb"), ("O3", 50, "ug/m3"), ("Nitrogen dioxide", 1, "ppm"))
        for i, hour in enumerate("1223")
    ]
    found = read(table("Start,Pollutant,Value,Unit,Validity", *rows), timezone="Europe/Berlin")
    assert starts(found) == ["2024-10-26 23:00", *(f"2024-10-27 0{h}:00" for h in "012")]
    np.testing.assert_array_equal(found.data.ppb["no"], [10, 11, 12, np.nan])
    assert found.data.ppb["no2"].tolist() == [1000, 2000, 3000, 4000]
    assert left(found)["another species"] == 4
