"""The tables of station.toml."""

from __future__ import annotations

import re
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from station.config._notify import NotifyConfig
from station.config.about import AnalyserAbout, Words
from station.config.alarms import AlarmConfig
from station.config.checks import CheckKeys
from station.config.outputs import InfluxConfig, MqttConfig
from station.config.values import ConfigPath, Id, InstrumentUrl
from station.config.web import WebConfig
from station.errors import InputError
from station.metrology.events import CHECKS, Check
from station.metrology.model import Duration, Strict
from station.metrology.performance import Performance
from station.metrology.rules import Method, Rules
from station.metrology.units import DAY, HOUR, MINUTE, QUARTER
from station.places import DEFAULT_DATA_DIR
from station.text import nearest, printable

NO_DRIVER = "none"
MAX_INSTRUMENTS = 1000
LEAST_KEPT_S = 30 * DAY


def _offset_s(value: object) -> int:
    match = re.fullmatch(r"([+-])(\d\d?)(?::?([0-5]\d))?|Z|UTC", str(value).strip().upper())
    if not isinstance(value, str) or not match or int(match[2] or 0) > 14:
        raise ValueError('should be a fixed offset such as "+01:00"; a zone with summer time cannot be used')
    return (-1 if match[1] == "-" else 1) * (int(match[2] or 0) * HOUR + int(match[3] or 0) * MINUTE)


class StationConfig(Strict):
    id: Id
    name: Words = ""
    location: Words = ""
    country: str = Field("", pattern="^([A-Z]{2})?$")  # ISO 3166, for Reportnet
    data_dir: ConfigPath = Field(Path(DEFAULT_DATA_DIR), validate_default=True)
    utc_offset_s: Annotated[int, BeforeValidator(_offset_s)] = Field(0, alias="utc_offset")
    keep_samples: Duration | None = None  # for ever
    limits: ConfigPath | None = None  # a file of limit values in place of ours

    @model_validator(mode="after")
    def _keeps_enough(self) -> Self:
        if self.keep_samples is not None and self.keep_samples < LEAST_KEPT_S:
            raise ValueError('keep_samples should be "30d" or more; leave it out to keep them for ever')
        return self


class Instrument(Strict):
    id: Id
    driver: str = Field(max_length=100)
    url: InstrumentUrl = ""
    options: Any = Field(None, exclude=True, repr=False)  # the table's other keys, as the driver's model

    @model_validator(mode="after")
    def _has_url(self) -> Self:
        if not self.url and self.driver != NO_DRIVER:
            raise ValueError("'url' is missing; add it, such as url = \"tcp://192.168.1.20:9880\".")
        return self


class SensorConfig(Instrument):
    """An instrument that gives only diagnostics, such as a shelter thermometer."""

    poll_interval: Duration = Field(MINUTE, ge=0.01, le=QUARTER)


class CalibratorConfig(Instrument):
    url: str = ""
    feeds: tuple[Id, ...] = ()  # the analysers that its gas reaches; all those of gases if left out

    @model_validator(mode="after")
    def _url_suits_driver(self) -> Self:
        from drivers.gas.registry import check_url

        check_url(self.driver, self.url)
        return self


class AnalyserConfig(Rules, CheckKeys, Instrument):
    poll_interval: Duration = Field(10, ge=0.01, le=5 * MINUTE)
    performance: ConfigPath | None = None
    about: AnalyserAbout = AnalyserAbout()
    figures: Performance | None = Field(None, exclude=True, repr=False)  # what that file holds

    @model_validator(mode="after")
    def _keys_suit_its_kind(self) -> Self:
        kind = self.kind
        foreign = {check.replace("-", "_") for check in CHECKS if check not in kind.checks}
        foreign |= {"range_ppb"} if kind.has_converter else {"range_no_ppb", "range_no2_ppb"}
        foreign |= {"pm10", "pm25"} if kind.is_gas else {"range_ppb", "performance", "uncertainty"}
        for key in sorted(foreign & self.model_fields_set):
            raise ValueError(f"'{key}' does not apply where measures = \"{kind.name}\"; remove it")
        if not kind.has_converter and "span_gas" in self.zero_span.model_fields_set:
            raise ValueError(f"zero_span.span_gas is for NOx; remove it, since the span gas is {kind.label}")
        return self

    @property
    def polled(self) -> bool:
        return self.driver != NO_DRIVER

    @property
    def _span_gas(self) -> str:
        return self.zero_span.span_gas if self.kind.has_converter else self.kind.label

    @property
    def _gas_range(self) -> float:
        """Of the gas that it is calibrated with."""
        return self.range_of(self.kind.channels[0])

    def _require(self, check: Check) -> None:
        if check not in (known := self.kind.checks):
            cure = f"Its checks are {', '.join(known)}." if known else "Enter its tests as notes."
            raise InputError(f"{self.id} measures {self.kind.label}, and has no {check} check. {cure}")


class Config(Strict):
    station: StationConfig
    analysers: tuple[AnalyserConfig, ...] = Field((), max_length=MAX_INSTRUMENTS)
    sensors: tuple[SensorConfig, ...] = Field((), max_length=MAX_INSTRUMENTS)
    calibrators: tuple[CalibratorConfig, ...] = Field((), max_length=MAX_INSTRUMENTS)
    mqtt: MqttConfig | None = None
    influxdb: InfluxConfig | None = None
    notify: NotifyConfig | None = None
    web: WebConfig = WebConfig()
    alarms: AlarmConfig = AlarmConfig()
    _file: Path | None = None  # that it was read from

    @model_validator(mode="after")
    def _ids_agree(self) -> Self:
        seen = set()
        for instrument in (*self.analysers, *self.sensors, *self.calibrators):
            if instrument.id in seen:
                raise ValueError(f"two instruments have the id '{instrument.id}'; give each its own")
            seen.add(instrument.id)
        known = [analyser.id for analyser in self.analysers]
        for calibrator in self.calibrators:
            for name in set(calibrator.feeds) - set(known):
                hint = nearest(name, known)
                raise ValueError(f"calibrator '{calibrator.id}' feeds '{name}', which is no analyser. {hint}")
        return self

    def analyser(self, name: str | None = None) -> AnalyserConfig:
        """The analyser with this id, or the only one."""
        known = {analyser.id: analyser for analyser in self.analysers}
        if not known:
            raise InputError("the configuration has no analyser. Add an [[analysers]] table.")
        if name is None and len(known) > 1:
            raise InputError(f"there are several analysers. Choose one with --analyser: {', '.join(known)}.")
        if name is not None and name not in known:
            raise InputError(f"there is no analyser '{printable(name[:80])}'. {nearest(name[:80], known)}")
        return self.analysers[0] if name is None else known[name]

    def chosen(self, name: str | None = None) -> tuple[AnalyserConfig, ...]:
        """The analyser with this id, or all of them."""
        return self.analysers if name is None else (self.analyser(name),)

    def fed_by(self, calibrator: CalibratorConfig) -> tuple[str, ...]:
        """A particle monitor has an inlet of its own."""
        return calibrator.feeds or tuple(one.id for one in self.analysers if one.polled and one.kind.is_gas)

    @cached_property
    def methods(self) -> dict[str, Method]:
        """Each analyser's settings that affect values, as the file has them now."""
        return {
            analyser.id: Method(
                **{key: getattr(analyser, key) for key in Rules.model_fields},
                performance=analyser.figures,
                utc_offset_s=self.station.utc_offset_s,
            )
            for analyser in self.analysers
        }
