// All that the pages know of particular kinds. One that is not listed here is shown by its name.

import { percent, plainName } from "./format.js";

/**
 * Beside its `title`, a kind of alarm may have:
 * `ofUnit`: it is raised for a unit, not a train; `onTimeline`: its page shows the readings;
 * `teaches`: the monitor learns from a verdict; `expected`: the heading of the expected values;
 * `format`: how the values of its evidence are written.
 */
const ALARM_KINDS = {
  apu_anomaly: { title: "Compressor", onTimeline: true, teaches: true },
  data_quality: { title: "Data quality", onTimeline: true },
  event_warning: { title: "Event warning" },
  disruption_risk: { title: "Disruption risk", format: percent },
  degradation_limit: { title: "Wear limit", ofUnit: true, expected: "Limit" },
  end_of_life: { title: "End of life", ofUnit: true, expected: "When new" },
};

const MODEL_TITLES = {
  warning: "Event warning",
  disruption: "Disruption risk",
  life: "Remaining life",
};

export const kindOf = ({ kind }) => ALARM_KINDS[kind] ?? { title: plainName(kind) };

export function modelName({ kind, target }) {
  const name = MODEL_TITLES[kind] ?? plainName(kind);
  const subject = target?.replace(/^measurements(\/value)?(\/|$)/, "");
  return subject ? `${name}: ${subject}` : name;
}
