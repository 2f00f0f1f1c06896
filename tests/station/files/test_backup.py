import re
import subprocess
import threading
from pathlib import Path

import numpy as np
import pytest

from station.metrology.events import Note
from station.metrology.samples import Sample
from tests.support.importing import Hut

DOCS = Path(__file__).parents[3] / "docs/files.md"


@pytest.fixture
def hut(tmp_path, cli, monkeypatch):
    monkeypatch.chdir(tmp_path)
    hut = Hut(tmp_path, cli)
    hut.take("2024-01-20 23:00", 120, no=np.arange(120), nox=200)
    return hut


def test_the_restore_in_the_manual(hut):
    before = [hut("export", "--what", what).out for what in ("values", "samples", "logbook")]
    assert hut("backup", "backup.db", "--json").json["samples"] == 120
    hut.take("2024-01-22", 60, no=1, nox=2)
    script = re.search(r"### Restore.*?```sh\n(.*?)```", DOCS.read_text(), re.DOTALL)[1]
    subprocess.run(["sh", "-ec", script], check=True)
    assert [hut("export", "--what", what).out for what in ("values", "samples", "logbook")] == before
    with hut.operations() as operations:
        assert operations.store.db.one("PRAGMA journal_mode") == "wal"


def test_a_copy_is_of_one_moment_while_another_writes(hut):
    writing, stop = threading.Event(), threading.Event()
    events = hut("backup", "quiet.db", "--json").json["events"]

    def write():
        with hut.operations() as operations:
            while not stop.is_set():
                with operations.store.writing(durable=False):
                    number = operations.record("nox1", Note()).id
                    operations.store.samples.append("nox1", [Sample(number * 1000, 1000, 1, 2, 0, 0, 0, 0)])
                writing.set()

    writer = threading.Thread(target=write)
    writer.start()
    try:
        assert writing.wait(60)
        copies = [hut("backup", f"{n}.db", "--json").json for n in range(3)]
    finally:
        stop.set()
        writer.join()
    assert all(copy["samples"] - 120 == copy["events"] - events > 0 for copy in copies)


def test_it_never_clobbers_silently(hut):
    Path("old.db").write_text("old")
    result = hut("backup", "old.db")
    assert (result.status, "--force" in result.err, Path("old.db").read_text()) == (2, True, "old")
    assert hut("backup", "old.db", "--force").status == 0
    assert Path("old.db").read_bytes().startswith(b"SQLite")
    assert "own store" in hut("backup", "data/station.db", "--force").err


def test_a_folder_gets_one_dated_file(hut):
    assert "its folder exists" in hut("backup", "copies/").err
    Path("copies").mkdir()
    assert hut("backup", "copies").status == 0
    (copy,) = Path("copies").iterdir()
    assert re.fullmatch(r"hut-\d{8}T\d{6}Z\.db", copy.name)


def test_damage_is_found_and_the_old_backup_kept(hut):
    with hut.operations() as operations:
        operations.store.db.run("UPDATE chunk SET data = zeroblob(length(data)) WHERE rowid = 2")
    Path("old.db").write_text("old")
    result = hut("backup", "old.db", "--force")
    assert (result.status, "damaged" in result.err) == (1, True)
    assert (Path("old.db").read_text(), list(Path().glob(".*"))) == ("old", [])


def test_no_store_is_no_backup(tmp_path, cli):
    result = Hut(tmp_path, cli)("backup", tmp_path / "copy.db")
    assert (result.status, "nothing to back up" in result.err) == (2, True)
