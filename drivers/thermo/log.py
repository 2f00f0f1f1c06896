"""Finding a span of time in the analyser's own log. Minutes can be missing, so only stamps are trusted."""

from __future__ import annotations

from collections.abc import Awaitable, Callable
from contextlib import suppress
from itertools import pairwise

from drivers.base import ProtocolError, RefusedError
from drivers.thermo import codec
from drivers.thermo.codec import Record

PAGE = 10  # the most that one request may ask for
PERIODS_SECONDS = (60, 300, 900, 1800, 3600)  # what the analyser can be set to


class Log:
    def __init__(self, ask: Callable[[str], Awaitable[str]], lull: Callable[[], Awaitable[None]]) -> None:
        self._ask, self._lull = ask, lull
        self._layout: list[str] = []

    async def clock(self) -> float:
        """The analyser's time. If midnight passes meanwhile, the date may be either day's."""
        before, date, after = [await self._ask(command) for command in ("time", "date", "time")]
        if codec.stamp(f"{after} {date}") < codec.stamp(f"{before} {date}"):
            before, date = after, await self._ask("date")
        return codec.stamp(f"{before} {date}")

    async def records(self, command: str) -> list[Record]:
        lines = [line for line in (await self._ask(command)).split("\n") if line.strip()]
        if not self._layout and any(map(codec.is_bare, lines)):
            self._layout = codec.layout(await self._ask("lrec layout"))
        return [codec.record(line, self._layout) for line in lines]

    async def between(self, start: float, end: float) -> tuple[list[Record], int]:
        """The records stamped from `start` to `end` on its own clock, a few beyond, and their period."""
        newest = await self._page(1, 1)
        if not newest or newest[0].stamp <= start:
            return [], 0
        count = 10**7
        with suppress(RefusedError, ProtocolError, ValueError, IndexError):
            count = int((await self._ask("no of lrec")).split()[0])
        # Records are at least a minute apart, which bounds how far back `end` can lie.
        low, high = 1, min(count, max(0, int(newest[0].stamp - end) // 60) + 2)
        while low < high:
            middle = (low + high) // 2
            found = await self._page(middle, 1)
            low, high = (middle + 1, high) if found and found[0].stamp > end else (low, middle)
        records = await self._back(max(1, low - 1), count, start)
        period = min((int(b.stamp - a.stamp) for a, b in pairwise(records)), default=0)
        return (records, period) if period in PERIODS_SECONDS else ([], 0)

    async def _back(self, index: int, count: int, start: float) -> list[Record]:
        """Oldest first, from record `index` back to `start` or to where the clock was set back."""
        kept: dict[float, Record] = {}
        oldest, size = float("inf"), PAGE
        while oldest > start and (size := min(size, count - index + 1)) > 0:
            page = await self._page(index + size - 1, size)
            before = len(kept)
            for record in reversed(page):
                if record.stamp < oldest:
                    kept[record.stamp], oldest = record, record.stamp
                elif kept.get(record.stamp) != record:  # a mere repeat means that one was logged meanwhile
                    return list(reversed(kept.values()))
            if len(kept) > before:
                index += size
            else:  # asked beyond the oldest record
                size //= 2
        return list(reversed(kept.values()))

    async def _page(self, back: int, count: int) -> list[Record]:
        await self._lull()  # a page takes 2 s at 9600 baud, so polls go first
        try:
            return await self.records(f"lrec {back} {count}")
        except RefusedError:
            return []
