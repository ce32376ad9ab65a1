// Repairs, and what the monitor's check of each has found.

import { list } from "../api.js";
import { links } from "../links.js";
import { session } from "../session.js";
import { h } from "../ui/dom.js";
import { dateTime, sentence } from "../ui/format.js";
import { alarmTitle } from "../ui/kinds.js";
import { card, facts, link, table, tag, when } from "../ui/widgets.js";
import { person } from "./actions.js";

const MOST_SHOWN = 10;
const CHECKS = {
  pending: ["busy", "Not yet verified"],
  verified: ["good", "Back to normal"],
  failed: ["critical", "Raised again"],
};

export const loadRepairs = (filter) =>
  list("v1/alarms", { ...filter, repaired: true, order: "newest", limit: MOST_SHOWN });

/** The store has a repair at once, and its check only when the monitor has heard of it. */
const checkOf = ({ details }) => details.repair ?? { check: "pending" };

export const checkTag = (alarm) => tag(...CHECKS[checkOf(alarm).check]);

/** `later` are the alarms among which to look for the fault's return. */
function finding(alarm, later) {
  const { text } = checkOf(alarm);
  const again = later.find(({ details }) => details.after_repair?.alarm_id === alarm.id);
  return [text && sentence(text), again && [" ", link(links.alarm(again.id), "The new alarm")]];
}

export function repairsCard(repaired, { named = true } = {}) {
  const open = [...session.openAlarms.values()];
  const title = (alarm) => [named && `${alarm.train_id} · `, alarmTitle(alarm)];
  const columns = [
    ["Fault", (alarm) => h("a.name", { href: links.alarm(alarm.id) }, title(alarm)), "id"],
    ["Repaired", ({ repaired_at }) => when(repaired_at), "tight"],
    ["By", ({ repaired_by }) => person(repaired_by), "prose"],
    ["What was done", ({ repair_note }) => repair_note, "prose"],
    ["Check", (alarm) => [checkTag(alarm), h("p.muted", finding(alarm, open))], "half"],
  ];
  return repaired.length > 0 && card("Recent repairs", table(columns, repaired));
}

export function repairDetails(alarm, later) {
  const { checked_at } = checkOf(alarm);
  return [
    facts([
      ["Check", checkTag(alarm)],
      ["Repaired", dateTime(alarm.repaired_at)],
      ["By", person(alarm.repaired_by)],
      checked_at && ["Checked", dateTime(checked_at)],
    ]),
    alarm.repair_note && h("blockquote", alarm.repair_note),
    h("p", finding(alarm, later)),
  ];
}

/** For an alarm that was raised because a repair did not cure its fault. */
export function returnNotice({ details: { after_repair: repair } }) {
  if (!repair) return null;
  const earlier = link(links.alarm(repair.alarm_id), `the repair of ${dateTime(repair.at)}`);
  const note = repair.note ? [": ", h("q", repair.note)] : ".";
  return h("p.notice.watched", "It is back after ", earlier, ` by ${person(repair.by)}`, note);
}
