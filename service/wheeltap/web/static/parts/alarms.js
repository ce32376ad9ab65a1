// Alarms in lists, and the three answers to one.

import { path, post } from "../api.js";
import { openDialog } from "../dialogs/dialog.js";
import { links } from "../links.js";
import { h } from "../ui/dom.js";
import { capitalised } from "../ui/format.js";
import { alarmSummary, alarmTitle, kindOf } from "../ui/kinds.js";
import { controls, tag, when } from "../ui/widgets.js";
import { actionButton, perform, remarkFields, remarkOf, rememberedName } from "./actions.js";

const VERDICTS = {
  Confirm: {
    verdict: "confirmed",
    meaning: "the fault is real",
    lesson: "It is never learned as normal, and a later alarm like it shows your note.",
  },
  Dismiss: {
    verdict: "dismissed",
    meaning: "nothing is wrong",
    lesson: "The component's monitor learns not to raise this pattern again.",
  },
};

export function meaningOf(verb, alarm) {
  const { meaning, lesson } = VERDICTS[verb];
  return `${verb} it if ${meaning}. ${kindOf(alarm).teaches ? lesson : ""}`;
}

/** `verb` is Acknowledge, Confirm or Dismiss. */
export async function answer(alarm, verb, remark) {
  const verdict = VERDICTS[verb]?.verdict;
  await post(path`v1/alarms/${alarm.id}/${verdict ? "feedback" : "ack"}`, { verdict, ...remark });
  return `The alarm on ${alarm.train_id} is ${verdict ?? "acknowledged"}.`;
}

export const severityTag = ({ state, severity }) =>
  state === "open" ? tag(severity, capitalised(severity)) : tag("quiet", "Resolved");

export function alarmList(alarms, { named = true } = {}) {
  const items = alarms.map((alarm) => alarmItem(alarm, named));
  return h("ul.alarms", items);
}

function alarmItem(alarm, named) {
  const title = [named && `${alarm.train_id} · `, alarmTitle(alarm)];
  const response = alarm.verdict
    ? `${capitalised(alarm.verdict)} by ${alarm.verdict_by}`
    : alarm.acknowledged && `Acknowledged by ${alarm.acknowledged_by}`;
  const late = alarm.details.late && " · Found in data that came late";
  const note = alarm.note && [" · ", h("q", alarm.note)];
  return h(
    "li",
    { key: alarm.id },
    severityTag(alarm),
    h(
      "div",
      h("a.name", { href: links.alarm(alarm.id) }, title),
      h("p", alarmSummary(alarm)),
      h("p.muted", "Raised ", when(alarm.raised_at), late, response && ` · ${response}`, note),
    ),
    controls(!alarm.verdict && buttons(alarm)),
  );
}

function buttons(alarm) {
  const acknowledge = () => perform(() => answer(alarm, "Acknowledge", { by: rememberedName() }));
  return [
    alarm.state === "open" && !alarm.acknowledged && actionButton("Acknowledge", acknowledge),
    Object.keys(VERDICTS).map((verb) => actionButton(verb, () => askForNote(alarm, verb))),
  ];
}

function askForNote(alarm, verb) {
  const summary = h("blockquote", alarmSummary(alarm));
  openDialog({
    title: `${verb} the alarm on ${alarm.train_id}`,
    verb,
    content: () => [summary, h("p", meaningOf(verb, alarm)), remarkFields()],
    submit: (form) => answer(alarm, verb, remarkOf(form)),
  });
}
