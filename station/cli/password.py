from __future__ import annotations

import getpass
import json
import sys
from typing import Annotated

import typer

from station.cli.common import JsonOption, print_json
from station.config.web import Role, User
from station.errors import InputError
from station.text import validated
from station.web.passwords import LONGEST, SHORTEST, hashed


def password(
    as_json: JsonOption = False,
    user: Annotated[str | None, typer.Option(metavar="NAME", help="Default: the shared password.")] = None,
    role: Annotated[Role | None, typer.Option(help="Of that user. Default: technician.")] = None,
) -> None:
    """Make the hash of a password for the page: a named user's, or the shared one.

    It asks for the password, or reads one line from a pipe.
    """
    if role and user is None:
        raise InputError("only a named user has a role. Add --user NAME.")
    try:
        if sys.stdin.isatty():
            text = getpass.getpass("New password: ")
            if getpass.getpass("Again: ") != text:
                raise InputError("the two passwords differ. Try again.")
        else:
            text = sys.stdin.readline(LONGEST + 3)
        text = text.strip().removeprefix("\ufeff")
        text.encode()
    except UnicodeError:
        raise InputError("the password is not readable text. Give it as UTF-8.") from None
    if not SHORTEST <= len(text) <= LONGEST:
        raise InputError(f"the password should have {SHORTEST} to {LONGEST} characters. Try a few words.")
    keys = {"password_hash": hashed(text)}
    if user is not None:
        keys = {"name": user, **keys, "role": role or "technician"}
        keys["name"] = validated(User, keys, "--user").name
    if as_json:
        print_json(keys)
        return
    where = "this line under [web] in" if user is None else "these lines at the end of"
    print(f"Put {where} the configuration, and restart the station:", file=sys.stderr)
    lines = [f"{key} = {json.dumps(value, ensure_ascii=False)}" for key, value in keys.items()]
    print(*["[[web.users]]"] * (user is not None), *lines, sep="\n")
