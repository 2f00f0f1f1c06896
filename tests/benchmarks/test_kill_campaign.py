"""A short campaign, and each of its claims against evidence that has been spoilt."""

import asyncio
import copy
import math
import shutil
from dataclasses import replace
from types import SimpleNamespace

import pytest

from benchmarks.campaign import claims, daemon
from benchmarks.campaign.hut import AIR, POLL_S
from benchmarks.campaign.ordeal import Life
from benchmarks.kill_campaign import campaign, faults, tally
from station.metrology.flags import Flag
from station.metrology.samples import Sample
from station.store.samples import POLLED
from tests.support.rig import operations

KILLS = 7


@pytest.fixture(scope="module")
def outcome(tmp_path_factory):
    return asyncio.run(campaign(tmp_path_factory.mktemp("campaign"), KILLS, seed=1, mean_life_s=40))


@pytest.fixture
def ordeal(outcome, tmp_path):
    """A copy, with a store of its own."""
    ordeal = copy.copy(outcome[0])
    shutil.copytree(ordeal.hut.path.parent / "data", tmp_path / "data")
    shutil.copy(daemon.log_of(ordeal.hut.path), tmp_path)
    ordeal.hut = replace(ordeal.hut, path=tmp_path / "station.toml")
    shutil.copy(outcome[0].hut.path, ordeal.hut.path)
    return ordeal


def failed(*evidence):
    return {claim for claim, against in faults(*evidence).items() if against}


def rewrite_samples(ordeal, change):
    with operations(ordeal.hut.path) as ops, ops.store.writing():
        samples = change(ops.store.samples.read("nox2", 0, math.inf, ()))
        ops.store.samples.seal("nox2")
        ops.store.samples.discard("nox2", 2**40)
        ops.store.samples.add("nox2", POLLED, samples)


def test_every_claim_holds(outcome):
    assert {claim: against for claim, against in faults(*outcome).items() if against} == {}
    counts = tally(outcome[0])
    assert counts["kills"] == KILLS
    assert all(counts[f"kills during {job}"] for job in daemon.JOBS), counts
    assert all(counts[what] for what in ("valid values", "entries about the past", "deleted log"))
    assert outcome[0].hut.outages.keys() >= {"broker", "database"}


def test_an_output_that_lacks_or_alters_a_value_fails(outcome):
    ordeal, heard, points, kept = outcome
    fewer = [record for record in heard if claims.key(record) != claims.key(heard[0])]
    assert failed(ordeal, fewer, points, kept) == {"the_subscriber_equals_the_store"}
    stray = heard[0] | {"revision": 0}
    assert failed(ordeal, [stray, *heard], points, kept) == {"the_subscriber_equals_the_store"}
    behind = [point | {"revision": point["revision"] - 1} for point in points]
    assert failed(ordeal, heard, behind, kept) == {"the_database_equals_the_store"}
    assert failed(ordeal, heard, points, kept[1:]) == {"the_newest_values_are_retained"}


def test_a_wrong_clocks_traces_and_a_slow_rescue_fail(outcome, ordeal):
    began, ended = ordeal.lives[0].began, ordeal.lives[-1].ended
    with operations(ordeal.hut.path) as ops:
        assert "has no record" in claims.not_up_to_date(ops.store, began, ended + 1800)[0]
        assert "has not ended" in claims.not_up_to_date(ops.store, began, ended - 900)[0]
        assert claims.misdated(ops.store, ordeal.hut, [(-math.inf, 3600)])
        every = ops.store.db.run("SELECT flags, seq FROM value")
        ops.store.db.run("UPDATE value SET flags = flags | ?", Flag.CHECK.value)
        no_gas = SimpleNamespace(gas={}, wires=(), models=ordeal.hut.models)
        assert claims.checks_without_gas(ops.store, no_gas, ordeal.steps[:1])
        with ops.store.writing():
            ops.store.db.many("UPDATE value SET flags = ? WHERE seq = ?", every)
    ordeal.rescues_s = [61]
    assert failed(ordeal, *outcome[1:]) == {"a_lost_store_is_saved_in_a_minute"}


def test_samples_that_no_value_follows_from_fail(outcome, ordeal):
    rewrite_samples(ordeal, lambda samples: replace(samples, no=samples.no + 0.001))
    assert failed(ordeal, *outcome[1:]) == {"the_store_equals_a_recomputation"}


def test_one_reading_of_zero_gas_in_a_valid_value_fails(outcome, ordeal):
    with operations(ordeal.hut.path) as ops:
        quarter = next(
            v for v in ops.store.values.latest("nox2", "quarter") if v.valid and v.pollutant == "no"
        )
        shift = AIR.no_ppb / (900 / POLL_S)
        ops.store.db.run("UPDATE value SET ppb = ppb - ? WHERE seq = ?", shift, quarter.seq)
    assert "no_gas_is_in_a_valid_value" in failed(ordeal, *outcome[1:])


def test_losing_a_lifes_last_20_s_fails(outcome, ordeal):
    ended = ordeal.lives[-1].ended
    rewrite_samples(ordeal, lambda samples: samples.between(0, ended - 20))
    assert failed(ordeal, *outcome[1:]) == {"a_kill_costs_10_s_at_most"}


def test_a_doubled_sample_a_lost_entry_and_a_crash_fail(outcome, ordeal):
    with operations(ordeal.hut.path) as ops:
        t_ms = round(ops.store.samples.newest("nox2") * 1000)
        ops.store.samples.append("nox2", [Sample(t_ms, 5000, 60, 100, math.nan, 0, 0, 0)])
    ordeal.entered = {10**6: "calibration"}
    ordeal.lives = [ordeal.lives[0]._replace(exit_code=1), *ordeal.lives[1:]]
    assert failed(ordeal, *outcome[1:]) == {
        "no_sample_is_doubled",
        "no_entry_is_lost",
        "the_daemon_never_breaks_down",
    }


def test_gas_that_outlives_a_restart_fails(outcome, ordeal):
    model = copy.copy(ordeal.hut.models["nox2"])
    model.own_gas = [[ordeal.lives[0].began, ordeal.lives[-1].ended]]
    ordeal.hut.models = ordeal.hut.models | {"nox2": model}
    assert failed(ordeal, *outcome[1:]) == {"no_gas_is_left_on"}


def test_gas_is_not_held_against_a_daemon_that_is_down_or_cut_off():
    lives = [Life(0, 100, (), -9), Life(500, 900, (), 0)]
    assert claims.orphaned_gas_s({"cal": [[10, 50], [90, 720]]}, lives, {"cal": [(400, 700)]}) == [20]
    assert claims.orphaned_gas_s({"cal": [[800, math.inf]]}, lives, {}) == [math.inf]
