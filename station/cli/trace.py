"""`station trace`."""

from __future__ import annotations

import asyncio
import contextlib
import json
import math
from collections.abc import Callable
from pathlib import Path
from typing import Annotated

import typer

from drivers import transcript
from drivers.base import DriverError
from drivers.link import Links
from station import control
from station.cli.common import ConfigOption, JsonOption, print_json
from station.config import Config, load_config
from station.doctor.tracing import MAX_SECONDS, instrument_of, lines
from station.errors import InputError, StationError


def trace(
    config: ConfigOption = None,
    analyser: Annotated[
        str | None, typer.Option("--analyser", help="Analyser or sensor. May be left out where there is one.")
    ] = None,
    seconds: Annotated[
        float, typer.Option(min=0, max=MAX_SECONDS, help="How long. Ctrl-C ends it sooner.")
    ] = 30,
    save: Annotated[Path | None, typer.Option(help="Also write the transcript to this new file.")] = None,
    as_json: JsonOption = False,
) -> None:
    """Show the bytes on an instrument's link, whether or not the daemon runs. Moves no valve."""
    settings = load_config(config)
    name = instrument_of(settings, analyser).id
    if save is not None and save.exists():
        raise InputError(f"{save} already exists. Give --save a new name.")
    seen: list[str] = []
    with save.open("x", encoding="utf-8", buffering=1) if save else contextlib.nullcontext() as file:

        def show(line: str) -> None:
            seen.append(line)
            if file:
                print(line, file=file)
            if not as_json:
                print(line, flush=True)

        with contextlib.suppress(KeyboardInterrupt):
            try:
                for line in control.follow(
                    settings.station.data_dir, "trace", analyser=name, seconds=seconds
                ):
                    show(line)
            except control.NotRunningError:
                asyncio.run(_alone(settings, name, seconds, show))
        with contextlib.suppress(DriverError, KeyError, ValueError):
            show("# expect: " + json.dumps(_expected("\n".join(seen))))
    text = "\n".join(seen)
    chunks, told = transcript.parse(text), transcript.headers(text)
    if as_json:
        shown = [{"seconds": c.seconds, "direction": c.direction, "hex": c.data.hex()} for c in chunks]
        print_json({"instrument": name, "url": told.get("url"), "error": told.get("error"), "bytes": shown})
    if "error" in told and not any(chunk.direction == "rx" for chunk in chunks):
        raise StationError(told["error"])


async def _alone(config: Config, name: str, seconds: float, show: Callable[[str], None]) -> None:
    links = Links()
    try:
        async with contextlib.aclosing(lines(config, links, name, seconds, polling=True)) as watched:
            async for line in watched:
                show(line)
    finally:
        await links.close()


def _expected(text: str) -> dict[str, object]:
    """What the driver makes of these bytes, for the user to compare with the front panel."""
    reading = asyncio.run(transcript.replayed(text))
    return {
        **{k: v for k, v in sorted(reading.channels.items()) if not math.isnan(v)},
        "unit": reading.unit,
        "mode": reading.mode,
    }
