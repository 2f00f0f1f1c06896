// Talking to the station. Addresses are relative, so that a proxy may serve the page under any path.

const READ_MS = 30000;
const ACT_MS = 60000;

export class Refused extends Error {
  constructor(text, status = 0) {
    super(text);
    this.status = status;
  }
}

export function address(route, parameters = {}) {
  const given = Object.entries(parameters).filter(([, value]) => value != null);
  return `api/${route}${given.length ? `?${new URLSearchParams(given)}` : ""}`;
}

async function exchange(url, options, limit, silence) {
  let response, body;
  try {
    response = await fetch(url, { ...options, signal: AbortSignal.timeout(limit) });
    body = await response.json();
  } catch {
    throw new Refused(silence);
  }
  if (!response.ok) throw new Refused(body.error, response.status);
  return body;
}

export const get = (route, parameters, limit = READ_MS) =>
  exchange(address(route, parameters), {}, limit, "the station did not answer.");

export function post(route, body, session) {
  const headers = { "Content-Type": "application/json", ...(session && { "X-Station-Session": session }) };
  const silence = "the station did not answer. Look in the logbook before you try again.";
  return exchange(address(route), { method: "POST", headers, body: JSON.stringify(body) }, ACT_MS, silence);
}
