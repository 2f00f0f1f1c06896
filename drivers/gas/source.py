"""Give an order, then read back until it shows: written once, for every gas source."""

from __future__ import annotations

import asyncio
from abc import abstractmethod
from collections.abc import Awaitable, Callable, Iterable
from dataclasses import dataclass
from functools import partial
from time import monotonic
from typing import Annotated, ClassVar, Generic, TypeVar

from pydantic import BeforeValidator, ConfigDict, Field

from drivers.base import DriverError, Gas, GasKind, GasSource, LinkError, ProtocolError, RefusedError
from drivers.link import Link, Links, parse_url
from drivers.options import Table, seconds

ATTEMPTS = 3  # at an order or a reading that the link loses
MAX_PPB = 100_000

Seconds = Annotated[float, BeforeValidator(seconds)]


class SourceOptions(Table):
    """The driver's keys of a [[calibrators]] table."""

    model_config = ConfigDict(hide_input_in_errors=True)

    timeout: Seconds = Field(5.0, gt=0, le=120)  # for one reply
    confirm_timeout: Seconds = Field(30.0, ge=0, le=300)  # for an order to show in the read-back
    tolerance_percent: float = Field(5.0, gt=0, le=100)  # between the level asked for and the level reported


@dataclass(frozen=True, slots=True)
class Stage(Gas):
    """A step on the way to another gas. Nothing is measured on it, so its composition is not judged."""


Settings = TypeVar("Settings", bound=SourceOptions)


class ConfirmedSource(GasSource, Generic[Settings]):
    """Calls are serialised and safe to cancel. No state is kept, so a restart of either end loses none."""

    options_model: ClassVar[type[SourceOptions]]

    def __init__(self, url: str, options: Settings, links: Links) -> None:
        self.options = options
        self._lock = asyncio.Lock()

    @staticmethod
    @abstractmethod
    def check_url(url: str) -> None: ...

    @abstractmethod
    def _lacks(self, gas: Gas) -> str | None:
        """Why the configuration does not cover `gas`."""

    @abstractmethod
    async def _start(self, gas: Gas) -> None: ...

    @abstractmethod
    async def _stop(self) -> None: ...

    @abstractmethod
    async def _not_flowing(self, gas: Gas) -> str | None:
        """What the source shows that is not `gas`."""

    @abstractmethod
    async def _not_idle(self) -> str | None:
        """What the source shows that is not standby."""

    @abstractmethod
    async def _warnings(self, gas: Gas) -> list[str]:
        """The source's warnings that spoil `gas`."""

    async def _actual_no_ppb(self, gas: Gas) -> float | None:
        return None

    def refusal(self, gas: Gas) -> str | None:
        if not (0 <= gas.ppb <= MAX_PPB and 0 <= gas.o3_ppb <= MAX_PPB):
            return f"{gas.name} is outside 0 to {MAX_PPB} ppb. Correct the check's concentrations."
        return self._lacks(gas)

    async def deliver(self, gas: Gas) -> None:
        if why := self.refusal(gas):
            raise RefusedError(why)
        async with self._lock:
            await _retried(partial(self._start, gas))
            if why := await self._confirm(partial(self._not_flowing, gas)):
                raise RefusedError(
                    f"asked the calibrator for {gas.name}, but {why}. "
                    "Check its gas supplies, and that it is set up for this gas and for remote control."
                )

    async def verify(self, gas: Gas) -> float | None:
        if why := self.refusal(gas):
            raise RefusedError(why)
        async with self._lock:
            return await _retried(partial(self._verify, gas))

    async def standby(self) -> None:
        async with self._lock:
            for _ in range(ATTEMPTS):  # an order can be lost unnoticed, where nothing acknowledges it
                failure = None
                try:
                    await self._stop()
                except DriverError as error:  # perhaps only the acknowledgement: the read-back decides
                    failure = error
                if await _retried(self._not_idle) is None:
                    return
            if why := await self._confirm(self._not_idle):
                raise RefusedError(
                    f"asked the calibrator for standby, but {why}. Gas may still be flowing: "
                    f"stop it at the front panel. {failure or ''}".rstrip()
                )

    async def in_standby(self) -> bool:
        async with self._lock:
            return await _retried(self._not_idle) is None

    async def _verify(self, gas: Gas) -> float | None:
        if warnings := await self._warnings(gas):
            raise RefusedError(
                f"{gas.name} cannot be trusted, as the calibrator warns of: {', '.join(warnings)}. "
                "Cure that, clear the warning and run the check again."
            )
        if why := await self._not_flowing(gas):
            raise RefusedError(
                f"{gas.name} is no longer flowing: {why}. "
                "Check the gas supplies, and that no timer or person changed the calibrator's step."
            )
        # With ozone on, no source says whether its figure is the NO before the reaction or after it.
        # Ozone itself is known only from a reference photometer.
        if isinstance(gas, Stage) or gas.kind is GasKind.ZERO or gas.o3_ppb or gas.is_ozone:
            return None
        actual = await self._actual_no_ppb(gas)
        wanted = self._wanted_no_ppb(gas)
        if actual is not None and not (self._agrees(actual, wanted) if wanted else 0 < actual <= MAX_PPB):
            raise RefusedError(
                f"the calibrator makes {actual:.1f} ppb of {gas.species.upper()}, which is not {gas.name}"
                f"{f' ({wanted:g} ppb)' if wanted else ''}. Check its step, its cylinder and its flows."
            )
        return actual

    def _wanted_no_ppb(self, gas: Gas) -> float:
        """0 where any concentration will do."""
        return 0.0 if gas.kind is GasKind.SPAN else gas.ppb

    def _agrees(self, found: float, wanted: float) -> bool:
        return abs(found - wanted) <= wanted * self.options.tolerance_percent / 100

    async def _confirm(self, doubt: Callable[[], Awaitable[str | None]]) -> str | None:
        """None once `doubt` has none; else what it said last."""
        deadline, pause, readings = monotonic() + self.options.confirm_timeout, 0.005, 1
        while (why := await _retried(doubt)) and (readings < ATTEMPTS or monotonic() < deadline):
            await asyncio.sleep(pause)
            pause, readings = min(2 * pause, 0.5), readings + 1
        return why


class LinkedSource(ConfirmedSource[Settings]):
    """A source on a serial port or TCP endpoint, which analysers may share."""

    def __init__(self, url: str, options: Settings, links: Links) -> None:
        super().__init__(url, options, links)
        self.link: Link = links.get(url)
        self.link.users += 1
        self._closed = False

    @staticmethod
    def check_url(url: str) -> None:
        parse_url(url)

    async def close(self) -> None:
        """Moves no valve. The link stays open for its other users; `Links.close` closes it."""
        if not self._closed:
            self._closed = True
            self.link.users -= 1


Result = TypeVar("Result")


async def _retried(action: Callable[[], Awaitable[Result]]) -> Result:
    for _ in range(ATTEMPTS - 1):
        try:
            return await action()
        except (LinkError, ProtocolError):
            continue
    return await action()


async def try_all(actions: Iterable[Callable[[], Awaitable[None]]]) -> None:
    """For closing valves: one that fails must not keep the others open. Raises the first failure."""
    failures = []
    for action in actions:
        try:
            await action()
        except DriverError as error:
            failures.append(error)
    if failures:
        raise failures[0]
