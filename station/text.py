"""Reading the small text files that people write, and showing people's text safely."""

from __future__ import annotations

import codecs
import difflib
import re
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from drivers import _toml
from station.errors import InputError

if TYPE_CHECKING:
    from pydantic import BaseModel

Model = TypeVar("Model", bound="BaseModel")

MAX_TOML_BYTES = 1_000_000
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def unicode_encoding(head: bytes) -> str | None:
    """The encoding that a file's first bytes give away, by a byte-order mark or by UTF-16's zero bytes."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[0:512:2], head[1:512:2]
    if odd.count(0) > len(odd) / 2 and 0 not in even:
        return "utf-16-le"
    if even.count(0) > len(even) / 2 and 0 not in odd:
        return "utf-16-be"
    return None


def read_text(path: Path, limit: int = MAX_TOML_BYTES) -> str:
    """A small file's text, however an editor saved it, with plain line ends."""
    try:
        with path.open("rb") as file:
            raw = file.read(limit + 1)
    except OSError as error:
        raise InputError(
            f"cannot read {path}: {error.strerror}. Check the path and its permissions."
        ) from None
    if len(raw) > limit:
        raise InputError(f"{path} is over the limit of {limit:,} bytes. Is it the right file?")
    try:
        text = raw.decode(unicode_encoding(raw) or "utf-8")
    except UnicodeDecodeError as error:
        # A legacy code page cannot be told from its bytes. In a comment it makes no difference.
        text = raw.decode("utf-8", errors="replace")
        for number, line in enumerate(text.splitlines(), 1):
            if "\ufffd" in re.sub(r"""(^|\s)#[^"']*$|^\s*#.*""", "", line):
                raise InputError(f"{path}, line {number}, is not UTF-8. Save the file as UTF-8.") from error
    return re.sub(r"\r+\n?", "\n", text).rstrip("\x1a")


def read_toml(path: Path) -> dict[str, Any]:
    text = read_text(path)
    try:
        return _toml.loads(text)
    except _toml.TooLargeError as error:
        raise InputError(f"{path} {error}") from None
    except ValueError as error:
        cure = "Text needs straight quotes, and numbers a decimal point."
        if "\u00a0" in text:
            cure += " The file has no-break spaces, as from a web page: type them again."
        raise InputError(f"{path} is not valid TOML: {error}. {cure}") from None


def nearest(word: str, known: Iterable[str]) -> str:
    """A sentence that suggests what was meant, or lists the choices."""
    choices = sorted(known)
    close = difflib.get_close_matches(word.lower(), choices, n=1)
    return f"Did you mean '{close[0]}'?" if close else f"Known: {', '.join(choices)}."


def validated(model: type[Model], data: Any, source: str, context: dict[str, Any] | None = None) -> Model:
    """`data` as `model`, or an InputError that names each bad key. Values may be secret: none shows."""
    from pydantic import ValidationError

    try:
        return model.model_validate(data, context=context)
    except ValidationError as error:
        problems = []
        for problem in error.errors()[:10]:
            where = "".join(f"[{p + 1}]" if isinstance(p, int) else f".{p}" for p in problem["loc"]).lstrip(
                "."
            )
            if problem["type"] == "extra_forbidden":
                hint = nearest(str(problem["loc"][-1]), keys_of(model, problem["loc"][:-1]))
                problems.append(f"unknown key '{where}'. {hint}")
            elif problem["type"] == "missing":
                problems.append(f"'{where}' is missing; add it.")
            else:
                message = problem["msg"].removeprefix("Value error, ").replace("Input should", "should")
                if problem["type"] == "literal_error" and str(problem["input"]).isdecimal():
                    message += "" if "'" in message else ", without quotes"
                problems.append(f"{where}: {message}" if where else message)
        separator = " " if len(problems) == 1 else "\n  "
        raise InputError(f"{source}:{separator}{separator.join(map(printable, problems))}") from None


def keys_of(model: type[BaseModel], location: tuple[int | str, ...] = ()) -> list[str]:
    """The keys of the table at `location`."""
    from typing import get_args

    from pydantic import BaseModel

    for part in location:
        pending = [model.model_fields[part].annotation] if part in model.model_fields else []
        while pending:
            kind = pending.pop()
            if isinstance(kind, type) and issubclass(kind, BaseModel):
                model = kind
                break
            pending.extend(get_args(kind))
    return [field.alias or name for name, field in model.model_fields.items() if not field.exclude]


def printable(text: str) -> str:
    """One line with nothing that a terminal or a log would act on."""
    return text if text.isprintable() else "".join(c if c.isprintable() else " " for c in text)
