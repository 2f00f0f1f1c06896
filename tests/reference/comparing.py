"""One random logbook, given to the product and to the model."""

import math
import re
import tomllib
from pathlib import Path

import numpy as np

from station import derive, logbook
from station.config import parse_config
from station.errors import InputError
from station.logbook import results
from station.metrology import events as ev
from station.metrology.flags import flag_names
from station.metrology.history import History
from station.metrology.samples import Means, Samples, State
from station.operations import Operations
from station.store import Store
from tests.reference import timeline, values
from tests.reference.gases import CO, NOX
from tests.reference.logbooks import HOUR, Writer

DEMO = Path(__file__).parents[2] / "station/demo"
ENTRIES = 14  # in one logbook
NAME = "a"


class Disagreement(AssertionError):
    pass


def invent(seed):
    """The writer, and its entries. Each has its number `n`, and `look` if all is compared after it."""
    writer, entries = Writer(seed), []
    for turn in range(ENTRIES):
        if entry := writer.entry(timeline.standing(entries), "import" if turn in (0, 3) else None):
            entry.n, entry.look = len(entries), writer.random.random() < 0.08
            entries.append(entry)
    return writer, entries


def compare(writer, entries, folder):
    """Raises Disagreement. Returns the values and verdicts that were compared."""
    figures, analyser = None, {"id": NAME, "driver": "none", **writer.rules}
    analyser["screening"] = {"off": ["unusual_level"]}  # invented air can leap; the model does not screen
    if writer.cells:
        (folder / "figures.toml").write_text(text := _file(writer))
        figures, analyser["performance"] = tomllib.loads(text), "figures.toml"
    sign, (hours, minutes) = "+-"[writer.offset < 0], divmod(abs(writer.offset) // 60, 60)
    site = {"id": "s", "utc_offset": f"{sign}{hours:02}:{minutes:02}"}
    config = parse_config({"station": site, "analysers": [analyser]}, folder)
    made, numbers, compared = [], {}, []

    def model(entries):
        return timeline.Logbook(entries, writer.rules, figures, writer.gas)

    with Store(folder) as store:
        ops = Operations(config, store, lambda: writer.end + 24 * HOUR)
        ops.adopt_settings(NAME, [])
        ops.close()
        for entry in entries:
            try:
                if entry.kind != "retraction" or entry.of in {e.n for e in timeline.standing(made)}:
                    numbers[entry.n] = _enter(ops, entry, numbers, writer.gas).id
                    made.append(entry)
            except InputError as error:
                if model([*made, entry]).verdicts.get(entry.n) != "none":
                    raise Disagreement(f"{entry} was refused: {error}") from None
            if (entry.look or entry is entries[-1]) and any(e.kind == "import" for e in made):
                ops.refresh()
                book = model(made)
                expected = values.Values(book, *_recorded(made), writer.offset)
                compared += _verdicts(ops.history(NAME), book, numbers)
                compared += _stored(store, expected)
        _recomputed(ops, expected)
    return compared


def _file(writer):
    """The demo's performance file. That of ozone serves every single gas, at the size of its figures."""
    gas = writer.gas
    if gas is NOX:
        return (DEMO / "performance.toml").read_text().replace("cells = 1", f"cells = {writer.cells}")
    text = (
        (DEMO / "performance-o3.toml").read_text().replace('"o3"', f'"{gas.name}"\ncells = 1\nzero_gas = 0.5')
    )
    amounts = r"((?:zero|span|level|zero_drift|zero_gas) = )(-?[\d.]+)"
    return re.sub(amounts, lambda found: f"{found[1]}{float(found[2]) * gas.size}", text)


def _recorded(entries):
    """Hours have records from the first import to the last, even once those are retracted."""
    edges = [t for e in entries if e.kind == "import" for t in (e.start, e.end)]
    return min(edges) // HOUR * HOUR, -(-max(edges) // HOUR) * HOUR


def _verdicts(history, book, numbers):
    found = {e.id: str(e.fact.verdict) for e in history.events if hasattr(e.fact, "verdict")}
    for n, verdict in book.verdicts.items():
        if (theirs := found.pop(numbers[n], None)) != verdict:
            raise Disagreement(f"entry {n} has the verdict {theirs}, and in the model {verdict}")
    if found:
        raise Disagreement(f"events {list(found)} stand only in the product")
    return list(book.verdicts.values())


def _stored(store, expected):
    """Every stored value is the model's, and every value of the model that has a number is stored."""
    compared = []
    for period in ("quarter", "hour", "day", "year"):
        stored = {(v.start, v.pollutant): v for v in store.values.latest(NAME, period)}
        for key, one in expected.of(period).items():
            if key in stored:
                v = stored.pop(key)
                _same(("stored", period, *key), one, v.ppb, v.u, v.valid, v.capture, v.flags)
                compared.append(one)
            elif one.ppb is not None:
                raise Disagreement(f"{period} {key} is not stored; the model has {one}")
        if stored:
            raise Disagreement(f"{period} {list(stored)} is only in the product")
    return compared


def _recomputed(ops, expected):
    """From the facts alone, with nothing kept from earlier steps."""
    with Store(ops.store.db.path.parent) as store:
        computed = derive.compute(store, NAME, History(store.events.all()), expected.start, expected.end)
    for period, by_pollutant in computed.items():
        for pollutant, s in by_pollutant.items():
            columns = (s.start, s.ppb, s.u, s.valid, s.capture, s.flags)
            for start, *row in zip(*(column.tolist() for column in columns), strict=True):
                _same(("recomputed", period, start, pollutant), expected.of(period)[start, pollutant], *row)


def _same(what, one, ppb, u, valid, capture, flags):
    names = set(flag_names(flags))
    for key, ours, theirs in (("ppb", one.ppb, ppb), ("capture", one.capture, capture), ("u", one.u, u)):
        theirs = None if theirs is None or math.isnan(theirs) else theirs
        if (ours is None) != (theirs is None) or (ours is not None and abs(ours - theirs) > 1e-6):
            raise Disagreement(f"{what}: {key} is {theirs} {sorted(names)}, and in the model {one}")
    if (valid, names) != (one.valid, one.flags):
        raise Disagreement(f"{what}: valid is {valid} with {sorted(names)}, and in the model {one}")


def _response(readings):
    if not readings:
        return None
    zero, span = ({channel: ends[i] for channel, ends in readings.items()} for i in (0, 1))
    return ev.Response(zero=zero, span=span)


def _enter(ops, e, numbers, gas):
    """By the functions that the commands and the page call."""
    entry = results.Entry(ops, NAME, e.at)
    match e.kind:
        case "import":
            return _import(ops, e, gas)
        case "retraction":
            return logbook.retract(ops, numbers[e.of])
        case "calibration":
            responses, repeats = map(_response, (e.found, e.left)), e.repeatability or (None, None)
            return results.calibration(entry, gas.span, *responses, *repeats, e.gas_percent)
        case "zero_span":
            return results.zero_span(entry, _response(e.readings), gas.channels[0].upper(), e.source)
        case "converter":
            return results.converter(entry, [e.percent])
        case "lack_of_fit":
            return results.lack_of_fit_figures(entry, e.percent, e.at_zero)
        case "test":
            return results.table_6_test(entry, e.part, e.figures)
        case "repair":
            return logbook.enter(ops, NAME, ev.Repair, e.at, "", converter_replaced=e.converter)
        case "swap":
            return logbook.enter(ops, NAME, ev.Swap, e.at, "")
        case "cylinder":
            fields = {"use": e.use, "certificate": "c", "ppb": gas.span, "uncertainty_percent": e.percent}
            return logbook.enter(ops, NAME, ev.Cylinder, e.at, "", **fields)
        case "change":
            return logbook.change(ops, NAME, e.part, at=e.at)
        case "visit":
            return logbook.visit(ops, NAME, e.start, e.end, "", "")
        case "check":
            started = ops.record(NAME, ev.CheckStarted(check="zero-span", owner=NAME), e.start)
            return ops.record(NAME, ev.CheckEnded(started=started.id), e.end)
        case "invalidation":
            return logbook.invalidate(ops, NAME, e.start, e.end, "why")
        case "correction":
            figures = {"channel": e.channel, "factor": e.factor, "offset": e.offset}
            return logbook.correct(ops, NAME, e.start, e.end, "why", **figures)
    raise ValueError(e.kind)


def _import(ops, e, gas):
    times = np.array(list(e.rows))
    columns = {name: np.array([row[name] for row in e.rows.values()]) for name in e.rows[e.start]}
    with ops.store.writing():
        event = ops.record(NAME, ev.Imported(start=e.start, end=e.end, file="f", sha256="", rows=len(times)))
        if e.step >= 900:
            ops.store.samples.add_means(NAME, event.id, Means(e.step, times, columns))
        else:
            state = [State.FAULT * (t in e.faults) for t in e.rows]
            if gas is not NOX:  # in the first column, and CO in ppm
                columns = {"no": columns[gas.name] / (1000 if gas is CO else 1), "unit": int(gas is CO)}
            ops.store.samples.add(
                NAME, event.id, Samples.of(times * 1000, e.step * 1000, **columns, state=state)
            )
        ops.cover(NAME, event, max(e.step, 900))
    return event


def smallest(writer, entries, fails):
    """Drop entries for as long as `fails` holds."""
    for entry in reversed(entries):
        fewer = [other for other in entries if other is not entry]
        if any(e.kind == "import" for e in fewer) and fails(writer, fewer):
            entries = fewer
    return entries
