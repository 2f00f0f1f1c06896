// Logging in and out, and acting under one's name.

import { Refused, keepSession, post, session } from "./api.js";
import { dialog, field, form, toast } from "./dialogs.js";
import { h } from "./dom.js";
import { refresh, station } from "./station.js";

export const readOnlyAdvice = () =>
  h("p", {}, "This station is read-only, because it has no password yet. Ask whoever installed it to set one. The manual explains how, under “Who may act”.");

export async function logIn() {
  if (station.about?.read_only) {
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
      keepSession(await post("login", values));
      refresh();
    },
  });
}

export async function logOut() {
  await post("logout", {}).catch((error) => toast(error.message));
  keepSession(null);
  refresh();
}

export const loggedIn = async () => Boolean(session()) || logIn();

/** Asks for the password again if the session has ended meanwhile. */
export async function signed(route, request) {
  if (!(await loggedIn())) throw new Refused("nothing was done, since you are not logged in.");
  try {
    return await post(route, request);
  } catch (error) {
    if (error.status !== 401) throw error;
    return await signed(route, request);
  }
}

export const act = (action, request) => signed(`actions/${action}`, request).finally(refresh);
