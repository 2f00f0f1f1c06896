"""The blocks to paste in docs/instruments.md load, and read a simulator of their instrument."""

import re
import time
import tomllib
from pathlib import Path

import pytest

from drivers.base import Mode
from simulators import AnalyserModel, AnalyserSettings, ConstantAir, serve
from station.config import parse_config
from tests.support.bench import connected
from tests.support.peers import Registers, peer, session_on

DOCS = Path(__file__).resolve().parents[2] / "docs"
PAGES = (DOCS / "instruments.md").read_text() + (DOCS / "reference/drivers.md").read_text()
FIRST, BLOCKS, SENSORS, MAP = re.findall(r"```toml\n(.*?)```", PAGES, re.DOTALL)[:4]
SIMULATED = {
    "thermo": ("thermo-clink", {}),
    "thermo-modbus": ("thermo-42i", {}),
    "thermo-hessen": ("bayern-hessen", {"maker": "thermo", "address": 42}),
    "t200": ("teledyne-modbus", {}),
    "t200-text": ("teledyne-text", {}),
    "t200-hessen": ("bayern-hessen", {"maker": "teledyne", "address": 200}),
    "serinus": ("serinus-40", {"framing": "rtu"}),
    "serinus-hessen": ("bayern-hessen", {"maker": "serinus", "address": 1, "unit": "ppm"}),
    "horiba": ("bayern-hessen", {"maker": "horiba", "address": 1, "unit": "ppm"}),
    "envea": ("envea-ac32e", {}),
    "thermo-49i": ("thermo-clink", {"address": 49}),
    "t100": ("teledyne-modbus", {}),
    "serinus-10": ("bayern-hessen", {"maker": "serinus", "address": 10, "unit": "ppm"}),
    "t300-rest": ("numaview", {}),
    "fidas": ("fidas", {}),
    "bam": ("bam-1020", {"size": "pm25"}),
}


def loaded(table, folder):
    analyser = parse_config({"station": {"id": "s"}, "analysers": [table]}, folder).analysers[0]
    return analyser.options.model_dump(by_alias=True, exclude_unset=True) | {"timeout": 30}


@pytest.mark.parametrize("table", tomllib.loads(FIRST + BLOCKS)["analysers"], ids=lambda table: table["id"])
async def test_a_block_to_paste(table, tmp_path):
    protocol, options = SIMULATED[table["id"]]
    model = AnalyserModel(
        AnalyserSettings.ideal(), ConstantAir(12.3, 20.7), time.time, table.get("measures", "nox")
    )
    async with (
        serve(model, protocol, **options) as server,
        session_on(server.url, table["driver"], **loaded(table, tmp_path)) as session,
    ):
        reading = await session.poll()
    scale = 1000 if reading.unit.thousands else 1
    truth = {"nox": 33, "pm10": 33}
    shown = {name: value * scale for name, value in reading.channels.items() if name != "no2"}
    assert shown == pytest.approx({name: truth.get(name, 12.3) for name in shown}, 1e-3)
    assert (reading.mode, reading.faults) == (Mode.SAMPLE, ())


@pytest.mark.parametrize(("number", "name"), [(0, "shelter_temp_c"), (1, "wind_direction_deg")])
async def test_a_sensor_to_paste(number, name, tmp_path):
    tables = tomllib.loads(SENSORS)
    sensor = parse_config({"station": {"id": "s"}, **tables}, tmp_path).sensors[number]
    served = {"address": sensor.options.address}
    async with connected(tables["sensors"][number]["map"], "pty", served) as bench:
        assert name in (await bench.poll()).diagnostics


async def test_the_example_map_beside_the_configuration(tmp_path):
    (tmp_path / "acme.toml").write_text(MAP)
    unit = Registers({0: 12.5, 2: 40.0}, {6: True})
    unit.words |= {4: 0b10, 5: 3215}
    async with peer(unit) as url:
        options = loaded({"id": "a", "driver": "modbus", "url": url, "map": "acme.toml"}, tmp_path)
        async with session_on(url, "modbus", **options) as session:
            reading = await session.poll()
    assert (reading.no, reading.nox, reading.mode, reading.faults) == (
        12.5,
        40,
        "span",
        ("sample flow alarm",),
    )
    assert reading.diagnostics == {"converter_temp_c": 321.5}
