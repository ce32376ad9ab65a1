// All that the pages know of particular kinds. One that is not listed here is shown by its name.

import { session } from "../session.js";
import { percent, plainName, sentence } from "./format.js";

/**
 * Beside its `title`, a kind of alarm may have:
 * `ofUnit`: it is raised for a unit, not a train; `teaches`: the monitor learns from a verdict;
 * `shades`: the timeline is shaded while it lasts; `observed`, `expected`: the headings of its
 * evidence; `format`: how those values are written.
 */
const ALARM_KINDS = {
  apu_anomaly: { title: "Anomaly", teaches: true, shades: true },
  recurring_fault: { title: "Recurring fault" },
  limit_exceeded: { title: "Limit exceeded", shades: true, observed: "Reached", expected: "Limit" },
  fault_code: { title: "Fault code" },
  data_quality: { title: "Data quality" },
  event_warning: { title: "Event warning" },
  disruption_risk: { title: "Disruption risk", format: percent },
  degradation_limit: { title: "Wear limit", ofUnit: true, expected: "Limit" },
  end_of_life: { title: "End of life", ofUnit: true, expected: "When new" },
};

/** The faults of `data_quality`, worst first. One that `blinds` stops all live judging. */
export const DATA_FAULTS = new Map([
  ["silent", { title: "No data arriving", blinds: true }],
  ["frozen", { title: "Logger frozen", blinds: true }],
  ["clock", { title: "Logger's clock wrong", blinds: true }],
  ["unjudged", { title: "Values not judged" }],
  ["unit", { title: "Unit of measure in doubt" }],
  ["conflict", { title: "Conflicting values" }],
  ["missing", { title: "Signal missing" }],
  ["out_of_range", { title: "Sensor out of range" }],
  ["stuck", { title: "Sensor stuck" }],
]);

const MODEL_TITLES = {
  warning: "Event warning",
  disruption: "Disruption risk",
  life: "Remaining life",
};

export const kindOf = ({ kind }) => ALARM_KINDS[kind] ?? { title: plainName(kind) };

/** The code that an alarm is about, if it is about one. */
export const codeOf = ({ details }) => details.code ?? details.critical;

/** `Inverter overcurrent (0642)`, or the bare code if the fleet description gives it no name. */
export function codeName(code) {
  const name = session.codes.get(code)?.name;
  return name ? `${name} (${code})` : code;
}

/** What is wrong, and with what: `Limit exceeded: axles`. */
export function alarmTitle(alarm) {
  const { title } = DATA_FAULTS.get(alarm.details.fault) ?? kindOf(alarm);
  const subject = alarm.component ?? codeName(codeOf(alarm));
  return subject ? `${title}: ${subject}` : title;
}

/** Its summary, less the component's name, which the title gives. */
export function alarmSummary({ summary, component }) {
  const lead = `${component}: `;
  return sentence(component && summary.startsWith(lead) ? summary.slice(lead.length) : summary);
}

export function modelName({ kind, target }) {
  const name = MODEL_TITLES[kind] ?? plainName(kind);
  const subject = target?.replace(/^measurements(\/value)?(\/|$)/, "");
  return subject ? `${name}: ${codeName(subject)}` : name;
}
