"""Diagnostics and weather, from the wire to the export and to `explain`."""

import cmath
import io
import json
import math
import statistics

import pandas as pd
import pytest

from simulators import serve
from simulators.frontends.base import weather
from station.metrology._diagnostics import Summary
from station.times import iso
from tests.support.alarming import PACE
from tests.support.rig import T0, rig, toml

SLOW = {"poll_interval": 60}


def exported(cli, hut, *options):
    done = cli("export", "-c", hut.path, "--what", "diagnostics", *options)
    assert done.status == 0, done.err
    return pd.read_csv(io.StringIO(done.out))


async def test_wind_about_north_is_averaged_as_a_vector_across_a_restart(tmp_path, cli):
    async with rig(tmp_path, SLOW) as hut, serve(hut.model, "weather-mast") as server:
        mast = {"id": "mast", "driver": "modbus", "map": "weather-mast", "url": server.url, "timeout": 30}
        hut.path.write_text(f"{hut.path.read_text()}sensors = {toml([mast | SLOW])}\n")
        for seconds in (1230, 2400):
            async with hut.running(pace=PACE):
                await hut.clock.advance(seconds)
    winds = [weather(T0 + 60 * minute) for minute in range(60)]
    vector = sum(cmath.rect(w.wind_m_s, math.radians(w.wind_from_deg)) for w in winds) / 60
    rows = exported(cli, hut, "--analyser", "mast", "--period", "hour", "--to", iso(T0 + 3600)).set_index(
        "name"
    )
    assert set(rows.polls) == {60}
    assert rows["mean"]["wind_direction_deg"] == pytest.approx(
        math.degrees(cmath.phase(vector)) % 360, abs=0.2
    )
    assert rows["mean"]["wind_vector_m_s"] == pytest.approx(abs(vector), abs=0.05)
    assert rows["mean"]["wind_speed_m_s"] == pytest.approx(
        statistics.fmean(w.wind_m_s for w in winds), abs=0.05
    )
    quarters = exported(cli, hut, "--to", iso(T0 + 3600))
    assert set(quarters.instrument) == {"mast", "nox1"}
    assert set(quarters[quarters.instrument == "mast"].polls) == {15}


async def test_explain_names_the_fault_that_cost_an_hour(tmp_path, cli):
    async with rig(tmp_path, SLOW) as hut, hut.running(pace=PACE):
        await hut.clock.advance(3600 + 570)
        flow = hut.model.diagnostics().sample_flow_lpm
        hut.model.set_condition("no-flow")
        await hut.clock.advance(1800)
        starved = hut.model.diagnostics().sample_flow_lpm
        hut.model.set_condition("no-flow", False)
        await hut.clock.advance(1500)
    asked = ("explain", "-c", hut.path, "--at", iso(T0 + 3600))
    found = json.loads(cli(*asked, "--json").out)
    assert not found["value"]["valid"]
    (fault,) = found["faults"]
    assert fault["fault"] == "sample flow alarm, sample flow low"
    assert (fault["first"], fault["last"], fault["polls"]) == (iso(T0 + 4200), iso(T0 + 5940), 30)
    figure = next(one for one in fault["figures"] if one["name"] == "sample_flow_lpm")
    assert (figure["low"], figure["usual"]) == pytest.approx((starved, flow), abs=0.01)
    assert not any("temp" in one["name"] for one in fault["figures"])
    assert "sample_flow_lpm was" in cli(*asked).out
    assert json.loads(cli("explain", "-c", hut.path, "--at", iso(T0), "--json").out)["faults"] == []

    unknown = cli("export", "-c", hut.path, "--what", "diagnostics", "--analyser", "nox")
    assert (unknown.status, "nox1" in unknown.err) == (2, True)


@pytest.mark.parametrize(
    ("polls", "direction"),
    [
        ([(1, 350), (1, 10)], 0),
        ([(3, 90), (4, 0)], 36.87),
        ([(None, 270), (None, 0)], 315),
        ([(2, 180), (2, 999), (math.nan, 0)], 180),
        ([(0, 120), (0, 130)], None),
        ([(2, 90), (2, 270)], None),
    ],
)
def test_the_direction_of_the_mean_wind(polls, direction):
    summary = Summary(0)
    for speed, degrees in polls:
        summary.add(
            0, {"wind_direction_deg": degrees} | ({} if speed is None else {"wind_speed_m_s": speed}), ()
        )
    found = summary.figures.get("wind_direction_deg")
    assert (found and found.mean) == direction
