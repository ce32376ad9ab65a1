// Axes. A scale maps a value to a share of the plot, in percent, and knows its round values.

import { DAY, dateTime, day, HOUR, MINUTE, month, timeOfDay, zoneOffset } from "../ui/format.js";

const TIME_STEPS = [
  ...[1, 5, 15, 30].map((minutes) => minutes * MINUTE),
  ...[1, 2, 3, 6, 12].map((hours) => hours * HOUR),
  ...[1, 2, 4, 7, 14, 28, 61, 122].map((days) => days * DAY),
];
const YEAR = 365.25 * DAY;

const withinPlot = (share) => Math.min(Math.max(share, 0), 100);
const precisely = (value) => (value + 0).toLocaleString("en-GB", { maximumSignificantDigits: 5 });

/** `at` stops at the plot's edges, and `share` goes beyond them. `text` reads a value out in full. */
function scale(min, max, ticks, text) {
  const share = (value) => (100 * (value - min)) / (max - min || 1);
  const at = (value) => withinPlot(share(value));
  const valueAt = (percent) => min + ((max - min) * withinPlot(percent)) / 100;
  return withTicks({ min, max, text, share, at, valueAt }, ticks);
}

const labelled = (values, text) => values.map((value) => [value, text(value)]);

/** The least and the greatest of `values` that are numbers. */
export function extent(values) {
  const known = values.filter(Number.isFinite);
  if (!known.length) return [0, 1];
  return [Math.min, Math.max].map((pick) => known.reduce((a, b) => pick(a, b)));
}

/** Covers all of `values` that are numbers. `margin` is a share of their range. */
export function linearScale(values, { count = 3, margin = 0, label } = {}) {
  let [min, max] = extent(values);
  const isFlat = max - min <= Math.abs(max) * 1e-12; // Means of one value differ by rounding.
  const room = isFlat ? Math.abs(max) / 20 || 1 : (max - min) * margin;
  min -= room;
  max += room;
  const steps = [1, 2].map((finer) => roundStep((max - min) / count / finer));
  const step = steps.find((each) => multiples(each, min, max).length > 1) ?? steps[1];
  const text = label ?? ((value) => tickText(value, step));
  return scale(min, max, labelled(multiples(step, min, max), text), label ?? precisely);
}

/** For an axis on which 0 stands for the first of `names`, 1 for the second, and so on. */
export function nameScale(names, min, max) {
  const text = (value) => names[Math.round(value)];
  const places = multiples(1, Math.min(min, max), Math.max(min, max)).filter(
    (place) => place in names,
  );
  const rules = places.map((place) => place + 0.5);
  return { ...scale(min, max, labelled(places, text), text), rules };
}

/** `ticks` are pairs of a value and its label. The grid has a rule at each. */
export const withTicks = (plain, ticks) => ({
  ...plain,
  ticks,
  rules: ticks.map(([value]) => value),
});

export function timeScale(min, max, count = 7) {
  const least = (max - min) / count;
  const step = TIME_STEPS.find((span) => span >= least) ?? Math.ceil(least / YEAR) * YEAR;
  const localTimes = multiples(step, min - zoneOffset(min), max - zoneOffset(max));
  const times = localTimes.map((local) => local + zoneOffset(local));
  const text = (time) => {
    if (step > 28 * DAY) return month(time);
    return step >= DAY || timeOfDay(time) === "00:00" ? day(time) : timeOfDay(time);
  };
  return scale(min, max, labelled(times, text), dateTime);
}

function roundStep(least) {
  const power = 10 ** Math.floor(Math.log10(least));
  return power * [1, 2, 2.5, 5, 10].find((factor) => factor * power >= least * 0.99);
}

function multiples(step, min, max) {
  const first = Math.ceil(min / step);
  const length = Math.floor(max / step) - first + 1;
  return Array.from({ length }, (_, index) => (first + index) * step);
}

function tickText(value, step) {
  const notation = step >= 10_000 ? "compact" : step < 0.001 ? "scientific" : "standard";
  return (value + 0).toLocaleString("en-GB", { notation, maximumSignificantDigits: 6 });
}
