import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from drivers.gas.numaview import base_url
from drivers.gas.registry import check_url, names, options_model
from simulators.calibrator import CalibratorModel, serve_calibrator
from station.config import parse_config
from tests.support.gas_rig import SPAN, opened

ROOT = Path(__file__).parents[3]
BLOCKS = {
    (block := tomllib.loads(text))["calibrators"][0]["driver"]: block
    for text in re.findall(r"```toml\n(.*?)```", (ROOT / "docs/calibrators.md").read_text(), re.DOTALL)
}
IDLE = {"send": "STOP", "read_back": {"S?": "S=0"}}
ON = {"send": "GO", "read_back": {"S?": "S=1"}}


@pytest.mark.parametrize("driver", names())
async def test_the_documented_block_loads_and_drives_its_simulator(driver, tmp_path):
    station = {"station": {"id": "s"}, "analysers": [{"id": "nox1", "driver": "none"}]}
    [calibrator] = parse_config(station | BLOCKS[driver], tmp_path).calibrators
    check_url(driver, calibrator.url)
    model = CalibratorModel()
    async with (
        serve_calibrator(model, driver) as server,
        opened(driver, server.url, calibrator.options.model_dump()) as source,
    ):
        await source.deliver(SPAN)
        await source.verify(SPAN)
        assert model.output == pytest.approx((400, 0))
        await source.standby()
        assert model.output is None


def test_loading_options_imports_nothing_heavy():
    code = (
        "import sys; from drivers.gas import registry as r; [r.options_model(n) for n in r.names()];"
        "print(*{'aiohttp', 'pymodbus', 'numpy'} & sys.modules.keys())"
    )
    assert subprocess.check_output([sys.executable, "-c", code], cwd=ROOT).strip() == b""


def test_unknown_driver():
    with pytest.raises(KeyError):
        options_model("t800")


def commands(standby=IDLE, span=ON, **keys):
    return "commands", {"standby": standby, "gases": {"span": span}, **keys}


@pytest.mark.parametrize(
    ("table", "words"),
    [
        (commands({"send": "STOP"}), "cannot know whether gas flows"),
        (commands({"send": "STANDBY", "read_back": {"S?": "*STANDBY"}}), "mere echo"),
        (commands(IDLE | {"expect": "OK", "read_back": {"S?": "*"}}), "mere echo"),
        (commands(IDLE | {"read_back": {"S?": "S=*"}}), "span would read back as standby"),
        (commands(span=ON | {"read_back": {"S?": "S=*"}}), "span would read back as standby"),
        (commands(IDLE | {"send": "SET {no_ppb}"}), "standby has no concentration"),
        (commands(span=ON | {"send": "SET {no}"}), "{no} is not known"),
        (commands(span=ON | {"send": "SET €"}), "Latin-1"),
        (commands(span=ON | {"send": "x" * 257}), "at most 256"),
        (commands(span=ON | {"send": ["x"] * 33}), "at most 32"),
        (commands(span=ON | {"expect": "*a*b*c*"}), r"3 \* at most"),
        (commands(gases={"titration": ON | {"send": "GPT {no_ppb}"}}), "must send"),
        (commands(actual={"C?": "NO *"}), "`actual` takes one question"),
        (("coils", {"gases": {"zero": []}}), "same coils on as standby"),
        (("coils", {"gases": {"zero": [65536]}}), "65535"),
        (("coils", {"gases": {f"g{n}": [n] for n in range(65)}}), "over 64 coils"),
        (("coils", {"gases": {"zero": [0]}, "feedback": [{"coil": 1, "input": 1}]}), "no gas uses"),
        (("t700-modbus", {"gases": {"zero": 101}}), "99"),
        (("t700-modbus", {"gases": {f"g{n}": 0 for n in range(101)}}), "at most 100"),
        (
            ("t700-modbus", {"gases": {"zero": 0}, "prepare": {"zero": [{"gas": "x", "seconds": 1}]}}),
            "names x",
        ),
        (("t700-rest", {"warning_tags": ["../x"]}), "pattern"),
    ],
)
def test_bad_options(table, words):
    with pytest.raises(ValueError, match=words):
        options_model(table[0]).model_validate(table[1])


@pytest.mark.parametrize(
    "url",
    [
        "http://me:sesame@127.0.0.1:8180",
        "http://127.0.0.1:sesame",
        "http://127.0.0.1/?key=sesame",
        "tcp://127.0.0.1:8180",
        "http://",
        "http://" + "x" * 1000,
    ],
)
def test_bad_rest_urls_are_not_repeated(url):
    with pytest.raises(ValueError, match=r"Write http|Give them as") as caught:
        check_url("t700-rest", url)
    assert "sesame" not in str(caught.value)


@pytest.mark.parametrize(
    ("url", "base"),
    [
        ("http://t700/", "http://t700:8180"),
        ("http://[::1]", "http://[::1]:8180"),
        ("https://proxy", "https://proxy:443"),
        (" http://127.0.0.1:80", "http://127.0.0.1:80"),
    ],
)
def test_rest_ports(url, base):
    assert base_url(url) == base
