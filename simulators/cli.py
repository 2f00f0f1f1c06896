"""`station-sim`: serve one simulated analyser."""

from __future__ import annotations

import asyncio
import json
import re
import signal
import sys
import time
from argparse import Namespace
from collections.abc import Mapping, Sequence
from contextlib import AsyncExitStack, suppress
from datetime import UTC, datetime
from typing import Any

from simulators._gases import KINDS, kerbside
from simulators.air import Air, ConstantAir, ReplayedAir
from simulators.arguments import parser
from simulators.calibrator import CalibratorModel, CalibratorSettings, serve_calibrator, stored_blends
from simulators.errors import SimulatorError
from simulators.model import AnalyserModel
from simulators.protocols import PROTOCOLS, protocol_options, serve
from simulators.script import Step, changed_settings, play, read_script
from simulators.settings import AnalyserSettings


def main(argv: Sequence[str] | None = None) -> int:
    """Exit status: 0 when stopped by a signal, 2 for bad input."""
    args = parser().parse_args(argv)
    try:
        with suppress(KeyboardInterrupt, BrokenPipeError):
            asyncio.run(_run(args))
    except SimulatorError as error:
        print(f"station-sim: {error}", file=sys.stderr)
        return 2
    return 0


async def _run(args: Namespace) -> None:
    protocol = args.named or args.protocol or "thermo-clink"
    args.measures = args.measures or PROTOCOLS[protocol].measures[0]
    settings, options = _settings(args, protocol)
    air = _air(args)
    anchor = time.time() if args.anchor is None else args.anchor
    usual_start = air.start if isinstance(air, ReplayedAir) else anchor
    start = usual_start if args.start is None else args.start
    steps = read_script(args.script, start) if args.script else []
    model = AnalyserModel(settings, air, lambda: start + (time.time() - anchor) * args.speed, args.measures)

    stop = asyncio.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        asyncio.get_running_loop().add_signal_handler(number, stop.set)
    transport = "pty" if args.pty or args.link else "tcp"
    port = PROTOCOLS[protocol].port if args.port is None else args.port
    async with AsyncExitStack() as stack:
        server = await stack.enter_async_context(
            serve(model, protocol, transport, host=args.host, port=port, link=args.link, **options)
        )
        served: dict[str, Any] = {"driver": server.driver, "url": server.url, "options": server.options}
        if args.calibrator:
            blender = _calibrator(model)
            if args.calibrator_fault:
                blender.fail(args.calibrator_fault)
            source = await stack.enter_async_context(
                serve_calibrator(blender, args.calibrator, host=args.host, port=args.calibrator_port)
            )
            served["calibrator"] = {"driver": args.calibrator, "url": source.url, "options": source.options}
        served["clock"] = {"speed": args.speed, "start": start, "anchor": anchor}
        print(json.dumps(served) if args.json else _configuration(protocol, served), flush=True)
        playing = asyncio.create_task(
            play(steps, model, server, lambda s: asyncio.sleep(s / args.speed), _tell)
        )
        await stop.wait()
        playing.cancel()
    for command in model.adjustments:
        print(f"station-sim: a client tried to adjust the analyser: {command!r}", file=sys.stderr)


def _settings(args: Namespace, protocol: str) -> tuple[AnalyserSettings, dict[str, Any]]:
    """`--set` serves both the model and the protocol."""
    options = {name: getattr(args, name) for name in ("address", "unit", "framing", "maker")}
    options = {name: value for name, value in options.items() if value is not None}
    changes = {"seed": args.seed, **KINDS[args.measures].settings}
    for name, value in args.set:
        (options if name in protocol_options(protocol) else changes)[name] = value
    return changed_settings(AnalyserSettings.ideal() if args.ideal else AnalyserSettings(), changes), options


def _calibrator(model: AnalyserModel) -> CalibratorModel:
    if model.measures in ("nox", "pm"):
        return CalibratorModel([model])
    top, span = model.settings.range_ppb, model.settings.span_no_ppb
    sequences = stored_blends(top, span_ppb=span, calibration_ppb=span, species=model.measures)
    return CalibratorModel([model], CalibratorSettings(sequences=sequences))


def _air(args: Namespace) -> Air:
    columns = {name: getattr(args, f"{name}_column") for name in ("time", "no", "nox", "no2")}
    if args.replay:
        return ReplayedAir.from_csv(args.replay, **columns)
    if any(columns.values()):
        raise SimulatorError("columns belong to a file. Name it with --replay.")
    return ConstantAir(*args.constant) if args.constant else kerbside(args.measures, args.seed)


def _configuration(protocol: str, served: Mapping[str, Any]) -> str:
    measures = served["options"].get("measures", "nox")
    kind = "analysers", "nox1" if measures == "nox" else measures
    if protocol in ("shelter-thermometer", "weather-mast"):
        kind = "sensors", protocol.partition("-")[0]
    tables = [
        f"# Serving {protocol} on {served['url']} until Ctrl-C. For station.toml:",
        _table(*kind, served),
    ]
    if "calibrator" in served:
        tables.append(_table("calibrators", "cal1", served["calibrator"]))
    return "\n\n".join(tables)


def _table(kind: str, name: str, served: Mapping[str, Any]) -> str:
    keys = {"id": name, "driver": served["driver"], "url": served["url"], **served["options"]}
    return "\n".join([f"[[{kind}]]", *(f"{key} = {_toml(value)}" for key, value in keys.items())])


def _key(name: str) -> str:
    return name if re.fullmatch("[A-Za-z0-9_-]+", name) else json.dumps(name)


def _toml(value: object) -> str:
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{_key(key)} = {_toml(item)}" for key, item in value.items()) + " }"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_toml, value)) + "]"
    return json.dumps(value, ensure_ascii=False)


def _tell(step: Step) -> None:
    print(f"{datetime.fromtimestamp(step.time, UTC):%Y-%m-%dT%H:%M:%SZ} {step.text}", file=sys.stderr)
