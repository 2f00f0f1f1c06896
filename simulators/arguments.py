"""The command line of `station-sim`."""

from __future__ import annotations

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import Any

from simulators import _toml, calibrator
from simulators._gases import KINDS
from simulators.frontends.hessen import MAKERS
from simulators.frontends.units import UNITS
from simulators.protocols import PROTOCOLS
from simulators.replay import parse_time

MAX_SPEED = 100_000
LAST_TIME = 7_258_118_400  # 2200
MAX_ARGUMENT_CHARACTERS = 1000


def _within(kind: Callable[[str], float], low: float, high: float) -> Callable[[str], float]:
    def parse(text: str) -> float:
        try:
            if low <= (value := kind(text)) <= high:
                return value
        except ValueError:
            pass
        whole = "whole " if kind is int else ""
        raise argparse.ArgumentTypeError(f"{text!r:.40} is not a {whole}number from {low} to {high}")

    return parse


def _time(text: str) -> float:
    for read in (parse_time, float) if "-" in text else (float,):
        try:
            if 0 <= (seconds := read(text)) <= LAST_TIME:
                return seconds
        except ValueError:
            pass
    raise argparse.ArgumentTypeError(
        f"{text!r:.40} is not a time from 1970 to 2200. Write 2026-03-01T10:00Z, or seconds since 1970"
    )


def _pair(text: str) -> tuple[str, Any]:
    name, equals, value = text.partition("=")
    if not equals or len(text) > MAX_ARGUMENT_CHARACTERS:
        raise argparse.ArgumentTypeError(f"write NAME=VALUE, in at most {MAX_ARGUMENT_CHARACTERS} characters")
    try:
        return name.strip(), _toml.loads(f"value = {value}")["value"]
    except ValueError:
        return name.strip(), value


def parser() -> argparse.ArgumentParser:
    top = argparse.ArgumentParser(
        prog="station-sim",
        usage="%(prog)s [PROTOCOL] [options]",
        description="Serve a simulated analyser or sensor, and print the configuration that reads it.",
    )
    protocols = f"one of {', '.join(PROTOCOLS)} (default: thermo-clink)"
    top.add_argument("protocol", nargs="?", choices=PROTOCOLS, metavar="PROTOCOL", help=protocols)
    top.add_argument("--protocol", dest="named", choices=PROTOCOLS, metavar="PROTOCOL", help="the same")
    top.add_argument("--json", action="store_true", help="print url, driver and options as one line of JSON")
    port = _within(int, 0, 65535)

    wire = top.add_argument_group("wire")
    wire.add_argument("--host", default="127.0.0.1", help="the address to listen on (default: %(default)s)")
    either = wire.add_mutually_exclusive_group()
    either.add_argument("--port", type=port, help="0 takes any free one (default: the protocol's)")
    either.add_argument("--pty", action="store_true", help="a pseudo-terminal in place of TCP")
    either.add_argument("--link", type=Path, metavar="PATH", help="a pseudo-terminal behind this link")

    analyser = top.add_argument_group("analyser")
    analyser.add_argument("--measures", choices=KINDS, help="default: nox, or pm for a particle monitor")
    analyser.add_argument("--address", type=_within(int, 0, 9999), help="default: the protocol's")
    analyser.add_argument("--unit", choices=UNITS)
    analyser.add_argument("--framing", choices=("tcp", "rtu"), help="of Modbus (default: as suits the wire)")
    analyser.add_argument("--maker", choices=MAKERS, help="of Bayern-Hessen (default: teledyne)")
    analyser.add_argument("--ideal", action="store_true", help="no noise, drift or lag")
    analyser.add_argument("--seed", type=_within(int, 0, 2**63), default=0, help="of the air and the noise")
    analyser.add_argument(
        "--set",
        type=_pair,
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="a setting of the model or the protocol, such as converter_efficiency=0.96",
    )
    analyser.add_argument("--script", type=Path, metavar="FILE", help="timed faults and events, in TOML")

    gas = top.add_argument_group("calibrator", "Its gas reaches the analyser's inlet. It is always on TCP.")
    gas.add_argument("--calibrator", choices=calibrator.PROTOCOLS, help="serve one, for this driver")
    gas.add_argument(
        "--calibrator-fault",
        choices=[fault.value for fault in calibrator.Fault],
        help="one that it has from the start",
    )
    gas.add_argument(
        "--calibrator-port", type=port, default=8180, metavar="PORT", help="default: %(default)s"
    )

    air = top.add_argument_group("air", "The default is a kerbside street.")
    either = air.add_mutually_exclusive_group()
    either.add_argument(
        "--constant",
        nargs=2,
        type=_within(float, 0, 10**6),
        metavar=("NO", "NO2"),
        help="ppb; another gas is in the place of NO",
    )
    either.add_argument("--replay", type=Path, metavar="FILE", help="CSV in ppb; the clock starts with it")
    for column in ("time", "no", "nox", "no2"):
        air.add_argument(f"--{column}-column", default="", metavar="TITLE")

    clock = top.add_argument_group("clock", "It shows start + (real time - anchor) x speed.")
    clock.add_argument("--speed", type=_within(float, 0.001, MAX_SPEED), default=1.0)
    clock.add_argument("--start", type=_time, metavar="TIME", help="default: the anchor")
    clock.add_argument("--anchor", type=_time, metavar="TIME", help="default: now")
    return top
