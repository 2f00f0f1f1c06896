"""What a logbook says: the verdicts, the time that is left out or in doubt, and the figures in force."""

from itertools import pairwise
from math import copysign, inf, sqrt
from types import SimpleNamespace

from tests.reference import budget

RESULTS = ("zero_span", "calibration", "converter", "lack_of_fit", "test")


def standing(entries):
    """Those that are not retracted, by when they happened and then by their number."""

    def stands(entry):
        return not any(e.kind == "retraction" and e.of == entry.n and stands(e) for e in entries)

    return sorted(filter(stands, entries), key=lambda e: (e.at, e.n))


def reaches(figure, limit):
    return figure >= limit - 1e-9


def as_left(calibration):
    return calibration.left or calibration.found


def part(entry):
    """What a result is a test of."""
    return entry.part.replace("-", "_") if entry.kind == "test" else entry.kind


def ends(entry):
    """The things of which nothing said earlier holds any longer."""
    if entry.kind == "swap":
        return {"zero_span", "calibration", "converter", "lack_of_fit"}
    if entry.kind == "repair" and entry.converter:
        return {"converter"}
    if entry.kind == "cylinder":
        return {f"{entry.use} gas"}
    return {entry.part} if entry.kind == "change" else set()


def steps(points, change, seconds, least):
    """The pairs of checks between which a figure jumped. `points` are its times and values."""

    def excess(one, other):
        return copysign(1, change) * (other[1] - one[1] - change * (other[0] - one[0]) / seconds)

    def stray(i):
        into, out = excess(points[i - 1], points[i]), excess(points[i], points[i + 1])
        return into * out < 0 and reaches(min(abs(into), abs(out)), least) and abs(into + out) < least

    kept = [point for i, point in enumerate(points) if not (0 < i < len(points) - 1 and stray(i))]
    return [pair for pair in pairwise(kept) if reaches(excess(*pair), least)]


def nearest(entries, wanted, barrier):
    """The first of the entries that is wanted, unless a barrier comes before it."""
    for entry in entries:
        if wanted(entry):
            return entry
        if barrier(entry):
            break
    return None


def of_kind(*kinds):
    return lambda entry: entry.kind in kinds


class Logbook:
    def __init__(self, entries, rules, file, gas):
        self.entries, self.rules, self.file = standing(entries), rules, file
        self.gas, self.channels = gas, gas.channels
        self.figures = budget.LEFT_OUT | (file or budget.TABLE_1 | dict(gas.worst))
        self.imports = [e for e in self.entries if e.kind == "import"]
        self.corrections = sorted((e for e in self.entries if e.kind == "correction"), key=lambda e: e.n)
        self.verdicts, self._states = {}, {}
        for entry in self.entries:
            if entry.kind in RESULTS:
                self.verdicts[entry.n] = getattr(self, f"_judge_{entry.kind}")(entry)
        self.windows = [w for w in (*self._left_out(), *self._in_doubt(), *self._overdue()) if w[0] < w[1]]

    def line(self, readings, channel):
        zero, span = readings[channel]
        return zero, (span - zero) / self.gas.span

    def drift(self, earlier, later):
        """Of the zero in nmol/mol and of the span in %, on the worst channel."""
        moves = [(*self.line(as_left(earlier), c), *self.line(later.found, c)) for c in later.found]
        return max(abs(z1 - z0) / k0 for z0, k0, z1, _ in moves), max(
            abs(k1 / k0 - 1) * 100 for _, k0, _, k1 in moves
        )

    def before(self, entry):
        """Nearest first."""
        return self.entries[: self.entries.index(entry)][::-1]

    def after(self, entry):
        return self.entries[self.entries.index(entry) + 1 :]

    def result(self, name, *verdicts):
        return lambda e: self.verdicts.get(e.n) in (verdicts or ("pass", "fail")) and part(e) == name

    # --- Verdicts (EN 14211 Table 6).

    def drift_found(self, calibration):
        previous = nearest(self.before(calibration), of_kind("calibration"), of_kind("swap", "repair"))
        return previous and self.drift(previous, calibration)

    def _judge_calibration(self, e):
        zero, span = self.drift_found(e) or (0, 0)
        at_zero, at_span = e.repeatability or (0, 0)
        failed = (
            reaches(zero, self.gas.zero_drift)
            or reaches(span, 5)
            or reaches(at_zero, self.gas.repeatability_zero)
            or reaches(at_span / self.gas.span * 100, self.gas.repeatability_span_percent)
        )
        return "fail" if failed else "pass"

    def baseline(self, check, of_span):
        first = None
        for e in self.before(check):
            if e.kind in ("calibration", "swap") or (of_span and "span gas" in ends(e)):
                break
            if self.result("zero_span", "pass")(e) and e.source == check.source:
                first = e
        return first

    def _judge_zero_span(self, check):
        of_zero, of_span = self.baseline(check, False), self.baseline(check, True)
        for channel, (zero, span) in check.readings.items():
            if of_zero and reaches(abs(zero - of_zero.readings[channel][0]), self.gas.zero_drift):
                return "fail"
            if of_span:
                zero_0, span_0 = of_span.readings[channel]
                if reaches(abs((span - zero) - (span_0 - zero_0)) / span_0 * 100, 5):
                    return "fail"
        last = nearest(self.before(check), self.result("zero_span"), of_kind("calibration", "swap"))
        return "none" if not of_span and last and self.verdicts[last.n] == "fail" else "pass"

    def _judge_converter(self, e):
        return "none" if e.percent > 102 else "fail" if e.percent < 95 else "pass"

    def _judge_lack_of_fit(self, e):
        return "fail" if e.percent > 4 or abs(e.at_zero or 0) > self.gas.residual_at_zero else "pass"

    def _judge_test(self, e):
        return "pass" if all(self.findings(e).values()) else "fail"

    def findings(self, e):
        """Each thing that a result speaks of, and whether it was sound."""
        if e.kind != "test":
            return {e.kind: self.verdicts[e.n] == "pass"} if self.verdicts.get(e.n, "none") != "none" else {}
        figures = e.figures
        if e.part == "filter":
            return {"filter": figures["response_percent"] > 97}
        if e.part == "check-gases":
            limit = 3.3 * self.repeatability(self.before(e))["repeatability_zero"]
            changed = abs(figures["span_change_percent"])
            return {"zero gas": not reaches(figures["zero_ppb"], limit), "span gas": changed < 5}
        found = {e.part: figures["loss_percent"] < 2}
        return found | {"pressure": figures["pressure_effect_percent"] < 1} if e.part == "manifold" else found

    # --- Spans of time, as (start, end, flag).

    def _left_out(self):
        for e in self.entries:
            if e.kind == "visit":
                yield e.start, e.end, "maintenance"
            elif e.kind == "invalidation":
                yield e.start, e.end, "invalidated"
            elif e.kind == "change":
                yield e.at, e.at + 1800, "conditioning"
            elif e.kind == "check":
                yield e.start, e.end, "check"
                yield e.end, e.end + 4 * self.rules["response_time"], "purge"

    def _in_doubt(self):
        for e in self.entries:
            for thing in (thing for thing, sound in self.findings(e).items() if not sound):

                def settles(other, thing=thing):
                    applied = other.kind == "calibration" and thing in ("calibration", "zero_span")
                    return applied or self.findings(other).get(thing) or thing in ends(other)

                since, until = (
                    next(filter(settles, side), None) for side in (self.before(e), [e, *self.after(e)])
                )
                yield since.at if since else self.reach(e), until.at if until else inf, "check_failed"
        for e in filter(of_kind("calibration"), self.entries):
            if in_use := nearest(self.before(e), of_kind("calibration"), of_kind("swap")):
                repair = nearest(self.after(in_use), of_kind("repair"), of_kind("calibration"))
                zero, span = self.drift(in_use, e)
                if repair and (reaches(zero, self.gas.zero_drift) or reaches(span, 5)):
                    yield repair.at, e.at, "check_failed"

    def reach(self, test):
        """How far back a test speaks if nothing precedes it."""
        return test.at - self.rules["overdue"][part(test)]

    def _overdue(self):
        """A station that imports is held to a test from the first time that it made it."""
        for name in ("zero_span", "calibration", "converter", "lack_of_fit"):
            due = None
            for e in self.entries:
                wait = self.rules["overdue"][name]
                if self.result(name)(e) or (
                    due is not None and (name, e.kind) == ("zero_span", "calibration")
                ):
                    if name == "lack_of_fit" and e.percent <= 2:
                        wait = self.rules["overdue"]["lack_of_fit_when_good"]
                    yield inf if due is None else due, e.at, "qa_overdue"
                    due = e.at + wait
                elif due is not None and (name, e.kind) == ("calibration", "repair"):
                    due = min(due, e.at)
            yield inf if due is None else due, inf, "qa_overdue"

    # --- The figures in force.

    def at(self, t):
        """The same for all times between two entries, or the reaches of two tests."""
        count = sum(e.at <= t for e in self.entries)
        key = count, sum(self.reach(e) <= t for e in self.entries if e.kind in ("test", "lack_of_fit"))
        if key not in self._states:
            self._states[key] = self._state(t, self.entries[:count][::-1], self.entries[count:])
        return self._states[key]

    def around(self, name, t, past, future):
        """The last and the next test of a part, if it was the part in place at `t`."""
        last, following = (
            nearest(side, self.result(name), lambda e: name in ends(e)) for side in (past, future)
        )
        if following and not last and not any(name in ends(e) for e in past) and t < self.reach(following):
            following = None
        return last, following

    def moving(self, earlier, later, of_span):
        """The times between which the zero, or the slope, goes from one calibration's to the next's."""
        between = [e for e in self.after(earlier) if e in self.before(later) and self.result("zero_span")(e)]
        series = {}
        for check in between:
            series.setdefault((self.baseline(check, of_span) or check).n, []).append(check)
        found = []
        for c in self.channels if later.at > earlier.at else ():
            (z0, k0), (z1, k1) = self.line(as_left(earlier), c), self.line(later.found, c)
            change, least = ((k1 / k0 - 1) * 100, 2.5) if of_span else (z1 - z0, self.gas.zero_drift / 2)
            pairs = []
            for checks in series.values() if reaches(abs(change), least) else ():
                lines = [(e.at, *self.line(e.readings, c)) for e in checks]
                points = [(at, k / lines[0][2] * 100 if of_span else z) for at, z, k in lines]
                pairs += steps(points, change, later.at - earlier.at, least)
            if pairs and reaches(sum(b[1] - a[1] for a, b in pairs) / change, 0.5):
                found += [at for pair in pairs for at, _ in pair]
        return (min(found), max(found)) if found else (earlier.at, later.at)

    def repeatability(self, past):
        e = nearest(past, lambda e: e.kind == "calibration" and e.repeatability, of_kind("swap"))
        if not e:
            return {"repeatability_zero": self.figures["repeatability_zero"]}
        slope = min(self.line(as_left(e), channel)[1] for channel in self.channels)
        zero, span = (sd / slope for sd in e.repeatability)
        return {"repeatability_zero": zero, "repeatability_span": span, "repeatability_level": self.gas.span}

    def _state(self, t, past, future):
        f = self.figures | self.repeatability(past)
        latest = nearest(past, of_kind("calibration"), of_kind("swap"))
        following = latest and nearest(self.after(latest), of_kind("calibration"), of_kind("swap", "repair"))
        if latest:
            f["calibration_gas_level"] = self.gas.span
            cylinder = next(
                (e for e in self.before(latest) if e.kind == "cylinder" and e.use == "calibration"), None
            )
            if percent := latest.gas_percent or (cylinder and cylinder.percent):
                f["calibration_gas_percent"] = percent
            if found := self.drift_found(following or latest):
                f["zero_drift"], f["span_drift_percent"] = found

        spans = [self.moving(latest, following, of_span) for of_span in (False, True)] if following else []

        def lines(t):
            """Each channel's zero and slope."""
            if not latest:
                return None
            left = {c: self.line(as_left(latest), c) for c in self.channels}
            if not following or self.rules["adjustment"] == "step":
                return left
            shares = [
                0 if t < start else 1 if t >= end else (t - start) / (end - start) for start, end in spans
            ]
            return {
                c: [
                    a + share * (b - a)
                    for a, b, share in zip(left[c], self.line(following.found, c), shares, strict=True)
                ]
                for c in self.channels
            }

        last, coming = self.around("lack_of_fit", t, past, future)
        failed = [e for e in (last, coming) if e and self.verdicts[e.n] == "fail"]
        f["lack_of_fit_percent"] = max(
            [last.percent if last else f["lack_of_fit_percent"], *(e.percent for e in failed)]
        )
        losses = []
        for name in ("line", "filter", "manifold"):
            filed, found = f.get(f"{name}_loss_percent"), []
            for e in filter(None, self.around(name, t, past, future)):
                loss = 100 - e.figures["response_percent"] if name == "filter" else e.figures["loss_percent"]
                if self.verdicts[e.n] == "fail" or (filed and loss > filed):
                    found.append(loss)
            losses.append(max(*found, filed or 0) if found else 0)
            if found:
                f[f"{name}_loss_percent"] = 0
        percents = self._efficiencies(past, future) or [f["converter_efficiency_percent"]]
        return SimpleNamespace(
            figures=f,
            lines=lines,
            losses_percent=losses,
            at_zero=max((abs(e.at_zero or 0) for e in failed), default=0),
            detection_limit=3.3 * f["repeatability_zero"],
            efficiency=sum(percents) / len(percents) / 100,
            converter_change=abs(percents[0] - percents[-1]) / 100 / sqrt(12),
        )

    def _efficiencies(self, past, future):
        def new(e):
            return "converter" in ends(e)

        tests = [nearest(side, self.result("converter"), new) for side in (past, future)]
        if not tests[0] and not nearest(past, lambda e: e.kind == "repair" and new(e), of_kind("swap")):
            return []
        return [min(test.percent, 100) for test in tests if test]
