"""Every release's store still opens, whole.

Each archive holds a configuration, the store that a release wrote with it, and what that release read back.
The store has a few polled hours with all four checks, imported samples and means, and every kind of event.
"""

import json
import math
import signal
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

from station.doctor import host
from tests.support.rig import operations

ARCHIVES = sorted(Path(__file__).with_name("released").glob("*.zip"))
KILLED_AT = """
import os, sqlite3, sys
from station.cli import program

def connect(*args, connect=sqlite3.connect, statement=sys.argv.pop(), **options):
    made = connect(*args, **options)
    made.execute("PRAGMA cache_size = 1")  # so that unfinished work reaches the files
    made.set_trace_callback(lambda sql: sql.strip().startswith(statement) and os.kill(os.getpid(), 9))
    return made

sqlite3.connect = connect
program()
"""


def as_far_as(old, new):
    """`new` without the keys that were added since `old`."""
    if isinstance(old, dict):
        return {key: as_far_as(old[key], new[key]) for key in old}
    if isinstance(old, list):
        return [as_far_as(*pair) for pair in zip(old, new, strict=True)]
    return new


@pytest.fixture(params=[archive.stem for archive in ARCHIVES])
def release(request, tmp_path):
    with zipfile.ZipFile(ARCHIVES[0].with_name(f"{request.param}.zip")) as archive:
        archive.extractall(tmp_path)
    return tmp_path / "station.toml", json.loads((tmp_path / "read.json").read_text())


def test_its_values_and_samples_are_all_there(release, cli):
    path, then = release
    exports = {period: ("--period", period, "--to", "2026-03-02") for period in ("quarter", "hour", "day")}
    for name, options in (exports | {"samples": ("--what", "samples")}).items():
        assert then[name]
        assert as_far_as(then[name], cli("export", "-c", path, "--json", *options).json) == then[name]


def test_a_migration_that_is_killed_is_made_again(release, cli):
    for statement in ("PRAGMA user_version =", "COMMIT"):
        command = [sys.executable, "-c", KILLED_AT, "export", "-c", release[0], statement]
        assert subprocess.run(command, capture_output=True).returncode == -signal.SIGKILL
    test_its_values_and_samples_are_all_there(release, cli)
    test_its_events_are_all_there(release)


def test_its_events_are_all_there(release):
    path, then = release
    with operations(path) as ops:
        log = ops.store.events
        now = [
            {
                **vars(e),
                "kind": e.fact.kind,
                "fact": e.fact.model_dump(mode="json"),
                "detail": log.detail(e.id),
            }
            for e in log.all()
        ]
    assert as_far_as(then["events"], now) == then["events"]


def test_the_doctor_compares_what_is_not_stale(release):
    def announced(stale_s):
        with operations(release[0]) as ops:
            name = ops.config.analysers[0].id
            start = ops.store.progress.coverage(name, 3600)[0][0]
            with ops.store.writing():
                ops.store.progress.mark_stale(name, start - 3600, start + stale_s, None)
            return any("values" in finding.test for _, finding in host.examine(ops.config, ops.now()))

    assert announced(60)
    assert not announced(math.inf)


def test_a_report_says_that_its_values_are_of_other_rules(release, cli):
    def says():
        cautions = cli("report", "-c", release[0], "--month", "2026-03", "--json").json["cautions"]
        return any("rules would change" in text for text in cautions)

    assert says()
    cli("reprocess", "-c", release[0])
    assert not says()


def test_mended_rules_are_announced_and_wait_for_reprocess(release, cli):
    """The store has a correction of NO2 alone, which that release also flagged on the NO of its time."""
    path = release[0]

    def announced():
        with operations(path) as ops:
            return [
                finding.text for _, finding in host.examine(ops.config, ops.now()) if "values" in finding.test
            ]

    def corrected():
        hours = cli("export", "-c", path, "--json", "--period", "hour", "--to", "2026-03-02").json
        return {hour["pollutant"]: hour["revision"] for hour in hours if "corrected" in hour["flags"]}

    before = corrected()
    assert set(before) == {"no", "no2", "nox"}
    (text,) = announced()
    assert "2026-03-01" in text
    assert "station reprocess" in text
    assert corrected() == before
    changes = cli("reprocess", "-c", path, "--json").json["changes"]
    assert {
        (one["pollutant"], one["largest_change"], one["largest_change_of_uncertainty"]) for one in changes
    } == {("no", 0, 0)}
    assert corrected() == {name: before[name] for name in ("no2", "nox")}
    assert announced() == []
