// Quality: what the checks say of an analyser, its uncertainty budget, and its logbook.

import { bars } from "../chart/bars.js";
import { Chart } from "../chart/chart.js";
import { legend } from "../chart/draw.js";
import { h, update } from "../dom.js";
import { DAY, day, moment, number, seconds, sentence, signed, words } from "../format.js";
import { channelsOf, gasOf, kindOf, label } from "../measures.js";
import { badge, card, empty, heading, problem, segments, slot, verdict } from "../parts.js";
import { go } from "../place.js";
import { feed, station } from "../station.js";
import { message } from "../wording.js";
import { logbook } from "./logbook.js";

const SCOPES = { hourly: "Hourly", annual: "Annual" };
const RANGES = { 30: "Month", 92: "Quarter", 365: "Year", 1096: "3 years" };
const LARGEST_TERMS = 9;
const [FAILED, LIMIT] = [["cross", "", "Failed"], ["limit", "", "Limit"]];

export function qualityScreen(analyser) {
  const [toolbar, budget, trouble] = [slot(), slot("card"), problem()];
  const { checks, pollutants } = kindOf(analyser);
  const each = channelsOf(analyser).map((one) => [one.shape, one.kind, label(one.kind)]);
  const calibrated = ["hollow", "figure", "Calibration, as found"];
  const panels = [
    ["zero-span", "Zero drift", zeroDrift, ...each, calibrated, FAILED, LIMIT],
    ["zero-span", "Span drift", spanDrift, ...each, calibrated, FAILED, LIMIT],
    ["converter", "Converter efficiency", converter, ["circle", pollutants[0], "Lowest level"], FAILED, LIMIT],
    ["lack-of-fit", "Lack of fit", lackOfFit, ...each, LIMIT],
  ].flatMap(([check, ...rest]) => (checks.includes(check) ? [panel(...rest)] : []));
  const log = logbook(analyser, 10);
  if (!checks.length) {
    const why = "The station runs no checks on this instrument. Its slope, offset and uncertainty come from the equivalence test in its configuration.";
    return { elements: [card("Checks", null, empty(why)), log.element], refresh: log.refresh };
  }
  let [quality, chosen, drawn] = [];
  const show = () => {
    if (!quality) return;
    const days = Object.hasOwn(RANGES, chosen.days) ? chosen.days : "92";
    update(toolbar, h("div", { class: "row toolbar" }, segments("Span of the control charts", RANGES, days, (key) => go({ days: key }))));
    for (const one of panels) one.show(quality, station.now - days * DAY);
    update(budget, budgetBars(quality, Object.hasOwn(quality.budgets, chosen.scope) ? chosen.scope : "hourly"));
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

/** The smaller mark goes on top. */
const linesOf = (analyser, points) => channelsOf(analyser).toReversed().map((one) => ({ ...one, points: points(one.kind) }));

function untilNow(times) {
  const from = Math.min(station.now - DAY, ...times);
  const room = (station.now - from) / 30;
  return [from - room, station.now + room];
}

function zeroDrift(quality, since) {
  const gas = gasOf(quality.analyser);
  return drift(quality, since, (own) => gas.of(own.zero), gas.of(quality.limits.zero_drift_ppb), gas.unit);
}

const spanDrift = (quality, since) => drift(quality, since, (own) => own.span_percent, quality.limits.span_drift_percent, "%");

/**
 * A check is compared with its baseline, and a calibration with the one before it. The first of each has
 * nothing to be compared with, and stands at zero. One without a verdict has no place here.
 */
function drift({ analyser, results, applied, calibration_drift: found }, since, figure, limit, unit) {
  const shown = (result) => result.verdict !== "none" && seconds(result.at) >= since;
  const checks = results["zero-span"].filter(shown).map((one) => ({ ...one, drift: one.baseline === null ? null : one.drift }));
  const calibrations = results.calibration.filter(shown).map((one) => ({ ...one, drift: found[one.id] }));
  const all = [...checks, ...calibrations].sort((a, b) => seconds(a.at) - seconds(b.at));
  const { channels } = kindOf(analyser);
  const point = (result, channel) => {
    const spanned = result.span_gas !== "NO2" || channel === channels.at(-1);
    const y = result.drift ? result.drift[channel] && figure(result.drift[channel]) : spanned ? 0 : undefined;
    const mark = result.verdict === "fail" ? "cross" : result.kind === "calibration" && "hollow";
    return y === undefined ? [] : [{ x: seconds(result.at), y, mark, first: !result.drift }];
  };
  const stops = all.map((result) => seconds(result.at));
  const figures = ({ kind, drift: own }) =>
    own ? Object.keys(own).map((channel) => `${label(channel)} ${signed(figure(own[channel]), 2)} ${unit}`).join(", ") : `Baseline for later ${kind === "calibration" ? "calibrations" : "checks"}`;
  return {
    last: results["zero-span"].at(-1),
    x: untilNow(stops),
    unit,
    nothing: "No zero and span check in this time",
    include: [1.15 * limit, -1.15 * limit],
    rules: either(limit, unit),
    events: calibrations.filter((one) => applied.includes(one.id)).map((one) => ({ x: seconds(one.at), label: "calibration" })),
    lines: linesOf(analyser, (channel) => all.flatMap((result) => point(result, channel))),
    stops,
    describe: (i) => [`${all[i].kind === "calibration" ? "Calibration, " : ""}${moment(all[i].at, true)}`, figures(all[i]), message(all[i].findings.join("; "))],
  };
}

function converter({ analyser, results, limits }) {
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
    lines: [{ kind: kindOf(analyser).pollutants[0], shape: "circle", points: tests.map((test, i) => ({ x: stops[i], y: test.efficiency_percent, mark: test.verdict === "fail" && "cross" })) }],
    stops,
    describe: (i) => [moment(tests[i].at, true), percent(tests[i]), message(tests[i].findings.join("; "))],
  };
}

/** The residual at zero has no percentage, and a limit of its own. */
function lackOfFit({ analyser, results, limits }) {
  const [last, gas] = [results["lack-of-fit"].at(-1), gasOf(analyser)];
  const points = (channel) =>
    (last?.residuals[channel] ?? []).filter((one) => one.level > 0).map((one) => ({ x: gas.of(one.level), y: (100 * one.residual) / one.level })).sort((a, b) => a.x - b.x);
  const lines = linesOf(analyser, points);
  const [limit, stops] = [limits.lack_of_fit_percent, lines[0].points.map((point) => point.x)];
  return {
    last,
    note: last?.at_zero != null && `at zero ${signed(gas.of(last.at_zero), 2)} ${gas.unit}, limit ${gas.of(limits.lack_of_fit_zero_ppb)}`,
    x: [0, 1.1 * (stops.at(-1) ?? 500)],
    xUnit: gas.unit,
    unit: "residual, %",
    nothing: !last ? "No lack-of-fit test yet" : last.worst_percent === null ? "The last test gave no residuals" : `Entered: largest residual ${number(last.worst_percent, 2)} %`,
    include: [1.15 * limit, -1.15 * limit],
    rules: either(limit, "%"),
    lines,
    stops,
    describe: (i) => [gas.text(stops[i] * gas.per, 0), lines.map((line) => `${label(line.kind)} ${signed(line.points[i]?.y, 2)} %`).join(", ")],
  };
}

function budgetBars(quality, scope) {
  const { components, expanded_percent: total, objective_percent: objective, level_ppb: level } = quality.budgets[scope];
  const row = (name, size, more) => ({ name, size, text: `${number(size)} %`, ...more });
  const several = Object.keys(quality.budgets).length > 1;
  const rest = components.slice(LARGEST_TERMS);
  const rows = [
    row("Combined", total, { total: true }),
    ...components.slice(0, LARGEST_TERMS).map((one) => row(sentence(words(one.name)), one.expanded_percent)),
    ...(rest.length ? [row(`${rest.length} more`, Math.hypot(...rest.map((one) => one.expanded_percent)))] : []),
  ];
  return [
    heading(
      "Uncertainty budget",
      `${label(kindOf(quality.analyser).pollutants[0])} at ${gasOf(quality.analyser).text(level, 0)}, the level of its ${several ? `${scope} limit` : "limit or target"} value`,
      h("span", { class: "end" }, total <= objective ? badge("good", `Within ${objective} %`) : badge("alarm", `Over ${objective} %`)),
      several && segments("Budget", SCOPES, scope, (key) => go({ scope: key })),
    ),
    quality.default_budget && h("p", { class: "notice warning" }, `${sentence(station.about.flags.default_budget.meaning)}. Give the analyser a performance file.`),
    bars(rows, objective),
    h("small", {}, `Expanded (k = 2); the terms add as squares. The dashed line is the objective of ${objective} %.`),
  ];
}
