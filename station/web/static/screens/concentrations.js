// From an answer of api/series to a chart of one pollutant, with its limits.

import { local, period, words } from "../format.js";
import { label, measured, unit } from "../measures.js";
import { station } from "../station.js";
import { explain } from "./explain.js";

// The limits that are drawn on each average. An hourly limit says nothing of days, nor a daily one of hours.
const DRAWN = { day: ["day", "year"], "day-8h": ["day-8h"] };
const PERIODS = { hour: "hourly", day: "daily", "day-8h": "8-hour", year: "annual" };
const KINDS = { "long-term": "long-term objective", information: "information threshold", alert: "alert threshold" };
const NEAR = 1.6; // a limit more than this many times the highest value would flatten the chart

// The flags have more bits than the 32 that & works on.
export const flagsOf = (bits) => Object.keys(station.about.flags).filter((name) => Math.floor(bits / station.about.flags[name].bit) % 2);

/** A check and its purge, and the like, are one stretch to the eye. It bears the name of the first. */
function stretches(excluded) {
  const found = [];
  for (const { start, end, reason } of excluded) {
    const last = found.at(-1);
    if (reason === "purge" && last?.label === "check" && start <= last.end) last.end = Math.max(end, last.end);
    else found.push({ start, end, label: words(reason) });
  }
  return found;
}

/** Those of the newest directive in force. */
function limitLines(directives, pollutant, step, end) {
  const year = Number(local(end - 1).slice(0, 4));
  const inForce = directives.filter((one) => (one.from_year ?? 0) <= year).sort((a, b) => (a.from_year ?? 0) - (b.from_year ?? 0)).at(-1);
  const thresholds = (inForce?.thresholds ?? []).map((one) => ({ ...one, period: one.days ? "day" : "hour" }));
  const fits = (level) => level.pollutant === pollutant && (DRAWN[step] ?? ["hour"]).includes(level.period);
  const name = ({ kind, period: length }) => KINDS[kind] ?? `${PERIODS[length]} ${kind}`;
  return [...(inForce?.limits ?? []), ...thresholds].filter(fits).map((level) => ({
    y: level.value,
    label: `${name(level)} ${level.value}${(level.protects ?? "health") === "health" ? "" : `, ${level.protects}`}`,
  }));
}

export function concentrations(series, pollutant, span, directives = []) {
  const { start, step_s: step, excluded } = series;
  const { value, uncertainty, valid, flags } = series[pollutant];
  const stops = start.map((t) => Math.min(t + step / 2, span[1]));
  const point = (i) => {
    const u = (valid[i] && uncertainty[i]) || 0;
    return { x: start[i] + step / 2, y: value[i], low: value[i] - u, high: value[i] + u, mark: !valid[i] && "hollow" };
  };
  const points = start.flatMap((_, i) => (value[i] === null ? [] : [point(i)]));
  const rules = limitLines(directives, pollutant, series.period, span[1]);
  const highest = Math.max(0, ...points.map((one) => one.y));
  return {
    x: span,
    unit: unit(pollutant),
    nothing: "No values in this time",
    lines: [{ kind: pollutant, points, gap: step }],
    shades: stretches(excluded),
    rules,
    include: [0, ...rules.map((rule) => rule.y).filter((y) => y <= NEAR * highest)],
    stops,
    describe: (i) => [
      period(start[i], start[i] + step),
      value[i] === null ? "No value" : `${label(pollutant)} ${measured(pollutant, value[i], uncertainty[i])} ${unit(pollutant)}${valid[i] ? "" : ", not valid"}`,
      flagsOf(flags[i]).map(words).join(", "),
    ],
    // A minute is no published value, so its quarter-hour is explained.
    pick: (i) => explain(series.analyser, pollutant, series.period === "minute" ? "quarter" : series.period, start[i]),
  };
}
