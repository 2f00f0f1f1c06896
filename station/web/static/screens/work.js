// Work: running a check while its trace settles, and the upkeep of an analyser.

import { confirmStep, invalidate, maintenance, startCheck, stopCheck } from "../actions.js";
import { Chart } from "../chart/chart.js";
import { legend } from "../chart/draw.js";
import { h, update } from "../dom.js";
import { enter } from "../entries.js";
import { CHECKS, HOUR, MINUTE, awaited, clock, duration, local, moment, seconds, sentence } from "../format.js";
import { channelsOf, gasOf, kindOf, label } from "../measures.js";
import { badge, button, card, facts, heading, item, list, problem, sign, slot, verdict } from "../parts.js";
import { readOnlyAdvice } from "../session.js";
import { feed, stateOf, station } from "../station.js";
import { entryText, message, plain } from "../wording.js";
import { dueList } from "./due.js";
import { condition, isStale } from "./health.js";
import { logbook } from "./logbook.js";

const PHASES = {
  preparing: "Preparing",
  confirm: "Waiting for you",
  settling: "Settling",
  reading: "Reading",
  returning: "Turning the gas off",
  purge: "Purging",
};
const UPKEEP = {
  change: ["Filter or line changed", "starts its conditioning", "a filter or line change"],
  cylinder: ["New cylinder", "its certificate and expiry", "a new cylinder"],
  repair: ["Repair", "a part was mended or replaced", "a repair"],
  swap: ["Swap", "another analyser takes its place", "a swap"],
};
const IDLE_TRACE_S = 60 * MINUTE;
const GAP_POLLS = 2.5;

export function workScreen(analyser) {
  const [alarms, top, figures, result, checks, upkeep] = [slot("stack"), slot("stack"), slot(), slot(), slot(), slot()];
  const [due, results, trouble, resultTrouble] = [slot(), slot("row"), problem(), problem()];
  const kind = kindOf(analyser);
  let forms = {};
  const askForms = feed("forms", (answer) => showForms((forms = answer)), resultTrouble);
  const askDue = feed("due", (rows) => update(due, dueList(rows)), resultTrouble);
  const showForms = () => {
    const names = Object.keys(forms).filter((name) => name in CHECKS || name.endsWith("-test"));
    update(results, names.map((name) => button(forms[name].title, () => enter(name, analyser), { "aria-label": `Enter: ${forms[name].title}` })));
    update(upkeep, upkeepList(stateOf(analyser), forms));
  };
  const chart = new Chart(`Readings of ${analyser}`, 260);
  const askTrace = feed("trace", (trace) => chart.show(tracePicture(trace, stateOf(analyser))), trouble);
  const askResult = feed("logbook", ([last]) => update(result, last && lastResult(last)), resultTrouble);
  const log = logbook(analyser, 6);
  const key = legend(...channelsOf(analyser).map((one) => [one.dashed ? "dashed" : "line", one.kind, label(one.kind)]));
  const polled = Boolean(stateOf(analyser).link);
  const bench = polled && h("section", { class: "card" }, top, trouble, chart.element, h("div", { class: "row" }, key, h("small", { class: "end" }, "As the analyser shows them, not adjusted")), figures);
  const checked = kind.checks.length > 0;
  const entered = checked && card("Enter a result", "of a test made by other means", results);
  const side = h("div", { class: "stack" }, polled && checked && card("Checks", null, checks), card("Upkeep", null, upkeep), entered);
  return {
    elements: [
      station.about.read_only && h("div", { class: "notice busy" }, readOnlyAdvice()),
      alarms,
      h("div", { class: "columns" }, h("div", { class: "stack" }, bench, resultTrouble, result, checked && h("div", { class: "last" }, card("Due", null, due))), side),
      log.element,
    ].filter(Boolean),
    refresh() {
      const state = stateOf(analyser);
      const own = station.status.alarms.filter((one) => one.severity === "alarm" && (one.analyser ?? analyser) === analyser);
      update(alarms, own.map((one) => h("p", { class: "notice alarm" }, h("b", {}, "Alarm: "), plain(one.text))));
      showForms();
      askForms({ analyser });
      askDue({ analyser }, [station.status.last_event, Math.floor(station.now / HOUR), Boolean(state.check)]);
      askResult({ analyser, kind: Object.keys(CHECKS).join(), last: 1 }, station.status.last_event);
      log.refresh();
      if (!polled) return;
      update(top, state.check ? progress(state) : heading(checked ? "No check is running" : "Readings", null, h("span", { class: "end" }, badge(...condition(state)))));
      update(figures, facts(readings(state)));
      update(checks, list(kind.checks.map((check) => checkItem(state, check))));
      askTrace({ analyser }, [state.polls, state.check?.phase]);
    },
  };
}

function progress({ id, check }) {
  const { steps, step_number: at, phase, prompt, prompt_number: asked } = check;
  const leaving = phase === "returning" || phase === "purge";
  const step = (name, i) => {
    const [current, done] = [!leaving && i + 1 === at, i + 1 < at];
    return h("li", { class: done && "good", "aria-current": current && "step" }, sign(done ? "good" : current ? "busy" : "idle"), sentence(name));
  };
  const last = h("li", { "aria-current": leaving && "step" }, sign(leaving ? "busy" : "idle"), "Purge");
  return [
    heading(
      `${CHECKS[check.check]}${check.owner === id ? "" : ` of ${check.owner}`}`,
      `started ${clock(check.started)} by ${check.by || "the schedule"}`,
      h("span", { class: "end" }, badge(prompt ? "warning" : "busy", PHASES[phase])),
      h("button", { class: "danger", disabled: leaving, onclick: () => stopCheck(id) }, "Stop the check"),
    ),
    h("ol", { class: "steps" }, steps.map(step), last),
    prompt && h("div", { class: "notice warning prompt row", role: "alert" }, h("b", {}, message(prompt)), h("button", { class: "primary", onclick: () => confirmStep(id, asked) }, "Confirm")),
  ];
}

function readings(state) {
  const [{ check, live }, gas] = [state, gasOf(state.id)];
  const raw = (channel) => (isStale(state) ? "stale" : h("b", {}, gas.text(live?.[`raw_${channel}_ppb`] ?? live?.[`raw_${channel}`])));
  return [
    ...kindOf(state.id).channels.map((channel) => [label(channel), raw(channel)]),
    ...(check?.target_ppb == null ? [] : [["Gas", gas.text(check.target_ppb, 0)]]),
    ...(check ? [["Time left", `about ${duration(check.remaining_s)}`]] : []),
  ];
}

function tracePicture(trace, { id, check, poll_interval_s: every }) {
  const [{ time }, gas, channels] = [trace, gasOf(id), channelsOf(id)];
  const read = (channel, i) => (trace[`${channel}_ppb`] ?? trace[channel])[i];
  const began = check && seconds(check.started);
  const from = check ? Math.max(began - 3 * MINUTE, time[0] ?? 0) : Math.max(station.now - IDLE_TRACE_S, Math.min(time[0] ?? 0, station.now - 5 * MINUTE));
  const shown = time.flatMap((t, i) => (t >= from ? [i] : []));
  const line = ({ kind, dashed }) => ({
    kind,
    dashed,
    gap: GAP_POLLS * every,
    points: shown.filter((i) => read(kind, i) !== null).map((i) => ({ x: time[i], y: gas.of(read(kind, i)) })),
  });
  const target = check?.target_ppb;
  return {
    x: [from, Math.max(station.now + every, from + 5 * MINUTE)],
    unit: gas.unit,
    nothing: "No readings in this time",
    include: [0, gas.of(target ?? 0)],
    rules: target ? [{ y: gas.of(target), label: `gas ${gas.text(target, 0)}`, plain: true }] : [],
    events: check && began >= from ? [{ x: began, label: "start" }] : [],
    lines: channels.map(line),
    stops: shown.map((i) => time[i]),
    describe: (at) => [local(time[shown[at]]).slice(11), channels.map(({ kind }) => `${label(kind)} ${gas.text(read(kind, shown[at]))}`).join(", ")],
  };
}

function lastResult(entry) {
  const aside = h("span", { class: "end" }, entry.retracted ? badge("idle", "Retracted") : verdict(entry.verdict));
  return h("section", { class: "card" }, heading("Last result", moment(entry.at, true), aside), h("p", {}, entryText(entry)));
}

function checkItem(state, check) {
  const next = state.next_checks[check];
  const when = next ? `scheduled, ${awaited(next, station.now)}` : "not scheduled";
  const start = { "aria-label": `Start: ${CHECKS[check]}`, disabled: Boolean(state.check), onclick: () => startCheck(state.id, check) };
  return item(CHECKS[check], when, h("button", start, "Start"));
}

function upkeepList({ id, maintenance_since: since }, forms) {
  const verb = since ? "Leave" : "Enter";
  const toggle = button(verb, () => maintenance(id, !since), { "aria-label": `${verb} maintenance`, class: since && "primary" });
  const entry = ([name, [title, note, what]]) => item(title, note, button("Record", () => enter(name, id), { "aria-label": `Record ${what}` }));
  return list([
    item("Maintenance", since ? badge("warning", `since ${moment(since)}`) : "leaves readings out while you work", toggle),
    Object.entries(UPKEEP).filter(([name]) => name in forms).map(entry),
    item("Bad data", "takes a span of time out of the values", button("Invalidate", () => invalidate(id), { "aria-label": "Invalidate time" })),
  ]);
}
