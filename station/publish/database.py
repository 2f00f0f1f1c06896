"""Writing to InfluxDB over HTTP, and what its answers mean."""

from __future__ import annotations

import asyncio
import base64
import contextlib
import functools
import gzip
import ipaddress
import json
import re
import ssl
from collections.abc import AsyncIterator, Awaitable, Callable
from typing import NamedTuple

import aiohttp

from station.config.outputs import InfluxConfig
from station.config.values import secret
from station.publish.reaching import RefusedError, UnreachableError, explained, tls_context
from station.text import printable

MAX_ANSWER_BYTES = 65_536
MAX_REASON = 500
_TOO_OLD = re.compile(r"(beyond|outside)\b.{0,20}retention", re.IGNORECASE)
_BAD_LINE = re.compile(r"partial write|type conflict|(unable|failed) to parse|parsing failed", re.IGNORECASE)
_MISSING = re.compile(r"(database|retention policy|bucket|organization)\b.{0,210}not found", re.IGNORECASE)
_FULL = re.compile(r"max-series|max-values|cardinality", re.IGNORECASE)

Post = Callable[[bytes], Awaitable[tuple[int, bytes]]]


class Rejection(NamedTuple):
    """The server would not take some or all of a request's lines. It may have kept the others."""

    status: int
    reason: str

    @property
    def too_old(self) -> bool:
        return bool(_TOO_OLD.search(self.reason)) and not re.search("(?i)upper bound|future", self.reason)

    @property
    def blames_lines(self) -> bool:
        """If not, it may be an answer to any request at all, such as a proxy's."""
        return bool(_TOO_OLD.search(self.reason) or _BAD_LINE.search(self.reason))


class Database:
    def __init__(self, config: InfluxConfig, post: Post, secrets: list[str]) -> None:
        self._config, self._post, self._secrets = config, post, secrets

    async def write(self, text: str) -> Rejection | None:
        """Raises StationError where the lines must wait."""
        config = self._config
        try:
            async with asyncio.timeout(config.timeout):
                status, body = await self._post(text.encode())
        except (aiohttp.ClientError, OSError) as error:
            raise explained(config, error) from None
        if status == 204:  # and not 200, which is a web page or a captive portal
            return None
        answer = Rejection(status, self._reason(body))
        said = f"{config.address} answers {status} ({answer.reason or 'no reason'})."
        if status in (401, 403):
            raise RefusedError(f"{said} Check the token or password, and that it may write.")
        if status == 404 or (_MISSING.search(answer.reason) and not answer.blames_lines):
            raise RefusedError(f"{said} Create '{config.bucket}' there, or correct bucket, org, api or url.")
        if _FULL.search(answer.reason):
            raise RefusedError(f"{said} Raise the server's limit on series.")
        if status in (400, 413, 422) or (status == 500 and answer.blames_lines):
            return answer
        if status in (408, 429) or status >= 500:
            raise UnreachableError(f"{said} Check the server.")
        raise self.misdirected(answer)

    def misdirected(self, answer: Rejection) -> RefusedError:
        return RefusedError(
            f"{self._config.address} answers {answer.status} ({answer.reason or 'no reason'}) to any write. "
            "Check url, api and org, and whether it wants https://."
        )

    def _reason(self, body: bytes) -> str:
        text = body[:MAX_ANSWER_BYTES].decode(errors="replace")
        with contextlib.suppress(ValueError, AttributeError, RecursionError):
            answer = json.loads(text)
            text = str(answer.get("message") or answer.get("error") or text)
        for hidden in self._secrets:  # a proxy may echo the request
            text = re.sub(rf"(?<!\w){re.escape(hidden)}(?!\w)", "***", text)
        return printable(text.strip())[:MAX_REASON]


@contextlib.asynccontextmanager
async def opened(config: InfluxConfig) -> AsyncIterator[Database]:
    """Redirections are not followed: they would turn a write into a read, or take the token elsewhere."""
    (username, password), token = config.login(), secret(config.token, config.token_file)
    if token:
        scheme, proof = "Token", token
    elif config.api == "v2":
        scheme, proof = "Token", f"{username}:{password or ''}" if username else ""  # as 1.8 takes them
    else:
        scheme = "Basic"
        proof = base64.b64encode(f"{username}:{password or ''}".encode()).decode() if username else ""
    if not proof.isprintable():
        raise RefusedError("the token or password has a line break or control character. Remove it.")
    context = await asyncio.to_thread(tls_context, config)
    poster = _v2 if config.api == "v2" else _v1
    async with poster(config, f"{scheme} {proof}" if proof else None, context) as post:
        yield Database(config, post, [text for text in (proof, password) if text])


def _compresses(config: InfluxConfig) -> bool:
    if config.gzip is not None:
        return config.gzip
    with contextlib.suppress(ValueError):
        return not ipaddress.ip_address(config.host).is_loopback
    return config.host != "localhost"


@contextlib.asynccontextmanager
async def _v1(config: InfluxConfig, login: str | None, context: ssl.SSLContext | None) -> AsyncIterator[Post]:
    database, _, policy = config.bucket.partition("/")
    query = {"db": database, "precision": "ns"} | ({"rp": policy} if policy else {})
    headers = {"Content-Type": "text/plain; charset=utf-8"} | ({"Authorization": login} if login else {})
    if compress := _compresses(config):
        headers["Content-Encoding"] = "gzip"

    async def post(body: bytes) -> tuple[int, bytes]:
        data = gzip.compress(body, 3) if compress else body
        url = f"{config.address}/write"
        async with session.post(url, params=query, data=data, allow_redirects=False) as response:
            try:
                return response.status, await response.content.readexactly(MAX_ANSWER_BYTES)
            except asyncio.IncompleteReadError as whole:
                return response.status, whole.partial

    async with aiohttp.ClientSession(
        connector=aiohttp.TCPConnector(ssl=context or True), headers=headers
    ) as session:
        yield post


@contextlib.asynccontextmanager
async def _v2(config: InfluxConfig, login: str | None, context: ssl.SSLContext | None) -> AsyncIterator[Post]:
    from influxdb_client.client.influxdb_client_async import InfluxDBClientAsync
    from influxdb_client.rest import ApiException

    async def post(body: bytes) -> tuple[int, bytes]:
        try:
            return 204 if await write(record=body) else 200, b""
        except ApiException as error:
            return error.status, error.body.encode() if isinstance(error.body, str) else error.body or b""

    async with InfluxDBClientAsync(
        config.address,
        token=login and login.removeprefix("Token "),
        org=config.org or "-",
        timeout=round(config.timeout * 1000),
        enable_gzip=_compresses(config),
        ssl_context=context or ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT),  # or it loads every authority
        allow_redirects=False,
    ) as client:
        write = functools.partial(client.write_api().write, config.bucket)
        yield post
