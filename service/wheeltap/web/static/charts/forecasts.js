// A card for each forecast: the service's sentence, and a chart of the rows behind it.

import { get, list, path } from "../api.js";
import { h } from "../ui/dom.js";
import { dateTime, HOUR, number, percent, sentence } from "../ui/format.js";
import { codeName, modelName } from "../ui/kinds.js";
import { card } from "../ui/widgets.js";
import { box, caption, legend, level, line, plot, ribbon, upright } from "./plot.js";
import { linearScale, timeScale } from "./scales.js";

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
  return names
    .filter(isCharted)
    .map((name) => h("figure", h("figcaption", label(name)), seriesChart(rows, name)));
}

function seriesChart(allRows, name) {
  const rows = allRows.filter((row) => row[name] !== null);
  const y = linearScale(column(rows, name), { margin: 0.06 });
  const options = { label: `${name} as measured`, x: scaleOf(rows), y, height: 80 };
  return plot(options, line(points(rows, name), "measured"));
}

const seriesOf = (target) => target.split("/")[0];
const placeOf = (row) => (row.timestamp ? Date.parse(row.timestamp) : row.step);
const column = (rows, name) => rows.map((row) => row[name]);
const points = (rows, ...names) => rows.map((row) => [placeOf(row), ...names.map((n) => row[n])]);

function scaleOf(rows) {
  const [first, last] = [rows[0], rows.at(-1)].map(placeOf);
  return rows[0].timestamp ? timeScale(first, last, 5) : linearScale([first, last], { count: 6 });
}

/** Draws `marks` on a scale that fits the probabilities of `rows` and the alarm level. */
function chanceChart({ label, x, rows, alarmLevel }, marks, key) {
  const heights = [alarmLevel, ...column(rows, "probability")].map((p) => Math.min(p * 1.15, 1));
  const y = linearScale([0, ...heights], { count: 4, label: percent });
  return [
    plot({ label, x, y, height: HEIGHT }, marks),
    legend(key, ["line threshold", "Alarm level"]),
  ];
}

function warning({ target, rows, details }) {
  const label = `Chance of ${codeName(target)} within ${details.horizon}`;
  const chart = { label, x: scaleOf(rows), rows, alarmLevel: details.threshold };
  const curve = line(points(rows, "probability"), "measured");
  const marks = [level(details.threshold, "line threshold"), curve];
  return chanceChart(chart, marks, ["line measured", label]);
}

function disruption({ target, rows, details }) {
  const label = `Chance of ${codeName(target)} in the coming week`;
  const x = timeScale(placeOf(rows[0]), placeOf(rows.at(-1)) + SLOT, 8);
  const bars = points(rows, "probability").map(([start, probability]) => {
    const extent = { left: start + SLOT * 0.08, right: start + SLOT * 0.92, high: probability };
    return box(extent, "bar", `${dateTime(start)}: ${percent(probability)}`);
  });
  const chart = { label, x, rows, alarmLevel: details.alarm_at };
  const marks = [...bars, level(details.alarm_at, "line threshold")];
  return chanceChart(chart, marks, ["bar", "Chance in each six hours of the coming week"]);
}

function degradation({ rows, details: { limit, signal, unit } }, measured) {
  const name = measured.some((row) => signal in row) ? signal : "value";
  const isAlike = (row) => Boolean(row.timestamp) === Boolean(rows[0].timestamp);
  const past = measured
    .filter((row) => isAlike(row) && Number.isFinite(row[name]) && placeOf(row) < placeOf(rows[0]))
    .slice(-Math.max(4 * rows.length, 60));
  const values = [limit, ...column(past, name), ...column(rows, "low"), ...column(rows, "high")];
  const x = scaleOf([...past, ...rows]);
  const y = linearScale(values, { margin: 0.06, count: 5 });
  return [
    plot(
      { label: "Measured values and their forecast", x, y, height: HEIGHT },
      ribbon(points(rows, "low", "high"), "interval"),
      limit !== null && level(limit, "line threshold"),
      line(points(past, name), "measured"),
      line(points(rows, "value"), "expected"),
    ),
    legend(
      ["line measured", "Measured"],
      ["line expected", "Forecast"],
      ["interval", "80% interval"],
      limit !== null && ["line threshold", `Limit, ${limit} ${unit ?? ""}`.trim()],
    ),
  ];
}

function life({ rows: [{ rul, low, high }], details }) {
  const cases = (details.cases ?? []).slice(0, MOST_CASES);
  const longest = Math.max(high, 1, ...column(cases, "life_left"));
  const x = linearScale([0, 1.4 * longest], { count: 6 });
  const y = { ...linearScale([0, -Math.max(cases.length, 1)]), ticks: [] };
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
