// Dialogs, forms and passing messages.

import { h } from "./dom.js";
import { message } from "./wording.js";

const TOAST_MS = 6000;
const TYPING_MS = 350;
let toastTimer;

export function toast(text) {
  const place = document.getElementById("toast");
  place.textContent = message(text);
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => place.replaceChildren(), TOAST_MS);
}

export function dialog(title, body, kind = "") {
  const element = h("dialog", { class: kind, "aria-label": title });
  const close = h("button", { class: "quiet", "aria-label": "Close", onclick: () => element.close() }, "✕");
  element.append(h("div", { class: "stack" }, h("header", {}, h("h2", {}, title), close), body));
  element.addEventListener("close", () => element.remove());
  document.body.append(element);
  element.showModal();
  return element;
}

/** `choices` makes it a list, and type "textarea" a box. Two that are `half` share a line. The rest are the control's attributes. */
export function field(label, name, { choices, type, hint, half, ...attributes } = {}) {
  const options = Object.entries(choices ?? {}).map(([value, text]) => h("option", { value, selected: value === attributes.value }, text));
  const tag = choices ? "select" : type === "textarea" ? type : "input";
  const control = h(tag, { name, type: tag === "input" && type, ...attributes }, options);
  return h("label", { class: type === "checkbox" ? "field checkbox" : half ? "field half" : "field" }, h("span", {}, label), control, hint && h("small", {}, hint));
}

/**
 * Resolves to whether `submit` succeeded. A refusal is shown in the form, which keeps what was typed.
 * With `preview`, it can be sent only while it shows what `preview` gave for the very values that it holds.
 * That stands `beside` the fields where the screen is wide enough.
 */
export function form({ title, text, fields = [], verb, submit, preview, labels, beside }) {
  const problem = h("p", { class: "problem", role: "alert" });
  const effect = h("div", { class: "effect stack", "data-empty": "When the form is complete, you see here what it would change.", "aria-live": "polite" });
  const button = h("button", { class: "primary" }, verb);
  const cancel = h("button", { type: "button", class: "end", onclick: () => element.close() }, "Cancel");
  const inputs = h("div", { class: "fields" }, fields);
  const body = h("form", { class: "stack" }, text && h("p", { class: "soft" }, text), h("div", { class: "sheet" }, inputs, effect), problem, h("div", { class: "row" }, cancel, button));
  const element = dialog(title, body, beside ? "beside" : "");
  const values = () => Object.fromEntries(new FormData(body));
  const refuse = (error) => (problem.textContent = message(error.message, labels));
  const current = preview ? watch(inputs, () => preview(values()), effect, button, problem, refuse) : () => true;
  const first = inputs.querySelector("input:not([type^=date]), textarea, select") ?? button;
  first.focus();
  first.select?.();
  body.onsubmit = async (event) => {
    event.preventDefault();
    if (!current()) return;
    button.disabled = true;
    try {
      await submit(values());
      element.close("done");
    } catch (error) {
      refuse(error);
      if (!element.open) toast(error.message);
    }
    button.disabled = false;
  };
  return new Promise((resolve) => element.addEventListener("close", () => resolve(element.returnValue === "done")));
}

/**
 * Keeps `effect` in step with the inputs. `preview` gives a `key` of the values that matter, and a function
 * that does the `work`, if there is any yet. The result tells whether the effect is current, and if not, fetches it.
 */
function watch(inputs, preview, effect, button, problem, refuse) {
  let wanted, shown, timer;
  async function fetch({ key, work }, insisting) {
    const found = await work().catch((error) => error);
    if (key !== wanted) return;
    const failed = found instanceof Error;
    shown = failed ? undefined : key;
    effect.replaceChildren(...(failed ? [] : found.flat().filter(Boolean)));
    // A form that is half filled in is no mistake until it is sent.
    if (failed && (insisting || found.status !== 400)) refuse(found);
    button.disabled = false;
  }
  function follow(delay, insisting) {
    const asked = preview();
    if (asked.key === wanted && !insisting) return;
    clearTimeout(timer);
    [wanted, shown] = [asked.key, asked.work ? undefined : asked.key];
    problem.textContent = "";
    button.disabled = Boolean(asked.work);
    effect.replaceChildren(...(asked.work ? [h("p", { class: "soft" }, "Working out what this would change …")] : []));
    if (asked.work) timer = setTimeout(() => inputs.isConnected && fetch(asked, insisting), delay);
  }
  inputs.addEventListener("input", () => follow(TYPING_MS));
  follow(0);
  return () => shown === preview().key || follow(0, true);
}
