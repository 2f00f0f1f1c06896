"""Every release's store still opens, whole.

Each archive holds a configuration, the store that a release wrote with it, and what that release read back.
The store has a few polled hours with all four checks, imported samples and means, and every kind of event.
"""

import json
import zipfile
from pathlib import Path

import pytest

from tests.support.rig import operations

ARCHIVES = sorted(Path(__file__).with_name("released").glob("*.zip"))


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


def test_its_facts_still_give_its_values(release, cli):
    assert cli("reprocess", "-c", release[0], "--json").json["values_changed"] == 0
