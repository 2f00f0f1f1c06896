"""Imported by the process from which each life is forked, so that no life spends time on code or schemas."""

import gc
import importlib
import pkgutil

from pydantic import BaseModel

for package in ("benchmarks.campaign", "drivers", "station.daemon", "station.checks", "station.publish"):
    for module in pkgutil.walk_packages(importlib.import_module(package).__path__, f"{package}."):
        importlib.import_module(module.name)
for lazy in ("numpy.ma", "pymodbus.framer", "pymodbus.pdu", "serial_asyncio_fast"):
    importlib.import_module(lazy)

models = BaseModel.__subclasses__()
for model in models:
    models += model.__subclasses__()
    model.model_rebuild(raise_errors=False)
gc.freeze()
