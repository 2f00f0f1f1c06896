"""Files that a logger left in a poor state. None may give a wrong value, or lose one without a word."""

import pytest

from station.errors import InputError
from tests.station.files.reading import PLAIN, hourly, left, minutes, starts, table

HOURS = [f"2024-01-20 {hour:02}:00" for hour in range(24)]


@pytest.mark.parametrize(
    ("header", "whole", "short"),
    [("time,no,nox,status", "10,130,ok", "10,13"), ("time,no,nox,temp", "10,130,21", "130,21")],
)
def test_a_row_that_was_cut_or_lost_a_cell_is_left(read, header, whole, short):
    found = read(minutes(header, whole, whole, short), **PLAIN)
    assert (list(found.data.nox), left(found)) == ([130, 130], {"the wrong number of cells": 1})


def test_a_row_may_end_before_a_remark(read):
    assert read(minutes("time,no,nox,remark", "1,2,rain", "1,2,rain", "1,2"), **PLAIN).taken == 3


@pytest.mark.parametrize(("last", "doubts"), [("100.5,3", 1), ("100.5,300.5", 0)])
def test_a_last_line_that_breaks_off_is_doubted(read, last, doubts):
    found = read(minutes("time,no,nox", "100.5,300.5", "100.5,300.5", last).rstrip(), **PLAIN)
    assert sum("line 4, the last" in warning for warning in found.warnings) == doubts


@pytest.mark.parametrize("minute", ["59", "59:59"])
def test_means_stamped_just_before_the_hour_need_a_word(read, minute):
    text = hourly(*(f"2024-01-20 0{hour}:{minute}" for hour in range(3)))
    with pytest.raises(InputError, match="--stamp end"):
        read(text, **PLAIN)
    assert starts(read(text, stamp="end", **PLAIN)) == HOURS[:3]


@pytest.mark.parametrize(("code", "unit"), [("-9900", "ppb"), ("-9.999", "ppm")])
def test_an_impossible_negative_is_a_missing_value(read, code, unit):
    found = read(table("time,no2", f"{HOURS[0]},1", f"{HOURS[1]},{code}"), unit=unit)
    assert (starts(found), found.missing) == (HOURS[:1], {code: 1})


def test_a_mean_far_below_zero_is_kept_and_doubted(read):
    found = read(table("time,no2", f"{HOURS[0]},-2", f"{HOURS[1]},-55"), **PLAIN)
    assert list(found.data.ppb["no2"]) == [-2, -55]
    assert "1 means of NO2 are below -20 ppb, as on line 3" in found.warnings[0]


def test_a_few_hours_at_another_step_are_reported(read):
    quarters = [f"{hour[:-2]}{minute:02}" for hour in HOURS[4:] for minute in range(0, 60, 15)]
    assert "the rows are 60 min apart" in read(hourly(*HOURS[:4], *quarters), **PLAIN).warnings[0]


def test_a_stray_row_between_means_is_left(read):
    found = read(hourly(*HOURS[:11], "2024-01-20 10:23", *HOURS[11:]), **PLAIN)
    assert (starts(found), left(found)) == (HOURS, {"a time between those of the means": 1})


def test_a_copy_in_the_repeated_hour_costs_only_itself(read):
    rows = ["02:00,1", "02:30,2", "02:30,2", "02:00,3", "02:30,4", "03:00,5"]
    found = read(
        table("time,no2", *(f"2024-10-27 {row}" for row in rows)), unit="ppb", timezone="Europe/Rome"
    )
    assert starts(found)[::2] == [f"2024-10-27 {t}" for t in ("00:00", "00:30", "01:00", "01:30", "02:00")]
    assert list(found.data.ppb["no2"][::2]) == [1, 2, 3, 4, 5]


def test_utc_is_not_taken_for_granted_away_from_greenwich(read):
    text = minutes("TIMESTAMP,NO_Avg", 1, 2)
    assert "taken as UTC" in read(text, unit="ppb", station_offset_s=3600).warnings[0]
    with pytest.raises(InputError, match="--timezone"):
        read(f'"TOA5","hut","CR1000"\n{text}', unit="ppb", station_offset_s=3600)


def test_a_column_of_time_zones_is_not_ignored(read):
    with pytest.raises(InputError, match="--timezone"):
        read(minutes("time,timezone,no", "+01:00,1", "+01:00,2"), unit="ppb")


@pytest.mark.parametrize("header", ["time,name,value", "Zeit,Komponente,Wert"])
def test_a_long_table_is_known_by_its_cells(read, header):
    rows = [f"{hour},{cells}" for hour in HOURS[:2] for cells in ("NO,5", "O3,9", "NOx,20")]
    assert list(read(table(header, *rows), **PLAIN).data.ppb["no2"]) == [15, 15]
