// Dialogs, forms and passing messages.

import { h } from "./dom.js";
import { sentence } from "./format.js";

const TOAST_MS = 6000;
let toastTimer;

export function toast(text) {
  const place = document.getElementById("toast");
  place.textContent = sentence(text);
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

/** `choices` makes it a list, and type "textarea" a box. The rest are the control's attributes. */
export function field(label, name, { choices, type, hint, ...attributes } = {}) {
  const options = Object.entries(choices ?? {}).map(([value, text]) => h("option", { value }, text));
  const tag = choices ? "select" : type === "textarea" ? type : "input";
  const control = h(tag, { name, type: tag === "input" && type, ...attributes }, options);
  return h("label", { class: type === "checkbox" ? "field checkbox" : "field" }, h("span", {}, label), control, hint && h("small", {}, hint));
}

/** Resolves to whether `submit` succeeded. A refusal is shown in the form, which keeps what was typed. */
export function form({ title, text, fields = [], verb, submit }) {
  const problem = h("p", { class: "problem", role: "alert" });
  const button = h("button", { class: "primary" }, verb);
  const cancel = h("button", { type: "button", class: "end", onclick: () => element.close() }, "Cancel");
  const body = h("form", { class: "stack" }, text && h("p", { class: "soft" }, text), fields, problem);
  body.append(h("div", { class: "row" }, cancel, button));
  const element = dialog(title, body);
  (body.querySelector("input, textarea, select") ?? button).focus();
  body.onsubmit = async (event) => {
    event.preventDefault();
    button.disabled = true;
    try {
      await submit(Object.fromEntries(new FormData(body)));
      element.close("done");
    } catch (error) {
      problem.textContent = sentence(error.message);
      if (!element.open) toast(error.message);
    }
    button.disabled = false;
  };
  return new Promise((resolve) => element.addEventListener("close", () => resolve(element.returnValue === "done")));
}
