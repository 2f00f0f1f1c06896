"""Gas sources by name. Loading a configuration comes through here, so nothing heavy is imported."""

from __future__ import annotations

from collections.abc import Mapping
from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pydantic import BaseModel

    from drivers.base import GasSource
    from drivers.gas.source import ConfirmedSource, SourceOptions
    from drivers.link import Links

_BUILT_IN = {
    "coils": ("drivers.gas.coils", "Coils"),
    "commands": ("drivers.gas.commands", "Commands"),
    "t700-modbus": ("drivers.gas.t700_modbus", "T700Modbus"),
    "t700-rest": ("drivers.gas.t700_rest", "T700Rest"),
}


def names() -> list[str]:
    return sorted(_BUILT_IN)


def options_model(driver: str) -> type[SourceOptions]:
    """The driver's own keys of a [[calibrators]] table. KeyError for an unknown driver."""
    return _driver(driver).options_model


def check_url(driver: str, url: str) -> None:
    """Raise ValueError, with cause and cure, unless the driver can use `url`. The text never repeats it."""
    _driver(driver).check_url(url)


def open_source(driver: str, url: str, options: BaseModel | Mapping[str, Any], links: Links) -> GasSource:
    """Does no I/O. Raises ValueError for a bad url or bad options."""
    kind = _driver(driver)
    return kind(url, kind.options_model.model_validate(options), links)


def _driver(name: str) -> type[ConfirmedSource[Any]]:
    module, attribute = _BUILT_IN[name]
    kind: type[ConfirmedSource[Any]] = getattr(import_module(module), attribute)
    return kind
