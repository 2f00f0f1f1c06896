"""Random logbooks of a short night, with intervals shortened to fit. An entry is a plain record."""

import random
from types import SimpleNamespace as Entry

from tests.reference.gases import CO, NOX, O3, SO2

HOUR = 3600
HOURS = 4  # midnight is in their middle
MIDNIGHTS = [1_740_787_200] * 9 + [1_735_689_600]  # 1 March 2025, and now and then its New Year
GASES = (NOX, O3, NOX, SO2, CO)  # in turn, by the seed
TESTS = {
    "filter": {"response_percent": (99, 98, 97, 92)},
    "line": {"loss_percent": (0.5, 1.5, 2, 6)},
    "manifold": {"loss_percent": (0.5, 2, 5), "pressure_effect_percent": (0.2, 0.5, 1)},
    "check-gases": {"span_change_percent": (1, -2, 5), "zero_ppb": (0.1, 0.2, 4)},
}
# How often each kind of entry is made.
KINDS = {
    **{"import": 2, "retraction": 4, "calibration": 6, "zero_span": 7, "converter": 4, "lack_of_fit": 2},
    **{"test": 4, "repair": 3, "swap": 1, "cylinder": 2, "change": 2, "visit": 2, "check": 1},
    **{"invalidation": 1, "correction": 1},
}
# A logbook dwells on one of these, so that entries which bear on each other meet.
THEMES = [
    (),
    ("calibration", "zero_span"),
    ("zero_span",),
    ("converter", "repair", "swap"),
    ("test", "change", "cylinder"),
]


class Writer:
    """Makes the settings, and then one entry after another."""

    def __init__(self, seed):
        self.random = random.Random(seed)
        self.pick, self.gas = self.random.choice, GASES[seed % len(GASES)]
        self.start = self.pick(MIDNIGHTS) - HOURS // 2 * HOUR
        self.end = self.start + HOURS * HOUR
        self.favourites = [self.start + 300 * self.random.randrange(-12, 12 * HOURS + 12) for _ in range(4)]
        waits = (
            "zero_span",
            "calibration",
            "converter",
            "lack_of_fit",
            "check_gases",
            "filter",
            "line",
            "manifold",
        )
        self.rules = {
            "adjustment": self.pick(["linear"] * 4 + ["step"]),
            "strict_capture": self.pick([False, False, True]),
            "response_time": 150,
            **self._range(),
            "day_hours": 2,
            "overdue": {key: self.pick([1, 3, 100]) * HOUR for key in waits}
            | {"lack_of_fit_when_good": 200 * HOUR},
        }
        theme = self.pick(THEMES)
        self.weights = [
            weight * (5 if kind in theme else 1) * (kind != "converter" or self.gas is NOX)
            for kind, weight in KINDS.items()
        ]
        self.offset = self.pick([0, 0, HOUR, -HOUR])
        self.cells = self.pick([None, 1, 1, 2])  # None is for an analyser without a performance file

    def _range(self):
        if self.gas is NOX:
            return {"range_no2_ppb": self.pick([261, 261, 38])}
        return {"measures": self.gas.name} | self.pick([{}, {}, {"range_ppb": 11.5 * self.gas.size}])

    def moment(self):
        """Often one that another entry has too."""
        return self.pick(
            [
                *self.favourites,
                *(self.start + 30 * self.random.randrange(-120, 120 * HOURS + 120) for _ in range(5)),
            ]
        )

    def entry(self, standing, kind=None):
        """None where the kind drawn is not possible now."""
        kind = kind or self.random.choices(list(KINDS), self.weights)[0]
        fields = getattr(self, f"_{kind}", lambda _: {})(standing)
        return None if fields is None else Entry(**{"kind": kind, "at": self.moment()} | fields)

    def _span(self, _=None):
        start = self.moment()
        later = [t for t in self.favourites if start < t < start + 1.5 * HOUR]
        return {"start": start, "end": self.pick([*later, start + self.pick([180, 225, 900, 2400])])}

    _invalidation = _span

    def _visit(self, _):
        span = self._span()
        return span | {"at": span["start"]}

    _check = _visit

    def _correction(self, _):
        figures = {"factor": self.pick([0.9, 1.2]), "offset": self.pick([0, 1.5]) * self.gas.size}
        return self._span() | figures | {"channel": self.pick(["both", *self.gas.pollutants])}

    def _retraction(self, standing):
        """Of an import for good: its time may be filled again."""
        possible = [e for e in standing if e.kind != "check" and getattr(e, "undoes", None) != "import"]
        if not possible:
            return None
        undone = self.pick(possible)
        return {"of": undone.n, "undoes": undone.kind}

    def _import(self, standing):
        """Samples or means of sound air, in a stretch that no other import has."""
        step = self.pick([100, 150, 300, 300, 900, HOUR])
        grid, taken = max(step, 300), [(e.start, e.end) for e in standing if e.kind == "import"]
        free = [
            t for t in range(self.start, self.end, grid) if not any(a < t + grid and t < b for a, b in taken)
        ]
        if not free:
            return None
        start = self.pick([free[0], self.pick(free)])
        end = min(start + self.pick([1, 2, 3]) * HOUR + self.pick([0, grid]), self.end)
        end = min([end, *(a // grid * grid for a, _ in taken if a > start)])
        rows, lost, level = {}, self.pick([0, 0.05, 0.2]), self.pick([8, 8, 8, -2])
        for t in range(start, end, step):
            no, no2 = level + self.random.uniform(-2, 4), self.random.uniform(20, 40)
            if t == start or self.random.random() >= lost:
                both = {"no": no, "nox": no + no2} | ({"no2": no2 + 0.1} if step >= 900 else {})
                single = no if abs(no) > 0.1 else 0.1  # or screening might see a change of unit
                rows[t] = both if self.gas is NOX else {self.gas.name: single * self.gas.size}
        faults = {t for t in rows if step < 900 and self.random.random() < lost / 4}
        return {"start": start, "end": max(rows) + step, "step": step, "rows": rows, "faults": faults}

    def _readings(self, zeros, gains):
        """Each channel's zero and span. The channels stay close, as on sound gas."""
        zero, gain = self.pick(zeros) * self.gas.size, self.pick(gains)
        shifts = {channel: self.random.uniform(0, 0.3) * self.gas.size for channel in self.gas.channels}
        return {c: (zero + shift, zero + self.gas.span * gain + 4 * shift) for c, shift in shifts.items()}

    def _calibration(self, _):
        at_zero, at_span = (
            self.gas.repeatability_zero,
            self.gas.repeatability_span_percent * self.gas.span / 100,
        )
        shares = [(0.2, 0.3), (0.6, 0.9), (1.0, 0.3), (0.2, 1.1)]  # of the limits
        return {
            "found": self._readings([0, 0, 1, -2, 5], [1, 1, 0.98, 1.03, 0.9]),
            "left": self.pick([None, self._readings([0], [1])]),
            "repeatability": self.pick([None, None, None, *((a * at_zero, b * at_span) for a, b in shares)]),
            "gas_percent": self.pick([None, None, 2.5]),
        }

    def _zero_span(self, _):
        readings = self._readings([0, 0, 0, 1, -2, 5], [1, 1, 1, 0.98, 1.03, 0.93])
        return {"readings": readings, "source": self.pick(["a"] * 7 + ["b"])}

    def _converter(self, _):
        return {"percent": self.pick([101, 99, 97, 95, 94, 80, 104])}

    def _lack_of_fit(self, _):
        at_zero = self.pick([None, 0.2, 0.9, -1.1])  # of the limit
        return {
            "percent": self.pick([0.5, 2, 3, 4, 7]),
            "at_zero": at_zero and at_zero * self.gas.residual_at_zero,
        }

    def _test(self, _):
        part = self.pick(list(TESTS))
        sizes = {"zero_ppb": self.gas.size}
        figures = {name: self.pick(some) * sizes.get(name, 1) for name, some in TESTS[part].items()}
        return {"part": part, "figures": figures}

    def _repair(self, _):
        return {"converter": self.pick([False, self.gas is NOX])}

    def _cylinder(self, _):
        return {"use": self.pick(["calibration", "span", "zero"]), "percent": self.pick([None, 2, 3.5])}

    def _change(self, _):
        return {"part": self.pick(["filter", "line"])}
