// A card for each forecast: the service's sentence, and a chart of the rows behind it.

import { get, list, path } from "../api.js";
import { h } from "../ui/dom.js";
import { dateTime, HOUR, number, percent, sentence } from "../ui/format.js";
import { codeName, modelName } from "../ui/kinds.js";
import { card } from "../ui/widgets.js";
import { chart } from "./chart.js";
import { box, caption, legend, plot, upright } from "./plot.js";
import { linearScale, withTicks } from "./scales.js";

const HEIGHT = 150;
const SLOT = 6 * HOUR;
const MOST_CASES = 6;
/** By kind of model. A kind without a chart shows its sentence alone. */
const CHARTS = { warning, disruption, degradation, life };

/** The measured rows of a train or unit, by series, with the measurements' names and units. */
export async function loadSeries({ id, measurements }, forecasts) {
  const needsLoad = forecasts.some(({ target }) => seriesOf(target) === "compressor_load");
  const { items, signals, units } = measurements
    ? await get(path`v1/units/${id}/measurements`, { limit: 1000 })
    : { items: [] };
  return {
    measurements: items,
    signals,
    units,
    compressor_load: needsLoad ? await list(path`v1/trains/${id}/compressor-load`) : [],
  };
}

export function forecastCard(forecast, series) {
  const { kind, target, summary, rows, as_of, model_version } = forecast;
  return card(modelName(forecast), [
    h("p", sentence(summary)),
    rows.length > 0 &&
      kind in CHARTS &&
      h("figure", CHARTS[kind](forecast, series[seriesOf(target)])),
    h("p.muted", `As of ${dateTime(as_of)}, by `, h("code", model_version)),
  ]);
}

/** A chart for each of these signals that has been measured. */
export function measurementCharts({ measurements: rows, units }, names) {
  const isCharted = (name) => name !== "failed" && rows.some((row) => Number.isFinite(row[name]));
  const label = (name) => (Object.hasOwn(units, name) ? `${name} (${units[name]})` : name);
  return names.filter(isCharted).map((name) => h("figure", seriesChart(rows, name, label(name))));
}

function seriesChart(allRows, name, title) {
  const rows = allRows.filter((row) => row[name] !== null);
  const marks = [{ shape: "line", name, look: "measured", points: points(rows, name) }];
  const axes = { x: axisFor(rows), y: { ticks: 3 } };
  const label = `${name} as measured`;
  return chart({ label, title, ...axes, height: 80, marks, hasLegend: false });
}

const seriesOf = (target) => target.split("/")[0];
const placeOf = (row) => (row.timestamp ? Date.parse(row.timestamp) : row.step);
const column = (rows, name) => rows.map((row) => row[name]);
const points = (rows, name) => rows.map((row) => ({ x: placeOf(row), y: row[name] }));
const axisFor = ([row]) => ({
  ...(row?.timestamp ? { timed: true } : { title: "Step" }),
  ticks: 5,
});
const threshold = (name, y) => ({ shape: "level", name, look: "threshold", points: [{ y }] });

function chanceChart(label, x, mark, alarmLevel) {
  const marks = [mark, threshold("Alarm level", alarmLevel)];
  return chart({ label, x, y: { from: 0, ticks: 4, format: percent }, height: HEIGHT, marks });
}

function warning({ target, rows, details }) {
  const name = `Chance of ${codeName(target)} within ${details.horizon}`;
  const curve = { shape: "line", name, look: "measured", points: points(rows, "probability") };
  return chanceChart(name, axisFor(rows), curve, details.threshold);
}

function disruption({ target, rows, details }) {
  const label = `Chance of ${codeName(target)} in the coming week`;
  const name = "Chance in each six hours of the coming week";
  const slots = points(rows, "probability").map(({ x, y }) => {
    return { x, y, left: x + SLOT * 0.08, right: x + SLOT * 0.92, low: 0, high: y };
  });
  const bars = { shape: "boxes", name, look: "bar", points: slots };
  return chanceChart(label, { timed: true, ticks: 8 }, bars, details.alarm_at);
}

function degradation({ target, rows, details: { limit, signal, unit } }, measured) {
  const name = measured.some((row) => signal in row) ? signal : "value";
  const isAlike = (row) => Boolean(row.timestamp) === Boolean(rows[0].timestamp);
  const past = measured
    .filter((row) => isAlike(row) && Number.isFinite(row[name]) && placeOf(row) < placeOf(rows[0]))
    .slice(-Math.max(4 * rows.length, 60));
  const interval = rows.map((row) => ({ x: placeOf(row), low: row.low, high: row.high }));
  const marks = [
    { shape: "line", name: "Measured", look: "measured", points: points(past, name) },
    { shape: "line", name: "Forecast", look: "expected", points: points(rows, "value") },
    { shape: "ribbon", name: "80% interval", look: "interval", points: interval },
    limit !== null && threshold(`Limit, ${limit} ${unit ?? ""}`.trim(), limit),
  ];
  const label = "Measured values and their forecast";
  return chart({ label, x: axisFor(rows), y: {}, height: HEIGHT, marks }, `forecast ${target}`);
}

function life({ rows: [{ rul, low, high }], details }) {
  const cases = (details.cases ?? []).slice(0, MOST_CASES);
  const longest = Math.max(high, 1, ...column(cases, "life_left"));
  const x = linearScale([0, 1.4 * longest], { count: 6 });
  const y = withTicks(linearScale([0, -Math.max(cases.length, 1)]), []);
  const bars = cases.flatMap(({ unit_id, life_left }, rank) => [
    box({ right: life_left, low: -rank - 0.7, high: -rank - 0.3 }, "bar"),
    caption(Math.max(life_left, high), -rank - 0.5, `${unit_id}: ${number(life_left)}`),
  ]);
  const label = `Steps of life left: ${number(rul)}, between ${number(low)} and ${number(high)}`;
  return [
    plot(
      { label, x, y, height: HEIGHT },
      box({ left: low, right: high }, "interval"),
      bars,
      upright(rul, "line expected"),
    ),
    legend(
      ["line expected", "Steps left"],
      ["interval", "80% interval"],
      ["bar", "What similar units had left"],
    ),
  ];
}
