"""Following alarms through the store, where every output finds them."""

import inspect

from station.daemon.context import Pace
from station.metrology.events import Alarm, of_kind
from tests.support.rig import operations

PACE = Pace(flush_s=60)
PAST_UNCLAIMED_S = 1080  # an inherited alarm that no part claims has been cleared by then


def alarm_log(hut, name=None):
    """Such as ["+link_lost", "-link_lost"]."""
    with operations(hut.path) as ops:
        alarms = [event.fact for event in of_kind(ops.store.events.all(), Alarm)]
    return [f"{'+' if a.raised else '-'}{a.name}" for a in alarms if name in (None, a.name)]


async def once_each(hut, name, cause, cure, raised_by=300, cleared_by=300):
    """Raised once by `cause(station)`, kept over a restart, cleared once by `cure`. Returns its record."""

    async def apply(change, station, seconds):
        if inspect.isawaitable(result := change(station)):
            await result
        await hut.clock.advance(seconds)

    async def shown(station):
        return [alarm for alarm in (await station.act("status", {}))["alarms"] if alarm["name"] == name]

    async with hut.running(pace=PACE) as station:
        await hut.clock.advance(120)
        assert alarm_log(hut, name) == []
        await apply(cause, station, raised_by)
        (raised,) = await shown(station)
    async with hut.running(pace=PACE) as station:
        await hut.clock.advance(PAST_UNCLAIMED_S)
        assert [alarm["since"] for alarm in await shown(station)] == [raised["since"]]
        await apply(cure, station, cleared_by)
        assert await shown(station) == []
    async with hut.running(pace=PACE):
        await hut.clock.advance(120)
    assert alarm_log(hut, name) == [f"+{name}", f"-{name}"]
    return raised
