"""Reading what a map names in as few requests as the instrument allows."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Literal, NamedTuple

from drivers.base import ProtocolError
from drivers.link import NoReplyError
from drivers.modbus.client import Modbus, ModbusRefusedError

MAX_COUNT = 124  # a Serinus wants an even count


class Span(NamedTuple):
    table: Literal["holding", "input", "coil", "discrete"]
    start: int
    size: int

    def holds(self, other: Span) -> bool:
        return self.table == other.table and self.start <= other.start and other.end <= self.end

    @property
    def end(self) -> int:
        return self.start + self.size

    @property
    def reply_shape(self) -> tuple[str, int]:
        return self.table, (self.size + 7) // 8 if self.table in ("coil", "discrete") else self.size


async def read(modbus: Modbus, span: Span, offset: int) -> list[int] | list[bool]:
    if span.table == "coil" or span.table == "discrete":
        return await modbus.read_bits(span.table, span.start + offset, span.size)
    return await modbus.read_registers(span.table, span.start + offset, span.size)


def merged(spans: Iterable[Span], max_gap: int) -> list[Span]:
    blocks: list[Span] = []
    for span in sorted(spans):
        if blocks and (last := blocks[-1]).table == span.table:
            size = max(last.end, span.end) - last.start
            if span.start - last.end <= max_gap and size <= MAX_COUNT:
                blocks[-1] = last._replace(size=size)
                continue
        blocks.append(span)
    return blocks


async def plan(
    modbus: Modbus, wanted: dict[Span, bool], vital: list[Span], offset: int, gap: int
) -> list[Span]:
    """The requests for one poll, those that hold `vital` spans first. `wanted` says which are optional.

    Not every unit has every register, and some refuse a read across a gap. A request that fails for any
    other reason stays in the plan, so that the poll reports it; only a vital one raises here.
    """

    async def accepted(span: Span) -> bool:
        try:
            await read(modbus, span, offset)
        except ModbusRefusedError as error:
            if error.missing:
                return False
            raise
        return True

    async def split(block: Span) -> list[Span]:
        if await accepted(block):
            return [block]
        kept = []
        for run in merged(filter(block.holds, wanted), 0):
            if run != block and await accepted(run):
                kept.append(run)
            else:
                parts = [s for s in wanted if run.holds(s) and (not wanted[s] or await accepted(s))]
                kept += [run for run in merged(parts, 0) if await accepted(run)]
                kept += [part for part in parts if not any(k.holds(part) for k in kept)]
        return kept

    async def distinct(block: Span, others: list[Span]) -> Span:
        # An RTU reply does not say which registers it holds. If no two of our replies have one length,
        # a late one costs no further request to tell it from the next.
        shapes = {other.reply_shape for other in others}
        if modbus.framing == "rtu" and gap and block.reply_shape in shapes:
            step = 8 if block.table in ("coil", "discrete") else 2
            for extra in range(step, 5 * step, step):
                for start in (block.start, block.start - extra):
                    wider = Span(block.table, start, block.size + extra)
                    fits = wider.size <= MAX_COUNT and 0 <= start + offset <= 65536 - wider.size
                    if fits and wider.reply_shape not in shapes and await accepted(wider):
                        return wider
        return block

    def later(block: Span) -> bool:
        return not any(map(block.holds, vital))

    blocks: list[Span] = []
    for block in sorted(merged(wanted, gap), key=later):
        try:
            for part in await split(block):
                blocks.append(await distinct(part, blocks))
        except (NoReplyError, ProtocolError, ModbusRefusedError):
            if not later(block):
                raise
            blocks.append(block)
    return sorted(blocks, key=later)
