"""Importing influxdb-client without the hundreds of modules that a write never uses.

Each of its packages imports every service or model of the API, only to export their names. We leave those
`__init__` files unrun, and import each name when it is first asked for.
"""

from __future__ import annotations

import importlib
import importlib.util
import re
import sys
from importlib.abc import InspectLoader
from typing import Any

_PACKAGES = ("", ".domain", ".service", ".client", ".client.write")
_EXPORT = re.compile(r"^from (influxdb_client[\w.]+) import ([\w, ]+)$", re.MULTILINE)


def import_influxdb_client() -> None:
    for package in _PACKAGES:
        _defer(f"influxdb_client{package}")
    importlib.import_module("influxdb_client.client.influxdb_client_async")


def _defer(package: str) -> None:
    """A package that is imported already, or has no source to read, is left to the ordinary import."""
    spec = None if package in sys.modules else importlib.util.find_spec(package)
    if not (spec and isinstance(spec.loader, InspectLoader) and (source := spec.loader.get_source(package))):
        return
    homes = {name.strip(): home for home, names in _EXPORT.findall(source) for name in names.split(",")}

    def exported(name: str) -> Any:
        if name not in homes:
            raise AttributeError(f"module '{package}' has no attribute '{name}'")
        return getattr(importlib.import_module(homes[name]), name)

    module = sys.modules[package] = importlib.util.module_from_spec(spec)
    vars(module)["__getattr__"] = exported
    parent, _, child = package.rpartition(".")
    if parent:
        setattr(sys.modules[parent], child, module)
