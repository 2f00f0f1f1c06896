// A chart's picture, from its description:
//   x: [from, to], xUnit (else it is time), unit, include: [values that the y axis must reach], nothing: text
//   lines: [{kind, points: [{x, y, low, high, mark}], gap, shape, dashed}]; a point with a mark is not joined,
//     and one that is `first` begins a new run
//   rules: [{y, label, plain}], shades: [{start, end, label}], events: [{x, label}]
//   highlights: [{start, end, kind}], lanes: [the names of the rows 0, 1, ..., in place of a y axis]

import { h, svg } from "../dom.js";
import { numberTicks, padded, scale, timeTicks } from "./scales.js";

const MARGIN = { left: 46, right: 8, top: 20, bottom: 22 };
const LETTER_PX = 6.4;
const SHAPES = {
  circle: (r) => `m${-r} 0a${r} ${r} 0 1 0 ${2 * r} 0a${r} ${r} 0 1 0 ${-2 * r} 0`,
  square: (r) => `m${-r - 1} ${-r - 1}h${2 * r + 2}v${2 * r + 2}h${-2 * r - 2}z`,
  cross: (r) => `m${-r} ${-r}l${2 * r} ${2 * r}m0 ${-2 * r}l${-2 * r} ${2 * r}`,
};

export function draw(chart, width, height) {
  const { lines, rules = [], shades = [], events = [], highlights = [], include = [0] } = chart;
  const box = { left: MARGIN.left, right: width - MARGIN.right, top: MARGIN.top, bottom: height - MARGIN.bottom };
  const values = lines.flatMap((line) => line.points.flatMap(({ y, high }) => [high ?? y, y]));
  const range = chart.lanes ? [-0.6, chart.lanes.length - 0.4] : padded([...values, ...include, ...(values.length || include.some(Boolean) ? [] : [1])]);
  const [x, y] = [scale(chart.x, [box.left, box.right]), scale(range, [box.bottom, box.top])];
  const middle = { x: (box.left + box.right) / 2, y: (box.top + box.bottom) / 2, "text-anchor": "middle" };
  const inside = (value) => Math.min(Math.max(x(value), box.left), box.right);
  const [above] = rules.filter((one) => one.y > range[1]).sort((a, b) => a.y - b.y);
  const picture = [
    highlights.filter((one) => one.end > chart.x[0] && one.start < chart.x[1]).map((one) => between(one.kind, inside(one.start), inside(one.end), box)),
    spans(shades.filter((one) => one.end > chart.x[0] && one.start < chart.x[1]), events, inside, box, box.left + chart.unit.length * (LETTER_PX + 0.5) - 40),
    axes(chart, range, x, y, box),
    // A nested picture cuts off what lies outside the axes.
    svg(
      "svg",
      { x: box.left, width: box.right - box.left, height: box.bottom + 3, viewBox: `${box.left} 0 ${box.right - box.left} ${box.bottom + 3}` },
      lines.map((line) => series(line, x, y, box)),
    ),
    rules.filter((one) => one.y >= range[0] && one.y <= range[1]).map((one) => rule(one, y(one.y), box)),
    above && values.length > 0 && svg("text", { class: "label", x: box.right - 2, y: box.top + 11, "text-anchor": "end" }, `↑ ${above.label}`),
    !values.length && svg("text", { class: "nothing label", ...middle }, chart.nothing),
  ];
  return { picture, x, box };
}

const across = (kind, y, box) => svg("line", { class: kind, x1: box.left, x2: box.right, y1: y, y2: y });

export const upright = (kind, x, box) => svg("line", { class: kind, x1: x, x2: x, y1: box.top, y2: box.bottom });

export const between = (kind, from, to, box) =>
  svg("rect", { class: kind, x: from, width: Math.max(to - from, 1), y: box.top, height: box.bottom - box.top });

function axes(chart, range, x, y, box) {
  const along = (chart.xUnit ? numberTicks : timeTicks)(chart.x, Math.max(3, (box.right - box.left) / 72));
  const room = chart.xUnit ? 44 : 12;
  const levels = chart.lanes?.map((text, at) => ({ at, text })) ?? numberTicks(range, Math.max(2.5, (box.bottom - box.top) / 26));
  return [
    svg("text", { class: "unit", x: 0, y: 11 }, chart.unit),
    levels.map(({ at, text }) => [
      across(at || chart.lanes ? "grid" : "axis", y(at), box),
      svg("text", { x: box.left - 6, y: y(at) + 4, "text-anchor": "end" }, text),
    ]),
    across("axis", box.bottom, box),
    along.map(({ at, text }) => [
      upright("axis", x(at), { top: box.bottom, bottom: box.bottom + 4 }),
      x(at) < box.right - room && svg("text", { x: x(at), y: box.bottom + 17, "text-anchor": "middle" }, text),
    ]),
    chart.xUnit && svg("text", { x: box.right, y: box.bottom + 17, "text-anchor": "end" }, chart.xUnit),
  ];
}

/** Shaded spans and marked moments, named above the axes. The widest get the room first. */
function spans(shades, events, inside, box, freeFrom) {
  const placed = [
    ...shades.map(({ start, end, label }) => ({ from: inside(start), to: inside(end), label, shaded: true })),
    ...events.map((event) => ({ from: inside(event.x), to: inside(event.x), label: event.label })),
  ].sort((a, b) => b.to - b.from - (a.to - a.from));
  const taken = [];
  return placed.map(({ from, to, label, shaded }) => {
    // Over a year, a stripe for each daily check would hide the values.
    if (shaded && to - from < 0.5) return between("shade brief", from, to, { top: box.top - 3, bottom: box.top + 1 });
    const half = (label.length * LETTER_PX) / 2 + 4;
    const centre = Math.min(Math.max((from + to) / 2, freeFrom + half), box.right - half + 4);
    const fits = taken.every((other) => Math.abs(other.centre - centre) >= other.half + half);
    if (fits) taken.push({ centre, half });
    return [
      shaded ? between("shade", from, to, box) : upright("rule plain", from, box),
      fits && svg("text", { x: centre, y: box.top - 5, "text-anchor": "middle" }, label),
    ];
  });
}

function rule({ label, plain }, y, box) {
  const text = { class: `label ${plain ? "" : "limit"}`, x: box.left + 6, y: y - 5 };
  return [across(`rule ${plain ? "plain" : ""}`, y, box), label && svg("text", text, label)];
}

function runs(points, gap = Infinity) {
  const found = [];
  points.forEach((point, i) => {
    const before = points[i - 1];
    if (point.mark) return;
    if (before && !before.mark && !point.first && point.x - before.x <= gap) found.at(-1).push(point);
    else found.push([point]);
  });
  return found;
}

function series({ kind, points, gap, shape, dashed }, x, y, box) {
  const at = (point, side = "y", shift = 0) => `${(x(point.x) + shift).toFixed(1)} ${y(point[side] ?? point.y).toFixed(1)}`;
  const path = (name, pieces) => pieces.length > 0 && svg("path", { class: name, d: pieces.join("") });
  const marks = (some, form, r) => some.map((point) => `M${at(point)}${SHAPES[form](r)}`);
  const joined = runs(points, gap);
  const band = (run) =>
    run.length > 1
      ? `M${run.map((point) => at(point, "high")).join("L")}L${run.map((point) => at(point, "low")).reverse().join("L")}z`
      : `M${at(run[0], "high", -3)}L${at(run[0], "high", 3)}L${at(run[0], "low", 3)}L${at(run[0], "low", -3)}z`;
  const dense = points.length > (box.right - box.left) / 2;
  const size = points.length > (box.right - box.left) / 8 ? 1.6 : 2.8;
  return svg(
    "g",
    { class: kind },
    path("band", joined.filter((run) => run.some((point) => point.high > point.low)).map(band)),
    path(`trace ${dense ? "dense" : ""} ${dashed ? "dashed" : ""}`, joined.map((run) => `M${run.map((point) => at(point)).join("L")}`)),
    path("mark", shape ? marks(joined.flat(), shape, size) : marks(joined.filter((run) => run.length === 1).flat(), "circle", 1.5)),
    path("mark hollow", marks(points.filter((point) => point.mark === "hollow"), shape ?? "circle", dense ? 2 : 3)),
    path("mark cross", marks(points.filter((point) => point.mark === "cross"), "cross", 4)),
  );
}

const SAMPLES = {
  line: ["trace", "M1 7h18"],
  dashed: ["trace dashed", "M1 7h18"],
  limit: ["rule", "M1 7h18"],
  band: ["band", "M1 2h18v10H1z"],
  shade: ["shade", "M1 0h18v14H1z"],
  suspect: ["suspect", "M1 0h18v14H1z"],
  selection: ["selection", "M1 0h18v14H1z"],
  circle: ["mark", `M10 7${SHAPES.circle(2.8)}`],
  square: ["mark", `M10 7${SHAPES.square(2.8)}`],
  hollow: ["mark hollow", `M10 7${SHAPES.circle(3)}`],
  cross: ["mark cross", `M10 7${SHAPES.cross(4)}`],
};

/** Each entry is [sample, kind, text]. */
export function legend(...entries) {
  const entry = ([sample, kind, text]) => {
    const picture = svg("path", { class: SAMPLES[sample][0], d: SAMPLES[sample][1] });
    return h("li", {}, svg("svg", { class: kind, width: 20, height: 14, "aria-hidden": "true" }, picture), text);
  };
  return h("ul", { class: "legend" }, entries.map(entry));
}
