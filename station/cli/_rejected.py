from __future__ import annotations

from typing import Annotated

import typer

from station.cli.common import ConfigOption, JsonOption, print_json
from station.text import printable
from station.times import iso


def rejected(
    config: ConfigOption = None,
    last: Annotated[int, typer.Option(min=1, max=10_000, help="Only the newest so many.")] = 10_000,
    as_json: JsonOption = False,
) -> None:
    """List the lines that InfluxDB would not take, with its reasons."""
    from station.config import load_config
    from station.store import Store

    with Store(load_config(config).station.data_dir) as store:
        rows = store.progress.rejected(last)[::-1]
    if as_json:
        print_json(
            [{"output": name, "at": iso(at), "line": line, "reason": why} for name, at, line, why in rows]
        )
        return
    for name, at, line, why in rows:
        print(f"{iso(at)} {name} answered {printable(why)}\n  {printable(line)}")
    print(
        "Mend the cause, and then change influxdb.resend to send again." if rows else "No line was rejected."
    )
