import math
import subprocess
import sys

import pytest

from drivers import registry
from drivers.base import Analyser, DriverError, Identity, Mode, ProtocolError, Reading, RefusedError, Unit
from drivers.health import screened
from drivers.link import NoReplyError
from drivers.options import Options
from drivers.session import Session
from drivers.transcript import Replay
from tests.support.peers import Ticks

AIR = Reading(10.0, 30.0, Unit.PPB, Mode.SAMPLE, no2=20.0)


class Scripted(Analyser):
    """Takes `seconds` of the clock to fail for as long as it is `silent`."""

    def __init__(self, clock, seconds=0.0):
        self.clock, self.seconds = clock, seconds
        self.silent, self.identity, self.tries, self.modes = False, Identity("42i", "7"), [], []

    async def contact(self):
        return self.identity

    async def poll(self):
        self.tries.append(self.clock.now)
        if self.silent:
            self.clock.now += self.seconds
            raise NoReplyError("silent")
        return AIR

    async def set_mode(self, mode):
        self.modes.append(mode)


def scripted(seconds=0.0, link=None, **options):
    clock = Ticks(step=0)
    driver = Scripted(clock, seconds)
    return Session(driver, link or Replay(""), Options(**options), clock), driver, clock


async def fail_for(session, clock, seconds):
    while clock.now < seconds:
        with pytest.raises(DriverError, match="silent"):
            await session.poll()
        clock.now += 1


async def test_back_off_grows_to_a_limit_and_ends_with_a_reading():
    session, driver, clock = scripted()
    assert not session.up
    driver.silent = True
    await fail_for(session, clock, 40)
    assert driver.tries == [0, 1, 2, 4, 8, 16, 24, 32]
    driver.silent = False
    assert await session.poll() == AIR
    assert session.up


async def test_back_off_never_delays_closing_a_valve():
    session, driver, clock = scripted()
    driver.silent = True
    await fail_for(session, clock, 20)
    await session.set_mode(Mode.SAMPLE)
    assert driver.modes == [Mode.SAMPLE]


async def test_a_silent_instrument_takes_a_tenth_of_a_shared_link():
    link = Replay("")
    scripted(link=link)
    session, driver, clock = scripted(seconds=2, link=link)
    driver.silent = True
    await fail_for(session, clock, 3600)
    assert 0.09 < 2 * len(driver.tries) / 3600 < 0.105


async def test_another_instrument_is_refused_after_a_reconnection_until_the_first_is_back():
    session, driver, _ = scripted()
    await session.poll()
    await session.link.close()
    driver.identity = Identity("42i", "8")
    for call in (session.poll, lambda: session.set_mode(Mode.SPAN)):
        with pytest.raises(RefusedError, match=r"'8', not '7'.*swapped"):
            await call()
    assert (session.up, session.identity.serial, driver.modes) == (False, "7", [])
    driver.identity = Identity("42i", "7")
    assert await session.poll() == AIR


@pytest.mark.parametrize("setting", [{"serial": 8}, {"model": "T200"}])
async def test_a_configured_identity_holds_from_the_first_poll(setting):
    with pytest.raises(RefusedError, match="another instrument"):
        await scripted(**setting)[0].poll()
    assert await scripted(serial="007", model="42I")[0].poll() == AIR


@pytest.mark.parametrize("code", [-999, -9999, -999.900024, 9999, 99999, math.nan, math.inf, -math.inf])
def test_missing_value_codes_are_not_numbers(code):
    reading = screened(
        Reading(code, 30, Unit.PPB, Mode.SAMPLE, diagnostics={"cooler_temp_c": code}), Options()
    )
    assert (math.isnan(reading.no), reading.nox, reading.diagnostics) == (True, 30, {})


@pytest.mark.parametrize("value", [-3.2, -99.0, 0.0, 999.0, 999.9])
def test_negative_and_high_readings_are_kept(value):
    assert screened(Reading(value, 30, Unit.PPB, Mode.SAMPLE), Options()).no == value


def test_an_absurd_concentration_is_an_error():
    with pytest.raises(ProtocolError, match="cannot be"):
        screened(Reading(3e4, 3e4, Unit.PPM, Mode.SAMPLE), Options())


@pytest.mark.parametrize(
    ("diagnostics", "options", "faults"),
    [
        ({"sample_flow_lpm": 0.6, "converter_temp_c": 315, "ozone_flow_lpm": 0.05}, {}, ()),
        ({"sample_flow_lpm": 0.0}, {}, ("sample flow low",)),
        ({"ozone_flow_lpm": 0.0}, {}, ("ozone flow low",)),
        ({"converter_temp_c": 290}, {}, ("converter cold",)),
        ({"converter_temp_c": math.nan}, {}, ("converter temperature unknown",)),
        ({"converter_temp_c": 40}, {"min_converter_temp_c": 0}, ()),
    ],
)
def test_diagnostics_make_faults(diagnostics, options, faults):
    reading = Reading(0.0, 0.0, Unit.PPB, Mode.SAMPLE, diagnostics=diagnostics)
    assert screened(reading, Options(**options)).faults == faults


def test_loading_options_imports_nothing_heavy_and_scans_no_packages():
    code = """
import importlib.metadata, sys, pydantic
class Warm(pydantic.BaseModel): ...  # pydantic scans for its own plug-ins
importlib.metadata.entry_points = None
from drivers.registry import options_model
for name in ("thermo-clink", "teledyne-modbus", "teledyne-text", "bayern-hessen"):
    options_model(name)(address=1, timeout="500ms")
options_model("modbus")(map="thermo-42i")
print(sorted({"pymodbus", "serial", "numpy", "aiohttp"} & set(sys.modules)))
"""
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "[]\n"


def test_unknown_and_broken_drivers(tmp_path, monkeypatch):
    (info := tmp_path / "broken-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: broken\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[nox_station.drivers]\nbroken = no_such_module:Driver\n")
    monkeypatch.syspath_prepend(tmp_path)
    assert "broken" in registry.names()
    with pytest.raises(ValueError, match=r"does not load.*Reinstall"):
        registry.options_model("broken")
    with pytest.raises(KeyError):
        registry.options_model("thermo")
