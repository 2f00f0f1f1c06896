"""The routes behind the Review screen, against what was imported and simulated."""

import asyncio
import io

import numpy as np
import pandas as pd
import pytest

from simulators import AnalyserModel, AnalyserSettings, Condition, ConstantAir, serve
from tests.station.web.test_users import TECHNICIAN, USERS, VALIDATOR, VIEWER
from tests.support.importing import ANALYSER, Hut
from tests.support.rig import T0

FEBRUARY = {"from": "2026-02-01T00:00Z", "to": "2026-03-01T00:00Z"}


def span(first, last):
    return {"from": f"2026-02-{first}:00Z", "to": f"2026-02-{last}:00Z"}


@pytest.fixture
def imported(tmp_path, cli):
    """23 to 28 February at 20 ppb NO2. The 24th lacks 6 hours, and 10:00 on the 25th has 120 ppb."""
    nox = np.full(6 * 24, 30.0)
    nox[30:36], nox[58] = np.nan, 130
    Hut(tmp_path, cli).take("2026-02-23", len(nox), "1h", no=np.where(np.isnan(nox), nox, 10), nox=nox)


async def test_the_calendar_counts_the_stations_own_days(site, imported):
    async with site(polled=False, station={"utc_offset": "+01:00"}) as web:
        await web.act("verify", **span("22T23", "23T23"))
        await web.act("verify", **span("23T23", "24T11"), preliminary=True)
        year = await web.get("/api/calendar")
        assert (year["year"], year["suggested"], len(year["start"])) == (2026, "2026-02", 365)
        days = slice(31 + 22, 31 + 29)
        assert year["valid"][days] == [23, 18, 24, 24, 24, 24, 1]
        assert year["hours"][days] == [24] * 6 + [11]
        assert (year["verified"][days][:3], year["preliminary"][days][:3]) == ([23, 0, 0], [0, 12, 0])


@pytest.mark.parametrize("offset", ["+05:30", "-03:30"])
async def test_a_month_that_begins_within_an_hour_of_utc_is_reviewed_in_the_hours_of_its_report(
    site, tmp_path, cli, offset
):
    """February begins within a gap. No hour of UTC holds the whole peak of its second day."""
    hours = np.random.default_rng(2).uniform(20, 30, 96)
    hours[45:52], hours[80] = np.nan, 120
    hut = Hut(tmp_path, cli, f'utc_offset = "{offset}"\n{ANALYSER.format("nox1")}')
    hut.take(pd.Timestamp(f"2026-01-30T00:00{offset}").tz_convert("UTC"), 384, "15min", no2=hours.repeat(4))
    assert hut("verify", "--month", "2026-01").status == 0
    assert hut("review", "--month", "2026-01", "--json").json["suspects"] == []
    gap = hut("review", "--month", "2026-02", "--json").json["suspects"][0]
    assert (gap["rule"], pd.Timestamp(gap["start"])) == ("gap", pd.Timestamp(f"2026-02-01T00:00{offset}"))
    assert hut("verify", "--month", "2026-02").status == 0
    peak = "--from", f"2026-02-02T08:00{offset}", "--to", f"2026-02-02T09:00{offset}", "--reason", "a van"
    preview = hut("invalidate", *peak, "--dry-run", "--json").json
    no2 = next(one for one in preview["effects"][0]["pollutants"] if one["pollutant"] == "no2")
    assert no2["valid_hours"] == {"before": 44, "after": 43}
    assert no2["mean"]["after"] == pytest.approx(np.nanmean(np.delete(hours, 80)[48:]) * 1.912, abs=0.001)
    assert {"period": "hour", "limit": 200, "before": 1, "after": 0} in no2["exceedances"]
    assert hut("invalidate", *peak).status == 0
    async with site(polled=False, station={"utc_offset": offset}) as web:
        year = await web.get("/api/calendar")
    assert year["valid"][29:33] == [24, 21, 20, 23]
    assert year["verified"][29:33] == [24, 24, 24, 24 - preview["verified_hours"]]


async def test_a_particle_monitor_of_one_size_is_shown_by_that_size(site):
    model = AnalyserModel(AnalyserSettings.ideal(), ConstantAir(20, 10), lambda: T0, "pm")
    async with serve(model, "bam-1020") as server:
        bam = {"id": "bam", "driver": "bam-1020", "url": server.url, **server.options, "size": "pm25"}
        async with site(polled=False, unpolled=[bam]) as web:
            assert (await web.get("/api/station"))["analysers"][0]["pollutants"] == ["pm25", "pm10"]


async def test_a_preview_gives_the_effect_and_keeps_nothing(site, imported):
    async with site(polled=False, web={"users": USERS}) as web:
        await web.act("verify", VALIDATOR, **span("25T00", "25T11"))
        entries, asked = await web.get("/api/logbook"), span("25T10", "25T12") | {"reason": "a van"}
        answers = [
            await web.ask("POST", "/api/preview/invalidate", json=asked, headers=who)
            for who in ({}, VIEWER, TECHNICIAN, VALIDATOR)
        ]
        assert [one.status for one in answers] == [401, 403, 403, 200]
        preview = await answers[-1].json()
        no2 = next(one for one in preview["effects"][0]["pollutants"] if one["pollutant"] == "no2")
        assert (preview["verified_hours"], no2["valid_hours"]) == (1, {"before": 138, "after": 136})
        assert no2["mean"] == pytest.approx({"before": (20 + 100 / 138) * 1.912, "after": 38.24}, abs=0.001)
        assert {"period": "hour", "limit": 200, "before": 1, "after": 0} in no2["exceedances"]
        assert await web.get("/api/logbook") == entries
        assert sum((await web.get("/api/calendar"))["valid"]) == 138


async def test_the_evidence_has_the_readings_that_the_values_left_out(site):
    async with site(900) as web:
        web.rig.model.set_condition(Condition.NO_FLOW)
        await web.rig.clock.advance(2000)
        found = await web.get("/api/evidence", **{"from": "2026-03-01T10:00Z", "to": "2026-03-01T10:30Z"})
        raw, own = found["raw"], found["diagnostics"]["nox1"]
        assert len(raw["start"]) == 90 and raw["readings"]["nox"]["mean"][:45] == [30] * 45
        before, after = own["means"]["sample_flow_lpm"]
        assert own["start"] == [T0, T0 + 900] and after < before / 5
        too_long = await web.ask("GET", "/api/evidence?from=2026-01-01")
        assert too_long.status == 400 and "40 days" in await too_long.text()


async def test_polls_go_on_while_a_file_is_made(site, imported):
    async with site(30) as web:
        live = web.station.analysers["nox1"]
        making = asyncio.create_task(web.ask("GET", "/api/export", params=FEBRUARY))
        polls = live.polls
        await web.rig.clock.advance(100)
        assert (live.polls - polls, live.missed_polls, making.done()) == (5, 0, False)
        file = await making
        assert file.headers["Content-Disposition"].endswith("nox1-2026-02-01-to-2026-02-28-values.csv")
        no2 = pd.read_csv(io.StringIO(await file.text())).query("pollutant == 'no2' and valid")
        assert (len(no2), no2.value.max()) == (138, pytest.approx(120 * 1.912))
        refused = await web.ask("GET", "/api/export", params=FEBRUARY | {"format": "eea", "what": "samples"})
        assert refused.status == 400, await refused.text()
