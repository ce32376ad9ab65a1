// A train's alarms, visits and events, and one component's score and signals, over one time axis.

import { constantList, get, list, path, withQuery } from "../api.js";
import { currentRoute, links } from "../links.js";
import { componentsOf, concerns, signalOf } from "../parts/components.js";
import { h } from "../ui/dom.js";
import { capitalised, dateTime, duration, MINUTE, score } from "../ui/format.js";
import { alarmTitle, codeName, kindOf } from "../ui/kinds.js";
import {
  cursorOf,
  LOAD_AVERAGED_OVER,
  laneStack,
  loadLane,
  runningMeans,
  scoreLane,
  signalLane,
} from "./lanes.js";
import { box, legend, linked, plot, upright } from "./plot.js";
import { keyOf, selection } from "./pointer.js";
import { linearScale, timeScale, withTicks } from "./scales.js";
import { atLeast } from "./view.js";

const POINTS = 720;
const MOST_EVENTS = 500;
const SHORTEST_ZOOM = 10 * MINUTE;
const LEGEND = [
  ["band", "Normal range"],
  ["line threshold", "Edge of normal, or limit"],
  ["during-alarm", "Alarm"],
  ["during-excursion", "Brief excursion"],
  ["during-visit", "Maintenance"],
];

/** `last` is reused unless the period has moved or the train has sent more. */
export async function loadTimeline(train, component, [from, to], last) {
  const componentName = component?.name;
  const { readings, events: eventCount, held, values } = train;
  const version = JSON.stringify([componentName, from, to, readings, eventCount, held, values]);
  if (last?.version === version) return last;
  const period = { start: new Date(from).toISOString(), end: new Date(to).toISOString() };
  // The running mean at the left edge needs the readings before it.
  const start = from - LOAD_AVERAGED_OVER;
  const points = Math.ceil((POINTS * (to - start)) / (to - from));
  const wanted = {
    ...period,
    start: new Date(start).toISOString(),
    points,
    component: componentName,
  };
  const [history, events, known] = await Promise.all([
    get(path`v1/trains/${train.id}/history`, wanted),
    list(path`v1/trains/${train.id}/events`, { ...period, limit: MOST_EVENTS }),
    constantList("v1/signals"),
  ]);
  const step = history.step_seconds * 1000;
  const times = history.items.map((row) => Date.parse(row.timestamp));
  const loadShares = history.items.map((row) => row.load_share);
  const inPeriod = (values) => values.filter((_, index) => times[index] + step > from);
  return {
    ...{ version, componentName, from, to, events, step },
    hasMoreEvents: events.length === MOST_EVENTS,
    rows: inPeriod(history.items),
    times: inPeriod(times),
    loads: inPeriod(runningMeans(times, loadShares, step)),
    signals: history.signals.map((name) => signalOf(name, component, known)),
    excursions: history.excursions.filter(({ ended_at }) => Date.parse(ended_at) > from),
  };
}

/** `codes` get a strip each, in place of the one for all events. */
export function timeline(data, train, alarms, { signals, codes = [] }) {
  const component = componentsOf(train).find(({ name }) => name === data.componentName);
  const x = timeScale(data.from, data.to);
  const inView = ({ left, right }) => left <= x.max && right >= x.min;
  const episodes = alarms
    .map((alarm) => ({ alarm, ...spanOf(alarm.started_at, alarm.ended_at) }))
    .filter(inView);
  const visits = train.maintenance.map((visit) => spanOf(visit.start, visit.end)).filter(inView);
  const anomalies = episodes.filter(
    ({ alarm }) => kindOf(alarm).shades && concerns(component)(alarm),
  );
  const brief = signals.length ? data.excursions.filter(({ alarm_id }) => !alarm_id) : [];
  const shading = [
    ...anomalies.map((span) => box(span, "during-alarm")),
    ...brief.map(({ started_at, ended_at }) =>
      box(spanOf(started_at, ended_at), "during-excursion"),
    ),
    ...visits.map((span) => box(span, "during-visit")),
  ];
  const edges = anomalies
    .flatMap(({ left, right }) => [left, right])
    .filter((time) => time > x.min && time < x.max)
    .map((time) => upright(time, "alarm-edge"));
  const key = keyOf("timeline");
  const chart = { ...data, key, x, shading, edges, ...cursorOf(key, data.times) };
  const column = (name) => data.rows.map((row) => row[name]);
  const lanes = [
    [...Map.groupBy(episodes, ({ alarm }) => alarmTitle(alarm))].map(([title, spans]) =>
      strip(chart, title, spans.map(alarmMark)),
    ),
    brief.length > 0 && strip(chart, "Brief excursions", brief.map(excursionMark)),
    visits.length > 0 && strip(chart, "Maintenance", visits.map(visitMark)),
    eventStrips(chart, data.events, codes),
    signals.length > 0 &&
      data.rows.length > 0 && [
        scoreLane(chart, column("score")),
        loadLane(chart, data.loads),
        signals.map((signal) =>
          signalLane(chart, signal, column(signal.name), component?.normal_bands[signal.name]),
        ),
      ],
    !data.rows.length && !codes.length && h("p.empty", "There are no readings in this period."),
  ];
  const footer = h(
    "div.timeline-foot",
    h("span.muted", "Drag to zoom"),
    signals.length > 0 && legend(...LEGEND),
  );
  return laneStack(chart, zoomTo, lanes, footer);
}

/** The period goes into the address, so it outlasts a refresh, and Back undoes the zoom. */
function zoomTo(range) {
  const [from, to] = atLeast(SHORTEST_ZOOM, range).map((time) => Math.round(time / MINUTE));
  const period = { span: `${to - from}m`, end: new Date(to * MINUTE).toISOString() };
  location.hash = withQuery(location.hash.split("?")[0], { ...currentRoute().query, ...period });
}

const spanOf = (start, end) => ({
  left: Date.parse(start),
  right: end ? Date.parse(end) : Infinity,
});

function alarmMark({ alarm, ...span }) {
  const text = `${capitalised(alarm.severity)}, from ${dateTime(alarm.started_at)}`;
  const height = alarm.severity === "critical" ? {} : { low: 0.25, high: 0.75 };
  return linked(links.alarm(alarm.id), text, box({ ...span, ...height }, alarm.severity, text));
}

const visitMark = (span) => box(span, "visit");

function excursionMark({ started_at, ended_at, score: peak }) {
  const span = spanOf(started_at, ended_at);
  const text = `${duration(span.right - span.left)} from ${dateTime(started_at)}, with a score of up to ${score(peak)}`;
  return box({ ...span, low: 0.25, high: 0.75 }, "excursion", text);
}

function eventStrips(chart, events, codes) {
  if (!codes.length) return events.length > 0 && strip(chart, "Events", events.map(eventMark));
  const byCode = Map.groupBy(events, ({ code }) => code);
  return codes.map((code) => strip(chart, codeName(code), (byCode.get(code) ?? []).map(eventMark)));
}

function eventMark({ timestamp, code, advice }) {
  const text = `${codeName(code)}, ${dateTime(timestamp)}${advice ? `. ${advice}` : ""}`;
  return box(spanOf(timestamp, timestamp), "event", text);
}

function strip({ key, x }, name, marks) {
  const y = withTicks(linearScale([0, 1]), []);
  const options = { label: name, x, y, height: 14, axis: false, role: "group" };
  const drawn = plot(options, marks, selection(key));
  return h("div.lane", { key: `strip ${name}` }, h("div", name), drawn);
}
