from __future__ import annotations

import asyncio
import logging
import re
import signal
import tempfile
from pathlib import Path
from typing import Annotated

import typer

from station.errors import InputError


def demo(
    speed: Annotated[float, typer.Option(min=1, max=3600, help="Times faster than real time.")] = 180,
    listen: Annotated[str | None, typer.Option(help="The page's address. Default: 127.0.0.1:8042.")] = None,
    mqtt_port: Annotated[
        int, typer.Option(min=0, max=65535, help="Another is taken if it is in use.")
    ] = 1883,
    seconds: Annotated[float | None, typer.Option(min=0, help="Stop after this long live.")] = None,
    keep: Annotated[Path | None, typer.Option(help="A new folder to keep its files in.")] = None,
) -> None:
    """Run a simulated station, with no hardware and no server."""
    from station.demo.broker import HOST, free_port
    from station.demo.scenario import Wishes, play

    if listen and not re.fullmatch(r"[\w.:\[\]-]{1,300}", listen):
        raise InputError("--listen should be an address and a port, such as 127.0.0.1:8042.")
    if keep and keep.exists() and (not keep.is_dir() or any(keep.iterdir())):
        raise InputError(
            f"{keep} is not empty, and simulated data must not mix with others. Name a new folder."
        )

    async def until_stopped(wishes: Wishes) -> None:
        stop = asyncio.Event()
        for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
            asyncio.get_running_loop().add_signal_handler(number, stop.set)
        await play(wishes, stop)

    # Last week's alarms are in the logbook, and new ones are printed.
    logging.basicConfig(level=logging.CRITICAL)
    with tempfile.TemporaryDirectory(prefix="station-demo-") as scratch:
        folder = keep or Path(scratch)
        folder.mkdir(parents=True, exist_ok=True)
        address = listen or f"{HOST}:{free_port(8042)}"
        asyncio.run(until_stopped(Wishes(folder.absolute(), address, free_port(mqtt_port), speed, seconds)))
