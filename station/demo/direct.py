"""A driver with no wire, straight onto the physical model, for simulating weeks in seconds."""

from __future__ import annotations

from collections.abc import Mapping

from drivers.base import Analyser, Identity, Mode, Reading, Unit
from drivers.link import Link
from drivers.options import Options
from drivers.session import Session
from drivers.url import TcpUrl
from simulators import AnalyserModel, Valve
from simulators._gases import KINDS
from station.clock import Clock
from station.daemon.context import Connect


class _NoLink(Link):
    async def open(self) -> None:
        """There is nothing to open."""


class _Direct(Analyser):
    def __init__(self, model: AnalyserModel) -> None:
        self._model, self._unit = model, Unit.UG_M3 if model.measures == "pm" else Unit.PPB
        self._places = {
            name: place for name, place in KINDS[model.measures].channels.items() if name != "no2"
        }

    async def contact(self) -> Identity:
        return Identity("simulator")

    async def poll(self) -> Reading:
        model = self._model
        shown, diagnostics = model.read(), model.diagnostics()._asdict()
        mode = Mode(model.valve.value)
        channels = {name: getattr(shown, place) for name, place in self._places.items()}
        return Reading.of(channels, self._unit, mode, warming_up=model.warming_up, diagnostics=diagnostics)

    async def set_mode(self, mode: Mode) -> None:
        self._model.command_valve(Valve(mode.value))


def direct(models: Mapping[str, AnalyserModel], clock: Clock) -> Connect:
    """What `running` takes as `connect`, for the analysers with these ids."""
    return lambda config: Session(
        _Direct(models[config.id]), _NoLink(TcpUrl("simulator", 1)), Options(), clock.monotonic
    )
