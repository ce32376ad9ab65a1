// Who did what.

import { links } from "../links.js";
import { h } from "../ui/dom.js";
import { capitalised } from "../ui/format.js";
import { card, empty, table, when } from "../ui/widgets.js";

const COLUMNS = [
  ["When", (action) => when(action.at), "tight"],
  ["Who", (action) => action.actor],
  ["Did", (action) => [`${capitalised(action.action)} `, subjectOf(action)]],
  ["Note", (action) => action.note],
];

export const actionsCard = (actions) =>
  card(
    "Who did what",
    actions.length ? table(COLUMNS, actions) : empty("Nothing has been done yet."),
  );

function subjectOf({ subject, train_id }) {
  if (train_id === null) return h("code", subject);
  if (subject === train_id) return ["· ", h("a", { href: links.train(train_id) }, train_id)];
  return h("a", { href: links.alarm(subject) }, `an alarm on ${train_id}`);
}
