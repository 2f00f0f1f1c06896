"""Simulated instruments: one physical model, a front end per protocol, and faults that can be scripted."""

from simulators._gases import kerbside
from simulators.air import ConstantAir, KerbsideAir, ReplayedAir
from simulators.model import AnalyserModel
from simulators.protocols import front_end, serve
from simulators.server import Server, serve_bus
from simulators.settings import AnalyserSettings
from simulators.state import Condition, Valve

__all__ = [
    "AnalyserModel",
    "AnalyserSettings",
    "Condition",
    "ConstantAir",
    "KerbsideAir",
    "ReplayedAir",
    "Server",
    "Valve",
    "front_end",
    "kerbside",
    "serve",
    "serve_bus",
]
