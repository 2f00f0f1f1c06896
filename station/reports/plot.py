"""Line charts as inline SVG. Their look is in the page's style sheet."""

from __future__ import annotations

import datetime as dt
import itertools
from collections.abc import Sequence
from typing import NamedTuple

from markupsafe import Markup, escape

from station.drawing import round_ticks
from station.metrology.units import DAY, HOUR, MINUTE
from station.reports.span import MONTHS, Span, local

FULL, HALF = 700, 340
LEFT, RIGHT, TOP, BOTTOM = 42, 14, 26, 22
_STEPS = (
    *(10, 30),
    *(n * MINUTE for n in (1, 2, 5, 10, 15, 30)),
    *(n * HOUR for n in (1, 2, 3, 6, 12)),
    *(n * DAY for n in (1, 2, 4, 7, 14)),
)

Tick = tuple[float, str]


class Line(NamedTuple):
    label: str
    tone: str  # its classes; with "dots" it is not joined up
    x: Sequence[float]
    y: Sequence[float | None]  # None breaks the line


class Axis(NamedTuple):
    low: float
    high: float
    ticks: Sequence[Tick]


def time_axis(start: float, end: float, offset_s: int, most: int = 12) -> Axis:
    """Clock times, days or months, whichever give at most `most` labels."""
    end = max(end, start + 1)
    step = next((s for s in _STEPS if (end - start) / s <= most), None)
    if step is None or end - start > 100 * DAY:
        months = [m for m in Span(int(start), int(end), offset_s).months() if m.start >= start]
        every = next((n for n in (1, 2, 3, 6) if len(months) <= n * most), 12)
        marks = [(m.start, m.first) for m in months if (m.first.month - 1) % every == 0]
        return Axis(
            start, end, [(t, str(d.year) if d.month == 1 else MONTHS[d.month - 1][:3]) for t, d in marks]
        )
    grid = min(step, DAY)
    first = -(-int(start + offset_s) // grid) * grid - offset_s
    return Axis(start, end, [(t, _label(local(t, offset_s), step)) for t in range(first, int(end) + 1, step)])


def _label(moment: dt.datetime, step: int) -> str:
    if moment.time() == dt.time():
        return f"{moment.day} {MONTHS[moment.month - 1][:3]}"
    return f"{moment:%H:%M:%S}" if step < MINUTE else f"{moment:%H:%M}"


def chart(
    title: str,
    unit: str,
    axis: Axis,
    lines: Sequence[Line],
    rules: Sequence[Tick] = (),
    bands: Sequence[tuple[float, float]] = (),
    width: int = FULL,
    height: int = 190,
) -> Markup:
    """`rules` are limits across it, and `bands` shaded spans of x. Empty where there is nothing to draw."""
    lines = [line for line in lines if any(y is not None for y in line.y)]
    if not lines:
        return Markup()
    heights = [0.0, *(y for line in lines for y in line.y if y is not None), *(y for y, _ in rules)]
    low, high = min(heights), max(heights)
    # Noise below zero is drawn, under the axis, without being given a whole division.
    ticks = round_ticks(0 if -low < high / 25 else low, high)
    right, bottom = width - RIGHT, height - BOTTOM

    def x_at(x: float) -> str:
        return f"{LEFT + (right - LEFT) * (x - axis.low) / (axis.high - axis.low):.1f}"

    def y_at(y: float) -> str:
        return f"{bottom - (bottom - TOP) * (y - ticks[0]) / (ticks[-1] - ticks[0]):.1f}"

    parts = [f'<text x="0" y="11">{escape(unit)}</text>']
    parts += [f'<path class="band" d="M{x_at(a)} {TOP}H{x_at(b)}V{bottom}H{x_at(a)}z"/>' for a, b in bands]
    for y in ticks:
        parts.append(f'<path class="{"grid" if y else "axis"}" d="M{LEFT} {y_at(y)}H{right}"/>')
        parts.append(f'<text x="{LEFT - 6}" y="{y_at(y)}" dy="4" text-anchor="end">{y:.6g}</text>')
    for x, label in axis.ticks:
        anchor = "end" if float(x_at(x)) + 3.5 * len(label) > width else "middle"
        parts.append(f'<path class="axis" d="M{x_at(x)} {bottom}v4"/>')
        parts.append(f'<text x="{x_at(x)}" y="{bottom + 17}" text-anchor="{anchor}">{escape(label)}</text>')
    for line in lines:
        points = [None if y is None else f"{x_at(x)} {y_at(y)}" for x, y in zip(line.x, line.y, strict=True)]
        runs = [[p for p in run if p] for drawn, run in itertools.groupby(points, bool) if drawn]
        if "dots" in line.tone:
            runs = [[point] for run in runs for point in run]
        joined = "".join(f"M{' '.join(run)}" for run in runs if len(run) > 1)
        lone = "".join(f"M{run[0]}h0" for run in runs if len(run) == 1)
        paths = ((line.tone, joined), (f"{line.tone} lone", lone))
        parts += [f'<path class="line {tone}" d="{path}"/>' for tone, path in paths if path]
    parts += [f'<path class="line rule" d="M{LEFT} {y_at(y)}H{right}"/>' for y, _ in rules]

    keys = [(line.label, line.tone) for line in lines] + [(label, "rule") for _, label in rules if label]
    left = float(right)
    for label, tone in reversed(keys):
        left -= sum(8.5 if letter.isupper() else 6.2 for letter in label) + 33
        parts.append(
            f'<path class="line {tone}" d="M{left + 8:.0f} 7{"m12 0h0" if "dots" in tone else "h16"}"/>'
        )
        parts.append(f'<text x="{left + 29:.0f}" y="11">{escape(label)}</text>')
    return Markup(
        f'<figure><figcaption>{escape(title)}</figcaption><svg role="img" aria-label="{escape(title)}" '
        f'viewBox="0 0 {width} {height}">{"".join(parts)}</svg></figure>'
    )
