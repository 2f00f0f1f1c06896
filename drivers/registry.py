"""Drivers by name. Loading a configuration comes through here, so nothing heavy is imported."""

from __future__ import annotations

import time
from collections.abc import Callable, Mapping
from importlib import import_module
from typing import TYPE_CHECKING, Any

from drivers.base import Analyser
from drivers.options import Options
from drivers.session import Session

if TYPE_CHECKING:
    from pydantic import BaseModel

    from drivers.link import Links

ENTRY_POINT_GROUP = "nox_station.drivers"
_BUILT_IN = {
    "bam-1020": ("drivers._bam", "Bam1020"),
    "bayern-hessen": ("drivers.hessen.driver", "BayernHessen"),
    "fidas": ("drivers._fidas", "Fidas"),
    "modbus": ("drivers.modbus.driver", "MappedAnalyser"),
    "numaview": ("drivers._numaview", "NumaView"),
    "teledyne-modbus": ("drivers.modbus.driver", "TeledyneModbus"),
    "teledyne-text": ("drivers.teledyne_text", "TeledyneText"),
    "thermo-clink": ("drivers.thermo.driver", "ThermoClink"),
}


def names() -> list[str]:
    """Every driver, with those of other packages. It scans them all, so keep it off quick paths."""
    from importlib.metadata import entry_points

    return sorted({*_BUILT_IN, *entry_points(group=ENTRY_POINT_GROUP).names})


def options_model(driver: str) -> type[Options]:
    """The driver's own keys. KeyError for an unknown driver; ValueError for a plug-in that does not load."""
    return _driver(driver).options_model


def cannot_measure(driver: str, options: Options) -> str | None:
    """Why an analyser with these settings would not give what `measures` says; None if it would."""
    return _driver(driver).cannot_measure(options)


def open_session(
    driver: str,
    url: str,
    options: BaseModel | Mapping[str, Any],
    links: Links,
    monotonic: Callable[[], float] = time.monotonic,
) -> Session:
    """Does no I/O: the first poll makes contact."""
    kind = _driver(driver)
    settings = kind.options_model.model_validate(options)
    link = links.get(url)
    build: Callable[..., Analyser] = kind
    return Session(build(link, settings), link, settings, monotonic)


def _driver(name: str) -> type[Analyser]:
    if name in _BUILT_IN:
        module, attribute = _BUILT_IN[name]
        kind: type[Analyser] = getattr(import_module(module), attribute)
        return kind
    from importlib.metadata import entry_points

    entry = entry_points(group=ENTRY_POINT_GROUP)[name]
    try:
        plug_in: type[Analyser] = entry.load()
        if not (issubclass(plug_in, Analyser) and issubclass(plug_in.options_model, Options)):
            raise TypeError("it is not an Analyser with an options_model")
    except Exception as error:  # somebody else's code, which can fail in any way
        raise ValueError(
            f"driver '{name}' ({entry.value}) does not load: {error}. Reinstall or update its package."
        ) from error
    return plug_in
