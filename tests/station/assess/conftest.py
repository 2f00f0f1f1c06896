import tomllib
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def examples():
    return Path(__file__).resolve().parents[3] / "examples" / "assess"


@pytest.fixture
def settings(examples):
    """An example's TOML as a dictionary, for a test to change."""
    return lambda name: tomllib.loads((examples / f"{name}.toml").read_text())


@pytest.fixture
def write(tmp_path):
    def file(text, name="input.csv"):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path / name

    return file


@pytest.fixture
def refusal(cli):
    """The message with which `station assess ...` refuses its input."""

    def run(*args):
        result = cli("assess", *args)
        assert (result.status, result.out) == (2, ""), result.err
        return result.err

    return run
