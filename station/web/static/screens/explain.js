// How one value came about.

import { invalidate } from "../actions.js";
import { get } from "../api.js";
import { bars } from "../chart/bars.js";
import { dialog } from "../dialogs.js";
import { h, update } from "../dom.js";
import { iso, moment, number, period, seconds, sentence, sum, words, zoneName } from "../format.js";
import { label, measured, unit } from "../measures.js";
import { badge, empty, facts, item, list, table } from "../parts.js";
import { entryText, message } from "../wording.js";

const GROUPS = ["calibrations", "converter_tests", "corrections", "imports", "events", "verifications"];
const PERIODS = { quarter: "quarter-hour", "day-8h": "highest 8 hours of the day" };
const LARGEST_TERMS = 6;

export async function explain(analyser, pollutant, length, at) {
  const body = h("div", { class: "stack" }, empty("Working it out …"));
  const element = dialog(`${label(pollutant)} of ${analyser}, explained`, body, "wide");
  try {
    update(body, account(await get("explain", { analyser, pollutant, period: length, at: iso(seconds(at)) }), element));
  } catch (error) {
    update(body, h("p", { class: "problem", role: "alert" }, message(error.message)));
  }
}

const section = (title, ...body) => h("section", { class: "part" }, h("h3", {}, title), body);

function account(found, element) {
  const { value, samples, budget } = found;
  const figure = (record) => (record.value === null ? "no value" : measured(value.pollutant, record.value, record.uncertainty));
  const applied = GROUPS.flatMap((group) => found[group]);
  const reject = () => {
    element.close();
    invalidate(value.analyser, seconds(value.start), seconds(value.end));
  };
  return [
    h(
      "div",
      { class: "row" },
      h("p", { class: "reading" }, figure(value), value.value !== null && h("small", {}, ` ${unit(value.pollutant)}`)),
      value.valid ? badge("good", "Valid") : badge("alarm", "Not valid"),
      h("button", { class: "end", onclick: reject }, "Invalidate …"),
    ),
    facts([
      [`${sentence(PERIODS[value.period] ?? value.period)}, ${zoneName()}`, period(value.start, value.end)],
      ["Capture", `${number(100 * value.capture)} %`],
      found.imported_means ? ["Imported means", found.imported_means] : ["Samples used", `${samples.used} of ${samples.total}`],
      ["Uncertainty, k = 2", budget?.expanded_percent == null ? "–" : `${number(budget.expanded_percent)} %`],
    ]),
    found.notes.map((text) => h("p", { class: "notice warning" }, message(text))),
    value.flags.length > 0 && section("Flags", h("ul", {}, value.flags.map((flag) => h("li", {}, h("b", {}, sentence(words(flag))), `: ${found.flags[flag]}`)))),
    samples.left_out.length > 0 && section("Samples left out", h("ul", {}, samples.left_out.map((one) => h("li", {}, h("b", {}, one.count), `: ${one.meaning}`)))),
    section("Arithmetic", h("div", { class: "sums" }, found.arithmetic.map((line) => h("p", {}, line)))),
    budget && section("Shares of the uncertainty", bars(shares(budget.components))),
    applied.length > 0 && section("Entries that apply", list(applied.map((one) => item(entryText(one), `Entry ${one.id} · ${moment(one.at, true)} · ${one.by || "station"}`)))),
    section("Revisions", table(["No.", "Computed", unit(value.pollutant), "Why"], found.revisions.map((one) => [one.revision, moment(one.computed), figure(one), message(one.why)]))),
  ];
}

function shares(components) {
  const row = (name, size) => ({ name, size, text: `${number(100 * size)} %` });
  const rest = components.slice(LARGEST_TERMS);
  const rows = components.slice(0, LARGEST_TERMS).map((one) => row(sentence(words(one.name)), one.share));
  return rest.length ? [...rows, row(`${rest.length} more`, sum(rest.map((one) => one.share)))] : rows;
}
