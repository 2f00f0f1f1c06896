"""A gas source wired to its simulator."""

from contextlib import asynccontextmanager
from types import SimpleNamespace

from drivers.base import Gas, GasKind
from drivers.gas.registry import open_source
from drivers.link import Links
from simulators.calibrator import CalibratorModel, serve_calibrator, stored_blends

_STORED = stored_blends()
ZERO = Gas("zero", GasKind.ZERO)
SPAN = Gas("span", GasKind.SPAN)
LEVEL, GPT_NO, GPT_LOW, GPT_HIGH = (
    Gas(name, kind, _STORED[name].no_ppb, _STORED[name].o3_ppb)
    for name, kind in [
        ("level-60", GasKind.NO),
        ("gpt-no", GasKind.TITRATION),
        ("gpt-low", GasKind.TITRATION),
        ("gpt-high", GasKind.TITRATION),
    ]
)


@asynccontextmanager
async def opened(driver, url, options):
    links = Links()
    source = open_source(driver, url, {"confirm_timeout": 0, "timeout": 30, **options}, links)
    try:
        yield source
    finally:
        await source.close()
        await links.close()


@asynccontextmanager
async def rigged(driver, transport="tcp", **options):
    model = CalibratorModel()
    async with (
        serve_calibrator(model, driver, transport=transport) as server,
        opened(driver, server.url, server.options | options) as source,
    ):
        yield SimpleNamespace(driver=driver, model=model, source=source, wire=server.wire, server=server)
