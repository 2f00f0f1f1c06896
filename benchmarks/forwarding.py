"""The CPU for a Modbus reading that is stored and published at 1 Hz, beside modbus4mqtt, which forwards it.

modbus4mqtt is installed from PyPI into an environment of its own. It reads the same eleven registers from a
second simulator, and sends them as one message. The run lasts five minutes, or the seconds given.
"""

import json
import subprocess
import sys
import tempfile
import time
import tomllib
from pathlib import Path

from benchmarks.common import STATION, background, cpu_s, judge, simulator
from tests.support.rig import write_config
from tests.support.servers import Mosquitto, Subscriber

SECONDS = int(sys.argv[1]) if len(sys.argv) > 1 else 300
MAP = Path(__file__).parents[1] / "drivers/modbus/maps/teledyne-t200.toml"


def forwarder(folder, url, broker):
    subprocess.run([sys.executable, "-m", "venv", folder / "venv"], check=True)
    subprocess.run([folder / "venv/bin/pip", "install", "--quiet", "modbus4mqtt==0.7.1"], check=True)
    shared = {"pub_topic": "live", "table": "input", "type": "uint32", "pub_only_on_change": False}
    registers = [
        {**shared, "json_key": name, "address": value["register"]}
        for name, value in tomllib.loads(MAP.read_text())["values"].items()
    ]
    settings = {"ip": "127.0.0.1", "port": int(url.rpartition(":")[2]), "update_rate": 1, "scan_batching": 70}
    (folder / "map.yaml").write_text(json.dumps(settings | {"registers": registers}))
    where = ("--hostname", "127.0.0.1", "--port", broker.port, "--config", folder / "map.yaml")
    return background(folder / "venv/bin/modbus4mqtt", *where, stderr=subprocess.DEVNULL)


def main():
    with (
        tempfile.TemporaryDirectory() as folder,
        Mosquitto(folder) as broker,
        Subscriber(broker) as subscriber,
        simulator("teledyne-modbus") as analyser,
        simulator("teledyne-modbus") as other,
        forwarder(Path(folder), other["url"], broker) as rival,
    ):
        path = write_config(Path(folder), {**analyser, "poll_interval": "1s"}, mqtt={"url": broker.url})
        with background(*STATION, "run", "-c", path, stderr=subprocess.DEVNULL) as daemon:
            runs = {"aq/high-street/nox1/live": daemon.pid, "modbus4mqtt/live": rival.pid}

            def so_far():
                topics = [message.topic for message in list(subscriber.heard)]
                return [(cpu_s(pid), topics.count(topic)) for topic, pid in runs.items()]

            time.sleep(30)
            before = so_far()
            time.sleep(SECONDS)
            ours, theirs = (
                (b[0] - a[0]) / (b[1] - a[1]) * 1000 for a, b in zip(before, so_far(), strict=True)
            )
    print(f"CPU for a reading: {ours:.2f} ms, and {theirs:.2f} ms in modbus4mqtt: {ours / theirs:.2f} times")
    judge(at_most_one_and_a_half_times=ours <= 1.5 * theirs)


if __name__ == "__main__":
    main()
