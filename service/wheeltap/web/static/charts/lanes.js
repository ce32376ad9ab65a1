// The timeline's tall lanes: a line each, with its value at the cursor beside it.

import { h } from "../ui/dom.js";
import { capitalised, gauge, MINUTE, number, percent, score } from "../ui/format.js";
import { box, level, line, plot } from "./plot.js";
import { linearScale } from "./scales.js";

const HEIGHT = 58;
const MARGIN = 0.06;
const LOAD_AVERAGED_OVER = 30 * MINUTE;

const shareScale = () => linearScale([0, 1], { margin: MARGIN, count: 2.5, label: percent });

export function scoreLane(chart) {
  // A bad leak scores far above 1. The square root keeps the edge of normal in sight below it.
  const roots = chart.rows.map((row) => Math.sqrt(row.score ?? NaN));
  const peak = Math.max(1.5, ...roots.filter(Number.isFinite));
  const ticks = (peak > 2 ? [1, peak] : [0, 1]).map((root) => [root, number(root ** 2)]);
  const y = { ...linearScale([0, peak], { margin: MARGIN }), ticks };
  const label = ["Anomaly score", "Above 1 is unusual", score(chart.rows[chart.index].score)];
  return lane(chart, label, y, roots, level(1, "line threshold"));
}

/** A compressor is on or off for minutes at a time, so a leak shows only in the average. */
export function loadLane(chart) {
  if (chart.rows.every((row) => row.load_share === null)) return null;
  const count = Math.ceil(LOAD_AVERAGED_OVER / chart.step);
  const shares = chart.rows.map(({ load_share }, index) => {
    const recent = chart.rows.slice(Math.max(index + 1 - count, 0), index + 1);
    const known = recent.map((row) => row.load_share).filter(Number.isFinite);
    const isUnknown = load_share === null || known.length < count / 2;
    return isUnknown ? null : known.reduce((sum, share) => sum + share) / known.length;
  });
  const label = ["Time under load", "Running mean", percent(shares[chart.index])];
  return lane(chart, label, shareScale(), shares);
}

export function signalLane(chart, { name, meaning, unit, digital, low, high }, band) {
  const values = chart.rows.map((row) => row[name]);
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

function lane({ x, times, step, shading, uprights }, [title, subtitle, value], y, values, normal) {
  const points = times.map((time, index) => [time, values[index]]);
  const options = { label: `${title} over time`, x, y, height: HEIGHT, axis: false };
  return h(
    "div.lane.tall",
    { key: `lane ${title}` },
    h("div", h("strong", title), h("div.reading", h("span.muted", subtitle), h("span", value))),
    plot(options, shading, normal, uprights, line(points, "measured", 2.5 * step)),
  );
}
