// The events of the timeline's period, by code.

import { h } from "../ui/dom.js";
import { dateTime, number } from "../ui/format.js";
import { codeName } from "../ui/kinds.js";
import { card, empty, table } from "../ui/widgets.js";

const COLUMNS = [
  ["Code", ({ code }) => codeName(code), "id"],
  ["Times", ({ count }) => number(count), "figure"],
  ["Latest", ({ timestamp }) => dateTime(timestamp), "tight"],
];
const ADVICE = ["Advice", ({ advice }) => advice, "wide"];

export function eventsCard({ events, hasMoreEvents }) {
  const byCode = Map.groupBy(events.toReversed(), ({ code }) => code);
  const rows = [...byCode].map(([id, all]) => ({ ...all[0], id, count: all.length }));
  const limit = hasMoreEvents && h("span.muted", `Of its last ${number(events.length)} events`);
  const none = empty("There are none. Choose a longer or earlier period on the timeline.");
  const columns = rows.some(({ advice }) => advice) ? [...COLUMNS, ADVICE] : COLUMNS;
  return card("Events in this period", rows.length ? table(columns, rows) : none, limit);
}
