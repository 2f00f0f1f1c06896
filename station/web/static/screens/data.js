// Data: an analyser's pollutants over any span of time.

import { invalidate } from "../actions.js";
import { address, download } from "../api.js";
import { Chart } from "../chart/chart.js";
import { legend } from "../chart/draw.js";
import { toast } from "../dialogs.js";
import { h, update } from "../dom.js";
import { DAY, HOUR, MINUTE, duration, iso, moment, period, seconds, sentence, sum, words, zoneName } from "../format.js";
import { amount, kindOf, label, unit } from "../measures.js";
import { card, empty, heading, problem, segments, slot, table } from "../parts.js";
import { go } from "../place.js";
import { feed, station } from "../station.js";
import { concentrations } from "./concentrations.js";

const RANGES = { [HOUR]: "Hour", [6 * HOUR]: "6 h", [DAY]: "Day", [7 * DAY]: "Week", [30 * DAY]: "Month", [365 * DAY]: "Year" };
// Each average: its name, its length, the longest span for which it is the default, and the longest it can serve.
// One that is never the default exists only for some pollutants.
const STEPS = {
  minute: ["Minutes", MINUTE, 6 * HOUR, 2 * DAY],
  quarter: ["15 min", 15 * MINUTE, 2 * DAY, 100 * DAY],
  hour: ["Hours", HOUR, 40 * DAY, 400 * DAY],
  day: ["Days", DAY, Infinity, Infinity],
  "day-8h": ["8 h max", DAY, 0, Infinity],
};
const [SHORTEST, LONGEST] = [10 * MINUTE, 3660 * DAY];

/** What the address asks for. Without an end, the view follows the present. */
function viewOf(options, pollutant) {
  const has = (key) => STEPS[key][2] > 0 || station.about.pollutants[pollutant].statistics.includes(key);
  const length = Math.min(Math.max(Math.round(Number(options.length)) || 7 * DAY, SHORTEST), LONGEST);
  const possible = Object.keys(STEPS).filter((key) => has(key) && length <= STEPS[key][3] && length >= STEPS[key][1]);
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
  const [{ pollutants }, group] = [kindOf(analyser), new Set()];
  const [main] = pollutants;
  const panels = pollutants.map((pollutant, i) => panel(pollutant, new Chart(label(pollutant), i ? 160 : pollutants.length > 1 ? 240 : 340, group)));
  let [directives, latest] = [[], null];
  const show = () => {
    if (!latest) return;
    const [series, span] = latest;
    for (const one of panels) one.show(series, span, directives);
    update(excluded, excludedTable(series.excluded));
  };
  const askLimits = feed("limits", (answer) => show((directives = answer)), limitTrouble);
  const ask = feed("series", (series, { from, to }) => show((latest = [series, [from, to].map(seconds)])), trouble);
  const key = legend(["line", main, "Mean"], ["band", main, "Uncertainty, k = 2"], ["hollow", main, "Not valid"], ["shade", "", "Left out"], ["limit", "", "Limit value"]);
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
      const view = viewOf(options, main);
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
  const save = (event) => {
    event.preventDefault();
    download(file).catch((error) => toast(error.message));
  };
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
      h("a", { class: "button end", href: file, onclick: save }, h("span", { class: "wordy" }, "Download\u00a0"), "CSV"),
      h("button", { onclick: () => invalidate(analyser, from, to) }, "Invalidate …"),
    ),
  );
}

function zoom(from, to) {
  const [start, end] = [Math.floor(from / MINUTE) * MINUTE, Math.ceil(to / MINUTE) * MINUTE];
  go({ length: end - start, to: iso(end), step: null });
}

function panel(pollutant, chart) {
  const top = slot();
  return {
    elements: [top, chart.element],
    show(series, span, directives) {
      update(top, heading(h("span", { class: `name ${pollutant}` }, label(pollutant)), summary(pollutant, series[pollutant])));
      chart.show({ ...concentrations(series, pollutant, span, directives), drag: zoom });
    },
  };
}

function summary(pollutant, { value, valid }) {
  const good = value.filter((_, i) => valid[i]);
  if (!good.length) return "no valid values";
  const [mean, highest] = [sum(good) / good.length, Math.max(...good)].map((one) => amount(pollutant, one));
  return `${good.length} valid values · their mean ${mean}, highest ${highest} ${unit(pollutant)}`;
}

function excludedTable(spans) {
  if (!spans.length) return empty("None.");
  const totals = [...new Set(spans.map((span) => span.reason))].map((reason) => {
    const own = spans.filter((span) => span.reason === reason);
    return { reason, own, length: sum(own.map((span) => span.end - span.start)) };
  });
  const row = ({ reason, own, length }) => [
    [h("b", {}, sentence(words(reason))), h("span", { class: "soft wordy" }, `: ${station.about.flags[reason].meaning}`)],
    moment(own.at(-1).start),
    own.length,
    duration(length),
  ];
  return table(["Why", "Last began", "Times", "In all"], totals.sort((a, b) => b.length - a.length).map(row), 1);
}
