// Who did what.

import { links } from "../links.js";
import { h } from "../ui/dom.js";
import { capitalised, sentence } from "../ui/format.js";
import { card, empty, link, table, when } from "../ui/widgets.js";
import { person } from "./actions.js";

const COLUMNS = [
  ["When", (action) => when(action.at), "tight"],
  ["Who", (action) => person(action.actor), "prose"],
  ["Did", deed, "prose"],
  ["Note", (action) => action.note, "prose"],
];

export function actionsCard(actions) {
  const content = actions.length ? table(COLUMNS, actions) : empty("Nothing has been done yet.");
  return card("Who did what", content);
}

/** `snoozed until TIME` reads "Snoozed an alarm on 7 until 6 Jan 2025, 06:00". */
function deed(action) {
  const [, verb, until = ""] = /^(.*?)( until \S+)?$/s.exec(action.action);
  return [
    `${capitalised(verb === "acknowledged" ? "took" : verb)} `,
    subjectOf(action),
    sentence(until),
  ];
}

function subjectOf({ action, subject, train_id }) {
  if (action === "deleted") return subject;
  if (train_id === null) return h("code", subject);
  if (subject === train_id) return ["· ", link(links.train(train_id), train_id)];
  return link(links.alarm(subject), `an alarm on ${train_id}`);
}
