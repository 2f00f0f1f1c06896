"""Where released names have moved to. They keep working from their old places, and no other file says so."""

from __future__ import annotations

import functools
import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import ModuleType

# "old.module:name" -> "new.module:name", or "old.module" -> "new.module" for all that it no longer has.
MOVED: dict[str, str] = {
    "station.files.series:Marks": "station.files._readings:Marks",
    "station.files.columns:STATUS_KINDS": "station.files._vocabulary:STATUS_KINDS",
    "station.files.columns:stamp_side": "station.files._stamp_columns:stamp_side",
    "station.metrology.verdicts:baseline": "station.metrology.history:baseline",
    "station.metrology.verdicts:previous_calibration": "station.metrology.history:previous_calibration",
    "station.metrology.verdicts:unmended": "station.metrology.history:unmended",
    "station.publish.sparing:import_influxdb_client": "station.publish.posting:_imported",
    "station.checks.procedures": "station._steps.procedures",
    "station.checks.readings": "station._steps.readings",
    "station.daemon.main": "station._running",
    "station.daemon.trace": "station.doctor._attached",
    "station.config.environment": "station.config._settings",
    "station.metrology.uncertainty:annual_budget": "station.metrology._annual:annual_budget",
}


def _moved(module: str, name: str) -> object:
    if place := MOVED.get(f"{module}:{name}"):
        home, _, attribute = place.partition(":")
        return functools.reduce(getattr, attribute.split("."), import_module(home))
    if name == "__all__":  # for `import *`
        homes = [sys.modules[module], *([import_module(MOVED[module])] if module in MOVED else [])]
        names = [old.partition(":")[2] for old in MOVED if old.startswith(f"{module}:")]
        return names + [one for home in homes for one in vars(home) if not one.startswith("_")]
    if module in MOVED and not name.startswith("__"):
        return getattr(import_module(MOVED[module]), name)
    raise AttributeError(f"module {module!r} has no attribute {name!r}")


class _Loader(SourceFileLoader):
    """Gives a module a `__getattr__` that reads the table. Without a path, that is all that it has."""

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__getattr__"] = functools.partial(_moved, self.name)
        if self.path:
            super().exec_module(module)


class _Finder:
    def find_spec(self, name: str, path: Sequence[str] | None, target: object = None) -> ModuleSpec | None:
        if not any(old.partition(":")[0] == name for old in MOVED):
            return None
        spec = PathFinder.find_spec(name, path) or ModuleSpec(name, None)
        spec.loader = _Loader(name, spec.origin or "")
        return spec


def install() -> None:
    sys.meta_path.insert(0, _Finder())
