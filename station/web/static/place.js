// Where on the page we are. It lives in the address, so that it can be bookmarked and gone back to.

import { station } from "./station.js";

export function place() {
  const [screen, query] = location.hash.slice(1).split("?");
  const options = Object.fromEntries(new URLSearchParams(query));
  const { analysers } = station.about;
  const analyser = (analysers.find((one) => one.id === options.analyser) ?? analysers[0])?.id;
  return { screen, options, analyser };
}

export function link(screen, options = {}) {
  const query = new URLSearchParams(Object.entries(options).filter(([, value]) => value != null));
  return `#${screen}${query.size ? `?${query}` : ""}`;
}

export function go(changes) {
  const { screen, options } = place();
  location.hash = link(screen, { ...options, ...changes });
}
