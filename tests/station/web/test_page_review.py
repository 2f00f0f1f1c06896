"""A month's review and the rest of a visit, in Chromium."""

import re
from pathlib import Path

import pandas as pd
import pytest
from playwright.async_api import expect

import station
from station.metrology import events as ev
from tests.station.web.test_users import USERS
from tests.support.importing import Hut, seconds
from tests.support.rig import T0

pytestmark = pytest.mark.asyncio(loop_scope="module")
ROOT = Path(station.__file__).parents[1]
FLAT, SPIKE = slice("2022-09-06 04:00", "2022-09-06 17:00"), "2022-09-14 03:00"
LOW = slice("2022-09-28 00:00", "2022-09-28 11:00")


class Counted:
    """A step is one click, one drag, one key, or the text of one field."""

    def __init__(self, user):
        self.user, self.page, self.steps = user, user.page, 0

    async def clicks(self, name, role="button"):
        self.steps += 1
        await self.page.get_by_role(role, name=name).last.click()

    async def presses(self, key):
        self.steps += 1
        await self.page.keyboard.press(key)

    async def types(self, **fields):
        for name, text in fields.items():
            self.steps += 1
            await self.user.dialog.locator(f"[name={name}]").fill(text)

    async def sends(self):
        await expect(self.user.dialog.locator(".primary")).to_be_enabled()
        await self.presses("Enter")
        await expect(self.user.dialog).to_have_count(0)
        await self.user.waits(0)

    async def drags(self, start, end):
        """Across the first chart, between two shares of its time axis."""
        self.steps += 1
        axis = self.page.locator(".evidence .chart").first.locator("line.axis").first
        await axis.evaluate("one => one.scrollIntoView({block: 'end'})")
        box, mouse = await axis.bounding_box(), self.page.mouse
        await mouse.move(box["x"] + start * box["width"], box["y"] - 60)
        await mouse.down()
        await mouse.move(box["x"] + end * box["width"], box["y"] - 60)
        await mouse.up()

    async def downloads(self):
        async with self.page.expect_download() as download:
            await self.clicks("Download")
        await expect(self.user.dialog).to_have_count(0)
        return await (await download.value).path()


@pytest.fixture
def autumn(shared, tmp_path, cli):
    """Marylebone Road, where September gets a flat line and a spike. It has one spike of its own."""
    table = pd.read_csv(shared / "data/aurn_marylebone_hourly_2022.csv", index_col="date", parse_dates=True)
    table = table.loc["2022-07":"2022-11"].copy()
    table.loc[FLAT] = table.loc[FLAT].iloc[0].to_numpy()
    table.loc[SPIKE, ["no2", "nox"]] += 400
    table.to_csv(tmp_path / "log.csv")
    options = "--unit", "ug/m3", "--stamp", "start", "--timezone", "UTC"
    assert Hut(tmp_path, cli)("import", tmp_path / "log.csv", *options).status == 0
    return table.no2.loc["2022-09"]


async def test_a_month_is_validated_in_the_steps_that_the_manual_says(visit, autumn):
    async with visit("now", polled=False, web={"users": USERS}) as user:
        one, page = Counted(user), user.page
        await one.clicks("Log in")
        await one.types(name="the validator", password="rotadilav")
        await one.sends()
        await one.clicks("Review", "link")
        await one.clicks("September 2022")
        await user.sees("3 open")

        await one.presses("n")
        await user.sees("Flat line", "6 Sep 2022 04:00–18:00", "14 hours", within=".focus")
        await user.sees("Raw readings of NO and NOx", "NOx, µg/m³", "Checks and logbook", within=".evidence")
        await one.presses("i")
        kept = autumn.drop(autumn.loc[FLAT].index)
        await user.sees(f"{autumn.mean():.1f} → {kept.mean():.1f}", within=".effect")
        await user.sees(f"{autumn.count()} → {kept.count()}", "None of them is signed off", within=".effect")
        await one.types(reason="the logger froze")
        await one.sends()

        await user.sees("Spike", "14 Sep 2022 03:00–04:00", within=".focus")
        await one.presses("i")
        await user.sees(re.compile("Hours of NO₂ over 2001 → 0"), within=".effect")
        await one.types(reason="a power cut")
        await one.sends()

        await user.sees("Spike", "23 Sep 2022 14:00–15:00", within=".focus")
        await one.presses("a")
        await one.types(reason="a bus stood at the inlet")
        await one.sends()
        await user.sees("none is open")

        await one.clicks("28 Sep 2022")
        await user.sees("1–12 of 24")
        await one.drags(0.3 / 24, 11.6 / 24)
        await user.sees("28 Sep 2022 00:00–12:00 · 12 hours", within=".focus")
        await one.presses("c")
        await one.types(factor="1.1", reason="the inlet leaked")
        await user.sees("No uncertainty was given", within=".effect")
        await one.sends()

        await one.presses("s")
        await user.sees("This covers 720 hours", "No suspect is open", within=".effect")
        await one.sends()
        await expect(page.get_by_role("button", name="September 2022")).to_have_class(re.compile("good"))
        await one.presses("d")
        report = (await one.downloads()).read_text()
        assert f"takes {one.steps} steps" in (ROOT / "docs/web.md").read_text()

        kept = kept.drop(pd.Timestamp(SPIKE))
        kept.loc[LOW] *= 1.1
        assert "September 2022" in report and f"{kept.mean():.1f}" in report
        await one.presses("d")
        await user.dialog.get_by_label("File").select_option("hour")
        file = pd.read_csv(await one.downloads()).query("pollutant == 'no2' and valid")
        assert list(file.value) == pytest.approx(list(kept.dropna()), abs=0.001)
        (mark,) = await user.web.get("/api/logbook", kind="verified")
        assert (mark["by"], mark["proven"], mark["end"]) == ("The validator", True, "2022-10-01T00:00:00Z")


async def test_what_is_signed_off_is_not_changed_unawares_and_all_can_be_undone(visit, autumn):
    async with visit("review?month=2022-09", polled=False) as user:
        one, page, events = Counted(user), user.page, lambda: len(user.web.station.events)
        await page.set_viewport_size({"width": 340, "height": 700})
        await user.logs_in()
        await one.clicks("Sign off")
        await user.sees("3 suspects are still open", within=".effect")
        await user.dialog.get_by_label("Only as preliminary").check()
        await expect(user.dialog.get_by_label("all the same")).to_have_count(0)
        await one.sends()
        await user.sees("Preliminary", "3 open", within=".side")
        await one.clicks("Sign off")
        await user.dialog.get_by_label("all the same").check()
        await one.sends()
        await user.sees("Verified720 h", "none is open", within=".side")

        await page.get_by_label("Go to a date").fill("2022-09-20")
        await one.clicks("20 Sep 01:00")
        await user.button("20 Sep 03:00").click(modifiers=["Shift"])
        await one.presses("i")
        await one.types(reason="a mistake")
        before = events()
        await one.presses("Enter")
        await user.sees("3 verified hours will no longer be signed off", within=".effect")
        await user.fills("Invalidate")
        await user.finds_it_tidy()
        assert events() == before
        await user.dialog.get_by_label("Remove their sign-off").check()
        await one.sends()
        await user.sees("Partly signed off", "Verified717 h", "a mistake", within=".side")
        cut = ev.of_kind(user.web.station.events, ev.Invalidation)[0].fact
        assert (cut.start, cut.end) == (seconds("2022-09-20 01:00"), seconds("2022-09-20 04:00"))

        await one.presses("u")
        await user.sees("a mistake", f"{autumn.count() - 3} → {autumn.count()}", within="dialog")
        await one.sends()
        await expect(page.locator(".side")).not_to_contain_text("a mistake")
        await expect(page.locator(".values")).not_to_contain_text("invalidated")
        await user.sees("Verified717 h", within=".side")  # a signature does not come back by itself


async def test_a_visit_is_entered_in_forms(visit):
    async with visit("work", 3700, station={"utc_offset": "+01:00"}) as user:
        page = user.page

        def last(kind):
            return ev.of_kind(user.web.station.events, kind)[-1]

        async def enters(button, **fields):
            await user.button(button).click()
            await user.fills("Record", **fields)
            await expect(user.dialog).to_have_count(0)

        await user.logs_in()
        await enters("Enter a result: Manifold test, nox1", loss="1.5", pressure_effect="0.2")
        await enters("Record a swap", serial="S-2", at="2026-03-01T11:00")
        await enters("Record a repair", reason="a new pump", at="2026-03-01T11:05")
        await enters("Record a new cylinder", gas="450", certificate="C-17", expires="2026-03-05")
        assert (last(ev.Swap).at, last(ev.Swap).fact.serial, last(ev.Repair).at) == (T0, "S-2", T0 + 300)
        assert (last(ev.Cylinder).fact.ppb, last(ev.Cylinder).fact.expires) == (450, T0 + 85 * 3600)

        await user.button("Enter: Calibration").click()
        await user.fills("Record", gas="400", no_zero="0,5", at="2026-03-01T11:10")
        await user.sees("“NO on zero gas, ppb”", "with a point", within="dialog .problem")
        await user.fills("Record", no_zero="0")
        await user.sees("“NOx on span gas, ppb”", within="dialog .problem")
        await user.finds_it_tidy()
        await user.fills("Record", no_span="400", nox_zero="0", nox_span="400")
        await expect(user.dialog).to_have_count(0)
        await enters(
            "Enter: Calibration", gas="400", no_zero="1", no_span="409", nox_zero="1", nox_span="409"
        )
        await enters("Enter: Converter test", efficiency="99.1 98.4")
        await enters("Enter: Lack of fit", point="0 0 0\n100:100:100\n200 200 200\n300 300 300\n400 400 400")
        assert last(ev.Converter).fact.levels_percent == (99.1, 98.4)
        assert len(last(ev.LackOfFit).fact.residuals["nox"]) == 5
        assert last(ev.EnteredTest).fact.loss_percent == 1.5

        await page.get_by_role("link", name="Quality").click()
        for title, text in (("Zero drift", "NO +1.00 ppb"), ("Span drift", "NO +2.00 %")):
            chart = page.get_by_role("application", name=title)
            await expect(chart.locator(".hollow")).to_have_count(2)
            await chart.press("End")
            await expect(chart.locator(".tip")).to_contain_text(re.compile(f"Calibration.*{re.escape(text)}"))


async def test_a_station_can_show_nothing_before_a_log_in(visit):
    async with visit("data", 1000, web={"users": USERS, "login_to_read": True}) as user:
        await user.sees("only to people who have logged in")
        await user.button("Log in").click()
        await user.fills("Log in", name="The viewer", password="reweiv")
        await user.button("Day").click()
        await user.sees("1 valid values")
        async with user.page.expect_download() as download:
            await user.page.get_by_role("link", name="CSV").click()
        assert len(pd.read_csv(await (await download.value).path())) == 3
        await user.button("Invalidate …").click()
        await user.sees("This takes a technician", within="dialog")
        await user.page.keyboard.press("Escape")
        await user.page.get_by_role("button", name="Log out").click()
        await user.sees("only to people who have logged in")


async def test_no_command_of_any_message_reaches_the_page(visit):
    sources = "".join(path.read_text() for path in (ROOT / "station").rglob("*.py"))
    commands = sorted(set(re.findall(r"`station [^`\n]+`", sources)))
    cases = [
        "If the clock is right, run `station clock accept`.",
        "See event 4. `station reprocess` applies them.",
        "It is due: `station check converter`.",
        "decide with `station accept 7`, or give --no-zero.",
    ]
    async with visit("now", 0) as user:
        script = "all => import('./static/wording.js').then(({ plain }) => all.map(text => plain(text)))"
        worded = await user.page.evaluate(script, cases + commands)
    assert worded[:4] == [
        "If the clock is right, use the command line on the station's computer.",
        "See entry 4. Reprocessing, on the station's computer, applies them.",
        "It is due. Use the Work screen.",
        "decide with “Accept” in the logbook, or give “no zero”.",
    ]
    assert len(commands) > 30 and [text for text in worded if re.search("`|--|station [a-z]", text)] == []
