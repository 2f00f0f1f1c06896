// A chart that can be read point by point, with the pointer or the keys. Beside what draw.js takes, its
// description has stops: [x, ...] in order, describe(i), and optionally pick(i) and drag(from, to).
// The charts of one `group` show each other's cursor.

import { h, svg, update } from "../dom.js";
import { between, draw, upright } from "./draw.js";

const DRAG_PX = 12;

export class Chart {
  #chart;
  #drawn;
  #at = null; // the cursor's x, which outlasts new data
  #pressed = null;
  #picture = svg("g");
  #overlay = svg("g");
  #tip = h("div", { class: "tip", "aria-live": "polite" });
  #group;

  constructor(label, height, group = new Set()) {
    this.#group = group.add(this);
    this.height = height;
    this.element = h(
      "div",
      { class: "chart", tabindex: 0, role: "application", "aria-label": `${label}. Arrow keys read its values.` },
      svg("svg", { height, "aria-hidden": "true" }, this.#picture, this.#overlay),
      this.#tip,
    );
    const on = (name, handler) => this.element.addEventListener(name, (event) => this.#drawn && handler(event));
    on("pointerdown", (event) => event.button || this.#press(event));
    on("pointermove", (event) => this.#move(this.#pixel(event)));
    on("pointerup", (event) => this.#release(this.#pixel(event)));
    on("click", () => this.#pick());
    on("pointerleave", (event) => event.pointerType === "touch" || this.#leave());
    on("pointercancel", () => this.#leave());
    on("blur", () => this.#leave());
    on("keydown", (event) => this.#key(event));
    new ResizeObserver(() => this.#draw()).observe(this.element);
  }

  show(chart) {
    this.#chart = chart;
    this.element.classList.toggle("pickable", Boolean(chart.pick ?? chart.drag));
    this.#draw();
  }

  #draw() {
    if (!this.#chart || !this.element.clientWidth) return;
    this.#drawn = draw(this.#chart, this.element.clientWidth, this.height);
    this.#picture.replaceChildren(svg("g", {}, this.#drawn.picture));
    if (this.#at !== null) this.#point(this.#at);
  }

  #echo(at) {
    if (this.#drawn) update(this.#overlay, at !== undefined && upright("cursor echo", this.#drawn.x(at), this.#drawn.box));
  }

  #pixel(event) {
    const { left, right } = this.#drawn.box;
    return Math.min(Math.max(event.clientX - this.element.getBoundingClientRect().left, left), right);
  }

  /** The stop nearest to the cursor, or -1. */
  get #index() {
    const { stops } = this.#chart;
    if (this.#at === null || !stops.length) return -1;
    const away = (i) => Math.abs(stops[i] - this.#at);
    return stops.reduce((best, _, i) => (away(i) < away(best) ? i : best), 0);
  }

  #dragged = (pixel) => this.#chart.drag && this.#pressed !== null && Math.abs(pixel - this.#pressed) > DRAG_PX;

  /** The pointer is held, so that a drag may end outside the chart. */
  #press(event) {
    this.#pressed = this.#pixel(event);
    this.element.setPointerCapture(event.pointerId);
  }

  #move(pixel) {
    if (!this.#dragged(pixel)) return this.#point(this.#drawn.x.invert(pixel));
    this.#point(null);
    update(this.#overlay, between("selection", Math.min(pixel, this.#pressed), Math.max(pixel, this.#pressed), this.#drawn.box));
  }

  #release(pixel) {
    const { invert } = this.#drawn.x;
    const span = this.#dragged(pixel) && [pixel, this.#pressed].map(invert).sort((a, b) => a - b);
    this.#pressed = null;
    this.#point(span ? null : invert(pixel));
    if (span) this.#chart.drag(...span);
  }

  #leave() {
    this.#pressed = null;
    this.#point(null);
  }

  #pick() {
    if (this.#index >= 0) this.#chart.pick?.(this.#index);
  }

  #key(event) {
    const { stops } = this.#chart;
    const [at, last] = [this.#index < 0 ? stops.length : this.#index, stops.length - 1];
    const page = Math.ceil(stops.length / 10);
    const next = { ArrowLeft: at - 1, ArrowRight: at + 1, PageUp: at - page, PageDown: at + page, Home: 0, End: last }[event.key];
    if (event.altKey || (next === undefined && event.key !== "Enter")) return;
    event.preventDefault();
    if (next === undefined) this.#pick();
    else this.#point(stops[Math.min(Math.max(next, 0), last)] ?? null);
  }

  #point(at) {
    this.#at = at;
    const [index, { x, box }] = [this.#index, this.#drawn];
    for (const other of this.#group) if (other !== this) other.#echo(this.#chart.stops[index]);
    const pixel = index >= 0 && x(this.#chart.stops[index]);
    update(this.#overlay, index >= 0 && upright("cursor", pixel, box));
    update(this.#tip, index >= 0 && this.#chart.describe(index).map((text, i) => text && h("div", { class: i !== 1 && "soft" }, text)));
    const left = pixel < box.right / 2 ? pixel + 10 : pixel - 10 - this.#tip.offsetWidth;
    this.#tip.style.left = `${Math.max(0, Math.min(left, box.right - this.#tip.offsetWidth))}px`;
  }
}
