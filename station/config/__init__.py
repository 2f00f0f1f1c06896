"""Loading the configuration."""

from __future__ import annotations

import os
from importlib import import_module
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from drivers.options import Options
from station.config._settings import override
from station.config.tables import (
    NO_DRIVER,
    AnalyserConfig,
    CalibratorConfig,
    Config,
    Instrument,
    SensorConfig,
)
from station.errors import InputError
from station.metrology.performance import Performance
from station.places import config_path
from station.text import keys_of, nearest, printable, read_toml, validated

__all__ = ["AnalyserConfig", "CalibratorConfig", "Config", "SensorConfig", "load_config", "load_performance"]

# Each kind of instrument, with the module that knows its drivers.
_INSTRUMENTS: dict[str, tuple[type[Instrument], str]] = {
    "analysers": (AnalyserConfig, "drivers.registry"),
    "sensors": (SensorConfig, "drivers.registry"),
    "calibrators": (CalibratorConfig, "drivers.gas.registry"),
}


def load_config(path: Path | None = None) -> Config:
    path = config_path(path)
    if not os.path.lexists(path):
        raise InputError(f"there is no configuration at {path}. Name one with -c, or run `station init`.")
    data = read_toml(path)
    variables = override(data, os.environ)
    source = f"{path} (with {', '.join(variables)})" if variables else str(path)
    config = parse_config(data, path.absolute().parent, source)
    config._file = path.absolute()
    return config


def parse_config(data: dict[str, Any], folder: Path, source: str = "the configuration") -> Config:
    """`data` is what station.toml holds, and `folder` where its relative paths start."""
    data, context = dict(data), {"folder": folder}
    for key in data.keys() & _INSTRUMENTS.keys():
        if not isinstance(data[key], list) or not all(isinstance(table, dict) for table in data[key]):
            raise InputError(f"{source}: write [[{key}]], with two brackets, above each one.")
        data[key] = [
            _instrument(*_INSTRUMENTS[key], table, f"{source}, {key}[{number}]", context)
            for number, table in enumerate(data[key], 1)
        ]
    return validated(Config, data, source, context)


def load_performance(path: Path, measures: str | None = None) -> Performance:
    """`measures` is what the analyser that it is for measures, where that is known."""
    table = read_toml(path)
    if measures and (stated := table.setdefault("measures", measures)) != measures:
        raise InputError(
            f"{path} is for an analyser of {printable(str(stated)[:40])}, not of {measures}. Name another."
        )
    return validated(Performance, table, str(path))


def _instrument(
    kind: type[Instrument], registry: str, table: dict[str, Any], source: str, context: dict[str, Any]
) -> Instrument:
    """One table holds both the station's keys and the driver's."""
    ours = keys_of(kind)
    model = _options_model(registry, table.get("driver"), source, kind is AnalyserConfig)
    known = {*ours, *keys_of(model)}
    for key in table if "driver" in table else ():
        if key not in known:
            raise InputError(f"{source}: unknown key '{printable(key[:80])}'. {nearest(key[:80], known)}")
    own = {key: value for key, value in table.items() if key in ours or key not in known}
    instrument = validated(kind, own, source, context)
    theirs = {key: value for key, value in table.items() if key not in own or key == "measures"}
    options = validated(model, theirs, source, context | {"url": instrument.url})
    polled = isinstance(instrument, AnalyserConfig) and instrument.polled
    if polled and (why := import_module(registry).cannot_measure(instrument.driver, options)):
        raise InputError(f"{source}: {why}.")
    extra: dict[str, Any] = {"options": options}
    if isinstance(instrument, AnalyserConfig) and instrument.performance:
        extra["figures"] = load_performance(instrument.performance, instrument.measures)
    return instrument.model_copy(update=extra)


def _options_model(registry: str, driver: object, source: str, may_be_none: bool) -> type[BaseModel]:
    if not isinstance(driver, str) or (driver == NO_DRIVER and may_be_none):
        return Options
    drivers = import_module(registry)
    try:
        model: type[BaseModel] = drivers.options_model(driver)
    except KeyError:
        hint = nearest(driver[:80], [*drivers.names(), *[NO_DRIVER] * may_be_none])
        raise InputError(f"{source}: unknown driver '{printable(driver[:80])}'. {hint}") from None
    except ValueError as error:
        raise InputError(f"{source}: {error}") from None
    return model
