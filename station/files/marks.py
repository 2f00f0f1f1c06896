"""What a file's cells say besides numbers: units, status words and codes for missing values."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Collection
from enum import IntFlag

import numpy as np
from numpy.typing import NDArray

from station.files._vocabulary import STATUS_KINDS, folded


class Mark(IntFlag):
    """Why the source does not take a value for a measurement of ambient air."""

    ALARM = 1
    CALIBRATION = 2
    MAINTENANCE = 4
    INVALID = 8


GOOD = Mark(0)
UNITS = ("ppb", "ppm", "ppt", "ug/m3", "mg/m3", "pphm", "ng/m3", "ugN/m3")

# A legacy code page can turn the micro sign and the raised 3 into any other sign.
_PER_VOLUME = r"g[ ./_·-]{0,2}(?:per )?n?m(?:\^?-?3|[^\x00-\x7f]|\?)"
_UNIT_PATTERNS = {
    "ppb": re.compile(r"ppbv?(?![a-z])|nmol[ /.]mol|parts per billion"),
    "ppm": re.compile(r"ppmv?(?![a-z])|[uμ]mol[ /.]mol|parts per million"),
    "ppt": re.compile(r"(?<![a-z])pptv?(?![a-z])|pmol[ /.]mol"),
    "ug/m3": re.compile(rf"(?:[u?]|[^\x00-\x7f]|micro){_PER_VOLUME}|micrograms?[ /](?:per )?cubic|мкг/м3"),
    "mg/m3": re.compile(rf"m{_PER_VOLUME}|мг/м3|milligrams?[ /](?:per )?cubic"),
    "pphm": re.compile(r"pphm|parts per hundred million"),
    "ng/m3": re.compile(rf"(?<![a-z])n{_PER_VOLUME}|nanograms?[ /](?:per )?cubic"),
    "ugN/m3": re.compile(r"(?:[u?]|[^\x00-\x7f])g[ (-]?n\)?(?: ?/ ?| )m(?:\^?-?3|[^\x00-\x7f]|\?)"),
}
_CODES = [-200, -99, -99.9, -99.99, -999, -999.9, -999.99, -999.999, -6999, 6999, -7999, 7999, -8888, -32768]
_NINES = [9999, 9999.9, 9999.99, 99999, 99999.9, 999999]
_SOUND = "|".join(sorted(STATUS_KINDS["approval"] - {"validation"}))
_INVALID = (
    rf"(?:in|un|on|o|u|ne|nie|non? ?|not |nicht )(?:valid|{_SOUND})|invld|suspect|bad|rejected|ervenytelen"
)
# What shows, in any column, that a row is no measurement of air.
NOT_AIR = re.compile(
    rf"\b(?:{_INVALID}|[ck]alib\w*|zero|span|maint\w*|wartung|mantenimiento|manutenzione|fault|error|alarm)\b"
)
_WORDS = {
    GOOD: r"|ok|v|valid(ated)?|good|sampl(e|ing)|meas(ure|uring|urement)?|ambient|normal|none|na|nan|-+"
    rf"|ratified|verified|provisional|{_SOUND}",
    Mark.CALIBRATION: r".*(\bcal|[ck]alib|etalonn|taratura|zero|span|purge|audit|check|gpt).*",
    Mark.MAINTENANCE: r".*(maint|service|wartung|manten|manut|onderhoud).*",
    Mark.ALARM: r"[-hl]{8}|(?=.*--)[-a-z]{8}|.*(alarm|fault|error|fail|warm).*",
    Mark.INVALID: rf"{_INVALID}|missing|no ?data|samp<|down|off",
}
_NO = {
    "",
    "0",
    "false",
    "f",
    "no",
    "n",
    "off",
    "ok",
    "none",
    "na",
    "non",
    "nein",
    "nee",
    "nej",
    "nei",
    "nie",
    "ne",
    "ei",
}
_NO |= {"nao", "nem", "nu", "falsch", "faux", "falso", "не", "нет"}
_YES = {"1", "true", "t", "yes", "y", "on", "oui", "ja", "si", "sim", "tak", "ano", "kylla", "igen", "da"}
_YES |= {"wahr", "vrai", "vero", "verdadero", "да"}
YES_OR_NO = _YES | _NO
_UK_AIR = {"v": GOOD, "r": GOOD, "p": GOOD, "p*": GOOD, "n": GOOD, "s": Mark.INVALID}
_VALIDITY = {"2": GOOD, "3": GOOD, "-1": Mark.INVALID, "-99": Mark.MAINTENANCE}  # the EEA's codes


def units_in(text: str) -> list[str]:
    text = unicodedata.normalize("NFKC", text).lower().replace("\u2212", "-")
    return [unit for unit, pattern in _UNIT_PATTERNS.items() if pattern.search(text)]


def unit_in(text: str) -> str | None:
    """The unit that a text names, unless it names several, as in '(ppb or ug/m3)'."""
    found = units_in(text)
    return found[0] if len(found) == 1 else None


def is_missing_code(values: NDArray[np.float64]) -> NDArray[np.bool_]:
    coded = (values <= -99) | (values >= 6999)  # few are, so only those are looked up
    if coded.any():
        size = np.abs(values[coded])
        coded[coded] = np.isin(values[coded], _CODES) | np.isin(size, _NINES) | (size >= 1e6)
    return coded


def mark_of(cell: str, kind: str, good: Collection[str], uk_air: bool) -> Mark | None:
    """What a status cell says; None if we cannot tell. `good` is the user's list of sound ones."""
    text = re.sub(r"^(-?\d+)[.,]0+$", r"\1", cell.strip().lower())
    if text in good:
        return GOOD
    text = folded(text) if not units_in(text) else text
    if kind in ("validity", "approval"):
        if text in _YES or text in _NO - {"", "ok", "na"}:
            return GOOD if text in _YES else Mark.INVALID
        if text in _VALIDITY and (kind == "validity" or text.startswith("-")):
            return _VALIDITY[text]
    elif kind != "status":
        if text in _NO or not text.strip("-0"):
            return GOOD
        # A column called 'span' may as well hold the span gas's concentration.
        return Mark[kind.upper()] if kind == "alarm" or text in _YES or good else None
    first = text.partition(" ")[0]
    if first in _UK_AIR and (uk_air or units_in(text)):
        return _UK_AIR[first]
    if text == "no alarm" or unit_in(first):
        return GOOD
    for mark, pattern in _WORDS.items():
        if re.fullmatch(pattern, text):
            return mark
    # Thermo's status word has its gas mode and its alarms in the low 18 bits.
    clear = re.fullmatch("[0-9a-f]{8}", text) and not int(text, 16) & 0x3FFFF
    return GOOD if clear or not text.strip("0") else Mark.INVALID if good else None


def mark_in_place_of_value(cell: str) -> Mark:
    """Some loggers write 'Zero' or 'Span' for the value, and the readings just after still hold test gas."""
    kinds = (Mark.CALIBRATION, Mark.MAINTENANCE)
    return next((mark for mark in kinds if re.fullmatch(_WORDS[mark], cell.strip().lower())), GOOD)
