// The condition of a train, a unit or a component at a glance.

import { isCritical } from "../session.js";
import { h } from "../ui/dom.js";
import { number, percent, plainName, score } from "../ui/format.js";
import { DATA_FAULTS } from "../ui/kinds.js";
import { progress, tag } from "../ui/widgets.js";

const PHASES = { waiting: "No readings yet", maintenance: "In maintenance" };

/** Green only where the readings are being judged. */
export function conditionTag({ fault }, open, isJudged) {
  if (open.some(isCritical)) return tag("critical", "Critical");
  if (open.length) return tag("warning", "Warning");
  if (fault) return tag("warning", "Monitor fault");
  return tag(isJudged ? "good" : "quiet", "No alarm");
}

/** The worst fault in the data that these open alarms tell of. */
export function dataFault(alarms) {
  const faults = new Set(alarms.map(({ details }) => details.fault));
  return DATA_FAULTS.get([...DATA_FAULTS.keys()].find((fault) => faults.has(fault)));
}

/** A fault in the data is given in place of "Monitoring", which it would make untrue. */
export function monitorState({ phase, warmup }, fault) {
  if (fault && phase !== "maintenance" && (fault.blinds || phase === "monitoring")) {
    return tag("warning", fault.title);
  }
  if (phase !== "warming_up") return PHASES[phase] ?? plainName(phase);
  const share = Math.floor(warmup.progress * 100) / 100;
  return [`Warming up, ${percent(share)}`, progress(share, "Warm-up")];
}

export const scoreOf = (judged) => h(judged.score > 1 ? "strong" : "span", score(judged.score));

export const tile = (count, text, href) =>
  h("a.tile", { href }, h("strong", number(count)), h("span", text));
