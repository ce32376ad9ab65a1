// One train's alarms, depot visits, events, score and signals, in lanes over the same time axis.

import { constantList, get, list, path } from "../api.js";
import { links } from "../links.js";
import { redraw } from "../session.js";
import { h } from "../ui/dom.js";
import { capitalised, dateTime } from "../ui/format.js";
import { kindOf } from "../ui/kinds.js";
import { loadLane, scoreLane, signalLane } from "./lanes.js";
import { axisOf, box, legend, linked, plot, upright } from "./plot.js";
import { linearScale, timeScale } from "./scales.js";

const POINTS = 720;
const ARROWS = { ArrowLeft: -1, ArrowRight: 1, PageUp: -20, PageDown: 20 };

/** The time that the pointer or the arrow keys are on. */
let cursor = null;

/** `last` is reused unless the period has moved or the train has sent more. */
export async function loadTimeline(train, [from, to], last) {
  const version = [from, to, train.readings, train.events, train.held].join();
  if (last?.version === version) return last;
  const period = { start: new Date(from).toISOString(), end: new Date(to).toISOString() };
  const [history, events, known] = await Promise.all([
    get(path`v1/trains/${train.id}/history`, { ...period, points: POINTS }),
    list(path`v1/trains/${train.id}/events`, { ...period, limit: 500 }),
    constantList("v1/signals"),
  ]);
  const times = history.items.map((row) => Date.parse(row.timestamp));
  const signals = history.signals.map(
    (name) => known.find((signal) => signal.name === name) ?? { name },
  );
  const step = history.step_seconds * 1000;
  return { version, from, to, times, rows: history.items, step, signals, events };
}

export function timeline(data, train, alarms, signals) {
  const x = timeScale(data.from, data.to);
  const inView = ({ left, right }) => left <= x.max && right >= x.min;
  const episodes = alarms
    .map((alarm) => ({ alarm, ...spanOf(alarm.started_at, alarm.ended_at) }))
    .filter(inView);
  const visits = train.maintenance.map((visit) => spanOf(visit.start, visit.end)).filter(inView);
  const index = rowAtCursor(data);
  const anomalies = episodes.filter(({ alarm }) => alarm.kind === "apu_anomaly");
  const shading = [
    ...anomalies.map((span) => box(span, "during-alarm")),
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
    [...Map.groupBy(episodes, ({ alarm }) => alarm.kind)].map(([kind, spans]) =>
      strip(x, kindOf({ kind }).title, spans.map(alarmMark)),
    ),
    visits.length > 0 && strip(x, "Maintenance", visits.map(visitMark)),
    data.events.length > 0 && strip(x, "Events", data.events.map(eventMark)),
    data.rows.length > 0
      ? [
          scoreLane(chart),
          loadLane(chart),
          signals.map((signal) => signalLane(chart, signal, train.normal_bands[signal.name])),
        ]
      : h("p.empty", "There are no readings in this period."),
    h("div.lane", h("div"), axisOf(x)),
    legend(
      ["band", "Normal range"],
      ["line threshold", "Edge of normal"],
      ["during-alarm", "Compressor alarm"],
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

function eventMark({ timestamp, code }) {
  return box(spanOf(timestamp, timestamp), "event", `${code}, ${dateTime(timestamp)}`);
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
