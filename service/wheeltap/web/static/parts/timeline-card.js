// A train's timeline with its controls. The period is in the address, as `span` and `end`.

import { loadTimeline, timeline } from "../charts/timeline.js";
import { links } from "../links.js";
import { DAY, HOUR } from "../ui/format.js";
import { codeOf } from "../ui/kinds.js";
import { card, choices, linkButton } from "../ui/widgets.js";
import { componentsOf } from "./components.js";

const SPANS = new Map([
  ["2h", 2 * HOUR],
  ["6h", 6 * HOUR],
  ["24h", DAY],
  ["3d", 3 * DAY],
  ["7d", 7 * DAY],
  ["30d", 30 * DAY],
]);
const USUAL_SPAN = "24h";

const spanOf = (query) => (SPANS.has(query.span) ? query.span : USUAL_SPAN);

/** Without an `end`, the period follows the train's latest data. */
export function loadPeriod(train, component, query, last) {
  const end = Date.parse(query.end) || Date.parse(train.clock);
  return loadTimeline(train, component, [end - SPANS.get(spanOf(query)), end], last);
}

/** The query for a period that shows an alarm, and some time before it. */
export function periodAround(alarm, train) {
  const clock = Date.parse(train.clock);
  const end = Math.min(alarm.ended_at ? Date.parse(alarm.ended_at) + HOUR : clock, clock);
  // A forecast of a code goes by the events of the days before it.
  const least = codeOf(alarm) && alarm.kind !== "fault_code" ? 2 * DAY : 0;
  const needed = Math.max(1.5 * (end - Date.parse(alarm.started_at)), least);
  const [span] = [...SPANS].slice(1).find(([, length]) => length >= needed) ?? [...SPANS].at(-1);
  return { span, end: end < clock && new Date(end).toISOString() };
}

export function timelineCard(data, train, alarms, query) {
  const link = (change) => links.train(train.id, { ...query, ...change });
  const clock = Date.parse(train.clock);
  const endingAt = (end) => link({ end: end < clock && new Date(end).toISOString() });
  const stride = (data.to - data.from) / 2;
  const analog = data.signals.filter((signal) => !signal.digital);
  const hasBoth = analog.length > 0 && analog.length < data.signals.length;
  const spanChoice = (span) => [span.replace(/\D/, " $&"), link({ span }), span === spanOf(query)];
  const names = componentsOf(train).map(({ name }) => name);
  const componentChoice = (name) => [name, link({ component: name }), name === data.componentName];
  const controls = [
    names.length > 1 && choices("Component", names.map(componentChoice)),
    hasBoth &&
      choices("Signals", [
        ["Gauges", link({ signals: null }), !query.signals],
        ["All signals", link({ signals: "all" }), Boolean(query.signals)],
      ]),
    choices("Period", [...SPANS.keys()].map(spanChoice)),
    linkButton("Earlier", endingAt(data.to - stride)),
    linkButton("Later", data.to < clock && endingAt(data.to + stride)),
  ];
  const signals = hasBoth && !query.signals ? analog : data.signals;
  return card("Timeline", timeline(data, train, alarms, { signals }), controls);
}
