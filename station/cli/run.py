from __future__ import annotations

import asyncio
import gc
from typing import Annotated

import typer

from station.cli.common import ConfigOption
from station.errors import InputError


def run(
    config: ConfigOption = None,
    verbose: Annotated[bool, typer.Option("--verbose", "-v", help="Log more.")] = False,
) -> None:
    """Run the station until it is stopped."""
    from station._running import run_until_stopped
    from station.clock import Clock
    from station.config import load_config
    from station.daemon.logs import set_up_logs

    settings = load_config(config)
    if not settings.analysers:
        raise InputError("the configuration has no analyser. Add an [[analysers]] table.")
    set_up_logs(verbose)
    gc.set_threshold(20_000)  # more often than in a command, which ends before its garbage matters
    asyncio.run(run_until_stopped(settings, Clock()))
