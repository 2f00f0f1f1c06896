// The months of a year and the days of a month, each with its capture, its doubt and its sign-off.

import { h } from "../dom.js";
import { DAY, HOUR, MONTHS, counted, day, fromLocal, local, monthName, seconds, share, sum } from "../format.js";
import { badge, button, sign } from "../parts.js";
import { station } from "../station.js";

const COUNTS = ["hours", "recorded", "valid", "doubt", "verified", "preliminary"];
const WEEKDAYS = ["Mo", "Tu", "We", "Th", "Fr", "Sa", "Su"];

export const monthOf = (time) => local(time).slice(0, 7);

const monthKey = (count) => `${Math.floor(count / 12)}-${String((count % 12) + 1).padStart(2, "0")}`;

export const monthAfter = (month, count) => monthKey(month.slice(0, 4) * 12 + Number(month.slice(5)) - 1 + count);

export const spanOf = (month) => [month, monthAfter(month, 1)].map((one) => fromLocal(`${one}-01T00:00`));

/** The hours of `span` by what became of them, from an answer of api/calendar. */
export function tally(calendar, [from, to]) {
  const own = (counts) => sum(counts.filter((_, i) => calendar.start[i] >= from && calendar.start[i] < to));
  return Object.fromEntries(COUNTS.map((key) => [key, own(calendar[key])]));
}

/** Gives [tone, text]. */
export function standing({ recorded, verified, preliminary }) {
  if (!recorded) return ["idle", "No data"];
  if (verified === recorded) return ["good", "Verified"];
  if (verified + preliminary === recorded) return ["busy", "Preliminary"];
  return ["idle", verified + preliminary ? "Partly signed off" : "Not signed off"];
}

function described(name, counts) {
  const doubt = counts.doubt > 0 && `${counted(counts.doubt, "hour")} in doubt`;
  const text = [name, counts.recorded && `capture ${share(counts.valid, counts.hours)}`, doubt, standing(counts)[1].toLowerCase()];
  return text.filter(Boolean).join(", ");
}

function cell(name, counts, chosen, onclick, ...body) {
  const [tone, text] = [standing(counts)[0], described(name, counts)];
  const part = (kind, hours) => hours > 0 && h("span", { class: kind, css: { width: `${(100 * hours) / counts.hours}%` } });
  const capture = h("span", { class: "capture" }, part("sound", counts.valid - counts.doubt), part("doubted", counts.doubt));
  const attributes = { class: `cell ${tone} ${counts.recorded ? "" : "bare"}`, "aria-label": text, title: text, "aria-pressed": String(chosen), disabled: !counts.hours };
  return button([body, tone !== "idle" && sign(tone), capture], onclick, attributes);
}

export function months(calendar, month, choose) {
  const one = (name, i) => {
    const key = monthKey(calendar.year * 12 + i);
    const counts = tally(calendar, spanOf(key));
    const capture = h("small", {}, counts.recorded ? share(counts.valid, counts.hours) : "–");
    return cell(monthName(key), counts, key === month, () => choose(key), h("b", {}, name), capture);
  };
  return h("div", { class: "months", role: "group", "aria-label": "Months" }, MONTHS.map(one));
}

export function years(calendar, month, choose) {
  const first = Math.min(seconds(calendar.first) ?? Infinity, station.now);
  const [earliest, latest] = [first, station.now].map(monthOf);
  const move = (count, name, text, end) => {
    const wanted = [monthAfter(month, count), earliest, latest].sort()[1];
    return button(text, () => choose(wanted), { "aria-label": name, disabled: count * (end.slice(0, 4) - calendar.year) <= 0 });
  };
  return [move(-12, "Year before", "‹", earliest), h("h2", { class: "year" }, calendar.year), move(12, "Year after", "›", latest)];
}

/** `view` is the span in the charts, and `open` the suspects that are left. */
export function days(calendar, month, view, open, choose) {
  const [from, to] = spanOf(month);
  const starts = calendar.start.filter((start) => start >= from && start < to);
  const before = (new Date(`${month}-01T00:00Z`).getUTCDay() + 6) % 7;
  const one = (start, i) => {
    const suspect = open.some((one) => seconds(one.start) < start + DAY && seconds(one.end) > start);
    const shown = view[1] - view[0] < to - from - HOUR && start < view[1] && start + DAY > view[0];
    const name = day(start, true) + (suspect ? ", has a suspect" : "");
    return cell(name, tally(calendar, [start, start + DAY]), shown, () => choose(start), h("span", {}, i + 1), suspect && sign("warning"));
  };
  return h("div", { class: "days", role: "group", "aria-label": "Days" }, WEEKDAYS.map((name) => h("small", {}, name)), WEEKDAYS.slice(0, before).map(() => h("span")), starts.map(one));
}

export function key() {
  const bar = (kind, text) => h("li", {}, h("span", { class: "capture" }, h("span", { class: kind })), text);
  return h("ul", { class: "legend" }, bar("sound", "Valid"), bar("doubted", "In doubt"), bar("", "Lost"), h("li", {}, badge("good", "Verified")), h("li", {}, badge("busy", "Preliminary")));
}
