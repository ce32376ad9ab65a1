// What the API's names are called on the page.

export const ALARM_KINDS = {
  apu_anomaly: "Compressor",
  data_quality: "Data quality",
  event_warning: "Event warning",
  disruption_risk: "Disruption risk",
  degradation_limit: "Wear limit",
  end_of_life: "End of life",
};

export const MODEL_KINDS = {
  warning: "Event warning",
  disruption: "Disruption risk",
  degradation: "Degradation",
  life: "Remaining life",
};

export const PHASES = {
  waiting: "No readings yet",
  warming_up: "Warming up",
  monitoring: "Monitoring",
  maintenance: "In maintenance",
};

export const alarmKind = (kind) => ALARM_KINDS[kind] ?? kind;

export function modelName({ kind, target }) {
  const name = MODEL_KINDS[kind] ?? kind;
  return target && target !== "measurements" ? `${name}: ${target}` : name;
}
