"""The `bayern-hessen` driver."""

from __future__ import annotations

import math
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import reduce
from operator import or_
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from drivers.base import CHANNELS, Analyser, Identity, Mode, ProtocolError, Reading, RefusedError, Unit
from drivers.health import without_idle_channels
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
_SERINUS_TAIL = re.compile(r"[0-9]{3} \w{6}")


class Channels(Table):
    """The id of each gas, as set on the analyser."""

    no: Channel | None = None
    nox: Channel | None = None
    no2: Channel | None = None
    o3: Channel | None = None
    so2: Channel | None = None
    co: Channel | None = None
    pm10: Channel | None = None
    pm25: Channel | None = None

    @model_validator(mode="after")
    def _enough(self) -> Self:
        given = self.model_dump(exclude_none=True)
        of_nox = given.keys() & CHANNELS["nox"]
        if not given or (of_nox and (self.no is None or len(of_nox) < 2)):
            raise ValueError("give no, and nox or no2, or else the one gas that `measures` names")
        if len(set(given.values())) < len(given):
            raise ValueError("give each gas an id of its own")
        return self


class HessenOptions(Options):
    address: Channel | None = None
    maker: Literal["generic", "teledyne", "serinus", "horiba", "thermo"] = "generic"
    channels: Channels | None = None
    framing: Literal["etx", "cr"] | None = None
    status: StatusBits | None = None  # each key given replaces the maker's

    @model_validator(mode="after")
    def _known_channels(self) -> Self:
        wanted = CHANNELS[self.measures]
        if self.channels is not None:
            if others := self.channels.model_dump(exclude_none=True).keys() - set(wanted):
                raise ValueError(
                    f"`channels` has {min(others)}, but `measures` is {self.measures}. Correct one"
                )
            return self
        known = self.maker in ("generic", "teledyne") or (self.maker == "thermo" and self.address is not None)
        if len(wanted) > 1 and not (known and self.measures == "nox"):
            example = f"{{ {wanted[0]} = 11, {wanted[1]} = 13 }}"
            raise ValueError(f"give the ids set on the analyser, as in channels = {example}")
        return self


class BayernHessen(Analyser):
    options_model = HessenOptions
    can_measure = tuple(CHANNELS)

    def __init__(self, link: Link, options: HessenOptions) -> None:
        self._link, self._options = link, options
        changes = options.status.model_dump(exclude_unset=True) if options.status else {}
        self._errors = ERRORS.get(options.maker, {})
        if options.measures != "nox" and options.maker != "serinus":
            self._errors, changes = {}, {"warning": 0} | changes  # the others' tables are their NOx models'
        self._bits = MAKERS[options.maker].model_copy(update=changes)
        self._channels: dict[str, int | None] = {}  # a lone gas's id is found at contact, if none is given
        if options.channels:
            self._channels = options.channels.model_dump(exclude_none=True)
        elif options.measures == "nox" and options.maker == "thermo":
            self._channels = {gas: (options.address or 0) + n for n, gas in enumerate(("no", "no2", "nox"))}
        elif options.measures == "nox":
            self._channels = {**TELEDYNE_CHANNELS}
        self._checked = options.framing != "cr"  # the form that we ask in
        self._trying = options.framing is None
        self._demand_checksum = options.framing == "etx"
        self._serial = ""
        self._ids_fifth = False
        self._volume_seen: bool | None = None

    @property
    def _needed(self) -> tuple[int | None, ...]:
        """NO2 is only a cross-check where there is NOx."""
        return tuple(
            id_ for gas, id_ in self._channels.items() if gas != "no2" or "nox" not in self._channels
        )

    async def contact(self) -> Identity:
        if self._options.channels is None and self._options.measures != "nox":
            self._channels = {}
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
        tail = next(iter(blocks.values())).tail
        if len(tail) != 2:
            return ""
        serial = tail[self._options.maker == "serinus" or self._ids_fifth]
        return serial if serial.strip("0") else ""

    def _by_id(self, blocks: Sequence[Block]) -> dict[int | None, list[Block]]:
        """A newer Serinus puts its own id first in every block, and the gas's id fifth."""
        firsts = {block.channel for block in blocks}
        plain = len(blocks) == 1 and (not self._channels or firsts == set(self._needed))
        ours = len(firsts) == 1 and self._options.address in (None, *firsts)
        self._ids_fifth = (
            ours and not plain and all(_SERINUS_TAIL.fullmatch(" ".join(b.tail)) for b in blocks)
        )
        found = defaultdict(list)
        for block in blocks:
            found[int(block.tail[0]) if self._ids_fifth else block.channel].append(block)
        return found

    async def _data(self) -> dict[str, Block]:
        others: list[int | None] = []

        def parse(data: bytes) -> dict[str, Block] | None:
            for frame in codec.frames(data):
                found = self._by_id(frame.blocks)
                if not self._channels and len(frame.blocks) == 1:
                    self._channels = {self._options.measures: next(iter(found))}
                if not (self._channels and all(channel in found for channel in self._needed)):
                    others[:] = found  # a neighbour's late reply, or the ids are wrong
                    continue
                if self._demand_checksum and not frame.checked:
                    raise ProtocolError('a reply has no checksum. If none ever has, set framing = "cr".')
                if any(len(found[channel]) > 1 for channel in self._needed):
                    raise ProtocolError("two values have one id. Give each gas its own id on the analyser.")
                self._demand_checksum |= frame.checked
                return {gas: found[channel][0] for gas, channel in self._channels.items() if channel in found}
            return None

        address = self._options.address
        request = codec.request("DA" if address is None else f"DA{address:03d}", self._checked)
        try:
            return await self._link.exchange(request, parse, self._options.timeout, kind=self._needed)
        except NoReplyError:
            if not others:
                raise
            wanted = " and ".join(map(str, self._needed)) or "one gas alone"
            raise ProtocolError(
                f"the analyser sends the ids {', '.join(map(str, others))}, not {wanted}. Correct `channels`."
            ) from None

    async def poll(self) -> Reading:
        blocks = await self._data()
        if self._serial_of(blocks) != self._serial:
            raise ProtocolError("the reply carries another serial number. Check for swapped cables.")
        used = [block for gas, block in blocks.items() if self._channels[gas] in self._needed]
        unit, *others = {self._unit(block.operating) for block in used}
        if others:
            raise ProtocolError("the gases come in different units. Set the analyser to one unit.")
        operating, error = _operating(blocks), reduce(or_, (block.error for block in used))
        mode, bits = self._mode(operating), self._bits
        faults: list[str] = []
        warnings: list[str] = []
        if error == NO_DATA:
            faults.append("no data")
        else:
            for bit in (1 << n for n in range(8) if error & ~bits.ignore & 1 << n):
                text = self._errors.get(bit, f"error bit {bit:#04x}")
                (warnings if bit & bits.warning else faults).append(text)
        if operating & bits.invalid and mode is Mode.SAMPLE:  # test gas is called invalid too
            faults.append("concentration invalid")
        return Reading.of(
            _gases(blocks, unit),
            unit,
            mode,
            status=operating << 8 | error,
            faults=tuple(faults),
            warnings=tuple(warnings),
            warming_up=bool(operating & bits.warm_up),
        )

    def _unit(self, operating: int) -> Unit:
        maker, configured, told = self._options.maker, self._options.unit, None
        # Teledyne and Ecotech agree on this bit, but others may not. So it counts if it was right at first.
        by_volume = bool(operating & 0x40)
        if self._volume_seen is None:
            self._volume_seen = by_volume and maker == "generic" and not (configured and configured.by_mass)
        teledyne_ids = maker == "generic" and self._needed == (212, 211)
        if maker == "teledyne" or (teledyne_ids and (operating & 0x60 or self._volume_seen)):
            told = TELEDYNE_UNITS[operating & 0x60]
        tells_kind = maker == "serinus" or self._volume_seen
        if configured and (
            told not in (None, configured) or (tells_kind and by_volume == configured.by_mass)
        ):
            raise ProtocolError(
                f"`unit` is {configured}, but the analyser's status says {told or 'otherwise'}. "
                "Set it to the unit on the front panel."
            )
        if not (unit := told or configured):
            raise ProtocolError("the reply does not give a unit. Set `unit` to the one on the front panel.")
        return unit

    def cannot_see(self) -> tuple[str, ...]:
        maker = self._options.maker
        gas = ("which gas it measures",) * (len(self._channels) == 1)  # a reply names none
        if maker == "teledyne" or (self._volume_seen and self._needed == (212, 211)):
            return (
                *gas,
                "faults that have no bit by default, such as of the high voltage",
            )
        return (
            *gas,
            "a change between ppb and ppm" if maker == "serinus" or self._volume_seen else "a change of unit",
        )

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


def _gases(blocks: dict[str, Block], unit: Unit) -> Mapping[str, float]:
    values = {gas: math.nan if block.error == NO_DATA else block.value for gas, block in blocks.items()}
    if "no" not in values:
        return values
    no, nox, no2 = (values.get(gas, math.nan) for gas in CHANNELS["nox"])
    if "nox" in values:
        return dict(zip(CHANNELS["nox"], without_idle_channels(no, nox, no2, unit), strict=True))
    if unit.by_mass:
        raise ProtocolError("NO and NO2 by mass do not add up to NOx. Set the analyser to send NOx, or ppb.")
    return {"no": no, "nox": no + no2}
