import subprocess
import sys

import pytest


@pytest.mark.parametrize(
    ("command", "file", "line"),
    [
        ("type-approval", "type-approval.toml", "21 converter efficiency 99.000 >= 98 % pass"),
        ("emission", "emission.toml", "NOx at 300 mg/m3; test results x 1.5"),
        ("validated", "validated.toml", "2026-03-05 49.300 7.272 42.028 40.000 EXCEEDS"),
        ("consensus", "consensus.csv", "D 24.050 0.354"),
        ("duplicates", "duplicates.csv", "mean 6.630 7.162"),
        ("tubes", "benzene.toml", "Sampling rate 27.900 ml/min; desorption 0.990"),
        ("tubes", "no2.toml", "hut-1 14.021"),
    ],
)
def test_each_example_prints_a_table_and_json(cli, examples, command, file, line):
    result = cli("assess", command, examples / file)
    assert (result.status, result.err) == (0, "")
    assert line in " ".join(result.out.split())
    assert isinstance(cli("assess", command, examples / file, "--json").json["notes"], list)


def test_small_figures_keep_their_digits(cli, write):
    assert "0.0000120" in cli("assess", "consensus", write("lab,value\nA,1.1e-5\nB,1.3e-5\n")).out


def test_without_scipy_the_extra_is_named(cli, examples, monkeypatch):
    monkeypatch.setitem(sys.modules, "scipy", None)
    monkeypatch.setitem(sys.modules, "scipy.special", None)
    result = cli("assess", "consensus", examples / "consensus.csv")
    assert result.status == 1
    assert "nox-station[assess]" in result.err
    assert cli("assess", "duplicates", examples / "duplicates.csv").status == 0


def test_help_needs_nothing_heavy():
    script = (
        "import sys; sys.modules.update(dict.fromkeys(['scipy', 'numpy', 'station.assess']));"
        "from station.cli import main; sys.exit(main(['assess', '--help']))"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    assert "type-approval" in done.stdout
