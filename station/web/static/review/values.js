// The values in the charts as a table, a page at a time. A row selects its period.

import { h, update } from "../dom.js";
import { moment } from "../format.js";
import { amount, kindOf, label, unit } from "../measures.js";
import { button, empty, heading, tags } from "../parts.js";
import { flagsOf } from "../screens/concentrations.js";

const ROWS = 12;
const ROWS_BEFORE = 2; // the selection

export function valueTable(analyser, select) {
  const element = h("section", { class: "card" });
  const { pollutants } = kindOf(analyser);
  let first, place;
  function show(series, pollutant, selection) {
    const { start, step_s: step } = series;
    const selected = (t) => Boolean(selection) && t >= selection[0] && t < selection[1];
    const here = String([start[0], step, selection]);
    if (here !== place && !(place?.startsWith(`${start[0]},${step},`) && start.slice(first, first + ROWS).some(selected))) {
      first = Math.max(0, start.findIndex(selected) - ROWS_BEFORE);
    }
    place = here;
    const pick = (t) => (event) => select(...(event.shiftKey && selection ? [Math.min(t, selection[0]), Math.max(t + step, selection[1])] : [t, t + step]));
    const figure = (one, i) => h("td", { class: `number ${series[one].valid[i] ? "" : "void"}` }, amount(one, series[one].value[i]));
    const row = (t, i) =>
      h(
        "tr",
        { class: selected(t) && "selected" },
        h("td", {}, button(moment(t), pick(t), { class: "quiet small", "aria-pressed": String(selected(t)) })),
        pollutants.map((one) => figure(one, i)),
        h("td", { class: "number wordy" }, amount(pollutant, series[pollutant].uncertainty[i])),
        h("td", {}, h("span", { class: "row tags" }, !series[pollutant].valid[i] && h("b", {}, "Not valid"), tags(flagsOf(series[pollutant].flags[i])))),
      );
    const turn = (by, text, name, disabled) => button(text, () => show(series, pollutant, selection, (first = Math.max(0, first + by))), { "aria-label": name, disabled });
    const last = Math.min(first + ROWS, start.length);
    const pager = h("span", { class: "row end" }, h("small", {}, `${first + 1}–${last} of ${start.length}`), turn(-ROWS, "‹", "Earlier values", !first), turn(ROWS, "›", "Later values", last === start.length));
    const head = h("tr", {}, h("th", {}, "Begins"), pollutants.map((one) => h("th", { class: "number" }, label(one))), h("th", { class: "number wordy" }, `± ${label(pollutant)}`), h("th", {}, "Flags"));
    const rows = start.slice(first, last).map((t, i) => row(t, first + i));
    update(element, heading("Values", unit(pollutant), rows.length > 0 && pager), rows.length ? h("table", { class: "values" }, h("thead", {}, head), h("tbody", {}, rows)) : empty("No values in this time."));
  }
  return { element, show };
}
