"""What every command shares: help, completion, words for times, errors as JSON, and a check of health."""

import asyncio
import json
import os
import re
import subprocess
import sys
import time
from pathlib import Path

import pytest
import typer.main

from station.cli import COMMANDS, build
from station.metrology import events as ev
from tests.support.importing import ANALYSER, Hut, seconds
from tests.support.rig import rig, until


@pytest.fixture
def hut(tmp_path, cli, monkeypatch):
    """Ten hours ahead of UTC, where it is already 1 March."""
    monkeypatch.setattr(time, "time", lambda: seconds("2026-02-28 20:30"))
    hut = Hut(tmp_path, cli, f'utc_offset = "+10:00"\n{ANALYSER.format("nox1")}')
    hut("import", hut.log("2026-01-30", 96, "1h", no=10.0, nox=30.0), "--unit", "ppb", "--stamp", "start")
    return hut


def leaves(command=None, path=()):
    command = command or typer.main.get_command(build(list(COMMANDS)))
    for name, inner in getattr(command, "commands", {}).items():
        yield from leaves(inner, (*path, name))
    if not hasattr(command, "commands"):
        yield path, {name for one in command.params for name in one.opts}


def test_help_puts_each_command_under_a_heading(cli):
    shown = cli("-h").out
    assert "Commands ─" not in shown
    review = shown[shown.index("Review and sign off") : shown.index("Data in and out")]
    assert {"review", "invalidate", "verify"} <= set(re.findall(r"^│ (\w+)", review, re.MULTILINE))
    for words in (["status"], ["record"], ["record", "maintenance", "stop"]):
        assert cli(*words, "-h") == cli(*words, "--help")
        assert cli(*words, "-h").status == 0


def test_every_command_with_a_span_takes_a_month_and_a_year():
    spanned = {path: options for path, options in leaves() if {"--from", "--to"} <= options}
    assert {("export",), ("record", "clock-doubt"), ("assess", "type-approval")} <= spanned.keys()
    assert not [path for path, options in spanned.items() if not {"--month", "--year"} <= options]


def test_every_command_that_writes_an_entry_has_a_dry_run():
    """A check is the exception: what it will find is not known beforehand."""
    signed = {path: options for path, options in leaves() if "--by" in options and path[0] != "check"}
    assert len(signed) > 25
    assert not [path for path, options in signed.items() if "--dry-run" not in options]


@pytest.mark.parametrize(
    ("words", "start", "end"),
    [
        ("--from yesterday --to today", "2026-02-27T14:00:00Z", "2026-02-28T14:00:00Z"),
        ("--from 7d --to now", "2026-02-21T20:30:00Z", "2026-02-28T20:30:00Z"),
        ("--from 2W --to 90min", "2026-02-14T20:30:00Z", "2026-02-28T19:00:00Z"),
        ("--from 2026-02-01 --to 1.5h", "2026-02-01T00:00:00Z", "2026-02-28T19:00:00Z"),
        ("--month last", "2026-01-31T14:00:00Z", "2026-02-28T14:00:00Z"),
        ("--month 2025-12", "2025-11-30T14:00:00Z", "2025-12-31T14:00:00Z"),
        ("--year 2024 --month 2", "2024-01-31T14:00:00Z", "2024-02-29T14:00:00Z"),
        ("--year 2025", "2024-12-31T14:00:00Z", "2025-12-31T14:00:00Z"),
    ],
)
def test_words_name_the_stations_own_time(hut, words, start, end):
    entry = hut("invalidate", *words.split(), "--reason", "test", "--json").json
    assert (entry["start"], entry["end"]) == (start, end)


def test_words_reach_the_commands_that_read(hut):
    hours = hut.values("hour", "no2", "--month", "2026-01")
    assert (len(hours), str(hours.index[-1])) == (38, "2026-01-31 13:00:00+00:00")
    days = hut.values("day", "no2", "--month", "last")
    assert str(days.index[0]) == "2026-01-31 14:00:00+00:00"
    assert hut("report", "--month", "last", "--json").json["period"]["start"] == "2026-01-31T14:00:00Z"
    assert hut("note", "seen", "--at", "yesterday", "--json").json["at"] == "2026-02-27T14:00:00Z"
    assert "2026-01-31T20:00" in hut("explain", "no2", "hour", "4w", "--json").out


@pytest.mark.parametrize(
    ("words", "cure"),
    [
        ("--month 2026-01 --from 2026-01-05", "either --month"),
        ("--from 2026-01-05", "Give --from and --to"),
        ("--month 13", "like 2026-03"),
        ("--year 26", "such as 2026"),
        ("--from 1m --to now", "like 2026-03-01T10:00Z"),
        ("--from 99999w --to now", "like 2026-03-01T10:00Z"),
        ("--from today --to yesterday", "later than --from"),
    ],
)
def test_a_span_that_is_not_clear_is_refused(hut, words, cure):
    result = hut("invalidate", *words.split(), "--reason", "test")
    assert result.status == 2
    assert cure in result.err
    assert not hut("log", "--kind", "invalidation", "--json").json


def test_an_expiry_is_never_read_as_a_time_ago(hut, cli):
    words = ("record", "cylinder", "--certificate", "A", "--gas", "400", "--expires", "700d")
    assert cli(*words, "-c", hut.config).status == 2


@pytest.mark.parametrize(
    ("words", "status", "said"),
    [
        ("retract 99", 2, "there is no event 99"),
        ("log --bogus", 2, "--bogus"),
        ("retract many", 2, "integer"),
        ("nonsense", 2, "nonsense"),
        ("check zero-span", 1, "no daemon is running"),
    ],
)
def test_errors_are_json_under_json(hut, words, status, said):
    result = hut(*words.split(), "--json")
    assert json.loads(result.out)["status"] == result.status == status
    assert said in json.loads(result.out)["error"]
    assert said in result.err
    assert not hut(*words.split()).out


def test_an_error_after_a_result_leaves_one_document(hut):
    result = hut("status", "--check", "--json")
    assert (result.status, json.loads(result.out)["unwell"]) == (1, ["the daemon is not running"])
    assert hut("status").status == 0


def test_only_alarms_of_the_analyser_asked_about_count(tmp_path, cli):
    hut = Hut(tmp_path, cli, ANALYSER.format("nox1") + ANALYSER.format("nox2"))
    hut.record(ev.Alarm(name="zeros", raised=True))
    hut.record(ev.Alarm(name="qa_overdue", raised=True, severity="warning"))

    def unwell(*words):
        return json.loads(hut("status", "--check", "--json", *words).out)["unwell"][1:]

    assert unwell() == unwell("--analyser", "nox1") == ["nox1 has the alarm zeros"]
    assert unwell("--analyser", "nox2") == []


async def test_check_follows_a_running_station(tmp_path, cli):
    async def check():
        return await asyncio.to_thread(cli, "status", "--check", "-c", hut.path)

    async with rig(tmp_path, {"timeout": 0.1}) as hut, hut.running() as station:
        await hut.clock.advance(30)
        await until(lambda: station.analysers["nox1"].last)
        assert (await check()).status == 0
        hut.server.faults.silent = True
        await hut.clock.advance(60)
        result = await check()
        assert result.status == 1
        assert "nox1 gives no readings" in result.err


def test_bash_completes_commands_options_and_choices():
    script = """
        eval "$(_STATION_COMPLETE=source_bash station)"
        for line in "station revi" "station record clock-doubt --mo" "station export --period qu"; do
            COMP_WORDS=($line); COMP_CWORD=$((${#COMP_WORDS[@]} - 1))
            _station_completion station; echo "${COMPREPLY[@]}"
        done
    """
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(
        ["bash", "-c", script], env=os.environ | {"PATH": path}, capture_output=True, text=True
    )
    assert done.stdout.split() == ["review", "--month", "quarter"], done.stderr
