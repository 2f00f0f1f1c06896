"""docs/deployment.md, followed to the letter under systemd: a new station, an upgrade, and power cuts.

It needs root, debootstrap, qemu-system-x86, socat and mosquitto. The commands are read from the page itself.
"""

import argparse
import base64
import contextlib
import json
import random
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.campaign.claims import key
from benchmarks.common import SIMULATOR, background, judge
from benchmarks.hut.machine import ADAPTER, BROKER, PATIENCE_S, Machine, debian, inside, run
from station.metrology.periods import ceil_to
from station.metrology.units import MINUTE, QUARTER
from station.records import value_record
from station.store import FILE, Store
from tests.support.servers import Mosquitto, Subscriber

CHECKOUT = Path(__file__).resolve().parents[1]
RELEASED = "e242ab87172e3dd2ec2aabd07a5a201003ad0c3b"
LOGIN, PASSWORD = "day-shift", "for the benchmark"
CONFIG = "/etc/nox-station/station.toml"
SETTINGS = f"""
sed -i 's/^poll_interval = .*/poll_interval = "2s"/; s/^every = .*/every = "off"/' {CONFIG}
printf '[mqtt]\\nurl = "mqtt://{BROKER}"\\nusername = "hut"\\npassword_file = "mqtt-password"\\n' >>{CONFIG}
"""


def step(release, heading):
    """The commands under a heading of that release's page, with its blanks filled in."""
    page = (release / "docs/deployment.md").read_text().split(f"\n## {heading}\n")[1].split("\n## ")[0]
    commands = "".join(re.findall(r"```sh\n(.*?)```", page, re.DOTALL))
    commands = commands.replace("YOUR-ADAPTER", ADAPTER).replace("LOGIN", LOGIN)
    editor = f"export SUDO_EDITOR='cp /srv/password' STATION_CONFIG={CONFIG} SYSTEMD_PAGER=cat"
    return f"cd /srv/{release.name}\n{editor}\n{commands}"


def prepare(cache, release):
    """Debian with that release installed, both checkouts, and their wheels. The old release's is kept."""
    root = cache / release
    fresh = release == "new" or not (root / "usr/local/bin/station").is_symlink()
    if fresh:
        debian(cache / "debian")
        shutil.rmtree(root, ignore_errors=True)
        run("cp", "-a", cache / "debian", root)
        inside(root, f"useradd --create-home --shell /bin/bash {LOGIN}; echo {PASSWORD} >/srv/password")
    for name, commit in (("old", RELEASED), ("new", "HEAD")):
        source = root / "srv" / name
        shutil.rmtree(source, ignore_errors=True)
        source.mkdir()
        run("sh", "-c", f"git archive {commit} | tar -xC {shlex.quote(str(source))}", cwd=CHECKOUT)
        wanted = ["-c", source / "constraints.txt", f"{source}[all]", "hatchling"]
        run(sys.executable, "-m", "pip", "wheel", "--wheel-dir", cache / "wheels", *wanted)
    run("sh", "-c", f"rm wheels/nox_station*; cp -a wheels {release}/srv", cwd=cache)
    if fresh:
        inside(root, step(root / "srv" / release, "Install"))
    inside(
        root, "/opt/nox-station/bin/pip install -c /srv/new/constraints.txt pandas pyarrow"
    )  # slow if emulated
    return root


class Hut:
    def __init__(self, machine, subscriber):
        self.sh, self._subscriber = machine, subscriber

    def technician(self, command):
        return self.sh.attempt(f"su --login {LOGIN} --command {shlex.quote(command)}")

    def hears(self, topic, seconds=PATIENCE_S, **fields):
        """Whether a further message comes."""
        known, deadline = len(self._subscriber.records(topic)), time.monotonic() + seconds
        while time.monotonic() < deadline:
            if any(fields.items() <= record.items() for record in self._subscriber.records(topic)[known:]):
                return True
            time.sleep(0.02)
        return False

    def reads(self, seconds=PATIENCE_S):
        return self.hears("aq/+/+/live", seconds)

    def set_up(self, release):
        self.sh.boot(time.time())
        self.sh(f"udevadm wait /dev/serial/by-id/{ADAPTER}")
        if release.name == "old":  # its page takes for granted a folder that Debian does not have
            self.sh("mkdir /etc/sysusers.d")
        for heading in ("User, serial ports and configuration", "Secrets"):
            self.sh(step(release, heading))
        self.sh(SETTINGS)
        self.sh(step(release, "Start"))

    def end_quarter(self):
        """Set the clock to just before the next quarter-hour, which is returned."""
        end = ceil_to(int(self.sh("date +%s")) + MINUTE, QUARTER)
        self.sh(f"date --set @{end - 5}")
        return end

    def plugged_in_late(self):
        now = int(self.sh("sync; date +%s"))
        self.sh.cut()
        self.sh.boot(now + MINUTE, plugged=False)
        self.sh("systemctl start nox-station; ! grep ttyUSB /proc/devices")
        self.sh.plug()
        self.sh(f"udevadm wait /dev/serial/by-id/{ADAPTER}")
        return self.reads(90)

    def reader_does_no_harm(self):
        self.sh("systemctl stop nox-station")
        self.technician("station log")
        self.sh("systemctl start nox-station")
        time.sleep(20)  # for two writes
        return '"store"' not in self.sh(f"station status --json -c {CONFIG}") and self.reads()

    def watchdog_restarts(self):
        self.sh("systemctl kill --signal STOP nox-station")
        self.sh("until [ $(systemctl show --value -p NRestarts nox-station) = 1 ]; do sleep 2; done")
        return "Watchdog timeout" in self.sh("journalctl -u nox-station") and self.reads()

    def store(self, folder):
        packed = self.sh(f"station backup -c {CONFIG} /run/copy.db >/dev/null; gzip </run/copy.db | base64")
        folder.mkdir()
        (folder / f"{FILE}.gz").write_bytes(base64.b64decode(packed))
        run("gunzip", folder / f"{FILE}.gz")
        return Store(folder)


def show(results, **more):
    for name, met in more.items():
        print(f"{name.replace('_', ' '):<48}{'yes' if met else 'NO'}", flush=True)
    results |= more


def new_station(hut, sources, results):
    hut.set_up(sources / "new")
    show(results, a_new_station_reads_its_serial_port=hut.reads())
    commands = ["status", "note 'filter looks clean'", "maintenance start", "maintenance stop"]
    commands += ["check zero-span", "check abort", "export --period quarter", "backup", "due"]
    for command in commands:
        status, output = hut.technician(f"station {command}")
        show(results, **{f"a technician runs {command}": status == 0})
        print(output if status else "", end="")
    show(results, a_reader_does_no_harm=hut.reader_does_no_harm())
    show(results, the_watchdog_restarts_it=hut.watchdog_restarts())
    show(results, an_adapter_plugged_in_late_works=hut.plugged_in_late())
    print(hut.sh("systemd-analyze security nox-station | tail -1"), end="")


def upgrade(hut, sources, results):
    """First the faults of the old release, which also shows that these trials can fail."""
    hut.set_up(sources / "old")
    hut.reads()
    hut.end_quarter()
    hut.hears("aq/+/+/quarter/no2")
    show(results, before_the_upgrade_a_technician_cannot_record=hut.technician("station note one")[0] != 0)
    show(results, before_it_a_late_adapter_is_locked_out=not hut.plugged_in_late())
    show(results, before_it_a_reader_stops_recording=not hut.reader_does_no_harm())
    hut.sh(step(sources / "new", "Upgrade"))
    show(results, after_the_upgrade_it_reads=hut.reads())
    show(results, after_it_a_technician_records=hut.technician("station note two")[0] == 0)


def power_cuts(hut, count, rng):
    """Two in three come within half a second of a value's arrival, and the rest while the period closes."""
    hut.sh("sync")
    for number in range(1, count + 1):
        if not hut.reads():
            sys.exit(f"no reading after {number - 1} cuts")
        end = hut.end_quarter()
        if number % 3:
            hut.hears("aq/+/+/quarter/no2", end=time.strftime("%FT%TZ", time.gmtime(end)))
        time.sleep(rng.uniform(0, 0.5) if number % 3 else rng.uniform(4, 7))
        hut.sh.cut()
        print(f"cut {number} of {count} at {time.strftime('%T')}", flush=True)
        hut.sh.boot(end + 2 * MINUTE)
    hut.reads()


def account(hut, subscriber, folder, results):
    heard = [record for record in subscriber.records("aq/+/+/+/+") if "revision" in record]
    changed = json.loads(hut.sh(f"station reprocess --dry-run --json -c {CONFIG} 2>/dev/null"))
    with hut.store(folder) as store:
        values = store.values.after(0, store.values.last_seq())
        troubles = {
            e.fact.name for e in store.events.all() if getattr(e.fact, "name", "").startswith("store_")
        }
    kept = {(key(r), r["revision"]): r for r in (value_record("high-street", value) for value in values)}
    published = {(key(record), record["revision"]) for record in heard}
    measured = {(key(record), record["revision"]) for record in heard if record["value"] is not None}
    lost = [record for record in heard if kept.get((key(record), record["revision"])) != record]
    print(f"{len(published)} revisions were published, {len(measured)} with a figure; {len(lost)} are lost")
    show(results, nothing_published_is_lost=bool(measured) and not lost, the_store_stayed_sound=not troubles)
    show(results, the_samples_still_give_every_value=not changed["changes"])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cuts", type=int, default=50)
    parser.add_argument("--only", choices=("new", "old"), help="the new station, or the upgrade and the cuts")
    parser.add_argument("--cache", type=Path, default=Path.home() / ".cache/nox-station-benchmark")
    arguments, results = parser.parse_args(), {}
    for release in [arguments.only] if arguments.only else ["new", "old"]:
        with contextlib.ExitStack() as stack:
            folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
            root, disk = prepare(arguments.cache.resolve(), release), folder / "disk"
            login = ("hut", PASSWORD)
            run("mkfs.ext4", "-d", root, disk, "4G")
            stack.enter_context(
                background(SIMULATOR, "--link", folder / "analyser", stdout=subprocess.DEVNULL)
            )
            broker = stack.enter_context(Mosquitto(folder, users=dict([login])))
            subscriber = stack.enter_context(Subscriber(broker, login=login))
            while not (folder / "analyser").exists():
                time.sleep(0.1)
            hut = Hut(Machine(root, disk, folder / "analyser", broker.port), subscriber)
            stack.callback(hut.sh.cut)
            (new_station if release == "new" else upgrade)(hut, root / "srv", results)
            if release == "old":
                power_cuts(hut, arguments.cuts, random.Random(1))
                account(hut, subscriber, folder / "copy", results)
    judge(**results)


if __name__ == "__main__":
    main()
