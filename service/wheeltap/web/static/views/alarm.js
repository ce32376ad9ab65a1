// One alarm: why it was raised, and what people made of it.

import { constantList, get, list, path } from "../api.js";
import { forecastCard, loadSeries } from "../charts/forecasts.js";
import { timeline } from "../charts/timeline.js";
import { links } from "../links.js";
import { actionsCard } from "../parts/action-log.js";
import { actionButton, canOperate, perform, remarkFields, remarkOf } from "../parts/actions.js";
import { answer, meaningOf, severityTag } from "../parts/alarms.js";
import { loadPeriod, periodAround } from "../parts/timeline-card.js";
import { h } from "../ui/dom.js";
import { capitalised, dateTime, duration, gauge, HOUR, sentence } from "../ui/format.js";
import { kindOf } from "../ui/kinds.js";
import { card, controls, facts, heading, link, table, tag } from "../ui/widgets.js";

export const alarm = { title: () => "Alarm", load, draw };

async function load({ id }, last) {
  const alarm = await get(path`v1/alarms/${id}`);
  const [train, trainActions, known, forecasts] = await Promise.all([
    get(path`v1/trains/${alarm.train_id}`),
    list("v1/actions", { train_id: alarm.train_id }),
    constantList("v1/signals"),
    list(path`v1/trains/${alarm.train_id}/forecasts`),
  ]);
  const hasTimeline = kindOf(alarm).onTimeline && train.clock;
  const history =
    hasTimeline && (await loadPeriod(train, periodAround(alarm, train), last?.history));
  const forecast =
    alarm.state === "open" && forecasts.find((each) => each.model_version === alarm.model_version);
  const series = forecast && (await loadSeries(train, [forecast]));
  const actions = trainActions.filter(({ subject }) => subject === id);
  return { alarm, train, known, history, forecast, series, actions };
}

function draw({ alarm, train, known, history, forecast, series, actions }) {
  return [
    heading([`${kindOf(alarm).title} · `, link(links.owner(alarm), alarm.train_id)]),
    h("div.card", h("p.lead", sentence(alarm.summary)), overview(alarm)),
    h(
      "div.columns",
      card("Why it was raised", evidence(alarm, known)),
      card("Your answer", response(alarm)),
    ),
    history && historyCard(history, train, alarm),
    forecast && forecastCard(forecast, series),
    actions.length > 0 && actionsCard(actions),
  ];
}

const overview = (alarm) =>
  facts([
    ["State", severityTag(alarm)],
    ["Began", dateTime(alarm.started_at)],
    ["Raised", dateTime(alarm.raised_at)],
    ["Ended", alarm.ended_at ? dateTime(alarm.ended_at) : "Still open"],
    ["Model", h("code", alarm.model_version)],
  ]);

function evidence({ kind, signals, details: { resembles, similar_cases } }, known) {
  const { format = gauge, expected = "Normally" } = kindOf({ kind });
  const about = ({ name }) => known.find((signal) => signal.name === name);
  const amount = (key) => (signal) => format(signal[key], about(signal) ?? signal);
  const nameOf = (signal) =>
    about(signal)
      ? [capitalised(about(signal).meaning), " ", h("span.muted", signal.name)]
      : signal.name;
  const columns = [
    ["Strongest first", nameOf],
    ["Observed", (signal) => h("strong", amount("observed")(signal)), "figure"],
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

function response(alarm) {
  const button = (verb, look) =>
    actionButton(verb, ({ target }) => perform(() => answerFrom(target.form, alarm, verb)), look);
  const done = (what, who, time) => tag("good", `${what} by ${who}, ${dateTime(time)}`);
  const hint = canOperate()
    ? [meaningOf("Confirm", alarm), " ", meaningOf("Dismiss", alarm)]
    : "Your token may only read. Answering needs one with the scope operate.";
  return h(
    "form",
    { onsubmit: (event) => event.preventDefault() },
    alarm.acknowledged && done("Acknowledged", alarm.acknowledged_by, alarm.acknowledged_at),
    alarm.verdict && done(capitalised(alarm.verdict), alarm.verdict_by, alarm.verdict_at),
    alarm.note && h("blockquote", alarm.note),
    canOperate() && remarkFields(),
    controls(
      !alarm.acknowledged && button("Acknowledge", "primary"),
      button("Confirm"),
      button("Dismiss"),
    ),
    h("p.muted", hint),
  );
}

async function answerFrom(form, alarm, verb) {
  const { note } = form.elements;
  const sent = note.value;
  const outcome = await answer(alarm, verb, remarkOf(form));
  if (note.value === sent) note.value = "";
  return outcome;
}

function historyCard(history, train, alarm) {
  const named = alarm.signals.flatMap(({ name }) =>
    history.signals.filter((signal) => signal.name === name),
  );
  const signals = named.length ? named : history.signals.slice(0, 3);
  const everything = link(links.train(train.id, periodAround(alarm, train)), "Every signal");
  return card("Around the alarm", timeline(history, train, [alarm], signals), everything);
}
