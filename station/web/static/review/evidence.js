// All that is known of a span of time, as charts on one time axis.

import { Chart } from "../chart/chart.js";
import { h, update } from "../dom.js";
import { diagnostic, diagnosticName, iso, local, moment, number, period, seconds, sum } from "../format.js";
import { channelsOf, gasOf, kindOf, label, unit } from "../measures.js";
import { button, problem, slot } from "../parts.js";
import { concentrations } from "../screens/concentrations.js";
import { feed, station } from "../station.js";
import { entryText } from "../wording.js";

const SMALL_PX = 104;
const LEAST_RANGE = 0.03; // of a diagnostic's level, so that its noise does not look like a fault
const FIRST_DIAGNOSTIC = /^sample_flow/;

/** `refresh` takes the view: its `span`, `period`, `pollutant`, `entries`, `highlights`, `directives`, and `drag`. */
export function evidence(analyser, onSeries) {
  const [group, charts, trouble] = [new Set(), new Map(), problem()];
  const [stack, choices] = [h("div", { class: "evidence" }), slot("row chips")];
  const answers = new Map(); // of api/series, by analyser
  let view, behind, chosen;
  const keep = (series) => {
    answers.set(series.analyser, series);
    if (series.analyser === analyser) onSeries(series);
    show();
  };
  const feeds = station.about.analysers.map(({ id }) => [id, feed("series", keep, trouble)]);
  const askBehind = feed("evidence", (answer) => show((behind = answer)), trouble);

  /** Each picture is [its name, its height, its description]. The choice of diagnostics stands among them. */
  function pictures() {
    const { span, pollutant, directives } = view;
    const values = (id, one, height) => {
      const small = height === SMALL_PX;
      const picture = answers.has(id) && concentrations(answers.get(id), one, span, small ? [] : directives);
      if (!picture || (small && !picture.lines[0].points.length)) return null;
      const name = id === analyser ? label(one) : `${label(one)} of ${id}`;
      return [name, height, { ...picture, unit: `${name}, ${unit(one)}`, ...(small && id === analyser && { shades: [] }) }];
    };
    const others = station.about.analysers.filter(({ id }) => id !== analyser);
    const fellow = ({ id, pollutants }) => values(id, pollutants.includes(pollutant) ? pollutant : pollutants[0], SMALL_PX);
    return [
      values(analyser, pollutant, 220),
      ["Checks and logbook", 84, logPicture(view.entries, span)],
      behind && ["Raw readings", 136, rawPicture(analyser, behind.raw)],
      ...diagnostics().filter(isChosen).map((one) => [one.name, SMALL_PX, diagnosticPicture(one)]),
      choices,
      ...kindOf(analyser).pollutants.filter((one) => one !== pollutant).map((one) => values(analyser, one, SMALL_PX)),
      ...others.map(fellow),
    ].filter(Boolean);
  }

  const diagnostics = () =>
    Object.entries(behind?.diagnostics ?? {}).flatMap(([instrument, own]) =>
      Object.keys(own.means).map((key) => ({ ...own, key, name: diagnosticName(key)[0] + (instrument === analyser ? "" : ` of ${instrument}`) })),
    );
  const isChosen = (one) => chosen?.has(one.name) ?? FIRST_DIAGNOSTIC.test(one.key);

  function toggle({ name }) {
    chosen ??= new Set(diagnostics().filter(isChosen).map((one) => one.name));
    if (!chosen.delete(name)) chosen.add(name);
    show();
  }

  function show() {
    if (!view) return;
    const { span, highlights, drag } = view;
    const wanted = pictures().map((one) => {
      if (one === choices) return { element: one };
      const [name, height, picture] = one;
      const key = `${name} ${height}`;
      if (!charts.has(key)) charts.set(key, new Chart(name, height, group));
      return { element: charts.get(key).element, chart: charts.get(key), picture };
    });
    // What stays is not moved, so that it keeps the focus.
    for (const old of [...stack.children]) if (!wanted.some(({ element }) => element === old)) old.remove();
    wanted.forEach(({ element }, i) => element === stack.children[i] || stack.insertBefore(element, stack.children[i] ?? null));
    for (const { chart, picture } of wanted) chart?.show({ ...picture, x: span, highlights, drag });
    const chip = (one) => button(one.name, () => toggle(one), { class: "small", "aria-pressed": String(isChosen(one)) });
    update(choices, behind && (diagnostics().length ? [h("small", {}, "Diagnostics"), diagnostics().map(chip)] : h("small", {}, "No diagnostics are stored for this time.")));
  }

  return {
    elements: [trouble, stack],
    refresh(next, version) {
      const changed = JSON.stringify(view) !== JSON.stringify(next);
      view = next;
      const [from, to] = view.span.map(iso);
      for (const [id, ask] of feeds) ask({ analyser: id, period: view.period, from, to }, version);
      askBehind({ analyser, from, to }, version);
      if (changed) show();
    },
  };
}

/** Where many readings fall into one step, the band runs from the lowest to the highest. */
function rawPicture(analyser, { start, step_s: step, gap_s: gap, readings }) {
  const [gas, stops] = [gasOf(analyser), start.map((t) => t + (gap > step ? 0 : step / 2))];
  const channels = channelsOf(analyser).filter(({ kind }) => kind in readings);
  const shown = channels.length ? channels : Object.keys(readings).map((kind) => ({ kind }));
  const line = ({ kind, dashed }) => {
    const { mean, low, high } = readings[kind];
    return { kind, dashed, gap, points: stops.flatMap((x, i) => (mean[i] === null ? [] : [{ x, y: mean[i], low: low[i], high: high[i] }])) };
  };
  const figure = (kind, i) => `${label(kind)} ${number(readings[kind].mean[i], 1 + gas.more)}`;
  return {
    unit: `Raw readings${shown.length > 1 ? ` of ${shown.map(({ kind }) => label(kind)).join(" and ")}` : ""}, ${gas.unit}`,
    nothing: "No readings in this time",
    lines: shown.map(line),
    stops,
    describe: (i) => [moment(start[i], true) + (step < 60 ? local(start[i]).slice(16) : ""), `${shown.map(({ kind }) => figure(kind, i)).join(", ")} ${gas.unit}`, "Not adjusted"],
  };
}

function diagnosticPicture({ key, name, start, step_s: step, means }) {
  const stops = start.map((t) => t + step / 2);
  const points = stops.flatMap((x, i) => (means[key][i] === null ? [] : [{ x, y: means[key][i] }]));
  const level = sum(points.map((point) => point.y)) / points.length || 0;
  return {
    unit: [name, diagnosticName(key)[1]].filter(Boolean).join(", "),
    nothing: "Not stored for this time",
    include: [level * (1 - LEAST_RANGE), level * (1 + LEAST_RANGE)],
    lines: [{ kind: "figure", gap: step, points }],
    stops,
    describe: (i) => [period(start[i], start[i] + step), diagnostic([key, means[key][i]]).join(" ")],
  };
}

/** An entry that is about a span of time is a line along that span, and not where it was made. */
function logPicture(entries, [from, to]) {
  const placed = entries
    .filter((entry) => !entry.retracted && entry.kind !== "retraction")
    .map((entry) => ({ entry, start: seconds(entry.start ?? entry.at), end: seconds(entry.end ?? entry.at) }))
    .filter(({ start, end }) => start < to && end >= from)
    .map((one) => ({ ...one, x: Math.max(one.start, from) }))
    .sort((a, b) => a.x - b.x);
  const [results, rest] = [true, false].map((judged) => placed.filter(({ entry }) => "verdict" in entry === judged));
  const result = ({ x, entry }) => ({ x, y: 1, first: true, mark: { fail: "cross", none: "hollow" }[entry.verdict] });
  return {
    unit: "Checks and logbook",
    lanes: ["log", "checks"],
    nothing: "",
    lines: [
      { kind: "passed", shape: "circle", points: results.map(result) },
      { kind: "figure", points: rest.filter(({ start, end }) => end > start).flatMap(({ x, end }) => [{ x, y: 0, first: true }, { x: Math.min(end, to), y: 0 }]) },
      { kind: "figure", shape: "square", points: rest.filter(({ start }) => start >= from).map(({ x }) => ({ x, y: 0, first: true })) },
    ],
    stops: placed.map((one) => one.x),
    describe: (i) => [`Entry ${placed[i].entry.id} · ${placed[i].entry.by || "station"}`, entryText(placed[i].entry)],
  };
}
