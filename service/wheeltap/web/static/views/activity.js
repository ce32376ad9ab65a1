// How often each kind of alarm proves real, and who did what.

import { list } from "../api.js";
import { links } from "../links.js";
import { actionsCard } from "../parts/action-log.js";
import { h } from "../ui/dom.js";
import { number, percent } from "../ui/format.js";
import { card, heading, progress, table } from "../ui/widgets.js";
import { alarmKind } from "../ui/words.js";

const COLUMNS = [
  [
    "Kind",
    ({ kind }) => h("a", { href: links.alarms({ kind, state: "all" }) }, alarmKind(kind)),
    "tight",
  ],
  ["Confirmed", (tally) => number(tally.confirmed), "figure"],
  ["Dismissed", (tally) => number(tally.dismissed), "figure"],
  ["Share confirmed", share, "wide"],
];

function share({ confirmed_share }) {
  if (confirmed_share === null) return h("span.muted", "None judged yet");
  return h(
    "div.share",
    progress(confirmed_share, "Share confirmed"),
    h("strong", percent(confirmed_share)),
  );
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
