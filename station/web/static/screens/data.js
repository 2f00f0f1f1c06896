// Data: the three pollutants over any span of time.

import { invalidate } from "../actions.js";
import { address } from "../api.js";
import { Chart } from "../chart/chart.js";
import { legend } from "../chart/draw.js";
import { h, update } from "../dom.js";
import { DAY, HOUR, MINUTE, POLLUTANTS, UNIT, duration, iso, local, moment, number, period, seconds, sentence, words, zoneName } from "../format.js";
import { card, empty, heading, problem, segments, slot, table } from "../parts.js";
import { go } from "../place.js";
import { feed, station } from "../station.js";
import { concentrations } from "./concentrations.js";

const RANGES = { [HOUR]: "Hour", [6 * HOUR]: "6 h", [DAY]: "Day", [7 * DAY]: "Week", [30 * DAY]: "Month", [365 * DAY]: "Year" };
// Each average: its name, its length, the longest span for which it is the default, and the longest it can serve.
const STEPS = {
  minute: ["Minutes", MINUTE, 6 * HOUR, 2 * DAY],
  quarter: ["15 min", 15 * MINUTE, 2 * DAY, 100 * DAY],
  hour: ["Hours", HOUR, 40 * DAY, 400 * DAY],
  day: ["Days", DAY, Infinity, Infinity],
};
const [SHORTEST, LONGEST] = [10 * MINUTE, 3660 * DAY];
const LIMITS = { hour: "hourly", day: "daily", year: "annual" };

/** What the address asks for. Without an end, the view follows the present. */
function viewOf(options) {
  const length = Math.min(Math.max(Math.round(Number(options.length)) || 7 * DAY, SHORTEST), LONGEST);
  const possible = Object.keys(STEPS).filter((key) => length <= STEPS[key][3] && length >= STEPS[key][1]);
  const step = possible.includes(options.step) ? options.step : possible.find((key) => length <= STEPS[key][2]);
  const grain = Math.min(STEPS[step][1], HOUR);
  const present = Math.ceil(station.now / grain) * grain;
  const end = seconds(options.to ?? "");
  const following = !(end < present);
  const to = following ? present : Math.max(end, length);
  return { length, possible, step, following, from: to - length, to };
}

export function dataScreen(analyser) {
  const [toolbar, excluded, trouble, limitTrouble] = [slot(), slot(), problem(), problem()];
  const panels = Object.keys(POLLUTANTS).map(panel);
  let [directives, latest] = [[], null];
  const show = () => {
    if (!latest) return;
    const [series, span] = latest;
    for (const one of panels) one.show(series, span, directives);
    update(excluded, excludedTable(series.excluded));
  };
  const askLimits = feed("limits", (answer) => show((directives = answer)), limitTrouble);
  const ask = feed("series", (series, { from, to }) => show((latest = [series, [from, to].map(seconds)])), trouble);
  const key = legend(["line", "no2", "Mean"], ["band", "no2", "Uncertainty, k = 2"], ["hollow", "no2", "Not valid"], ["shade", "", "Left out"], ["limit", "", "Limit value"]);
  const hint = h("small", { class: "end" }, "Click a value, or press Enter on it, to have it explained. Drag to zoom.");
  return {
    elements: [
      toolbar,
      trouble,
      limitTrouble,
      h("section", { class: "card" }, panels.map((one) => one.elements), h("div", { class: "row" }, key, hint)),
      card("Time left out", "in this view; reasons can overlap", excluded),
    ],
    refresh(options) {
      const view = viewOf(options);
      update(toolbar, controls(analyser, view));
      askLimits({});
      ask({ analyser, period: view.step, from: iso(view.from), to: iso(view.to) }, [station.status.last_seq, station.status.last_event]);
    },
  };
}

function controls(analyser, { length, possible, step, following, from, to }) {
  const steps = Object.fromEntries(possible.map((key) => [key, STEPS[key][0]]));
  const move = (sign) => () => go({ to: to + sign * length < station.now ? iso(to + sign * length) : null });
  const stored = step === "minute" ? "quarter" : step;
  // The chart shows each period that overlaps the view, and the file holds the same ones.
  const file = address("values", { analyser, period: stored, from: iso(from - STEPS[stored][1] + 1), to: iso(to), format: "csv" });
  return h(
    "div",
    { class: "stack toolbar" },
    h(
      "div",
      { class: "row" },
      segments("Span", RANGES, String(length), (key) => go({ length: key, step: null })),
      segments("Average", steps, step, (key) => go({ step: key })),
      step === "minute" && h("small", {}, "Minutes have no uncertainty, and the file holds quarter-hours."),
    ),
    h(
      "div",
      { class: "row" },
      h("button", { "aria-label": "Earlier", onclick: move(-1) }, "‹"),
      h("button", { "aria-label": "Later", onclick: move(1), disabled: following }, "›"),
      h("button", { onclick: () => go({ to: null }), disabled: following }, "Latest"),
      h("h2", {}, period(from, to), " ", h("small", {}, zoneName())),
      h("a", { class: "button end", href: file, download: true }, h("span", { class: "wordy" }, "Download\u00a0"), "CSV"),
      h("button", { onclick: () => invalidate(analyser, from, to) }, "Invalidate …"),
    ),
  );
}

function zoom(from, to) {
  const [start, end] = [Math.floor(from / MINUTE) * MINUTE, Math.ceil(to / MINUTE) * MINUTE];
  go({ length: end - start, to: iso(end), step: null });
}

function panel(pollutant) {
  const top = slot();
  const chart = new Chart(POLLUTANTS[pollutant], pollutant === "no2" ? 240 : 160);
  return {
    elements: [top, chart.element],
    show(series, span, directives) {
      const picture = concentrations(series, pollutant, span);
      const rules = limitLines(directives, pollutant, series.period, span[1]);
      update(top, heading(h("span", { class: `name ${pollutant}` }, POLLUTANTS[pollutant]), summary(series[pollutant])));
      chart.show({ ...picture, rules, include: [0, ...rules.map((rule) => rule.y)], zoom });
    },
  };
}

function summary({ value, valid }) {
  const good = value.filter((_, i) => valid[i]);
  if (!good.length) return "no valid values";
  const mean = good.reduce((sum, one) => sum + one) / good.length;
  return `${good.length} valid values · their mean ${number(mean)}, highest ${number(Math.max(...good))} ${UNIT}`;
}

/** Those of the newest directive in force. An hourly limit says nothing of days, nor a daily one of hours. */
function limitLines(directives, pollutant, step, end) {
  const year = Number(local(end - 1).slice(0, 4));
  const inForce = directives.filter((one) => (one.from_year ?? 0) <= year).sort((a, b) => (a.from_year ?? 0) - (b.from_year ?? 0)).at(-1);
  const fits = (limit) => limit.pollutant === pollutant && limit.period in LIMITS && (step === "day") === (limit.period !== "hour");
  return (inForce?.limits ?? []).filter(fits).map((limit) => ({
    y: limit.value,
    label: `${LIMITS[limit.period]} limit ${limit.value}${limit.protects === "health" ? "" : `, ${limit.protects}`}`,
  }));
}

function excludedTable(spans) {
  if (!spans.length) return empty("None.");
  const totals = [...new Set(spans.map((span) => span.reason))].map((reason) => {
    const own = spans.filter((span) => span.reason === reason);
    return { reason, own, length: own.reduce((sum, span) => sum + span.end - span.start, 0) };
  });
  const row = ({ reason, own, length }) => [
    [h("b", {}, sentence(words(reason))), h("span", { class: "soft wordy" }, `: ${station.about.flags[reason].meaning}`)],
    moment(own.at(-1).start),
    own.length,
    duration(length),
  ];
  return table(["Why", "Last began", "Times", "In all"], totals.sort((a, b) => b.length - a.length).map(row), 1);
}
