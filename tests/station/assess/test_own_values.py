import math

import pytest
from pytest import approx

from station.config import load_config
from station.metrology.events import Invalidation
from station.operations import Operations
from station.store import Store
from station.times import parse_time

CONFIG = """
[station]
id = "hut"
[[analysers]]
id = "one"
driver = "none"
[[analysers]]
id = "two"
driver = "none"
"""


@pytest.fixture
def config(cli, write):
    """A station with six hours of NO2 from each of two analysers. The second's last hour is invalidated."""
    path = write(CONFIG, "station.toml")
    for name, hours in (("one", [10, 20, 30, 40, 50, 60]), ("two", [90, 22, 26, 40, 52, 99])):
        rows = "".join(f"2024-03-02T{9 + n:02}:00Z,5,{5 + no2}\n" for n, no2 in enumerate(hours))
        table = write(f"time,no,nox\n{rows}", f"{name}.csv")
        result = cli("import", table, "-c", path, "--analyser", name, "--unit", "ppb")
        assert result.status == 0, result.err
    with Store(path.parent / "data") as store:
        hour = parse_time("2024-03-02T14:00Z")
        Operations(load_config(path), store).record(
            "two", Invalidation(start=hour, end=hour + 3600, reason="leak")
        )
    return path


def test_field_reproducibility_from_the_hours_that_both_analysers_have(cli, examples, config, refusal):
    command = "type-approval", examples / "type-approval.toml", "-c", config, "--analysers", "one"
    result = cli("assess", *command, "two", "--from", "2024-03-02T10:00Z", "--json").json
    (row,) = (row for row in result["characteristics"] if row["number"] == "10")
    assert row["value"] == approx(100 * math.sqrt((4 + 16 + 0 + 4) / 8) / 35)
    assert "and has 0" in refusal(*command, "two", "--to", "2024-01-01")
    assert "two different ones" in refusal(*command, "one")
    assert "Did you mean 'two'" in refusal(*command, "twoo")


def test_tube_bias_against_the_stations_mean_over_the_same_exposure(cli, config, write, examples, refusal):
    write("tube,start,end,mass_ug,at_station\nhut,2024-03-02T09:30Z,2024-03-02T12:00Z,0.0075,yes\n", "t.csv")
    method = write(
        'pollutant = "NO2"\ntubes = "t.csv"\nrate = { value = 1, uncertainty_percent = 5 }', "m.toml"
    )
    station = "--bias", "-c", config, "--analyser", "one"
    bias = cli("assess", "tubes", method, *station, "--json").json["bias"]
    mean = 1.912 * (10 / 2 + 20 + 30) / 2.5
    assert (bias["bias"], bias["factor"]) == approx((50 - mean, mean / 50))
    assert "Bias 7.936 ug/m3, 18.9 %" in cli("assess", "tubes", method, *station).out
    assert "at best 0%" in refusal("tubes", examples / "no2.toml", *station)
    assert "no benzene" in refusal("tubes", examples / "benzene.toml", *station)
