"""The `thermo-clink` driver."""

from __future__ import annotations

import math
from contextlib import suppress
from functools import partial
from typing import Literal

from pydantic import Field

from drivers.base import (
    Analyser,
    DriverError,
    Identity,
    Logged,
    Mode,
    ProtocolError,
    Reading,
    RefusedError,
    Unit,
)
from drivers.link import Link, NoReplyError
from drivers.options import Options
from drivers.queries import Repertoire, confirm, rotate
from drivers.thermo import codec
from drivers.thermo.log import Log

KPA_PER_MMHG = 0.133322
# Each diagnostic's command, and its label in a record.
DIAGNOSTICS = {
    "sample_flow_lpm": ("flow", "smplf"),
    "converter_temp_c": ("conv temp", "convt"),
    "ozone_flow_lpm": ("ozonator flow", "ozonf"),
    "chamber_temp_c": ("react temp", "rctt"),
    "chamber_pressure_kpa": ("pres", "pres"),
    "internal_temp_c": ("internal temp", "intt"),
    "cooler_temp_c": ("cooler temp", "pmtt"),
    "pmt_voltage_v": ("pmt voltage", "pmtv"),
}
DECIDING = ("sample_flow_lpm", "converter_temp_c", "ozone_flow_lpm")  # read at every poll
ROTATING = tuple(name for name in DIAGNOSTICS if name not in DECIDING)
SWITCHES = {"ozonator": "ozonator off", "pmt status": "PMT off"}

# The layout of the flags word is inferred, not documented. So a bit excludes data only where no command
# can tell better, and never vouches for it.
ALARM_BITS = 0xFFFF
ALARMS = {"sample_flow_lpm": (0x0C00, "sample flow alarm"), "converter_temp_c": (0x00C0, "converter alarm")}
TEST_GAS_BITS = 0x0003_0000
UNEXPLAINED_BITS = 0x03FC_0000  # the unit is among these, and on some models a gas mode
SERVICE_BIT = 0x2000_0000
SWITCH_BITS = 0xC000_0000


class ClinkOptions(Options):
    address: int = Field(42, ge=0, le=127)
    backfill: bool = True
    log_stamp: Literal["end", "start"] = "end"  # of a record's period; the manuals that we saw do not say


class ThermoClink(Analyser):
    options_model = ClinkOptions

    def __init__(self, link: Link, options: ClinkOptions) -> None:
        self._link, self._options = link, options
        self._repertoire = Repertoire()
        self._log = Log(self._ask, self._link.lull)
        self._diagnostics: dict[str, float] = {}
        self._switched_off: tuple[str, ...] = ()
        self._flags: int | None = None  # as they were when the switches were last read
        self._polls = 0
        self._took_remote = False
        self._summed: set[str] = set()

    async def contact(self) -> Identity:
        self._repertoire.reconsider()
        self._log, self._flags, self._polls = Log(self._ask, self._link.lull), None, 0
        model = await self._model()
        if model is None:
            # The first command after connecting can go unanswered, and old firmware ignores this one.
            with suppress(RefusedError):
                await self._ask("gas mode")
            model = await self._model()
        return Identity(model=model or "")

    async def _model(self) -> str | None:
        try:
            text = await self._ask("program no")
        except RefusedError:
            return ""
        except NoReplyError:
            return None
        if not (text.isascii() and text.isprintable()):
            raise codec.unreadable(text, "its model")
        return " ".join(text.split())[:100]

    async def poll(self) -> Reading:
        no, unit = await self._concentration("no")
        nox, nox_unit = await self._concentration("nox")
        if nox_unit is not unit:
            raise ProtocolError(f"the analyser's unit changed from {unit} to {nox_unit} during a poll")
        no2, flags, mode = math.nan, 0, Mode.UNKNOWN
        warnings = []
        with suppress(DriverError):
            if (answer := await self._repertoire.ask("no2", self._concentration)) and answer[1] is unit:
                no2 = answer[0]
        try:
            gas = await self._gas_mode()
            service = await self._repertoire.ask("mode", self._control) == "service"
            flags = await self._health()
            mode = Mode.SERVICE if service and gas is Mode.SAMPLE else gas
        except DriverError as error:
            warnings.append(f"status unknown: {error}")
        else:
            await rotate(ROTATING, self._polls, self._refresh, self._diagnostics)
            self._polls += 1
        if flags & ALARM_BITS:
            warnings.append(f"alarm flags {flags:08X}")
        alarms = tuple(text for name, (bits, text) in ALARMS.items() if flags & bits and self._lacks(name))
        faults = self._switched_off + alarms
        return Reading(no, nox, unit, mode, flags, no2, faults, tuple(warnings), False, {**self._diagnostics})

    async def _health(self) -> int:
        """Refresh all that can make a fault, and return the flags."""
        flags = await self._repertoire.ask("flags", self._read_flags)
        # The flags cover both switches, so unchanged flags spare two requests in most polls.
        if flags is None or flags != self._flags or self._polls % len(ROTATING) == 0:
            off = [text for name, text in SWITCHES.items() if await self._repertoire.ask(name, self._is_off)]
            self._switched_off, self._flags = tuple(off), flags
        for name in DECIDING:
            await self._refresh(name)
        if any(map(self._lacks, ALARMS)):
            for record in await self._repertoire.ask("lrec", self._log.records) or ():
                self._diagnostics |= {k: v for k, v in _diagnostics(record).items() if self._lacks(k)}
        return flags or 0

    async def _refresh(self, name: str) -> None:
        if (value := await self._repertoire.ask(DIAGNOSTICS[name][0], self._number)) is not None:
            self._diagnostics[name] = value

    def _lacks(self, name: str) -> bool:
        return self._repertoire.lacks(DIAGNOSTICS[name][0])

    async def set_mode(self, mode: Mode) -> None:
        already = False
        with suppress(DriverError):  # failing to read the valves must not stop us closing them
            already = await self._gas_mode() is mode
        if not already:
            control = None
            with suppress(DriverError):
                control = await self._control("mode")
            if control == "service":
                raise RefusedError("the analyser is in service mode. Turn that off at its front panel.")
            if control != "remote":
                self._took_remote |= control == "local"
                with suppress(RefusedError):  # the next command shows whether it was needed
                    await self._ask("set mode remote")
            await self._ask(f"set {mode}")
            await confirm(self._gas_mode, mode, self._options.timeout, "Check that it has zero/span valves.")
        if mode is Mode.SAMPLE and self._took_remote:
            with suppress(DriverError):  # hand it back as we found it
                await self._ask("set mode local")
                self._took_remote = False

    async def logged(self, start: float, end: float, now: float) -> list[Logged]:
        if not self._options.backfill:
            return []
        try:
            ahead = round(await self._log.clock() + 0.5 - now)  # its clock shows whole seconds
        except RefusedError:
            return []
        # Records are in ppb or ug/m3 whatever the display shows, and do not say which.
        unit = Unit.PPB if (await self._concentration("no"))[1] in (Unit.PPB, Unit.PPM) else Unit.UG_M3
        live = await self._repertoire.ask("flags", self._read_flags)
        records, period = await self._log.between(start + ahead, end + ahead)
        lead = ahead + period * (self._options.log_stamp == "end")
        placed = (Logged(record.stamp - lead, period, _reading(record, unit, live)) for record in records)
        return [record for record in placed if start <= record.start <= end - period]

    async def _ask(self, command: str) -> str:
        # A reply repeats its command but not its address, so a late one could pass for a neighbour's.
        request = codec.request(self._options.address, command)
        parse = partial(codec.reply, command, summed=self._summed)
        return await self._link.exchange(request, parse, self._options.timeout, kind=command)

    async def _concentration(self, command: str) -> tuple[float, Unit]:
        return codec.concentration(await self._ask(command), self._options.unit)

    async def _number(self, command: str) -> float:
        text = await self._ask(command)
        return codec.pressure_mmhg(text) * KPA_PER_MMHG if command == "pres" else codec.quantity(text)[0]

    async def _read_flags(self, command: str) -> int:
        return codec.flags(await self._ask(command))

    async def _word(self, command: str, *choices: str) -> str:
        word = (await self._ask(command)).lower()
        if word not in choices:
            raise codec.unreadable(word, " or ".join(choices))
        return word

    async def _gas_mode(self) -> Mode:
        return Mode(await self._word("gas mode", "sample", "zero", "span"))

    async def _control(self, command: str) -> str:
        return await self._word(command, "local", "remote", "service")

    async def _is_off(self, command: str) -> bool:
        return await self._word(command, "on", "off") == "off"


def _diagnostics(record: codec.Record) -> dict[str, float]:
    return {
        name: record.fields[label] * (KPA_PER_MMHG if label == "pres" else 1)
        for name, (_, label) in DIAGNOSTICS.items()
        if label in record.fields
    }


def _reading(record: codec.Record, unit: Unit, live_flags: int | None) -> Reading:
    flags, diagnostics = record.flags, _diagnostics(record)
    mode = Mode.CHECK if flags & TEST_GAS_BITS else Mode.SERVICE if flags & SERVICE_BIT else Mode.SAMPLE
    faults = [text for name, (bits, text) in ALARMS.items() if flags & bits and name not in diagnostics]
    live_flags = flags if live_flags is None else live_flags
    if mode is Mode.SAMPLE and (flags ^ live_flags) & UNEXPLAINED_BITS:
        mode = Mode.UNKNOWN
    if live_flags & ~flags & SWITCH_BITS:
        faults.append("ozonator or PMT off")
    no, nox, no2 = (record.fields.get(label, math.nan) for label in ("no", "nox", "no2"))
    warnings = (f"alarm flags {flags:08X}",) if flags & ALARM_BITS else ()
    return Reading(no, nox, unit, mode, flags, no2, tuple(faults), warnings, False, diagnostics)
