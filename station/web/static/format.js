// Numbers, names and times as they are shown. Times are the station's, whatever zone the browser is in.

export const MINUTE = 60;
export const HOUR = 3600;
export const DAY = 86400;
export const CHECKS = {
  "zero-span": "Zero and span",
  calibration: "Calibration",
  converter: "Converter test",
  "lack-of-fit": "Lack of fit",
};
const MONTH_NAMES = "January February March April May June July August September October November December".split(" ");
export const MONTHS = MONTH_NAMES.map((name) => name.slice(0, 3));
export const zone = { offset: 0 };

export const seconds = (time) => (typeof time === "string" ? Date.parse(time) / 1000 : time);

export const iso = (t) => `${new Date(t * 1000).toISOString().slice(0, 19)}Z`;

/** 2026-03-01T10:00:00, on the station's clock. */
export const local = (time) => iso(seconds(time) + zone.offset).slice(0, 19);

export const fromLocal = (text) => seconds(`${text}Z`) - zone.offset;

export const clock = (time) => local(time).slice(11, 16);

export function day(time, withYear = false) {
  const [year, month, date] = local(time).slice(0, 10).split("-").map(Number);
  return `${date} ${MONTHS[month - 1]}${withYear ? ` ${year}` : ""}`;
}

/** From 2026-03 to March 2026. A year alone stays as it is. */
export const monthName = (key) => `${MONTH_NAMES[key.slice(5, 7) - 1] ?? ""} ${key.slice(0, 4)}`.trim();

export const moment = (time, withYear = false) => `${day(time, withYear)} ${clock(time)}`;

export function period(from, to) {
  const [start, end] = [from, to].map(seconds);
  if (end - start === DAY && clock(start) === "00:00") return day(start, true);
  return `${moment(start, true)}${day(start, true) === day(end, true) ? `–${clock(end)}` : ` – ${moment(end, end - start > 60 * DAY)}`}`;
}

export const zoneName = () =>
  zone.offset ? `UTC${zone.offset > 0 ? "+" : "−"}${iso(Math.abs(zone.offset)).slice(11, 16)}` : "UTC";

export const duration = (length) => inWords(length).replace(/(\d) /g, "$1\u00a0");

function inWords(length) {
  const minutes = Math.round(length / MINUTE);
  if (length < 90) return `${Math.round(length)} s`;
  if (minutes < 60) return `${minutes} min`;
  if (length < 10 * HOUR) return `${Math.floor(minutes / 60)} h${minutes % 60 ? ` ${minutes % 60} min` : ""}`;
  return length < 3 * DAY ? `${Math.round(length / HOUR)} h` : `${Math.round(length / DAY)} days`;
}

export function relative(time, now) {
  const ahead = seconds(time) - now;
  return ahead > 0 ? `in ${duration(ahead)}` : `${duration(-ahead)} ago`;
}

export const awaited = (time, now) => (seconds(time) > now ? relative(time, now) : "due now");

export function number(value, decimals = 1) {
  if (value == null) return "–";
  const text = Math.abs(value).toFixed(decimals);
  return value < 0 && Number(text) ? `−${text}` : text;
}

export const signed = (value, decimals = 1) => (value > 0 ? "+" : "") + number(value, decimals);

const FORMULAS = { "ug/m3": "µg/m³", "mg/m3": "mg/m³", NO2: "NO₂", O3: "O₃", SO2: "SO₂" };

export const typeset = (text) => text.replace(/\b([um]g\/m3|NO2|O3|SO2)\b/g, (found) => FORMULAS[found]);

export const words = (name) => name.replaceAll("_", " ").replace(/^qa /, "QA ").replace(/\b(no2?|co2?|so2|o3|nh3|h2o)\b(?! value| uncertainty)/g, (gas) => gas.toUpperCase());

export const sentence = (text) => text.charAt(0).toUpperCase() + text.slice(1);

const UNITS = { lpm: "l/min", mmhg: "mmHg", kpa: "kPa", hpa: "hPa", c: "°C", v: "V", mv: "mV", percent: "%", ppb: "ppb", ms: "m/s", deg: "°", hz: "Hz" };

/** A diagnostic's key ends in its unit. Gives [name, unit]. */
export function diagnosticName(key) {
  const [, name, unit] = key.match(/^(.+)_([a-z]+)$/) ?? [];
  const label = (text) => sentence(words(text)).replace(/^Pmt/, "PMT");
  return Object.hasOwn(UNITS, unit) ? [label(name), UNITS[unit]] : [label(key), ""];
}

/** Gives [name, figure]. */
export function diagnostic([key, value]) {
  const [name, unit] = diagnosticName(key);
  return [name, `${number(value, Math.abs(value) < 10 ? 2 : 1)} ${unit}`.trim()];
}

/** Rounded down, so that 100 % means all. */
export const share = (part, whole) => (whole ? `${Math.floor((100 * part) / whole)} %` : "–");

export const sum = (numbers) => numbers.reduce((total, one) => total + one, 0);

export const counted = (count, noun) => `${count} ${noun}${count === 1 ? "" : "s"}`;
