"""docs/tutorial.md does what it shows, and the example in docs/reports.md loads."""

import json
import re
import runpy
import shlex
import shutil
import tomllib
from pathlib import Path

import pandas as pd
from pytest import approx

from station.config import parse_config

ROOT = Path(__file__).resolve().parents[3]


def test_the_tutorial(tmp_path, monkeypatch, cli, capsys):
    text = (ROOT / "docs/tutorial.md").read_text()
    monkeypatch.chdir(shutil.copytree(ROOT / "examples/tutorial", tmp_path / "copy"))
    session = "".join(re.findall(r"```console\n(.*?)```", text, re.DOTALL))
    for command, shown in re.findall(r"^\$ (.*)\n((?:[^$].*\n)*)", session, re.MULTILINE):
        program, *args = shlex.split(command)
        if program == "python":
            runpy.run_path(args[0], run_name="__main__")
            said = sheets = capsys.readouterr().out
        else:
            result = cli(*args)
            said = result.err + result.out
            assert result.status == (2 if shown.startswith("error") else 0), said
        pattern = re.escape(shown.replace("...\n", "...")).replace(r"\.\.\.", ".*")
        assert not shown or re.fullmatch(pattern, said, re.DOTALL), said

    *calibrations, last = sheets.splitlines()
    assert re.findall(r"record calibration (.*)", text) == calibrations
    assert Path("logger.csv").read_text().startswith(re.search(r"```text\n(.*?)```", text, re.DOTALL)[1])
    report = json.loads(Path("2025.json").read_text())
    no2, quoted = report["pollutants"]["no2"], re.findall(r"\| ([\d.]+) \|$", text, re.MULTILINE)
    figures = [no2["mean"], no2["uncertainty"], no2["capture_percent"], report["checks"][1]["overdue_days"]]
    assert figures == approx([float(figure) for figure in quoted], abs=0.05)
    assert no2["mean"] == approx(float(last.split()[-2]), rel=0.005)
    assert {one["reason"]: one["hours"] for one in no2["lost"]} == {"missing_data": 72, "invalidated": 27}
    assert report["directives"][0]["limits"][1]["verdict"] == "exceeded"
    logged = pd.read_csv("logger.csv", sep=";", decimal=",", na_values="-999")
    assert 1.912 * (logged["NOx (ppb)"] - logged["NO (ppb)"]).mean() < 39


def test_the_example_of_about(tmp_path):
    (block,) = re.findall(r"```toml\n(.*?)```", (ROOT / "docs/reports.md").read_text(), re.DOTALL)
    about = parse_config(tomllib.loads(block), tmp_path).analyser().about
    assert about.model_fields_set == set(type(about).model_fields)
