// How an analyser, and the station as a whole, is doing: each as [tone, text].

import { CHECKS, counted, sentence, words } from "../format.js";
import { station } from "../station.js";

export const isStale = (state) => Boolean(state.link) && (state.stale || !station.answering);

const UNCALIBRATED = ["warning", "Not calibrated"];

/** An analyser that only takes imports is judged by its last hour. */
export const isUncalibrated = (state) => (state.link ? [state.live] : Object.values(state.last_hour)).some((one) => one?.flags.includes("uncalibrated"));

export function condition(state) {
  if (!state.link) return ["idle", "Imports only"];
  if (!station.answering) return ["idle", "Not known"];
  if (state.stale) return ["alarm", "No fresh readings"];
  if (state.check?.prompt) return ["warning", "Check needs a technician"];
  if (state.check) return ["busy", CHECKS[state.check.check]];
  if (state.maintenance_since) return ["warning", "Maintenance"];
  const { valid, flags, mode } = state.live;
  if (valid) return isUncalibrated(state) ? UNCALIBRATED : ["good", "Measuring"];
  if (flags.includes("analyser_fault")) return ["alarm", "Analyser fault"];
  if (mode !== "sample") return ["warning", `Mode: ${mode}`];
  const reason = flags.find((flag) => station.about.flags[flag].excludes);
  return [["purge", "conditioning", "warm_up"].includes(reason) ? "busy" : "warning", sentence(words(reason ?? "no value"))];
}

/** A fault shows here at once, though its alarm waits to see whether it lasts. */
export function overall() {
  if (!station.answering) return { tone: "idle", title: "State not known", detail: "The station is not answering." };
  const { alarms, analysers, outputs } = station.status;
  const conditions = analysers.filter((one) => one.link).map((one) => [one.id, ...condition(one)]);
  const quiet = conditions.length ? `${counted(conditions.length, "analyser")} measuring ambient air` : "The analysers only take imports";
  const usual = conditions.length ? "good" : "idle";
  for (const one of analysers) if (isUncalibrated(one) && condition(one) !== UNCALIBRATED) conditions.push([one.id, ...UNCALIBRATED]);
  for (const [name, output] of Object.entries(outputs)) if (output.error) conditions.push([name, "warning", "Data are waiting"]);
  const tones = [...alarms.map((alarm) => alarm.severity), ...conditions.map(([, tone]) => tone)];
  const tone = ["alarm", "warning"].find((one) => tones.includes(one)) ?? usual;
  const count = (severity) => alarms.filter((alarm) => alarm.severity === severity).length;
  const standing = ["alarm", "warning"].filter(count).map((severity) => counted(count(severity), severity));
  const odd = conditions.filter(([, own]) => own !== "good").map(([id, , text]) => `${id}: ${text}`);
  return {
    tone,
    title: { good: "All is well", idle: "Nothing is polled", warning: "Needs attention", alarm: "Something is wrong" }[tone],
    detail: [...(odd.length ? odd : [quiet]), standing.join(" and ") || "no alarms"].join(" · "),
  };
}
