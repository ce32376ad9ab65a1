// The alarms of the whole fleet: the open ones in the work list's order, others by latest change.

import { constantList, get, withQuery } from "../api.js";
import { links } from "../links.js";
import { alarmList } from "../parts/alarms.js";
import { classFilter, classQuery, isOfClass } from "../parts/classes.js";
import { inWorkOrder, loadWork } from "../parts/work.js";
import { session } from "../session.js";
import { h } from "../ui/dom.js";
import { kindOf } from "../ui/kinds.js";
import {
  choices,
  empty,
  heading,
  linkButton,
  pageLinks,
  pageNumber,
  pager,
  select,
} from "../ui/widgets.js";

const PAGE_SIZE = 50;
const STATES = { open: "Open", resolved: "Resolved", all: "All" };

export const alarms = { title: () => "Alarms", load, draw };

const filterOf = ({ state = "open", kind, train_id, ...rest }) => ({
  state,
  kind,
  train_id,
  ...classQuery(rest),
});
const forApi = (filter) => ({ ...filter, state: filter.state !== "all" && filter.state });

async function load({ query }) {
  const filter = filterOf(query);
  const wanted = { ...forApi(filter), order: "newest", before: query.before, limit: PAGE_SIZE };
  // The session has the open alarms already. The feedback has a row for every kind.
  const isOpen = filter.state === "open";
  const page = isOpen ? null : await get("v1/alarms", wanted);
  const work = isOpen ? await loadWork({ train_id: query.train_id, ...classQuery(query) }) : null;
  return { page, work, kinds: await constantList("v1/feedback") };
}

function draw({ page, work, kinds }, { query }) {
  const filter = filterOf(query);
  const link = (change) => links.alarms({ ...filter, ...change });
  const onchange = ({ target }) => location.assign(link({ kind: target.value }));
  const stateChoice = ([state, text]) => [text, link({ state }), state === filter.state];
  const titles = Object.fromEntries(kinds.map((each) => [each.kind, kindOf(each).title]));
  const csv = withQuery("v1/alarms.csv", forApi(filter));
  const list = page
    ? storedAlarms(page, query, link)
    : openAlarms(work, filter, pageNumber(query), link);
  return [
    heading(
      filter.train_id ? `Alarms of ${filter.train_id}` : "Alarms",
      choices("State", Object.entries(STATES).map(stateChoice)),
      select(
        { "aria-label": "Kind", onchange },
        { "": "Every kind", ...titles },
        filter.kind ?? "",
      ),
      !filter.train_id && classFilter(filter, link),
      h("a.button", { href: csv, download: true }, "Export CSV"),
    ),
    h("div.card", list),
  ];
}

function openAlarms(work, { kind, train_id, ...rest }, page, link) {
  const wanted = inWorkOrder([...session.openAlarms.values()], work)
    .filter(isOfClass(rest))
    .filter(
      (alarm) => (!kind || alarm.kind === kind) && (!train_id || alarm.train_id === train_id),
    );
  const shown = wanted.slice((page - 1) * PAGE_SIZE, page * PAGE_SIZE);
  return [
    shown.length
      ? alarmList(shown)
      : empty(session.openAlarms.size ? "No such alarm is open." : "No alarm is open."),
    pager({ page, size: PAGE_SIZE, total: wanted.length }, (number) => link({ page: number })),
  ];
}

function storedAlarms({ items, more }, { before }, link) {
  const steps = [
    linkButton("Newest", before && link({})),
    linkButton("Older", more && link({ before: items.at(-1).change })),
  ];
  return [
    items.length ? alarmList(items) : empty("There are no such alarms."),
    (more || before) && pageLinks(steps),
  ];
}
