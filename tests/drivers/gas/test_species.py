"""Ozone, SO2 and CO from the gas sources, as analysers of each gas then read them."""

import pytest

from drivers.base import Gas, GasKind, RefusedError
from drivers.gas.registry import names
from simulators.calibrator import CalibratorModel, CalibratorSettings, serve_calibrator, stored_blends
from simulators.calibrator.model import Action, Blend, Fault
from station.config import parse_config
from station.errors import InputError
from tests.drivers.test_other_gases import model_of
from tests.support.gas_rig import opened, rigged

LEVELS = {"o3": 180.0, "so2": 250.0, "co": 40_000.0}


def level(species):
    return Gas("calibration", GasKind.SINGLE, species=species, species_ppb=LEVELS[species])


@pytest.mark.parametrize("driver", names())
async def test_each_gas_reaches_only_the_analyser_that_measures_it(driver):
    own = {f"{gas}-calibration": Blend(Action.DILUTE, ppb, species=gas) for gas, ppb in LEVELS.items()}
    analysers = {measures: model_of(measures) for measures in ("nox", *LEVELS)}
    model = CalibratorModel(analysers.values(), CalibratorSettings(sequences=stored_blends() | own))
    async with (
        serve_calibrator(model, driver) as server,
        opened(driver, server.url, server.options) as source,
    ):
        for species, ppb in LEVELS.items():
            await source.deliver(level(species))
            read = {measures: analyser.read().no for measures, analyser in analysers.items()}
            assert read == pytest.approx(dict.fromkeys(analysers, 0) | {species: ppb})
            tells = driver == "t700-rest" and species != "o3"
            assert await source.verify(level(species)) == (pytest.approx(ppb) if tells else None)
        await source.standby()
    assert [analyser.fed for analyser in analysers.values()] == [None] * 4


@pytest.mark.parametrize("driver", ["t700-rest", "t700-modbus"])
async def test_a_failed_lamp_spoils_ozone_from_a_calibrator_for_it_alone(driver):
    model = CalibratorModel([], CalibratorSettings(sequences=stored_blends(species="o3")))
    span = Gas("span", GasKind.SPAN, species="o3")
    async with (
        serve_calibrator(model, driver) as server,
        opened(driver, server.url, server.options) as source,
    ):
        await source.deliver(span)
        assert await source.verify(span) is None
        model.fail(Fault.OZONE_LAMP)
        with pytest.raises(RefusedError, match=r"(?i)lamp"):
            await source.verify(span)


async def test_a_step_that_draws_on_a_cylinder_is_not_ozone():
    async with rigged("t700-modbus") as rig:
        with pytest.raises(RefusedError, match="source gas"):
            await rig.source.deliver(level("o3"))


async def test_a_missing_step_is_named_with_its_gas():
    async with rigged("coils", gases={"zero": [0]}, feedback=[]) as rig:
        assert "Add so2-calibration" in rig.source.refusal(level("so2"))
        assert rig.source.refusal(Gas("zero", GasKind.ZERO, species="so2")) is None


def test_an_rtu_address(tmp_path):
    table = {"id": "c", "driver": "coils", "url": "serial:///dev/ttyS0", "address": 0, "gases": {"zero": [0]}}
    with pytest.raises(InputError, match="from 1 to 247"):
        parse_config({"station": {"id": "s"}, "calibrators": [table]}, tmp_path)
