"""What the two status bytes mean, which differs for every maker."""

from __future__ import annotations

from typing import Annotated

from pydantic import Field

from drivers.options import Table

Mask = Annotated[int, Field(ge=0, le=0xFF)]


class StatusBits(Table):
    # Masks on the operating byte
    zero: Mask = 0x04
    span: Mask = 0x08
    check: Mask = 0x00
    service: Mask = 0x02
    warm_up: Mask = 0x00
    invalid: Mask = 0x00
    # Masks on the error byte. A bit that neither names is a fault: we cannot know that it is harmless.
    warning: Mask = 0x00
    ignore: Mask = 0x00


MAKERS = {
    # What the makers below agree on; and where any of them excludes a reading, so does this.
    "generic": StatusBits(service=0x03, warm_up=0x10, invalid=0x80),
    "teledyne": StatusBits(check=0x02, service=0, warm_up=0x10, invalid=0x80, warning=0x7C),
    "serinus": StatusBits(service=0x03, check=0x80, warning=0x20),
    "horiba": StatusBits(warning=0x2B),
    # Its table could not be found, so any operating bit means "not ambient air" until `status` says more.
    "thermo": StatusBits(zero=0, span=0, service=0, check=0xFF),
}

ERRORS = {
    "teledyne": {
        0x01: "sample flow alarm",
        0x02: "ozone flow alarm",
        0x04: "reaction cell pressure",
        0x08: "box temperature",
        0x10: "reaction cell temperature",
        0x40: "PMT temperature",
        0x80: "converter temperature alarm",
    },
    "serinus": {0x01: "sample flow alarm", 0x02: "general failure", 0x08: "lamp", 0x20: "cell heater"},
    "horiba": {
        0x01: "calibration",
        0x02: "battery",
        0x04: "sample flow alarm",
        0x08: "pressure",
        0x10: "converter alarm",
        0x20: "a temperature",
    },
}
