// What a technician can do.

import { field, form, toast } from "./dialogs.js";
import { enter } from "./entries.js";
import { CHECKS, HOUR } from "./format.js";
import { gasOf, kindOf } from "./measures.js";
import { act, loggedIn } from "./session.js";
import { station } from "./station.js";
import { entryText } from "./wording.js";

const atOnce = (action, request, done) =>
  act(action, request).then(() => toast(done), (error) => toast(error.message));

function sources(analyser) {
  const named = Object.fromEntries(kindOf(analyser).calibrators.map((id) => [id, `Calibrator ${id}`]));
  return { "": "The configured source", ...named, valves: "The analyser's own valves", manual: "Cylinders that I connect" };
}

export async function startCheck(analyser, check) {
  const gas = gasOf(analyser);
  const figure = { pattern: "\\d*\\.?\\d+", title: "A number, with a point and no unit", hint: "Leave it empty to use the configured gas." };
  const layout = {
    title: `${CHECKS[check]} on ${analyser}`,
    text: "Test gas takes the place of ambient air until the check ends. That time is left out of the values.",
    fields: [
      field("Gas from", "source", { choices: sources(analyser) }),
      check === "calibration" && [
        field(`Span gas, ${gas.unit} ${gas.label}`, "gas_ppb", figure),
        field("Pause so that I can adjust the analyser", "adjust", { type: "checkbox" }),
      ],
    ],
    verb: "Start",
    submit: ({ source, gas_ppb: typed, adjust }) =>
      act("check", { analyser, check, source: source || undefined, gas_ppb: typed ? typed * gas.per : undefined, adjust: adjust && true }),
  };
  if (!((await loggedIn()) && (await form(layout)))) return false;
  toast("The check has started.");
  scrollTo(0, 0); // on a phone, its progress is above the buttons
  return true;
}

export const stopCheck = (analyser) => atOnce("abort", { analyser }, "The check is stopping.");

export const confirmStep = (analyser, prompt_number) => atOnce("confirm", { analyser, prompt_number }, "Confirmed.");

export function maintenance(analyser, on) {
  const verb = `${on ? "Enter" : "Leave"} maintenance`;
  return enter("maintenance", analyser, { on }, {
    title: `${verb} on ${analyser}`,
    text: on ? "Readings are left out of the values until you leave it." : "Readings count again.",
    verb,
    without: on ? [] : ["until"],
  });
}

export const invalidate = (analyser, from = station.now - HOUR, to = station.now) =>
  enter("invalidate", analyser, { from, to: Math.min(to, station.now) }, { done: "That time is invalidated." });

/** `action` is "accept" or "retract". */
export const decide = (action, analyser, entry, verb = action === "accept" ? "Accept" : "Retract") =>
  enter(action, analyser, { event: entry.id }, { title: `${verb} entry ${entry.id}`, text: entryText(entry), verb, done: `Entry ${entry.id} is ${action}ed.` });
