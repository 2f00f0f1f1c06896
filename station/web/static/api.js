// Talking to the station. Addresses are relative, so that a proxy may serve the page under any path.

const READ_MS = 30000;
const ACT_MS = 60000;
const FILE_MS = 300000;
const SILENCE = "the station did not answer.";
const KEY = `session ${location.pathname}`;

/** Who is logged in. It lasts as long as the tab. */
export const session = () => JSON.parse(sessionStorage.getItem(KEY));

export const keepSession = (one) => (one ? sessionStorage.setItem(KEY, JSON.stringify(one)) : sessionStorage.removeItem(KEY));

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

async function exchange(url, options, limit, silence, read = (response) => response.json()) {
  const sent = session()?.session;
  const headers = { ...options.headers, ...(sent && { "X-Station-Session": sent }) };
  let response, body;
  try {
    response = await fetch(url, { ...options, headers, signal: AbortSignal.timeout(limit) });
    body = await (response.ok ? read(response) : response.json());
  } catch {
    throw new Refused(silence);
  }
  if (response.status === 401 && sent === session()?.session) keepSession(null);
  if (!response.ok) throw new Refused(body.error, response.status);
  return body;
}

export const get = (route, parameters, limit = READ_MS) => exchange(address(route, parameters), {}, limit, SILENCE);

export function post(route, body) {
  const options = { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(body) };
  return exchange(address(route), options, ACT_MS, `${SILENCE} Look in the logbook before you try again.`);
}

/** A plain link would carry no session, and would save a refusal as if it were the file. */
export async function download(url) {
  const read = async (response) => [await response.blob(), response.headers.get("Content-Disposition")];
  const [file, disposition] = await exchange(url, {}, FILE_MS, SILENCE, read);
  const name = decodeURIComponent(disposition.match(/filename\*?=(?:UTF-8''|")([^"]+)/)[1]);
  const link = Object.assign(document.createElement("a"), { href: URL.createObjectURL(file), download: name });
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), ACT_MS);
  return name;
}
