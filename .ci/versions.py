"""The two ends of what pyproject.toml allows.

versions.py newest|oldest    the path of that Python, of those on PATH and in pyenv
versions.py lowest           constraints that hold each library to its lowest allowed version
"""

import os
import re
import subprocess
import sys
import tomllib
from pathlib import Path

PROJECT = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
ASK = "import ensurepip, sqlite3, ssl, sys; print(sys.implementation.name, *sys.version_info[:4])"


def pythons() -> list[tuple[tuple[int, ...], Path]]:
    """Each finished release of CPython that is allowed and can make a virtual environment, oldest first."""
    pyenv = Path(os.environ.get("PYENV_ROOT") or Path.home() / ".pyenv")
    folders = [*map(Path, os.get_exec_path()), *pyenv.glob("versions/*[0-9]/bin")]
    paths = {path.resolve() for folder in folders for path in folder.glob("python3.*")}
    least = tuple(map(int, PROJECT["requires-python"].removeprefix(">=").split(".")))
    found = []
    for path in paths:
        if re.fullmatch(r"python3\.\d+", path.name) and os.access(path, os.X_OK):
            said = subprocess.run([path, "-c", ASK], capture_output=True, text=True).stdout
            if match := re.fullmatch(r"cpython (\d+) (\d+) (\d+) final\n", said):
                found.append((tuple(map(int, match.groups())), path))
    return sorted(one for one in found if one[0] >= least) or sys.exit("Install python3-venv.")


def lowest() -> str:
    extras = [
        one for name, group in PROJECT["optional-dependencies"].items() for one in group if name != "dev"
    ]
    bounds = (re.match(r"([\w.-]+)(?:\[.*\])?>=([\w.]+)", one) for one in PROJECT["dependencies"] + extras)
    return "\n".join(f"{bound[1]}=={bound[2]}" for bound in bounds if bound)


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["newest" | "oldest" as end]:
            print(pythons()[-1 if end == "newest" else 0][1])
        case ["lowest"]:
            print(lowest())
        case _:
            sys.exit(__doc__)
