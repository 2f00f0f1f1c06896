"""The `thermo-clink` driver."""

from __future__ import annotations

import math
from collections.abc import Mapping
from contextlib import suppress
from typing import Literal

from pydantic import Field

from drivers.base import (
    CHANNELS,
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
from drivers.health import without_idle_channels
from drivers.link import Link
from drivers.options import Options
from drivers.queries import Repertoire, confirm, rotate
from drivers.thermo import codec
from drivers.thermo._models import MODELS, Model
from drivers.thermo._talk import Talk
from drivers.thermo.log import Log

KPA_PER_MMHG = 0.133322
SETTINGS_EVERY = 5  # polls

# The layout of the flags word is inferred, not documented. So a bit excludes data only where no command
# can tell better, and never vouches for it.
ALARM_BITS = 0xFFFF
TEST_GAS_BITS = 0x0003_0000
UNEXPLAINED_BITS = 0x03FC_0000  # the unit is among these, and on some models a gas mode
SERVICE_BIT = 0x2000_0000

# The 42i's, by their released names.
DIAGNOSTICS, DECIDING, ROTATING = MODELS["nox"].diagnostics, MODELS["nox"].deciding, MODELS["nox"].rotating
SWITCHES, SWITCH_BITS, ALARMS = MODELS["nox"].switches, MODELS["nox"].switch_bits, MODELS["nox"].alarms


class ClinkOptions(Options):
    address: int = Field(42, ge=0, le=127)
    backfill: bool = True
    log_stamp: Literal["end", "start"] = "end"  # of a record's period; the manuals that we saw do not say


class ThermoClink(Analyser):
    options_model = ClinkOptions
    can_measure = tuple(MODELS)

    def __init__(self, link: Link, options: ClinkOptions) -> None:
        self._link, self._options, self._model = link, options, MODELS[options.measures]
        self._gases = CHANNELS[options.measures][:2]  # NO2 is only a cross-check
        self._talk = Talk(link, options.address, "address" in options.model_fields_set, options.timeout)
        self._repertoire = Repertoire()
        self._log = Log(self._ask, self._link.lull)
        self._diagnostics: dict[str, float] = {}
        self._switched_off: tuple[str, ...] = ()
        self._flags: int | None = None  # as they were when the switches were last read
        self._polls = 0
        self._two_ranges = False
        self._took_remote: bool | None = None  # None: a run of ours that crashed may have
        self._owes_local = False

    async def contact(self) -> Identity:
        self._repertoire.reconsider()
        self._log, self._flags, self._polls = Log(self._ask, self._link.lull), None, 0
        model = await self._talk.greet()
        if not (model.isascii() and model.isprintable()):
            raise codec.unreadable(model, "its model")
        return Identity(model=" ".join(model.split())[:100])

    async def poll(self) -> Reading:
        if self._polls % SETTINGS_EVERY == 0:
            with suppress(DriverError):
                if ranges := await self._repertoire.ask("range mode", self._optional):
                    self._two_ranges = ranges.lower() in ("dual", "auto")
        channels, unit = await self._channels()
        flags, mode, warnings = 0, Mode.UNKNOWN, []
        try:
            gas = await self._gas_mode()
            service = await self._repertoire.ask("mode", self._control) == "service"
            flags = await self._health()
            mode = Mode.SERVICE if service and gas is Mode.SAMPLE else gas
        except DriverError as error:
            warnings.append(f"status unknown: {error}")
        else:
            await rotate(self._model.rotating, self._polls, self._refresh, self._diagnostics)
            self._polls += 1
        if self._owes_local:
            await self._hand_back()
        if flags & ALARM_BITS:
            warnings.append(f"alarm flags {flags:08X}")
        warnings += [f"it answers '{asked}' with {text!r}" for asked, text in self._talk.strange.items()]
        alarms = [
            text for name, (bits, text) in self._model.alarms.items() if flags & bits and self._lacks(name)
        ]
        return Reading.of(
            channels,
            unit,
            mode,
            status=flags,
            faults=(*self._switched_off, *alarms),
            warnings=tuple(warnings),
            diagnostics={**self._diagnostics},
        )

    async def _channels(self) -> tuple[Mapping[str, float], Unit]:
        answers = {gas: await self._concentration(gas) for gas in self._gases}
        unit, *others = (unit for _, unit in answers.values())
        if others and others[0] is not unit:
            raise ProtocolError(f"the analyser's unit changed from {unit} to {others[0]} during a poll")
        channels = {gas: value for gas, (value, _) in answers.items()}
        if "no" not in channels:
            return channels, unit
        no2 = math.nan
        with suppress(DriverError):
            if text := await self._repertoire.ask(self._ranged("no2"), self._optional):
                value, its_unit = codec.concentration(text, self._options.unit)
                no2 = value if its_unit is unit else math.nan
        figures = without_idle_channels(channels["no"], channels["nox"], no2, unit)
        return dict(zip(CHANNELS["nox"], figures, strict=True)), unit

    def _ranged(self, gas: str) -> str:
        return f"low {gas}" if self._two_ranges else gas

    async def _concentration(self, gas: str) -> tuple[float, Unit]:
        try:
            text = await self._talk.ask(self._ranged(gas))
        except RefusedError as error:
            self._two_ranges ^= True  # the range mode may have been changed just now
            try:
                text = await self._talk.ask(self._ranged(gas))
            except RefusedError:
                self._two_ranges ^= True
                both = " and its measurement mode to NO/NOx" if gas in CHANNELS["nox"] else ""
                raise RefusedError(
                    f"{error}. Check `measures`. Set its range mode to single, not dual or auto{both}."
                ) from None
        return codec.concentration(text, self._options.unit)

    async def _health(self) -> int:
        """Refresh all that can make a fault, and return the flags."""
        model, flags = self._model, await self._repertoire.ask("flags", self._read_flags)
        # The flags cover both switches, so unchanged flags spare two requests in most polls.
        if flags is None or flags != self._flags or self._polls % SETTINGS_EVERY == 0:
            switches = model.switches.items()
            off = [text for name, text in switches if await self._repertoire.ask(name, self._is_off)]
            self._switched_off, self._flags = tuple(off), flags
        for name in model.deciding:
            await self._refresh(name)
        if any(map(self._lacks, model.alarms or model.deciding)):
            for record in await self._repertoire.ask("lrec", self._log.records) or ():
                self._diagnostics |= {k: v for k, v in _diagnostics(record, model).items() if self._lacks(k)}
        return flags or 0

    async def _refresh(self, name: str) -> None:
        if (value := await self._repertoire.ask(self._model.diagnostics[name][0], self._number)) is not None:
            self._diagnostics[name] = value

    def _lacks(self, name: str) -> bool:
        return not self._repertoire.has(self._model.diagnostics[name][0])

    def cannot_see(self) -> tuple[str, ...]:
        if not self._repertoire.has("flags"):
            return ("its faults",)
        return () if self._model.alarms else ("which of its own alarms is on",)

    async def set_mode(self, mode: Mode) -> None:
        self._owes_local, already, control = False, False, None
        with suppress(DriverError):  # failing to read the valves must not stop us closing them
            already = await self._gas_mode() is mode
        if not already or self._took_remote is None:
            with suppress(DriverError):
                control = await self._control("mode")
        if self._took_remote is None and control in ("local", "remote"):
            # A first order that is for sample comes from a station that is clearing up after a crash.
            self._took_remote = control == "remote" and mode is Mode.SAMPLE
        if not already:
            if control == "service":
                raise RefusedError("the analyser is in service mode. Turn that off at its front panel.")
            if control != "remote":
                self._took_remote = self._took_remote or control == "local"
                with suppress(RefusedError):  # the next command shows whether it was needed
                    await self._talk.ask("set mode remote")
            await self._talk.ask(f"set {mode}")
            await confirm(self._gas_mode, mode, self._options.timeout, "Check that it has zero/span valves.")
        if mode is Mode.SAMPLE and self._took_remote:
            await self._hand_back()

    async def _hand_back(self) -> None:
        """Unlock its front panel. If the order is lost, the next poll repeats it."""
        self._owes_local = True
        with suppress(DriverError):
            with suppress(RefusedError):
                await self._talk.ask("set mode local")
                self._took_remote = False
            self._owes_local = False

    async def _log_ahead_s(self, now: float) -> float | None:
        if not (self._options.backfill and self._model.log_unit_known):
            return None
        try:
            return round(await self._log.clock() + 0.5 - now)  # its clock shows whole seconds
        except RefusedError:
            return None

    async def logged(self, start: float, end: float, now: float) -> list[Logged]:
        if (ahead := await self._log_ahead_s(now)) is None:
            return []
        # Records are in ppb or ug/m3 whatever the display shows, and do not say which.
        unit = Unit.UG_M3 if (await self._concentration(self._gases[0]))[1].by_mass else Unit.PPB
        live = await self._repertoire.ask("flags", self._read_flags)
        records, period = await self._log.between(start + ahead, end + ahead)
        lead = ahead + period * (self._options.log_stamp == "end")
        placed = (
            Logged(record.stamp - lead, period, self._recorded(record, unit, live)) for record in records
        )
        return [record for record in placed if start <= record.start <= end - period]

    def _recorded(self, record: codec.Record, unit: Unit, live_flags: int | None) -> Reading:
        model, flags, fields = self._model, record.flags, record.fields
        diagnostics = _diagnostics(record, model)
        mode = Mode.CHECK if flags & TEST_GAS_BITS else Mode.SERVICE if flags & SERVICE_BIT else Mode.SAMPLE
        faults = [
            text for name, (bits, text) in model.alarms.items() if flags & bits and name not in diagnostics
        ]
        live_flags = flags if live_flags is None else live_flags
        if mode is Mode.SAMPLE and (flags ^ live_flags) & UNEXPLAINED_BITS:
            mode = Mode.UNKNOWN
        if live_flags & ~flags & model.switch_bits:
            faults.append("ozonator or PMT off")
        channels = {}
        for gas in CHANNELS[self._options.measures]:  # where there is a `lono`, plain `no` is the high range
            channels[gas] = fields.get(f"lo{gas}" if self._two_ranges else gas, fields.get(gas, math.nan))
        warnings = (f"alarm flags {flags:08X}",) if flags & ALARM_BITS else ()
        return Reading.of(
            channels,
            unit,
            mode,
            status=flags,
            faults=tuple(faults),
            warnings=warnings,
            diagnostics=diagnostics,
        )

    async def _ask(self, command: str) -> str:
        return await (self._optional if command == "lrec" else self._talk.ask)(command)

    async def _optional(self, command: str) -> str:
        return await (self._talk.ask if self._repertoire.has(command) else self._talk.probe)(command)

    async def _number(self, command: str) -> float:
        text = await self._optional(command)
        return codec.pressure_mmhg(text) * KPA_PER_MMHG if command == "pres" else codec.quantity(text)[0]

    async def _read_flags(self, command: str) -> int:
        return codec.flags(await self._optional(command))

    async def _gas_mode(self) -> Mode:
        return Mode(_one_of(await self._talk.ask("gas mode"), "sample", "zero", "span"))

    async def _control(self, command: str) -> str:
        return _one_of(await self._optional(command), "local", "remote", "service")

    async def _is_off(self, command: str) -> bool:
        return _one_of(await self._optional(command), "on", "off") == "off"


def _one_of(text: str, *choices: str) -> str:
    if text.lower() not in choices:
        raise codec.unreadable(text, " or ".join(choices))
    return text.lower()


def _diagnostics(record: codec.Record, model: Model) -> dict[str, float]:
    return {
        name: record.fields[label] * (KPA_PER_MMHG if label == "pres" else 1)
        for name, (_, label) in model.diagnostics.items()
        if label in record.fields
    }
