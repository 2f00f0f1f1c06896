"""Each panel's query, against an InfluxDB that two daemons filled. Grafana itself is not run."""

import asyncio
import contextlib
import json
import re
from pathlib import Path

import pytest
import yaml

from simulators import AnalyserModel, AnalyserSettings, ConstantAir, serve
from station.publish import influx
from station.times import iso, parse_time
from tests.support.checking import QUICK
from tests.support.publishing import PACE, delivered, minutely
from tests.support.rig import until, write_config
from tests.support.servers import Influxd

GRAFANA = Path(__file__).parents[2] / "grafana"
BOARDS = {path.stem: json.loads(path.read_text()) for path in sorted(GRAFANA.glob("dashboards/*.json"))}
PANELS = {
    (name, panel["title"].partition(" (")[0]): panel
    for name, board in BOARDS.items()
    for panel in board["panels"]
}
START = parse_time("2026-03-01T00:00Z")
NOW = START + 25 * 3600 + 60
SPIKE = NOW - 3660  # the last whole hour, with 100 ppb of NO2 where the others have 20
# By kind, the driver and the air in ppb, or for particles PM2.5 and the coarse part in ug/m3.
OTHERS = {
    "o3": ("teledyne-modbus", ConstantAir(30, 0)),
    "so2": ("teledyne-modbus", ConstantAir(5, 0)),
    "co": ("teledyne-modbus", ConstantAir(500, 0)),
    "pm": ("fidas", ConstantAir(9, 12)),
}
SPAN = {"co": 20_000}
PUBLISHED = {"o3": 60, "so2": 13.3, "co": 0.58, "pm10": 21, "pm25": 9}
EIGHT_HOURS = [("station", "Running 8 hours"), ("station", "Days' highest 8 hours")]

RULES = yaml.safe_load((GRAFANA / "provisioning/alerting/nox-station.yaml").read_text())["groups"][0]["rules"]


def filled_in(query, pollutant="no2"):
    """As Grafana would, but for now(), which is the simulated clock's."""
    words = {
        "$timeFilter": f"time >= {START * 1000:.0f}ms and time <= {NOW * 1000:.0f}ms",
        "$__interval": "5m",
        "$station": "high-street",
        "$analyser": {"no2": "nox1", "pm10": "pm", "pm25": "pm"}.get(pollutant, pollutant),
        "$pollutant": pollutant,
        "now()": f"'{iso(NOW)}'",
    }
    return re.sub(r"\$\w+|now\(\)", lambda match: words[match[0]], query)


def look(server, pollutant="no2"):
    return {
        key: [
            row for target in panel["targets"] for row in server.query(filled_in(target["query"], pollutant))
        ]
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

    async with minutely(folder, air=air, start=START) as r, contextlib.AsyncExitStack() as servers:
        polled = {"poll_interval": 10, "timeout": 30, "stuck_after": "1d"}
        tables = [{**QUICK, **polled, "driver": "teledyne-modbus", "url": r.server.url}]
        checked = {key: QUICK[key] for key in ("response_time", "zero_span")}
        for kind, (driver, level) in OTHERS.items():
            settings = AnalyserSettings.ideal(span_no_ppb=SPAN.get(kind, 200))
            model = AnalyserModel(settings, level, r.clock.now, kind)
            url = (await servers.enter_async_context(serve(model, driver))).url
            own = {"id": kind, "measures": kind, "driver": driver, "url": url}
            tables.append(own | polled | (checked if kind != "pm" else {}))
        write_config(folder, *tables, **table)
        async with r.running(pace=PACE) as station:
            await until(lambda: station.outputs["influxdb"].connected)
            for _ in range(2):
                for name in ("nox1", "o3", "so2", "co"):
                    await station.act("check", {"check": "zero-span", "analyser": name})
                await r.clock.advance(900)
            await until(lambda: server.query("SELECT * FROM analyser_diagnostics LIMIT 1"))
        write_config(folder, *(one | {"poll_interval": 180} for one in tables), **table)
        async with r.running(pace=PACE) as station:
            await r.clock.advance(NOW - r.clock.now())
            station.alarms.set("", "door", "The door is open.")
            await r.clock.advance(0)
            await delivered(station)
            before = look(server)
            others = {pollutant: look(server, pollutant) for pollutant in PUBLISHED}
            check = before["station", "Checks"][0]["time"]
            (entry,) = server.query(f"SELECT event FROM checks WHERE analyser = 'nox1' AND time >= {check}s")
            await station.act("retract", {"event": entry["event"], "reason": "wrong gas"})
            for name in ("nox1", "o3"):
                span = {"from": iso(SPIKE - 7 * 3600), "to": iso(NOW)}
                await station.act("invalidate", {"analyser": name, "reason": "leak", **span})
            await r.clock.advance(0)
            await delivered(station)
    return before, look(server), others


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with Influxd(tmp_path_factory.mktemp("influxd")) as influxd:
        yield influxd


@pytest.fixture(scope="module")
def seen(tmp_path_factory, server):
    """Each panel's rows, before and after the last eight hours were invalidated, and the others' before."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(influx, "LIVE_EVERY_S", 0.2)
        return asyncio.run(fill(tmp_path_factory.mktemp("station"), server))


def column(rows, name):
    return [row[name] for row in rows if row[name] is not None]


def choices(server, board, variable, pollutant="no2"):
    (query,) = (one["query"] for one in BOARDS[board]["templating"]["list"] if one["name"] == variable)
    return column(server.query(filled_in(query, pollutant)), "last" if variable == "unit" else "value")


@pytest.mark.parametrize("key", PANELS, ids="/".join)
def test_each_panel_has_data_in_each_column_that_it_styles(seen, key):
    rows = [row for shown in (seen[0], *seen[2].values()) for row in shown[key]]
    empty = {name for name in rows[0] if not column(rows, name)}
    assert empty <= {"efficiency_percent"}  # no converter was tested
    styled = {override["matcher"]["options"] for override in PANELS[key]["fieldConfig"]["overrides"]}
    assert styled <= {*rows[0], "Time"}


def test_the_panels_show_the_simulated_air(seen):
    before = seen[0]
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


@pytest.mark.parametrize("pollutant", PUBLISHED)
def test_each_pollutant_is_shown_in_its_own_unit(seen, server, pollutant):
    shown = seen[2][pollutant]
    with_unit = {key for key, panel in PANELS.items() if "$unit" in panel["title"]}
    assert with_unit == {key for key, panel in PANELS.items() if '"value"' in panel["targets"][0]["query"]}
    for key in with_unit:
        figures = column(shown[key], "median" if "across" in key[1] else "value")
        assert bool(figures) == (key not in EIGHT_HOURS or pollutant in ("o3", "co")), key
        assert figures == pytest.approx([PUBLISHED[pollutant]] * len(figures), rel=1e-3), key
        assert '"unit"' not in json.dumps(PANELS[key]["fieldConfig"])
    for board in BOARDS:
        assert choices(server, board, "unit", pollutant) == ["mg/m3" if pollutant == "co" else "ug/m3"]
    for title in ("Zero drift", "Span drift"):
        drifting = {name for row in shown["station", title] for name in row if row[name] is not None}
        assert drifting == (set() if "pm" in pollutant else {"time", pollutant.upper()})


def test_the_8_hours_follow_an_invalidation(seen, server):
    running, _ = (column(rows, "value") for rows in map(seen[2]["o3"].get, EIGHT_HOURS))
    after = look(server, "o3")
    # The means that lack three or more of their hours, and so the day, which is left with 14 of them.
    assert len(running) - len(column(after[EIGHT_HOURS[0]], "value")) == 6
    assert after[EIGHT_HOURS[1]] == []


def test_a_value_invalidated_later_leaves_every_panel(seen, server):
    before, after, _ = seen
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
    before, after = (rows["station", "Checks"] for rows in seen[:2])
    assert after == before[1:] != []


def test_the_variables_list_the_stations_pollutants_and_analysers(seen, server):
    assert choices(server, "station", "station") == ["high-street", "park"]
    for board in BOARDS:
        assert choices(server, board, "pollutant") == sorted(["no", "no2", "nox", *PUBLISHED])
    assert [choices(server, "station", "analyser", one) for one in ("no2", "pm25")] == [["nox1"], ["pm"]]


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
        assert set(re.findall(r"\$(\w+)", panel["title"] + panel["targets"][0]["query"])) <= declared


def test_the_alert_rule_finds_the_silent_station_and_no_other(seen, server):
    rows = server.query(filled_in(RULES[0]["data"][0]["model"]["query"]))
    least = RULES[0]["data"][-1]["model"]["conditions"][0]["evaluator"]["params"][0]
    last = {row["station"]: row["moving_average"] for row in rows}
    assert {station: figure < least for station, figure in last.items()} == {
        "park": True,
        "high-street": False,
    }
