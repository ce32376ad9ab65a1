// A train's components: how each is judged, and what of it is not.

import { rebaselineButton } from "../dialogs/depot.js";
import { h } from "../ui/dom.js";
import { dateTime, duration, number, sentence } from "../ui/format.js";
import { DATA_FAULTS } from "../ui/kinds.js";
import { card, controls, facts, tag } from "../ui/widgets.js";
import { dataFault, monitorState, scoreOf } from "./status.js";

const VALUE_COUNTS = {
  judged: "judged",
  pending: "still to be judged",
  excused: "excused, as taken while parked or in maintenance",
  duplicate: "sent again",
  conflict: "dropped, as another value for that instant came first",
  unjudged: "not judged",
};

const LEVELS = {
  cut_in: "cut-in",
  cut_out: "cut-out",
  loaded_current: "under load",
  idle_current: "idle",
  oil_temperature: "oil",
};

/** A train that has not been heard since release 0.1.0 is its own only component. */
export const componentsOf = (train) =>
  train.components ?? (train.readings ? [{ ...train, name: null, described: [] }] : []);

/** The limit of a signal without a role is raised for its compressor, but judged beside it. */
export function componentOf(alarm, train) {
  const components = componentsOf(train);
  const named = components.find(({ name }) => name === alarm.component);
  const hasSignal = ({ signals }) => signals.includes(alarm.details.signal);
  return [named, ...components].filter(Boolean).find(hasSignal) ?? named ?? components[0];
}

/** A signal's meaning, unit and limits. `known` are those that have MetroPT's names. */
export function signalOf(name, component, known) {
  const signal = asDescribed(name, component, known);
  const likely = component?.likely_units ?? {};
  return Object.hasOwn(likely, name) ? { ...signal, unit: likely[name] } : signal;
}

function asDescribed(name, component, known) {
  const described = component?.described.find((signal) => signal.name === name);
  if (!described)
    return (component?.kind !== null && known.find((s) => s.name === name)) || { name };
  const { role, inverted, unit } = described;
  const meaning = role && `${inverted ? "not " : ""}${role.replaceAll("_", " ")}`;
  return { ...described, meaning, digital: Boolean(role) && !unit };
}

/** An alarm that names no component concerns them all. */
export const concerns = (component) => (alarm) =>
  alarm.component === null || alarm.component === component?.name;

/** When all fall silent, only one has the alarm. */
const faultOf = (component, open) =>
  component.silent ? DATA_FAULTS.get("silent") : dataFault(open.filter(concerns(component)));

export const isJudged = (train, open) =>
  train.status === "monitoring" &&
  componentsOf(train).every((each) => each.phase === "monitoring" && !faultOf(each, open)?.blinds);

/** The train reads "Monitoring" only if each of its components does. */
export function trainState(train, open) {
  const components = componentsOf(train);
  const fault = dataFault(open);
  const [least = train] = components.toSorted((a, b) => a.warmup.progress - b.warmup.progress);
  return monitorState(train.status === "maintenance" ? train : least, fault);
}

/** `chartLink` gives the address that puts a component on the timeline. */
export function componentsCard(train, open, chartLink) {
  const components = componentsOf(train);
  const buttons = ({ name }) =>
    components.length > 1 && [
      h("a.button", { href: chartLink(name), onclick: showTimeline }, "Chart"),
      rebaselineButton(train.id, name),
    ];
  const items = components.map((component) =>
    h(
      "li",
      { key: component.name, "aria-label": component.name },
      overview(component, train, faultOf(component, open)),
      controls(buttons(component)),
      h("div.remarks", remarks(component)),
    ),
  );
  return components.length > 0 && card("Components", h("ul.components", items));
}

const showTimeline = () => document.querySelector(".timeline").closest(".card").scrollIntoView();

function overview(component, train, fault) {
  const isServiced = train.status === "maintenance";
  const isBlind = fault?.blinds && !isServiced;
  const state = isBlind
    ? [tag("warning", "Not monitored"), h("small", fault.title)]
    : monitorState(isServiced ? train : component, fault);
  return facts([
    ["Component", h("strong", component.name ?? "All signals")],
    ["Monitor", [state, component.can_show_leak === false && h("small", "Cannot show a leak")]],
    ["Anomaly score", scoreOf(isBlind ? {} : component)],
  ]);
}

function remarks({ phase, warmup, watched, drift, notes, levels = {}, values }) {
  const learning = `It is learning what is normal, and has ${number(warmup.windows)} of the ${number(warmup.needed)} windows that it needs.`;
  const texts = [phase === "warming_up" && learning, drift, ...notes];
  return [
    watched && excursion(watched),
    texts.filter(Boolean).map((text) => h("p.notice", sentence(text))),
    Object.keys(levels).length > 0 && h("p.muted", "Levels: ", levelList(levels)),
    values && h("p.muted", "Values: ", valueCounts(values)),
  ];
}

function excursion({ started_at, summary, lasted_seconds, confirm_after_seconds }) {
  const [lasted, needed] = [lasted_seconds, confirm_after_seconds].map((s) => duration(1000 * s));
  return h(
    "p.notice.watched",
    h("strong", `Being watched since ${dateTime(started_at)}. `),
    `${sentence(summary)} It has lasted ${lasted}, and becomes an alarm at ${needed}.`,
  );
}

const levelList = (levels) =>
  Object.entries(levels)
    .map(
      ([name, { value, unit, source }]) =>
        `${LEVELS[name] ?? name} ${number(value, unit)} (${source})`,
    )
    .join(" · ");

const valueCounts = (values) =>
  Object.entries(VALUE_COUNTS)
    .filter(([name]) => values[name] > 0 || name === "judged")
    .map(([name, meaning]) => `${number(values[name])} ${meaning}`)
    .join(" · ");
