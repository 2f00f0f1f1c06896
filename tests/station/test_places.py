import pytest

from station.config import load_config
from station.places import plain_data_dir
from tests.support.rig import write_config


@pytest.mark.parametrize("table", [{}, {"data_dir": "store/a"}, {"data_dir": "/var/lib/nox-station"}])
def test_the_quick_way_finds_the_configurations_own_folder(tmp_path, table):
    path = write_config(tmp_path, station=table)
    assert plain_data_dir(path) == load_config(path).station.data_dir


def test_it_does_not_guess_past_the_environment(tmp_path, monkeypatch):
    monkeypatch.setenv("STATION_STATION__DATA_DIR", "elsewhere")
    assert plain_data_dir(write_config(tmp_path)) is None


@pytest.mark.parametrize("text", ["[station", "station = 1", "[station]\ndata_dir = 1", ""])
def test_a_bad_file_is_left_to_be_explained(tmp_path, text):
    (path := tmp_path / "station.toml").write_text(text)
    assert plain_data_dir(path) is None
