// The trains, or the units, worst first. The service sorts, searches and pages them.

import { get } from "../api.js";
import { chooseFilesButton } from "../dialogs/upload.js";
import { links } from "../links.js";
import { conditionTag, phase, scoreOf, tile } from "../parts/status.js";
import { isCritical, isUnanswered, session } from "../session.js";
import { h } from "../ui/dom.js";
import { capitalised, counted, sentence } from "../ui/format.js";
import { kindOf } from "../ui/kinds.js";
import { empty, heading, link, pageNumber, pager, table, when } from "../ui/widgets.js";

const PAGE_SIZE = 50;
const TYPING_PAUSE = 150;

export const fleet = listing({
  title: "Fleet",
  noun: "train",
  listLink: links.fleet,
  moreColumns: [
    ["Monitor", phase, "tight"],
    ["Score", scoreOf, "figure spare"],
    ["Latest data", (train) => when(train.clock), "tight"],
  ],
  summary: (alarms) =>
    h(
      "div.tiles",
      tile(alarms.filter(isCritical).length, "critical", links.alarms()),
      tile(alarms.filter((alarm) => !isCritical(alarm)).length, "at warning level", links.alarms()),
      tile(alarms.filter(isUnanswered).length, "unacknowledged", links.alarms()),
    ),
  welcome: () => [
    h("h2", "No train has sent data yet"),
    howToSend(
      "v1/trains/ID/readings",
      "Drop a logger file anywhere on this page: CSV, JSON, Parquet or Excel, with a timestamp and signals.",
    ),
    h("p.muted", "To look round with a simulated fleet, run ", h("code", "wheeltap demo"), "."),
  ],
});

export const units = listing({
  title: "Units",
  noun: "unit",
  listLink: links.units,
  welcome: () => [
    h("h2", "No unit has sent measurements yet"),
    howToSend(
      "v1/units/ID/measurements",
      "A unit is a part that wears slowly, such as a turnout or a motor. Drop a file of its measurements on this page.",
    ),
  ],
});

function listing({ title, noun, listLink, moreColumns = [], summary, welcome }) {
  function load({ query }) {
    const offset = (pageNumber(query) - 1) * PAGE_SIZE;
    return get(`v1/${noun}s`, { q: query.q?.trim(), offset, limit: PAGE_SIZE });
  }

  function draw({ items, total }, { query }) {
    if (!total && !query.q) return [heading(title), h("div.welcome", welcome())];
    const byOwner = Map.groupBy(session.openAlarms, (alarm) => alarm.train_id);
    const pages = { page: pageNumber(query), size: PAGE_SIZE, total };
    const columns = [
      [capitalised(noun), ({ id }) => h("a.name", { href: links[noun](id) }, id), "id"],
      ["Condition", (item) => conditionTag(item, noun === "unit"), "tight"],
      ["Worst open alarm", ({ id }) => worstAlarm(byOwner.get(id) ?? []), "wide"],
      ...moreColumns,
    ];
    const count = h("span.muted", `${counted(total, noun)}, worst first`);
    return [
      heading(title, count, searchBox(noun, query.q, listLink)),
      summary?.(session.openAlarms),
      h(
        "div.card",
        items.length ? table(columns, items) : empty(`No ${noun} matches.`),
        pager(pages, (page) => listLink({ ...query, page })),
      ),
    ];
  }

  return { title: () => title, load, draw };
}

let typingTimer;

function searchBox(noun, value, listLink) {
  function oninput({ target }) {
    clearTimeout(typingTimer);
    const search = () => target.isConnected && location.replace(listLink({ q: target.value }));
    typingTimer = setTimeout(search, TYPING_PAUSE);
  }
  const label = { "aria-label": `Search ${noun}s`, placeholder: `Search ${noun}s` };
  return h("input", { type: "search", ...label, maxlength: 128, value, oninput });
}

function worstAlarm([alarm, ...others]) {
  if (!alarm) return null;
  return [
    link(links.alarm(alarm.id), kindOf(alarm).title),
    others.length > 0 && h("span.muted", ` and ${others.length} more`),
    h("p.brief", sentence(alarm.summary)),
  ];
}

function howToSend(address, explanation) {
  const token = session.caller.tokens_in_use ? ' -H "Authorization: Bearer $TOKEN"' : "";
  return [
    h("p", explanation),
    chooseFilesButton("Choose a file", "primary"),
    h("p.muted", "Or send it from a terminal:"),
    h("pre", `curl${token} --data-binary @file.csv ${new URL(address, location)}`),
  ];
}
