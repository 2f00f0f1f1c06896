"""The `modbus` driver, which follows a map, and `teledyne-modbus`, which is that driver with the T200's."""

from __future__ import annotations

import math
import struct
from contextlib import suppress
from pathlib import Path
from typing import Any, ClassVar, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from drivers.base import Analyser, DriverError, Identity, Mode, ProtocolError, Reading, RefusedError, Unit
from drivers.health import present
from drivers.link import Link
from drivers.modbus import sanity
from drivers.modbus.client import Framing, Modbus, ModbusRefusedError
from drivers.modbus.mapfile import (
    ORDERS,
    WIDTHS,
    Flag,
    Offset,
    Order,
    RegisterMap,
    Write,
    decode,
    encode,
    read_map,
)
from drivers.modbus.plan import Span, plan, read
from drivers.options import Options
from drivers.queries import RETRY_EVERY, confirm

GASES = ("no", "nox", "no2")
_NOT_AMBIENT = (Mode.ZERO, Mode.SPAN, Mode.CHECK, Mode.SERVICE)  # the first that is flagged wins
Image = dict[str, dict[int, int]]  # by table, then by the map's own numbers


class ModbusOptions(Options):
    address: int = Field(1, ge=0, le=255)
    map: RegisterMap
    framing: Framing | None = None
    order: Order | None = None
    offset: Offset | None = None

    @field_validator("map", mode="before")
    @classmethod
    def _load(cls, value: Any, info: ValidationInfo) -> Any:
        folder = Path((info.context or {}).get("folder", "."))
        return read_map(value, folder) if isinstance(value, str) else value

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.offset is not None:
            self.map.check_offsets([self.offset])
        if "no" in self.map.values and not (self.unit or self.map.unit):
            raise ValueError('the map gives no unit. Set unit = "ppb", or whatever the analyser sends')
        return self


class TeledyneOptions(ModbusOptions):
    map: RegisterMap = Field("teledyne-t200", validate_default=True)


class MappedAnalyser(Analyser):
    options_model: ClassVar[type[Options]] = ModbusOptions

    def __init__(self, link: Link, options: ModbusOptions) -> None:
        self.modbus = Modbus(link, options.address, options.framing, options.timeout)
        self.map = table = options.map
        self.order = options.order or table.order
        self._offsets = table.offsets if options.offset is None else (options.offset,)
        self.offset = self._offsets[0]
        self._settled = len(self._offsets) == 1
        self.unit = options.unit or table.unit or Unit.PPB
        self.spans = {
            name: Span(value.table or table.table, value.register_, WIDTHS[value.type])
            for name, value in table.values.items()
        }
        self._hidden = {*GASES, "status", *(flag.value for flag in table.flags)}  # not diagnostics
        first = next(iter(self.spans.values()))
        self._vital = [self.spans[gas] for gas in GASES[:2] if gas in self.spans] or [first]
        self._wanted = {span: table.values[name].optional for name, span in self.spans.items()}
        self._flags = [(flag, _bit(flag)) for flag in table.flags]
        for flag, bit in self._flags:
            span = bit or self.spans[flag.value or ""]
            # An instrument may lack an alarm, but not the means to say which gas it is measuring.
            self._wanted[span] = self._wanted.get(span, True) and flag.means not in ("sample", "zero", "span")
        self._says_sample = any(flag.means == "sample" for flag in table.flags)
        self._blocks: list[Span] = []
        self._polls = 0
        self._blank: set[str] = set()  # optional values that have never read anything but 0
        if any(flag.means == "fault" for flag in table.flags):
            self._blank = {name for name, value in table.values.items() if value.optional} - self._hidden

    async def contact(self) -> Identity:
        await self._plan()
        found = {}
        for name, text in self.map.identity.items():
            words = await read(
                self.modbus, Span(text.table or self.map.table, text.register_, text.count), self.offset
            )
            raw = struct.pack(f">{text.count}H", *words).partition(b"\0")[0]
            found[name] = "".join(c for c in raw.decode("latin-1") if c.isprintable()).strip()
        return Identity(**found)

    async def _plan(self) -> None:
        """Where manuals disagree on whether numbers start at 0 or 1, temperatures or the sum decide."""
        if len(self._offsets) > 1:
            self._settled = False
            for offset in self._offsets:
                self.offset = offset
                try:
                    self._blocks = await plan(
                        self.modbus, self._wanted, self._vital, offset, self.map.max_gap
                    )
                    values = self._values((await self._image())[0], self.order)
                    fit = sanity.temperatures_fit(values)
                    self._settled = sanity.adds_up(values, self.unit) if fit is None else fit > 0.5
                except ModbusRefusedError as error:
                    if not error.missing:
                        raise
                if self._settled:
                    return
            self.offset = self._offsets[0]
        self._blocks = await plan(self.modbus, self._wanted, self._vital, self.offset, self.map.max_gap)

    async def _image(self) -> tuple[Image, DriverError | None]:
        """What could be read, and the error if some of it could not."""
        image: Image = {"holding": {}, "input": {}, "coil": {}, "discrete": {}}
        for block in self._blocks:
            try:
                words = await read(self.modbus, block, self.offset)
            except DriverError as error:
                if isinstance(error, ModbusRefusedError) and error.missing:
                    self._blocks = []  # it has changed since the plan was made
                if any(map(block.holds, self._vital)):
                    raise
                return image, error
            image[block.table].update(enumerate(words, block.start))
        return image, None

    def _values(self, image: Image, order: Order) -> dict[str, float]:
        values = {}
        for name, (table, start, size) in self.spans.items():
            words = image[table]
            if start in words and start + size - 1 in words:
                values[name] = self.number(name, [words[n] for n in range(start, start + size)], order)
        return values

    def number(self, name: str, words: list[int], order: Order) -> float:
        value = self.map.values[name]
        raw = decode(words, value.type, order)
        if raw in value.missing or (value.type[0] == "f" and math.isnan(present(raw))):
            return math.nan
        return raw * value.scale + value.add

    def _raised(self, image: Image, values: dict[str, float]) -> list[Flag]:
        raised = []
        for flag, bit in self._flags:
            if bit is not None:
                state = image[bit.table].get(bit.start)
            elif (value := values.get(flag.value or "")) is None:
                state = None
            elif not value.is_integer() and (flag.bit is not None or float(flag.equals or 0).is_integer()):
                raise ProtocolError(f"{flag.value} reads {value:.3g}, which is not a whole number")
            else:
                state = value == flag.equals if flag.bit is None else bool(int(value) >> flag.bit & 1)
            if state == flag.when:
                raised.append(flag)
        return raised

    def _diagnostics(self, values: dict[str, float]) -> dict[str, float]:
        """Some units answer 0 for registers that they do not fill, and their alarms then speak for those.

        No sample flow is believed all the same, unless no diagnostic at all is filled.
        """
        shown = {name: value for name, value in values.items() if name not in self._hidden}
        if self._blank:
            self._blank -= {name for name, value in shown.items() if value}
            if any(shown.values()):
                self._blank.discard("sample_flow_lpm")
        return {name: value for name, value in shown.items() if name not in self._blank}

    def _better_order(self, image: Image, values: dict[str, float]) -> str | None:
        """Without temperatures to go by, misread floats can all happen to be of a believable size."""
        if sanity.adds_up(values, self.unit) or sanity.temperatures_fit(values) is not None:
            return None
        fitting = (order for order in ORDERS if sanity.adds_up(self._values(image, order), self.unit))
        return next((f"NO + NO2 is NOx only in the order {order}" for order in fitting), None)

    async def _read(self) -> tuple[Reading, str | None]:
        """The reading, and any reason to think that the registers were misread."""
        if not self._blocks:
            await self._plan()
        image, error = await self._image()
        values = self._values(image, self.order)
        try:
            raised = self._raised(image, values)
        except ProtocolError as unreadable:
            raised, error = [], unreadable
        meanings = {flag.means for flag in raised}
        mode = next((mode for mode in _NOT_AMBIENT if mode in meanings), Mode.SAMPLE)
        warnings = [flag.text or flag.means for flag in raised if flag.means == "warning"]
        if error:
            warnings.append(f"status unknown: {error}")
        unnamed = mode is Mode.SAMPLE and self._says_sample and "sample" not in meanings
        if error or unnamed or {"zero", "span"} <= meanings:
            mode = Mode.UNKNOWN
        # Analysers call their own test gas invalid, and a check must still be able to read it.
        grave = ("fault", "invalid") if mode is Mode.SAMPLE else ("fault",)
        no, nox, no2 = (values.get(gas, math.nan) for gas in GASES)
        reading = Reading(
            no,
            nox,
            self.unit,
            mode,
            _status(image, values),
            no2,
            tuple(flag.text or flag.means for flag in raised if flag.means in grave),
            tuple(warnings),
            "warm-up" in meanings,
            self._diagnostics(values),
        )
        return reading, sanity.doubt(values, self.unit, mode) or self._better_order(image, values)

    async def _try_the_missing(self) -> None:
        """One in turn, of what the plan does without. If it is there now, the plan is made again."""
        if missing := [span for span in self._wanted if not any(b.holds(span) for b in self._blocks)]:
            with suppress(DriverError):
                await read(self.modbus, missing[self._polls // RETRY_EVERY % len(missing)], self.offset)
                self._blocks = []

    async def poll(self) -> Reading:
        self._polls += 1
        if self._polls % RETRY_EVERY == 0:
            await self._try_the_missing()
        reading, doubt = await self._read()
        if doubt or not self._settled:
            raise self._misread(doubt or "no offset gives possible temperatures, or NO + NO2 = NOx")
        return reading

    def _misread(self, doubt: str) -> ProtocolError:
        return ProtocolError(
            f"Modbus unit {self.modbus.address} makes no sense with order {self.order} and offset "
            f"{self.offset}: {doubt}. `station doctor` names the order or offset that fits."
        )

    def cannot_switch(self) -> str | None:
        if self.map.switch is None:
            return "this map has no [switch] table; add one, or configure a calibrator for checks"
        return None

    async def set_mode(self, mode: Mode) -> None:
        if refusal := self.cannot_switch():
            raise RefusedError(refusal)
        if mode is not Mode.SAMPLE:
            await self.poll()  # no gas is started through a map that does not fit
        failure = None
        for write in getattr(self.map.switch, mode):
            try:
                await self._write(write)
            except DriverError as error:
                if mode is not Mode.SAMPLE:
                    raise
                failure = error  # the other valve may be the one that is open

        async def valves() -> Mode:
            return (await self._read())[0].mode

        cure = str(failure or "Check that it has zero/span valves and is not in a set-up menu.")
        await confirm(valves, mode, self.modbus.timeout, cure)

    async def _write(self, write: Write) -> None:
        if write.coil is not None:
            await self.modbus.write_coil(write.coil + self.offset, bool(write.value))
        elif write.register_ is not None:
            words = encode(write.value, write.type, self.order)
            await self.modbus.write_registers(write.register_ + self.offset, words)


class TeledyneModbus(MappedAnalyser):
    options_model = TeledyneOptions


def _bit(flag: Flag) -> Span | None:
    if flag.discrete is not None:
        return Span("discrete", flag.discrete, 1)
    return None if flag.coil is None else Span("coil", flag.coil, 1)


def _status(image: Image, values: dict[str, float]) -> int:
    if 0 <= values.get("status", -1) < 2**63:
        return int(values["status"])
    return sum(
        1 << number for number, on in (image["discrete"] or image["coil"]).items() if on and number < 63
    )
