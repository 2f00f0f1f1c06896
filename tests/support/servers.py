"""Real servers on free loopback ports, for tests and benchmarks.

    with Influxd(folder) as influx:    # or Mosquitto, VictoriaMetrics, broker(folder)
        influx.url; influx.stop(); influx.start(); influx.restart(); influx.query("SELECT ...")

A server keeps its port and its data when restarted. One that is not installed skips the test.
"""

import base64
import contextlib
import getpass
import json
import os
import shutil
import socket
import ssl
import subprocess
import sys
import threading
import time
import urllib.parse
import urllib.request
from pathlib import Path
from typing import NamedTuple

import paho.mqtt.client as paho
import pytest

START_S = 90


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def installed(program):
    return shutil.which(program, path=f"{os.environ.get('PATH', '')}:/usr/sbin")


def need(program):
    return installed(program) or pytest.skip(f"{program} is not installed")


class Certificate(NamedTuple):
    """Self-signed for 127.0.0.1, and so its own authority."""

    file: Path
    key: Path

    @classmethod
    def make(cls, folder, name):
        made = cls(Path(folder) / f"{name}.pem", Path(folder) / f"{name}.key")
        command = f"req -x509 -newkey rsa:2048 -nodes -subj /CN={name} -addext subjectAltName=IP:127.0.0.1"
        files = ["-out", made.file, "-keyout", made.key]
        subprocess.run([need("openssl"), *command.split(), *files], check=True, capture_output=True)
        return made

    def trusted(self):
        return ssl.create_default_context(cafile=self.file)


class Server:
    """`tls` is a Certificate. `login` is the name and password that an HTTP server demands."""

    scheme = "http"

    def __init__(self, folder, tls=None, login=None):
        self.tls, self.login = tls, login
        self.folder = Path(folder) / type(self).__name__.lower()
        self.folder.mkdir(parents=True, exist_ok=True)
        self.port, self.process = free_port(), None

    @property
    def url(self):
        return f"{self.scheme}{'s' if self.tls else ''}://127.0.0.1:{self.port}"

    def start(self):
        log, deadline = self.folder / "log", time.monotonic() + START_S
        with log.open("ab") as out:
            self.process = subprocess.Popen(self.command(), stdin=subprocess.DEVNULL, stdout=out, stderr=out)
        while True:
            with contextlib.suppress(OSError):
                self.greet()
                return self
            if self.process.poll() is not None or time.monotonic() > deadline:
                self.stop(kill=True)
                raise RuntimeError(f"{type(self).__name__} did not start:\n{log.read_text()[-2000:]}")
            time.sleep(0.02)

    def greet(self):
        socket.create_connection(("127.0.0.1", self.port), 5).close()

    def stop(self, kill=False):
        if process := self.process:
            self.process = None
            with contextlib.suppress(subprocess.TimeoutExpired):
                process.kill() if kill else process.terminate()
                process.wait(20)
            process.kill()
            process.wait()

    def restart(self, kill=False):
        self.stop(kill)
        self.start()

    def fetch(self, path, data=None, **query):
        https = [urllib.request.HTTPSHandler(context=self.tls.trusted())] if self.tls else []
        http = urllib.request.build_opener(urllib.request.ProxyHandler({}), *https)
        if self.login:
            http.addheaders = [
                ("Authorization", f"Basic {base64.b64encode(':'.join(self.login).encode()).decode()}")
            ]
        with http.open(f"{self.url}{path}?{urllib.parse.urlencode(query)}", data, START_S) as answer:
            return answer.read()

    def __enter__(self):
        return self.start()

    def __exit__(self, *exception):
        self.stop(kill=True)


class Mosquitto(Server):
    """`users` maps names to passwords, `acl` is an access list's text, and `settings` are further lines.

    Unless `persistent`, it forgets retained messages and sessions when restarted.
    """

    scheme = "mqtt"

    def __init__(self, folder, *settings, users=None, acl=None, persistent=False, tls=None):
        super().__init__(folder, tls)
        self.settings, self.users, self.acl, self.persistent = settings, users, acl, persistent

    def command(self):
        program, folder = need("mosquitto"), self.folder
        lines = [
            f"user {getpass.getuser()}",
            f"listener {self.port} 127.0.0.1",
            "max_queued_messages 10000000",
        ]
        lines += [f"allow_anonymous {'false' if self.users else 'true'}", "set_tcp_nodelay true"]
        if self.users:
            (folder / "users").write_text("".join(f"{name}:{word}\n" for name, word in self.users.items()))
            subprocess.run(
                [need("mosquitto_passwd"), "-U", folder / "users"], check=True, capture_output=True
            )
            lines.append(f"password_file {folder}/users")
        if self.tls:
            lines += [f"certfile {self.tls.file}", f"keyfile {self.tls.key}"]
        if self.acl:
            (folder / "acl").write_text(self.acl)
            lines.append(f"acl_file {folder}/acl")
        if self.persistent:
            lines += ["persistence true", f"persistence_location {folder}/"]
        (folder / "conf").write_text("\n".join([*lines, *self.settings, ""]))
        return [program, "-c", folder / "conf"]


class Amqtt(Server):
    """A broker in Python, which has only MQTT 3.1.1."""

    scheme = "mqtt"
    _SCRIPT = """
import asyncio, sys
from amqtt.broker import Broker

async def main():
    plugins = {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}}
    await Broker({"listeners": {"default": {"type": "tcp", "bind": sys.argv[1]}}, "plugins": plugins}).start()
    await asyncio.Event().wait()

asyncio.run(main())
"""

    def command(self):
        return [sys.executable, "-c", self._SCRIPT, f"127.0.0.1:{self.port}"]


def broker(folder):
    """Mosquitto where it is installed, and otherwise amqtt."""
    return (Mosquitto if installed("mosquitto") else Amqtt)(folder)


class Influxd(Server):
    """InfluxDB 1.x. `database` is created on starting, and `http` are further lines of its [http] table."""

    def __init__(self, folder, *http, database="air", tls=None, login=None):
        super().__init__(folder, tls, login)
        self.http, self.database = http, database

    def command(self):
        folder = self.folder
        lines = [
            "reporting-disabled = true",
            "reporting-enabled = false",  # as Debian's build spells it
            f'bind-address = "127.0.0.1:{free_port()}"',
            f'[meta]\ndir = "{folder}/meta"',
            f'[data]\ndir = "{folder}/data"\nwal-dir = "{folder}/wal"\nquery-log-enabled = false',
            "[monitor]\nstore-enabled = false",
            f'[http]\nbind-address = "127.0.0.1:{self.port}"\nlog-enabled = false',
        ]
        if self.tls:
            lines += ["https-enabled = true", f'https-certificate = "{self.tls.file}"']
            lines.append(f'https-private-key = "{self.tls.key}"')
        if self.login:
            lines.append("auth-enabled = true")
        (folder / "conf").write_text("\n".join([*lines, *self.http, ""]))
        return [need("influxd"), "run", "-config", folder / "conf"]

    def greet(self):
        self.fetch("/ping")
        if self.login:
            self.query("CREATE USER {} WITH PASSWORD '{}' WITH ALL PRIVILEGES".format(*self.login))
        if self.database:
            self.query(f'CREATE DATABASE "{self.database}"')

    def query(self, statement, database=None, **options):
        """The rows as dicts, with their series' tags. Times are whole seconds since 1970."""
        query = {"db": database or self.database or "", "q": statement, "epoch": "s", **options}
        (result,) = json.loads(self.fetch("/query", b"", **query))["results"]
        if "error" in result:
            raise RuntimeError(f"{statement}: {result['error']}")
        return [
            series.get("tags", {}) | dict(zip(series["columns"], row, strict=True))
            for series in result.get("series", [])
            for row in series.get("values", [])
        ]


class VictoriaMetrics(Server):
    """It takes InfluxDB's /api/v2/write, and names each series measurement_field."""

    def command(self):
        flags = [f"-httpListenAddr=127.0.0.1:{self.port}", f"-storageDataPath={self.folder}/data"]
        if self.tls:
            flags += ["-tls", f"-tlsCertFile={self.tls.file}", f"-tlsKeyFile={self.tls.key}"]
        if self.login:
            flags += [f"-httpAuth.username={self.login[0]}", f"-httpAuth.password={self.login[1]}"]
        return [need("victoria-metrics"), *flags, "-retentionPeriod=1200", "-memory.allowedBytes=64000000"]

    def greet(self):
        self.fetch("/health")

    def points(self, selector):
        """(seconds since 1970, value) of all series that match, in order."""
        self.fetch("/internal/force_flush")
        series = map(json.loads, self.fetch("/api/v1/export", **{"match[]": selector}).splitlines())
        return sorted(
            (t / 1000, v) for s in series for t, v in zip(s["timestamps"], s["values"], strict=True)
        )


class Heard(NamedTuple):
    topic: str
    record: object  # the payload's JSON, or its bytes if it is not JSON
    retained: bool
    at: float  # time.monotonic()


class Subscriber:
    """A client on a thread of its own, which comes back after an outage: `with Subscriber(server) as s`.

    With a `session` name, a persistent broker keeps its messages while it is away.
    """

    def __init__(self, server, topic="#", session="", login=None):
        self.heard, self._port, self._ready = [], server.port, threading.Event()
        self.client = paho.Client(paho.CallbackAPIVersion.VERSION2, session, clean_session=not session)
        if server.tls:
            self.client.tls_set_context(server.tls.trusted())
        if login:
            self.client.username_pw_set(*login)
        self.client.reconnect_delay_set(0.05, 0.2)
        self.client.on_connect = lambda client, *_: client.subscribe(topic, 1)
        self.client.on_subscribe = lambda *_: self._ready.set()
        self.client.on_message = self._hear

    def _hear(self, client, userdata, message):
        record = message.payload
        with contextlib.suppress(ValueError, RecursionError):
            record = json.loads(record)
        self.heard.append(Heard(message.topic, record, bool(message.retain), time.monotonic()))

    def records(self, topic):
        """What has arrived on a topic, which may have wildcards."""
        return [one.record for one in list(self.heard) if paho.topic_matches_sub(topic, one.topic)]

    def publish(self, topic, payload, retain=False):
        payload = json.dumps(payload) if isinstance(payload, dict) else payload
        self.client.publish(topic, payload, 1, retain).wait_for_publish(START_S)

    def __enter__(self):
        self.client.connect("127.0.0.1", self._port)
        self.client.loop_start()
        if not self._ready.wait(START_S):
            self.__exit__()
            raise RuntimeError("the broker did not take the subscription")
        return self

    def __exit__(self, *exception):
        self.client.disconnect()
        self.client.loop_stop()
        self.client._reset_sockets()  # paho leaves its own pair open until it is collected
