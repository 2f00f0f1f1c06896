// Quality: what the checks say of an analyser, its uncertainty budget, and its logbook.

import { bars } from "../chart/bars.js";
import { Chart } from "../chart/chart.js";
import { legend } from "../chart/draw.js";
import { h, update } from "../dom.js";
import { DAY, POLLUTANTS, day, moment, number, seconds, sentence, signed, words } from "../format.js";
import { badge, heading, problem, segments, slot, verdict } from "../parts.js";
import { go } from "../place.js";
import { feed, station } from "../station.js";
import { logbook } from "./logbook.js";

const CHANNELS = { nox: { shape: "square", dashed: true }, no: { shape: "circle" } }; // the smaller mark on top
const SCOPES = { hourly: "Hourly", annual: "Annual" };
const RANGES = { 30: "Month", 92: "Quarter", 365: "Year", 1096: "3 years" };
const LARGEST_TERMS = 9;
const BOTH = [["circle", "no", "NO"], ["square", "nox", "NOx"]];
const [FAILED, LIMIT] = [["cross", "", "Failed"], ["limit", "", "Limit"]];

export function qualityScreen(analyser) {
  const [toolbar, budget, trouble] = [slot(), slot("card"), problem()];
  const panels = [
    panel("Zero drift", zeroDrift, ...BOTH, FAILED, LIMIT),
    panel("Span drift", spanDrift, ...BOTH, FAILED, LIMIT),
    panel("Converter efficiency", converter, ["circle", "no2", "Lowest level"], FAILED, LIMIT),
    panel("Lack of fit", lackOfFit, ...BOTH, LIMIT),
  ];
  const log = logbook(analyser, 10);
  let [quality, chosen, drawn] = [];
  const show = () => {
    if (!quality) return;
    const days = Object.hasOwn(RANGES, chosen.days) ? chosen.days : "92";
    update(toolbar, h("div", { class: "row toolbar" }, segments("Span of the control charts", RANGES, days, (key) => go({ days: key }))));
    for (const one of panels) one.show(quality, station.now - days * DAY);
    update(budget, budgetBars(quality, Object.hasOwn(SCOPES, chosen.scope) ? chosen.scope : "hourly"));
  };
  const ask = feed("quality", (answer) => show((quality = answer)), trouble);
  return {
    elements: [toolbar, trouble, h("div", { class: "halves" }, panels.map((one) => one.element)), budget, log.element],
    refresh(options) {
      chosen = options;
      if (drawn !== JSON.stringify(options)) show();
      drawn = JSON.stringify(options);
      ask({ analyser }, station.status.last_event);
      log.refresh();
    },
  };
}

/** `describe` gives the chart, with the `last` result and a `note`. */
function panel(title, describe, ...key) {
  const [top, chart] = [slot(), new Chart(title, 200)];
  return {
    element: h("section", { class: "card" }, top, chart.element, legend(...key)),
    show(quality, since) {
      const { last, note, ...picture } = describe(quality, since);
      update(top, heading(title, note, last && h("span", { class: "end" }, h("small", {}, `Last, ${day(last.at, true)} `), verdict(last.verdict))));
      chart.show(picture);
    },
  };
}

const either = (limit, unit) => [1, -1].map((side) => ({ y: side * limit, label: `${signed(side * limit, limit % 1 ? 1 : 0)} ${unit}` }));

function untilNow(times) {
  const from = Math.min(station.now - DAY, ...times);
  const room = (station.now - from) / 30;
  return [from - room, station.now + room];
}

const zeroDrift = (quality, since) => drift(quality, since, "zero", quality.limits.zero_drift_ppb, "ppb");

const spanDrift = (quality, since) => drift(quality, since, "span_percent", quality.limits.span_drift_percent, "%");

/** A check without a baseline is the baseline, so it stands at zero. One without a verdict has no place here. */
function drift({ results, applied }, since, key, limit, unit) {
  const recent = (result) => seconds(result.at) >= since;
  const checks = results["zero-span"].filter((one) => one.verdict !== "none" && recent(one));
  const calibrations = results.calibration.filter((one) => applied.includes(one.id) && recent(one)).map((one) => seconds(one.at));
  const figure = (check, channel) => (check.baseline === null && (channel === "nox" || check.span_gas === "NO") ? 0 : check.drift[channel]?.[key]);
  const point = (check, channel) => {
    const y = figure(check, channel);
    return y === undefined ? [] : [{ x: seconds(check.at), y, mark: check.verdict === "fail" && "cross", first: check.baseline === null }];
  };
  const stops = checks.map((check) => seconds(check.at));
  return {
    last: results["zero-span"].at(-1),
    x: untilNow([...stops, ...calibrations]),
    unit,
    nothing: "No zero and span check in this time",
    include: [1.15 * limit, -1.15 * limit],
    rules: either(limit, unit),
    events: calibrations.map((x) => ({ x, label: "calibration" })),
    lines: Object.entries(CHANNELS).map(([kind, style]) => ({ kind, ...style, points: checks.flatMap((check) => point(check, kind)) })),
    stops,
    describe: (i) => [
      moment(checks[i].at, true),
      checks[i].baseline === null ? "Baseline for later checks" : Object.entries(checks[i].drift).map(([channel, own]) => `${POLLUTANTS[channel]} ${signed(own[key], 2)} ${unit}`).join(", "),
      sentence(checks[i].findings.join("; ")),
    ],
  };
}

function converter({ results, limits }) {
  const tests = results.converter.filter((one) => one.efficiency_percent !== null && one.verdict !== "none");
  const [least, stops] = [limits.converter_least_percent, tests.map((test) => seconds(test.at))];
  const percent = (test) => `${number(test.efficiency_percent)} %`;
  return {
    last: results.converter.at(-1),
    note: tests.length > 0 && percent(tests.at(-1)),
    x: untilNow(stops),
    unit: "%",
    nothing: "No converter test yet",
    include: [least - 0.5, 100],
    rules: [{ y: least, label: `${least} %` }],
    lines: [{ kind: "no2", shape: "circle", points: tests.map((test, i) => ({ x: stops[i], y: test.efficiency_percent, mark: test.verdict === "fail" && "cross" })) }],
    stops,
    describe: (i) => [moment(tests[i].at, true), percent(tests[i]), sentence(tests[i].findings.join("; "))],
  };
}

/** The residual at zero has no percentage, and a limit of its own. */
function lackOfFit({ results, limits }) {
  const last = results["lack-of-fit"].at(-1);
  const points = (channel) =>
    (last?.residuals[channel] ?? []).filter((one) => one.level > 0).map((one) => ({ x: one.level, y: (100 * one.residual) / one.level })).sort((a, b) => a.x - b.x);
  const lines = Object.entries(CHANNELS).map(([kind, style]) => ({ kind, ...style, points: points(kind) }));
  const [limit, stops] = [limits.lack_of_fit_percent, lines[0].points.map((point) => point.x)];
  return {
    last,
    note: last?.at_zero != null && `at zero ${signed(last.at_zero, 2)} ppb, limit ${limits.lack_of_fit_zero_ppb}`,
    x: [0, 1.1 * (stops.at(-1) ?? 500)],
    xUnit: "ppb",
    unit: "residual, %",
    nothing: !last ? "No lack-of-fit test yet" : last.worst_percent === null ? "The last test gave no residuals" : `Entered: largest residual ${number(last.worst_percent, 2)} %`,
    include: [1.15 * limit, -1.15 * limit],
    rules: either(limit, "%"),
    lines,
    stops,
    describe: (i) => [`${number(stops[i], 0)} ppb`, lines.map((line) => `${POLLUTANTS[line.kind]} ${signed(line.points[i]?.y, 2)} %`).join(", ")],
  };
}

function budgetBars(quality, scope) {
  const { components, expanded_percent: total, objective_percent: objective, level_ppb: level } = quality.budgets[scope];
  const row = (name, size, more) => ({ name, size, text: `${number(size)} %`, ...more });
  const rest = components.slice(LARGEST_TERMS);
  const rows = [
    row("Combined", total, { total: true }),
    ...components.slice(0, LARGEST_TERMS).map((one) => row(sentence(words(one.name)), one.expanded_percent)),
    ...(rest.length ? [row(`${rest.length} more`, Math.hypot(...rest.map((one) => one.expanded_percent)))] : []),
  ];
  return [
    heading(
      "Uncertainty budget",
      `NO₂ at the ${scope} limit value, ${number(level, 0)} ppb`,
      h("span", { class: "end" }, total <= objective ? badge("good", `Within ${objective} %`) : badge("alarm", `Over ${objective} %`)),
      segments("Budget", SCOPES, scope, (key) => go({ scope: key })),
    ),
    quality.default_budget && h("p", { class: "notice warning" }, `${sentence(station.about.flags.default_budget.meaning)}. Give the analyser a performance file.`),
    bars(rows, objective),
    h("small", {}, `Expanded (k = 2); the terms add as squares. The dashed line is the objective of ${objective} %.`),
  ];
}
