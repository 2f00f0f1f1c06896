"""What the methods' TOML files have in common."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field

from station.errors import InputError
from station.text import Model, read_text, read_toml, validated

# The bounds keep every product and quotient finite.
LARGEST, SMALLEST, TINY = 1e12, 1e-9, 1e-30
Number = Annotated[float, Field(ge=-LARGEST, le=LARGEST, strict=True)]
Size = Annotated[float, Field(ge=0, le=LARGEST, strict=True)]
Positive = Annotated[float, Field(gt=0, ge=SMALLEST, le=LARGEST, strict=True)]
Percent = Annotated[float, Field(ge=0, le=100, strict=True)]
Label = Annotated[str, Field(max_length=200)]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


def read_settings(model: type[Model], path: Path) -> Model:
    data = read_toml(path)
    _refuse_decimal_commas(path)
    return validated(model, data, str(path))


def _refuse_decimal_commas(path: Path) -> None:
    """TOML reads [27,8, 27,9] as four whole numbers, without complaint."""
    text = re.sub(r"""#.*|"(?:\\.|[^"\\\n])*"|'[^'\n]*'""", "", read_text(path))
    for array in re.finditer(r"\[([^\[\]]*)\]", text):
        items = array[1].strip().rstrip(",")
        pair = re.search(r"(?<![\d.])-?\d+,\d+(?![\d.])", items)
        if pair and ("." not in items or re.search(r",\s", items)):
            line = text.count("\n", 0, array.start()) + 1
            raise InputError(
                f"{path}, line {line}: '{pair[0]}' in a list could be one number or two. "
                "Write a decimal point, or put a space after the comma."
            )
