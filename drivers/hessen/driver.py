"""The `bayern-hessen` driver."""

from __future__ import annotations

import math
from contextlib import suppress
from functools import reduce
from operator import or_
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from drivers.base import Analyser, Identity, Mode, ProtocolError, Reading, RefusedError, Unit
from drivers.hessen import codec
from drivers.hessen.codec import Block
from drivers.hessen.makers import ERRORS, MAKERS, StatusBits
from drivers.link import Link, NoReplyError
from drivers.options import Options, Table
from drivers.queries import confirm

Channel = Annotated[int, Field(ge=0, le=999)]
LETTERS = {Mode.SAMPLE: "M", Mode.ZERO: "N", Mode.SPAN: "K"}
TELEDYNE_CHANNELS = {"no": 212, "nox": 211, "no2": 213}
TELEDYNE_UNITS = {0x00: Unit.UG_M3, 0x20: Unit.MG_M3, 0x40: Unit.PPB, 0x60: Unit.PPM}
NO_DATA = 0xFF  # in the error byte, with a value of zero


class Channels(Table):
    no: Channel
    nox: Channel | None = None
    no2: Channel | None = None

    @model_validator(mode="after")
    def _enough(self) -> Self:
        given = [channel for channel in (self.no, self.nox, self.no2) if channel is not None]
        if len(given) < 2 or len(set(given)) < len(given):
            raise ValueError("give no, and nox or no2, each with an id of its own")
        return self


class HessenOptions(Options):
    address: Channel | None = None
    maker: Literal["generic", "teledyne", "serinus", "horiba", "thermo"] = "generic"
    channels: Channels | None = None
    framing: Literal["etx", "cr"] | None = None
    status: StatusBits | None = None  # each key given replaces the maker's

    @model_validator(mode="after")
    def _known_channels(self) -> Self:
        known = self.maker in ("generic", "teledyne") or (self.maker == "thermo" and self.address is not None)
        if self.channels is None and not known:
            raise ValueError("give the ids set on the analyser, as in channels = { no = 11, nox = 13 }")
        return self


class BayernHessen(Analyser):
    options_model = HessenOptions

    def __init__(self, link: Link, options: HessenOptions) -> None:
        self._link, self._options = link, options
        changes = options.status.model_dump(exclude_unset=True) if options.status else {}
        self._bits = MAKERS[options.maker].model_copy(update=changes)
        self._channels: dict[str, int] = TELEDYNE_CHANNELS
        if options.channels:
            self._channels = options.channels.model_dump(exclude_none=True)
        elif options.maker == "thermo":
            self._channels = {gas: (options.address or 0) + n for n, gas in enumerate(("no", "no2", "nox"))}
        self._needed = (self._channels["no"], self._channels.get("nox", self._channels.get("no2", 0)))
        self._checked = options.framing != "cr"  # the form that we ask in
        self._trying = options.framing is None
        self._demand_checksum = options.framing == "etx"
        self._serial = ""

    async def contact(self) -> Identity:
        try:
            blocks = await self._data()
        except NoReplyError:
            self._checked ^= self._trying  # perhaps it speaks only the other form
            raise
        if self._trying and not self._checked:
            self._checked = True  # perhaps it was only switched off, and checksums are worth having
            try:
                await self._data()
            except NoReplyError:
                self._checked = False
        self._trying = False
        self._serial = self._serial_of(blocks)
        return Identity(serial=self._serial)

    def _serial_of(self, blocks: dict[str, Block]) -> str:
        tail = blocks["no"].tail
        if len(tail) != 2:
            return ""
        serial = tail[1] if self._options.maker == "serinus" else tail[0]
        return serial if serial.strip("0") else ""

    async def _data(self) -> dict[str, Block]:
        others: list[int | None] = []

        def parse(data: bytes) -> dict[str, Block] | None:
            for frame in codec.frames(data):
                found = {block.channel: block for block in frame.blocks}
                if not all(channel in found for channel in self._needed):
                    others[:] = found  # a neighbour's late reply, or the ids are wrong
                    continue
                if self._demand_checksum and not frame.checked:
                    raise ProtocolError('a reply has no checksum. If none ever has, set framing = "cr".')
                ids = [block.channel for block in frame.blocks]
                if any(ids.count(channel) > 1 for channel in self._needed):
                    raise ProtocolError("two values have one id. Give each gas its own id on the analyser.")
                self._demand_checksum |= frame.checked
                return {gas: found[channel] for gas, channel in self._channels.items() if channel in found}
            return None

        address = self._options.address
        request = codec.request("DA" if address is None else f"DA{address:03d}", self._checked)
        try:
            return await self._link.exchange(request, parse, self._options.timeout, kind=self._needed)
        except NoReplyError:
            if not others:
                raise
            raise ProtocolError(
                f"the analyser sends the ids {', '.join(map(str, others))}, not {self._needed[0]} and "
                f"{self._needed[1]}. Correct `channels`."
            ) from None

    async def poll(self) -> Reading:
        blocks = await self._data()
        if self._serial_of(blocks) != self._serial:
            raise ProtocolError("the reply carries another serial number. Check for swapped cables.")
        unit = self._unit(blocks["no"].operating)
        no, nox, no2 = _gases(blocks, 0.001 if unit.thousands else 1.0)
        if "nox" not in self._channels and unit in (Unit.UG_M3, Unit.MG_M3):
            raise ProtocolError(
                "NO and NO2 by mass do not add up to NOx. Set the analyser to send NOx, or ppb."
            )
        used = [block for gas, block in blocks.items() if self._channels[gas] in self._needed]
        operating, error = _operating(blocks), reduce(or_, (block.error for block in used))
        mode, bits = self._mode(operating), self._bits
        faults: list[str] = []
        warnings: list[str] = []
        if error == NO_DATA:
            faults.append("no data")
        else:
            for bit in (1 << n for n in range(8) if error & ~bits.ignore & 1 << n):
                text = ERRORS.get(self._options.maker, {}).get(bit, f"error bit {bit:#04x}")
                (warnings if bit & bits.warning else faults).append(text)
        if operating & bits.invalid and mode is Mode.SAMPLE:  # test gas is called invalid too
            faults.append("concentration invalid")
        status, warming_up = operating << 8 | error, bool(operating & bits.warm_up)
        return Reading(no, nox, unit, mode, status, no2, tuple(faults), tuple(warnings), warming_up)

    def _unit(self, operating: int) -> Unit:
        maker, configured, told = self._options.maker, self._options.unit, None
        teledyne_ids = maker == "generic" and self._needed == (212, 211)
        if maker == "teledyne" or (teledyne_ids and operating & 0x60):
            told = TELEDYNE_UNITS[operating & 0x60]
        by_volume = configured in (Unit.PPB, Unit.PPM)
        if configured and (
            told not in (None, configured) or (maker == "serinus" and by_volume != bool(operating & 0x40))
        ):
            raise ProtocolError(
                f"`unit` is {configured}, but the analyser's status says {told or 'otherwise'}. "
                "Set it to the unit on the front panel."
            )
        if not (unit := told or configured):
            raise ProtocolError("the reply does not give a unit. Set `unit` to the one on the front panel.")
        return unit

    def _mode(self, operating: int) -> Mode:
        bits = self._bits
        if operating & bits.zero and operating & bits.span:
            return Mode.UNKNOWN
        masks = {
            Mode.ZERO: bits.zero,
            Mode.SPAN: bits.span,
            Mode.CHECK: bits.check,
            Mode.SERVICE: bits.service,
        }
        return next((mode for mode, mask in masks.items() if operating & mask), Mode.SAMPLE)

    def cannot_switch(self) -> str | None:
        if self._options.address is None:
            return "switching valves needs the analyser's id. Set `address`."
        if not (self._bits.zero and self._bits.span):
            return (
                "the valves cannot be read back. Copy the bits from the analyser's manual into "
                "`status`, as in status = { zero = 0x04, span = 0x08 }."
            )
        return None

    async def set_mode(self, mode: Mode) -> None:
        async def valves() -> Mode:
            return self._mode(_operating(await self._data()))

        address = self._options.address
        if address is None:
            with suppress(NoReplyError, ProtocolError):
                if await valves() is mode:
                    return
        if (refusal := self.cannot_switch()) and (address is None or mode is not Mode.SAMPLE):
            raise RefusedError(refusal)
        await self._link.send(codec.request(f"ST{address:03d} {LETTERS[mode]}", self._checked))
        await confirm(valves, mode, self._options.timeout, "Check that it has valves and is in service.")


def _operating(blocks: dict[str, Block]) -> int:
    return reduce(or_, (block.operating for block in blocks.values()))


def _gases(blocks: dict[str, Block], one_ppb: float) -> tuple[float, float, float]:
    no, nox, no2 = (
        blocks[gas].value if gas in blocks and blocks[gas].error != NO_DATA else math.nan
        for gas in ("no", "nox", "no2")
    )
    if "nox" not in blocks:
        return no, no + no2, math.nan
    # A Thermo in NO or NOx mode sends exactly 0 for the gases that it is not measuring.
    if nox == 0 and no > one_ppb and not abs(no2) > 0:
        nox = no2 = math.nan
    elif no == 0 and no2 == 0 and nox > one_ppb:
        no = no2 = math.nan
    return no, nox, no2
