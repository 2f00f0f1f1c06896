"""`station deploy`: the files that systemd and Grafana need, written for this installation."""

from __future__ import annotations

import os
import re
import sys
from pathlib import Path
from typing import Annotated

import typer

from station.cli.common import ConfigOption, JsonOption, print_json
from station.config import load_config
from station.errors import InputError, StationError
from station.places import config_path

app = typer.Typer(help="Write the systemd unit, or Grafana's dashboards.", no_args_is_help=True)

RootOption = Annotated[
    Path, typer.Option("--root", help="Write below this folder, to copy the files elsewhere.")
]
STATE = Path("/var/lib/nox-station")
DASHBOARDS = "var/lib/grafana/dashboards/nox-station"  # as the provisioning file has it
_PACKAGE = Path(__file__).resolve().parents[1]


@app.command()
def systemd(config: ConfigOption = None, root: RootOption = Path("/"), as_json: JsonOption = False) -> None:
    """Write the unit and its user's definition, with the paths of this program and this configuration."""
    data_dir = load_config(config).station.data_dir.resolve()
    files = {
        "etc/systemd/system/nox-station.service": unit(
            Path(sys.executable), config_path(config).resolve(), data_dir
        ),
        "etc/sysusers.d/nox-station.conf": (_shipped("systemd") / "nox-station.sysusers").read_text(),
    }
    _write(root, files, as_json)


@app.command()
def grafana(root: RootOption = Path("/"), as_json: JsonOption = False) -> None:
    """Write the dashboards, and the files that make Grafana load them and their data source."""
    shipped = _shipped("grafana")
    files = {f"{DASHBOARDS}/{file.name}": file for file in shipped.glob("dashboards/*.json")}
    files |= {f"etc/grafana/{file.relative_to(shipped)}": file for file in shipped.glob("provisioning/*/*")}
    _write(root, {name: file.read_text("utf-8") for name, file in sorted(files.items())}, as_json)


@app.command()
def prometheus(root: RootOption = Path("/"), as_json: JsonOption = False) -> None:
    """Write the alert rules for a silent station, for Prometheus's rule_files."""
    rules = _shipped("prometheus") / "nox-station.rules.yml"
    _write(root, {f"etc/prometheus/{rules.name}": rules.read_text()}, as_json)


def unit(python: Path, config: Path, data_dir: Path) -> str:
    paths = (python, config, data_dir)
    for path in paths:
        if not re.fullmatch(r"[\w /.,+@=~-]+", str(path)):
            raise InputError(
                f"a unit cannot name {path!r}. Use a path of letters, digits, spaces and . , + @ = ~ -"
            )
    settings = {
        "Environment": f'"STATION_CONFIG={config}"',
        "EnvironmentFile": f"-{config.with_name('environment')}",
        "ExecStart": f'"{python}" -P -m station run',  # -P: import nothing from the working folder
    }
    if data_dir != STATE:
        settings["StateDirectory"] = f'{STATE.name}\nReadWritePaths="{data_dir}"'
        settings["StartLimitIntervalSec"] = f'0\nRequiresMountsFor="{data_dir}"'
    # The unit would hide these folders from the daemon.
    if any(path.parts[1:2] in (("home",), ("root",)) for path in (*paths, python.resolve())):
        settings["ProtectHome"] = "read-only"
    if any(path.is_relative_to(folder) for path in paths for folder in ("/tmp", "/var/tmp")):
        settings["PrivateTmp"] = "no"
    text = (_shipped("systemd") / "nox-station.service").read_text()
    return re.sub(rf"(?m)^({'|'.join(settings)})=.*", lambda line: f"{line[1]}={settings[line[1]]}", text)


def _shipped(name: str) -> Path:
    """In a wheel, or at the top of a checkout."""
    return folder if (folder := _PACKAGE / "_shipped" / name).is_dir() else _PACKAGE.parent / name


def _write(root: Path, files: dict[str, str], as_json: bool) -> None:
    umask = os.umask(0o022)  # other users' programs read them
    try:
        for name, text in files.items():
            (root / name).parent.mkdir(parents=True, exist_ok=True)
            (root / name).write_text(text, "utf-8")
    except PermissionError as error:
        raise StationError(f"cannot write {error.filename}. Run this with sudo, or give --root.") from None
    finally:
        os.umask(umask)
    if as_json:
        print_json({"files": [str(root / name) for name in files]})
    else:
        print("\n".join(f"Wrote {root / name}" for name in files))
