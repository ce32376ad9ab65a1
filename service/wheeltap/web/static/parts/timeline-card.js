// A train's timeline with its controls. The period is in the address, as `span` and `end`.

import { loadTimeline, timeline } from "../charts/timeline.js";
import { currentRoute, links } from "../links.js";
import { h } from "../ui/dom.js";
import { DAY, HOUR, MINUTE, zoneOffset } from "../ui/format.js";
import { codeOf } from "../ui/kinds.js";
import { card, choices, controls, linkButton } from "../ui/widgets.js";
import { componentsOf } from "./components.js";

const UNITS = { m: MINUTE, h: HOUR, d: DAY };
const SPANS = ["2h", "6h", "24h", "3d", "7d", "30d"];
const USUAL_SPAN = "24h";
const LONGEST = 3660 * DAY;

/** A span is a whole number of minutes, hours or days, such as `90m`. */
function lengthOf(span) {
  const [, count, unit] = /^(\d+)([mhd])$/.exec(span) ?? [];
  const length = count * UNITS[unit];
  return length > 0 && length <= LONGEST ? length : lengthOf(USUAL_SPAN);
}

const spanOfAtLeast = (length, spans = SPANS) =>
  spans.find((span) => lengthOf(span) >= length) ?? spans.at(-1);
const instant = (time) => new Date(time).toISOString();

/** Without an `end`, the period follows the train's latest data. */
export function loadPeriod(train, component, query, last) {
  const end = Date.parse(query.end) || Date.parse(train.clock);
  return loadTimeline(train, component, [end - lengthOf(query.span), end], last);
}

/** The query for a period that shows an alarm, and some time before it. */
function periodAround(alarm, train) {
  const clock = Date.parse(train.clock);
  const end = Math.min(alarm.ended_at ? Date.parse(alarm.ended_at) + HOUR : clock, clock);
  // A forecast of a code goes by the events of the days before it.
  const least = codeOf(alarm) && alarm.kind !== "fault_code" ? 2 * DAY : 0;
  const needed = Math.max(1.5 * (end - Date.parse(alarm.started_at)), least);
  return { span: spanOfAtLeast(needed, SPANS.slice(1)), end: end < clock && instant(end) };
}

/** The query for an alarm's page: the period round the alarm, unless the reader has zoomed in. */
export function periodShown(alarm, train) {
  const { span, end } = currentRoute().query;
  return span ? { span, end } : periodAround(alarm, train);
}

export const zoomBack = (alarm) =>
  currentRoute().query.span && linkButton("Zoom out", links.alarm(alarm.id));

export function timelineCard(data, train, alarms, query) {
  const link = (change) => links.train(train.id, { ...query, ...change });
  const analog = data.signals.filter((signal) => !signal.digital);
  const hasBoth = analog.length > 0 && analog.length < data.signals.length;
  const names = componentsOf(train).map(({ name }) => name);
  const componentChoice = (name) => [name, link({ component: name }), name === data.componentName];
  const options = [
    names.length > 1 && choices("Component", names.map(componentChoice)),
    hasBoth &&
      choices("Signals", [
        ["Gauges", link({ signals: null }), !query.signals],
        ["All signals", link({ signals: "all" }), Boolean(query.signals)],
      ]),
    periodControls(data, Date.parse(train.clock), query, link),
  ];
  const signals = hasBoth && !query.signals ? analog : data.signals;
  return card("Timeline", timeline(data, train, alarms, { signals }), options);
}

function periodControls({ from, to }, clock, query, link) {
  const length = to - from;
  const endingAt = (end, change) => link({ ...change, end: end < clock && instant(end) });
  const spanChoice = (span) => [
    span.replace(/\D/, " $&"),
    link({ span }),
    lengthOf(span) === length,
  ];
  const wider = spanOfAtLeast(1.5 * length);
  const widened = endingAt(to + (lengthOf(wider) - length) / 2, { span: wider });
  return [
    choices("Period", SPANS.map(spanChoice)),
    linkButton("Zoom out", lengthOf(wider) > length && widened),
    dayPicker(from, to, link),
    controls(
      linkButton("Earlier", link({ end: instant(to - length / 2) })),
      linkButton("Later", to < clock && endingAt(to + length / 2)),
      linkButton("Latest", query.end && link({ end: null })),
    ),
  ];
}

/** Shows the day that is picked. A period longer than a day keeps its length, round that day. */
function dayPicker(from, to, link) {
  function onchange({ target }) {
    if (!target.validity.valid) return; // A year that is still being typed.
    const noon = Date.parse(`${target.value}T12:00`);
    const length = Math.max(to - from, DAY);
    const end = instant(noon + length / 2);
    location.hash = link(length > DAY ? { end } : { end, span: USUAL_SPAN });
  }
  const middle = (from + to) / 2;
  const value = instant(middle - zoneOffset(middle)).slice(0, 10);
  const bounds = { min: "1970-01-01", max: "2999-12-31", required: true };
  return h("input", { type: "date", "aria-label": "Go to date", value, ...bounds, onchange });
}
