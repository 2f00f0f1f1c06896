"""The TOML format that describes a Modbus instrument."""

from __future__ import annotations

import codecs
import difflib
import re
import struct
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from drivers import _toml
from drivers.options import Table, UnitSetting

MAX_MAP_BYTES = 100_000
MAX_ENTRIES = 200
MAX_OFFSET = 2
SHIPPED = Path(__file__).with_name("maps")

Order = Literal["ABCD", "CDAB", "BADC", "DCBA"]  # A is the most significant byte
NumberType = Literal["float32", "float64", "int16", "uint16", "int32", "uint32"]
RegisterTable = Literal["holding", "input"]
Address = Annotated[int, Field(ge=0, le=65535)]
Offset = Annotated[int, Field(ge=-MAX_OFFSET, le=MAX_OFFSET)]
Name = Annotated[str, Field(pattern=r"^[a-z][a-z0-9_]{0,39}$")]

_CODES = {"float32": "f", "float64": "d", "int16": "h", "uint16": "H", "int32": "i", "uint32": "I"}
WIDTHS = {name: struct.calcsize(f">{code}") // 2 for name, code in _CODES.items()}
# How to lay the registers out as bytes, and then how to read those bytes.
ORDERS: dict[Order, tuple[str, str]] = {
    "ABCD": (">", ">"),
    "CDAB": ("<", "<"),
    "BADC": ("<", ">"),
    "DCBA": (">", "<"),
}


def decode(words: Sequence[int], kind: NumberType, order: Order) -> float:
    lay, read = ORDERS[order]
    return float(struct.unpack(read + _CODES[kind], struct.pack(f"{lay}{len(words)}H", *words))[0])


def encode(value: float, kind: NumberType, order: Order) -> list[int]:
    lay, read = ORDERS[order]
    data = struct.pack(read + _CODES[kind], value if kind.startswith("float") else int(value))
    return list(struct.unpack(f"{lay}{WIDTHS[kind]}H", data))


class Value(Table):
    register_: Address = Field(alias="register")
    table: RegisterTable | None = None
    type: NumberType = "float32"
    scale: float = 1.0
    add: float = 0.0
    missing: tuple[float, ...] = Field((), max_length=20)  # raw values that mean "none"
    optional: bool = False
    expect: tuple[float, float] | None = None  # where it lies in this model, even a cold or faulty one

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.expect and self.expect[0] >= self.expect[1]:
            raise ValueError("give expect as [lowest, highest]")
        return self


class Text(Table):
    register_: Address = Field(alias="register")
    table: RegisterTable | None = None
    count: int = Field(ge=1, le=50)


class Flag(Table):
    """A bit, or a condition on one of the map's values."""

    means: Literal[
        "sample", "zero", "span", "check", "service", "fault", "invalid", "warning", "warm-up", "mass-unit"
    ]
    text: str = Field("", pattern=r"^[^\x00-\x1f\x7f]{0,80}$")
    discrete: Address | None = None
    coil: Address | None = None
    value: Name | None = None
    bit: int | None = Field(None, ge=0, le=31)
    equals: float | None = None
    when: bool = True

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if [self.discrete, self.coil, self.value].count(None) != 2:
            raise ValueError("give exactly one of discrete, coil and value")
        if [self.bit, self.equals].count(None) != (1 if self.value else 2):
            raise ValueError("a value needs either bit or equals; a discrete input or a coil takes neither")
        return self


class Write(Table):
    coil: Address | None = None
    register_: Address | None = Field(None, alias="register")
    type: NumberType = "float32"
    value: float

    @model_validator(mode="after")
    def _one_target(self) -> Self:
        if (self.coil is None) == (self.register_ is None):
            raise ValueError("give either coil or register")
        if self.coil is not None and self.value not in (0, 1):
            raise ValueError("a coil's value is 0 or 1")
        try:
            encode(self.value, self.type, "ABCD")
        except (struct.error, OverflowError):
            raise ValueError(f"the value does not fit in {self.type}") from None
        return self


Writes = Annotated[tuple[Write, ...], Field(min_length=1, max_length=10)]


class Switch(Table):
    sample: Writes
    zero: Writes
    span: Writes


class RegisterMap(Table):
    unit: UnitSetting | None = None
    table: RegisterTable = "holding"
    order: Order = "ABCD"
    offsets: tuple[Offset, ...] = Field((0,), min_length=1, max_length=5)
    max_gap: int = Field(64, ge=0, le=120)
    values: dict[Name, Value] = Field(min_length=1, max_length=MAX_ENTRIES)
    identity: dict[Literal["model", "serial"], Text] = Field(default_factory=dict)
    flags: tuple[Flag, ...] = Field((), max_length=MAX_ENTRIES)
    switch: Switch | None = None
    # A Thermo's, unless the map knows better: they overwrite its calibration.
    adjusting_coils: tuple[Address, ...] = Field((107, 108, 111), max_length=MAX_ENTRIES)

    @model_validator(mode="after")
    def _coherent(self) -> Self:
        gases = [name for name in ("no", "nox") if name in self.values and not self.values[name].optional]
        if len(gases) != 2 and {"no", "nox", "no2"} & set(self.values):
            raise ValueError("an analyser's map needs both no and nox, and neither may be optional")
        for flag in self.flags:
            if flag.value and flag.value not in self.values:
                raise ValueError(f"a flag tests '{flag.value}', which is not under [values]; add it there")
        if self.switch and not {"zero", "span"} <= {flag.means for flag in self.flags}:
            raise ValueError("[switch] needs flags that mean zero and span, to read the valves back")
        self.check_offsets(self.offsets)
        return self

    def check_offsets(self, offsets: Sequence[int]) -> None:
        writes = [*self.switch.sample, *self.switch.zero, *self.switch.span] if self.switch else []
        for coil in (write.coil for write in writes if write.coil is not None):
            if any(coil + offset in self.adjusting_coils for offset in (0, *offsets)):
                raise ValueError(
                    f"coil {coil} would adjust the analyser's calibration; switch with its zero and span "
                    "coils. If that coil is harmless on this make, list its own under adjusting_coils"
                )
        spans = [(v.register_, WIDTHS[v.type]) for v in self.values.values()]
        spans += [(text.register_, text.count) for text in self.identity.values()]
        spans += [(w.register_, WIDTHS[w.type]) for w in writes if w.register_ is not None]
        bits = [*(f.discrete for f in self.flags), *(f.coil for f in self.flags), *(w.coil for w in writes)]
        spans += [(bit, 1) for bit in bits if bit is not None]
        for offset in offsets:
            for start, count in spans:
                if not 0 <= start + offset <= 65536 - count:
                    raise ValueError(f"with offset {offset}, address {start} falls outside 0 to 65535")


def shipped() -> list[str]:
    return sorted(path.stem for path in SHIPPED.glob("*.toml"))


def read_map(name: str, folder: Path) -> dict[str, Any]:
    """The tables of a shipped map, or of a file whose path starts at `folder`."""
    path = SHIPPED / f"{name}.toml" if name in shipped() else folder / name
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_MAP_BYTES + 1)
    except OSError as error:
        choices = difflib.get_close_matches(name.lower(), shipped(), n=1) or shipped()
        raise ValueError(
            f"cannot read {path}: {error.strerror}. Give a map's path, or a shipped one: {', '.join(choices)}"
        ) from None
    if len(raw) > MAX_MAP_BYTES:
        raise ValueError(f"{path} is over the limit of {MAX_MAP_BYTES:,} bytes. Is it the right file?")
    wide = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = raw.decode("utf-16" if wide else "utf-8-sig", errors="replace")
        return _toml.loads(re.sub(r"\r+\n?", "\n", text).replace("\xa0", " "))
    except _toml.TooLargeError as error:
        raise ValueError(f"{path} {error}") from None
    except ValueError as error:
        raise ValueError(f"{path} is not valid TOML: {error}. Correct it, and save it as UTF-8") from None
