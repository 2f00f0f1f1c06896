import os

import pytest

from drivers.registry import names
from station.config import load_config
from station.config.values import secret
from station.errors import InputError

LEAST = '[station]\nid = "s"\n[[analysers]]\nid = "nox-1"\ndriver = "thermo-clink"\nurl = "tcp://127.0.0.1:9880"\n'


@pytest.fixture
def load(tmp_path):
    def run(text, encoding="utf-8"):
        (tmp_path / "station.toml").write_bytes(text.encode(encoding))
        return load_config(tmp_path / "station.toml")

    return run


def test_defaults_and_paths_from_the_file_s_folder(load, tmp_path):
    config = load(LEAST)
    assert config.station.data_dir == tmp_path / "data"
    assert (config.analyser().poll_interval, config.mqtt, config.influxdb) == (10, None, None)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_files_saved_on_windows(load, encoding):
    assert load(f"# 20 °C\n{LEAST}".replace("\n", "\r\n"), encoding).analyser().id == "nox-1"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (LEAST + "pol_interval = 1", "Did you mean 'poll_interval'"),
        (LEAST + "adress = 1", "Did you mean 'address'"),
        (LEAST + "[analysers.zero_span]\nevry = '1h'", "Did you mean 'every'"),
        (LEAST + "[mqt]", "Did you mean 'mqtt'"),
        (LEAST + "poll_interval = '10 furlongs'", "such as '10s'"),
        (LEAST + "performance = 'gone.toml'", "cannot read"),
        (LEAST.replace("thermo-clink", "thermo"), "Did you mean 'thermo-clink'"),
        (LEAST.replace("url", "#"), "'url' is missing"),
        (LEAST.replace("driver", "#"), "'driver' is missing"),
        (LEAST.replace("tcp:", "http:"), "tcp:// or serial://"),
        (LEAST.replace('"s"', '"a/#"'), "letters, digits"),
        (LEAST.replace('"s"', '"s"\nutc_offset = "Europe/Paris"'), "fixed offset"),
        (LEAST.replace("[[analysers]]", "[analysers]"), "two brackets"),
        (LEAST + LEAST[LEAST.index("[[") :], "two instruments have the id"),
        ("#" * 1_000_001, "over the limit"),
    ],
    ids=range(15),
)
def test_mistakes_name_their_cure(load, text, message):
    with pytest.raises(InputError, match=message):
        load(text)


def test_the_environment_overrides_the_file(load, monkeypatch):
    monkeypatch.setenv("STATION_ANALYSERS__NOX_1__ADDRESS", "7")
    monkeypatch.setenv("STATION_ANALYSERS__0__POLL_INTERVAL", "2s")
    monkeypatch.setenv("STATION_STATION__ID", "other")
    config = load(LEAST)
    assert (config.station.id, config.analyser().options.address, config.analyser().poll_interval) == (
        "other",
        7,
        2,
    )
    monkeypatch.setenv("STATION_STATION__IDD", "hunter2")
    with pytest.raises(InputError, match="STATION_STATION__IDD") as caught:
        load(LEAST)
    assert "hunter2" not in str(caught.value)


def test_a_secret_s_file_wins_and_loses_its_line_end(tmp_path):
    (tmp_path / "secret").write_text("hunter2\n")
    assert secret(None, tmp_path / "secret") == "hunter2"


@pytest.mark.parametrize("driver", [*names(), "none"])
def test_init_writes_what_loads_and_never_overwrites(cli, tmp_path, monkeypatch, driver):
    monkeypatch.chdir(tmp_path)
    assert cli("init", "--driver", driver).status == 0
    assert load_config().analyser().driver == driver
    again = cli("init")
    assert (again.status, "already exists" in again.err) == (2, True)


def test_the_file_is_found_by_the_environment(load, tmp_path, monkeypatch, cli):
    load(LEAST)
    monkeypatch.chdir(os.sep)
    assert "station init" in cli("status").err
    monkeypatch.setenv("STATION_CONFIG", str(tmp_path / "station.toml"))
    assert cli("status", "--json").json["station"] == "s"


@pytest.mark.parametrize("text", ["007", "true", "null", '"quoted"', '{"a": 1}', "Mixed Case"])
def test_a_variable_s_text_is_kept_as_it_is(load, monkeypatch, text):
    monkeypatch.setenv("STATION_MQTT__PASSWORD", text)
    monkeypatch.setenv("STATION_MQTT", "not a setting")
    assert load(f"{LEAST}[mqtt]\nusername = 'hut'").mqtt.login() == ("hut", text)


@pytest.mark.parametrize(
    ("name", "cure"),
    [
        ("STATION_MQT__URL", "Did you mean 'mqtt'"),
        ("STATION_ANALYSERS__URL", "Write it like"),
        ("STATION_STATION__ID__X", "Write it like"),
        ("STATION_ANALYSERS__NOX2__URL", "not an id"),
        ("STATION_MQTT" + "__A" * 2000, "names no setting"),
    ],
    ids=range(5),
)
def test_a_variable_that_names_no_setting(load, monkeypatch, name, cure):
    monkeypatch.setenv(name, "x")
    with pytest.raises(InputError, match=cure):
        load(LEAST)
