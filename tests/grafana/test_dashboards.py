"""Each panel's query, against an InfluxDB that two daemons filled. Grafana itself is not run."""

import asyncio
import json
import re
from pathlib import Path

import pytest
import yaml

from simulators import ConstantAir
from station.publish import influx
from station.times import iso, parse_time
from tests.support.checking import QUICK
from tests.support.publishing import PACE, delivered, minutely
from tests.support.rig import until
from tests.support.servers import Influxd

GRAFANA = Path(__file__).parents[2] / "grafana"
BOARDS = {path.stem: json.loads(path.read_text()) for path in sorted(GRAFANA.glob("dashboards/*.json"))}
PANELS = {(name, panel["title"]): panel for name, board in BOARDS.items() for panel in board["panels"]}
START = parse_time("2026-03-01T00:00Z")
NOW = START + 25 * 3600 + 60
SPIKE = NOW - 3660  # the last whole hour, with 100 ppb of NO2 where the others have 20


RULES = yaml.safe_load((GRAFANA / "provisioning/alerting/nox-station.yaml").read_text())["groups"][0]["rules"]


def filled_in(query):
    """As Grafana would, but for now(), which is the simulated clock's."""
    words = {
        "$timeFilter": f"time >= {START * 1000:.0f}ms and time <= {NOW * 1000:.0f}ms",
        "$__interval": "5m",
        "$station": "high-street",
        "$analyser": "nox1",
        "$pollutant": "no2",
        "now()": f"'{iso(NOW)}'",
    }
    return re.sub(r"\$\w+|now\(\)", lambda match: words[match[0]], query)


def look(server):
    return {
        key: [row for target in panel["targets"] for row in server.query(filled_in(target["query"]))]
        for key, panel in PANELS.items()
    }


async def fill(folder, server):
    """One station overwrites its revisions, and the other appends them."""
    table = {"influxdb": {"url": server.url}}
    (park := folder / "park").mkdir()
    async with (
        minutely(
            park, air=ConstantAir(1, 5), start=NOW - 3 * 3600 - 60, station={"id": "park"}, **table
        ) as r,
        r.running(pace=PACE) as station,
    ):
        await r.clock.advance(2 * 3600)
        await delivered(station)

    table["influxdb"]["revisions"] = "append"

    def air(t):
        return 10, 100 if SPIKE <= t < SPIKE + 3600 else 20

    async with (
        minutely(folder, {**QUICK, "poll_interval": 10}, air=air, start=START, **table) as r,
    ):
        async with r.running(pace=PACE) as station:
            await until(lambda: station.outputs["influxdb"].connected)
            for _ in range(2):
                await station.act("check", {"check": "zero-span"})
                await r.clock.advance(900)
            await until(lambda: server.query("SELECT * FROM analyser_diagnostics LIMIT 1"))
        r.path.write_text(r.path.read_text().replace('"poll_interval" = 10', '"poll_interval" = 60'))
        async with r.running(pace=PACE) as station:
            await r.clock.advance(NOW - r.clock.now())
            station.alarms.set("", "door", "The door is open.")
            await r.clock.advance(0)
            await delivered(station)
            before = look(server)
            check = before["station", "Checks"][0]["time"]
            (entry,) = server.query(f"SELECT event FROM checks WHERE time >= {check}s")
            await station.act("retract", {"event": entry["event"], "reason": "wrong gas"})
            await station.act("invalidate", {"from": iso(SPIKE - 7 * 3600), "to": iso(NOW), "reason": "leak"})
            await r.clock.advance(0)
            await delivered(station)
    return before, look(server)


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with Influxd(tmp_path_factory.mktemp("influxd")) as influxd:
        yield influxd


@pytest.fixture(scope="module")
def seen(tmp_path_factory, server):
    """Each panel's rows, before and after the last eight hours were invalidated."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(influx, "LIVE_EVERY_S", 0.2)
        return asyncio.run(fill(tmp_path_factory.mktemp("station"), server))


def column(rows, name):
    return [row[name] for row in rows if row[name] is not None]


@pytest.mark.parametrize("key", PANELS, ids="/".join)
def test_each_panel_has_data_in_each_column_that_it_styles(seen, key):
    rows = seen[0][key]
    empty = {name for name in rows[0] if not column(rows, name)}
    assert empty <= {"efficiency_percent"}  # no converter was tested
    styled = {override["matcher"]["options"] for override in PANELS[key]["fieldConfig"]["overrides"]}
    assert styled <= {*rows[0], "Time"}


def test_the_panels_show_the_simulated_air(seen):
    before, _ = seen
    assert column(before["station", "Last hour"], "value") == [191.2]
    hour = next(row for row in before["station", "Hours"] if row["time"] == SPIKE)
    uncertainty = before["station", "Last hour"][0]["uncertainty"]
    assert (hour["lower"], hour["upper"]) == pytest.approx((191.2 - uncertainty, 191.2 + uncertainty))
    assert column(before["station", "Days"], "value") == [38.24]
    assert column(before["station", "Capture"], "capture") == [100]
    assert column(before["station", "Checks"], "verdict") == ["pass", "pass"]
    assert "door" in before["station", "Standing alarms"][0]["standing"]
    latest = {row["station"]: (row["time"], row["value"]) for row in before["network", "Latest valid hour"]}
    assert latest == {"high-street": (SPIKE, 191.2), "park": (SPIKE - 3600, 9.56)}
    capture = {row["station"]: row["capture"] for row in before["network", "Capture"]}
    assert capture == pytest.approx({"high-street": 100, "park": 100 * 2 / 24})
    stations = {row["station"]: row["standing"] for row in before["network", "Stations"]}
    assert ("door" in stations["high-street"], "door" in stations["park"]) == (True, False)


def test_a_value_invalidated_later_leaves_every_panel(seen, server):
    before, after = seen
    showing = {key for key, rows in before.items() if any(191.2 in row.values() for row in rows)}
    assert len(showing) == 5
    assert [key for key, rows in after.items() if any(191.2 in row.values() for row in rows)] == []
    assert server.query("SELECT value FROM air_quality WHERE value = 191.2"), "only the filter hides it"
    assert after["station", "Days"] == after["station", "Last hour"] == []
    assert column(after["station", "Capture"], "capture") == pytest.approx([100 * 16 / 24])
    assert (after["station", "Flags"][0]["valid"], after["station", "Flags"][0]["time"]) == (False, SPIKE)
    assert "invalidated" in after["station", "Flags"][0]["flags"]
    latest = next(row for row in after["network", "Latest valid hour"] if row["station"] == "high-street")
    assert (latest["time"], latest["value"]) == (SPIKE - 8 * 3600, 38.24)


def test_a_retracted_check_leaves_its_panel(seen):
    before, after = (rows["station", "Checks"] for rows in seen)
    assert after == before[1:] != []


def test_the_variables_list_the_stations_and_analysers(seen, server):
    queries = {one["name"]: one["query"] for one in BOARDS["station"]["templating"]["list"]}
    assert column(server.query(filled_in(queries["station"])), "value") == ["high-street", "park"]
    assert column(server.query(filled_in(queries["analyser"])), "value") == ["nox1"]


def test_the_dashboards_use_what_is_provisioned_and_declared():
    (source,) = yaml.safe_load((GRAFANA / "provisioning/datasources/nox-station.yaml").read_text())[
        "datasources"
    ]
    (provider,) = yaml.safe_load((GRAFANA / "provisioning/dashboards/nox-station.yaml").read_text())[
        "providers"
    ]
    assert provider["options"]["path"] in (GRAFANA.parent / "docs/grafana.md").read_text()
    for (name, _), panel in PANELS.items():
        assert panel["datasource"] == {"type": source["type"], "uid": source["uid"]}
        declared = {one["name"] for one in BOARDS[name]["templating"]["list"]} | {"timeFilter", "__interval"}
        assert set(re.findall(r"\$(\w+)", panel["targets"][0]["query"])) <= declared


def test_the_alert_rule_finds_the_silent_station_and_no_other(seen, server):
    rows = server.query(filled_in(RULES[0]["data"][0]["model"]["query"]))
    least = RULES[0]["data"][-1]["model"]["conditions"][0]["evaluator"]["params"][0]
    last = {row["station"]: row["moving_average"] for row in rows}
    assert {station: figure < least for station, figure in last.items()} == {
        "park": True,
        "high-street": False,
    }
