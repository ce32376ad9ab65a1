// Compressors against their class, as the comparison and a train's page show them.

import { get } from "../api.js";
import { links } from "../links.js";
import { h } from "../ui/dom.js";
import { number, percent, SECOND } from "../ui/format.js";
import { table, tag } from "../ui/widgets.js";

// The service ranks a whole class for each answer, and the figures change by the day.
const GOOD_FOR = 30 * SECOND;
const FULL_BAR = 3; // Times the median.

export async function loadStandings(query, last) {
  const asked = JSON.stringify(query);
  if (last?.asked === asked && Date.now() - last.at < GOOD_FOR) return last;
  return { ...(await get("v1/comparison", query)), asked, at: Date.now() };
}

export function standingsTable(standings, { named = true } = {}) {
  const train = ({ train_id, component }) =>
    h("a.name", { href: links.train(train_id, { component }) }, train_id);
  const columns = [
    named && ["Train", train, "id"],
    ["Compressor", ({ component }) => component, named ? "tight" : "id"],
    [
      "Place, worst first",
      ({ rank, ranked }) => (rank ? `${rank} of ${number(ranked)}` : "–"),
      "tight",
    ],
    ["Time under load", ({ load_share }) => figure(load_share, percent), "tight"],
    ["Loss while idle", ({ idle_loss: loss }) => figure(loss, number, loss.unit), "tight"],
    ["Finding", finding, "wide"],
  ];
  const rows = standings.map((each) => ({ ...each, id: `${each.train_id}\t${each.component}` }));
  return table(columns.filter(Boolean), rows);
}

function figure({ value, median, ratio, stands_out }, format, unit) {
  return [
    h(stands_out ? "strong" : "span", format(value, unit)),
    median !== null && h("span.muted", ` median ${format(median)}`),
    ratio !== null && bar(ratio, stands_out),
  ];
}

/** The tick is the class's median. */
function bar(ratio, isHigh) {
  const share = (times) => `${(100 * Math.min(times / FULL_BAR, 1)).toFixed(1)}%`;
  return h(
    "svg.against",
    { role: "img", "aria-label": `${number(ratio)} times the median` },
    h("rect", { class: isHigh ? "warning" : "usual", y: 2, height: 6, width: share(ratio) }),
    h("line.cursor", { x1: share(1), x2: share(1), y1: 0, y2: "100%" }),
  );
}

const finding = ({ stands_out, summary }) =>
  stands_out ? [tag("warning", "Stands out"), h("p", summary)] : h("span.muted", summary);
