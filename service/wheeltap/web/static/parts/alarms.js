// Alarms in lists, and what has been done about each.

import { links } from "../links.js";
import { isSnoozed } from "../session.js";
import { h } from "../ui/dom.js";
import { capitalised, dateTime } from "../ui/format.js";
import { alarmSummary, alarmTitle } from "../ui/kinds.js";
import { controls, tag, when } from "../ui/widgets.js";
import { person } from "./actions.js";
import { answerButton } from "./answers.js";
import { checkTag } from "./repairs.js";

const LISTED_VERBS = ["Take", "Confirm", "Dismiss"];

/** Open, and not dismissed as it now is. */
export const isLive = ({ urgency }) => Boolean(urgency);

export function stateTag(alarm) {
  if (isLive(alarm)) return tag(alarm.severity, capitalised(alarm.severity));
  if (alarm.repaired_at) return tag("quiet", "Repaired");
  return tag("quiet", alarm.state === "open" ? "Dismissed" : "Resolved");
}

/** One alarm, in the form in which `answerButton` takes a fault. */
export const asFault = (alarm) => ({
  ...alarm,
  reason: alarmSummary(alarm),
  alarm_ids: [alarm.id],
});

/** The answers that it can still be given. */
export function verbsFor(alarm) {
  const work = [!alarm.acknowledged && "Take", "Repaired", isSnoozed(alarm) ? "Wake" : "Snooze"];
  const verdicts = [
    alarm.verdict !== "confirmed" && "Confirm",
    (alarm.verdict !== "dismissed" || isLive(alarm)) && "Dismiss",
  ];
  return [...(isLive(alarm) ? work : []), ...verdicts].filter(Boolean);
}

/** Those that it has been given, but for a repair, such as "Taken by Night shift". */
export function answersTo(alarm) {
  const answers = [
    alarm.acknowledged && ["Taken", alarm.acknowledged_by],
    alarm.verdict && [capitalised(alarm.verdict), alarm.verdict_by],
    isSnoozed(alarm) && [`Snoozed until ${dateTime(alarm.snoozed_until)}`, alarm.snoozed_by],
  ];
  return answers.filter(Boolean).map(([what, who]) => `${what} by ${person(who)}`);
}

export function alarmList(alarms, { named = true } = {}) {
  const items = alarms.map((alarm) => alarmItem(alarm, named));
  return h("ul.alarms", items);
}

function alarmItem(alarm, named) {
  const title = [named && `${alarm.train_id} · `, alarmTitle(alarm)];
  const remarks = [
    alarm.details.late && "Found in data that came late",
    ...answersTo(alarm),
    alarm.note && h("q", alarm.note),
    alarm.repaired_at && [`Repaired by ${person(alarm.repaired_by)}: `, checkTag(alarm)],
  ];
  const trail = remarks.filter(Boolean).map((remark) => [" · ", remark]);
  const verbs = verbsFor(alarm).filter((verb) => LISTED_VERBS.includes(verb));
  const button = (verb) => answerButton(verb, [asFault(alarm)]);
  return h(
    "li",
    { key: alarm.id },
    stateTag(alarm),
    h(
      "div",
      h("a.name", { href: links.alarm(alarm.id) }, title),
      h("p", alarmSummary(alarm)),
      h("p.muted", "Raised ", when(alarm.raised_at), trail),
    ),
    controls(!alarm.verdict && verbs.map(button)),
  );
}
