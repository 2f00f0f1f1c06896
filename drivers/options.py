"""The settings that every driver takes."""

from __future__ import annotations

import re
from typing import Annotated

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field

from drivers._measures import CHANNELS, Unit


def seconds(value: object) -> object:
    if not isinstance(value, str):
        return value
    if match := re.fullmatch(r"\s*([0-9]*\.?[0-9]+)\s*(ms|s|)\s*", value):
        return float(match[1]) / (1000 if match[2] == "ms" else 1)
    raise ValueError('should be a number of seconds, or a duration such as "2s" or "500ms"')


def _unit(value: object) -> object:
    if not isinstance(value, str):
        return value
    return re.sub("[µμ]", "u", value.lower()).replace("³", "3")


def _measures(value: str) -> str:
    if value not in CHANNELS:
        raise ValueError(f"should be one of {', '.join(CHANNELS)}")
    return value


UnitSetting = Annotated[Unit, BeforeValidator(_unit)]


class Table(BaseModel):
    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True, populate_by_name=True
    )


class Options(Table):
    """The driver's keys of an [[analysers]] table."""

    measures: Annotated[str, AfterValidator(_measures)] = "nox"
    address: int | None = Field(None, ge=0, le=9999)
    timeout: Annotated[float, BeforeValidator(seconds), Field(gt=0, le=120)] = 2.0
    unit: UnitSetting | None = None  # for where the instrument does not tell
    # Refuse any other instrument, where the protocol tells.
    model: str = Field("", max_length=100)
    serial: str = Field("", max_length=100, coerce_numbers_to_str=True)
    # Below these the analyser reports believable clean air. 0 turns a test off.
    min_sample_flow_lpm: float = Field(0.3, ge=0, le=10)
    min_ozone_flow_lpm: float = Field(0.01, ge=0, le=10)
    min_converter_temp_c: float = Field(300.0, ge=0, le=1000)
