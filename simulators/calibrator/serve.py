"""Puts a calibrator on a port."""

from __future__ import annotations

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from simulators.calibrator.banks import RelayBank, T700Bank
from simulators.calibrator.model import CalibratorModel, Fault
from simulators.calibrator.options import calibrator_options
from simulators.calibrator.text import TextFrontEnd
from simulators.errors import SimulatorError
from simulators.modbus import ModbusFrontEnd
from simulators.server import FrontEnd, Server, serve_bus

if TYPE_CHECKING:
    from simulators.calibrator.rest import RestServer


@dataclass(frozen=True, slots=True)
class CalibratorServer:
    url: str
    options: dict[str, Any]  # with `id`, `driver` and `url`, a whole [[calibrators]] table
    wire: Server | RestServer  # for `vanish` and `come_back`; a Server also has scripted `faults`


@asynccontextmanager
async def serve_calibrator(
    model: CalibratorModel,
    protocol: str,
    *,
    transport: str = "tcp",
    host: str = "127.0.0.1",
    port: int = 0,
    link: Path | None = None,
) -> AsyncIterator[CalibratorServer]:
    """`protocol` is the name of the station's driver. `transport` is "tcp" or "pty"."""
    options = calibrator_options(model, protocol)
    if protocol == "t700-rest":
        if transport != "tcp":
            raise SimulatorError(f"REST runs only over tcp, not {transport!r}.")
        from simulators.calibrator.rest import T700Tags, serve_rest  # aiohttp is slow to import

        async with serve_rest(T700Tags(model), host, port) as rest:
            yield _powered(model, CalibratorServer(rest.url, options, rest))
        return
    front_end: FrontEnd = TextFrontEnd(model)
    if protocol != "commands":
        bank = RelayBank(model) if protocol == "coils" else T700Bank(model)
        front_end = ModbusFrontEnd(bank, framing="tcp" if transport == "tcp" else "rtu")
    async with serve_bus(front_end, transport=transport, host=host, port=port, link=link) as server:
        yield _powered(model, CalibratorServer(server.url, options, server))


def _powered(model: CalibratorModel, server: CalibratorServer) -> CalibratorServer:
    """A dead calibrator's port goes with it."""
    model.on_power = lambda on: server.wire.come_back() if on else server.wire.vanish()
    if model.has(Fault.DEAD):
        model.on_power(False)
    return server
