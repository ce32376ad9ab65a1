// Each class's compressors, ranked against its median.

import { links } from "../links.js";
import { classFilter, classQuery } from "../parts/classes.js";
import { loadStandings, standingsTable } from "../parts/standings.js";
import { session } from "../session.js";
import { h } from "../ui/dom.js";
import { counted, number } from "../ui/format.js";
import { card, empty, heading, pageNumber, pager } from "../ui/widgets.js";

const PAGE_SIZE = 100;
const PURPOSE =
  "A monitor knows only its own train's past, and may take an old or creeping leak for normal. " +
  "Here each compressor's usual day in the last week is compared with the median of its class.";

export const comparison = { title: () => "Compare", load, draw };

function load({ query }, last) {
  const offset = (pageNumber(query) - 1) * PAGE_SIZE;
  return loadStandings({ ...classQuery(query), offset, limit: PAGE_SIZE }, last);
}

function draw({ items, total, standing_out }, { query }) {
  const link = (change) => links.comparison({ ...classQuery(query), ...change });
  const count = `${number(standing_out)} of ${counted(total, "compressor")} standing out`;
  const unclassed = session.classes.length ? "Trains with no class" : "All trains";
  const rankings = [...Map.groupBy(items, (each) => each.train_class)].map(([name, standings]) =>
    card(name === null ? unclassed : `Class ${name}`, standingsTable(standings)),
  );
  return [
    heading("Compare", h("span.muted", count), classFilter(query, link)),
    h("p.muted", PURPOSE),
    items.length ? rankings : h("div.card", empty("There is no compressor to compare.")),
    pager({ page: pageNumber(query), size: PAGE_SIZE, total }, (page) => link({ page })),
  ];
}
