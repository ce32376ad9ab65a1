// How often each kind of alarm proves real, and who did what.

import { list } from "../api.js";
import { links } from "../links.js";
import { actionsCard } from "../parts/action-log.js";
import { h } from "../ui/dom.js";
import { number, percent } from "../ui/format.js";
import { kindOf } from "../ui/kinds.js";
import { card, heading, link, progress, table } from "../ui/widgets.js";

const COLUMNS = [
  ["Kind", kindLink, "tight"],
  ["Confirmed", (tally) => number(tally.confirmed), "figure"],
  ["Dismissed", (tally) => number(tally.dismissed), "figure"],
  ["Share confirmed", share, "wide"],
];

function kindLink(tally) {
  return link(links.alarms({ kind: tally.kind, state: "all" }), kindOf(tally).title);
}

function share({ confirmed_share }) {
  if (confirmed_share === null) return h("span.muted", "None judged yet");
  const bar = progress(confirmed_share, "Share confirmed");
  return h("div.share", bar, h("strong", percent(confirmed_share)));
}

export const activity = {
  title: () => "Activity",
  load: () => Promise.all([list("v1/feedback"), list("v1/actions")]),
  draw: ([tallies, actions]) => [
    heading("Activity"),
    card("Confirmed alarms by kind", table(COLUMNS, tallies)),
    actionsCard(actions),
  ],
};
