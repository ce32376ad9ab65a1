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
import { HOUR, capitalised, dateTime, duration, gauge, percent, sentence } from "../ui/format.js";
import { card, facts, heading, table, tag } from "../ui/widgets.js";
import { alarmKind } from "../ui/words.js";

const ON_THE_TIMELINE = new Set(["apu_anomaly", "data_quality"]);

export const alarm = { title: () => "Alarm", load, draw };

async function load({ id }, last) {
  const alarm = await get(path`v1/alarms/${id}`);
  const [train, actions, known, forecasts] = await Promise.all([
    get(path`v1/trains/${alarm.train_id}`),
    list("v1/actions", { train_id: alarm.train_id }),
    constantList("v1/signals"),
    list(path`v1/trains/${alarm.train_id}/forecasts`),
  ]);
  const hasTimeline = ON_THE_TIMELINE.has(alarm.kind) && train.clock;
  const history =
    hasTimeline && (await loadPeriod(train, periodAround(alarm, train), last?.history));
  const forecast =
    alarm.state === "open" && forecasts.find((each) => each.model_version === alarm.model_version);
  const series = forecast && (await loadSeries(train, [forecast]));
  return {
    alarm,
    train,
    known,
    history,
    forecast,
    series,
    actions: actions.filter(({ subject }) => subject === id),
  };
}

function draw({ alarm, train, known, history, forecast, series, actions }) {
  return [
    heading([`${alarmKind(alarm.kind)} · `, h("a", { href: links.owner(alarm) }, alarm.train_id)]),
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
  const about = ({ name }) => known.find((signal) => signal.name === name);
  const amount = (key) => (signal) =>
    kind === "disruption_risk" ? percent(signal[key]) : gauge(signal[key], about(signal) ?? signal);
  const expected = { degradation_limit: "Limit", end_of_life: "When new" }[kind] ?? "Normally";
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
    resembles &&
      h(
        "p",
        h(
          "a",
          { href: links.alarm(resembles.id) },
          `A confirmed alarm of ${dateTime(resembles.started_at)}`,
        ),
        " was like it.",
      ),
    similar_cases?.length > 0 && table(CASE_COLUMNS, similar_cases),
  ];
}

const CASE_COLUMNS = [
  ["Similar past cases", (past) => `${past.train_id}, ${dateTime(past.timestamp)}`],
  [
    "The code followed",
    ({ followed_within_hours: hours }) =>
      hours === null ? "No" : `Within ${duration(hours * HOUR)}`,
    "figure",
  ],
];

function response(alarm) {
  const button = (verb, look) =>
    actionButton(
      verb,
      ({ target: { form } }) => perform(() => answerFrom(form, alarm, verb)),
      look,
    );
  const hint = canOperate()
    ? [meaningOf("Confirm", alarm), " ", meaningOf("Dismiss", alarm)]
    : "Your token may only read. Answering needs one with the scope operate.";
  return h(
    "form",
    { onsubmit: (event) => event.preventDefault() },
    alarm.acknowledged &&
      tag("good", `Acknowledged by ${alarm.acknowledged_by}, ${dateTime(alarm.acknowledged_at)}`),
    alarm.verdict &&
      tag(
        "good",
        `${capitalised(alarm.verdict)} by ${alarm.verdict_by}, ${dateTime(alarm.verdict_at)}`,
      ),
    alarm.note && h("blockquote", alarm.note),
    canOperate() && remarkFields(),
    h(
      "div.controls",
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
  const everything = h(
    "a",
    { href: links.train(train.id, periodAround(alarm, train)) },
    "Every signal",
  );
  return card("Around the alarm", timeline(history, train, [alarm], signals), everything);
}
