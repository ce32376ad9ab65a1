// Axes. A scale maps a value to a share of the plot, in percent, and knows its round values.

import { DAY, day, HOUR, MINUTE, month, timeOfDay } from "../ui/format.js";

const TIME_STEPS = [
  ...[1, 5, 15, 30].map((minutes) => minutes * MINUTE),
  ...[1, 2, 3, 6, 12].map((hours) => hours * HOUR),
  ...[1, 2, 4, 7, 14, 28, 61, 122].map((days) => days * DAY),
];
const YEAR = 365.25 * DAY;

function scale(min, max, marked, text) {
  const ticks = marked.map((value) => [value, text(value)]);
  const share = (value) => (100 * (value - min)) / (max - min || 1);
  return { min, max, ticks, at: (value) => Math.min(Math.max(share(value), 0), 100) };
}

/** Covers all of `values` that are numbers. `margin` is a share of their range. */
export function linearScale(values, { count = 3, margin = 0, label } = {}) {
  const known = values.filter(Number.isFinite);
  let [min, max] = known.length ? [Math.min(...known), Math.max(...known)] : [0, 1];
  const room = (max - min) * margin || (min === max ? Math.abs(max) / 20 || 1 : 0);
  min -= room;
  max += room;
  const steps = [1, 2].map((finer) => roundStep((max - min) / count / finer));
  const step = steps.find((each) => multiples(each, min, max).length > 1) ?? steps[1];
  const text = label ?? ((value) => tickText(value, step));
  return scale(min, max, multiples(step, min, max), text);
}

export function timeScale(min, max, count = 7) {
  const least = (max - min) / count;
  const step = TIME_STEPS.find((span) => span >= least) ?? Math.ceil(least / YEAR) * YEAR;
  const offset = (time) => new Date(time).getTimezoneOffset() * MINUTE;
  const localTimes = multiples(step, min - offset(min), max - offset(max));
  const times = localTimes.map((local) => local + offset(local));
  const text = (time) => {
    if (step > 28 * DAY) return month(time);
    return step >= DAY || timeOfDay(time) === "00:00" ? day(time) : timeOfDay(time);
  };
  return scale(min, max, times, text);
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
