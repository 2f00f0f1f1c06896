// Now: is all well?

import { Chart } from "../chart/chart.js";
import { h, update } from "../dom.js";
import { CHECKS, DAY, HOUR, awaited, clock, diagnostic, duration, iso, moment, seconds, sentence } from "../format.js";
import { amount, kindOf, label, measured, unit } from "../measures.js";
import { badge, card, facts, heading, item, list, problem, sign, slot, tags } from "../parts.js";
import { link } from "../place.js";
import { feed, stateOf, station } from "../station.js";
import { message, plain } from "../wording.js";
import { concentrations } from "./concentrations.js";
import { dueList } from "./due.js";
import { explain } from "./explain.js";
import { condition, isStale, isUncalibrated, overall } from "./health.js";

const QUARTER = HOUR / 4;
const LEAST_DUE = 5;
const OUTPUTS = { mqtt: "MQTT", influxdb: "InfluxDB" };

export function nowScreen() {
  const [summary, due, outputs, sensors, trouble] = [slot(), slot(), slot(), slot(), problem()];
  const analysers = station.about.analysers.map((one) => analyserCard(one.id));
  const askDue = feed("due", (rows) => update(due, dueList(rows, LEAST_DUE)), trouble);
  const side = h("div", { class: "stack" }, card("Due", null, trouble, due), card("Outputs", null, outputs), sensors);
  return {
    elements: [summary, h("div", { class: "columns" }, h("div", { class: "stack" }, analysers.map((one) => one.element)), side)],
    refresh() {
      const { status } = station;
      update(summary, summaryCard());
      update(outputs, list(Object.entries(status.outputs).map(outputItem), "None is configured. Values stay in the station's store."));
      update(sensors, status.sensors.length > 0 && card("Sensors", null, list(status.sensors.map(sensorItem))));
      askDue({}, [status.last_event, Math.floor(station.now / QUARTER)]);
      for (const one of analysers) one.refresh();
    },
  };
}

function summaryCard() {
  const { tone, title, detail } = overall();
  const worstFirst = station.status.alarms.toSorted((a, b) => a.severity.localeCompare(b.severity));
  const alarm = ({ severity, analyser, text, since }) =>
    h("li", {}, badge(severity, sentence(severity)), h("div", {}, analyser ? [h("b", {}, analyser), ": ", plain(text)] : message(text)), h("small", {}, `since ${moment(since)}`));
  return h(
    "section",
    { class: `card overall ${tone}` },
    h("div", { class: "verdict" }, sign(tone), h("div", {}, h("h2", { "aria-live": "polite" }, title), h("p", { class: "soft" }, detail))),
    worstFirst.length > 0 && h("ul", { class: "list alarms" }, worstFirst.map(alarm)),
  );
}

function analyserCard(analyser) {
  const [top, bottom, trouble] = [slot("stack"), slot(), problem()];
  const [main] = kindOf(analyser).pollutants;
  const chart = new Chart(`${label(main)} of ${analyser} in the last 24 hours`, 130);
  const show = (series, { from, to }) => chart.show({ ...concentrations(series, main, [from, to].map(seconds)), unit: `${label(main)}, 24 h` });
  const ask = feed("series", show, trouble);
  const readings = slot();
  const more = h("details", {}, h("summary", {}, "Diagnostics"), readings);
  return {
    element: h("section", { class: "card", "aria-label": analyser }, top, trouble, chart.element, bottom, more),
    refresh() {
      const state = stateOf(analyser);
      const to = Math.floor(station.now / QUARTER) * QUARTER;
      const diagnostics = Object.entries(state.live?.diagnostics ?? {}).map(diagnostic);
      update(top, title(state), notices(state), isUncalibrated(state) && calibrationAdvice(analyser), tiles(state));
      update(bottom, state.link && facts(particulars(state)));
      update(readings, facts(diagnostics));
      more.hidden = !diagnostics.length || isStale(state);
      const period = state.last_quarter[main]?.value == null ? "hour" : "quarter"; // some instruments give only hours
      ask({ analyser, period, from: iso(to - DAY), to: iso(to) }, station.status.last_seq);
    },
  };
}

function title(state) {
  const name = h("a", { href: link("data", { analyser: state.id }) }, state.id);
  const make = [state.model, state.serial].filter(Boolean).join(" · ") || (state.link && state.driver);
  return heading(name, make, h("span", { class: "end" }, badge(...condition(state))));
}

function calibrationAdvice(analyser) {
  const way = h("a", { href: link("work", { analyser }) }, "Run or enter a calibration");
  return h("p", { class: "notice warning" }, h("b", {}, "No calibration applies, so its values are in doubt. "), way, ".");
}

function notices(state) {
  if (!state.link) return null;
  if (isStale(state)) {
    const age = state.live ? `Stale: the last reading is from ${moment(state.live.time)}.` : "No reading has arrived yet.";
    return h("p", { class: "notice alarm" }, h("b", {}, age), state.error && ` ${message(state.error)}`);
  }
  const { faults, warnings } = state.live;
  return [
    faults.length > 0 && h("p", { class: "notice alarm" }, h("b", {}, "Fault: "), faults.join("; ")),
    warnings.length > 0 && h("p", { class: "notice warning" }, h("b", {}, "Warning: "), warnings.join("; ")),
  ];
}

function tiles(state) {
  const kind = isStale(state) ? "stale aside" : state.live?.valid ? "" : "aside";
  const remark = isStale(state) ? "stale" : state.live && !state.live.valid && "left out";
  const tile = (pollutant) =>
    h(
      "div",
      { class: `tile ${pollutant}` },
      h("h3", {}, label(pollutant), " ", (remark || !state.link) && h("small", {}, remark || unit(pollutant))),
      state.link && h("p", { class: "reading" }, h("span", {}, amount(pollutant, state.live?.[pollutant])), " ", h("small", {}, unit(pollutant))),
      lastHour(state.last_hour[pollutant]),
    );
  return h("div", { class: `tiles ${kind}` }, kindOf(state.id).pollutants.map(tile));
}

function lastHour(record) {
  if (!record) return h("p", { class: "hour" }, h("small", {}, "Last hour"), "none yet");
  const { analyser, pollutant, start, end, valid, value, uncertainty } = record;
  const old = station.now - seconds(end) > HOUR + QUARTER;
  const open = () => explain(analyser, pollutant, "hour", start);
  return h(
    "p",
    { class: "hour" },
    h("small", {}, old ? `Old hour, ${moment(start, true)}` : `Hour to ${clock(end)}`),
    h("button", { class: "quiet", title: "Explain this value", onclick: open }, valid ? measured(pollutant, value, uncertainty) : "not valid"),
  );
}

function particulars(state) {
  const [next] = Object.entries(state.next_checks).sort((a, b) => seconds(a[1]) - seconds(b[1]));
  const running = state.check && h("a", { href: link("work", { analyser: state.id }) }, `${duration(state.check.remaining_s)} to go`);
  const flags = state.live?.flags ?? [];
  const check = running ? [CHECKS[state.check.check], running] : ["Next check", next ? `${CHECKS[next[0]]}, ${awaited(next[1], station.now)}` : "none scheduled"];
  return [
    ["Last reading", !state.live ? "none" : isStale(state) ? moment(state.live.time) : `${duration(state.age_s)} ago`],
    ["Mode", isStale(state) ? "not known" : state.live.mode],
    ...(running || kindOf(state.id).checks.length ? [check] : []),
    ["Flags", flags.length ? h("span", { class: "row tags" }, tags(flags)) : "none"],
  ];
}

function outputItem([name, { connected, error, backlog, sent, rejected }]) {
  const counts = [`${sent} sent`, `${backlog} waiting`, rejected > 0 && `${rejected} rejected`].filter(Boolean).join(" · ");
  const state = !station.answering ? ["idle", "Not known"] : error ? ["warning", "Waiting"] : connected ? ["good", "Connected"] : ["busy", "Connecting"];
  return item(OUTPUTS[name] ?? name, [counts, error && h("br"), error && message(error)], badge(...state));
}

function sensorItem(state) {
  const figures = Object.entries(state.live?.diagnostics ?? {}).map((one) => diagnostic(one).join(" "));
  if (isStale(state)) return item(state.id, state.error && message(state.error), badge("warning", "Stale"));
  return item(state.id, figures.join(" · "), badge("good", "Reading"));
}
