import asyncio
import contextlib
from dataclasses import dataclass

import aiohttp
import pytest

from station.daemon.context import Pace
from tests.support.checking import QUICK
from tests.support.rig import rig, write_config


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
    async def opened(seconds=0, web=None, analyser=None, polled=True, **tables):
        web = {"listen": "127.0.0.1:0", **({"password": Site.password} if web is None else web)}
        keys = {**QUICK, "poll_interval": 20, "stuck_after": "1d", **(analyser or {})}
        async with rig(tmp_path, keys, web=web, **tables) as hut, aiohttp.ClientSession() as client:
            if not polled:
                write_config(tmp_path, web=web, **tables)
            async with hut.running(pace=Pace(flush_s=300)) as station:
                await hut.clock.advance(seconds)
                yield Site(hut, station, client, station.url)

    return opened
