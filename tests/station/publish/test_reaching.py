"""Settings, TLS and secrets, through the probes that `station doctor` uses."""

import ssl
import subprocess

import pytest

from station.config import load_config
from station.errors import InputError, StationError
from station.publish.probe import probe_influxdb, probe_mqtt
from tests.support.rig import write_config
from tests.support.servers import Certificate, Influxd, Mosquitto, need

PROBES = {"mqtt": probe_mqtt, "influxdb": probe_influxdb}


def probe(folder, output, **keys):
    return PROBES[output](load_config(write_config(folder, **{output: keys})))


@pytest.mark.parametrize(
    ("output", "keys", "cure"),
    [
        ("mqtt", {"url": "tcp://hut:s3cret@127.0.0.1"}, "mqtt://host:port"),
        ("mqtt", {"url": "mqtt://hut:s3cret@127.0.0.1:99999"}, "mqtt://host:port"),
        ("mqtt", {"url": "mqtt://hut:1/s3cret@127.0.0.1"}, "as `password`"),
        ("mqtt", {"password": "s3cret"}, "needs a username"),
        ("mqtt", {"username": "hut", "password": ["s3cret"]}, "password"),
        ("mqtt", {"prefix": "aq/#"}, "topic levels"),
        ("mqtt", {"ca_file": "ca.pem"}, "mqtts://"),
        ("influxdb", {"url": "http://127.0.0.1:8086?u=hut&p=s3cret"}, "as `password`"),
        ("influxdb", {"url": "https://127.0.0.1", "key_file": "key.pem"}, "needs cert_file"),
        ("influxdb", {"tokn": "s3cret"}, "token"),
    ],
)
def test_a_bad_setting_names_its_cure_and_no_secret(tmp_path, output, keys, cure):
    with pytest.raises(InputError, match=cure) as raised:
        load_config(write_config(tmp_path, **{output: keys}))
    assert "s3cret" not in str(raised.value)


async def test_a_login_in_the_url_is_used_and_never_shown(tmp_path):
    with Mosquitto(tmp_path, users={"hut": "s3cret@"}) as server:
        said = await probe(tmp_path, "mqtt", url=server.url.replace("//", "//hut:s3cret%40@"))
    assert said == f"{server.url} accepts the connection, with MQTT 5"
    assert "s3cret" not in repr(load_config(tmp_path / "station.toml"))


@pytest.mark.parametrize(
    ("output", "kind", "keys"),
    [("mqtt", Mosquitto, {}), ("influxdb", Influxd, {"api": "v1"}), ("influxdb", Influxd, {"api": "v2"})],
)
async def test_each_mistake_with_tls_is_named(tmp_path, certificate, other_certificate, output, kind, keys):
    with kind(tmp_path, tls=certificate) as server:
        for mistake, cause in [
            ({"ca_file": other_certificate.file}, "is not trusted"),
            ({"ca_file": certificate.file, "url": server.url.replace("127.0.0.1", "localhost")}, "mismatch"),
            ({"ca_file": "absent.pem"}, "cannot use ca_file"),
            ({"ca_file": certificate.file, "cert_file": certificate.file}, "cannot use cert_file"),
            ({"url": server.url.replace("s://", "://")}, r"s://|cannot reach"),
        ]:
            with pytest.raises(StationError, match=cause):
                await probe(tmp_path, output, **{"url": server.url, **keys, **mistake})


async def test_a_broker_that_demands_a_certificate(tmp_path, certificate, other_certificate):
    demands = ("require_certificate true", f"cafile {other_certificate.file}")
    with Mosquitto(tmp_path, *demands, tls=certificate) as server:
        keys = {"url": server.url, "ca_file": certificate.file}
        with pytest.raises(StationError, match="cert_file"):
            await probe(tmp_path, "mqtt", **keys)
        keys |= {"cert_file": other_certificate.file, "key_file": other_certificate.key}
        assert "accepts the connection" in await probe(tmp_path, "mqtt", **keys)


async def test_the_probe_finds_a_missing_database_and_writes_nothing(tmp_path, influxd):
    with pytest.raises(StationError, match="Create 'absent'"):
        await probe(tmp_path, "influxdb", url=influxd.url, bucket="absent")
    assert "accepts writes" in await probe(tmp_path, "influxdb", url=influxd.url, bucket=influxd.database)
    assert influxd.query("SHOW MEASUREMENTS") == []


async def test_an_authority_made_as_mosquittos_manual_says_is_trusted(tmp_path, monkeypatch):
    """It has no key usage, which Python demands by default from 3.13."""

    def strict(**options):
        context = default(**options)
        context.verify_flags |= ssl.VERIFY_X509_STRICT
        return context

    for command in (
        "req -new -x509 -nodes -extensions v3_ca -subj /CN=authority -keyout ca.key -out ca.crt",
        "req -new -nodes -subj /CN=localhost -keyout server.key -out server.csr",
        "x509 -req -in server.csr -CA ca.crt -CAkey ca.key -CAcreateserial -out server.crt",
    ):
        subprocess.run([need("openssl"), *command.split()], cwd=tmp_path, check=True, capture_output=True)
    default = ssl.create_default_context
    monkeypatch.setattr(ssl, "create_default_context", strict)
    with Mosquitto(tmp_path, tls=Certificate(tmp_path / "server.crt", tmp_path / "server.key")) as server:
        url = server.url.replace("127.0.0.1", "localhost")
        assert "accepts the connection" in await probe(tmp_path, "mqtt", url=url, ca_file="ca.crt")
