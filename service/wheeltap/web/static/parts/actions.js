// Buttons that change something.

import { ApiError } from "../api.js";
import { refresh, session } from "../session.js";
import { h } from "../ui/dom.js";
import { field, toast } from "../ui/widgets.js";

const NAME_KEY = "wheeltap.name";

export const canOperate = () => session.caller?.scope === "operate";

export function actionButton(text, onclick, look = null) {
  const barred = !canOperate() && { disabled: true, title: "Your token may only read." };
  return h("button", { key: text, type: "button", class: look, onclick, ...barred }, text);
}

/** Run an action and say how it went. `action` gives the words for its success. */
export async function perform(action) {
  try {
    toast(await action());
    refresh();
  } catch (error) {
    if (!(error instanceof ApiError)) throw error;
    toast(`That did not work: ${error.message}.`);
  }
}

/** The service records `Name (token)`. Where there are no tokens, the second part says nothing. */
export function person(actor) {
  const { name, tokens_in_use } = session.caller;
  const token = ` (${name})`;
  return !tokens_in_use && actor?.endsWith(token) ? actor.slice(0, -token.length) : actor;
}

const rememberedName = () => localStorage.getItem(NAME_KEY) || null;

export function remarkFields(placeholder = "What was found or done") {
  const note = { name: "note", rows: 3, maxlength: 2000, placeholder };
  const by = { name: "by", maxlength: 128, placeholder: "Optional", value: rememberedName() };
  return [field("Note", h("textarea", note)), field("Your name", h("input", by))];
}

export function remarkOf(form) {
  localStorage.setItem(NAME_KEY, form.elements.by.value.trim());
  return { note: form.elements.note.value.trim(), by: rememberedName() };
}
