"""One HTTP request to each of InfluxDB's two write APIs.

Redirections are not followed: they would turn a write into a read, or take the token elsewhere.
"""

from __future__ import annotations

import asyncio
import contextlib
import functools
import gzip
import ipaddress
import ssl
from collections.abc import AsyncIterator, Awaitable, Callable, Mapping

import aiohttp
from influxdb_client.client.influxdb_client_async import InfluxDBClientAsync
from influxdb_client.rest import ApiException

from station.config.outputs import InfluxConfig

MAX_ANSWER_BYTES = 65_536

Post = Callable[[bytes], Awaitable[tuple[int, bytes]]]  # lines in; the status and the answer's body out
Poster = Callable[
    [InfluxConfig, str | None, ssl.SSLContext | None], contextlib.AbstractAsyncContextManager[Post]
]


def poster(config: InfluxConfig, heard: Callable[[Mapping[str, str]], None] = lambda _: None) -> Poster:
    """`heard` is given the headers of each answer."""

    class Bounded(aiohttp.ClientResponse):
        """influxdb-client would read an answer of any length, and keep its headers to itself."""

        async def read(self) -> bytes:
            heard(self.headers)
            try:
                return await self.content.readexactly(MAX_ANSWER_BYTES)
            except asyncio.IncompleteReadError as whole:
                return whole.partial
            finally:
                self.release()

    return functools.partial(_v1 if config.api == "v1" else _v2, Bounded)


def _imported() -> None:
    """influxdb-client comes with this module."""


def _compresses(config: InfluxConfig) -> bool:
    if config.gzip is not None:
        return config.gzip
    with contextlib.suppress(ValueError):
        return not ipaddress.ip_address(config.host).is_loopback
    return config.host != "localhost"


@contextlib.asynccontextmanager
async def _v1(
    answer: type[aiohttp.ClientResponse],
    config: InfluxConfig,
    login: str | None,
    context: ssl.SSLContext | None,
) -> AsyncIterator[Post]:
    database, _, policy = config.bucket.partition("/")
    query = {"db": database, "precision": "ns"} | ({"rp": policy} if policy else {})
    headers = {"Content-Type": "text/plain; charset=utf-8"} | ({"Authorization": login} if login else {})
    if compress := _compresses(config):
        headers["Content-Encoding"] = "gzip"

    async def post(body: bytes) -> tuple[int, bytes]:
        data = gzip.compress(body, 3) if compress else body
        url = f"{config.address}/write"
        async with session.post(url, params=query, data=data, allow_redirects=False) as response:
            return response.status, await response.read()

    async with aiohttp.ClientSession(
        connector=aiohttp.TCPConnector(ssl=context or True), headers=headers, response_class=answer
    ) as session:
        yield post


@contextlib.asynccontextmanager
async def _v2(
    answer: type[aiohttp.ClientResponse],
    config: InfluxConfig,
    login: str | None,
    context: ssl.SSLContext | None,
) -> AsyncIterator[Post]:
    async def post(body: bytes) -> tuple[int, bytes]:
        try:
            return 204 if await writer.write(config.bucket, record=body) else 200, b""
        except ApiException as error:
            return error.status, error.body or b""

    async with InfluxDBClientAsync(
        config.address,
        org=config.org or "-",
        timeout=round(config.timeout * 1000),
        enable_gzip=_compresses(config),
        ssl_context=context or ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT),  # or it loads every authority
        allow_redirects=False,
        client_session_kwargs={"response_class": answer},
    ) as client:
        if login:
            client.api_client.set_default_header("Authorization", login)
        writer = client.write_api()
        yield post
