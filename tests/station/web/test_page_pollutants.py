"""The page for analysers other than NOx, in Chromium."""

import re

import pandas as pd
import pytest
from playwright.async_api import expect

from simulators import ConstantAir
from station.metrology import events as ev
from tests.support.importing import Hut, analysers

pytestmark = pytest.mark.asyncio(loop_scope="module")
KINDS = ("o3", "so2", "co", "pm")


async def test_co_is_shown_in_milligrams_and_worked_on_in_ppm(visit):
    """2 ppm of CO is 2.32 mg/m3."""
    async with visit("now", 1000, analyser={"measures": "co"}, air=ConstantAir(2000, 0)) as user:
        page = user.page

        async def opens(screen, *texts):
            await page.locator("nav").get_by_role("link", name=screen).click()
            await user.sees(*texts)
            await expect(page.locator("main")).not_to_contain_text(re.compile("NO|[Cc]onverter|ppb|µg"))

        await opens("Now", "CO 2.32 mg/m³", "Not calibrated")
        metrics = await (await user.web.ask("GET", "/metrics")).text()
        assert re.search(r'reading_ugm3\{.*pollutant="co"\} 2320(\.0+)?\n', metrics)
        await opens("Data")
        await user.button("Hour").click()
        await user.sees("their mean 2.32, highest 2.32 mg/m³")
        await opens("Review", "Raw readings, ppm", "CO, mg/m³")
        await opens("Work", "CO2.000 ppm", "Lack of fit")
        await user.logs_in()
        for span in ("40", "40.8"):
            await user.button("Enter: Calibration").click()
            await user.fills("Record", gas="40", zero="0" if span == "40" else "0.2", span=span)
            await expect(user.dialog).to_have_count(0)
            await user.waits(20)
        assert ev.of_kind(user.web.station.events, ev.Calibration)[-1].fact.gas == 40_000

        await user.button("Start: Calibration").click()
        await user.dialog.get_by_label("Gas from").select_option("manual")
        await user.dialog.get_by_label("Span gas, ppm CO").fill("45")
        await user.fills("Start")
        await user.sees("Stop the check")
        assert ev.of_kind(user.web.station.events, ev.CheckStarted)[-1].fact.gas_ppb == 45_000

        await opens("Quality", "+0.5 ppm", "CO at 8.62 ppm")
        for title, text in (("Zero drift", "CO +0.20 ppm"), ("Span drift", "CO +1.50 %")):
            chart = page.get_by_role("application", name=title)
            await chart.press("End")
            await expect(chart.locator(".tip")).to_contain_text(text)


async def test_each_pollutant_of_a_real_month_is_reviewed_in_its_own_unit(visit, shared, tmp_path, cli):
    path = shared / "data/aurn_marylebone_2022_all_pollutants.csv"
    march = pd.read_csv(path, index_col="date", parse_dates=True).loc["2022-03"].iloc[:, 3:]
    march.to_csv(tmp_path / "log.csv")
    options = "--unit", "ug/m3", "--stamp", "start", "--timezone", "UTC"
    assert Hut(tmp_path, cli, analysers(*KINDS))("import", tmp_path / "log.csv", *options).status == 0
    unpolled = [{"id": kind, "measures": kind} for kind in KINDS]
    async with visit("review?month=2022-03", polled=False, unpolled=unpolled) as user:
        page, span = user.page, "start=2022-03-21T00:00:00Z&end=2022-03-27T00:00:00Z"
        await user.sees("O₃, µg/m³", "SO₂ of so2", "CO of co, mg/m³", "PM10 of pm", within=".evidence")
        await user.logs_in()
        for kind, name, digits in (("co", "CO mean, mg/m³", 2), ("pm", "PM10 mean, µg/m³", 1)):
            hours = march["pm10" if kind == "pm" else kind]
            kept = hours.drop(hours.loc["2022-03-21":"2022-03-26"].index)
            await page.goto(f"{user.web.url}/#review?month=2022-03&analyser={kind}&{span}")
            await user.sees(f"{name.split()[0]} capture{100 * hours.count() // 744} %")
            await user.button("Invalidate").click()
            await user.sees(f"{name}{hours.mean():.{digits}f} → {kept.mean():.{digits}f}", within=".effect")
            await page.keyboard.press("Escape")

        await user.sees("no uncertainty", within=".values")
        await user.button("PM2.5").click()
        await user.sees("PM2.5 capture")
        await user.button("Correct").click()
        await user.fills("Correct", factor="2", reason="the inlet was blocked")
        await user.sees("the inlet was blocked", within=".side")
        assert ev.of_kind(user.web.station.events, ev.Correction)[0].fact.channel == "pm25"
        await page.get_by_role("link", name="Work").click()
        await user.sees("Repair")
        await expect(page.locator("main")).not_to_contain_text(re.compile("cylinder|Calibration"))

        await page.goto(f"{user.web.url}/#data?analyser=o3&length=864000&to=2022-03-20T00:00:00Z")
        await user.button("8 h max").click()
        highest = march.o3.rolling(8, min_periods=6).mean().loc["2022-03-10":"2022-03-19"].max()
        await user.sees(f"highest {highest:.1f} µg/m³", "8-hour target 120")
        for key in ("End", "Enter"):
            await page.locator(".chart").press(key)
        last = march.o3.rolling(8, min_periods=6).mean().loc["2022-03-19"].max()
        await user.sees("Highest 8 hours of the day", "19 Mar 2022", f"{last:.1f} ± ", within="dialog")
        assert (
            await user.web.ask("GET", "/api/series?analyser=pm&period=day-8h&from=2026-01-01")
        ).status == 400
