from __future__ import annotations

import json
from typing import Annotated

import typer

from drivers import _toml
from station.cli.common import ConfigOption, JsonOption, print_json
from station.config import parse_config
from station.config.tables import NO_DRIVER
from station.errors import InputError
from station.metrology._measures import MEASURES, Measured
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
{measures}{wire}poll_interval = "10s"
{checks}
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
_CHECKS = """\
# performance = "performance.toml"  # without it, uncertainties rest on the standard's limits
# response_time = "60s"  # the analyser's own, if there is no performance file; sets how long checks settle

[analysers.zero_span]
every = "23h"  # or "off"
"""
_SPAN_GAS = 'span_gas = "NO"  # or "NO2", from a permeation tube\n'
# What each driver cannot do without, filled with examples.
_DRIVER_KEYS = {
    "thermo-clink": "address = {address}\n",
    "bayern-hessen": 'channels = {{ {channels} }}  # as set on the analyser\nunit = "{unit}"\n',
    "modbus": 'map = "{map}"  # one of ours, or the path of your own\nunit = "{unit}"\n',
    "numaview": "tags = {{ {tags} }}  # copy the names from the analyser's /api/taglist\n",
    "bam-1020": 'size = "pm10"  # or "pm25", by its inlet\nutc_offset = "+00:00"  # of its own clock\n',
}
_EXAMPLES = {
    "nox": {"address": 42, "channels": "no = 212, nox = 211", "map": "thermo-42i"},
    "o3": {"address": 49, "channels": "o3 = 1", "map": "teledyne-t400"},
    "so2": {"address": 43, "channels": "so2 = 1", "map": "teledyne-t100"},
    "co": {"address": 48, "channels": "co = 1", "map": "teledyne-t300"},
    "pm": {"address": 0, "channels": "pm10 = 1, pm25 = 2", "map": "my-map.toml"},
}
_ONLY_PARTICLES = ("bam-1020", "fidas")
_PORTS = {"numaview": 8180}


def init(
    config: ConfigOption = None,
    station: Annotated[str, typer.Option("--id", help="The station's id.")] = "my-station",
    analyser: Annotated[
        str | None, typer.Option(help="The analyser's id. Default: nox1, o3-1 and so on.")
    ] = None,
    driver: Annotated[str, typer.Option(help="Its driver; 'none' only takes imports.")] = "thermo-clink",
    url: Annotated[str | None, typer.Option(help="tcp://host:port or serial:///dev/...")] = None,
    data_dir: Annotated[str, typer.Option(help="Where the store goes.")] = "data",
    as_json: JsonOption = False,
    measures: Annotated[Measured | None, typer.Option(help="What it measures. Default: nox.")] = None,
) -> None:
    """Write a configuration to start from."""
    path = config_path(config)
    kind = MEASURES[measures or ("pm" if driver in _ONLY_PARTICLES else "nox")]
    analyser = f"{kind.name}{'-' * kind.name[-1].isdigit()}1" if analyser is None else analyser
    url = f"tcp://127.0.0.1:{_PORTS.get(driver, 9880)}" if url is None else url
    given = {"station": station, "analyser": analyser, "driver": driver, "data_dir": data_dir, "url": url}
    if not all(value.isprintable() for value in given.values()):
        raise InputError("an option holds a control character. Type it again.")
    quoted = {key: json.dumps(value, ensure_ascii=False) for key, value in given.items()}
    wire = f"url = {quoted['url']}  # or serial:///dev/serial/by-id/...?baud=9600&format=8N1\n"
    tags = ", ".join(f'{channel} = "NAME"' for channel in kind.channels)
    wire += _DRIVER_KEYS.get(driver, "").format(**_EXAMPLES[kind.name], tags=tags, unit=kind.gas.gas_unit)
    text = _TEMPLATE.format(
        **quoted,
        measures=f'measures = "{kind.name}"  # one of {", ".join(MEASURES)}\n',
        wire=wire * (driver != NO_DRIVER),
        checks=_CHECKS * kind.is_gas + _SPAN_GAS * kind.has_converter,
    )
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
