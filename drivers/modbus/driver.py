"""The `modbus` driver, which follows a map, and `teledyne-modbus`, which takes the map of a model."""

from __future__ import annotations

import math
import struct
from typing import ClassVar

from drivers.base import (
    CHANNELS,
    Analyser,
    DriverError,
    Identity,
    Mode,
    ProtocolError,
    Reading,
    RefusedError,
    Unit,
)
from drivers.health import present
from drivers.link import Link, NoReplyError
from drivers.modbus import _marks, sanity
from drivers.modbus._options import TELEDYNE_MAPS
from drivers.modbus._options import ModbusOptions as ModbusOptions
from drivers.modbus._options import TeledyneOptions as TeledyneOptions
from drivers.modbus._reader import Image as Image
from drivers.modbus._reader import Reader
from drivers.modbus.client import Modbus, ModbusRefusedError
from drivers.modbus.mapfile import ORDERS, WIDTHS, Flag, Order, Write, decode, encode
from drivers.modbus.plan import Span, read
from drivers.options import Options
from drivers.queries import confirm

GASES = CHANNELS["nox"]
_NOT_AMBIENT = (Mode.ZERO, Mode.SPAN, Mode.CHECK, Mode.SERVICE)  # the first that is flagged wins
_ESSENTIAL = ("sample", "zero", "span")  # a unit may lack an alarm, but not the means to say which gas it has


class MappedAnalyser(Analyser):
    options_model: ClassVar[type[Options]] = ModbusOptions
    can_measure: ClassVar[tuple[str, ...]] = tuple(CHANNELS)

    @classmethod
    def cannot_measure(cls, options: ModbusOptions) -> str | None:
        has = [measures for measures, names in CHANNELS.items() if options.map.values.keys() & set(names)]
        if options.channels or not (has or options.measures != "nox"):
            return super().cannot_measure(options)
        cure = f'Set measures = "{has[0]}", or choose another map' if has else "Add that value to it"
        return super().cannot_measure(options) or f"the map has no {CHANNELS[options.measures][0]}. {cure}"

    def __init__(self, link: Link, options: ModbusOptions) -> None:
        self.modbus = Modbus(link, options.address, options.framing, options.timeout)
        self.map = table = options.map
        self.channels = options.channels
        self._options = options
        self.order = options.order or table.order
        self._offsets = table.offsets if options.offset is None else (options.offset,)
        self._settled = len(self._offsets) == 1
        self.unit = options.unit or table.unit or Unit.PPB
        self.spans = {
            name: Span(value.table or table.table, value.register_, WIDTHS[value.type])
            for name, value in table.values.items()
        }
        self._hidden = {*self.channels, "status", *(flag.value for flag in table.flags)}  # not diagnostics
        vital = [self.spans[name] for name in self.channels[:2]] or [next(iter(self.spans.values()))]
        wanted = {span: table.values[name].optional for name, span in self.spans.items()}
        spare = [span for span, optional in wanted.items() if optional and span not in vital]
        self._flags = [(flag, _bit(flag)) for flag in table.flags]
        for flag, bit in self._flags:
            span = bit or self.spans[flag.value or ""]
            wanted[span] = wanted.get(span, True) and flag.means not in _ESSENTIAL
            spare = [other for other in spare if other != span]
        self._reader = Reader(self.modbus, wanted, vital, spare, table.max_gap)
        self._reader.offset = self._offsets[0]
        self._meanings: set[str] = {flag.means for flag in table.flags}
        self._told = self._meanings  # those of the flags that the unit gave at the last poll
        self._seen: set[str] = set()  # the diagnostics that it has given
        self._blank: set[str] = set()  # optional values that have never read anything but 0
        if "fault" in self._meanings:
            self._blank = {name for name, value in table.values.items() if value.optional} - self._hidden

    @property
    def offset(self) -> int:
        return self._reader.offset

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
                self._reader.offset = offset
                try:
                    await self._reader.plan()
                    values = self._values((await self._reader.image())[0], self.order)
                    fit = sanity.temperatures_fit(values)
                    self._settled = sanity.adds_up(values, self.unit) if fit is None else fit > 0.5
                except ModbusRefusedError as error:
                    if not error.missing:
                        raise
                except NoReplyError:
                    if not self._reader.wary:
                        raise
                if self._settled:
                    return
            self._reader.offset = self._offsets[0]
        await self._reader.plan()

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
        image, error = await self._reader.image()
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
        unnamed = mode is Mode.SAMPLE and "sample" in self._meanings and "sample" not in meanings
        if error or unnamed or {"zero", "span"} <= meanings:
            mode = Mode.UNKNOWN
        # Analysers call their own test gas invalid, and a check must still be able to read it.
        grave = ("fault", "invalid") if mode is Mode.SAMPLE else ("fault",)
        faults = [flag.text or flag.means for flag in raised if flag.means in grave]
        self._told = {
            f.means for f, bit in self._flags if (bit.start in image[bit.table] if bit else f.value in values)
        }
        unit = self.unit if error else self._unit("mass-unit" in meanings)
        if self._options.unit not in (None, unit):
            faults.append(f"its status says {unit}, but `unit` is {self.unit}: correct one")
        diagnostics = self._diagnostics(values)
        self._seen.update(diagnostics)
        if not error and (lost := sorted(self._seen - diagnostics.keys())):
            warnings.append(f"it no longer gives {', '.join(lost)}")
        reading = Reading.of(
            {name: values.get(name, math.nan) for name in self.channels},
            unit,
            mode,
            status=_status(image, values),
            faults=tuple(faults),
            warnings=tuple(warnings),
            warming_up="warm-up" in meanings,
            diagnostics=diagnostics,
        )
        doubt = sanity.doubt(values, unit, mode, self.channels) or _marks.misfit(self.map, values)
        return reading, doubt or self._better_order(image, values)

    def _unit(self, by_mass: bool) -> Unit:
        """A unit bit says by mass or by volume, and nothing of the factor 1,000."""
        if "mass-unit" not in self._told:
            return self.unit
        return next(unit for unit in Unit if (unit.by_mass, unit.thousands) == (by_mass, self.unit.thousands))

    async def poll(self) -> Reading:
        await self._reader.try_the_missing()
        reading, doubt = await self._read()
        if doubt or not self._settled:
            raise self._misread(doubt or "no offset gives possible temperatures, or NO + NO2 = NOx")
        return reading

    def cannot_see(self) -> tuple[str, ...]:
        """What the map, or this unit, has no flag for."""
        unseen = {
            "its faults": {"fault", "invalid"},
            "test gas": {*_ESSENTIAL, "check"},
            "a change of unit": {"mass-unit"},
        }
        found = [what for what, meanings in unseen.items() if not meanings & self._told]
        return (*found, *["a change between ppb and ppm"] * ("mass-unit" in self._told))

    def _misread(self, doubt: str) -> ProtocolError:
        return ProtocolError(
            f"Modbus unit {self.modbus.address} makes no sense with order {self.order} and offset "
            f"{self.offset}: {doubt}. Check that the map is this model's. `station doctor` names the order "
            "or offset that fits."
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
    can_measure = tuple(TELEDYNE_MAPS)

    async def contact(self) -> Identity:
        identity, measures = await super().contact(), self._options.measures
        if not self._reader.wary and (
            other := await _marks.other_teledyne(self.modbus, measures, self.order, self.offset)
        ):
            raise RefusedError(
                f"its registers fit the map {TELEDYNE_MAPS[other]}, not {TELEDYNE_MAPS[measures]}. "
                f'Set measures = "{other}", or correct the url.'
            )
        return identity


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
