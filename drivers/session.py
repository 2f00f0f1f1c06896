"""Contact, back-off and identity: written once, for every driver."""

from __future__ import annotations

import asyncio
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

from drivers.base import (
    Analyser,
    DriverError,
    Identity,
    LinkError,
    Logged,
    Mode,
    ProtocolError,
    Reading,
    RefusedError,
)
from drivers.health import screened
from drivers.link import Link, NoReplyError
from drivers.options import Options

# By the number of failures in a row. One lost reply costs one poll.
BACK_OFF_SECONDS = (0.0, 1.0, 2.0, 4.0, 8.0)
# On a shared link a silent instrument rests this many times as long as it kept the others waiting.
REST_FACTOR = 9


class Session:
    """One instrument for as long as the station runs. Calls are serialised, and safe to cancel."""

    def __init__(self, driver: Analyser, link: Link, options: Options, monotonic: Callable[[], float]):
        self.driver, self.link, self.options = driver, link, options
        self.identity = Identity()
        self.up = False  # the last poll gave a plausible reading
        self._monotonic = monotonic
        self._lock = asyncio.Lock()
        self._contacted: int | None = None  # the link's generation at the last contact
        self._failures = 0
        self._retry_at = 0.0
        self._error: DriverError | None = None
        self._closed = False
        link.users += 1

    async def poll(self) -> Reading:
        """A fresh reading, or a DriverError. While backing off, the last error again, at once."""
        async with self._lock:
            began = self._monotonic()
            if self._error is not None and began < self._retry_at:
                raise self._error.with_traceback(None)
            try:
                await self._contact()
                reading = screened(await self.driver.poll(), self.options)
                if self._contacted != self.link.generation:  # reopened meanwhile: is it the same one?
                    await self._contact()
            except DriverError as error:
                self._failed(error, began)
                raise
            self.up, self._failures, self._error = True, 0, None
            return reading

    def cannot_switch(self) -> str | None:
        """Why the driver, as configured, cannot give zero and span; None if it can try. Does no I/O."""
        return self.driver.cannot_switch()

    @property
    def keeps_log(self) -> bool:
        return type(self.driver).logged is not Analyser.logged

    async def set_mode(self, mode: Mode) -> None:
        """Switch the valves and read them back. Never held up by back-off: gas may be flowing."""
        if mode not in (Mode.SAMPLE, Mode.ZERO, Mode.SPAN):
            raise RefusedError(f"an analyser can be switched to sample, zero or span, not to {mode}")
        async with self._lock:
            await self._contact()
            await self.driver.set_mode(mode)
            self._error = None

    async def _log_ahead_s(self, now: float) -> float | None:
        called = self._monotonic()
        async with self._lock:
            await self._contact()
        return await self.driver._log_ahead_s(now + self._monotonic() - called)

    async def logged(self, start: float, end: float, now: float) -> list[Logged]:
        """The analyser's own records within [start, end), oldest first. Polls go on meanwhile."""
        called = self._monotonic()
        async with self._lock:
            await self._contact()
        generation, records = self.link.generation, []
        for record in await self.driver.logged(start, end, now + self._monotonic() - called):
            with suppress(ProtocolError):
                records.append(replace(record, reading=screened(record.reading, self.options)))
        if self.link.generation != generation:
            raise LinkError(
                f"{self.link.url} was reopened while the log was read, perhaps to another instrument"
            )
        return records

    async def close(self) -> None:
        """The link stays open for its other users; `Links.close` closes it."""
        if not self._closed:
            self._closed, self.up = True, False
            self.link.users -= 1
            self.driver.close()

    async def _contact(self) -> None:
        await self.link.open()
        if self._contacted != self.link.generation:
            self._contacted = None
            self._admit(await self.driver.contact())
            self._contacted = self.link.generation

    def _admit(self, found: Identity) -> None:
        """Two swapped cables would file each analyser's readings under the other's calibration."""
        wanted, known = self.options, self.identity
        if found.model and wanted.model.lower() not in found.model.lower():
            raise self._stranger("model", found.model, wanted.model, "correct `model`")
        if found.serial and wanted.serial and found.serial.lstrip("0") != wanted.serial.lstrip("0"):
            raise self._stranger("serial number", found.serial, wanted.serial, "correct `serial`")
        for what, new, old in (("model", found.model, known.model), ("serial", found.serial, known.serial)):
            if new and old and new != old:
                raise self._stranger(what, new, old, "restart the station")
        self.identity = Identity(found.model or known.model, found.serial or known.serial)

    def _stranger(self, what: str, found: str, expected: str, cure: str) -> RefusedError:
        return RefusedError(
            f"another instrument answers on {self.link.url}: its {what} is {found!r}, not {expected!r}. "
            f"Check for swapped cables or ports. If it was replaced on purpose, {cure}."
        )

    def _failed(self, error: DriverError, began: float) -> None:
        now = self._monotonic()
        rest = BACK_OFF_SECONDS[min(self._failures, len(BACK_OFF_SECONDS) - 1)]
        if self._failures and self.link.users > 1 and isinstance(error, NoReplyError):
            rest = max(rest, REST_FACTOR * (now - began))
        self.up, self._contacted, self._error = False, None, error
        self._failures += 1
        self._retry_at = now + rest
