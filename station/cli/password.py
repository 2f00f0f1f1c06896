from __future__ import annotations

import getpass
import sys

from station.cli.common import JsonOption, print_json
from station.errors import InputError
from station.web.passwords import LONGEST, SHORTEST, hashed


def password(as_json: JsonOption = False) -> None:
    """Make the hash of a technician's password, which allows actions on the page.

    It asks for the password, or reads one line from a pipe.
    """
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
    if as_json:
        print_json({"password_hash": hashed(text)})
        return
    print("Put this line under [web] in the configuration, and restart the station:", file=sys.stderr)
    print(f'password_hash = "{hashed(text)}"')
