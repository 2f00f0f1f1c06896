"""The daemon with analysers of every kind on real sockets, against the simulators' ground truth."""

import asyncio
import contextlib
import re

import pytest

from simulators import AnalyserModel, AnalyserSettings, Condition, ConstantAir, serve
from simulators._gases import KINDS
from simulators.calibrator import CalibratorModel, serve_calibrator
from station import explain
from station.cli.check_text import result_lines
from station.clock import SimulatedClock
from station.errors import InputError
from station.metrology.events import Result, of_kind
from station.metrology.units import HOUR, MINUTE
from station.publish.lines import reading_lines
from station.records import event_record
from station.times import iso
from tests.support.checking import Hut
from tests.support.rig import T0, operations, stored, write_config

AIR = {"nox": (10, 20), "o3": (40, 0), "so2": (8, 0), "co": (400, 0), "pm": (12, 9)}
MASS = {"o3": 2.00, "so2": 2.66, "co": 1.16e-3}  # LCSQA part 2, 2.5.14
GAS = {"o3": 200, "so2": 300, "co": 40_000}
QUICK = {
    "response_time": 20,
    "zero_span": {"every": "off", "zero_time": 100, "span_time": 100},
    "calibration": {"measurements": 3},
    "lack_of_fit": {"measurements": 2},
}


@contextlib.asynccontextmanager
async def hut(folder, drivers, keys=None, calibrator=False, **settings):
    """`drivers` are by what each analyser measures, which is also its id."""
    clock, tables, analysers = SimulatedClock(T0), {}, []
    models = [
        AnalyserModel(
            AnalyserSettings.ideal(**KINDS[m].settings | settings), ConstantAir(*AIR[m]), clock.now, m
        )
        for m in drivers
    ]
    source = CalibratorModel([model for model in models if model.measures != "pm"])
    async with contextlib.AsyncExitStack() as stack:
        for model, (name, driver) in zip(models, drivers.items(), strict=True):
            server = await stack.enter_async_context(serve(model, driver))
            table = {"id": name, "driver": driver, "url": server.url, "timeout": 30, **server.options}
            analysers.append(table | (QUICK if name != "pm" else {}) | (keys or {}))
        if calibrator:
            server = await stack.enter_async_context(serve_calibrator(source, "t700-rest"))
            options = {**server.options, "timeout": 30, "confirm_timeout": 0}
            tables["calibrators"] = [{"id": "cal", "driver": "t700-rest", "url": server.url, **options}]
        yield Hut(write_config(folder, *analysers, **tables), clock, models, [], source)


async def check(hut, station, analyser, check, **request):
    await station.act("check", {"analyser": analyser, "check": check, **request})
    await hut.advance_until(lambda: not station.analysers[analyser].testing)
    await hut.clock.advance(0)
    return of_kind(station.events, Result)[-1]


@pytest.mark.parametrize(
    ("gas", "driver"), [("o3", "thermo-clink"), ("so2", "bayern-hessen"), ("co", "teledyne-modbus")]
)
async def test_a_calibration_brings_a_gas_back_to_the_truth(tmp_path, cli, gas, driver):
    async with (
        hut(tmp_path, {gas: driver}, calibrator=True, gain=1.04, offset_ppb=2) as one,
        one.running() as station,
    ):
        await one.clock.advance(2 * MINUTE)
        result = await check(one, station, gas, "calibration", gas=GAS[gas] / (1000 if gas == "co" else 1))
        assert (result.fact.verdict, result.fact.gas) == ("pass", pytest.approx(GAS[gas]))
        await one.clock.advance(T0 + 36 * MINUTE - one.clock.now())
        live = station.live_record(station.analysers[gas])
        assert not station.alarms.standing
    truth = AIR[gas][0] * MASS[gas]
    value = one.values("quarter", gas, gas)[1]
    assert (value["value"], value["valid"]) == (pytest.approx(truth, rel=2e-3), True)
    assert (live[gas], live["unit"]) == (pytest.approx(truth, rel=3e-3), value["unit"])
    assert f"{gas}={live[gas]:g}" in str(next(reading_lines(T0, live)))
    assert ("on 40.000 ppm" in "".join(result_lines(event_record(result)))) == (gas == "co")
    told = cli("explain", gas, "quarter", value["start"], "--samples", "-c", one.path).out
    assert f"= {value['value']:.3f} {value['unit']}" in told
    assert f"from event {result.id}" in told
    page = tmp_path / "check.html"
    assert cli("report", "--event", result.id, "-o", page, "-c", one.path).status == 0
    shown = {"o3": "200.0 nmol/mol of O₃", "so2": "300.0 nmol/mol of SO₂", "co": "40.00 µmol/mol of CO"}
    assert shown[gas] in page.read_text()
    assert ("nmol/mol" in page.read_text()) == (gas != "co")


async def test_a_zero_and_span_check_finds_drift_and_is_evaluated_at_the_gases_own_limit(tmp_path, cli):
    async with hut(tmp_path, {"o3": "teledyne-modbus"}) as one, one.running() as station:
        await one.clock.advance(2 * MINUTE)
        first = await check(one, station, "o3", "zero-span")
        await one.clock.advance(5 * MINUTE)
        one.model.settings = AnalyserSettings.ideal(**KINDS["o3"].settings, gain=0.9)
        second = await check(one, station, "o3", "zero-span")
        with pytest.raises(InputError, match="has no converter check"):
            await station.act("check", {"check": "converter"})
    assert (first.fact.verdict, second.fact.verdict, second.fact.span_gas) == ("pass", "fail", "O3")
    assert second.fact.drift["o3"].span_percent == pytest.approx(-10, abs=0.05)
    told = cli("explain", "--event", second.id, "-c", one.path).out
    assert "at the limit of 120 ug/m3: -10.0 %, -12.0 ug/m3" in told
    assert "--channel o3 --factor 1.111" in told


async def test_gas_from_a_shared_calibrator_excludes_each_analyser_that_it_reaches(tmp_path):
    drivers = {"nox": "teledyne-modbus", "o3": "teledyne-modbus", "pm": "fidas"}
    async with hut(tmp_path, drivers, calibrator=True) as one, one.running() as station:
        await one.clock.advance(MINUTE)
        result = await check(one, station, "o3", "lack-of-fit")
        await one.clock.advance(T0 + 21 * MINUTE - one.clock.now())
    assert (result.fact.verdict, max(r.level for r in result.fact.residuals["o3"])) == ("pass", 237.5)
    no2, o3, pm10 = (one.values("quarter", *p)[0] for p in (("no2", "nox"), ("o3", "o3"), ("pm10", "pm")))
    assert (no2["valid"], o3["valid"], "check" in no2["flags"]) == (False, False, True)
    assert (no2["value_ppb"], o3["value_ppb"]) == pytest.approx((20, 40), abs=0.1)
    assert (pm10["valid"], pm10["value"], pm10["uncertainty"]) == (True, pytest.approx(21, abs=0.1), None)


async def test_a_finished_mean_is_stored_once_at_its_own_hour(tmp_path):
    keys = {"poll_interval": "5min", "pm10": {"slope": 1.05, "uncertainty_percent": 20}}
    async with hut(tmp_path, {"pm": "bam-1020"}, keys) as one:
        async with one.running():
            await one.clock.advance(HOUR + 20 * MINUTE)
        one.model.set_condition(Condition.NO_FLOW)
        async with one.running():
            await one.clock.advance(HOUR)
    hours = {value["start"]: value for value in one.values("hour", "pm10", "pm")}
    sound, spoilt = hours[iso(T0)], hours[iso(T0 + HOUR)]
    assert (sound["value"], sound["uncertainty"], sound["valid"]) == (
        pytest.approx(20),
        pytest.approx(4),
        True,
    )
    assert (spoilt["valid"], "analyser_fault" in spoilt["flags"]) == (False, True)
    with operations(one.path) as ops:
        assert ops.store.samples.read("pm", T0, T0 + 3 * HOUR, ()).t_ms.tolist() == [
            T0 * 1000,
            (T0 + HOUR) * 1000,
        ]
        told = explain.explain(ops, None, "pm10", "hour", T0)["arithmetic"][0]
    assert "(21.0000 - 0.0000) / 1.0500000 = 20.0000 ug/m3" in told


@pytest.mark.parametrize("offset", ["+01:00", "-01:00"])
async def test_a_mean_stamped_with_another_hour_is_an_alarm_and_no_value(tmp_path, offset):
    async with hut(tmp_path, {"pm": "bam-1020"}, {"poll_interval": "5min", "utc_offset": offset}) as one:
        await one.clock.advance(MINUTE)
        async with one.running() as station:
            await one.clock.advance(2 * HOUR + 10 * MINUTE)
            assert "utc_offset" in station.alarms.standing["pm", "analyser_fault"].text
    assert {value["valid"] for value in one.values("hour", "pm10", "pm")} == {False}


@pytest.mark.parametrize(("ahead_s", "hours"), [(HOUR, []), (9 * MINUTE, [T0])])
async def test_a_mean_from_ahead_that_was_not_seen_to_appear_must_outlast_its_hour(tmp_path, ahead_s, hours):
    async with hut(tmp_path, {"pm": "bam-1020"}, {"poll_interval": "5min"}) as one:
        await one.clock.advance(52 * MINUTE)
        one.model.now = lambda: one.clock.now() + ahead_s
        async with one.running():
            await one.clock.advance(30 * MINUTE)
    assert [value["start"] for value in one.values("hour", "pm10", "pm") if value["valid"]] == [
        *map(iso, hours)
    ]


def test_co_is_in_ppm_in_the_logbook_and_in_reports(tmp_path, cli):
    path = write_config(tmp_path, {"id": "co1", "measures": "co"})
    (air := tmp_path / "air.csv").write_text("time,co\n2026-01-02T00:00Z,0.4\n2026-01-02T01:00Z,0.5\n")
    assert cli("import", air, "--unit", "ppm", "--stamp", "start", "-c", path).status == 0
    for line, told in (
        ("cylinder --certificate A --gas 40", "gas: 40 ppm"),
        ("zero-span --zero 0.1 --span 41", "0.100 and 41.000 ppm"),
        ("zero-span --zero 0.3 --span 41", "+0.200 ppm"),
        ("lack-of-fit --worst 2 --at-zero 0.7", "%; +0.7000 ppm at zero"),
        ("check-gases-test --zero 1.2", "zero 1.2 ppm; the zero gas reads 1.2 ppm (limit 0.99)"),
    ):
        made = cli("record", *line.split(), "--at", "2026-01-02T12:00Z", "--json", "-c", path).json
        assert told in made["text"]
    assert "ppb" not in cli("log", "-c", path).out
    (figure,) = cli("report", "--event", made["id"], "--json", "-c", path).json["figures"]
    assert (figure["value"], figure["unit"], figure["action"]) == (1.2, "µmol/mol", "0.99 µmol/mol or more")
    page = cli("report", "--month", "2026-01", "-o", "-", "-c", path).out
    assert re.search(r"Zero drift.{,400}µmol/mol.*?co dots", page, re.DOTALL)


def test_an_import_of_particle_means_says_how_to_apply_the_equivalence(tmp_path, cli):
    path = write_config(tmp_path, {"id": "pm1", "measures": "pm", "pm10": {"slope": 1.25, "offset": 2}})
    (air := tmp_path / "air.csv").write_text("time,pm10\n2026-01-02T00:00Z,27\n2026-01-02T01:00Z,52\n")
    (warning,) = cli("import", air, "--unit", "ug/m3", "--stamp", "start", "--json", "-c", path).json[
        "warnings"
    ]
    command = warning.partition(": station ")[2].partition(",")[0].split()
    assert cli(*command, "--from", "2026-01-02", "--to", "2026-01-03", "-c", path).status == 0
    assert [value["value"] for value in stored(path, "hour", "pm10", "pm1")] == pytest.approx([20, 40])


async def test_the_doctor_says_that_bayern_hessen_names_no_gas(tmp_path, cli):
    async with hut(tmp_path, {"o3": "bayern-hessen"}) as one:
        told = await asyncio.to_thread(cli, "doctor", "-c", one.path)
    assert "cannot see which gas it measures" in told.out


def test_co_is_entered_in_ppm(tmp_path, cli):
    path = write_config(tmp_path, {"id": "co1", "measures": "co"}, {"id": "pm1", "measures": "pm"})

    def record(line, analyser="co1"):
        return cli("record", *line.split(), "--analyser", analyser, "--json", "-c", path)

    made = record("calibration --at 2026-01-01 --gas 40 --zero 0.1 --span 41.1").json
    assert (made["gas"], made["found"]) == (40_000, {"zero": {"co": 100}, "span": {"co": 41_100}})
    assert record("zero-span --at 2026-01-02 --zero 0.1 --span 41").json["verdict"] == "pass"
    assert "zero moved by +0.600 ppm" in record("zero-span --zero 0.7 --span 41.6").json["findings"][0]
    fit = record("lack-of-fit --point 0:0 --point 10:10 --point 30:30 --point 50:50").json
    assert (fit["verdict"], fit["residuals"]["co"][-1]["level"]) == ("pass", 50_000)
    assert record("cylinder --certificate A --gas 40").json["ppb"] == 40_000
    for line, analyser, cure in (
        ("calibration --gas 40000 --zero 100 --span 41100", "co1", "ppm"),
        (
            "calibration --gas 40 --no-zero 0 --no-span 4 --nox-zero 0 --nox-span 4",
            "co1",
            "--zero and --span",
        ),
        ("converter --efficiency 98", "co1", "has no converter check"),
        ("calibration --gas 40 --zero 0 --span 40", "pm1", "has no calibration check"),
    ):
        refused = record(line, analyser)
        assert (refused.status, cure in refused.err + refused.out) == (2, True), line


async def test_reprocess_and_a_dry_run_speak_in_the_gases_own_unit(tmp_path, cli):
    async with hut(tmp_path, {"co": "teledyne-modbus"}, {"poll_interval": "1min"}) as one, one.running():
        await one.clock.advance(HOUR + MINUTE)
    span = ("--from", iso(T0), "--to", iso(T0 + HOUR), "--reason", "why", "-c", one.path)
    (effect,) = cli("correct", *span, "--offset", 0.1, "--dry-run", "--json").json["effects"][0]["pollutants"]
    assert effect["mean"] == pytest.approx({"before": 0.4 * 1.16, "after": 0.5 * 1.16})
    one.path.write_text(one.path.read_text().replace('"id" = "co"', '"id" = "co", "uncertainty" = "en14211"'))
    assert "mg/m3" in cli("reprocess", "--from", iso(T0), "--to", iso(T0 + HOUR), "-c", one.path).out
