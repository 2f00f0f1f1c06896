"""The store's files, deleted or replaced under the daemon."""

import asyncio
import shutil

import numpy as np
import pytest

from station import control
from station.daemon.context import Pace
from station.metrology.events import Note
from station.store import FILE, Store, StoreError
from tests.support.rig import operations, rig


def remove(pattern):
    return lambda data, other: [file.unlink() for file in data.glob(pattern)]


MISHAPS = {
    "log": remove(f"{FILE}-*"),
    "index": remove(f"{FILE}-shm"),
    "database": remove(FILE),
    "folder": lambda data, other: shutil.rmtree(data),
    "moved over": lambda data, other: other.replace(data / FILE),
    "copied over": lambda data, other: shutil.copyfile(other, data / FILE),
}


@pytest.mark.parametrize("mishap", MISHAPS)
async def test_it_alarms_saves_what_it_holds_and_goes_on(tmp_path, mishap):
    data, backup = tmp_path / "data", tmp_path / "backup.db"
    async with rig(tmp_path, {"poll_interval": "60s"}) as r, r.running(pace=Pace(flush_s=50)) as station:
        await r.clock.advance(120)
        await station.read(lambda ops: ops.store.db.copy_to(backup))
        restored = backup.read_bytes()
        await r.clock.advance(810)
        MISHAPS[mishap](data, backup)
        await r.clock.advance(60)
        assert {name for _, name in station.alarms.standing} == {"store_replaced"}
        assert await asyncio.to_thread(control.ask, data, "now") == r.clock.now()
        await r.clock.advance(830)
        assert [(q["value_ppb"], q["capture"]) for q in r.values("quarter")] == [(20, 1)] * 2
    with operations(r.path) as ops:
        assert len(ops.store.samples.read("nox1", 0, np.inf, ())) == 31
    aside = [file.read_bytes() for file in data.glob(f"replaced-*/{FILE}")]
    assert len(aside) == mishap.endswith("over")
    if mishap == "moved over":
        assert aside == [restored]


@pytest.mark.parametrize(("mishap", "lost"), [("moved over", False), ("copied over", True)])
async def test_the_alarm_says_whether_anything_may_be_lost(tmp_path, mishap, lost):
    data, backup, detail = tmp_path / "data", tmp_path / "backup.db", "since the backup " * 1000
    async with rig(tmp_path, {"poll_interval": "60s"}) as r:
        async with r.running(pace=Pace(flush_s=50)) as station:
            await station.read(lambda ops: ops.store.db.copy_to(backup))
            for _ in range(5):
                await station.write(lambda ops: ops.store.events.append("", Note(), 0, 0, "", detail))
        async with r.running(pace=Pace(flush_s=50)) as station:
            await r.clock.advance(120)
            MISHAPS[mishap](data, backup)
            await r.clock.advance(60)
            text = station.alarms.standing["", "store_replaced"].text
    with Store(data) as store:
        assert (store.db.one("SELECT count(*) FROM detail") < 5) == lost
    assert ("may be lost" in text, "saved all" in text) == (lost, not lost)


async def test_files_deleted_just_before_a_stop_are_saved_too(tmp_path):
    async with rig(tmp_path, {"poll_interval": "60s"}) as r, r.running(pace=Pace(flush_s=60)):
        await r.clock.advance(930)
        shutil.rmtree(tmp_path / "data")
    assert r.values("quarter")[0]["capture"] == 1


async def test_checkpoints_are_not_taken_for_a_replacement(tmp_path):
    async with rig(tmp_path) as r, r.running() as station:
        with Store(tmp_path / "data") as other:
            for mode in ("PASSIVE", "TRUNCATE", None):
                await r.clock.advance(20)
                if mode:
                    other.db.run(f"PRAGMA wal_checkpoint({mode})")
                else:  # enough for an automatic one
                    other.progress.set("bulk", "x" * 3_000_000)
            await r.clock.advance(20)
        assert not station.alarms.standing


def test_a_command_does_not_record_into_a_deleted_file(tmp_path):
    with Store(tmp_path) as store:
        (tmp_path / f"{FILE}-wal").unlink()
        with pytest.raises(StoreError, match="deleted or replaced"):
            store.events.append("", Note(reason="lost"), 0, 0, "")
