// What people do about alarms. Each answer takes a note and a name, for one fault or for several.

import { post } from "../api.js";
import { openDialog } from "../dialogs/dialog.js";
import { h } from "../ui/dom.js";
import { counted, dateTime, localInput } from "../ui/format.js";
import { kindOf } from "../ui/kinds.js";
import { field } from "../ui/widgets.js";
import { actionButton, remarkFields, remarkOf } from "./actions.js";

const MORNING_HOUR = 6;
const MOST_NAMED = 5;

/** By button. A `lesson` applies to the kinds of alarm from which the monitor learns. */
const ANSWERS = {
  Take: {
    action: "ack",
    meaning: "Your name goes beside it, so that others know who is dealing with it.",
    outcome: () => "Taken",
  },
  Repaired: {
    action: "repair",
    title: "Record the repair of",
    meaning:
      "The alarm closes, and the monitor checks the repair on the data that follows. If the fault " +
      "is still there, it is raised again.",
    outcome: () => "Repair recorded",
  },
  Snooze: {
    action: "snooze",
    meaning: "It leaves the work list until the time that you give, or until it becomes critical.",
    fields: untilField,
    body: ({ until }) => ({ until: new Date(until.value).toISOString() }),
    outcome: ({ until }) => `Snoozed until ${dateTime(until)}`,
  },
  Wake: {
    action: "snooze",
    meaning: "It returns to the work list now.",
    body: () => ({ until: null }),
    outcome: () => "Back on the work list",
  },
  Confirm: {
    action: "confirm",
    meaning: "Confirm it if the fault is real.",
    lesson: "It is never learned as normal, and a later alarm like it shows your note.",
    outcome: () => "Confirmed",
  },
  Dismiss: {
    action: "dismiss",
    meaning: "Dismiss it if nothing is wrong. It leaves the work list.",
    lesson: "The component's monitor learns not to raise this pattern again.",
    outcome: () => "Dismissed",
  },
};

/**
 * `faults` are rows of the work list, or have their `train_id`, `kind`, `reason` and `alarm_ids`.
 * `onDone` is called once the service has taken the answer.
 */
export function answerButton(verb, faults, { look, onDone } = {}) {
  return actionButton(verb, () => ask(verb, faults, onDone), look);
}

function ask(verb, faults, onDone) {
  const { action, title = verb, meaning, lesson, fields, body, outcome } = ANSWERS[verb];
  const [first] = faults;
  const subject =
    faults.length > 1 ? counted(faults.length, "fault") : `the fault on ${first.train_id}`;
  const teaches = faults.some((fault) => kindOf(fault).teaches);
  const content = [
    h("blockquote", faults.length > 1 ? roll(faults) : first.reason),
    h("p", meaning, teaches && lesson && ` ${lesson}`),
    fields?.(),
    remarkFields(),
  ];
  async function submit(form) {
    const ids = faults.flatMap(({ alarm_ids }) => alarm_ids);
    const order = { ids, action, ...body?.(form.elements), ...remarkOf(form) };
    await post("v1/alarms/actions", order);
    onDone?.();
    return `${outcome(order)}: ${subject}.`;
  }
  openDialog({ title: `${title} ${subject}`, verb, content: () => content, submit });
}

function roll(faults) {
  const owners = [...new Set(faults.map(({ train_id }) => train_id))];
  const others = owners.length - MOST_NAMED;
  return `On ${owners.slice(0, MOST_NAMED).join(", ")}${others > 0 ? ` and ${others} more` : ""}`;
}

function untilField() {
  const tomorrow = new Date();
  tomorrow.setHours(24 + MORNING_HOUR, 0, 0, 0);
  const limits = { required: true, min: localInput(Date.now()), max: "9999-01-01T00:00" };
  const input = { name: "until", type: "datetime-local", value: localInput(tomorrow), ...limits };
  return field("Until", h("input", input));
}
