// Numbers and times as people read them. Times are in the browser's own zone, but a report's in UTC.

export const SECOND = 1000;
export const MINUTE = 60 * SECOND;
export const HOUR = 60 * MINUTE;
export const DAY = 24 * HOUR;

const LOCALE = "en-GB";
const FIXED_ZONE = "utc" in document.documentElement.dataset ? "UTC" : undefined;
const NOTHING = "–";
const SIGNIFICANT = new Intl.NumberFormat(LOCALE, { maximumSignificantDigits: 3 });
const WHOLE = new Intl.NumberFormat(LOCALE, { maximumFractionDigits: 0 });
const DATE = { day: "numeric", month: "short" };
const CLOCK = { hour: "2-digit", minute: "2-digit" };
const TIMESTAMP = /(\d{4}-\d\d-\d\d)[T ](\d\d:\d\d)(?::[\d.]+Z| UTC)/g;

function timeFormat(parts) {
  const format = new Intl.DateTimeFormat(LOCALE, { ...parts, timeZone: FIXED_ZONE });
  return (time) => (Number.isNaN(+new Date(time ?? NaN)) ? NOTHING : format.format(new Date(time)));
}

export const zone = new Intl.DateTimeFormat().resolvedOptions().timeZone;
/** How far the clock that is shown is behind UTC. */
export const zoneOffset = (time) => (FIXED_ZONE ? 0 : new Date(time).getTimezoneOffset() * MINUTE);
export const dateTime = timeFormat({ ...DATE, year: "numeric", ...CLOCK });
export const day = timeFormat(DATE);
export const month = timeFormat({ month: "short", year: "numeric" });
export const timeOfDay = timeFormat(CLOCK);
export const exactTime = timeFormat({ ...CLOCK, second: "2-digit" });

/** The value of a `datetime-local` field. */
export function localInput(time) {
  const date = new Date(time);
  return new Date(date - date.getTimezoneOffset() * MINUTE).toISOString().slice(0, 16);
}

export function number(value, unit = "") {
  if (!Number.isFinite(value)) return NOTHING;
  return `${(Math.abs(value) >= 100 ? WHOLE : SIGNIFICANT).format(value + 0)} ${unit}`.trim();
}

export const score = (value) => value?.toFixed(2) ?? NOTHING;
export const percent = (share) =>
  Number.isFinite(share) ? `${Math.round(share * 100)}%` : NOTHING;

/** A signal's value. One of a known unit keeps its decimals, so that it holds still as it changes. */
export function gauge(value, { unit, digital }) {
  if (digital) return percent(value);
  if (unit === "events") return counted(value, "event");
  if (!unit || !Number.isFinite(value)) return number(value);
  return `${value.toFixed(Math.abs(value) < 100 ? 2 : 1)} ${unit}`;
}

export const counted = (count, noun) => `${number(count)} ${noun}${count === 1 ? "" : "s"}`;
export const capitalised = (text) => text.charAt(0).toUpperCase() + text.slice(1);
export const plainName = (name) => capitalised(name.replaceAll("_", " "));

export function duration(span) {
  if (span < HOUR) return `${Math.round(span / MINUTE)} min`;
  return span < 2 * DAY ? `${Math.round(span / HOUR)} h` : `${Math.round(span / DAY)} days`;
}

export function ago(time) {
  const age = Date.now() - Date.parse(time);
  if (!(age > -HOUR && age < 7 * DAY)) return dateTime(time);
  return age < MINUTE ? "just now" : `${duration(age)} ago`;
}

/** One of the service's sentences, with its timestamps in the same form as the page's. */
export const sentence = (text) =>
  text.replace(TIMESTAMP, (_, date, time) => dateTime(`${date}T${time}Z`));
