"""An interlaboratory comparison's charts, as one HTML page that needs no script and no network."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from html import escape

from station.assess.consensus import Lab, Level
from station.drawing import round_ticks
from station.text import printable

WIDTH, LEFT, RIGHT, TOP, PLOT, LABEL = 560, 58, 78, 12, 190, 14
STYLE = """
body { font: 15px/1.4 system-ui, sans-serif; color: #1c2430; background: #fff; margin: 1.5rem auto;
  max-width: 76rem; padding: 0 1rem; overflow-wrap: anywhere }
section { display: grid; gap: 1rem 2rem;
  grid-template-columns: repeat(auto-fill, minmax(min(30rem, 100%), 1fr)) }
figure { margin: 0; break-inside: avoid } figcaption { font-weight: 600 } .wide { grid-column: 1 / -1 }
svg { width: 100%; height: auto; font-size: 11px } text { fill: #1c2430 }
line { stroke: #e2e6ec } .centre { stroke: #1c2430 } .spread { stroke: #1f5fa8; stroke-width: 1.5 }
line.warning { stroke: #a86400; stroke-dasharray: 5 4 } line.action { stroke: #b3261e }
circle, rect { fill: #1f5fa8 } circle.warning, rect.warning { fill: #a86400 }
circle.action, rect.action { fill: #b3261e } circle.aside { fill: #fff; stroke: #556; stroke-width: 1.5 }
"""
TONES = {"warning": "warning", "straggler": "warning", "action": "action", "outlier": "action"}


@dataclass(frozen=True)
class Mark:
    lab: str
    value: float | None
    tone: str = ""
    spread: float = 0.0


Rule = tuple[float, str, str]  # its height, label and tone


def page(levels: Sequence[Level]) -> str:
    parts = []
    for level in levels:
        if level.level:
            parts.append(f"<h2>Level {_text(level.level)}</h2>")
        parts.append(
            f"<p>Assigned value {level.assigned:.6g}; {level.participants} results in the consensus.</p>"
        )
        parts += [f"<p>{_text(note)}</p>" for note in level.notes]
        parts.append(f"<section>{''.join(_figures(level))}</section>")
    return (
        '<!doctype html><html lang="en"><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1"><link rel="icon" href="data:,">'
        f"<title>Interlaboratory comparison</title><style>{STYLE}</style><h1>Interlaboratory comparison</h1>"
        "<p>Amber is a warning or a straggler; red is an action signal or an outlier. "
        f"A hollow point is no part of the consensus.</p>{''.join(parts)}</html>\n"
    )


def _text(text: str) -> str:
    return escape(printable(text))


def _tone(word: str | None) -> str:
    return TONES.get(word or "", "")


def _both_ways(centre: float, warning: tuple[float, str], action: tuple[float, str]) -> list[Rule]:
    return [
        (centre + sign * distance, label, tone)
        for (distance, label), tone in ((warning, "warning"), (action, "action"))
        for sign in (1, -1)
    ]


def _result(lab: Lab) -> Mark:
    tone = _tone(lab.mean.signal) if lab.status == "used" else "aside"
    return Mark(lab.lab, lab.mean.value, tone, lab.sd or 0)


def _figures(level: Level) -> list[str]:
    labs = level.labs
    rules: list[Rule] = [(level.assigned, "assigned", "centre")]
    if sigma := level.widened_sigma:
        rules += _both_ways(level.assigned, (2 * sigma, "warning"), (3 * sigma, "action"))
    title = "Results" + (", with the standard deviation of the replicates" if any(x.sd for x in labs) else "")
    figures = [_figure(title, [_result(x) for x in sorted(labs, key=lambda x: x.mean.value)], rules, False)]
    if sigma:
        marks = [Mark(x.lab, x.mean.score, _tone(x.mean.signal)) for x in labs]
        figures.append(
            _figure(f"{level.score_type} scores", marks, _both_ways(0, (2, "warning"), (3, "action")))
        )
    if any(x.mean.en is not None for x in labs):
        marks = [Mark(x.lab, x.mean.en, "action" if x.mean.en_exceeded else "") for x in labs]
        figures.append(_figure("En numbers", marks, [(1, "limit", "action"), (-1, "limit", "action")]))
    if h := level.h_critical:
        marks = [Mark(x.lab, x.h.value, _tone(x.h.flag)) if x.h else Mark(x.lab, None) for x in labs]
        figures.append(_figure("Mandel's h", marks, _both_ways(0, (h[0], "5 %"), (h[1], "1 %"))))
    if k := level.k_critical:
        marks = [Mark(x.lab, x.k.value, _tone(x.k.flag)) if x.k else Mark(x.lab, None) for x in labs]
        figures.append(_figure("Mandel's k", marks, [(k[0], "5 %", "warning"), (k[1], "1 %", "action")]))
    if level.precision and level.assigned > 0:
        pooled = 100 * level.precision.s_repeatability / level.assigned
        marks = [Mark(x.lab, x.sd_percent) for x in labs]
        figures.append(
            _figure("Repeatability, % of the assigned value", marks, [(pooled, "pooled", "centre")])
        )
    return figures


def _figure(title: str, marks: list[Mark], rules: list[Rule], bars: bool = True) -> str:
    if bars:
        rules = [(0, "", "centre"), *rules]
    heights = [m.value + s * m.spread for m in marks if m.value is not None for s in (1, -1)]
    heights += [height for height, _, _ in rules]
    ticks = round_ticks(min(heights), max(heights))
    width = max(WIDTH, LEFT + RIGHT + 14 * len(marks))
    if wide := width > WIDTH:
        width = max(width, 2 * WIDTH)
    slot = (width - LEFT - RIGHT) / len(marks)
    names = [m.lab if len(m.lab) <= LABEL else f"{m.lab[:7]}…{m.lab[8 - LABEL :]}" for m in marks]
    longest = 7 * max(map(len, names))
    upright = longest < slot

    def y(value: float) -> float:
        return round(TOP + PLOT * (ticks[-1] - value) / (ticks[-1] - ticks[0]), 1)

    def across(value: float, tone: str) -> str:
        return f'<line class="{tone}" x1="{LEFT}" x2="{width - RIGHT}" y1="{y(value)}" y2="{y(value)}"/>'

    svg = [
        f'{across(tick, "")}<text x="{LEFT - 6}" y="{y(tick) + 4}" text-anchor="end">{tick:.10g}</text>'
        for tick in ticks
    ]
    last = -math.inf
    for value, label, tone in sorted(rules, reverse=True):
        svg.append(across(value, tone))
        if label:
            last = max(y(value) + 4, last + 11)  # labels of close rules make room for each other
            svg.append(f'<text x="{width - RIGHT + 6}" y="{last:.1f}">{label}</text>')
    for index, (mark, name) in enumerate(zip(marks, names, strict=True)):
        x, below = round(LEFT + slot * (index + 0.5), 1), TOP + PLOT + 16
        turn = 'text-anchor="middle"' if upright else f'text-anchor="end" transform="rotate(-60 {x} {below})"'
        svg.append(f'<text x="{x}" y="{below}" {turn}>{_text(name)}</text>')
        if mark.value is None:
            continue
        tip = f"<title>{_text(mark.lab)}: {mark.value:.5g}</title>"
        if bars:
            half, top = min(slot * 0.3, 14), min(y(0), y(mark.value))
            svg.append(
                f'<rect class="{mark.tone}" x="{x - half:.1f}" y="{top}" width="{2 * half:.1f}" '
                f'height="{abs(y(0) - y(mark.value)):.1f}">{tip}</rect>'
            )
        else:
            svg.append(
                f'<line class="spread" x1="{x}" x2="{x}" y1="{y(mark.value - mark.spread)}" '
                f'y2="{y(mark.value + mark.spread)}"/>'
                f'<circle class="{mark.tone}" cx="{x}" cy="{y(mark.value)}" r="4">{tip}</circle>'
            )
    height = TOP + PLOT + 44 + (0 if upright else longest)
    kind = "wide" if wide else "plain"
    return (
        f'<figure class="{kind}"><figcaption>{_text(title)}</figcaption>'
        f'<svg role="img" aria-label="{_text(title)}" viewBox="0 0 {width} {height}">'
        f"{''.join(svg)}</svg></figure>"
    )
