import asyncio
import contextlib
import re
from dataclasses import dataclass

import aiohttp
import pytest
import pytest_asyncio
from playwright.async_api import async_playwright, expect

from station.daemon.context import Pace
from tests.support.checking import QUICK
from tests.support.rig import rig, write_config
from tests.support.servers import need

expect.set_options(timeout=30_000)
CLIPPED = "all => all.filter(one => one.scrollWidth > one.clientWidth).map(one => one.innerText)"


@dataclass
class Site:
    """A running station with its page, in air of 10 ppb NO and 20 ppb NO2 from 1 March 2026, 10:00 UTC."""

    rig: object
    station: object
    client: aiohttp.ClientSession
    url: str
    password = "correct horse"

    async def ask(self, method, path, **options):
        async with self.client.request(method, self.url + path, **options) as response:
            await response.read()
        return response

    async def get(self, path, **query):
        response = await self.ask("GET", path, params=query)
        assert response.status == 200, await response.text()
        return await response.json()

    async def act(self, action, headers=None, **body):
        headers = {"Authorization": f"Bearer {self.password}"} if headers is None else headers
        return await self.ask(
            "POST", f"/api/actions/{action}", json={"by": "tester", **body}, headers=headers
        )

    async def notes(self):
        return [(one["by"], one["reason"]) for one in await self.get("/api/logbook", kind="note")]

    @contextlib.asynccontextmanager
    async def socket(self, first=b""):
        host, _, port = self.url.removeprefix("http://").partition(":")
        reader, writer = await asyncio.open_connection(host, port)
        writer.write(first)
        try:
            yield reader
        finally:
            writer.transport.abort()


@pytest.fixture
def site(tmp_path):
    @contextlib.asynccontextmanager
    async def opened(seconds=0, web=None, analyser=None, polled=True, unpolled=(), **tables):
        web = {"listen": "127.0.0.1:0", **({"password": Site.password} if web is None else web)}
        keys = {**QUICK, "poll_interval": 20, "stuck_after": "1d", **(analyser or {})}
        if "measures" in keys:
            del keys["converter"]
        async with rig(tmp_path, keys, web=web, **tables) as hut, aiohttp.ClientSession() as client:
            if not polled:
                write_config(tmp_path, *unpolled, web=web, **tables)
            async with hut.running(pace=Pace(flush_s=300)) as station:
                await hut.clock.advance(seconds)
                yield Site(hut, station, client, station.url)

    return opened


@pytest_asyncio.fixture(scope="module", loop_scope="module")
async def browser():
    program = need("chromium")
    async with (
        async_playwright() as playwright,
        await playwright.chromium.launch(executable_path=program) as one,
    ):
        yield one


class Visitor:
    def __init__(self, page, web):
        self.page, self.web, self.dialog = page, web, page.get_by_role("dialog")

    def button(self, name):
        return self.page.get_by_role("button", name=name, exact=True)

    async def sees(self, *texts, within="main"):
        for text in texts:
            await expect(self.page.locator(within)).to_contain_text(text)

    async def waits(self, seconds):
        """That long on the station's clock, and until the page next asks on the browser's."""
        await self.web.rig.clock.advance(seconds)
        await self.page.clock.fast_forward(2000)

    async def fills(self, verb, **fields):
        for name, text in fields.items():
            await self.dialog.locator(f"[name={name}]").fill(text)
        await self.dialog.get_by_role("button", name=verb, exact=True).click()

    async def finds_it_tidy(self):
        """Nothing sticks out of the window or of its card, and nothing is worded for a shell."""
        width = self.page.viewport_size["width"]
        assert await self.page.evaluate("document.documentElement.scrollWidth") == width
        assert await self.page.locator(".card, dialog").evaluate_all(CLIPPED) == []
        assert not re.search(
            r"`|station (run|log|retract|explain)|\s--\w", await self.page.inner_text("body")
        )

    async def logs_in(self, name="day shift"):
        await self.button("Log in").click()
        await self.fills("Log in", name=name, password=self.web.password)
        await expect(self.dialog).to_have_count(0)


@pytest.fixture
def visit(browser, site):
    """Every visit ends by seeing that no script failed and that no request left the station."""

    @contextlib.asynccontextmanager
    async def opened(screen, seconds=30, **options):
        errors, addresses = [], []
        async with (
            site(seconds, **options) as web,
            await browser.new_context(timezone_id="Asia/Tokyo") as context,
        ):
            page = await context.new_page()
            page.on("pageerror", lambda error: errors.append(error.stack))
            page.on("console", lambda line: "Failed to load" in line.text or errors.append(line.text))
            page.on("request", lambda request: addresses.append(request.url))
            await page.clock.install()
            await page.goto(f"{web.url}/#{screen}")
            yield Visitor(page, web)
        assert errors == []
        assert addresses and [one for one in addresses if not one.startswith(f"{web.url}/")] == []

    return opened
