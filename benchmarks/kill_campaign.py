"""Kill the real daemon again and again, amid every other fault, and then see what it lost or got wrong."""

import argparse
import asyncio
import contextlib
import math
import os
import statistics
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

from benchmarks.campaign import claims, daemon
from benchmarks.campaign.clock import SharedTime
from benchmarks.campaign.hut import STATION, hut
from benchmarks.campaign.ordeal import STORE_FAULTS, Ordeal
from benchmarks.common import judge
from station.metrology.events import Result, Verdict, of_kind
from station.metrology.units import HOUR
from station.times import parse_time
from tests.support.rig import operations
from tests.support.servers import Subscriber, installed

NEW_YEAR = parse_time("2026-01-01T00:00Z")  # falls within the campaign, so that days and a year end
MOMENTS = ("start-up", "test gas", *daemon.JOBS)
OTHER_FAULTS = ("clock ahead", "clock behind", "renamed analyser")
SHOWN_FAULTS = 5


async def campaign(folder, kills, seed, mean_life_s, revisions="append"):
    """Returns the ordeal, and what the subscriber, the database and the broker hold after it."""
    start = NEW_YEAR - kills * mean_life_s / 3
    shared = daemon.PROCESSES.RawValue(SharedTime, start - time.monotonic(), math.inf)
    async with hut(folder, shared.now, revisions) as site:

        def held():
            points = site.servers["database"].query("SELECT * FROM air_quality")
            heard = filter(None, site.subscriber.records("#"))  # an empty message clears a topic
            return [[one for one in records if one["analyser"] in site.models] for records in (heard, points)]

        def settled():
            heard, points = held()
            with operations(site.path) as ops:
                return not (
                    ops.store.progress.most_urgent(site.models)
                    or claims.against_subscriber(ops.store, heard)
                    or claims.against_database(ops.store, points)
                )

        ordeal = Ordeal(site, shared, seed, mean_life_s)
        await ordeal.kill(kills)
        await ordeal.recover(settled)
        return ordeal, *held(), retained(site.servers["broker"])


def retained(broker):
    with Subscriber(broker, f"aq/{STATION}/+/+/+") as newcomer:
        newcomer.publish("end", "")  # its answer follows the retained messages
        return newcomer.records("#")


def faults(ordeal, heard, points, kept):
    """What was found against each claim."""
    site, lives = ordeal.hut, ordeal.lives
    with operations(site.path, lambda: lives[-1].ended) as ops:
        ops.store.inspect()
        costs = claims.costs_s(ops.store, site, lives, ordeal.steps)
        gas = claims.orphaned_gas_s(site.gas, lives, site.outages)
        log = daemon.log_of(site.path).read_text()
        return {
            "the_subscriber_equals_the_store": claims.against_subscriber(ops.store, heard),
            "the_database_equals_the_store": claims.against_database(ops.store, points),
            "the_newest_values_are_retained": claims.against_retained(ops.store, kept),
            "records_end_with_the_true_time": claims.not_up_to_date(ops.store, lives[0].began, ops.now()),
            "no_misdated_value_passes": claims.misdated(ops.store, site, ordeal.steps),
            "a_check_costs_only_its_own_time": claims.checks_without_gas(ops.store, site, ordeal.steps),
            "a_lost_store_is_saved_in_a_minute": [
                f"it took {s:.0f} s" for s in ordeal.rescues_s if s > claims.RESCUE_S
            ],
            "the_store_equals_a_recomputation": claims.against_recomputation(ops),
            "a_kill_costs_10_s_at_most": [
                f"life {n} lost {cost:.1f} s" for n, cost in enumerate(costs, 1) if cost > claims.MOST_LOST_S
            ],
            "no_sample_is_doubled": claims.doubled_samples(ops.store),
            "no_entry_is_lost": claims.lost_entries(ops.store, ordeal.entered),
            "no_gas_is_left_on": [f"it flowed for {s:.0f} s more" for s in gas if s > claims.GAS_OFF_S],
            "no_gas_is_in_a_valid_value": claims.gas_in_values(ops),
            "the_daemon_never_breaks_down": [
                *(f"a life ended with {life.exit_code}" for life in lives[:-1] if life not in ordeal.kills),
                *[f"the last life ended with {lives[-1].exit_code}"] * (lives[-1].exit_code != 0),
                *["the log has a traceback"] * log.count("Traceback"),
            ],
        }


def tally(ordeal):
    """How much was put to the test. A claim means nothing if its count is 0."""
    site, doing = ordeal.hut, Counter(what for life in ordeal.kills for what in life.doing)
    ways = [way for name in (*site.servers, *site.wires) for way in site.faults(name)]
    with operations(site.path) as ops:
        values = claims.last_revisions(ops.store).values()
        results = of_kind(ops.store.events.all(), Result)
        return {
            "kills": len(ordeal.kills),
            **{f"kills during {what}": doing[what] for what in MOMENTS},
            **{way: site.mishaps[way] for way in (*ways, *STORE_FAULTS, *OTHER_FAULTS)},
            "checks": len(results),
            "checks with a verdict": sum(event.fact.verdict != Verdict.NONE for event in results),
            "entries about the past": len(ordeal.entered),
            "samples": sum(len(claims.polled_stamps(ops.store, name)) for name in site.models),
            "values": len(values),
            "valid values": sum(value["valid"] for value in values),
            "values with a gap filled": sum("backfilled" in value["flags"] for value in values),
            "revisions": sum(value["revision"] - 1 for value in values),
        }


def show_costs(ordeal):
    site, lives = ordeal.hut, ordeal.lives
    with operations(site.path) as ops:
        costs = claims.costs_s(ops.store, site, ordeal.kills, ordeal.steps)
    gas = claims.orphaned_gas_s(site.gas, lives, site.outages)
    print(f"Station time: {(lives[-1].ended - lives[0].began) / HOUR:.1f} h")
    print(f"Samples lost to a kill: median {statistics.median(costs):.1f} s, most {max(costs):.1f} s")
    if gas:
        print(f"Gas off after a restart: median {statistics.median(gas):.1f} s, most {max(gas):.1f} s")
    print(f"CPU: {ordeal.lives_cpu_s:.0f} s in the daemon, {sum(os.times()[:4]):.0f} s around it")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--life", type=float, default=120, help="mean station seconds before a kill is aimed")
    parser.add_argument("--revisions", choices=("append", "overwrite"), default="append")
    parser.add_argument("--keep", type=Path, help="a new folder in which to leave the store and the logs")
    options = parser.parse_args()
    if not (1 <= options.kills <= 10_000 and 10 <= options.life <= 86_400):
        parser.error("--kills should be from 1 to 10000, and --life from 10 to 86400")
    if not (installed("mosquitto") and installed("influxd")):
        sys.exit("The campaign needs real servers. Install Debian's mosquitto and influxdb.")
    with contextlib.ExitStack() as stack:
        folder = options.keep or Path(stack.enter_context(tempfile.TemporaryDirectory())) / "campaign"
        try:
            folder.mkdir()
        except OSError as error:
            parser.error(f"cannot make {folder}: {error.strerror}. Give --keep a new folder's name")
        outcome = asyncio.run(
            campaign(folder.absolute(), options.kills, options.seed, options.life, options.revisions)
        )
        counts, found = tally(outcome[0]), faults(*outcome)
        for what, count in counts.items():
            print(f"{what:<28}{count:8,}")
        show_costs(outcome[0])
    for claim, against in found.items():
        print(f"{claim.replace('_', ' '):<36}{f'{len(against)} faults' if against else 'holds'}")
        for fault in against[:SHOWN_FAULTS]:
            print(f"    {fault}")
    judge(
        **{claim: not against for claim, against in found.items()},
        at_least_1000_kills=counts["kills"] >= 1000,
        everything_is_put_to_the_test=all(counts.values()),
    )


if __name__ == "__main__":
    main()
