// Who did what.

import { links } from "../links.js";
import { h } from "../ui/dom.js";
import { capitalised } from "../ui/format.js";
import { card, empty, link, table, when } from "../ui/widgets.js";
import { person } from "./actions.js";

const COLUMNS = [
  ["When", (action) => when(action.at), "tight"],
  ["Who", (action) => person(action.actor)],
  ["Did", (action) => [`${capitalised(action.action)} `, subjectOf(action)]],
  ["Note", (action) => action.note],
];

export function actionsCard(actions) {
  const content = actions.length ? table(COLUMNS, actions) : empty("Nothing has been done yet.");
  return card("Who did what", content);
}

function subjectOf({ subject, train_id }) {
  if (train_id === null) return h("code", subject);
  if (subject === train_id) return ["· ", link(links.train(train_id), train_id)];
  return link(links.alarm(subject), `an alarm on ${train_id}`);
}
