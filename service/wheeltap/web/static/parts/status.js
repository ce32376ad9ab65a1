// The condition of a train, a unit or a component at a glance.

import { h } from "../ui/dom.js";
import { number, percent, plainName, score } from "../ui/format.js";
import { DATA_FAULTS } from "../ui/kinds.js";
import { progress, tag } from "../ui/widgets.js";

const PHASES = { waiting: "No readings yet", maintenance: "In maintenance" };

/** Most urgent first. `condition` is that of a train whose first fault has this urgency. */
const URGENCIES = {
  now: { tone: "critical", title: "Now", condition: "Due now" },
  tonight: { tone: "warning", title: "Tonight", condition: "Due tonight" },
  this_week: { tone: "planned", title: "This week", condition: "Due this week" },
  watch: { tone: "quiet", title: "Watch", condition: "To be watched" },
};

export const urgencyTag = (urgency) => tag(URGENCIES[urgency].tone, URGENCIES[urgency].title);

/** Green only where the readings are being judged. A dismissed alarm is not among those counted. */
export function conditionTag({ urgency, open_alarms, failed, fault }, isJudged) {
  if (urgency) return tag(URGENCIES[urgency].tone, URGENCIES[urgency].condition);
  if (failed) return tag("quiet", "Failed");
  if (open_alarms) return tag("quiet", "Snoozed");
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

/** `counts` are by urgency, and `noun` says of what. */
export function urgencyTiles(counts, noun, href = null) {
  const tiles = Object.keys(URGENCIES).map((urgency) => {
    const count = counts[urgency] ?? 0;
    const figure = h("span", h("strong", number(count)), ` ${noun}${count === 1 ? "" : "s"}`);
    return h(href ? "a.tile" : "div.tile", { href }, urgencyTag(urgency), figure);
  });
  return h("div.tiles", tiles);
}
