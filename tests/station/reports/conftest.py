import pytest

from tests.support.importing import Hut


class Office(Hut):
    """A station that imports, with hourly means in ug/m3 and the report's figures close to hand."""

    def means(self, start, no2, **columns):
        path = self.log(start, len(no2), "h", no2=no2, **columns)
        assert self("import", path, "--unit", "ug/m3", "--step", "1h").status == 0

    def report(self, *args):
        return self("report", "--json", *args).json

    def page(self, *args):
        result = self("report", "-o", "-", *args)
        assert result.status == 0, result.err
        return result.out

    def enter(self, words, *more):
        return self("record", *words.split(), *more, "--json").json["id"]

    def calibrate(self, at, zero=0, span=400, *more):
        readings = f"--no-zero {zero} --no-span {span} --nox-zero {zero} --nox-span {span}"
        return self.enter(f"calibration --at {at} --gas 400 {readings}", *more)


@pytest.fixture
def office(tmp_path, cli, monkeypatch):
    """Takes more lines for [station] and for the analyser. Reports without -o land in its folder."""
    monkeypatch.chdir(tmp_path)

    def make(station="", analyser=""):
        return Office(tmp_path, cli, f'{station}\n[[analysers]]\nid = "nox1"\ndriver = "none"\n{analyser}\n')

    return make


@pytest.fixture
def worked_example(shared):
    """The line that gives an analyser the figures of EN 14211 F.4."""
    return f'performance = "{shared / "performance-example.toml"}"'
