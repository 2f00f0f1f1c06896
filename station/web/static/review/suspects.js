// The list of what deserves a look.

import { h } from "../dom.js";
import { duration, moment, seconds } from "../format.js";
import { label } from "../measures.js";
import { button, empty, sign } from "../parts.js";

export const RULES = {
  doubt: "In doubt",
  flat: "Flat line",
  spike: "Spike",
  baseline: "Baseline moved",
  converter: "Converter may be dead",
  pump: "Pump may have stopped",
  disagreement: "Analysers disagree",
  gap: "Gap",
};

export const spanOfSuspect = (suspect) => [suspect.start, suspect.end].map(seconds);

/** A suspect comes after those that lie inside it, since a decision on it would settle them unseen. */
export const inTurn = (suspects) => suspects.toSorted((a, b) => seconds(a.end) - seconds(b.end) || seconds(b.start) - seconds(a.start));

export function suspectList(suspects, current, choose) {
  if (!suspects.length) return empty("The rules found nothing in this month. Look through the charts all the same.");
  const row = (suspect) => {
    const [[start, end], open] = [spanOfSuspect(suspect), suspect.state === "open"];
    const note = [moment(start), duration(end - start), suspect.pollutants.map(label).join(", "), !open && suspect.state].filter(Boolean);
    const words = h("span", {}, h("b", {}, RULES[suspect.rule]), h("small", {}, note.join(" · ")));
    return h("li", {}, button([sign(open ? "warning" : "good"), words], () => choose(suspect), { class: suspect.state, "aria-current": suspect === current && "true" }));
  };
  return h("ul", { class: "suspects" }, suspects.map(row));
}
