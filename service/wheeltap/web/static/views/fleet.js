// The trains, or the units, worst first. The service sorts, searches and pages them.

import { get } from "../api.js";
import { chooseFilesButton } from "../dialogs/upload.js";
import { links } from "../links.js";
import { classFilter, classQuery, isOfClass } from "../parts/classes.js";
import { conditionTag, dataFault, monitorState, scoreOf, tile } from "../parts/status.js";
import { isCritical, isUnanswered, session } from "../session.js";
import { h } from "../ui/dom.js";
import { capitalised, counted } from "../ui/format.js";
import { alarmSummary, alarmTitle, kindOf } from "../ui/kinds.js";
import { empty, heading, link, pageNumber, pager, table, when } from "../ui/widgets.js";

const PAGE_SIZE = 50;
const TYPING_PAUSE = 150;

export const fleet = listing({
  title: "Fleet",
  noun: "train",
  listLink: links.fleet,
  hasClasses: true,
  moreColumns: [
    ["Monitor", (train) => monitorState(train, dataFault(train.alarms)), "tight"],
    ["Score", scoreOf, "figure spare"],
    ["Latest data", (train) => when(train.clock), "tight"],
  ],
  summary: alarmTiles,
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

function listing({ title, noun, listLink, hasClasses, moreColumns = [], summary, welcome }) {
  function load({ query }) {
    const offset = (pageNumber(query) - 1) * PAGE_SIZE;
    return get(`v1/${noun}s`, {
      q: query.q?.trim(),
      ...classQuery(query),
      offset,
      limit: PAGE_SIZE,
    });
  }

  function draw({ items, total }, { query }) {
    const filter = { q: query.q, ...classQuery(query) };
    const isFiltered = Object.values(filter).some(Boolean);
    if (!total && !isFiltered) return [heading(title), h("div.welcome", welcome())];
    const link = (change) => listLink({ ...filter, ...change });
    const byOwner = Map.groupBy(session.openAlarms, (alarm) => alarm.train_id);
    const rows = items.map((item) => ({ ...item, alarms: byOwner.get(item.id) ?? [] }));
    const name = ({ id, train_class }) => [
      h("a.name", { href: links[noun](id) }, id),
      hasClasses && train_class && h("small", train_class),
    ];
    const condition = (item) =>
      conditionTag(item, item.alarms, noun === "unit" || item.phase === "monitoring");
    const columns = [
      [capitalised(noun), name, "id"],
      ["Condition", condition, "tight"],
      ["Worst open alarm", ({ alarms }) => worstAlarm(alarms), "wide"],
      ...moreColumns,
    ];
    const count = h("span.muted", `${counted(total, noun)}, worst first`);
    return [
      heading(title, count, hasClasses && classFilter(query, link), searchBox(noun, query.q, link)),
      summary?.(classQuery(query)),
      h(
        "div.card",
        items.length ? table(columns, rows) : empty(`No ${noun} matches.`),
        pager({ page: pageNumber(query), size: PAGE_SIZE, total }, (page) => link({ page })),
      ),
    ];
  }

  return { title: () => title, load, draw };
}

/** The open alarms of the trains that the filter lets through. Those of units are not counted. */
function alarmTiles(filter) {
  const alarms = session.openAlarms.filter(isOfClass(filter)).filter((a) => !kindOf(a).ofUnit);
  const critical = alarms.filter(isCritical).length;
  const warnings = alarms.length - critical;
  const href = links.alarms(filter);
  return h(
    "div.tiles",
    tile(critical, critical === 1 ? "critical alarm" : "critical alarms", href),
    tile(warnings, warnings === 1 ? "warning" : "warnings", href),
    tile(alarms.filter(isUnanswered).length, "unacknowledged", href),
  );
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

function worstAlarm([alarm, ...others]) {
  if (!alarm) return null;
  return [
    link(links.alarm(alarm.id), alarmTitle(alarm)),
    others.length > 0 && h("span.muted", ` and ${others.length} more`),
    h("p.brief", alarmSummary(alarm)),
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
