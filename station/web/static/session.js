// The technician's session, which lasts as long as the tab.

import { Refused, post } from "./api.js";
import { dialog, field, form, toast } from "./dialogs.js";
import { h } from "./dom.js";
import { refresh, station } from "./station.js";

const KEY = `session ${location.pathname}`;

export const session = () => JSON.parse(sessionStorage.getItem(KEY));

export const readOnlyAdvice = () =>
  h(
    "p",
    {},
    "This station is read-only. To allow actions, run ",
    h("code", {}, "station password"),
    ", put the line that it prints under ",
    h("code", {}, "[web]"),
    " in the configuration, and restart the station.",
  );

export async function logIn() {
  if (station.about.read_only) {
    dialog("Read-only", readOnlyAdvice());
    return false;
  }
  return form({
    title: "Log in",
    text: "Your name goes into the logbook with everything that you do.",
    fields: [
      field("Your name", "name", { required: true, maxlength: 100, autocomplete: "username" }),
      field("Password", "password", { required: true, type: "password", autocomplete: "current-password" }),
    ],
    verb: "Log in",
    async submit(values) {
      sessionStorage.setItem(KEY, JSON.stringify(await post("login", values)));
      refresh();
    },
  });
}

export async function logOut() {
  const ended = session()?.session;
  sessionStorage.removeItem(KEY);
  refresh();
  await post("logout", {}, ended).catch((error) => toast(error.message));
}

export const loggedIn = async () => Boolean(session()) || logIn();

/** Asks for the password again if the session has ended meanwhile. */
export async function act(action, request) {
  if (!(await loggedIn())) throw new Refused("nothing was done, since you are not logged in.");
  try {
    return await post(`actions/${action}`, request, session().session);
  } catch (error) {
    if (error.status !== 401) throw error;
    sessionStorage.removeItem(KEY);
    return await act(action, request);
  } finally {
    refresh();
  }
}
