"""What `station deploy` writes, and a store that a daemon and a technician share."""

import os
import shutil
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

import pytest

from station.store import FILE, Store
from tests.support.rig import write_config

CHECKOUT = Path(__file__).resolve().parents[2]
DAEMON, TECHNICIAN, GROUP = 61001, 61002, 61000  # numbers that need no account


@pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="systemd is not installed")
def test_the_unit_names_this_installation(tmp_path, cli):
    (folder := tmp_path / "a hut").mkdir()
    unit, users = cli("deploy", "systemd", "-c", write_config(folder), "--root", tmp_path, "--json").json[
        "files"
    ]
    lines = Path(unit).read_text().splitlines()
    assert f'ExecStart="{sys.executable}" -P -m station run' in lines
    assert f'Environment="STATION_CONFIG={folder}/station.toml"' in lines
    assert f'ReadWritePaths="{folder}/data"' in lines
    assert not [line for line in lines if line.startswith(("Device", "ProtectClock", "PrivateDevices"))]
    verified = subprocess.run(["systemd-analyze", "verify", unit], capture_output=True, text=True)
    assert (verified.returncode, "nox-station.service" in verified.stderr) == (0, False), verified.stderr
    assert "m nox-station dialout" in Path(users).read_text()


def test_a_path_that_systemd_would_expand_is_refused(tmp_path, cli):
    (folder := tmp_path / "100%h").mkdir()
    done = cli("deploy", "systemd", "-c", write_config(folder), "--root", tmp_path)
    assert (done.status, "cannot name" in done.err, (tmp_path / "etc").exists()) == (2, True, False)


def test_a_wheel_writes_the_dashboards_where_their_provider_looks(tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(build, cwd=CHECKOUT, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")
    for words in (["grafana"], ["prometheus"], ["systemd", "-c", write_config(tmp_path)]):
        command = [sys.executable, "-m", "station", "deploy", *words, "--root", tmp_path]
        subprocess.run(command, cwd=tmp_path / "site", check=True, capture_output=True)
    assert "StationSilent" in (tmp_path / "etc/prometheus/nox-station.rules.yml").read_text()
    provider = (tmp_path / "etc/grafana/provisioning/dashboards/nox-station.yaml").read_text()
    written = tmp_path / provider.split("path: /")[1].strip()
    assert {f.name for f in written.iterdir()} == {f.name for f in CHECKOUT.glob("grafana/dashboards/*")}


@pytest.fixture
def data():
    """As the unit makes it."""
    if os.geteuid():
        pytest.skip("only root can act as two users")
    with tempfile.TemporaryDirectory() as folder:
        os.chown(folder, DAEMON, GROUP)
        Path(folder).chmod(0o2770)
        yield Path(folder)


RECORDS = "store = Store(data); store.events.append('', Note(reason='here'), 0, 0, '')"
READS_AS_0_1_0 = "db = sqlite3.connect(data / FILE); db.execute('SELECT * FROM event').fetchall()"
STARTS = f"_files.take_over(data / FILE, alone=True); {RECORDS}"


def run_as(user, data, statements):
    """In a process that ends without closing the store, and so leaves its log behind."""
    script = f"""if True:
        import os, pathlib, sqlite3
        from station.metrology.events import Note
        from station.store import FILE, Store, _files
        data = pathlib.Path({str(data)!r})
        os.setgroups([{GROUP}]); os.setgid({user}); os.setuid({user}); os.umask(0o022)
        {statements}; os._exit(0)"""
    subprocess.run([sys.executable, "-c", script], check=True)


def entries(data):
    with Store(data) as store:
        return len(store.events.all())


def test_a_technician_and_the_daemon_record_in_turn(data):
    for user in (TECHNICIAN, DAEMON, TECHNICIAN):
        run_as(user, data, RECORDS)
    assert entries(data) == 3


@pytest.mark.parametrize(("owner", "job"), [(DAEMON, RECORDS), (TECHNICIAN, STARTS)])
def test_a_store_that_the_first_release_left_unwritable_is_mended(data, owner, job):
    Store(data).close()
    os.chown(data / FILE, owner, GROUP)
    (data / FILE).chmod(0o640)
    run_as(TECHNICIAN, data, READS_AS_0_1_0)
    assert (data / f"{FILE}-shm").stat().st_uid == TECHNICIAN
    run_as(DAEMON, data, job)
    run_as(TECHNICIAN, data, RECORDS)
    assert entries(data) == 2
