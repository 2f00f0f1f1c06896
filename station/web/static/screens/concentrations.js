// From an answer of api/series to a chart of one pollutant.

import { POLLUTANTS, UNIT, measured, period, words } from "../format.js";
import { station } from "../station.js";
import { explain } from "./explain.js";

// The flags have more bits than the 32 that & works on.
const flagsOf = (bits) => Object.keys(station.about.flags).filter((name) => Math.floor(bits / station.about.flags[name].bit) % 2);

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

export function concentrations(series, pollutant, span) {
  const { start, step_s: step, excluded } = series;
  const { value, uncertainty, valid, flags } = series[pollutant];
  const stops = start.map((t) => Math.min(t + step / 2, span[1]));
  const point = (i) => ({ x: start[i] + step / 2, y: value[i], u: valid[i] ? uncertainty[i] : null, mark: !valid[i] && "hollow" });
  const points = start.flatMap((_, i) => (value[i] === null ? [] : [point(i)]));
  return {
    x: span,
    unit: UNIT,
    nothing: "No values in this time",
    lines: [{ kind: pollutant, points, gap: step }],
    shades: stretches(excluded),
    stops,
    describe: (i) => [
      period(start[i], start[i] + step),
      value[i] === null ? "No value" : `${POLLUTANTS[pollutant]} ${measured(value[i], uncertainty[i])} ${UNIT}${valid[i] ? "" : ", not valid"}`,
      flagsOf(flags[i]).map(words).join(", "),
    ],
    // A minute is no published value, so its quarter-hour is explained.
    pick: (i) => explain(series.analyser, pollutant, series.period === "minute" ? "quarter" : series.period, start[i]),
  };
}
