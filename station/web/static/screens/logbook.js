// The logbook of one analyser, newest first.

import { decide } from "../actions.js";
import { h, update } from "../dom.js";
import { enter } from "../entries.js";
import { moment } from "../format.js";
import { empty, heading, problem, sign, slot } from "../parts.js";
import { feed, station } from "../station.js";
import { entryText } from "../wording.js";

const MOST_ENTRIES = 5000;
const FILTERS = {
  "": "All entries",
  "zero-span,calibration,converter,lack-of-fit,test": "Checks",
  "maintenance,change,repair,swap,cylinder,note": "Work and notes",
  "invalidation,correction,overruling,reviewed,verified,acceptance,retraction,import,settings": "Decisions",
  alarm: "Alarms",
};

export function logbook(analyser, page) {
  const [body, trouble] = [slot("stack"), problem()];
  let [kind, last] = ["", page];
  const older = () => refresh((last = Math.min(last * 4, MOST_ENTRIES - 1)));
  // One more than is shown, to know whether there are older ones.
  const show = (entries, asked) =>
    update(
      body,
      entries.length ? entryTable(analyser, entries.slice(1 - asked.last).reverse()) : empty("No entries."),
      entries.length === asked.last && asked.last < MOST_ENTRIES && h("div", {}, h("button", { onclick: older }, "Show older")),
    );
  const ask = feed("logbook", show, trouble);
  const refresh = () => ask({ analyser, kind, last: last + 1 }, station.status.last_event);
  const options = Object.entries(FILTERS).map(([value, text]) => h("option", { value }, text));
  const filter = h("select", { class: "end", "aria-label": "Kind of entry", onchange: () => refresh((kind = filter.value)) }, options);
  const add = h("button", { onclick: () => enter("note", analyser) }, "Add a note");
  return { element: h("section", { class: "card" }, heading("Logbook", null, filter, add), trouble, body), refresh };
}

const signature = ({ by, proven }) => [
  by || "station",
  proven && h("span", { role: "img", "aria-label": "proven", title: "This person logged in with a password of their own." }, " ", sign("good")),
];

export function entryTable(analyser, entries) {
  const button = (action, text, entry) =>
    h("button", { class: "quiet small", "aria-label": `${text} entry ${entry.id}`, onclick: () => decide(action, analyser, entry) }, text);
  const row = (entry) =>
    h(
      "tr",
      { class: entry.retracted && "retracted" },
      h("td", {}, entry.id),
      h("td", {}, moment(entry.at, true)),
      h("td", { class: "what" }, h("span", {}, entryText(entry)), entry.retracted && ` Retracted by entry ${entry.retracted_by}.`, entry.awaiting && h("b", {}, " Not applied until it is accepted.")),
      h("td", { class: "by" }, signature(entry)),
      h("td", { class: "number" }, entry.awaiting && button("accept", "Accept", entry), entry.retractable && !entry.retracted && button("retract", "Retract", entry)),
    );
  const head = h("tr", {}, ["No.", "When", "What", "Who"].map((text) => h("th", {}, text)), h("td"));
  return h("table", { class: "logbook" }, h("thead", {}, head), h("tbody", {}, entries.map(row)));
}
