// The first page: which trains come in, how soon, why, and what was done. It prints as a sheet.

import { get, withQuery } from "../api.js";
import { links } from "../links.js";
import { classFilter, classQuery, filterText } from "../parts/classes.js";
import { loadRepairs, repairsCard } from "../parts/repairs.js";
import { urgencyTiles } from "../parts/status.js";
import { firstTrain } from "../parts/welcome.js";
import { workTable } from "../parts/work.js";
import { h } from "../ui/dom.js";
import { counted, dateTime, number, zone } from "../ui/format.js";
import { choices, empty, heading, link, pageNumber, pager } from "../ui/widgets.js";

const PAGE_SIZE = 200;

export const worklist = { title: () => "Work list", load, draw };

const filterOf = (query) => ({ ...classQuery(query), snoozed: query.snoozed === "true" });
const offsetOf = (query) => (pageNumber(query) - 1) * PAGE_SIZE;

async function load({ query }) {
  const [work, repairs] = await Promise.all([
    get("v1/worklist", { ...filterOf(query), offset: offsetOf(query), limit: PAGE_SIZE }),
    loadRepairs(classQuery(query)),
  ]);
  return { work, repairs, fleet: work.total ? null : await fleetSize() };
}

/** An empty list is good news only if something is sending. */
async function fleetSize() {
  const size = async (address) => (await get(address, { limit: 1 })).total;
  const [trains, units] = await Promise.all([size("v1/trains"), size("v1/units")]);
  return { trains, units };
}

function draw({ work, repairs, fleet }, { query }) {
  if (fleet && !fleet.trains && !fleet.units) return [heading("Work list"), firstTrain()];
  const filter = filterOf(query);
  const link = (change) => links.work({ ...filter, ...change });
  const paging = { page: pageNumber(query), size: PAGE_SIZE, total: work.total };
  return [
    heading(
      filter.snoozed ? "Snoozed" : "Work list",
      choices("Rows", [
        ["To do", link({ snoozed: false }), !filter.snoozed],
        [`Snoozed (${number(work.snoozed)})`, link({ snoozed: true }), filter.snoozed],
      ]),
      classFilter(query, link),
      h("button", { type: "button", onclick: () => print() }, "Print"),
      h("a.button", { href: withQuery("v1/worklist.csv", filter), download: true }, "Export CSV"),
    ),
    h("p.on-paper", sheetCaption(work, query)),
    !filter.snoozed && urgencyTiles(work.counts, "fault"),
    h(
      "section.card",
      { "aria-label": "Faults" },
      work.items.length ? workTable(work.items) : nothing(work, filter, fleet),
      pager(paging, (page) => link({ page })),
    ),
    repairsCard(repairs),
  ];
}

/** Paper has no controls, so it says in words what the sheet holds and what it leaves out. */
function sheetCaption({ items, total, snoozed }, query) {
  const first = offsetOf(query) + 1;
  const range = `Rows ${number(first)} to ${number(first + items.length - 1)} of ${number(total)}`;
  const parts = [
    `${dateTime(Date.now())} (${zone})`,
    filterText(query) || "The whole fleet",
    items.length < total ? range : counted(total, "fault"),
    snoozed > 0 && !filterOf(query).snoozed && `${number(snoozed)} more snoozed`,
  ];
  return parts.filter(Boolean).join(" · ");
}

function nothing({ total }, filter, fleet) {
  if (total) return empty("The list has become shorter than this page.");
  if (filter.snoozed) return empty("Nothing is snoozed.");
  if (filterText(filter)) return empty("Nothing of this class and label needs work.");
  const owners = fleet.trains
    ? link(links.fleet(), `See the ${counted(fleet.trains, "train")}`)
    : link(links.units(), `See the ${counted(fleet.units, "unit")}`);
  return empty("Nothing needs work. ", owners);
}
