"""Tags of a Teledyne instrument with NumaView software, over its REST interface."""

from __future__ import annotations

import json
import math
import os
import re
from base64 import b64encode
from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING, Any

from drivers.base import LinkError, ProtocolError, RefusedError
from drivers.url import MAX_URL_CHARACTERS, parse_url

if TYPE_CHECKING:
    from aiohttp import ClientSession

PORT = 8180
MAX_REPLY_BYTES = 65_536


def base_url(url: str) -> str:
    """Raises ValueError with cause and cure. The text never repeats the url, which might hold a password."""
    if "@" in url:
        raise ValueError("the url cannot hold credentials. Give them as `username` and `password`.")
    parts = re.fullmatch(r"(https?)://([^/?#]+?)(?::([0-9]+))?/?", url.strip()[: MAX_URL_CHARACTERS + 1])
    if parts:
        scheme, host, port = parts.groups()
        with suppress(ValueError):
            place = parse_url(f"tcp://{host}:{port or (PORT if scheme == 'http' else 443)}")
            return scheme + str(place).removeprefix("tcp")
    raise ValueError(f"the url is not a web address of only a host and a port. Write http://host:{PORT}.")


class Tags:
    """Opens itself when it is first needed."""

    def __init__(self, url: str, timeout: float, credentials: Callable[[], bytes]) -> None:
        """`credentials` gives user:password, or nothing."""
        self.url, self._timeout, self._credentials = base_url(url), timeout, credentials
        self._session: ClientSession | None = None

    async def text(self, name: str) -> str:
        return str((await self._tag(name, "/value"))["value"])

    async def number(self, name: str) -> float:
        return self._number(name, await self.text(name))

    async def measured(self, name: str) -> float:
        """A number that the instrument itself calls valid."""
        tag = await self._tag(name, "")
        if _object(tag.get("properties")).get("IsValueValid") is not True:
            raise RefusedError(f"the calibrator does not mark {name} as valid. Look at its front panel.")
        return self._number(name, tag["value"])

    async def flag(self, name: str) -> bool:
        text = await self.text(name)
        if text not in ("True", "False"):
            raise ProtocolError(f"{name} reads {text[:40]!r}, not True or False. Check the tag's name.")
        return text == "True"

    async def write(self, name: str, value: str) -> None:
        await self._request("PUT", name, "/value", {"name": name, "value": value})

    async def close(self) -> None:
        session, self._session = self._session, None
        if session is not None:
            await session.close()

    def _number(self, name: str, text: str) -> float:
        try:
            if math.isfinite(value := float(text)):
                return value
        except ValueError:
            pass
        raise ProtocolError(f"{name} reads {text[:40]!r}, which is no number. Look at the front panel.")

    async def _tag(self, name: str, part: str) -> dict[str, Any]:
        tag = _object(await self._request("GET", name, part))
        if tag.get("name") != name or not isinstance(tag.get("value"), str):
            raise ProtocolError(
                f"{self.url} did not answer with the tag {name}. Check that it is a T700's port {PORT}."
            )
        return tag

    async def _request(self, method: str, name: str, part: str, body: object = None) -> bytes:
        import aiohttp

        if self._session is None:
            timeout = aiohttp.ClientTimeout(total=self._timeout)
            secret = b64encode(self._credentials()).decode()
            headers = {"Authorization": f"Basic {secret}"} if secret else {}
            self._session = aiohttp.ClientSession(timeout=timeout, headers=headers)
        url = f"{self.url}/api/tag/{name}{part}"
        try:
            async with self._session.request(method, url, json=body, allow_redirects=False) as reply:
                self._judge(reply.status, name)
                data = b""
                async for chunk in reply.content.iter_chunked(MAX_REPLY_BYTES):
                    data += chunk
                    if len(data) > MAX_REPLY_BYTES:
                        raise ProtocolError(
                            f"{self.url} sent over {MAX_REPLY_BYTES} bytes for one tag. Check the url."
                        )
                return data
        # aiohttp's errors carry the request's headers, so they are neither quoted nor chained.
        except TimeoutError:
            cause = f"no reply within {self._timeout:g} s"
        except aiohttp.ClientSSLError:
            cause = "its certificate or encryption is not accepted"
        except OSError as error:
            cause = os.strerror(error.errno) if error.errno and error.errno > 0 else "no connection"
        except aiohttp.ClientError:
            cause = "its reply is cut off or is not HTTP"
        raise LinkError(
            f"cannot talk to {self.url}: {cause}. Check the address, the cable and the calibrator."
        )

    def _judge(self, status: int, name: str) -> None:
        if status in (401, 403):
            raise RefusedError(f"{self.url} denies access (HTTP {status}). Check `username` and `password`.")
        if status == 404:
            raise RefusedError(f"{self.url} has no tag {name}. Compare the spelling with its /api/taglist.")
        if not 200 <= status < 300:
            kind = LinkError if status >= 500 else RefusedError
            raise kind(f"{self.url} answers HTTP {status} for {name}. Check the url and the front panel.")


def _object(text: object) -> dict[str, Any]:
    """The JSON object in `text`; empty if there is none."""
    try:
        found = json.loads(text) if isinstance(text, str | bytes) else None
    except (ValueError, RecursionError):
        return {}
    return found if isinstance(found, dict) else {}
