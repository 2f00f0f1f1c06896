// Where the ticks of an axis go, and what they say.

import { DAY, HOUR, MINUTE, MONTHS, clock, day, fromLocal, local, number, zone } from "../format.js";

const TIME_STEPS = [
  ...[1, 2, 5, 10, 15, 30].map((count) => count * MINUTE),
  ...[1, 2, 3, 6, 12].map((count) => count * HOUR),
  ...[1, 2, 4, 7, 14].map((count) => count * DAY),
];
const MONTH_STEPS = [1, 2, 3, 6, 12, 24, 60, 120, 600];

export function scale([low, high], [from, to]) {
  const place = (value) => from + ((value - low) / (high - low)) * (to - from);
  place.invert = (pixel) => low + ((pixel - from) / (to - from)) * (high - low);
  return place;
}

function multiples(step, low, high) {
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, i) => (first + i) * step);
}

export function numberTicks([low, high], most) {
  const least = (high - low) / most;
  const power = 10 ** Math.floor(Math.log10(least));
  const step = [1, 2, 5, 10].map((factor) => factor * power).find((size) => size >= least);
  const decimals = Math.max(0, -Math.floor(Math.log10(step)));
  return multiples(step, low, high).map((at) => ({ at, text: number(at, decimals) }));
}

export function timeTicks([start, end], most) {
  const least = (end - start) / most;
  const step = TIME_STEPS.find((size) => size >= least);
  if (step) {
    const times = multiples(step, start + zone.offset, end + zone.offset).map((t) => t - zone.offset);
    return times.map((at) => ({ at, text: clock(at) === "00:00" ? day(at) : clock(at) }));
  }
  const months = MONTH_STEPS.find((count) => count * 31 * DAY >= least) ?? MONTH_STEPS.at(-1);
  const monthOf = (t) => Number(local(t).slice(0, 4)) * 12 + Number(local(t).slice(5, 7)) - 1;
  return multiples(months, monthOf(start) + 1, monthOf(end)).map((count) => {
    const [year, month] = [Math.floor(count / 12), count % 12];
    const at = fromLocal(`${year}-${String(month + 1).padStart(2, "0")}-01T00:00`);
    return { at, text: month ? MONTHS[month] : String(year) };
  });
}

/** The range that holds every value, with a little room. Zero stays at the edge if nothing is below it. */
export function padded(values) {
  const low = values.reduce((a, b) => Math.min(a, b));
  const high = values.reduce((a, b) => Math.max(a, b));
  const room = (high - low || 1) * 0.1;
  return [low === 0 ? 0 : low - room, high + room];
}
