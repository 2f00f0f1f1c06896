import math
from datetime import UTC, datetime, timedelta

import pytest
from GTC import ureal
from pytest import approx

from station.assess.tube_method import Certified, Method
from station.assess.tubes import Tube, Weather, measure, station_bias
from station.errors import InputError

START = datetime(2026, 3, 2, 9, 30, tzinfo=UTC)
PLAIN = Method(pollutant="no2", rate={"value": 1, "uncertainty_percent": 5})
HEADER = "tube,start,end,mass_ug"


def test_the_rate_and_the_desorption_of_lcsqa_part_3(settings):
    method = Method(**settings("benzene"))
    assert method.rate.ml_min == approx(27.9)
    assert method.rate.terms()["rate"] / 100 == approx(0.0036, abs=5e-5)
    assert method.desorption.fraction == approx(0.99)
    assert method.desorption.percent == approx(5.01, abs=0.005)


def test_desorption_from_a_certified_tube():
    test = Certified(mass=100, uncertainty=3, found=[94, 102])
    assert (test.efficiency, test.percent) == approx((0.98, 5))


def test_a_benzene_tube_propagates_as_in_gtc(cli, examples):
    def factor(percent, divisor=1):
        return ureal(1, percent / 100 / math.sqrt(divisor))

    mass = 1.41 * factor(2.5, 3) * factor(5, 3) * factor(2) * factor(0.7) * factor(0.2)
    mass *= math.prod(factor(limit, 3) for limit in (0.1, 0.2, 0.2, 2, 0.1))
    rate = ureal(27.9, 0.1) * factor(100 * 13.1 / 27.9, 12) * factor(3, 12)
    kelvin = ureal(281.65, 0.3) + ureal(0, 14.5 / math.sqrt(12))
    pressure = ureal(100.6, 0.1) + ureal(0, 2.9 / math.sqrt(12))
    expected = (
        mass / (rate * 10080 * factor(0.1) * 0.99 * factor(5.01)) * 101.3 / pressure * kelvin / 293 * 1e6
    )
    tube = cli("assess", "tubes", examples / "benzene.toml", "--json").json["tubes"][0]
    assert tube["concentration"] == approx(expected.x)
    assert tube["expanded"] == approx(2 * expected.u, rel=2e-4)


def test_a_palmes_tube_with_its_blank_propagates_as_in_gtc(settings):
    given = settings("no2")
    analysis = {"repeatability_percent": 2, "blank_ug": 0.1, "blank_sd_ug": 0.01}
    method = Method(pollutant="NO2", rate={"palmes": given["rate"]["palmes"]}, analysis=analysis)
    rate = 60 * ureal(0.154, 0.00616) * math.pi * (ureal(1.1, 0.011) / 2) ** 2 / ureal(7.1, 0.0355)
    expected = (ureal(1.1, 0.022) - ureal(0.1, 0.01)) / (rate * 20160) * 1e6
    result = measure(method, Tube("a", START, START + timedelta(days=14), 1.1))
    assert (result.concentration, result.combined) == approx((expected.x, expected.u))
    assert result.flags == ["not_standardised"]


def test_a_tube_that_caught_nothing_has_no_relative_uncertainty():
    result = measure(PLAIN, Tube("a", START, START + timedelta(days=14), 0, Weather(20), Weather(101.3)))
    assert (result.concentration, result.expanded_percent, result.flags) == (0, None, ["below_range"])


def test_bias_weighs_an_hour_by_the_time_that_the_tubes_were_open_in_it():
    end, first = START + timedelta(minutes=150), int(START.timestamp()) - 1800
    tubes = [Tube("a", START, end, 0.0057, at_station=True), Tube("b", START, end, 0.0063, at_station=True)]
    results = [measure(PLAIN, tube) for tube in [*tubes, Tube("elsewhere", START, end, 1)]]
    hours = {first - 3600: 900, first: 20, first + 3600: 30, first + 7200: 40, first + 10800: 900}
    bias = station_bias(results, hours)
    assert (bias.bias, bias.bias_percent, bias.factor) == approx((40 - 32, 25, 0.8))

    del hours[first + 3600]
    with pytest.raises(InputError, match="at best 60%"):
        station_bias(results, hours)


@pytest.mark.parametrize(
    ("times", "options", "hours"),
    [
        ("2026-03-20T09:00Z,2026-04-03T11:00+02:00", [], 336),
        ("20/03/2026 09:00,03/04/2026 09:00", ["--timezone", "Europe/Rome"], 335),
        ("02/03/2026,09/03/2026", ["--date-order", "dmy"], 168),
    ],
)
def test_times_as_people_write_them(cli, examples, write, times, options, hours):
    table = write(f"{HEADER}\na,{times},1\n")
    result = cli("assess", "tubes", examples / "no2.toml", "--table", table, *options, "--json").json
    assert result["tubes"][0]["days"] == approx(hours / 24)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("\na,02/03/2026,09/03/2026,1", "--date-order"),
        ("\na,soon,later,1", "line 2: 'soon' is not a time"),
        ("\na,2026-02-30,2026-03-09,1", "'2026-02-30' is not a time"),
        ("\na,2026-03-09,2026-03-02,1", "must be after the start"),
        ("\na,2026-03-02,2026-03-09,-1", "cannot be negative"),
        ("\na,2026-03-02,2026-03-09,1" * 2, "exposure twice"),
        (",pressure_kpa\na,2026-03-02,2026-03-09,1,1013", "Give it in kPa"),
        (",temperature_c\na,2026-03-02,2026-03-09,1,283", "degrees Celsius"),
        (",temperature_c,temperature_min_c\na,2026-03-02,2026-03-09,1,9,2", "must lie between"),
    ],
)
def test_a_bad_table_is_named(refusal, examples, write, text, cause):
    assert cause in refusal("tubes", examples / "no2.toml", "--table", write(HEADER + text))


def test_tubes_opened_minutes_apart_are_one_exposure_in_any_order():
    day, minute = timedelta(days=1), timedelta(minutes=1)
    tubes = [
        Tube(f"a{n}", START + n * minute, START + day + n * minute, 0.0288, at_station=True) for n in range(3)
    ]
    tubes.append(Tube("b", START + day, START + 2 * day, 0.0864, at_station=True))
    hours = dict.fromkeys(range(int(START.timestamp()) - 1800, int(START.timestamp()) + 200_000, 3600), 30)
    one, other = (station_bias([measure(PLAIN, t) for t in order], hours) for order in (tubes, tubes[::-1]))
    assert one == other
    assert one.factor == approx(30 / ((20 + 60) / 2))


def test_weather_without_its_extremes_or_its_sensor_is_not_evaluated():
    tube = Tube("a", START, START + timedelta(days=14), 1, Weather(19.85), Weather(100, 98, 102))
    result = measure(PLAIN.model_copy(update={"thermometer_k": 0.293}), tube)
    assert {"temperature", "barometer"} <= set(result.not_evaluated)
    shares = [result.components[name] / result.concentration for name in ("thermometer", "pressure")]
    assert shares == approx([0.001, 0.04 / math.sqrt(12)])


@pytest.fixture
def judged(cli, write):
    def run(masses=(0.98, 1, 1.02), more="", end="16", rate=3):
        rows = [f"t{n},2026-03-02T09:0{n}Z,2026-03-{end}T09:00Z,{m},yes" for n, m in enumerate(masses)]
        write("\n".join([f"{HEADER},at_station", *rows]), "t.csv")
        method = f"""pollutant = "NO2"\ntubes = "t.csv"\n{more}\nanalysis.repeatability_percent = 4
            rate = {{ value = 1, uncertainty_percent = {rate}, chamber = [1, 1] }}"""
        return cli("assess", "tubes", write(method, "m.toml"), "--json").json

    return run


def test_the_verdict_against_the_objective_with_the_triplicates_precision(judged):
    found = judged()["objective"]
    assert (found["expanded_percent"], found["precision_percent"]) == approx((10, 2), abs=0.02)
    assert found["met"] is True
    assert judged(rate=12)["objective"]["met"] is False
    assert judged((0.8, 1, 1.2))["objective"]["met"] is False
    assert judged((0.9, 1, 1.1))["objective"]["met"] is None


def test_desorption_and_exposure_time_are_checked(judged):
    for flag, result in {
        "low_desorption": judged(more="desorption.efficiency = 0.9"),
        "short_exposure": judged(end="04"),
        "long_exposure": judged(end="30"),
    }.items():
        assert (flag in result["tubes"][0]["flags"], result["objective"]["met"]) == (True, None)
    assert judged(end="30", more="exposure_days = [26, 36]")["objective"]["met"] is True


def test_a_lost_tube_is_left_out_and_named(judged):
    result = judged((1, "lost", "", 1))
    assert [tube["tube"] for tube in result["tubes"]] == ["t0", "t3"]
    assert "tube 't1' has no mass_ug" in result["notes"][0]
