"""Habits that drivers share: reading a valve back, asking in turn, and doing without a command."""

from __future__ import annotations

import asyncio
from collections import Counter
from collections.abc import Awaitable, Callable, Sequence
from time import monotonic
from typing import TypeVar

from drivers.base import DriverError, Mode, ProtocolError, RefusedError
from drivers.link import NoReplyError

Value = TypeVar("Value")

CONFIRM_TIMEOUTS = 5  # how long an analyser may take to show a new mode
SILENCE_SECONDS = 3600  # a command that is ignored costs time-outs to try, so it is tried seldom
RETRY_EVERY = 30  # polls: what was refused once, as during a start, may hide a fault later


class IgnoredError(NoReplyError):
    """The instrument answered a later request, and not this one."""


async def confirm(read: Callable[[], Awaitable[Mode]], wanted: Mode, timeout: float, cure: str) -> None:
    """Return once `read` gives `wanted`. An acknowledgement proves only that the order was heard."""
    deadline, pause = monotonic() + CONFIRM_TIMEOUTS * timeout, 0.005
    while True:
        try:
            found = await read()
        except (NoReplyError, ProtocolError, RefusedError):
            found = Mode.UNKNOWN
        # Out of service says nothing against the sample valve: zero and span would show instead.
        if found is wanted or (wanted, found) == (Mode.SAMPLE, Mode.SERVICE):
            return
        if monotonic() >= deadline:
            raise RefusedError(f"asked for {wanted}, but the analyser's mode reads {found}. {cure}")
        await asyncio.sleep(pause)
        pause = min(2 * pause, 0.5)


async def rotate(
    names: Sequence[str], turn: int, refresh: Callable[[str], Awaitable[None]], known: dict[str, float]
) -> None:
    """Refresh every diagnostic on the first turn, and then one a turn. One that fails leaves `known`."""
    for name in (names[turn % len(names)],) if turn and names else names:
        try:
            await refresh(name)
        except DriverError:
            known.pop(name, None)


class Repertoire:
    """Which optional commands an instrument has. One that it has ever answered is never written off."""

    def __init__(self) -> None:
        self._answered: set[str] = set()
        self._strikes: Counter[str] = Counter()
        self._ignored: dict[str, float] = {}
        self._skipped: Counter[str] = Counter()

    def lacks(self, command: str) -> bool:
        return self._strikes[command] >= 2

    def has(self, command: str) -> bool:
        return command in self._answered

    def reconsider(self) -> None:
        """Give the commands that were written off another try, as after a restart of the instrument."""
        now = monotonic()
        self._ignored = {name: at for name, at in self._ignored.items() if now - at < SILENCE_SECONDS}
        self._strikes = Counter({name: self._strikes[name] for name in self._ignored})

    async def ask(self, command: str, query: Callable[[str], Awaitable[Value]]) -> Value | None:
        """The answer, or None if the instrument lacks the command. Raises if that is not yet certain."""
        if self.lacks(command) and not self._due_again(command):
            return None
        try:
            value = await query(command)
        except (RefusedError, NoReplyError, ProtocolError) as error:
            if command not in self._answered:
                self._strikes[command] += 2 if isinstance(error, RefusedError) else 1
                self._ignored.pop(command, None)
                if isinstance(error, NoReplyError):
                    self._ignored[command] = monotonic()
            if self.lacks(command) or (isinstance(error, IgnoredError) and not self.has(command)):
                return None
            raise
        self._answered.add(command)
        self._strikes.pop(command, None)
        self._ignored.pop(command, None)
        return value

    def _due_again(self, command: str) -> bool:
        if command in self._ignored:  # these take turns, so that no poll waits for more than one
            oldest, *_ = by_age = sorted(self._ignored, key=self._ignored.__getitem__)
            quiet_s = monotonic() - self._ignored[by_age[-1]]
            return command == oldest and quiet_s >= SILENCE_SECONDS / len(by_age)
        self._skipped[command] += 1
        return self._skipped[command] % RETRY_EVERY == 0
