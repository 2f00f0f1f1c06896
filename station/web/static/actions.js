// What a technician can do, each with its form.

import { field, form, toast } from "./dialogs.js";
import { CHECKS, HOUR, fromLocal, iso, local, zoneName } from "./format.js";
import { act, loggedIn } from "./session.js";
import { station } from "./station.js";

const reason = (required) => field(required ? "Reason" : "Remark (optional)", "reason", { required, maxlength: 4000 });

async function ask(action, request, done, layout) {
  const submit = (values) => act(action, request(values));
  const taken = (await loggedIn()) && (await form({ ...layout, submit }));
  if (taken) toast(done);
  if (taken && action === "check") scrollTo(0, 0); // on a phone, its progress is above the buttons
}

const atOnce = (action, request, done) =>
  act(action, request).then(() => toast(done), (error) => toast(error.message));

function sources(analyser) {
  const { calibrators } = station.about.analysers.find((one) => one.id === analyser);
  const named = Object.fromEntries(calibrators.map((id) => [id, `Calibrator ${id}`]));
  return { "": "The configured source", ...named, valves: "The analyser's own valves", manual: "Cylinders that I connect" };
}

export function startCheck(analyser, check) {
  const gas = { type: "number", min: 1, step: "any", hint: "Leave it empty to use the configured gas." };
  const request = (values) => ({
    analyser,
    check,
    source: values.source || undefined,
    gas_ppb: Number(values.gas_ppb) || undefined,
    adjust: values.adjust && true,
  });
  return ask("check", request, "The check has started.", {
    title: `${CHECKS[check]} on ${analyser}`,
    text: "Test gas takes the place of ambient air until the check ends. That time is left out of the values.",
    fields: [
      field("Gas from", "source", { choices: sources(analyser) }),
      check === "calibration" && [
        field("Span gas, ppb NO", "gas_ppb", gas),
        field("Pause so that I can adjust the analyser", "adjust", { type: "checkbox" }),
      ],
    ],
    verb: "Start",
  });
}

export const stopCheck = (analyser) => atOnce("abort", { analyser }, "The check is stopping.");

export const confirmStep = (analyser, prompt_number) => atOnce("confirm", { analyser, prompt_number }, "Confirmed.");

export const maintenance = (analyser, on) =>
  ask("maintenance", (values) => ({ analyser, on, ...values }), `Maintenance has ${on ? "begun" : "ended"}.`, {
    title: `${on ? "Enter" : "Leave"} maintenance on ${analyser}`,
    text: on ? "Readings are left out of the values until you leave it." : "Readings count again from now.",
    fields: [reason(false)],
    verb: on ? "Enter maintenance" : "Leave maintenance",
  });

export const change = (analyser) =>
  ask("change", (values) => ({ analyser, ...values }), "The change is recorded.", {
    title: `New filter or line on ${analyser}`,
    text: "Readings are left out while the new part is conditioned, beginning now.",
    fields: [field("Part", "part", { choices: { filter: "Particle filter", line: "Sample line" } }), reason(false)],
    verb: "Record",
  });

export const note = (analyser) =>
  ask("note", (values) => ({ analyser, ...values }), "The note is in the logbook.", {
    title: `Note on ${analyser}`,
    fields: [field("Text", "text", { type: "textarea", required: true, rows: 4, maxlength: 4000 })],
    verb: "Add note",
  });

export function invalidate(analyser, from = station.now - HOUR, to = station.now) {
  const time = (label, name, t) =>
    field(`${label} (${zoneName()})`, name, { type: "datetime-local", required: true, value: local(t).slice(0, 16) });
  const request = (values) => ({ analyser, ...values, from: iso(fromLocal(values.from)), to: iso(fromLocal(values.to)) });
  return ask("invalidate", request, "That time is invalidated.", {
    title: `Invalidate time on ${analyser}`,
    text: "Its values are computed and published again. The readings are kept, and you can retract this in the logbook.",
    fields: [time("From", "from", from), time("To", "to", Math.min(to, station.now)), reason(true)],
    verb: "Invalidate",
  });
}

/** `action` is "accept" or "retract". */
export function decide(action, entry) {
  const verb = action === "accept" ? "Accept" : "Retract";
  return ask(action, (values) => ({ event: entry.id, ...values }), `Entry ${entry.id} is ${action}ed.`, {
    title: `${verb} entry ${entry.id}`,
    text: entry.text,
    fields: [reason(true)],
    verb,
  });
}
