"""A driver from another package: the example in the docs, installed as its entry point says."""

import re
import sys
import tomllib
from pathlib import Path

from drivers import registry
from drivers.base import Mode, Unit
from tests.support.peers import session_with

PAGE = Path(__file__).resolve().parents[2] / "docs/reference/drivers.md"


async def test_the_documented_plug_in_is_found_and_polled(tmp_path, monkeypatch):
    section = PAGE.read_text().partition("## Plug-ins")[2]
    declared = tomllib.loads(re.search(r"```toml\n(.*?)```", section, re.DOTALL)[1])
    ((group, entries),) = declared["project"]["entry-points"].items()
    (tmp_path / "acme_driver.py").write_text(re.search(r"```python\n(.*?)```", section, re.DOTALL)[1])
    (info := tmp_path / "acme-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: acme\nVersion: 1\n")
    (info / "entry_points.txt").write_text(f"[{group}]\nacme = {entries['acme']}\n")
    monkeypatch.syspath_prepend(tmp_path)
    try:
        assert "acme" in registry.names()
        async with session_with(lambda request, _: b"12.5,40.25,S\r", "acme") as session:
            reading = await session.poll()
    finally:
        sys.modules.pop("acme_driver", None)
    assert (reading.no, reading.nox, reading.unit, reading.mode) == (12.5, 40.25, Unit.PPB, Mode.SAMPLE)
