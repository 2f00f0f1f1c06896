"""What a file says of its numbers, wherever it says it: their species, unit, statistic, validity and time."""

import numpy as np
import pytest

from station.errors import InputError
from tests.station.files.reading import starts, table


def hours(header, *cells, first=0):
    return table(header, *(f"2024-03-14 {hour:02}:00,{row}" for hour, row in enumerate(cells, first)))


def ppb(found):
    return {key: values[~np.isnan(values)].tolist() for key, values in found.data.ppb.items()}


@pytest.mark.parametrize(
    "other", ["Reactive oxides of nitrogen (NOy)", "NOy - NO", "Nitrite (NO2-)", "NO2-", "NO₂⁻"]
)
def test_a_species_that_is_named_after_ours_is_not_ours(read, other):
    rows = [f"2024-03-14 0{h}:00,{name},{n}" for h in (1, 2) for name, n in (("NO2", 5), (other, 9))]
    assert ppb(read(table("time,parameter,value", *rows), unit="ppb")) == {"no2": [5, 5]}
    assert ppb(read(hours(f"time,NO2,{other}", "5,9", "5,9"), unit="ppb")) == {"no2": [5, 5]}


@pytest.mark.parametrize("second", ["time,O3", "time,Temperature", "Date,Benzene"])
def test_a_second_table_of_something_else_is_not_more_of_the_first(read, second):
    with pytest.raises(InputError, match="line 4 starts a table with other columns"):
        read(hours("time,NO2", 5, 6) + hours(second, 88, 88, first=2), unit="ppb")


# A mole of air fills 24.055 litres at 20 C, and one of nitrogen atoms weighs 14.007 g.
@pytest.mark.parametrize(
    ("unit", "wanted"),
    [
        ("pphm", 20),
        ("ng/m3", 0.002 / 1.912),
        ("µg N/m3", 2 * 24.055 / 14.007),
        ("ugN m-3", 2 * 24.055 / 14.007),
    ],
)
def test_the_units_of_other_networks(read, unit, wanted):
    for text in (hours(f"time,NO2 ({unit})", 2, 2), hours("time,NO2,unit", *[f"2,{unit}"] * 2)):
        assert ppb(read(text))["no2"] == pytest.approx([wanted] * 2, rel=1e-3)
        with pytest.raises(InputError, match="but --unit says ppb"):
            read(text, unit="ppb")


def test_a_heading_and_a_column_of_units_must_agree(read):
    text = hours("time,NO2 (ug/m3),O3,unit", *["19.12,30,ppb"] * 2)
    with pytest.raises(InputError, match=r"headed in ug/m3, but column 'unit' says ppb.*--ignore 4"):
        read(text)
    assert ppb(read(text, ignore=["4"]))["no2"] == pytest.approx([10, 10])


def test_a_title_and_the_option_must_agree_on_the_unit(read):
    with pytest.raises(InputError, match="in ppb, but --unit says ug/m3"):
        read("Unit: ppb\n" + hours("time,NO2", 5, 6), unit="ug/m3")


def test_the_unit_of_a_limit_is_not_that_of_the_values(read):
    text = "Limit value 200 ug/m3\n" + hours("time,NO2", 5, 6)
    with pytest.raises(InputError, match="does not give the unit"):
        read(text)
    assert ppb(read(text, unit="ppb")) == {"no2": [5, 6]}


@pytest.mark.parametrize("cell", ["8h running", "24 HOUR", "Maximum", "rolling mean"])
def test_a_column_that_speaks_of_another_statistic_is_asked_about(read, cell):
    text = hours("time,NO2 ppb,Duration", f"5,{cell}", f"6,{cell}")
    with pytest.raises(InputError, match=r"may not be plain means.*--ignore 3"):
        read(text)
    assert ppb(read(text, ignore=["3"])) == ppb(read(text.replace(cell, "1 HOUR"))) == {"no2": [5, 6]}


@pytest.mark.parametrize("title", ["Type: Running Avg 8 Hr.", "Type: MAX 1 Hr.", "Gleitender Mittelwert"])
def test_a_title_that_speaks_of_another_statistic_is_refused(read, title):
    with pytest.raises(InputError, match="running means or extremes"):
        read(f"{title}\n" + hours("time,NO2 ppb", 5, 6))


def test_numbers_under_an_unknown_name_may_be_flags(read):
    text = hours("time,NO2 ppb,k", "5,1", "6,0", "7,1", "8,1")
    with pytest.raises(InputError, match="--column status=k"):
        read(text)
    assert ppb(read(text, columns={"status": "k"}, good_status=["1"])) == {"no2": [5, 7, 8]}


def test_numbers_under_an_unknown_name_may_be_sites(read):
    text = hours("time,NO2 ppb,id", *(f"{site},{site}" for site in range(101, 109) for _ in "ab"))
    with pytest.raises(InputError, match="--column site=id"):
        read(text)
    assert ppb(read(text, columns={"site": "id"}, site="102")) == {"no2": [102, 102]}


@pytest.mark.parametrize("header", ["Temp", "Noise (dB)", "month", "Benzene\n,,ppb"])
def test_measurements_in_whole_numbers_need_no_question(read, header):
    text = hours(f"time,NO2 ppb,{header}", "5,1", "6,2", "7,1", "8,1")
    assert ppb(read(text)) == {"no2": [5, 6, 7, 8]}


def test_another_gas_with_words_for_its_gaps_needs_no_question(read):
    assert ppb(read(hours("time,NO2,Benzene\n,ppb,ppb", "5,OffScan", "6,InVld"))) == {"no2": [5, 6]}


def test_statuses_that_stand_before_their_pollutants(read):
    text = hours("time,status,NO,status,NO2", "invalid,1,ok,5", "ok,2,invalid,6", "ok,3,ok,7")
    assert ppb(read(text, unit="ppb")) == {"no": [2, 3], "no2": [5, 7]}


def test_a_status_of_the_row_before_those_of_the_pollutants(read):
    rows = "invalid,1,ok,5,ok", "ok,2,invalid,6,ok", "ok,3,ok,7,ok"
    assert ppb(read(hours("time,status,NO,status,NO2,status", *rows), unit="ppb")) == {
        "no": [3],
        "no2": [6, 7],
    }


def test_a_footer_speaks_of_the_times_as_a_title_does(read):
    text = hours("time,NO2 ppb", 5, 6, first=12)
    assert starts(read(text + "Times are GMT+10 and hour ending\n"))[0] == "2024-03-14 01:00"
    with pytest.raises(InputError, match="--timezone"):
        read(text + "Times are in EST\n")


def test_the_columns_of_the_aqs_service(read):
    header = (
        "state_code,county_code,site_number,parameter_code,poc,parameter,date_gmt,time_gmt,sample_measurement,"
        "units_of_measure,units_of_measure_code,sample_duration,sample_duration_code,state"
    )
    row = "37,183,0014,42602,1,NO2,2024-01-01,0{0}:00,{0},Parts per billion,008,1 HOUR,1,Ohio"
    text = table(header, row.format(5), row.format(6))
    assert ppb(read(text)) == {"no2": [5, 6]}
    with pytest.raises(InputError, match="may not be plain means"):
        read(text.replace("1 HOUR", "24 HOUR"))
