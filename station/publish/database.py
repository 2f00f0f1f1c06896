"""Writing to InfluxDB, and what its answers mean."""

from __future__ import annotations

import asyncio
import base64
import contextlib
import json
import re
import ssl
import time
from collections.abc import AsyncIterator, Mapping
from email.utils import mktime_tz, parsedate_tz
from typing import NamedTuple

import aiohttp

from station.config.outputs import InfluxConfig
from station.config.values import secret
from station.publish.posting import Post, poster
from station.publish.reaching import RefusedError, UnreachableError, explained, tls_context
from station.text import printable

MAX_REASON = 500
_LONGEST_RETRY_AFTER_S = 3600
_TOO_OLD = re.compile(r"(beyond|outside)\b.{0,20}retention", re.IGNORECASE)
# Not "partial write" alone, which a cluster also says when too few of its nodes answered.
_BAD_LINE = re.compile(r"type conflict|(unable|failed) to parse|parsing failed", re.IGNORECASE)
_MISSING = re.compile(r"(database|retention policy|bucket|organization)\b.{0,210}not found", re.IGNORECASE)
_FULL = re.compile(r"max-series|max-values|cardinality", re.IGNORECASE)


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
        self._headers: Mapping[str, str] = {}  # of the last answer
        self._login: str | None = None
        self._context: ssl.SSLContext | None = None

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
            wait_s = _retry_after_s(self._headers)
            cure = f"It asks us to wait {wait_s:.0f} s." if wait_s else "Check the server."
            raise UnreachableError(f"{said} {cure}", wait_s=wait_s)
        raise self.misdirected(answer)

    async def wrong_mode(self) -> str | None:
        """A warning if revisions would not reliably overwrite their points here. Call it after a write."""
        config = self._config
        if config.revisions == "append":
            return None
        headers = self._headers
        if not (_cannot_overwrite(config.host, headers) or "X-Influxdb-Version" in headers):
            headers = await self._ping()  # InfluxDB 3 names itself only there
        if not (product := _cannot_overwrite(config.host, headers)):
            return None
        return (
            f"{config.address} is {product}, which does not reliably overwrite a point, so an invalidated "
            'value can stay valid there. Set influxdb.revisions = "append", and query the last revision.'
        )

    async def _ping(self) -> Mapping[str, str]:
        url, login = f"{self._config.address}/ping", {"Authorization": self._login} if self._login else {}
        with contextlib.suppress(aiohttp.ClientError, OSError):
            async with (
                asyncio.timeout(self._config.timeout),
                aiohttp.ClientSession(headers=login) as session,
                session.get(url, ssl=self._context or True, allow_redirects=False) as response,
            ):
                return response.headers
        return {}

    def misdirected(self, answer: Rejection) -> RefusedError:
        return RefusedError(
            f"{self._config.address} answers {answer.status} ({answer.reason or 'no reason'}) to any write. "
            "Check url, api and org, and whether it wants https://."
        )

    def _reason(self, body: bytes) -> str:
        text = body.decode(errors="replace")
        with contextlib.suppress(ValueError, AttributeError, RecursionError):
            answer = json.loads(text)
            text = str(answer.get("message") or answer.get("error") or text)
        for hidden in self._secrets:  # a proxy may echo the request
            text = re.sub(rf"(?<!\w){re.escape(hidden)}(?!\w)", "***", text)
        return printable(text.strip())[:MAX_REASON]


@contextlib.asynccontextmanager
async def opened(config: InfluxConfig) -> AsyncIterator[Database]:
    (username, password), token = config.login(), secret(config.token, config.token_file)
    if token and not token.isprintable():
        raise RefusedError("the token has a line break or control character. Remove it.")
    basic = base64.b64encode(f"{username}:{password or ''}".encode()).decode() if username else None
    login = f"Token {token}" if token else basic and f"Basic {basic}"
    context = await asyncio.to_thread(tls_context, config)

    def heard(headers: Mapping[str, str]) -> None:
        database._headers = headers

    async with poster(config, heard)(config, login, context) as post:
        database = Database(config, post, [text for text in (token, basic, password) if text])
        database._login, database._context = login, context
        yield database


def _cannot_overwrite(host: str, headers: Mapping[str, str]) -> str | None:
    """The product's name, if it is one of those."""
    build, version = (headers.get(f"X-Influxdb-{name}", "").lower() for name in ("Build", "Version"))
    if "cloud" in build or host.endswith((".influxdata.com", ".influxdb.io")):
        return "InfluxDB Cloud"
    if re.match(r"v?3\b", version):
        return "InfluxDB 3"
    return "VictoriaMetrics" if "X-Server-Hostname" in headers and not build else None


def _retry_after_s(headers: Mapping[str, str]) -> float:
    """Seconds or a date (RFC 9110, 10.2.3). A date counts from the server's own: our clock may be out."""
    with contextlib.suppress(ValueError, OverflowError):
        text = headers.get("Retry-After", "").strip()
        if then := parsedate_tz(text):
            now = parsedate_tz(headers.get("Date", ""))
            text = str(mktime_tz(then) - (mktime_tz(now) if now else time.time()))
        return min(max(0, float(text)), _LONGEST_RETRY_AFTER_S)
    return 0
