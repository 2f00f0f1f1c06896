// The frame of the page: its bar, its theme, and the screen that the address names.

import { session } from "./api.js";
import { h, update } from "./dom.js";
import { day, duration, local, moment, zoneName } from "./format.js";
import { card, empty, segments, sign } from "./parts.js";
import { go, link, place } from "./place.js";
import { reviewScreen } from "./review/review.js";
import { dataScreen } from "./screens/data.js";
import { overall } from "./screens/health.js";
import { nowScreen } from "./screens/now.js";
import { qualityScreen } from "./screens/quality.js";
import { workScreen } from "./screens/work.js";
import { logIn, logOut } from "./session.js";
import { follow, station } from "./station.js";

// A screen is made for one analyser, and gives its elements and a function that brings them up to date.
// It may have `keys`: a function for each letter.
const SCREENS = {
  now: ["Now", nowScreen],
  data: ["Data", dataScreen],
  review: ["Review", reviewScreen],
  quality: ["Quality", qualityScreen],
  work: ["Work", workScreen],
};
const MOST_LETTERS = 14; // of all analysers' ids, for each to get a button
const part = (id) => document.getElementById(id);
let shown = {};

function render() {
  showSilence();
  if (station.locked) return showLock();
  if (!station.status) return;
  const { screen, options, analyser } = place();
  const name = Object.hasOwn(SCREENS, screen) ? screen : "now";
  showBar(name, options.analyser);
  const key = [name, analyser, station.status.started].join();
  if (key !== shown.key) {
    const none = { elements: [empty("No analyser is configured. Add an [[analysers]] table.")], refresh() {} };
    shown = { key, ...(analyser ? SCREENS[name][1](analyser) : none) };
    part("screen").replaceChildren(...shown.elements);
  }
  update(part("chooser"), name !== "now" && station.about.analysers.length > 1 && chooseAnalyser(analyser));
  shown.refresh(options);
}

function showLock() {
  if (shown.key === "locked") return;
  shown = { key: "locked" };
  for (const id of ["screens", "chooser", "clock", "who"]) part(id).replaceChildren();
  const button = h("div", {}, h("button", { class: "primary", onclick: logIn }, "Log in"));
  part("screen").replaceChildren(card("Please log in", null, h("p", {}, "This station shows its data only to people who have logged in."), button));
}

function press(event) {
  const busy = event.ctrlKey || event.metaKey || event.altKey || event.repeat || document.querySelector("dialog[open]") || event.target.matches("input, textarea, select");
  const action = !busy && shown.keys?.[event.key.toLowerCase()];
  if (!action) return;
  event.preventDefault();
  action();
}

function showSilence() {
  document.body.classList.toggle("offline", !station.answering);
  const silent = duration(Math.ceil((Date.now() - station.heard) / 60000) * 60);
  const age = station.status && `What you see is from ${moment(station.now)}, up to ${silent} old.`;
  update(part("offline"), !station.answering && ["The station is not answering. ", age]);
}

function showBar(name, analyser) {
  document.title = `${SCREENS[name][0]} · ${station.about.station}`;
  update(part("station"), station.about.name || station.about.station);
  const { tone, title: verdict } = overall();
  const trouble = (tone === "alarm" || tone === "warning") && h("span", { role: "img", "aria-label": verdict }, sign(tone));
  const tab = ([key, [title]]) =>
    h("a", { href: link(key, { analyser }), "aria-current": key === name && "page" }, title, key === "now" && trouble);
  update(part("screens"), Object.entries(SCREENS).map(tab));
  const time = local(station.now);
  const [date, second] = [h("span", { class: "date" }, day(station.now, true), " "), h("span", { class: "seconds" }, time.slice(16))];
  update(part("clock"), date, time.slice(11, 16), second, " ", zoneName());
  const who = session()?.name;
  const text = who ? ["Log out", h("span", { class: "wordy" }, ` ${who}`)] : station.about.read_only ? "Read-only" : "Log in";
  update(part("who"), h("button", { onclick: who ? logOut : logIn, title: who && `Logged in as a ${session().role}` }, text));
}

function chooseAnalyser(chosen) {
  const ids = station.about.analysers.map((one) => one.id);
  const choose = (analyser) => go({ analyser });
  const options = ids.map((id) => h("option", { selected: id === chosen }, id));
  return ids.join("").length > MOST_LETTERS
    ? h("select", { "aria-label": "Analyser", onchange: (event) => choose(event.target.value) }, options)
    : segments("Analyser", Object.fromEntries(ids.map((id) => [id, id])), chosen, choose);
}

function setUpTheme() {
  const { dataset } = document.documentElement;
  dataset.theme = localStorage.getItem("theme") ?? "";
  part("theme").onclick = () => {
    const system = matchMedia("(prefers-color-scheme: dark)").matches ? "dark" : "light";
    const other = (dataset.theme || system) === "dark" ? "light" : "dark";
    dataset.theme = other === system ? "" : other;
    localStorage.setItem("theme", dataset.theme);
  };
}

setUpTheme();
addEventListener("hashchange", render);
addEventListener("keydown", press);
follow(render);
