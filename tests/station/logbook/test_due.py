"""The dates are counted on a calendar, from the default intervals."""

from station import due
from station.metrology import events as ev
from tests.support.importing import seconds
from tests.support.keeping import calibration


def duties(hut, today):
    with hut.operations() as ops:
        rows = due.due(ops.config, {"nox1": ops.history("nox1")}, seconds(today))
    return {row["item"]: (row["state"], row["due"] and row["due"][:10]) for row in rows}


def test_each_duty_falls_due_after_its_interval(empty):
    empty.do(calibration("2025-01-01"))
    for form in (
        "zero-span --no-zero 0 --no-span 400 --nox-zero 0 --nox-span 400",
        "converter --efficiency 99",
        "lack-of-fit --worst 2.1",
        "check-gases-test --zero 0",
        "filter",
        "line-test --loss 1",
        "manifold-test --loss 1",
        "cylinder --certificate C --gas 400 --expires 2025-04-01",
    ):
        empty.do(f"record {form} --at 2025-01-01")
    assert list(duties(empty, "2025-04-01").items()) == [
        ("zero-span", ("overdue", "2025-01-15")),
        ("calibration-gas", ("overdue", "2025-04-01")),
        ("calibration", ("soon", "2025-04-03")),
        ("filter", ("soon", "2025-04-03")),
        ("check-gases", ("ok", "2025-07-04")),
        ("line", ("ok", "2025-07-04")),
        ("converter", ("ok", "2026-01-02")),
        ("lack-of-fit", ("ok", "2026-01-02")),
        ("manifold", ("ok", "2028-01-02")),
    ]
    empty.do("record lack-of-fit --worst 2 --at 2025-01-02")
    empty.configure('overdue = { filter = "30d" }')
    later = duties(empty, "2025-04-01")
    assert (later["lack-of-fit"], later["filter"]) == (("ok", "2028-01-03"), ("overdue", "2025-01-31"))


def test_a_repair_and_a_swap_bring_tests_forward(empty):
    empty.do(calibration("2025-01-01"))
    empty.do("record converter --efficiency 99 --at 2025-01-01")
    empty.do("record lack-of-fit --worst 1 --at 2025-01-01")

    def overdue():
        return {item for item, (state, _) in duties(empty, "2025-01-10").items() if state == "overdue"}

    assert overdue() == set()
    empty.do("record repair --at 2025-01-05")
    assert overdue() == {"calibration", "lack-of-fit"}
    empty.do(calibration("2025-01-06"))
    assert overdue() == {"lack-of-fit"}
    empty.do("record swap --at 2025-01-07")
    assert overdue() == {"calibration", "lack-of-fit", "converter"}


def test_a_failure_stands_until_it_is_put_right(empty):
    empty.do("record filter-test --response 96 --at 2025-01-01")
    empty.do("record converter --efficiency 94 --at 2025-01-01")
    empty.do("record converter --efficiency 131 --at 2025-01-02")
    assert [(row["item"], row["state"]) for row in empty.do("due")[:2]] == [
        ("filter", "failed"),
        ("converter", "failed"),
    ]
    assert "station record converter" in empty.run("due").out
    empty.do("record filter --at 2025-01-03")
    empty.do("record converter --efficiency 99 --at 2025-01-03")
    now = duties(empty, "2025-01-04")
    assert (now["filter"][0], now["converter"][0]) == ("ok", "ok")


def test_an_analyser_that_was_never_calibrated_falls_overdue_too(empty):
    assert duties(empty, "2025-06-01")["calibration"] == ("never", None)
    empty.record(ev.PollingStarted(), seconds("2025-01-01"))
    assert duties(empty, "2025-04-02")["calibration"] == ("never", "2025-04-03")
    assert duties(empty, "2025-04-03")["calibration"] == ("overdue", "2025-04-03")
