// Review: go through a month's suspects, decide on each, and sign the month off.

import { decide } from "../actions.js";
import { legend } from "../chart/draw.js";
import { toast } from "../dialogs.js";
import { h, update } from "../dom.js";
import { enter } from "../entries.js";
import { DAY, HOUR, counted, fromLocal, iso, local, monthName, period, seconds, share, zoneName } from "../format.js";
import { kindOf, label } from "../measures.js";
import { badge, button, card, empty, facts, heading, item, list, problem, segments, slot } from "../parts.js";
import { go, place } from "../place.js";
import { entryTable } from "../screens/logbook.js";
import { feed, station } from "../station.js";
import { entryText, message } from "../wording.js";
import { days, key, monthOf, months, spanOf, standing, tally, years } from "./calendar.js";
import { evidence } from "./evidence.js";
import { saveFile } from "./files.js";
import { RULES, inTurn, spanOfSuspect, suspectList } from "./suspects.js";
import { valueTable } from "./values.js";

const PERIODS = { hour: ["Hours", "hour", HOUR], quarter: ["15 min", "quarter-hour", HOUR / 4] };
const DECISIONS = ["invalidation", "correction", "overruling", "reviewed", "verified", "clock-doubt"];
const LONGEST_VIEW = 39 * DAY; // within what api/evidence gives
const MOST_ENTRIES = 2000;
const MOST_LISTED = 30;
const NOTHING = { from: null, to: null, start: null, end: null, rule: null };

function spanIn(from, to) {
  const span = [from, to].map((time) => seconds(time ?? ""));
  return span[0] > 0 && span[0] < span[1] ? span : null;
}

const withKey = (text, letter) => [text, h("kbd", { "aria-hidden": "true" }, letter)];

/** With some time on either side, by which to judge it. */
function around([start, end]) {
  const room = Math.min(Math.max(DAY, (end - start) / 2), (LONGEST_VIEW - (end - start)) / 2);
  const [from, to] = [start - room, Math.max(end, Math.min(end + room, station.now))].map((t) => Math.round(t / HOUR) * HOUR);
  return { from: iso(from), to: iso(to) };
}

export function reviewScreen(analyser) {
  const { pollutants, measures } = kindOf(analyser);
  const [top, summary, listed, decided, focus, log, trouble] = [slot("card"), slot("card"), slot("card"), slot("card"), slot("card focus"), slot(), problem()];
  const known = { directives: [] }; // the answers so far
  const keep = (name) => (answer, parameters) => {
    Object.assign(known, { [name]: answer, [`${name}From`]: parameters.from });
    if (top.isConnected) render();
  };
  const [askCalendar, askSuspects, askLimits, askEntries, askDecisions] = [
    ["calendar", "calendar"], ["suspects", "suspects"], ["limits", "directives"], ["logbook", "entries"], ["logbook", "decisions"],
  ].map(([route, name]) => feed(route, keep(name), trouble));
  const table = valueTable(analyser, (start, end) => select(start, end));
  const charts = evidence(analyser, (series) => top.isConnected && table.show((known.series = series), view().pollutant, view().selection));

  /** What the address asks for, with the answers that belong to it. */
  function view() {
    const { options } = place();
    const month = /^(19[7-9]|2[01]\d)\d-(0[1-9]|1[0-2])$/.test(options.month) ? options.month : known.suggested;
    if (!month) return null;
    const whole = spanOf(month);
    const present = Math.ceil(station.now / HOUR) * HOUR;
    const [from, to] = spanIn(options.from, options.to) ?? [whole[0], whole[0] < present ? Math.min(whole[1], present) : whole[1]];
    const own = (name) => (known[`${name}From`] === iso(whole[0]) ? known[name] : null);
    const [selection, suspects] = [spanIn(options.start, options.end), own("suspects") && inTurn(own("suspects"))];
    const decisions = (own("decisions") ?? []).filter((one) => !one.retracted && seconds(one.start) < whole[1] && seconds(one.end) > whole[0]);
    return {
      month,
      whole,
      span: [from, Math.min(to, from + LONGEST_VIEW)],
      selection,
      suspects,
      current: suspects?.find((one) => one.rule === options.rule && one.start === options.start),
      decisions: decisions.sort((a, b) => b.id - a.id),
      pollutant: pollutants.includes(options.pollutant) ? options.pollutant : pollutants[0],
      period: Object.hasOwn(PERIODS, options.step) ? options.step : "hour",
    };
  }

  const showMonth = (month = view().month) => go({ ...NOTHING, month });
  const showDay = (start) => go({ ...NOTHING, month: monthOf(start), from: iso(start), to: iso(start + DAY) });

  function showSuspect(suspect) {
    const { start, end, rule, pollutant } = suspect;
    go({ month: view().month, ...around(spanOfSuspect(suspect)), start, end, rule, pollutant: pollutant === pollutants[0] ? null : pollutant });
    if (focus.getBoundingClientRect().bottom > innerHeight / 2) focus.scrollIntoView();
  }

  /** Every period that the span touches is selected whole. */
  function select(from, to) {
    const { month, period: name } = view();
    const [, , step] = PERIODS[name];
    go({ month, start: iso(Math.floor(from / step) * step), end: iso(Math.ceil(to / step) * step), rule: null });
  }

  function step(by) {
    const { suspects, current } = view() ?? {};
    if (!suspects?.length) return;
    const first = suspects.find((one) => one.state === "open") ?? suspects[0];
    showSuspect(current ? suspects.at((suspects.indexOf(current) + by) % suspects.length) : by > 0 ? first : suspects.at(-1));
  }

  /** After a decision on a suspect comes the next that is open, and after the last the whole month. */
  async function decideOn(name, done) {
    const { selection, suspects, current, pollutant } = view() ?? {};
    if (!selection) return toast("Choose a suspect first, or drag across a chart.");
    const size = name === "correct" && measures === "pm" && { channel: pollutant }; // each is corrected by itself
    const made = await enter(name, analyser, { from: selection[0], to: selection[1], ...size }, { done });
    if (!made || !current) return;
    const left = (one) => one.state === "open" && one !== current && (seconds(one.start) < made.span[0] || seconds(one.end) > made.span[1]);
    const next = suspects.slice(suspects.indexOf(current)).find(left) ?? suspects.find(left);
    if (next) showSuspect(next);
    else go({ ...NOTHING, pollutant: null });
  }

  function signOff() {
    const { whole: [from, to], month } = view();
    const preset = { from, to: Math.min(to, Math.floor(station.now / HOUR) * HOUR) };
    enter("verify", analyser, preset, { title: `Sign off ${monthName(month)} on ${analyser}`, done: "That time is signed off." });
  }

  const undo = (entry = view()?.decisions[0]) => (entry ? decide("retract", analyser, entry, "Undo") : toast("There is nothing to undo in this month."));
  const keys = {
    n: () => step(1),
    p: () => step(-1),
    i: () => decideOn("invalidate", "That time is invalidated."),
    c: () => decideOn("correct", "That time is corrected."),
    a: () => decideOn("accept-values", "That time is accepted."),
    m: () => view() && showMonth(),
    s: () => view() && signOff(),
    u: () => undo(),
    d: () => view() && saveFile(analyser, view().month),
  };
  const keyed = (text, letter, attributes) => button(withKey(text, letter.toUpperCase()), keys[letter], { "aria-keyshortcuts": letter, ...attributes });

  function yearCard({ month, pollutant }) {
    const pick = ({ target }) => target.validity.valid && target.value && showDay(fromLocal(`${target.value}T00:00`));
    const date = h("input", { type: "date", "aria-label": "Go to a date", min: "1970-01-02", max: local(station.now).slice(0, 10), onchange: pick });
    const choices = Object.fromEntries(pollutants.map((one) => [one, label(one)]));
    return [
      h("div", { class: "row" }, years(known.calendar, month, showMonth), date, h("span", { class: "end wordy" }, key()), pollutants.length > 1 && segments("Pollutant", choices, pollutant, (one) => go({ pollutant: one }))),
      months(known.calendar, month, showMonth),
    ];
  }

  function monthCard({ month, whole, span, suspects, pollutant }) {
    const [counts, open] = [tally(known.calendar, whole), suspects?.filter((one) => one.state === "open")];
    const [tone, text] = standing(counts);
    return [
      heading(monthName(month), null, h("span", { class: "end" }, badge(tone, text))),
      days(known.calendar, month, span, open ?? [], showDay),
      facts([[`${label(pollutant)} capture`, share(counts.valid, counts.hours)], ["In doubt", `${counts.doubt} h`], ["Verified", `${counts.verified} h`]]),
      h("div", { class: "row fill" }, keyed("Sign off", "s", { class: open?.length === 0 && tone !== "good" && "primary", disabled: !counts.recorded }), keyed("Download", "d")),
    ];
  }

  function suspectsCard({ suspects, current }) {
    if (!suspects) return [heading("Suspects"), empty("Looking for them …")];
    const open = suspects.filter((one) => one.state === "open").length;
    return [heading("Suspects", suspects.length > 0 && (open ? `${open} open` : "none is open")), suspectList(suspects, current, showSuspect)];
  }

  function decisionsCard({ decisions }) {
    const row = (entry) => item(entryText(entry), entry.by, button("Undo", () => undo(entry), { class: "quiet small", "aria-label": `Undo entry ${entry.id}` }));
    return [heading("Decisions", "on this month"), list(decisions.map(row), "None yet.")];
  }

  function focusCard({ span, selection, suspects, current, period: name }) {
    const [, noun, length] = PERIODS[name];
    const chosen = selection && `${period(...selection)} · ${counted(Math.round((selection[1] - selection[0]) / length), noun)}`;
    const turn = current && `${suspects.indexOf(current) + 1} of ${suspects.length}`;
    const settled = current && current.state !== "open" && badge("good", current.state === "accepted" ? "Accepted" : "Verified");
    const [none, idle] = [{ disabled: !suspects?.length }, { disabled: !selection }];
    const more = (text, entry) => button(text, () => decideOn(entry), { class: "quiet small", ...idle });
    const hint = selection ? "Decide on this time, or drag again to choose another." : "Go through the suspects, or drag across a chart to select some time.";
    return [
      h(
        "div",
        { class: "row" },
        h("div", { class: "what", "aria-live": "polite" }, h("h2", {}, current ? RULES[current.rule] : selection ? "Selected" : period(...span), " ", h("small", {}, chosen || zoneName()), " ", settled), h("p", { class: !current && "soft" }, current ? message(current.reason) : hint)),
        h("span", { class: "row fill" }, h("small", { class: "wordy" }, turn), keyed("Previous", "p", none), keyed("Next suspect", "n", { ...none, class: !selection && suspects?.some((one) => one.state === "open") && "primary" })),
      ),
      h("div", { class: "row fill" }, keyed("Invalidate", "i", idle), keyed("Correct", "c", idle), keyed("Accept", "a", idle), h("span", { class: "row rare" }, more("Overrule the screening", "overrule"), more("Clock in doubt", "clock-doubt"))),
    ];
  }

  function viewBar({ span: [from, to], selection, period: name }) {
    const move = (by) => () => go({ month: view().month, from: iso(from + (by * (to - from)) / 2), to: iso(to + (by * (to - from)) / 2) });
    const zoom = () => go({ from: iso(selection[0] - HOUR), to: iso(selection[1] + HOUR) });
    return [
      button("‹", move(-1), { "aria-label": "Earlier" }),
      button("›", move(1), { "aria-label": "Later", disabled: to >= station.now }),
      keyed("Month", "m"),
      button("Zoom in", zoom, { disabled: !selection }),
      h("span", { class: "end" }, segments("Average", Object.fromEntries(Object.entries(PERIODS).map(([one, [text]]) => [one, text])), name, (one) => go({ step: one }))),
    ];
  }

  function render() {
    const version = [station.status.last_seq, station.status.last_event];
    known.suggested ??= known.calendar?.suggested;
    const now = view();
    askCalendar({ analyser, pollutant: now?.pollutant ?? pollutants[0], year: now?.month.slice(0, 4) }, version);
    if (!now) return;
    const between = ([from, to]) => ({ analyser, from: iso(from), to: iso(to) });
    askSuspects(between(now.whole), version);
    askDecisions({ ...between(now.whole), kind: DECISIONS.join(), last: MOST_ENTRIES }, version[1]);
    askEntries({ ...between(now.span), last: MOST_ENTRIES }, version[1]);
    askLimits({});
    if (String(known.calendar?.year) === now.month.slice(0, 4) && known.calendar.pollutant === now.pollutant) {
      update(top, yearCard(now));
      update(summary, monthCard(now));
    }
    update(listed, suspectsCard(now));
    update(decided, decisionsCard(now));
    update(focus, focusCard(now));
    update(bar, viewBar(now));
    const entries = known.entries ?? [];
    update(log, entries.length ? entryTable(analyser, entries.slice(-MOST_LISTED).reverse()) : empty("No entries."), entries.length > MOST_LISTED && empty(`${entries.length - MOST_LISTED} older entries are not listed. Choose a day to see them.`));
    if (known.series) table.show(known.series, now.pollutant, now.selection);
    // A long doubt would colour the whole chart, and the calendar shows it already.
    const marked = (now.suspects ?? []).filter((one) => one.state === "open" && one.rule !== "doubt" && one !== now.current).map((one) => [...spanOfSuspect(one), "suspect"]);
    const highlights = [...marked, ...(now.selection ? [[...now.selection, "selection"]] : [])].map(([start, end, kind]) => ({ start, end, kind }));
    charts.refresh({ span: now.span, period: now.period, pollutant: now.pollutant, directives: known.directives, entries, highlights, drag: select }, version);
  }

  const bar = slot("row viewbar");
  const marks = legend(["suspect", "", "Suspect"], ["selection", "", "Selected"], ["shade", "", "Left out"], ["hollow", pollutants[0], "Not valid"], ["circle", "passed", "Check passed"], ["cross", "", "Check failed"]);
  const work = h("div", { class: "stack work" }, focus, h("section", { class: "card" }, bar, charts.elements, marks), table.element, card("Logbook", "of the time in the charts", log));
  return { elements: [top, trouble, h("div", { class: "review" }, h("div", { class: "stack side" }, summary, listed, decided), work)], refresh: render, keys };
}
