// The page of one train or unit. An id may be both, so the page shows whatever it has sent.

import { get, list, path } from "../api.js";
import { forecastCard, loadSeries, measurementCharts } from "../charts/forecasts.js";
import { deleteButton } from "../dialogs/deletion.js";
import { depotButtons } from "../dialogs/depot.js";
import { removeButton } from "../dialogs/measurements.js";
import { links } from "../links.js";
import { actionsCard } from "../parts/action-log.js";
import { alarmList, isLive } from "../parts/alarms.js";
import { classQuery, labelText } from "../parts/classes.js";
import {
  componentOf,
  componentsCard,
  componentsOf,
  isJudged,
  trainState,
} from "../parts/components.js";
import { eventsCard } from "../parts/events.js";
import { loadRepairs, repairsCard } from "../parts/repairs.js";
import { loadStandings, standingsTable } from "../parts/standings.js";
import { conditionTag } from "../parts/status.js";
import { loadPeriod, timelineCard } from "../parts/timeline-card.js";
import { loadWorkOf, workTable } from "../parts/work.js";
import { session } from "../session.js";
import { h } from "../ui/dom.js";
import { number, sentence } from "../ui/format.js";
import { card, empty, facts, heading, link, when } from "../ui/widgets.js";

const MOST_PAST_ALARMS = 5;

export const owner = { title: ({ id }) => id, load, draw };

async function load({ id, query }, last) {
  const [status, alarms, work, repairs, forecasts, actions] = await Promise.all([
    get(path`v1/trains/${id}`),
    list("v1/alarms", { train_id: id, order: "newest", limit: 500 }),
    loadWorkOf(id),
    loadRepairs({ train_id: id }),
    list(path`v1/trains/${id}/forecasts`),
    list("v1/actions", { train_id: id, limit: 10 }),
  ]);
  // By time, so that the timeline's lanes hold still while open alarms are reworded.
  alarms.sort((a, b) => b.raised_at.localeCompare(a.raised_at));
  const worst = alarms.find(({ id }) => id === work.find((row) => row.component)?.alarm_id);
  const component = charted(status, worst, query.component ?? last?.timeline?.componentName);
  const hasCompressor = componentsOf(status).some(({ kind }) => kind);
  const [timeline, series, standings] = await Promise.all([
    isTrain(status) && status.clock && loadPeriod(status, component, query, last?.timeline),
    loadSeries(status, forecasts),
    hasCompressor && loadStandings({ train_id: id, ...classQuery(status) }, last?.standings),
  ]);
  return { status, alarms, work, repairs, forecasts, actions, timeline, series, standings };
}

/** The component that was asked for, or else the one that is in trouble. */
function charted(train, worst, name) {
  const components = componentsOf(train);
  return (
    components.find((each) => each.name === name) ??
    (worst ? componentOf(worst, train) : (components.find((each) => each.watched) ?? components[0]))
  );
}

const isTrain = ({ readings, events, measurements }) => readings + events > 0 || !measurements;

function draw(data, { id, query }) {
  const { status, alarms, work, repairs, forecasts, actions, timeline, series, standings } = data;
  const open = [...session.openAlarms.values()].filter((alarm) => alarm.train_id === id);
  const past = alarms.filter((alarm) => !isLive(alarm)).slice(0, MOST_PAST_ALARMS);
  const allAlarms = link(links.alarms({ train_id: id, state: "all" }), "All its alarms");
  const forecastCards = forecasts.map((forecast) => forecastCard(forecast, series));
  return [
    heading(
      id,
      isTrain(status) && depotButtons(status, open),
      deleteButton(status, isTrain(status)),
    ),
    h("div.card", overview(status, open), notices(status, standings)),
    work.length > 0 && card("To do", workTable(work, { named: false })),
    repairsCard(repairs, { named: false }),
    componentsCard(status, open, (component) => links.train(id, { ...query, component })),
    timeline && timelineCard(timeline, status, alarms, query),
    timeline && status.events > 0 && eventsCard(timeline),
    standings?.total > 0 && standingsCard(status, standings),
    forecasts.length > 0 ? h("div.columns", forecastCards) : noForecasts(),
    series.measurements.length > 0 && measurementsCard(status, series),
    qualityCard(status),
    past.length > 0 && card("Past alarms", alarmList(past, { named: false }), allAlarms),
    actions.length > 0 && actionsCard(actions),
  ];
}

function overview(status, open) {
  const pairs = [
    ["Condition", conditionTag(status, !isTrain(status) || isJudged(status, open))],
    isTrain(status) && ["Monitor", trainState(status, open)],
    status.train_class && ["Class", [status.train_class, h("small", labelText(status.labels))]],
    !isTrain(status) && ["Measurements", number(status.measurements)],
    status.clock && ["Latest data", when(status.clock)],
  ];
  return facts(pairs, "large");
}

/** A train's notes include its components', which are shown with those. */
function notices(status, standings) {
  const shown = componentsOf(status).flatMap(({ notes }) => notes);
  const texts = [
    status.fault && `The monitor had a fault: ${status.fault}`,
    standings?.standing_out > 0 && "It stands out from its class, as the comparison below shows.",
    ...status.notes.filter((note) => !shown.some((own) => note.endsWith(own))),
  ];
  return texts.filter(Boolean).map((text) => h("p.notice", sentence(text)));
}

function standingsCard(status, { items }) {
  const ranking = link(links.comparison(classQuery(status)), "The whole ranking");
  return card("Against its class", standingsTable(items, { named: false }), ranking);
}

function noForecasts() {
  const models = link(links.models(), "See the models");
  return card("Forecasts", empty("No model has a forecast for it yet. ", models));
}

function measurementsCard({ id, part }, series) {
  const { measurements: rows, signals } = series;
  const charts = measurementCharts(series, signals);
  const title = part > 1 ? `Measurements of part ${part}` : "Measurements";
  return card(title, h("div.columns", charts), removeButton(id, rows, signals));
}

function qualityCard(status) {
  const explained = (count, meaning) => [number(count), h("small", meaning)];
  return card(
    "Data quality",
    facts([
      isTrain(status) && ["Readings", number(status.readings)],
      isTrain(status) && ["Events", number(status.events)],
      status.measurements > 0 && ["Measurements", number(status.measurements)],
      status.corrections > 0 && ["Corrections", explained(status.corrections, "Replaced a value")],
      ["Duplicates", explained(status.duplicates, "Sent again, and dropped")],
      isTrain(status) && ["Late", explained(status.late, "Came after their time had been judged")],
      isTrain(status) && ["Held", explained(status.held, "Waiting behind a gap")],
    ]),
  );
}
