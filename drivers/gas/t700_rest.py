"""A Teledyne T700 over REST, which dilutes and titrates to any level that a check asks for."""

from __future__ import annotations

import math
from pathlib import Path
from typing import Annotated

from pydantic import Field, SecretStr, ValidationInfo, field_validator

from drivers.base import Gas, GasKind, RefusedError
from drivers.gas.numaview import Tags, base_url
from drivers.gas.patterns import decimal
from drivers.gas.source import MAX_PPB, ConfirmedSource, Seconds, Stage
from drivers.gas.t700 import MAX_FLOW_LPM, FlowOptions, Flows
from drivers.link import Links

PRESET = "gpt-preset"
MAX_PASSWORD_BYTES = 1000
MAX_OZONE_PPB = 1000  # the range of CAL_GAS_O3_TARGET
_PPB = {"PPT": 1e-3, "PPB": 1.0, "PPM": 1e3, "PCT": 1e7}

TagNames = Annotated[list[Annotated[str, Field(pattern=r"^[A-Z0-9_]{1,80}$")]], Field(max_length=32)]


class T700RestOptions(FlowOptions):
    flow_lpm: float = Field(5.0, ge=1, le=MAX_FLOW_LPM)
    span_ppb: float | None = Field(None, gt=0, le=MAX_PPB)
    # Titration without ozone still takes an ozone target, from which the T700 works out its flows.
    gptz_o3_ppb: float = Field(100.0, gt=0, le=MAX_OZONE_PPB)
    gptz_seconds: Seconds = Field(60.0, ge=0, le=7200)
    preset_seconds: Seconds = Field(600.0, ge=0, le=7200)
    warning_tags: TagNames = Field(["SYS_WARN_MFC_PRESS", "SYS_WARN_MFC_FLOW", "SYS_WARN_REG_PRESS"])
    ozone_warning_tags: TagNames = Field(["SYS_WARN_O3_GEN_LAMP_TEMP", "SYS_WARN_LAMP_DRIVER"])
    username: str = Field("", max_length=200, pattern="^[^:]*$")  # for a proxy in front of the calibrator
    password: SecretStr = Field(SecretStr(""), max_length=MAX_PASSWORD_BYTES)
    password_file: Path | None = None

    @field_validator("password_file")
    @classmethod
    def _from_folder(cls, path: Path | None, info: ValidationInfo) -> Path | None:
        return path and Path((info.context or {}).get("folder", "")) / path

    def credentials(self) -> bytes:
        """The file is read only when needed, so that users who may not read it can load the configuration."""
        password = self.password.get_secret_value().encode()
        if self.password_file is not None:
            try:
                with self.password_file.open("rb") as file:
                    password = file.read(MAX_PASSWORD_BYTES + 1)
                if len(password) > MAX_PASSWORD_BYTES:
                    raise ValueError(f"it is over {MAX_PASSWORD_BYTES} bytes")
            except (OSError, ValueError) as error:
                raise RefusedError(
                    f"cannot use the calibrator's `password_file`: {error}. Correct it."
                ) from None
            password = password.strip()
        return self.username.encode() + b":" + password if self.username or password else b""


class T700Rest(ConfirmedSource[T700RestOptions]):
    options_model = T700RestOptions

    def __init__(self, url: str, options: T700RestOptions, links: Links) -> None:
        super().__init__(url, options, links)
        self._tags = Tags(url, options.timeout, options.credentials)

    @staticmethod
    def check_url(url: str) -> None:
        base_url(url)

    async def close(self) -> None:
        await self._tags.close()

    def preparation(self, gas: Gas) -> list[tuple[Gas, float]]:
        if _mode(gas) != "GPT":
            return []
        stages: list[tuple[Gas, float]] = [
            (Stage("gpt-no", gas.kind, gas.no_ppb, gas.o3_ppb), self.options.gptz_seconds),
            (Stage(PRESET, gas.kind, gas.no_ppb, gas.o3_ppb), self.options.preset_seconds),
        ]
        return [(stage, seconds) for stage, seconds in stages if seconds]

    def _wanted_no_ppb(self, gas: Gas) -> float:
        if gas.kind is GasKind.SPAN:  # a calibrator that serves several gases has `span_ppb` for its NO
            return (gas.species != "no" and gas.ppb) or self.options.span_ppb or gas.ppb
        return 0.0 if gas.kind is GasKind.ZERO else gas.ppb

    def _lacks(self, gas: Gas) -> str | None:
        if gas.kind is GasKind.SPAN and not self._wanted_no_ppb(gas):
            return "the calibrator has no span concentration. Set its `span_ppb`."
        if gas.kind not in (GasKind.ZERO, GasKind.SPAN) and not gas.ppb:
            return f"{gas.name} has no {gas.species.upper()} concentration. Give the check one."
        if gas.is_ozone and self._wanted_no_ppb(gas) > MAX_OZONE_PPB:
            return f"{gas.name} asks for over {MAX_OZONE_PPB} ppb of ozone. Lower it."
        if gas.o3_ppb > min(gas.no_ppb, MAX_OZONE_PPB):
            return f"{gas.name} asks for more ozone than NO, or over {MAX_OZONE_PPB} ppb. Lower the ozone."
        return None

    def _targets(self, gas: Gas) -> dict[str, str | float]:
        """Units come before figures: the last user may have left them at per cent."""
        flow, no_ppb = self.options.flow_lpm, self._wanted_no_ppb(gas)
        if gas.kind is GasKind.ZERO:
            return {"AUTO_TARG_GAS_NAME": "ZERO", "AUTO_TARG_TOTAL_FLOW": flow}
        if gas.kind is not GasKind.TITRATION:
            unit = "PPM" if gas.species == "co" else "PPB"
            return {
                "AUTO_TARG_GAS_NAME": gas.species.upper(),
                "AUTO_TARG_GAS_UNITS": unit,
                "AUTO_TARG_CONC": no_ppb / _PPB[unit],
                "AUTO_TARG_TOTAL_FLOW": flow,
            }
        return {
            "GPT_NO_TARG_UNITS": "PPB",
            "GPT_O3_TARG_UNITS": "PPB",
            "GPT_NO_TARG_CONC": no_ppb,
            "GPT_O3_TARG_CONC": gas.o3_ppb or min(self.options.gptz_o3_ppb, no_ppb / 2),
            "GPT_TARG_TOTAL_FLOW": flow,
        }

    async def _start(self, gas: Gas) -> None:
        await self._apply(self._targets(gas) | {"GAS_GENERATE_MODE": _mode(gas)})

    async def _stop(self) -> None:
        await self._apply({"GAS_GENERATE_MODE": "STBY"})

    async def _apply(self, tags: dict[str, str | float]) -> None:
        """APPLY runs whatever the tags hold, so they are read back first."""

        async def stale() -> str | None:
            for name, value in tags.items():
                if isinstance(value, str):
                    if (text := await self._tags.text(name)) != value:
                        return f"{name} reads {text[:40]!r}, not {value!r}"
                elif not math.isclose(number := await self._tags.number(name), value, abs_tol=0.051):
                    return f"{name} reads {number:g}, not {value:g}"
            return None

        for name, value in tags.items():
            await self._tags.write(name, value if isinstance(value, str) else decimal(value))
        if why := await self._confirm(stale):
            raise RefusedError(f"the calibrator did not take a setting: {why}. Look at its front panel.")
        await self._tags.write("GAS_GENERATE_CONTROL", "IDLE")
        await self._tags.write("GAS_GENERATE_CONTROL", "APPLY")

    async def _not_flowing(self, gas: Gas) -> str | None:
        if await self._tags.text("GAS_GENERATE_STATE") == "ERROR":
            return "it reports an error, as when it cannot make that level from its cylinder at `flow_lpm`"
        mode = _mode(gas)
        if why := await self._not_in("GENERATE" if mode == "AUTO" else mode):
            return why
        if mode != "GPTPS" and gas.kind is not GasKind.ZERO and not gas.is_ozone:
            target = await self._tags.number("CAL_GAS_PRI_TARGET") * await self._ppb_per_unit()
            if not self._agrees(target, self._wanted_no_ppb(gas)):
                return f"its {gas.species.upper()} target is {target:g} ppb"
        # Without a photometer the target is a lamp voltage.
        if (mode == "GPT" or gas.is_ozone) and await self._tags.text("CAL_GAS_O3_UNITS") == "PPB":
            target = await self._tags.number("CAL_GAS_O3_TARGET")
            if not self._agrees(target, gas.o3_ppb or self._wanted_no_ppb(gas)):
                return f"its ozone target is {target:g} ppb"
        if why := (await self._flows()).not_making(gas, self.options):
            return why
        diluting = mode == "AUTO" and gas.kind is not GasKind.ZERO
        if diluting and (name := await self._tags.text("AUTO_TARG_GAS_NAME")) != gas.species.upper():
            return f"its gas is {name[:40]!r}"
        return None

    async def _not_idle(self) -> str | None:
        return await self._not_in("STANDBY") or (await self._flows()).not_idle(self.options)

    async def _not_in(self, mode: str) -> str | None:
        """INST_MODE is what the T700 does; GAS_GENERATE_MODE only repeats what it was told."""
        found = await self._tags.text("INST_MODE")
        return None if found == mode else f"its mode is {found[:40]!r}"

    async def _warnings(self, gas: Gas) -> list[str]:
        lit = _mode(gas) == "GPT" or gas.is_ozone
        names = self.options.warning_tags + (self.options.ozone_warning_tags if lit else [])
        return [name for name in names if await self._tags.flag(name)]

    async def _actual_no_ppb(self, gas: Gas) -> float:
        return await self._tags.measured("CAL_GAS_PRI_ACTUAL") * await self._ppb_per_unit()

    async def _ppb_per_unit(self) -> float:
        unit = await self._tags.text("CAL_GAS_PRI_UNITS")
        if unit not in _PPB:
            raise RefusedError(f"the calibrator gives its gas in {unit[:40]!r}. Set its units to PPB.")
        return _PPB[unit]

    async def _flows(self) -> Flows:
        return Flows(
            await self._tags.number("CAL_TOTAL_ACTUAL_FLOW"), await self._tags.number("DIL_ACTUAL_FLOW")
        )


def _mode(gas: Gas) -> str:
    if gas.kind is not GasKind.TITRATION:
        return "AUTO"
    if isinstance(gas, Stage):
        return "GPTPS" if gas.name == PRESET else "GPTZ"
    return "GPT" if gas.o3_ppb else "GPTZ"
