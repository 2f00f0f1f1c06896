"""The REST interface of a Teledyne T700. Tag names and enumerations follow a real instrument's tag list."""

from __future__ import annotations

import json
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Any

from aiohttp import web

from simulators.calibrator.model import Action, Blend, CalibratorModel, Fault
from simulators.errors import SimulatorError

MAX_BODY_BYTES = 4096
_PPB = {"PPT": 1e-3, "PPB": 1.0, "PPM": 1e3, "PCT": 1e7}
_TITRATIONS = {"GPTZ": Action.TITRATE_WITHOUT_OZONE, "GPTPS": Action.PRESET_OZONE, "GPT": Action.TITRATE}
_MODES = {Action.ZERO: "GENERATE", Action.DILUTE: "GENERATE"} | {v: k for k, v in _TITRATIONS.items()}


class T700Tags:
    def __init__(self, model: CalibratorModel) -> None:
        self.model = model
        # As somebody else left them: a client that sets only some of them gets the wrong gas.
        self.written = {
            "AUTO_TARG_CONC": "2.5",
            "AUTO_TARG_GAS_NAME": "HC",
            "AUTO_TARG_GAS_UNITS": "PCT",
            "AUTO_TARG_TOTAL_FLOW": "0.01",
            "GPT_NO_TARG_CONC": "180",
            "GPT_O3_TARG_CONC": "110",
            "GPT_NO_TARG_UNITS": "PPM",
            "GPT_O3_TARG_UNITS": "PPM",
            "GPT_TARG_TOTAL_FLOW": "6",
            "EXECSEQ_SEQUENCE_NAME": "",
            "GAS_GENERATE_MODE": "STBY",
            "GAS_GENERATE_CONTROL": "IDLE",
        }
        self.forced: dict[str, str] = {}  # tags that read this, whatever happens
        self.invalid: set[str] = set()
        self._state = "NONE"
        self._target = Blend(Action.ZERO)  # it keeps its last targets in standby

    def values(self) -> dict[str, str]:
        model = self.model
        self._target = model.shown or self._target
        source, diluent = model.flows_lpm
        mode = _MODES[model.shown.action] if model.shown else "STANDBY"
        live: dict[str, object] = {
            "INSTRUMENT_MODE": mode,
            "INST_MODE": mode,
            "GAS_GENERATE_STATE": self._state,
            "CAL_TOTAL_ACTUAL_FLOW": source,
            "DIL_ACTUAL_FLOW": diluent,
            "CAL_GAS_PRI_TARGET": self._target.no_ppb,
            "CAL_GAS_PRI_ACTUAL": model.indicated_no_ppb,
            "CAL_GAS_PRI_UNITS": "PPB",
            "CAL_GAS_O3_TARGET": self._target.no_ppb if self._target.species == "o3" else self._target.o3_ppb,
            "CAL_GAS_O3_UNITS": "PPB",
            "SYS_WARN_RESET": True,
            "SYS_WARN_MFC_PRESS": model.pressure_warning,
            "SYS_WARN_MFC_FLOW": False,
            "SYS_WARN_REG_PRESS": False,
            "SYS_WARN_O3_GEN_LAMP_TEMP": model.has(Fault.OZONE_LAMP),
            "SYS_WARN_LAMP_DRIVER": False,
        }
        return self.written | {name: str(value) for name, value in live.items()} | self.forced

    def write(self, name: str, value: str) -> None:
        before, self.written[name] = self.written[name], value
        if name == "GAS_GENERATE_CONTROL" and (before, value) == ("IDLE", "APPLY"):
            try:
                self._state = "APPLIED" if self._apply() else "ERROR"
            except (KeyError, ValueError):
                self._state = "ERROR"

    def _apply(self) -> bool:
        tags = self.values()
        mode = tags["GAS_GENERATE_MODE"]

        def ppb(figure: str, unit: str) -> float:
            return float(tags[figure]) * _PPB[tags[unit]]

        if mode == "STBY":
            self.model.standby()
            return True
        if mode == "EXECSEQ":
            return self.model.play(tags["EXECSEQ_SEQUENCE_NAME"])
        if mode != "AUTO":
            no = ppb("GPT_NO_TARG_CONC", "GPT_NO_TARG_UNITS")
            o3 = ppb("GPT_O3_TARG_CONC", "GPT_O3_TARG_UNITS")
            return self.model.make(Blend(_TITRATIONS[mode], no, o3, float(tags["GPT_TARG_TOTAL_FLOW"])))
        name, flow = tags["AUTO_TARG_GAS_NAME"], float(tags["AUTO_TARG_TOTAL_FLOW"])
        if name == "ZERO":
            return self.model.make(Blend(Action.ZERO, flow_lpm=flow))
        blend = Blend(Action.DILUTE, ppb("AUTO_TARG_CONC", "AUTO_TARG_GAS_UNITS"), 0.0, flow, name.lower())
        return name in ("NO", "O3", "SO2", "CO") and self.model.make(blend)

    def described(self, name: str, value: str) -> dict[str, str]:
        properties = {
            "Name": name,
            "IsValueValid": name not in self.invalid,
            "IsReadOnly": name not in self.written,
        }
        return {"name": name, "value": value, "properties": json.dumps(properties)}


class RestServer:
    def __init__(self, tags: T700Tags) -> None:
        self.tags, self.url = tags, ""
        self.present = True

    def vanish(self) -> None:
        """Drop every connection at its next request."""
        self.present = False

    def come_back(self) -> None:
        self.present = True

    async def handle(self, request: web.BaseRequest) -> web.Response:
        if not self.present and request.transport is not None:
            request.transport.abort()
            return web.Response(status=503)
        values = self.tags.values()
        match request.method, request.path.split("/")[1:]:
            case "GET", ["api", "taglist"]:
                return web.json_response(
                    {"group": "", "tags": [self.tags.described(*t) for t in values.items()]}
                )
            case "GET", ["api", "tag", name] if name in values:
                return web.json_response(self.tags.described(name, values[name]))
            case "GET", ["api", "tag", name, "value"] if name in values:
                return web.json_response({"name": name, "value": values[name]})
            case "PUT", ["api", "tag", name, "value"] if name in self.tags.written:
                if (value := await _value(request)) is None:
                    return web.Response(status=400, text='Send {"value": "text"}.')
                self.tags.write(name, value)
                return web.json_response({"name": name, "value": value})
        return web.Response(status=404)


async def _value(request: web.BaseRequest) -> str | None:
    if (request.content_length or MAX_BODY_BYTES + 1) > MAX_BODY_BYTES:
        return None
    try:
        body: Any = json.loads(await request.read())
    except (ValueError, RecursionError):
        return None
    value = body.get("value") if isinstance(body, dict) else None
    return value if isinstance(value, str) else None


@asynccontextmanager
async def serve_rest(tags: T700Tags, host: str, port: int) -> AsyncIterator[RestServer]:
    server = RestServer(tags)
    runner = web.ServerRunner(web.Server(server.handle, access_log=None), shutdown_timeout=1)
    await runner.setup()
    try:
        try:
            await web.TCPSite(runner, host, port).start()
        except (OSError, OverflowError, ValueError) as error:
            raise SimulatorError(f"cannot listen on {host} port {port}: {error}. Choose another.") from None
        server.url = f"http://{f'[{host}]' if ':' in host else host}:{runner.addresses[0][1]}"
        yield server
    finally:
        await runner.cleanup()
