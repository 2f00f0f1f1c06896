// What the station last said, kept fresh. "Now" is the station's, which may be a simulated one.

import { get } from "./api.js";
import { seconds, zone } from "./format.js";
import { message } from "./wording.js";

const EVERY_MS = 2000;
const SILENT_AFTER_MS = 6000;
const RETRY_MS = 5000;

export const station = { about: null, status: null, now: 0, heard: Date.now(), answering: true, locked: false };

let onChange, timer;

export function follow(listener) {
  onChange = listener;
  setInterval(judge, 1000);
  document.addEventListener("visibilitychange", () => document.hidden || refresh());
  refresh();
}

export async function refresh() {
  const status = await ask().catch((error) => error);
  clearTimeout(timer);
  timer = setTimeout(() => document.hidden || refresh(), EVERY_MS);
  const locked = status instanceof Error;
  if (locked && status.status !== 401) return;
  Object.assign(station, { locked, heard: Date.now(), answering: true }, !locked && { status, now: seconds(status.time) });
  onChange();
}

async function ask() {
  const status = await get("status", {}, SILENT_AFTER_MS);
  if (status.started !== station.status?.started) {
    station.about = await get("station", {}, SILENT_AFTER_MS);
    zone.offset = station.about.utc_offset_s;
  }
  return status;
}

function judge() {
  if (document.hidden || Date.now() - station.heard < SILENT_AFTER_MS) return;
  station.answering = false;
  onChange();
}

export const stateOf = (analyser) => station.status.analysers.find((one) => one.id === analyser);

/**
 * Keeps one answer of the API up to date: call it as often as you like, and it asks when the parameters or
 * `version` have changed. A failure is shown in `problem`.
 */
export function feed(route, show, problem) {
  let wanted, shown, asking;
  let failed = -Infinity;
  async function catchUp() {
    asking = true;
    while (wanted.key !== shown) {
      const { key, parameters } = wanted;
      const answer = await get(route, parameters).catch((error) => error);
      problem.textContent = answer instanceof Error ? message(answer.message) : "";
      if (answer instanceof Error) {
        [failed, shown] = [Date.now(), undefined];
        break;
      }
      shown = key;
      show(answer, parameters);
    }
    asking = false;
  }
  return (parameters, version) => {
    const key = JSON.stringify([parameters, version]);
    const due = key !== wanted?.key || Date.now() - failed > RETRY_MS;
    wanted = { key, parameters };
    if (due && !asking) catchUp();
  };
}
