// The small pieces that every screen uses.

import { h, svg } from "./dom.js";
import { words } from "./format.js";
import { station } from "./station.js";

const RING = "M8 1.5a6.5 6.5 0 1 0 .01 0z";
// Each tone has a shape of its own, so that none is told by colour alone.
const SIGNS = {
  good: `${RING}M5.2 8.2l2 2 3.6-4`,
  warning: "M8 1.8l6.6 12H1.4zM8 6.5v3M8 11.6v.1",
  alarm: "M5.3 1.5h5.4l3.8 3.8v5.4l-3.8 3.8H5.3l-3.8-3.8V5.3zM5.8 5.8l4.4 4.4m0-4.4l-4.4 4.4",
  busy: `${RING}M8 4.5V8l2.5 1.5`,
  idle: `${RING}M5.5 8h5`,
};
const VERDICTS = { pass: ["good", "Pass"], fail: ["alarm", "Fail"], none: ["idle", "No verdict"] };

export const sign = (tone) =>
  svg("svg", { class: `sign ${tone}`, viewBox: "0 0 16 16", "aria-hidden": "true" }, svg("path", { d: SIGNS[tone] }));

export const badge = (tone, text) => h("span", { class: `badge ${tone}` }, sign(tone), text);

export const verdict = (name) => badge(...VERDICTS[name]);

export const slot = (kind = "") => h("div", { class: `slot ${kind}` });

export const problem = () => h("p", { class: "problem", role: "alert" });

export const empty = (text) => h("p", { class: "empty" }, text);

export const heading = (title, note, ...more) =>
  h("header", {}, h("h2", {}, title), note && h("small", {}, note), more);

export const card = (title, note, ...body) => h("section", { class: "card" }, heading(title, note), body);

export const item = (title, note, aside) => h("li", {}, h("div", {}, title, note && h("small", {}, note)), aside);

export const list = (items, otherwise) => (items.length ? h("ul", { class: "list" }, items) : empty(otherwise));

export const facts = (pairs) =>
  h("dl", { class: "facts" }, pairs.map(([name, value]) => h("div", {}, h("dt", {}, name), h("dd", {}, value))));

export const tags = (flags) =>
  flags.map((flag) => h("span", { class: "tag", title: station.about.flags[flag]?.meaning }, words(flag)));

export const button = (text, onclick, attributes = {}) => h("button", { onclick, ...attributes }, text);

/** The columns from `numbersFrom` on are aligned right. */
export function table(headers, rows, numbersFrom = headers.length) {
  const row = (tag, cells) => h("tr", {}, cells.map((cell, i) => h(tag, { class: i >= numbersFrom && "number" }, cell)));
  const body = h("tbody", {}, rows.map((cells) => row("td", cells)));
  return h("table", {}, h("thead", {}, row("th", headers)), body);
}

export const segments = (label, choices, chosen, choose) =>
  h(
    "div",
    { class: "segments", role: "group", "aria-label": label },
    Object.entries(choices).map(([key, text]) =>
      h("button", { "aria-pressed": String(key === chosen), onclick: () => choose(key) }, text),
    ),
  );
