// One alarm: why it was raised, what to do about it, and what was done.

import { constantList, get, list, path } from "../api.js";
import { forecastCard, loadSeries, measurementCharts } from "../charts/forecasts.js";
import { timeline } from "../charts/timeline.js";
import { links } from "../links.js";
import { actionsCard } from "../parts/action-log.js";
import { canOperate } from "../parts/actions.js";
import { answersTo, asFault, stateTag, verbsFor } from "../parts/alarms.js";
import { answerButton } from "../parts/answers.js";
import { labelText } from "../parts/classes.js";
import { componentOf, signalOf } from "../parts/components.js";
import { repairDetails, returnNotice } from "../parts/repairs.js";
import { urgencyTag } from "../parts/status.js";
import { loadPeriod, periodShown, zoomBack } from "../parts/timeline-card.js";
import { alarmLinks, loadWorkOf, timeLeftOf } from "../parts/work.js";
import { session } from "../session.js";
import { h } from "../ui/dom.js";
import { capitalised, dateTime, duration, gauge, HOUR } from "../ui/format.js";
import { alarmSummary, alarmTitle, codeName, codeOf, kindOf } from "../ui/kinds.js";
import { card, controls, facts, heading, link, table } from "../ui/widgets.js";

export const alarm = { title: () => "Alarm", load, draw };

async function load({ id }, last) {
  const alarm = await get(path`v1/alarms/${id}`);
  const hasReturned = alarm.details.repair?.check === "failed";
  const [train, trainActions, known, forecasts, work, later] = await Promise.all([
    get(path`v1/trains/${alarm.train_id}`),
    list("v1/actions", { train_id: alarm.train_id }),
    constantList("v1/signals"),
    list(path`v1/trains/${alarm.train_id}/forecasts`),
    alarm.state === "open" ? loadWorkOf(alarm.train_id) : [],
    hasReturned ? list("v1/alarms", { train_id: alarm.train_id, order: "newest" }) : [],
  ]);
  const { ofUnit } = kindOf(alarm);
  const component = componentOf(alarm, train);
  const history =
    !ofUnit &&
    train.clock &&
    (await loadPeriod(train, component, periodShown(alarm, train), last?.history));
  const forecast =
    alarm.state === "open" && forecasts.find((each) => each.model_version === alarm.model_version);
  const series = (forecast || ofUnit) && (await loadSeries(train, forecast ? [forecast] : []));
  const actions = trainActions.filter(({ subject }) => subject === id);
  const row = work.find(({ alarm_ids }) => alarm_ids.includes(id));
  return { alarm, row, later, train, known, history, forecast, series, actions };
}

function draw({ alarm, row, later, train, known, history, forecast, series, actions }) {
  return [
    heading([link(links.owner(alarm), alarm.train_id), ` · ${alarmTitle(alarm)}`]),
    h(
      "div.card",
      h("p.lead", alarmSummary(alarm)),
      overview(alarm, row),
      returnNotice(alarm),
      lateNotice(alarm),
    ),
    h(
      "div.columns",
      alarm.repaired_at
        ? card("Repair", [repairDetails(alarm, later), response(alarm)])
        : card(row ? "What to do" : "Your answer", response(alarm, row)),
      card("Why it was raised", evidence(alarm, componentOf(alarm, train), known)),
    ),
    history && historyCard(history, train, alarm),
    forecast && forecastCard(forecast, series),
    series && measuredCard(series, alarm, forecast),
    actions.length > 0 && actionsCard(actions),
  ];
}

const overview = (alarm, row) =>
  facts([
    row && ["Urgency", urgencyTag(row.urgency)],
    row?.time_left && ["Time left", timeLeftOf(row)],
    ["State", stateTag(alarm)],
    ["Began", dateTime(alarm.started_at)],
    ["Raised", dateTime(alarm.raised_at)],
    ["Ended", alarm.ended_at ? dateTime(alarm.ended_at) : "Still open"],
    alarm.train_class && ["Class", [alarm.train_class, h("small", labelText(alarm.labels))]],
    ["Model", h("code", alarm.model_version)],
  ]);

const lateNotice = ({ details }) =>
  details.late &&
  h("p.notice", "This was found in data that came late, so you heard of it after the times above.");

const isCode = ({ unit }) => unit === "events";

function evidence({ kind, signals, details: { resembles, similar_cases } }, component, known) {
  const { format = gauge, observed = "Observed", expected = "Normally" } = kindOf({ kind });
  const about = (signal) => ({ ...signalOf(signal.name, component, known), ...signal });
  const amount = (key) => (signal) => format(signal[key], about(signal));
  function nameOf(signal) {
    const { name, meaning } = about(signal);
    if (isCode(signal)) return [codeName(name), h("small", session.codes.get(name)?.advice)];
    return meaning ? [capitalised(meaning), " ", h("span.muted", name)] : name;
  }
  const columns = [
    ["Strongest first", nameOf, "id"],
    [observed, (signal) => h("strong", amount("observed")(signal)), "figure"],
    [expected, amount("expected"), "figure"],
  ];
  return [
    signals.length ? table(columns, signals) : h("p.muted", "No one signal is behind it."),
    resembles && resemblance(resembles),
    similar_cases?.length > 0 && table(CASE_COLUMNS, similar_cases),
  ];
}

const resemblance = ({ id, started_at }) =>
  h("p", link(links.alarm(id), `A confirmed alarm of ${dateTime(started_at)}`), " was like it.");

const delay = (hours) => (hours === null ? "No" : `Within ${duration(hours * HOUR)}`);

const CASE_COLUMNS = [
  ["Similar past cases", (past) => `${past.train_id}, ${dateTime(past.timestamp)}`],
  ["The code followed", (past) => delay(past.followed_within_hours), "figure"],
];

/** An answer is for the whole fault: for every alarm of its `row` in the work list. */
function response(alarm, row) {
  const button = (verb, rank) =>
    answerButton(verb, [row ?? asFault(alarm)], { look: row && rank === 0 && "primary" });
  const answers = answersTo(alarm).map((text) => h("li", text));
  return [
    row && h("p.notice", row.advice),
    answers.length > 0 && h("ul", answers),
    alarm.note && alarm.note !== alarm.repair_note && h("blockquote", alarm.note),
    controls(verbsFor(alarm).map(button)),
    row?.alarm_ids.length > 1 &&
      h("p.muted", "Your answer covers each alarm of this fault: ", alarmLinks(row)),
    !canOperate() && h("p.muted", "Answering needs a token with the scope operate."),
  ];
}

/** A lane for each signal of the evidence, and a strip for each code. */
function historyCard(history, train, alarm) {
  const counted = alarm.signals.filter(isCode).map(({ name }) => name);
  const codes = [...new Set([codeOf(alarm), ...counted])].filter(Boolean);
  const named = alarm.signals.flatMap(({ name }) =>
    history.signals.filter((signal) => signal.name === name),
  );
  const signals = named.length || codes.length ? named : history.signals.slice(0, 3);
  const view = { ...periodShown(alarm, train), component: history.componentName };
  const everything = link(links.train(train.id, view), "Every signal");
  return card("Around the alarm", timeline(history, train, [alarm], { signals, codes }), [
    zoomBack(alarm),
    everything,
  ]);
}

/** The measurements of the evidence, less the one that the forecast's chart has already. */
function measuredCard(series, alarm, forecast) {
  const names = alarm.signals.map(({ name }) => name);
  const charts = measurementCharts(
    series,
    names.filter((name) => name !== forecast?.details?.signal),
  );
  return charts.length > 0 && card("As measured", h("div.columns", charts));
}
