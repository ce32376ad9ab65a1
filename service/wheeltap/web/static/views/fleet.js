// The trains, or the units, in the work list's order. The service sorts, searches and pages them.

import { get } from "../api.js";
import { links } from "../links.js";
import { classFilter, classQuery } from "../parts/classes.js";
import { conditionTag, dataFault, monitorState, scoreOf, urgencyTiles } from "../parts/status.js";
import { firstTrain, firstUnit } from "../parts/welcome.js";
import { alarmLinks, loadWork, reasonOf } from "../parts/work.js";
import { session } from "../session.js";
import { h } from "../ui/dom.js";
import { capitalised, counted } from "../ui/format.js";
import { empty, heading, pageNumber, pager, table, when } from "../ui/widgets.js";

const PAGE_SIZE = 50;
const TYPING_PAUSE = 150;

export const fleet = listing({
  title: "Fleet",
  noun: "train",
  listLink: links.fleet,
  welcome: firstTrain,
  moreColumns: [
    ["Monitor", (train) => monitorState(train, train.dataFault), "tight"],
    ["Score", scoreOf, "figure spare"],
    ["Latest data", (train) => when(train.clock), "tight"],
  ],
});

export const units = listing({
  title: "Units",
  noun: "unit",
  listLink: links.units,
  welcome: firstUnit,
});

function listing({ title, noun, listLink, moreColumns = [], welcome }) {
  const isOfUnits = noun === "unit";
  const name = ({ id, train_class }) => [
    h("a.name", { href: links[noun](id) }, id),
    !isOfUnits && train_class && h("small", train_class),
  ];
  const isJudged = (item) => isOfUnits || (item.phase === "monitoring" && !item.dataFault?.blinds);
  const columns = [
    [capitalised(noun), name, "id"],
    ["Condition", (item) => conditionTag(item, isJudged(item)), "tight"],
    ["Most urgent fault", ({ work }) => firstFault(work), "wide"],
    ...moreColumns,
  ];

  async function load({ query }) {
    const paging = { offset: (pageNumber(query) - 1) * PAGE_SIZE, limit: PAGE_SIZE };
    const [page, work] = await Promise.all([
      get(`v1/${noun}s`, { q: query.q?.trim(), ...classQuery(query), ...paging }),
      loadWork(classQuery(query)),
    ]);
    return { ...page, work: Map.groupBy(work, (row) => row.train_id) };
  }

  function draw({ items, total, counts, work }, { query }) {
    const filter = { q: query.q, ...classQuery(query) };
    if (!total && !Object.values(filter).some(Boolean)) return [heading(title), welcome()];
    const link = (change) => listLink({ ...filter, ...change });
    const open = Map.groupBy(session.openAlarms.values(), (alarm) => alarm.train_id);
    const rows = items.map((item) => ({
      ...item,
      work: work.get(item.id) ?? [],
      dataFault: dataFault(open.get(item.id) ?? []),
    }));
    const count = h("span.muted", `${counted(total, noun)}, most urgent first`);
    const workLink = links.work(classQuery(query));
    return [
      heading(title, count, !isOfUnits && classFilter(query, link), searchBox(noun, query.q, link)),
      urgencyTiles(counts.urgency, noun, workLink),
      h(
        "div.card",
        items.length ? table(columns, rows) : empty(`No ${noun} matches.`),
        pager({ page: pageNumber(query), size: PAGE_SIZE, total }, (page) => link({ page })),
      ),
    ];
  }

  return { title: () => title, load, draw };
}

let typingTimer;

function searchBox(noun, value, hrefOf) {
  function oninput({ target }) {
    clearTimeout(typingTimer);
    const search = () => target.isConnected && location.replace(hrefOf({ q: target.value }));
    typingTimer = setTimeout(search, TYPING_PAUSE);
  }
  const label = { "aria-label": `Search ${noun}s`, placeholder: `Search ${noun}s` };
  return h("input", { type: "search", ...label, maxlength: 128, value, oninput });
}

function firstFault([row, ...others]) {
  if (!row) return null;
  return [
    alarmLinks(row),
    others.length > 0 && h("span.muted", ` and ${others.length} more`),
    h("p", reasonOf(row)),
  ];
}
