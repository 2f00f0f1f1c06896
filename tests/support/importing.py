"""A station that only takes imports, driven through the real commands."""

import contextlib
import io

import pandas as pd

from station.config import load_config
from station.operations import Operations
from station.store import Store

ANALYSER = '[[analysers]]\nid = "{}"\ndriver = "none"\n'


def analysers(*kinds, **more):
    """The tables of one analyser for each kind, named after it. `more` has further lines, by kind."""
    return "".join(f'{ANALYSER.format(kind)}measures = "{kind}"\n{more.get(kind, "")}\n' for kind in kinds)


class Hut:
    def __init__(self, folder, cli, settings=None):
        self.folder, self._cli, self.config = folder, cli, folder / "station.toml"
        self.config.write_text(f'[station]\nid = "hut"\n{settings or ANALYSER.format("nox1")}')

    def __call__(self, command, *args):
        return self._cli(command, *args, "-c", self.config)

    def log(self, start, count, step="1min", name="log.csv", **columns):
        """Write a logger's file, in ppb."""
        times = pd.date_range(start, periods=count, freq=step)
        table = pd.DataFrame({"time": times.strftime("%Y-%m-%dT%H:%M:%SZ"), **columns})
        table.to_csv(self.folder / name, index=False)
        return self.folder / name

    def take(self, *args, **keywords):
        return self("import", self.log(*args, **keywords), "--unit", "ppb", "--json").json

    def table(self, *args, **reading):
        result = self("export", *args)
        assert result.status == 0, result.err
        return pd.read_csv(io.StringIO(result.out), **reading)

    def values(self, period, pollutant="no2", *args):
        table = self.table("--period", period, *args, parse_dates=["start"], index_col="start")
        return table[table.pollutant == pollutant]

    @contextlib.contextmanager
    def operations(self):
        config = load_config(self.config)
        with Store(config.station.data_dir) as store:
            yield Operations(config, store)

    def record(self, fact, at=None, by=""):
        with self.operations() as operations:
            return operations.record("nox1", fact, at, by).id


def seconds(text):
    return pd.Timestamp(text, tz="UTC").timestamp()
