"""The kinds of value that several tables of the configuration share."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Annotated

from pydantic import AfterValidator, BeforeValidator, SecretStr, ValidationInfo

from drivers.url import parse_url
from station.text import read_text

MAX_SECRET_BYTES = 65_536


def _id(text: str) -> str:
    """An id is part of topics, tags and file names, so it holds nothing that is special there."""
    if not re.fullmatch(r"\w[\w.-]{0,63}", text):
        raise ValueError("should be up to 64 letters, digits, '-', '_' or '.', such as 'high-street'")
    return text


def _as_text(value: object) -> object:
    return str(value) if type(value) is int else value


def _from_folder(path: Path, info: ValidationInfo) -> Path:
    if not str(path).isprintable():
        raise ValueError("has a control character; write the path with / and not with \\")
    return Path((info.context or {}).get("folder", "")) / path


def _url(url: str) -> str:
    parse_url(url)
    return url.strip()


Id = Annotated[str, BeforeValidator(_as_text), AfterValidator(_id)]
ConfigPath = Annotated[Path, AfterValidator(_from_folder)]  # relative to the configuration's folder
InstrumentUrl = Annotated[str, AfterValidator(_url)]
Secret = Annotated[SecretStr, BeforeValidator(_as_text)]


def secret(value: SecretStr | None, file: Path | None) -> str | None:
    """A secret from its file or else its key. Read only when needed, so other users can run commands."""
    if file is not None:
        return read_text(file, MAX_SECRET_BYTES).strip()
    return value.get_secret_value() if value else None
