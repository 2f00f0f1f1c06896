// Work: running a check while its trace settles, and the upkeep of an analyser.

import { change, confirmStep, invalidate, maintenance, startCheck, stopCheck } from "../actions.js";
import { Chart } from "../chart/chart.js";
import { legend } from "../chart/draw.js";
import { h, update } from "../dom.js";
import { CHECKS, MINUTE, awaited, clock, duration, local, moment, number, seconds, sentence } from "../format.js";
import { badge, card, facts, heading, item, list, problem, sign, slot, verdict } from "../parts.js";
import { readOnlyAdvice } from "../session.js";
import { feed, stateOf, station } from "../station.js";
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
const IDLE_TRACE_S = 60 * MINUTE;
const GAP_POLLS = 2.5;

export function workScreen(analyser) {
  const [alarms, top, figures, result, checks, upkeep] = [slot("stack"), slot("stack"), slot(), slot(), slot(), slot()];
  const [trouble, resultTrouble] = [problem(), problem()];
  const chart = new Chart(`Readings of ${analyser}`, 260);
  const askTrace = feed("trace", (trace) => chart.show(tracePicture(trace, stateOf(analyser))), trouble);
  const askResult = feed("logbook", ([last]) => update(result, last && lastResult(last)), resultTrouble);
  const log = logbook(analyser, 6);
  const key = legend(["line", "no", "NO"], ["dashed", "nox", "NOx"]);
  const polled = Boolean(stateOf(analyser).link);
  const bench = polled && h("section", { class: "card" }, top, trouble, chart.element, h("div", { class: "row" }, key, h("small", { class: "end" }, "As the analyser shows them, not adjusted")), figures);
  const side = h("div", { class: "stack" }, polled && card("Checks", null, checks), card("Upkeep", null, upkeep));
  return {
    elements: [
      station.about.read_only && h("div", { class: "notice busy" }, readOnlyAdvice()),
      alarms,
      h("div", { class: "columns" }, h("div", { class: "stack" }, bench, resultTrouble, result), side),
      log.element,
    ].filter(Boolean),
    refresh() {
      const state = stateOf(analyser);
      const own = station.status.alarms.filter((one) => one.severity === "alarm" && (one.analyser ?? analyser) === analyser);
      update(alarms, own.map((one) => h("p", { class: "notice alarm" }, h("b", {}, "Alarm: "), one.text)));
      update(upkeep, upkeepList(state));
      askResult({ analyser, kind: Object.keys(CHECKS).join(), last: 1 }, station.status.last_event);
      log.refresh();
      if (!polled) return;
      update(top, state.check ? progress(state) : heading("No check is running", null, h("span", { class: "end" }, badge(...condition(state)))));
      update(figures, facts(readings(state)));
      update(checks, list(Object.keys(CHECKS).map((check) => checkItem(state, check))));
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
    prompt && h("div", { class: "notice warning prompt row", role: "alert" }, h("b", {}, prompt), h("button", { class: "primary", onclick: () => confirmStep(id, asked) }, "Confirm")),
  ];
}

function readings(state) {
  const ppb = (value) => (isStale(state) ? "stale" : h("b", {}, `${number(value)} ppb`));
  const { check, live } = state;
  return [
    ["NO", ppb(live?.raw_no_ppb)],
    ["NOx", ppb(live?.raw_nox_ppb)],
    ...(check?.target_ppb == null ? [] : [["Gas", `${number(check.target_ppb, 0)} ppb`]]),
    ...(check ? [["Time left", `about ${duration(check.remaining_s)}`]] : []),
  ];
}

function tracePicture({ time, no_ppb: no, nox_ppb: nox }, { check, poll_interval_s: every }) {
  const began = check && seconds(check.started);
  const from = check ? Math.max(began - 3 * MINUTE, time[0] ?? 0) : Math.max(station.now - IDLE_TRACE_S, Math.min(time[0] ?? 0, station.now - 5 * MINUTE));
  const shown = time.flatMap((t, i) => (t >= from ? [i] : []));
  const line = (kind, values) => ({
    kind,
    dashed: kind === "nox",
    gap: GAP_POLLS * every,
    points: shown.filter((i) => values[i] !== null).map((i) => ({ x: time[i], y: values[i] })),
  });
  const target = check?.target_ppb;
  return {
    x: [from, Math.max(station.now + every, from + 5 * MINUTE)],
    unit: "ppb",
    nothing: "No readings in this time",
    include: [0, target ?? 0],
    rules: target ? [{ y: target, label: `gas ${number(target, 0)} ppb`, plain: true }] : [],
    events: check && began >= from ? [{ x: began, label: "start" }] : [],
    lines: [line("no", no), line("nox", nox)],
    stops: shown.map((i) => time[i]),
    describe: (at) => [local(time[shown[at]]).slice(11), `NO ${number(no[shown[at]])}, NOx ${number(nox[shown[at]])} ppb`],
  };
}

function lastResult(entry) {
  const aside = h("span", { class: "end" }, entry.retracted ? badge("idle", "Retracted") : verdict(entry.verdict));
  return h("section", { class: "card" }, heading("Last result", moment(entry.at, true), aside), h("p", {}, entry.text));
}

function checkItem(state, check) {
  const next = state.next_checks[check];
  const when = next ? `scheduled, ${awaited(next, station.now)}` : "not scheduled";
  const start = { "aria-label": `Start: ${CHECKS[check]}`, disabled: Boolean(state.check), onclick: () => startCheck(state.id, check) };
  return item(CHECKS[check], when, h("button", start, "Start"));
}

function upkeepList({ id, maintenance_since: since }) {
  const button = (text, label, onclick, kind) => h("button", { "aria-label": label, class: kind, onclick }, text);
  const verb = since ? "Leave" : "Enter";
  return list([
    item("Maintenance", since ? badge("warning", `since ${moment(since)}`) : "leaves readings out while you work", button(verb, `${verb} maintenance`, () => maintenance(id, !since), since && "primary")),
    item("Filter or line changed", "starts its conditioning", button("Record", "Record a filter or line change", () => change(id))),
    item("Bad data", "takes a span of time out of the values", button("Invalidate", "Invalidate time", () => invalidate(id))),
  ]);
}
