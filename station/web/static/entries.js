// The form for each entry of the logbook, built from the station's own declaration of it in api/forms.

import { get } from "./api.js";
import { field, form, toast } from "./dialogs.js";
import { effectOf } from "./effect.js";
import { fromLocal, iso, local, seconds, typeset, zoneName } from "./format.js";
import { act, loggedIn, signed } from "./session.js";
import { plain } from "./wording.js";

const LONGEST_TEXT = 4000;
const list = (text) => text.split(/[\s;]+|,\s+/).filter(Boolean);
// For each control: its attributes, and how its text becomes a key of the request. A number is sent as it was
// typed, because a browser's number field turns 1,03 into 103.
const CONTROLS = {
  number: [{ half: true }],
  numbers: [{ hint: "Put a space between them." }, list],
  rows: [{ type: "textarea", rows: 6, hint: "Write each on a line of its own." }, (text) => text.split(/\n+/).map((line) => list(line.replaceAll(":", " ")))],
  text: [{ maxlength: LONGEST_TEXT }],
  texts: [{}, list],
  paragraph: [{ type: "textarea", rows: 4, maxlength: LONGEST_TEXT }],
  time: [{ type: "datetime-local", half: true, max: "2200-01-01T00:00" }, (text) => iso(fromLocal(text))],
  date: [{ type: "date", half: true, max: "2200-01-01" }, (text) => iso(fromLocal(`${text}T00:00`))],
  switch: [{ type: "checkbox" }, () => true],
};
// These hold for values that a person has looked at, so their forms say which suspects they cover.
const VOUCHING = ["verify", "accept-values"];

function input({ key, label, control, hint, choices, required, default: usual }, given = usual) {
  const [{ hint: how, ...attributes }] = CONTROLS[control];
  const value = control === "time" ? given && local(given).slice(0, 16) : control !== "switch" && given;
  const title = control === "time" ? `${label} (${zoneName()})` : typeset(label);
  return field(title, key, { ...attributes, choices, required, value, hint: [plain(hint), how].filter(Boolean).join(" "), autocomplete: "off" });
}

/**
 * Opens the form of the entry `name`. `preset` fills fields, and gives the keys that have none. `words` may replace
 * the declared title, text and verb, name the keys to go `without`, and say what to tell when it is `done`.
 * Resolves to the request if the entry was made.
 */
export async function enter(name, analyser, preset = {}, words = {}) {
  if (!(await loggedIn())) return null;
  const declared = await get("forms", { analyser }).then((forms) => forms[name], (error) => toast(error.message));
  if (!declared || document.querySelector("dialog[open]")) return null; // a double click opens it once
  const asked = declared.fields.filter((one) => !words.without?.includes(one.key));
  const fixed = Object.entries({ analyser, ...preset }).filter(([key]) => !asked.some((one) => one.key === key));
  const request = (values) => {
    const given = asked.filter(({ key }) => values[key]?.trim());
    const read = ({ key, control }) => [key, (CONTROLS[control][1] ?? String)(values[key].trim())];
    return Object.fromEntries([...fixed, ...given.map(read)]);
  };
  const weighty = declared.previewed || VOUCHING.includes(name);
  const preview = (values) => {
    const keys = { ...request(values), reason: "preview" };
    const complete = asked.every(({ key, required }) => !required || key in keys);
    // Even an entry that is harmless now changes values if it is dated back.
    const matters = weighty || (keys.at && name !== "note");
    const work = async () => {
      const outcome = await signed(`preview/${name}`, keys);
      const suspects = VOUCHING.includes(name) && (await get("suspects", { analyser, from: keys.from, to: keys.to }));
      return effectOf(name, keys, outcome, suspects);
    };
    return { key: JSON.stringify(keys), work: complete && matters && work };
  };
  let sent;
  const taken = await form({
    title: words.title ?? `${declared.title} on ${analyser}`,
    text: words.text ?? plain(declared.text),
    verb: words.verb ?? declared.verb,
    fields: asked.map((one) => input(one, preset[one.key])),
    labels: Object.fromEntries(asked.map((one) => [one.key, one.label])),
    preview,
    beside: weighty,
    submit: (values) => act(name, (sent = request(values))),
  });
  if (taken) toast(words.done ?? "It is in the logbook.");
  return taken ? { ...sent, span: [sent.from, sent.to].map(seconds) } : null;
}
