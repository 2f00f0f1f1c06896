"""The examples of the technician's guide and of the page on alarms."""

import asyncio
import io
import re
import shlex
import sys
import tomllib
from pathlib import Path

from simulators import AnalyserModel, AnalyserSettings, ConstantAir, serve
from station._running import running
from station.clock import SimulatedClock
from station.config import load_config
from station.config.alarms import AlarmConfig
from tests.support.rig import T0
from tests.support.servers import free_port

DOCS = Path(__file__).parents[3] / "docs"


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (DOCS / page).read_text(), re.DOTALL)


class Technician(io.StringIO):
    """At a terminal, with the cylinder that the guide names, connecting each gas when asked."""

    def __init__(self, model):
        self.gases, self.model = iter([(0, 0), (448, 0), None]), model
        self.loop = asyncio.get_running_loop()

    def isatty(self):
        return True

    def readline(self):
        self.loop.call_soon_threadsafe(self.model.feed, next(self.gases))
        return "\n"


async def test_the_guide_works_as_written_on_a_new_configuration(tmp_path, cli, monkeypatch):
    async def typed(words):
        """The clock runs fast only on gas, so that it cannot outrun the command."""
        done = asyncio.ensure_future(asyncio.to_thread(cli, *words))
        while not done.done():
            await asyncio.sleep(0.005)
            await clock.advance(20 if model.fed is not None else 0.5)
        return done.result()

    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("STATION_WEB__LISTEN", f"127.0.0.1:{free_port()}")
    clock = SimulatedClock(T0)
    model = AnalyserModel(AnalyserSettings.ideal(), ConstantAir(10, 20), clock.now)
    monkeypatch.setattr(sys, "stdin", Technician(model))
    lines = "".join(blocks("technician.md", "sh")).splitlines()
    said = {}
    async with serve(model, "thermo-clink") as server:
        assert cli("init", "--url", server.url).status == 0
        async with running(load_config(None), clock):
            await clock.advance(85 * 60)  # past the first scheduled zero and span
            for words in (shlex.split(line, comments=True)[1:] for line in lines):
                result = await typed(words)
                assert result.status == 0, (words, result.err)
                said[words[0]] = result.out
    assert "calibration: pass" in said["check"].lower()
    assert len(said) > 10


def test_the_alarm_settings_shown_are_the_defaults():
    shown = AlarmConfig(**tomllib.loads(blocks("alarms.md", "toml")[0])["alarms"])
    assert shown.model_dump(exclude={"bounds"}) == AlarmConfig().model_dump(exclude={"bounds"})
    assert shown.bounds["shelter_temp_c"] == AlarmConfig().bounds["shelter_temp_c"]
