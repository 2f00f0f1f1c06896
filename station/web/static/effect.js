// What an entry would do, shown in its form before anything changes.

import { field } from "./dialogs.js";
import { h } from "./dom.js";
import { counted, monthName, period, seconds } from "./format.js";
import { amount, kindOf, label, unit } from "./measures.js";
import { table } from "./parts.js";
import { RULES } from "./review/suspects.js";
import { message } from "./wording.js";

const COUNTED = { hour: "Hours", day: "Days", "day-8h": "Days with 8 hours" };
const MOST_NAMED = 4;

const change = (before, after) => (before === after ? after : [h("span", { class: "soft" }, `${before} → `), h("b", {}, after)]);

/** The form cannot be sent until its box is ticked. */
const caution = (text, consent) =>
  h("div", { class: "notice warning stack" }, h("b", {}, text), field(consent, null, { type: "checkbox", required: true }));

/** `outcome` is an answer of api/preview. Only a sign-off and an acceptance have `suspects`. */
export function effectOf(name, request, outcome, suspects) {
  const { values_changed: changed, verified_hours: verified, preliminary_hours: preliminary, effects } = outcome;
  const lost = [verified && counted(verified, "verified hour"), preliminary && counted(preliminary, "preliminary hour")].filter(Boolean);
  const hours = Math.round((seconds(request.to) - seconds(request.from)) / 3600);
  const warnings = outcome.warnings.filter((text) => !(lost.length && text.includes("marked as verified")));
  return [
    !request.from && !request.event && h("p", {}, message(outcome.text.replace(/ \(preview\)$/, ""))),
    suspects
      ? h("p", {}, h("b", {}, `This covers ${counted(hours, "hour")}`), " and changes no value.")
      : h("p", {}, h("b", {}, changed ? `This changes ${counted(changed, "value")}` : "This changes no value"), changed > 0 && ", counting every pollutant and period", lost.length || !changed ? "." : ". None of them is signed off."),
    effects.length > 0 && figures(effects),
    suspects && covered(name, request, suspects.filter((one) => one.state === "open")),
    warnings.map((text) => h("p", { class: "notice warning" }, message(text))),
    lost.length > 0 && caution(`${lost.join(" and ")} will no longer be signed off.`, "Remove their sign-off"),
  ];
}

/** A column for each month or year that is touched, and rows for each pollutant. */
function figures(effects) {
  const rows = new Map();
  const put = (name, column, cell) => rows.set(name, Object.assign(rows.get(name) ?? effects.map(() => ""), { [column]: cell }));
  for (const pollutant of kindOf(effects[0].analyser).pollutants) {
    effects.forEach(({ pollutants }, column) => {
      const own = pollutants.find((one) => one.pollutant === pollutant);
      if (!own) return;
      const name = label(pollutant);
      if (pollutant === pollutants.toSorted(mainFirst(effects))[0].pollutant) {
        put(`${name} hours changed`, column, own.hours_changed);
        put(`${name} valid hours`, column, change(own.valid_hours.before, own.valid_hours.after));
      }
      put(`${name} mean, ${unit(pollutant)}`, column, change(amount(pollutant, own.mean.before), amount(pollutant, own.mean.after)));
      for (const one of own.exceedances) put(`${COUNTED[one.period] ?? one.period} of ${name} over ${one.limit}`, column, change(one.before, one.after));
    });
  }
  return table(["", ...effects.map((one) => monthName(one.period))], [...rows].map(([name, cells]) => [name, ...cells]), 1);
}

function mainFirst([{ analyser }]) {
  const order = kindOf(analyser).pollutants;
  return (a, b) => order.indexOf(a.pollutant) - order.indexOf(b.pollutant);
}

function covered(name, request, open) {
  if (!open.length) return h("p", {}, "No suspect is open in this time.");
  const named = open.slice(0, MOST_NAMED).map((one) => h("li", {}, `${RULES[one.rule]}, ${period(one.start, one.end)}`));
  const which = h("ul", { class: "soft" }, named, open.length > MOST_NAMED && h("li", {}, `and ${open.length - MOST_NAMED} more`));
  const count = `${counted(open.length, "suspect")} ${open.length > 1 ? "are" : "is"} still open in this time.`;
  if (name === "verify") return [request.preliminary ? h("p", {}, count) : caution(count, "Sign off all the same"), which];
  return [open.length > 1 ? caution(count, "Accept them all") : h("p", {}, "It takes this suspect off the list:"), which];
}
