from pathlib import Path

import pytest

from simulators import serve
from simulators.errors import SimulatorError
from simulators.script import play, read_script
from tests.support.bench import NO, START, analyser

SCRIPT = """
[[events]]
at = 2026-03-01T12:00:00+01:00
for = 30
action = "vanish"
faults = { silent = true, value = -999, junk = "\\u00ff" }

[[events]]
at = "10m"
for = "5m"
valve = "span"

[[events]]
at = "12m"
for = "0.5h"
settings = { gain = 2 }
"""


async def test_events_begin_and_end_on_the_models_clock(tmp_path):
    (tmp_path / "script.toml").write_text(SCRIPT)
    model, seen = analyser(), {}

    async def sleep(seconds):
        model.now.seconds += seconds

    def tell(step):
        faults = server.faults
        seen[model.now() - START] = (
            model.read().no,
            server.present,
            faults.silent,
            faults.value,
            faults.junk,
        )

    async with serve(model) as server:
        await play(read_script(tmp_path / "script.toml", START), model, server, sleep, tell)
    sound = (True, False, None, b"")
    assert seen == {
        600: (400, *sound),
        720: (800, *sound),
        900: (2 * NO, *sound),
        2520: (NO, *sound),
        3600: (NO, False, True, -999, b"\xff"),
        3630: (NO, *sound),
    }


@pytest.mark.parametrize(
    ("event", "message"),
    [
        ('valve = "span"', "needs a time"),
        ('at = "soon"\nvalve = "span"', "not a duration"),
        ('at = -1\nvalve = "span"', "not a duration"),
        ('at = 1\nvalves = "span"', "Did you mean valve"),
        ('at = 1\ncondition = "no_flow"', "Did you mean no-flow"),
        ('at = 1\nfor = 1\naction = "reset"', "does not last"),
        ("at = 1\nfeed = [400]", "NO and NO2"),
        ("at = 1\nfaults = 3", "should be a table"),
        ("at = 1\nfaults = { drop = 0.5 }", "drop takes a whole number"),
        ("at = 1\nfaults = { delay = nan }", "delay takes seconds"),
        ("at = 1\nfaults = { silent = 1 }", "true or false"),
        ('at = 1\nfaults = { word_order = "ABDC" }', "Did you mean"),
        ('at = 1\nsettings = { gain = "2" }', "gain must be a finite number"),
        ("at = ", "readable TOML"),
        ("[event]", "Did you mean events"),
    ],
)
def test_a_bad_event_is_explained_before_anything_runs(tmp_path, event, message):
    (tmp_path / "script.toml").write_text(f"[[events]]\n{event}\n")
    with pytest.raises(SimulatorError, match=f"script.toml.*{message}"):
        read_script(tmp_path / "script.toml", START)


def test_the_manuals_script(tmp_path):
    manual = (Path(__file__).parents[2] / "docs" / "simulators.md").read_text()
    (tmp_path / "script.toml").write_text(manual.split("```toml")[1].split("```")[0])
    assert [step.time for step in read_script(tmp_path / "script.toml", 0)] == [
        600,
        900,
        3600,
        3600,
        4800,
        4800,
    ]
