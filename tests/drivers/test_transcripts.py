"""Each driver against recorded bytes. A file's comments say where they came from and what they must give."""

import json
from pathlib import Path

import pytest

from drivers.registry import names
from drivers.transcript import headers, replayed

TRANSCRIPTS = sorted(Path(__file__).with_name("transcripts").glob("*.txt"))


@pytest.mark.parametrize("path", TRANSCRIPTS, ids=lambda path: path.stem)
async def test_a_transcript_gives_its_reading(path):
    text = path.read_text()
    reading, expected = await replayed(text), json.loads(headers(text)["expect"])
    found = {name: reading.channels.get(name, getattr(reading, name, None)) for name in expected}
    assert found == pytest.approx(expected)


def test_every_driver_has_a_transcript():
    assert {headers(path.read_text())["driver"] for path in TRANSCRIPTS} >= set(names())
