// The page of one train or unit. An id may be both, so the page shows whatever it has sent.

import { get, list, path } from "../api.js";
import { forecastCard, loadSeries, seriesChart } from "../charts/forecasts.js";
import { depotButtons } from "../dialogs/depot.js";
import { removeButton } from "../dialogs/measurements.js";
import { links } from "../links.js";
import { actionsCard } from "../parts/action-log.js";
import { alarmList } from "../parts/alarms.js";
import { conditionTag, phase, scoreOf } from "../parts/status.js";
import { loadPeriod, timelineCard } from "../parts/timeline-card.js";
import { session } from "../session.js";
import { h } from "../ui/dom.js";
import { number, sentence } from "../ui/format.js";
import { card, empty, facts, heading, link, when } from "../ui/widgets.js";

const MOST_PAST_ALARMS = 5;

export const owner = { title: ({ id }) => id, load, draw };

async function load({ id, query }, last) {
  const status = await get(path`v1/trains/${id}`);
  const [alarms, forecasts, actions, timeline] = await Promise.all([
    list("v1/alarms", { train_id: id, order: "newest", limit: 500 }),
    list(path`v1/trains/${id}/forecasts`),
    list("v1/actions", { train_id: id, limit: 10 }),
    isTrain(status) && status.clock && loadPeriod(status, query, last?.timeline),
  ]);
  alarms.sort((a, b) => b.raised_at.localeCompare(a.raised_at));
  const series = await loadSeries(status, forecasts);
  return { status, alarms, forecasts, actions, timeline, series };
}

const isTrain = ({ readings, events, measurements }) => readings + events > 0 || !measurements;

function draw({ status, alarms, forecasts, actions, timeline, series }, { id, query }) {
  const open = session.openAlarms.filter((alarm) => alarm.train_id === id);
  const past = alarms.filter(({ state }) => state !== "open").slice(0, MOST_PAST_ALARMS);
  const allAlarms = link(links.alarms({ train_id: id, state: "all" }), "All its alarms");
  const forecastCards = forecasts.map((forecast) => forecastCard(forecast, series));
  return [
    heading(id, isTrain(status) && depotButtons(status)),
    h("div.card", overview(status), notices(status)),
    open.length > 0 && card("Open alarms", alarmList(open, { named: false })),
    timeline && timelineCard(timeline, status, alarms, query),
    forecasts.length > 0 ? h("div.columns", forecastCards) : noForecasts(),
    series.measurements.length > 0 && measurementsCard(status, series),
    qualityCard(status),
    past.length > 0 && card("Past alarms", alarmList(past, { named: false }), allAlarms),
    actions.length > 0 && actionsCard(actions),
  ];
}

function overview(status) {
  const pairs = [
    ["Condition", conditionTag(status, !isTrain(status))],
    isTrain(status) && ["Monitor", phase(status)],
    isTrain(status) && ["Anomaly score", scoreOf(status)],
    !isTrain(status) && ["Measurements", number(status.measurements)],
    status.clock && ["Latest data", when(status.clock)],
  ];
  return facts(pairs, "large");
}

function notices({ status, warmup, fault, drift, notes }) {
  const learning = `The monitor is learning what is normal: it has ${number(warmup.windows)} of the ${number(warmup.needed)} windows that it needs.`;
  const texts = [
    fault && `The monitor had a fault: ${fault}`,
    status === "warming_up" && learning,
    drift,
    ...notes,
  ];
  return texts.filter(Boolean).map((text) => h("p.notice", sentence(text)));
}

function noForecasts() {
  const models = link(links.models(), "See the models");
  return card("Forecasts", empty("No model has a forecast for it yet. ", models));
}

function measurementsCard({ id, part }, { measurements: rows, signals, units }) {
  const isCharted = (name) => name !== "failed" && rows.some((row) => Number.isFinite(row[name]));
  const label = (name) => (Object.hasOwn(units, name) ? `${name} (${units[name]})` : name);
  const charts = signals
    .filter(isCharted)
    .map((name) => h("figure", h("figcaption", label(name)), seriesChart(rows, name)));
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
      isTrain(status) && ["Late", explained(status.late, "Too late to be judged")],
      isTrain(status) && ["Held", explained(status.held, "Waiting behind a gap")],
    ]),
  );
}
