// Ranked bars, optionally against an objective.

import { h } from "../dom.js";

/** Each row is {name, size, text, total}. */
export function bars(rows, objective = 0) {
  const full = Math.max(objective * 1.1, ...rows.map((row) => row.size)) || 1;
  const percent = (size) => `${(100 * size) / full}%`;
  const row = ({ name, size, text, total }) =>
    h(
      "li",
      { class: total && "total" },
      h("span", {}, name),
      h(
        "span",
        { class: "track" },
        h("span", { class: "fill", css: { width: percent(size) } }),
        objective > 0 && h("span", { class: "objective", css: { left: percent(objective) } }),
      ),
      h("span", { class: "number" }, text),
    );
  return h("ul", { class: "bars" }, rows.map(row));
}
