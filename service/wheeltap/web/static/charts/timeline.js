// A train's alarms, visits and events, and one component's score and signals, over one time axis.

import { constantList, get, list, path } from "../api.js";
import { links } from "../links.js";
import { componentsOf, concerns, signalOf } from "../parts/components.js";
import { redraw } from "../session.js";
import { h } from "../ui/dom.js";
import { capitalised, dateTime, duration, score } from "../ui/format.js";
import { alarmTitle, codeName, kindOf } from "../ui/kinds.js";
import { loadLane, scoreLane, signalLane } from "./lanes.js";
import { axisOf, box, legend, linked, plot, upright } from "./plot.js";
import { linearScale, timeScale } from "./scales.js";

const POINTS = 720;
const MOST_EVENTS = 500;
const ARROWS = { ArrowLeft: -1, ArrowRight: 1, PageUp: -20, PageDown: 20 };

/** The time that the pointer or the arrow keys are on. */
let cursor = null;

/** `last` is reused unless the period has moved or the train has sent more. */
export async function loadTimeline(train, component, [from, to], last) {
  const componentName = component?.name;
  const { readings, events: eventCount, held, values } = train;
  const version = JSON.stringify([componentName, from, to, readings, eventCount, held, values]);
  if (last?.version === version) return last;
  const period = { start: new Date(from).toISOString(), end: new Date(to).toISOString() };
  const wanted = { ...period, points: POINTS, component: componentName };
  const [history, events, known] = await Promise.all([
    get(path`v1/trains/${train.id}/history`, wanted),
    list(path`v1/trains/${train.id}/events`, { ...period, limit: MOST_EVENTS }),
    constantList("v1/signals"),
  ]);
  return {
    ...{ version, componentName, from, to, events },
    hasMoreEvents: events.length === MOST_EVENTS,
    rows: history.items,
    times: history.items.map((row) => Date.parse(row.timestamp)),
    step: history.step_seconds * 1000,
    signals: history.signals.map((name) => signalOf(name, component, known)),
    excursions: history.excursions,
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
  const index = rowAtCursor(data);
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
    .filter((time) => time > x.min && time < x.max);
  const uprights = [
    ...edges.map((time) => upright(time, "alarm-edge")),
    index !== null && upright(data.times[index], "cursor"),
  ];
  const chart = { ...data, x, shading, uprights, index: index ?? data.rows.length - 1 };
  const timeShown = data.times.length > 0 && dateTime(data.times[chart.index]);
  return h(
    "div.timeline",
    {
      tabindex: 0,
      role: "group",
      "aria-label": "Timeline. The arrow keys read out earlier values.",
      ...cursorControls(data),
    },
    h("div.lane", h("div.muted", timeShown), axisOf(x)),
    [...Map.groupBy(episodes, ({ alarm }) => alarmTitle(alarm))].map(([title, spans]) =>
      strip(x, title, spans.map(alarmMark)),
    ),
    brief.length > 0 && strip(x, "Brief excursions", brief.map(excursionMark)),
    visits.length > 0 && strip(x, "Maintenance", visits.map(visitMark)),
    eventStrips(x, data.events, codes),
    signals.length > 0 && [
      scoreLane(chart),
      loadLane(chart),
      signals.map((signal) => signalLane(chart, signal, component?.normal_bands[signal.name])),
    ],
    !data.rows.length && !codes.length && h("p.empty", "There are no readings in this period."),
    h("div.lane", h("div"), axisOf(x)),
    signals.length > 0 &&
      legend(
        ["band", "Normal range"],
        ["line threshold", "Edge of normal, or limit"],
        ["during-alarm", "Alarm"],
        ["during-excursion", "Brief excursion"],
        ["during-visit", "Maintenance"],
      ),
  );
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

function eventStrips(x, events, codes) {
  if (!codes.length) return events.length > 0 && strip(x, "Events", events.map(eventMark));
  const byCode = Map.groupBy(events, ({ code }) => code);
  return codes.map((code) => strip(x, codeName(code), (byCode.get(code) ?? []).map(eventMark)));
}

function eventMark({ timestamp, code, advice }) {
  const text = `${codeName(code)}, ${dateTime(timestamp)}${advice ? `. ${advice}` : ""}`;
  return box(spanOf(timestamp, timestamp), "event", text);
}

function strip(x, name, marks) {
  const y = { ...linearScale([0, 1]), ticks: [] };
  const drawn = plot({ label: name, x, y, height: 14, axis: false, role: "group" }, marks);
  return h("div.lane", { key: `strip ${name}` }, h("div", name), drawn);
}

function rowAtCursor({ times }) {
  if (cursor === null || !times.length) return null;
  const index = times.findLastIndex((time) => time <= cursor);
  return Math.max(index, 0);
}

function cursorControls(data) {
  function moveTo(time) {
    cursor = time;
    redraw();
  }
  function onpointermove({ currentTarget, clientX }) {
    const { left, width } = currentTarget.querySelector(".plot").getBoundingClientRect();
    moveTo(clientX < left ? null : data.from + ((data.to - data.from) * (clientX - left)) / width);
  }
  function onkeydown(event) {
    if (!(event.key in ARROWS) || event.altKey || !data.times.length) return;
    event.preventDefault();
    const last = data.times.length - 1;
    const index = (rowAtCursor(data) ?? last) + ARROWS[event.key];
    moveTo(data.times[Math.min(Math.max(index, 0), last)]);
  }
  const release = () => moveTo(null);
  return {
    onpointermove,
    onkeydown,
    onpointerleave: release,
    onblur: () => queueMicrotask(release),
  };
}
