import itertools
import logging

import pytest

from station.daemon import timekeeper
from station.publish import influx, output
from tests.support.servers import Certificate, Influxd, Mosquitto, Subscriber

_NUMBERS = itertools.count()


@pytest.fixture(autouse=True)
def no_task_fails(monkeypatch, caplog):
    """The supervisor would hide a crash by restarting the task. Real waits are shortened."""
    monkeypatch.setattr(output, "FIRST_RETRY_S", 0.03)
    monkeypatch.setattr(influx, "LIVE_EVERY_S", 0.02)
    monkeypatch.setattr(timekeeper, "_LONGEST_WAIT_S", 0)  # a backlog of days is there at once
    caplog.set_level(logging.DEBUG, "station")
    yield
    assert not [record.getMessage() for record in caplog.get_records("call") if record.exc_info]


@pytest.fixture
def mosquitto(tmp_path):
    with Mosquitto(tmp_path) as server:
        yield server


@pytest.fixture
def subscriber(mosquitto):
    with Subscriber(mosquitto) as client:
        yield client


@pytest.fixture(scope="session")
def _influxd(tmp_path_factory):
    with Influxd(tmp_path_factory.mktemp("influxd")) as server:
        yield server


@pytest.fixture
def influxd(_influxd):
    """One server for all tests, and a new database for each."""
    _influxd.database = f"air{next(_NUMBERS)}"
    _influxd.greet()
    return _influxd


@pytest.fixture(scope="session")
def certificate(tmp_path_factory):
    return Certificate.make(tmp_path_factory.mktemp("tls"), "server")


@pytest.fixture(scope="session")
def other_certificate(tmp_path_factory):
    return Certificate.make(tmp_path_factory.mktemp("tls"), "station")
