// A card for each forecast: the service's sentence, and a chart of the rows behind it.

import { list, path } from "../api.js";
import { h } from "../ui/dom.js";
import { HOUR, dateTime, number, percent, sentence } from "../ui/format.js";
import { card } from "../ui/widgets.js";
import { modelName } from "../ui/words.js";
import { box, caption, legend, level, line, plot, ribbon, upright } from "./plot.js";
import { linearScale, timeScale } from "./scales.js";

const HEIGHT = 150;
const SLOT = 6 * HOUR;
const MOST_CASES = 6;
const CHARTS = { warning, disruption, degradation, life };

/** The measured rows of a train or unit, by the name that a forecast gives as its target. */
export async function loadSeries({ id, measurements }, forecasts) {
  const needsLoad = forecasts.some(({ target }) => target === "compressor_load");
  return {
    measurements: measurements
      ? await list(path`v1/units/${id}/measurements`, { limit: 1000 })
      : [],
    compressor_load: needsLoad ? await list(path`v1/trains/${id}/compressor-load`) : [],
  };
}

export function forecastCard(forecast, series) {
  const { kind, target, summary, rows, as_of, model_version } = forecast;
  return card(modelName(forecast), [
    h("p", sentence(summary)),
    rows.length > 0 && h("figure", CHARTS[kind]?.(forecast, series[target])),
    h("p.muted", `As of ${dateTime(as_of)}, by `, h("code", model_version)),
  ]);
}

/** One signal of a unit, as it was measured. */
export function seriesChart(rows, name) {
  const points = rows.map((row) => [placeOf(row), row[name]]);
  const y = linearScale(
    points.map(([, value]) => value),
    { margin: 0.06 },
  );
  return plot(
    { label: `${name} as measured`, x: scaleOf(rows), y, height: 80 },
    line(points, "measured"),
  );
}

const placeOf = (row) => (row.timestamp ? Date.parse(row.timestamp) : row.step);
const chanceScale = (values) =>
  linearScale([0, ...values.map((value) => Math.min(value * 1.15, 1))], {
    count: 4,
    label: percent,
  });

function scaleOf(rows) {
  const [first, last] = [rows[0], rows.at(-1)].map(placeOf);
  return rows[0].timestamp ? timeScale(first, last, 5) : linearScale([first, last], { count: 6 });
}

function warning({ target, rows, details }) {
  const points = rows.map((row) => [placeOf(row), row.probability]);
  const y = chanceScale([details.threshold, ...rows.map((row) => row.probability)]);
  const label = `Chance of ${target} within ${details.horizon}`;
  return [
    plot(
      { label, x: scaleOf(rows), y, height: HEIGHT },
      level(details.threshold, "line threshold"),
      line(points, "measured"),
    ),
    legend(["line measured", label], ["line threshold", "Alarm level"]),
  ];
}

function disruption({ target, rows, details }) {
  const x = timeScale(placeOf(rows[0]), placeOf(rows.at(-1)) + SLOT, 8);
  const y = chanceScale([details.alarm_at, ...rows.map((row) => row.probability)]);
  const bars = rows.map(({ timestamp, probability }) => {
    const start = Date.parse(timestamp);
    const extent = { left: start + SLOT * 0.08, right: start + SLOT * 0.92, high: probability };
    return box(extent, "bar", `${dateTime(timestamp)}: ${percent(probability)}`);
  });
  return [
    plot(
      { label: `Chance of ${target} in the coming week`, x, y, height: HEIGHT },
      bars,
      level(details.alarm_at, "line threshold"),
    ),
    legend(
      ["bar", "Chance in each six hours of the coming week"],
      ["line threshold", "Alarm level"],
    ),
  ];
}

function degradation({ rows, details: { limit } }, measured) {
  const isAlike = (row) => Boolean(row.timestamp) === Boolean(rows[0].timestamp);
  const past = measured
    .filter((row) => isAlike(row) && placeOf(row) < placeOf(rows[0]))
    .slice(-Math.max(4 * rows.length, 60));
  const values = [
    limit,
    ...past.map((row) => row.value),
    ...rows.flatMap((row) => [row.low, row.high]),
  ];
  const scales = {
    x: scaleOf([...past, ...rows]),
    y: linearScale(values, { margin: 0.06, count: 5 }),
  };
  return [
    plot(
      { label: "Measured values and their forecast", ...scales, height: HEIGHT },
      ribbon(
        rows.map((row) => [placeOf(row), row.low, row.high]),
        "interval",
      ),
      limit !== null && level(limit, "line threshold"),
      line(
        past.map((row) => [placeOf(row), row.value]),
        "measured",
      ),
      line(
        rows.map((row) => [placeOf(row), row.value]),
        "expected",
      ),
    ),
    legend(
      ["line measured", "Measured"],
      ["line expected", "Forecast"],
      ["interval", "80% interval"],
      limit !== null && ["line threshold", `Limit, ${limit}`],
    ),
  ];
}

function life({ rows: [{ rul, low, high }], details }) {
  const cases = (details.cases ?? []).slice(0, MOST_CASES);
  const x = linearScale([0, 1.4 * Math.max(high, 1, ...cases.map((past) => past.life_left))], {
    count: 6,
  });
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
