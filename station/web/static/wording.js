// The station words its messages for the command line too. Here they get the words of the page.

import { moment, sentence, typeset } from "./format.js";

// What stands in for a command, by its first words.
const PLACES = [
  ["accept", "“Accept” in the logbook"],
  ["retract", "“Retract” in the logbook"],
  ["log|explain", "the logbook"],
  ["due", "the list “Due”"],
  ["status", "the Now screen"],
  ["check abort", "“Stop the check” on the Work screen"],
  ["check confirm", "“Confirm” on the Work screen"],
  ["maintenance stop", "“Leave maintenance” on the Work screen"],
  ["maintenance", "“Enter maintenance” on the Work screen"],
  ["check|record", "the Work screen"],
  ["correct", "“Correct” on the Review screen"],
  ["export|report|review|verify|invalidate|overrule", "the Review screen"],
  ["reprocess", "reprocessing, on the station's computer,"],
  ["run", "a start of the station"],
];
const ELSEWHERE = [null, "the command line on the station's computer"];
const LEADS = { "run ": "use ", "Run ": "Use ", ": ": ". Use " };

function place(_, lead, command) {
  const [, words] = PLACES.find(([start]) => new RegExp(`^(${start})\\b`).test(command)) ?? ELSEWHERE;
  return (LEADS[lead] ?? "") + words;
}

/** `labels` has a form's label for each key, which then stands for the command's option. */
export function plain(text, labels = {}) {
  const field = (whole, option, quoted, leading) => {
    const key = (option ?? quoted ?? leading).replaceAll("-", "_");
    return Object.hasOwn(labels, key) ? `“${labels[key]}”` : option ? `“${option.replaceAll("-", " ")}”` : whole;
  };
  const worded = text
    .replace(/^the [\w-]+ request:\s+/, "")
    .replace(/give either (.+?), or (only|a) --step[^.]*/, "give $1") // an option that no form has
    .replace(/: `station explain --event \d+`/g, " in the logbook")
    .replace(/([Rr]un |: )?`station ([^`]+)`/g, place)
    .replace(/,([.,;])/g, "$1")
    .replace(/(?<!\w)--([a-z][a-z0-9-]*)|'([a-z0-9_]+)'|^ *([a-z0-9_]+)(?:\[\d+\])*:(?= (?:is|should) )/gm, field)
    .replace(/`([^`]*)`/g, "“$1”")
    .replace(/\b[Ee]vent (?=\d)/g, (word) => `${word[0]}ntry `)
    .replace(/\b\d{4}-\d\d-\d\dT\d\d:\d\d:\d\dZ/g, (time) => moment(time, true))
    .replace(/(?<=\. )(the |a start|reprocessing)/g, sentence);
  return typeset(worded);
}

export const message = (text, labels) => sentence(plain(text, labels));

/** What a person wrote in an entry of the logbook stays as they wrote it. */
export function entryText({ kind, text, reason }) {
  const at = reason && kind !== "alarm" ? text.lastIndexOf(reason) : text.length;
  return at < 0 ? text : plain(text.slice(0, at)) + text.slice(at);
}
