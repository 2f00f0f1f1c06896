"""Fetching a map's registers at each poll, from a unit that may refuse some and keep silent on others."""

from __future__ import annotations

from collections.abc import Collection

from drivers.base import DriverError
from drivers.link import NoReplyError
from drivers.modbus.client import Modbus, ModbusRefusedError
from drivers.modbus.plan import Span, merged, plan, read
from drivers.queries import RETRY_EVERY

Image = dict[str, dict[int, int]]  # by table, then by the map's own numbers


class Reader:
    def __init__(
        self, modbus: Modbus, wanted: dict[Span, bool], vital: list[Span], spare: Collection[Span], gap: int
    ) -> None:
        """`wanted` says which spans are optional. Without the `spare` ones, a reading still counts."""
        self._modbus, self._wanted, self._vital, self._spare, self._gap = modbus, wanted, vital, spare, gap
        self._blocks: list[Span] = []
        self._silent: set[Span] = set()  # left out of the plan: each try costs a time-out
        self._untried: list[Span] = []  # those of them that have not yet been asked for alone
        self._polls = 0
        self.offset = 0
        self.wary = False  # whether it has kept silent on a request, and answered another

    async def plan(self) -> None:
        self._blocks = []
        try:
            await self._plan()
        except NoReplyError:
            if self.wary or merged(self._vital, 0)[0] in merged(self._wanted, self._gap):
                raise
            await read(self._modbus, self._vital[0], self.offset)  # is anybody there?
            try:
                await self._plan()
            except NoReplyError:
                self._leave_out(self._spare)
                await self._plan()

    async def _plan(self) -> None:
        wanted = {span: optional for span, optional in self._wanted.items() if span not in self._silent}
        self._blocks = await plan(
            self._modbus, wanted, self._vital, self.offset, 0 if self.wary else self._gap
        )

    def _leave_out(self, spans: Collection[Span]) -> None:
        self.wary = True
        self._untried += [span for span in spans if span not in self._silent]
        self._silent.update(spans)

    async def image(self) -> tuple[Image, DriverError | None]:
        """What could be read, and the error if the status could not."""
        if not self._blocks:
            await self.plan()
        image: Image = {"holding": {}, "input": {}, "coil": {}, "discrete": {}}
        for block in sorted(self._blocks, key=self._is_spare):
            try:
                image[block.table].update(
                    enumerate(await read(self._modbus, block, self.offset), block.start)
                )
            except DriverError as error:
                if isinstance(error, ModbusRefusedError) and error.missing:
                    self._blocks = []  # it has changed since the plan was made
                if any(map(block.holds, self._vital)):
                    raise
                if not self._is_spare(block):
                    return image, error
                if isinstance(error, NoReplyError):
                    self._leave_out(list(filter(block.holds, self._spare)))
                    self._blocks = [other for other in self._blocks if other != block]
                    break
        return image, None

    def _is_spare(self, block: Span) -> bool:
        return all(span in self._spare for span in self._wanted if block.holds(span))

    async def try_the_missing(self) -> None:
        """One in turn, of what the plan does without. If it is there now, the plan is made again."""
        self._polls += 1
        if self._untried:
            span = self._untried.pop(0)
        elif self._polls % RETRY_EVERY == 0 and (missing := self._missing()):
            span = missing[self._polls // RETRY_EVERY % len(missing)]
        else:
            return
        try:
            await read(self._modbus, span, self.offset)
        except DriverError:
            return
        self._silent.discard(span)
        self._blocks = []

    def _missing(self) -> list[Span]:
        return [span for span in self._wanted if not any(block.holds(span) for block in self._blocks)]
