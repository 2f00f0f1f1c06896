"""The record of one result, whether the station ran the check or a person entered it."""

import asyncio

import pandas as pd
import pytest
from pytest import approx

from simulators import AnalyserSettings
from station.reports.check import check_report
from station.reports.page import page
from tests.support.checking import hut as simulated_hut
from tests.support.rig import operations


def figures(report):
    return {one["name"]: one["value"] for one in report["figures"]}


async def test_checks_that_the_station_ran(tmp_path):
    settings = AnalyserSettings.ideal(gain=0.96, offset_ppb=1.5, converter_efficiency=0.97, noise_ppb=0.1)
    async with (
        simulated_hut(tmp_path, settings=settings, source="t700-rest") as hut,
        hut.running() as station,
    ):
        await hut.clock.advance(30)
        results = [await hut.check(station, check) for check in ("calibration", "converter", "lack-of-fit")]
        await station.act("check", {"analyser": "nox1", "check": "zero-span"})
        await hut.clock.advance(40)
        stopping = asyncio.ensure_future(station.act("abort", {"analyser": "nox1"}))
        results.append(await hut.result(station))
        await stopping
    with operations(hut.path) as ops:
        calibration, converter, fit, stopped = (check_report(ops, event.id) for event in results)
        assert check_report(ops, results[0].fact.started)["event"] == calibration["event"]

    for response in calibration["responses"]:
        assert (response["zero"], response["slope"]) == (approx(1.5, abs=0.2), approx(0.96, abs=0.001))
    zero = calibration["steps"][0]
    worse = max(pd.Series(zero[channel]["measurements"]).std() for channel in ("no", "nox"))
    assert figures(calibration)["Detection limit"] == approx(3.3 * worse / 0.96, rel=0.01)
    assert calibration["applied"] and page(calibration).count('class="band"') == 2
    assert figures(converter)["Efficiency"] == approx(97, abs=0.3)
    assert "Residual against the gas" in page(fit) and "Efficiency at level 2" in page(converter)
    assert (stopped["verdict"], stopped["figures"]) == ("none", [])
    assert "No verdict" in page(stopped) and "state good" not in page(stopped)


def test_an_entered_calibration_with_its_gas_and_its_fate(office):
    hut = office()
    hut.enter("cylinder --at 2021-01-01 --certificate C-1 --gas 400 --expires 2022-03-01")
    hut.calibrate("2022-01-01")
    left = "--left-no-zero 0 --left-no-span 400 --left-nox-zero 0 --left-nox-span 400"
    number = hut.calibrate("2022-04-01", 2, 378, *left.split())
    hut.enter("cylinder --at 2022-05-01 --certificate C-2 --gas 410")
    report = hut.report("--event", number)
    assert [one["slope"] for one in report["responses"]] == [0.94, 0.94, 1, 1]
    assert list(figures(report).values()) == [2, 6]
    assert (report["verdict"], report["applied"], len(report["gases"])) == ("fail", True, 1)
    assert "C-1" in report["gases"][0] and "had expired" in report["cautions"][1]

    hut("retract", number)
    assert hut.report("--event", number)["applied"] is False
    assert ">Retracted<" in hut.page("--event", number)


@pytest.mark.parametrize(
    ("entry", "word", "text"),
    [
        ("zero-span --no-zero 0.5 --no-span 401 --nox-zero 0 --nox-span 400", "Passed", "is a baseline"),
        ("converter --efficiency 94.5", "Failed", "under 95 %"),
        ("converter --efficiency 104", "No verdict", "not believable"),
        ("lack-of-fit --worst 1.25 --at-zero -0.5", "Passed", "−0.50"),
        ("check-gases-test --zero 0.2 --span-change 1", "Passed", "3.3 nmol/mol or more"),
        ("filter-test --response 97", "Failed", "97 % or less"),
        ("manifold-test --loss 1 --pressure-effect 0.5", "Passed", "1 % or more"),
    ],
)
def test_every_kind_of_entry(office, entry, word, text):
    hut = office()
    html = hut.page("--event", hut.enter(entry))
    assert f">{word}<" in html and text in html


def test_a_record_names_the_analyser_of_its_time(office):
    hut = office(analyser='about = { model = "New", serial = "3", type_approval = "of the new one" }')
    numbers = [hut.calibrate("2022-01-01")]
    hut.enter("swap --at 2022-02-01 --model Loan --serial 2")
    numbers.append(hut.calibrate("2022-02-02"))
    hut.enter("swap --at 2022-03-01")
    numbers.append(hut.calibrate("2022-03-02"))
    named = [list(hut.report("--event", number)["analyser"].values())[1:] for number in numbers]
    assert named == [["", "", ""], ["Loan", "2", ""], ["New", "3", "of the new one"]]


def test_a_verdict_that_changed_names_the_first(office):
    hut, check = office(), "zero-span --at 2022-03-0{} --no-zero 0 --no-span {} --nox-zero 0 --nox-span {}"
    baseline, failed = (hut.enter(check.format(day, span, span)) for day, span in ((1, 440), (2, 400)))
    hut("retract", baseline)
    report = hut.report("--event", failed)
    assert (report["verdict"], report["cautions"][0][-20:]) == ("pass", "first verdict: fail.")
