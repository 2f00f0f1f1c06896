"""Every reader of TOML refuses what would keep tomllib busy for minutes, before tomllib sees it."""

import re
import tomllib
from pathlib import Path

import pytest

from drivers import _toml
from drivers.modbus.mapfile import read_map
from simulators.errors import SimulatorError
from simulators.script import read_script
from station.errors import InputError
from station.text import read_toml

READERS = {
    "station": (read_toml, InputError),
    "map": (lambda path: read_map(path.name, path.parent), ValueError),
    "script": (lambda path: read_script(path, 0), SimulatorError),
}
DEEP = {
    "key": "a." * 2000 + "a = 1",
    "spaced": "a . " * 2000 + "a = 1",
    "quoted": '"=,#\\"".\'"\'.' * 1000 + "a = 1",
    "table": f"[{'a.' * 2000}a]",
    "tables": f"[[{'a.' * 2000}a]]",
    "inline": f"x = {{{'a.' * 2000}a = 1}}",
    "after text": f"x = [\"\"\"a\"\"\"\", '''b'''', {{{'a.' * 2000}a = 1}}]",
    "arrays": "x = " + "[" * 5000,
    "braces": "x = " + "{a=" * 5000,
}


@pytest.mark.parametrize("reader", READERS)
@pytest.mark.parametrize("shape", [*DEEP, "number"])
def test_a_refusal_names_the_file_and_the_limit(tmp_path, reader, shape):
    (path := tmp_path / "odd.toml").write_text(DEEP.get(shape, "x = 0x" + "f" * 5000))
    read, error = READERS[reader]
    with pytest.raises(error, match=r"odd\.toml.*" + ("too deeply.* 16 " if shape in DEEP else "300")):
        read(path)


def test_dots_and_brackets_in_texts_comments_and_numbers_do_not_count():
    noise = "a.[{" * 100
    text = f'# {noise}\na = \'{noise}\'\nb = """\n"{noise}"""\nc = [{"1.5, " * 100}]\n"{noise}" = 1'
    assert _toml.loads(text) == tomllib.loads(text)


def test_nothing_else_reads_toml():
    root = Path(__file__).parents[1]
    sources = [path for name in ("station", "drivers", "simulators") for path in (root / name).rglob("*.py")]
    readers = {str(p.relative_to(root)) for p in sources if re.search(r"tomllib\.load", p.read_text())}
    assert readers == {"drivers/_toml.py", "simulators/_toml.py"}
