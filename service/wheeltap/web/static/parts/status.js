// A train's or unit's condition at a glance.

import { h } from "../ui/dom.js";
import { number, percent, plainName, score } from "../ui/format.js";
import { progress, tag } from "../ui/widgets.js";

const PHASES = { waiting: "No readings yet", maintenance: "In maintenance" };

export function conditionTag({ critical_alarms, open_alarms, fault, status }, isUnit) {
  if (critical_alarms) return tag("critical", "Critical");
  if (open_alarms) return tag("warning", "Warning");
  if (fault) return tag("warning", "Monitor fault");
  return tag(isUnit || status === "monitoring" ? "good" : "quiet", "No alarm");
}

export function phase({ status, warmup }) {
  if (status !== "warming_up") return PHASES[status] ?? plainName(status);
  const share = Math.floor(warmup.progress * 100) / 100;
  return [`Warming up, ${percent(share)}`, progress(share, "Warm-up")];
}

export const scoreOf = (train) => h(train.score > 1 ? "strong" : "span", score(train.score));

export const tile = (count, text, href) =>
  h("a.tile", { href }, h("strong", number(count)), h("span", text));
