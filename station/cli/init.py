from __future__ import annotations

import json
from typing import Annotated

import typer

from drivers import _toml
from station.cli.common import ConfigOption, JsonOption, print_json
from station.config import parse_config
from station.config.tables import NO_DRIVER
from station.errors import InputError
from station.places import config_path

_TEMPLATE = """\
# Relative paths start at this file's folder. `station doctor` tries these settings without moving a valve.

[station]
id = {station}
data_dir = {data_dir}
utc_offset = "+00:00"  # where days and years begin; never summer time

[[analysers]]
id = {analyser}
driver = {driver}  # docs/instruments.md lists them; "none" only takes imports
{wire}poll_interval = "10s"
# performance = "performance.toml"  # without it, uncertainties rest on the standard's limits
# response_time = "60s"  # the analyser's own, if there is no performance file; sets how long checks settle

[analysers.zero_span]
every = "23h"  # or "off"
span_gas = "NO"  # or "NO2", from a permeation tube

# [mqtt]
# url = "mqtt://127.0.0.1:1883"
# commands = false

# [influxdb]
# url = "http://127.0.0.1:8086"
# api = "v1"
# bucket = "air"

[web]
listen = "127.0.0.1:8042"
"""
# What each driver cannot do without, filled with examples.
_DRIVER_KEYS = {
    "thermo-clink": "address = 42\n",
    "bayern-hessen": 'channels = { no = 212, nox = 211 }  # as set on the analyser\nunit = "ppb"\n',
    "modbus": 'map = "thermo-42i"  # one of ours, or the path of your own\nunit = "ppb"\n',
}


def init(
    config: ConfigOption = None,
    station: Annotated[str, typer.Option("--id", help="The station's id.")] = "my-station",
    analyser: Annotated[str, typer.Option(help="The analyser's id.")] = "nox1",
    driver: Annotated[str, typer.Option(help="Its driver; 'none' only takes imports.")] = "thermo-clink",
    url: Annotated[str, typer.Option(help="tcp://host:port or serial:///dev/...")] = "tcp://127.0.0.1:9880",
    data_dir: Annotated[str, typer.Option(help="Where the store goes.")] = "data",
    as_json: JsonOption = False,
) -> None:
    """Write a configuration to start from."""
    path = config_path(config)
    given = {"station": station, "analyser": analyser, "driver": driver, "data_dir": data_dir, "url": url}
    if not all(value.isprintable() for value in given.values()):
        raise InputError("an option holds a control character. Type it again.")
    quoted = {key: json.dumps(value, ensure_ascii=False) for key, value in given.items()}
    wire = f"url = {quoted['url']}  # or serial:///dev/serial/by-id/...?baud=9600&format=8N1\n"
    text = _TEMPLATE.format(**quoted, wire="" if driver == NO_DRIVER else wire + _DRIVER_KEYS.get(driver, ""))
    parse_config(_toml.loads(text), path.parent, "the options")
    path.parent.mkdir(parents=True, exist_ok=True)
    try:
        with path.open("x", encoding="utf-8") as file:
            file.write(text)
    except FileExistsError:
        raise InputError(f"{path} already exists, and is left as it is. Name another file with -c.") from None
    if as_json:
        print_json({"config": str(path)})
    else:
        following = "import FILE" if driver == NO_DRIVER else "doctor"
        print(f"Wrote {path}. Edit it, then run `station {following}{f' -c {path}' if config else ''}`.")
