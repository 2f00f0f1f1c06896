"""The examples of the technician's guide and of the page on alarms."""

import re
import shlex
import tomllib
from pathlib import Path

from station.config.alarms import AlarmConfig

DOCS = Path(__file__).parents[3] / "docs"


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (DOCS / page).read_text(), re.DOTALL)


def test_the_guides_commands_work(empty):
    empty.take("2026-03-01T09:00", 180, no=10.0, nox=30.0)
    lines = "".join(blocks("technician.md", "sh")).splitlines()
    commands = [words for line in lines if (words := shlex.split(line, comments=True)[1:])[0] != "check"]
    assert len(commands) > 10
    for words in commands:
        result = empty(*words)
        assert result.status == 0, (words, result.err)


def test_the_alarm_settings_shown_are_the_defaults():
    shown = AlarmConfig(**tomllib.loads(blocks("alarms.md", "toml")[0])["alarms"])
    assert shown.model_dump(exclude={"bounds"}) == AlarmConfig().model_dump(exclude={"bounds"})
    assert shown.bounds["shelter_temp_c"] == AlarmConfig().bounds["shelter_temp_c"]
