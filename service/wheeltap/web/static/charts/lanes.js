// Lanes over one time axis: a line each, with its value at the cursor beside it.
// They share a `chart`: `{ key, x, times, step, shading }` and what `cursorOf` gives.

import { h } from "../ui/dom.js";
import { capitalised, dateTime, gauge, MINUTE, number, percent, score } from "../ui/format.js";
import { axisOf, box, level, line, plot, upright } from "./plot.js";
import { pointAt, pointerHandlers, pointerOn, selection } from "./pointer.js";
import { linearScale, withTicks } from "./scales.js";

const HEIGHT = 58;
const MARGIN = 0.06;
export const LOAD_AVERAGED_OVER = 30 * MINUTE;
const ARROWS = { ArrowLeft: -1, ArrowRight: 1, PageUp: -20, PageDown: 20 };

const shareScale = () => linearScale([0, 1], { margin: MARGIN, count: 2.5, label: percent });

/** The `index` of the time that is read out, and the `cursor`'s marks. It rests on the latest. */
export function cursorOf(key, times) {
  const pointer = pointerOn(key);
  if (!pointer || !times.length) return { index: times.length - 1, cursor: [selection(key)] };
  const before = times.findLastIndex((time) => time <= pointer.value);
  const index = Math.max(before, 0);
  return { index, cursor: [selection(key), upright(times[index], "cursor")] };
}

/** `lanes` between two time axes. Dragging across them calls `zoom([from, to])`. */
export function laneStack({ key, x, times, index }, zoom, lanes, footer = null) {
  function onkeydown(event) {
    if (!(event.key in ARROWS) || event.altKey || !times.length) return;
    event.preventDefault();
    const next = Math.min(Math.max(index + ARROWS[event.key], 0), times.length - 1);
    pointAt(event.currentTarget, key, { value: times[next] });
  }
  return h(
    "div.timeline",
    {
      tabindex: 0,
      role: "group",
      "aria-label": "Timeline. The arrow keys read out earlier values.",
      ...pointerHandlers(key, x, zoom),
      onkeydown,
      onblur: ({ currentTarget }) => queueMicrotask(() => pointAt(currentTarget, key, null)),
    },
    h("div.lane", h("div.muted", times.length > 0 && dateTime(times[index])), axisOf(x)),
    lanes,
    h("div.lane", h("div"), axisOf(x)),
    footer,
  );
}

export function scoreLane(chart, scores) {
  // A bad leak scores far above 1. The square root keeps the edge of normal in sight below it.
  const roots = scores.map((each) => Math.sqrt(each ?? NaN));
  const peak = Math.max(1.5, ...roots.filter(Number.isFinite));
  const ticks = (peak > 2 ? [1, peak] : [0, 1]).map((root) => [root, number(root ** 2)]);
  const y = withTicks(linearScale([0, peak], { margin: MARGIN }), ticks);
  const label = ["Anomaly score", "Above 1 is unusual", score(scores[chart.index])];
  return lane(chart, label, y, roots, level(1, "line threshold"));
}

/** A compressor is on or off for minutes at a time, so a leak shows only in the average. */
export function runningMeans(times, loadShares, step) {
  const count = Math.ceil(LOAD_AVERAGED_OVER / step);
  let first = 0;
  return loadShares.map((latest, index) => {
    while (times[first] <= times[index] - LOAD_AVERAGED_OVER) first += 1;
    const recent = loadShares.slice(first, index + 1);
    const known = recent.filter(Number.isFinite);
    const isUnknown = latest === null || known.length < count / 2;
    return isUnknown ? null : known.reduce((sum, share) => sum + share) / known.length;
  });
}

/** `shares` are `runningMeans`. */
export function loadLane(chart, shares) {
  if (shares.every((share) => share === null)) return null;
  const label = ["Time under load", "Running mean", percent(shares[chart.index])];
  return lane(chart, label, shareScale(), shares);
}

export function signalLane(chart, { name, meaning, unit, digital, low, high }, values, band) {
  const y = digital
    ? shareScale()
    : linearScale([band?.low, band?.high, ...values], { margin: MARGIN, count: 2.5 });
  const now = gauge(values[chart.index], { unit, digital });
  const label = meaning ? [capitalised(meaning), name, now] : [name, null, now];
  // A limit that is far off would flatten the line, so it shows once the signal nears it.
  const limits = [low, high].filter(
    (each) => Number.isFinite(each) && each > y.min && each < y.max,
  );
  const marks = [band && box(band, "band"), ...limits.map((each) => level(each, "line threshold"))];
  return lane(chart, label, y, values, marks);
}

function lane(
  { x, times, step, shading, edges, cursor },
  [title, subtitle, value],
  y,
  values,
  normal,
) {
  const points = times.map((time, index) => [time, values[index]]);
  const options = { label: `${title} over time`, x, y, height: HEIGHT, axis: false };
  return h(
    "div.lane.tall",
    { key: `lane ${title}` },
    h("div", h("strong", title), h("div.reading", h("span.muted", subtitle), h("span", value))),
    plot(options, shading, normal, edges, line(points, "measured", 2.5 * step), cursor),
  );
}
