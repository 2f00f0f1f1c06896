"""Front ends by name, and the short way to serve one."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from contextlib import AbstractAsyncContextManager
from pathlib import Path
from typing import Any, NamedTuple

from simulators.errors import SimulatorError
from simulators.frontends import modbus_maps
from simulators.frontends._numaview import NumaView
from simulators.frontends._particles import Bam1020, Fidas
from simulators.frontends._teledyne_gases import teledyne
from simulators.frontends.clink import Clink
from simulators.frontends.hessen import Hessen
from simulators.frontends.teledyne_text import TeledyneText
from simulators.model import AnalyserModel
from simulators.server import FrontEnd, Server, serve_bus

MAX_FIGURE = 10**9
_WHOLE = f"a whole number up to {MAX_FIGURE}"
# By the type of an option's default.
_KINDS: dict[type, tuple[Any, str]] = {
    bool: (bool, "true or false"),
    str: (str, "text"),
    int: (int, _WHOLE),
    type(None): (int, _WHOLE),
    float: (int | float, f"a number up to {MAX_FIGURE}"),
}


class Protocol(NamedTuple):
    build: Callable[..., FrontEnd]
    port: int  # the maker's, but for Modbus's 502, which only root may take
    measures: tuple[str, ...] = ("nox",)


_GASES = ("nox", "o3", "so2", "co")
PROTOCOLS = {
    "thermo-clink": Protocol(Clink, 9880, _GASES),
    "teledyne-modbus": Protocol(teledyne, 5020, _GASES),
    "teledyne-text": Protocol(TeledyneText, 3000),
    "numaview": Protocol(NumaView, 8180, _GASES),
    "bayern-hessen": Protocol(Hessen, 9882, _GASES),
    "thermo-42i": Protocol(modbus_maps.Thermo42i, 5020),
    "serinus-40": Protocol(modbus_maps.Serinus40, 5020),
    "envea-ac32e": Protocol(modbus_maps.EnveaAC32e, 5020),
    "fidas": Protocol(Fidas, 4672, ("pm",)),
    "bam-1020": Protocol(Bam1020, 7500, ("pm",)),
    "shelter-thermometer": Protocol(modbus_maps.ShelterThermometer, 5020),
    "weather-mast": Protocol(modbus_maps.WeatherMast, 5020),
}


def protocol_options(protocol: str) -> dict[str, Any]:
    """The keywords that a protocol's front end takes, with their defaults."""
    if protocol not in PROTOCOLS:
        raise SimulatorError(f"there is no protocol {protocol!r:.60}. Choose from {', '.join(PROTOCOLS)}.")
    parameters = inspect.signature(PROTOCOLS[protocol].build).parameters.values()
    return {each.name: each.default for each in parameters if each.kind is each.KEYWORD_ONLY}


def front_end(model: AnalyserModel, protocol: str, transport: str = "tcp", **options: Any) -> FrontEnd:
    """Modbus is RTU on a pseudo-terminal unless `framing` says otherwise."""
    known = protocol_options(protocol)
    for name, value in options.items():
        if name not in known:
            raise SimulatorError(f"{protocol} has no {name}. It takes {', '.join(known) or 'no setting'}.")
        kinds, wanted = _KINDS[type(known[name])]
        if not isinstance(value, kinds) or not (isinstance(value, str) or abs(value) <= MAX_FIGURE):
            raise SimulatorError(f"{name} takes {wanted}, not {value!r:.40}.")
    if "framing" in known and transport == "pty":
        options.setdefault("framing", "rtu")
    if model.measures not in (can := PROTOCOLS[protocol].measures):
        raise SimulatorError(f"{protocol} measures {', '.join(can)}, not {model.measures}. Choose another.")
    instrument = PROTOCOLS[protocol].build(model, **options)
    if model.measures != "nox":
        instrument.options = {"measures": model.measures, **instrument.options}
    return instrument


def serve(
    model: AnalyserModel,
    protocol: str = "thermo-clink",
    transport: str = "tcp",
    *,
    host: str = "127.0.0.1",
    port: int = 0,
    link: Path | None = None,
    **options: Any,
) -> AbstractAsyncContextManager[Server]:
    """Serve one analyser. For several on a bus, give each one's `front_end` to `serve_bus`."""
    instrument = front_end(model, protocol, transport, **options)
    return serve_bus(instrument, transport=transport, host=host, port=port, link=link)
