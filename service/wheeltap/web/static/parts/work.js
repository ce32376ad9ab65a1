// Rows of the work list: one for each train and fault. Only the service puts them in order.

import { get, list } from "../api.js";
import { links } from "../links.js";
import { redraw, session } from "../session.js";
import { h } from "../ui/dom.js";
import { dateTime, number, sentence } from "../ui/format.js";
import { alarmTitle } from "../ui/kinds.js";
import { controls, table, tag, when } from "../ui/widgets.js";
import { canOperate, person } from "./actions.js";
import { answerButton } from "./answers.js";
import { urgencyTag } from "./status.js";

const MOST_ROWS = 10_000;

export const loadWork = (filter) => list("v1/worklist", { ...filter, limit: MOST_ROWS });

/** The rows of one train or unit, with the snoozed ones last. */
export async function loadWorkOf(train_id) {
  const { items, snoozed } = await get("v1/worklist", { train_id, limit: MOST_ROWS });
  return snoozed ? [...items, ...(await loadWork({ train_id, snoozed: true }))] : items;
}

/** Each alarm where its row is. Those without one, being snoozed or dismissed, come last. */
export function inWorkOrder(alarms, rows) {
  const byId = new Map(alarms.map((alarm) => [alarm.id, alarm]));
  const listed = rows.flatMap(alarmIdsOf).flatMap((id) => byId.get(id) ?? []);
  return [...new Set([...listed, ...alarms])];
}

const alarmIdsOf = ({ alarm_id, alarm_ids }) => [...new Set([alarm_id, ...alarm_ids])];

/** A link to each alarm of a row, the leading one first. */
export function alarmLinks(row) {
  // The session may hear of an alarm one refresh after the list does.
  const known = (id) => session.openAlarms.get(id) ?? { ...row, details: { fault: row.fault } };
  return alarmIdsOf(row).map((id, rank) => [
    rank > 0 && h("span.muted", " · "),
    h("a", { href: links.alarm(id), class: rank === 0 && "name" }, alarmTitle(known(id))),
  ]);
}

export const reasonOf = ({ reason }) => sentence(reason);
export const timeLeftOf = ({ time_left }) => time_left && sentence(time_left.text);

const selected = new Set();
addEventListener("hashchange", () => selected.clear());

const isSelected = ({ alarm_ids }) => alarm_ids.some((id) => selected.has(id));

function checkbox(label, rows) {
  function onchange({ target }) {
    for (const id of rows.flatMap(alarmIdsOf)) selected[target.checked ? "add" : "delete"](id);
    redraw();
  }
  const state = { checked: rows.every(isSelected), disabled: !canOperate() };
  return h("label.tick", h("input", { type: "checkbox", "aria-label": label, ...state, onchange }));
}

export function workTable(rows, { named = true } = {}) {
  const faults = rows.map((row) => ({ ...row, id: row.alarm_id, reason: reasonOf(row) }));
  const columns = [
    ["", (row) => checkbox(`Select ${row.train_id}: ${row.reason}`, [row]), "pick"],
    ["Urgency", ({ urgency }) => urgencyTag(urgency), "urgency"],
    named && ["Train or unit", owner, "owner"],
    ["Fault", fault, "fault"],
    ["What to check", ({ advice }) => advice, "advice"],
    rows.some(timeLeftOf) && ["Time left", timeLeftOf, "left"],
    ["Taken by", taker, "taker"],
    ["", (row) => answerButton(row.snoozed_until ? "Wake" : "Repaired", [row]), "end"],
  ];
  return h("div.work", selectionBar(faults), table(columns.filter(Boolean), faults));
}

function selectionBar(rows) {
  const chosen = rows.filter(isSelected);
  const hasSnoozed = chosen.some(({ snoozed_until }) => snoozed_until);
  const verbs = ["Take", "Repaired", "Snooze", hasSnoozed && "Wake", "Confirm", "Dismiss"];
  const button = (verb) => answerButton(verb, chosen, { onDone: () => selected.clear() });
  const hint = canOperate()
    ? "Select rows to snooze, confirm or dismiss them, or to act on several."
    : "Your token may only read.";
  return h(
    "div.bulk",
    { role: "group", "aria-label": "Selection", class: chosen.length > 0 && "active" },
    checkbox("Select all", rows),
    chosen.length ? h("strong", `${number(chosen.length)} selected`) : h("span.muted", hint),
    chosen.length > 0 && controls(verbs.filter(Boolean).map(button)),
  );
}

const owner = (row) => [
  h("a.name", { href: links.owner(row) }, row.train_id),
  row.train_class && h("small", row.train_class),
];

const fault = (row) => [
  h("div", alarmLinks(row)),
  row.snoozed_until && h("div", tag("quiet", `Snoozed until ${dateTime(row.snoozed_until)}`)),
  row.after_repair && h("div", tag("critical", "Back after a repair")),
  isConfirmed(row) && h("div", tag("quiet", "Confirmed")),
  h("p", row.reason, " ", h("span.muted.since", "Began ", when(row.started_at))),
  row.note && h("blockquote", row.note),
];

const isConfirmed = ({ alarm_id }) => session.openAlarms.get(alarm_id)?.verdict === "confirmed";

const taker = (row) =>
  row.taken_by ? h("strong", person(row.taken_by)) : answerButton("Take", [row]);
