"""The daemon says when stored values are not what this release's rules give, and leaves them alone."""

from station.metrology.units import HOUR
from tests.support.alarming import PACE, alarm_log
from tests.support.rig import operations, rig


async def test_values_of_other_rules_raise_a_warning_until_they_are_reprocessed(tmp_path):
    async with rig(tmp_path, {"poll_interval": 60}) as hut:
        async with hut.running(pace=PACE):
            await hut.clock.advance(HOUR + 120)
        with operations(hut.path) as ops, ops.store.writing():  # as another release would have left it
            ops.store.db.run("UPDATE value SET u = 99 WHERE period = 1")
            ops.store.progress.set("compared:nox1", 0)
        async with hut.running(pace=PACE) as station:
            await hut.clock.advance(120)
            assert alarm_log(hut, "reprocess") == ["+reprocess"]
            assert {
                value.u for value in await station.read(lambda ops: ops.store.values.latest("nox1", "hour"))
            } == {99}
            await station.write(lambda ops: ops.reprocess("nox1"))
            await hut.clock.advance(120)
        assert alarm_log(hut, "reprocess") == ["+reprocess", "-reprocess"]
