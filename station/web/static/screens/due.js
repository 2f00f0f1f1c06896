// What falls due, each with the way to do it.

import { startCheck } from "../actions.js";
import { h } from "../dom.js";
import { enter } from "../entries.js";
import { CHECKS, day, relative } from "../format.js";
import { kindOf } from "../measures.js";
import { badge, button, item, list } from "../parts.js";
import { link } from "../place.js";
import { stateOf, station } from "../station.js";

const PRESSING = { failed: ["alarm", "Failed"], overdue: ["alarm", "Overdue"], soon: ["warning", "Soon"] };

/** Gives [the button's text, the entry's name, its preset]. */
function entryFor(duty) {
  if (duty.endsWith("-gas")) return ["New cylinder", "cylinder", { use: duty.slice(0, -"-gas".length) }];
  if (duty === "filter") return ["Record it", "change", { part: "filter" }];
  return ["Enter a result", duty in CHECKS ? duty : `${duty}-test`];
}

function ways({ analyser, item: duty, title, due }) {
  const [text, name, preset] = entryFor(duty);
  const way = (words, action) => [" ", button(words, action, { class: "quiet small", "aria-label": `${words}: ${title}, ${analyser}` })];
  const start = async () => (await startCheck(analyser, duty)) && (location.hash = link("work", { analyser }));
  const startable = duty in CHECKS && kindOf(analyser).polled && !stateOf(analyser).check;
  return h("span", { class: due ? "ways dated" : "ways" }, startable && way("Run it", start), way(text, () => enter(name, analyser, preset)));
}

/** All that is pressing, and the next ones up to `least`. */
export function dueList(rows, least = Infinity) {
  const pressing = rows.filter((row) => PRESSING[row.state]);
  const rest = rows.filter((row) => !pressing.includes(row)).sort((a, b) => (a.days_left ?? -1) - (b.days_left ?? -1));
  const several = station.about.analysers.length > 1 && least < Infinity;
  const when = (row) => h("span", { class: "soft number" }, row.due ? relative(row.due, station.now) : "never done");
  const one = (row) =>
    item([row.title, several && h("span", { class: "soft" }, ` · ${row.analyser}`)], [row.due && day(row.due, true), ways(row)], PRESSING[row.state] ? badge(...PRESSING[row.state]) : when(row));
  return list([...pressing, ...rest].slice(0, Math.max(least, pressing.length)).map(one), "Nothing is due.");
}
