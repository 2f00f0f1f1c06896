"""What a file leaves open. Reading goes on with a guess, only so that all of it can be asked at once."""

from __future__ import annotations

import re
import shlex
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from station.errors import InputError
from station.text import printable

Ask = Callable[[str, str], None]  # takes the subject, and the question with the options that answer it


def refuse(subject: str, question: str) -> None:
    raise InputError(question)


@contextmanager
def asking() -> Iterator[Ask]:
    """Gathers a question for each subject, and raises them together, so that no guess is ever stored."""
    questions: dict[str, str] = {}

    def ask(subject: str, question: str) -> None:
        questions.setdefault(subject, question)

    try:
        yield ask
    except InputError:
        if not questions:  # otherwise a guess may be to blame
            raise
    if len(questions) == 1:
        raise InputError(*questions.values())
    if questions:
        listed = "".join(f"\n  {number}. {text}" for number, text in enumerate(questions.values(), 1))
        raise InputError(f"{len(questions)} things are open. Add --save to keep your answers.{listed}")


def option(name: str, value: str) -> str:
    """An option as it must be typed in a shell."""
    return f"--{name} {shlex.quote(printable(value))}"


def column_name(header: list[str], index: int) -> str:
    """What to call a column in an option: its name if that is plain, else its number."""
    name = header[index]
    plain = header.count(name) == 1 and re.fullmatch(r"[A-Za-z][\w.]{0,40}(?<!\.)", name, re.ASCII)
    return name if plain else str(index + 1)
