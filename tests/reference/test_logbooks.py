"""The product against the reference model. `benchmarks/logbooks` runs many more, and shrinks what fails."""

import re
from pathlib import Path

import pytest

from station.metrology.history import History
from tests.reference.comparing import Disagreement, compare, invent


@pytest.mark.parametrize("seed", range(25))
def test_every_value_flag_and_verdict_is_the_models(seed, tmp_path):
    assert compare(*invent(seed), tmp_path)


def test_a_product_that_leaves_values_stale_is_caught(tmp_path_factory, monkeypatch):
    monkeypatch.setattr(History, "touched_since", lambda *_: [])
    with pytest.raises(Disagreement, match="stored"):
        for seed in range(30):
            compare(*invent(seed), tmp_path_factory.mktemp("logbook"))


@pytest.mark.parametrize("name", ["timeline", "values", "budget", "gases", "logbooks"])
def test_the_model_shares_no_code_with_the_product(name):
    source = Path(__file__).with_name(f"{name}.py").read_text()
    assert not re.search(r"^\s*(from|import) (station|numpy)", source, re.MULTILINE)
