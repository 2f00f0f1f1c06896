"""The page in Chromium, against the whole daemon and a simulated analyser."""

import dataclasses
import re

import pandas as pd
import pytest
from playwright.async_api import expect

from simulators import Condition
from station.metrology import events as ev
from tests.support.importing import Hut
from tests.support.rig import T0, until

pytestmark = pytest.mark.asyncio(loop_scope="module")


async def test_now_follows_the_station_and_stale_data_look_stale(visit):
    async with visit("now", 3700, station={"utc_offset": "+01:00"}) as user:
        page, web = user.page, user.web
        await user.sees("Needs attention", "nox1: Not calibrated", "Filter change")
        await user.sees("38.2 µg/m³", "Hour to 12:00", "38.2 ± ", within=".tile.no2")
        await user.logs_in()
        await user.button("Enter a result: Calibration, nox1").click()
        await user.fills("Record", gas="400", no_zero="0", no_span="400", nox_zero="0", nox_span="400")
        await user.sees("All is well", "Measuring")

        web.rig.model.set_condition(Condition.NO_FLOW)
        await user.waits(20)
        await user.sees("Something is wrong", "Analyser fault", "NO₂ left out")
        web.rig.model.set_condition(Condition.NO_FLOW, on=False)
        web.rig.server.vanish()
        await user.waits(600)
        await user.sees("No fresh readings", "Stale: the last reading is from 1 Mar 12:02")
        reading = page.locator(".tile.no2 .reading span")
        await expect(reading).to_have_css("text-decoration-line", "line-through")
        web.rig.server.come_back()
        await user.waits(600)
        await user.sees("All is well")
        await expect(reading).to_have_css("text-decoration-line", "none")

        await web.station.on_stop[-1]()  # the page's server
        await page.clock.fast_forward(10_000)
        await user.sees("The station is not answering", within="#offline")
        await user.sees("State not known")
        await expect(reading).to_have_css("text-decoration-line", "line-through")


async def test_a_check_is_started_watched_and_stopped(visit):
    async with visit("work") as user:
        model = user.web.rig.model
        await user.button("Start: Zero and span").click()
        await user.fills("Log in", name="day shift", password="wrong")
        await user.sees("not the technician's password", within="dialog")
        await user.fills("Log in", password=user.web.password)
        await user.fills("Start")
        await user.sees("started 10:00 by day shift")
        await user.waits(180)
        await user.sees("Span", within="[aria-current=step]")
        await user.sees(f"NO{model.read().no:.1f} ppb", within=".facts")
        await user.waits(300)
        await user.sees("No check is running", "Last result", "Zero and span check passed")

        await user.button("Start: Zero and span").click()
        await user.fills("Start")
        await user.sees("Stop the check")
        await user.waits(20)
        assert model.valve == "zero"
        await user.button("Stop the check").click()
        await user.sees("The check is stopping", within="#toast")
        await user.waits(200)
        assert model.valve == "sample"
        await user.sees("No verdict", "stopped by day shift")


async def test_a_manual_gas_step_waits_to_be_confirmed(visit):
    async with visit("work") as user:
        live = user.web.station.analysers["nox1"]
        await user.logs_in()
        await user.button("Start: Calibration").click()
        await user.dialog.get_by_label("Gas from").select_option("manual")
        await user.fills("Start", gas_ppb="321")
        await user.sees("Stop the check")
        await user.waits(300)
        await user.sees(re.compile("zero", re.IGNORECASE), within=".prompt")
        await user.button("Confirm").click()
        await until(lambda: not live.check["prompt"])
        await user.waits(300)
        await user.sees("321", within=".prompt")
        assert live.check["step"] == "span"


async def test_upkeep_reaches_the_logbook_and_notes_stay_text(visit):
    name, note = "<b>night</b> shift", "<img src=x onerror=\"document.title='run'\"> & </td>"
    async with visit("work") as user:
        await user.logs_in(name)
        await user.button("Enter maintenance").click()
        await user.fills("Enter maintenance", reason="pump")
        await user.sees("since 1 Mar 10:00")
        await user.waits(60)
        assert "maintenance" in (await user.web.get("/api/status"))["analysers"][0]["live"]["flags"]
        await user.button("Record a filter or line change").click()
        await user.fills("Record")
        await user.button("Leave maintenance").click()
        await user.fills("Leave maintenance")
        await user.button("Add a note").click()
        await user.fills("Add note", text=note)
        await user.sees(note, name, "Maintenance ended", "Sample filter changed", "(pump)", within=".logbook")
        assert await user.page.locator("main img, .logbook b, #who b").count() == 0
        assert await user.web.notes() == [(name, note)]


async def test_data_are_explained_invalidated_and_downloaded(visit):
    async with visit("data?length=3600&step=quarter", 3610, station={"utc_offset": "+01:00"}) as user:
        page, chart = user.page, user.page.locator(".chart").first
        await page.goto(f"{page.url}&to=2026-03-01T11:00:00Z")
        await user.sees("1 Mar 2026 11:00–12:00", "4 valid values · their mean 38.2", "hourly limit 200")
        await expect(chart).to_contain_text("↑ hourly limit 200")  # far above, so the axis ends sooner
        assert await chart.locator(".band").count() == 1 and await chart.locator(".rule").count() == 0
        await user.logs_in()
        await chart.click(position={"x": 0.4 * (await chart.bounding_box())["width"], "y": 100})
        await user.sees("11:15–11:30", "45 of 45", "20.0000 ppb x 1.912 = 38.240", within="dialog")
        await user.fills("Invalidate …")
        await user.fills("Invalidate", reason="a van idled")
        await user.sees("That time is invalidated", within="#toast")
        (entry,) = ev.of_kind(user.web.station.events, ev.Invalidation)
        assert (entry.fact.start, entry.fact.end, entry.by) == (T0 + 900, T0 + 1800, "day shift")
        await user.waits(0)
        await user.sees("3 valid values")
        await expect(chart).to_contain_text("invalidated")
        assert (await chart.locator(".trace").get_attribute("d")).count("M") == 2  # the gap is a gap

        async with page.expect_download() as download:
            await page.get_by_role("link", name="CSV").click()
        table = pd.read_csv(await (await download.value).path()).query("pollutant == 'no2'")
        assert list(table.valid) == [True, False, True, True]
        assert list(table.value[table.valid]) == pytest.approx([38.24] * 3)

        await chart.focus()
        for key in ("Home", "ArrowRight", "ArrowRight", "Enter"):
            await page.keyboard.press(key)
        await user.sees("11:30–11:45", "Shares of the uncertainty", within="dialog")
        await page.keyboard.press("Escape")
        await expect(chart).to_be_focused()

        await page.get_by_role("link", name="Quality").click()
        await user.button(f"Retract entry {entry.id}").click()
        await user.fills("Retract", reason="it was another day")
        await user.sees("Retracted by entry", within=".logbook")
        await user.waits(0)
        await page.go_back()
        await user.sees("4 valid values")


async def test_quality_charts_the_checks_and_every_screen_fits_a_phone(visit):
    async with visit("quality", web={}) as user:
        page, station, model = user.page, user.web.station, user.web.rig.model
        await user.sees("No zero and span check", "No converter test yet", "No lack-of-fit test yet")
        for gain in (1, 1.02, 0.93):
            model.settings = dataclasses.replace(model.settings, gain=gain)
            await station.act("check", {"check": "zero-span"})
            await user.web.rig.clock.advance(600)
        residuals = tuple(
            ev.Residual(level=c, reading=c + r, residual=r) for c, r in ((0, 1), (200, -3), (400, 2))
        )
        fit = ev.LackOfFit(
            verdict="pass", worst_percent=1.5, at_zero=1, residuals={"no": residuals, "nox": residuals}
        )
        station.record_later("nox1", fit)
        station.record_later("nox1", ev.Converter(verdict="pass", efficiency_percent=98.5))
        await user.waits(0)
        await user.sees("98.5 %", "at zero +1.00 ppb", "Uncertainty budget", "Combined")
        for title, keys, text in (
            ("Span drift", ("Home", "ArrowRight"), "NO +2.00 %"),
            ("Span drift", ("End",), "NO −7.00 %"),
            ("Lack of fit", ("Home",), "NO −1.50 %"),
        ):
            chart = page.get_by_role("application", name=title)
            for key in keys:
                await chart.press(key)
            await expect(chart.locator(".tip")).to_contain_text(text)
        assert await page.get_by_role("application", name="Span drift").locator(".cross").count() == 2

        await page.set_viewport_size({"width": 340, "height": 700})
        for screen, text in (
            ("Now", "Outputs"),
            ("Data", "In all"),
            ("Review", "Sample flow"),
            ("Quality", "Combined"),
            ("Work", "read-only"),
        ):
            await page.locator("nav").get_by_role("link", name=screen).press("Enter")
            await user.sees(text)
            await user.finds_it_tidy()
        await user.button("Enter maintenance").click()
        await user.sees("it has no password yet", within="dialog")


async def test_an_analyser_that_only_takes_imports_is_browsed_and_its_calibration_accepted(
    visit, tmp_path, cli
):
    Hut(tmp_path, cli).take("2026-02-23", 6 * 24, "1h", no=10, nox=30)
    async with visit("now", polled=False) as user:
        page = user.page
        await user.sees("Nothing is polled", "Imports only", "Old hour, 28 Feb 2026 23:00")
        await user.button("Switch between light and dark").click()
        await expect(page.locator("html")).to_have_css("color-scheme", "dark")

        await page.get_by_role("link", name="Data").click()
        await user.sees("144 valid values")
        box = await page.locator(".chart").first.bounding_box()
        await page.mouse.move(box["x"] + 500, box["y"] + 100)
        await page.mouse.down()
        await page.mouse.move(box["x"] + 600, box["y"] + 100)
        await page.mouse.up()
        await expect(user.button("15 min")).to_have_attribute("aria-pressed", "true")
        await expect(user.dialog).to_have_count(0)
        await user.button("Year").click()
        await user.sees("3 valid values")
        await user.button("Latest").click()
        await user.sees("6 valid values", "annual limit 40")

        found = ev.Response(zero=ev.Pair(no=0, nox=0), span=ev.Pair(no=440, nox=440))
        user.web.station.record_later("nox1", ev.Calibration(verdict="fail", gas=400, found=found, started=1))
        await user.waits(0)
        await page.get_by_role("link", name="Work").click()
        await user.logs_in()
        await page.get_by_role("button", name="Accept entry").click()
        await user.fills("Accept", reason="the gas was right")
        await user.sees("accepted (the gas was right)", within=".logbook")
        await page.get_by_label("Kind of entry").select_option("Checks")
        await expect(page.locator(".logbook tbody tr")).to_have_count(1)
        await page.get_by_label("Kind of entry").select_option("Decisions")
        await user.sees("Imported 144 rows", within=".logbook")
        await page.get_by_label("Kind of entry").select_option("Work and notes")
        await expect(page.locator(".logbook")).not_to_contain_text("Imported 144 rows")
