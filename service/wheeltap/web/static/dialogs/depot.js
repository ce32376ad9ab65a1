// Telling a train's monitor about work in the depot.

import { path, post } from "../api.js";
import { actionButton, remarkFields, remarkOf } from "../parts/actions.js";
import { h } from "../ui/dom.js";
import { field, select } from "../ui/widgets.js";
import { openDialog } from "./dialog.js";

export const depotButtons = ({ id, status }, open) => [
  status === "maintenance" ? endMaintenance(id) : startMaintenance(id),
  rebaselineButton(
    id,
    null,
    open.some(({ details }) => details.fault === "clock"),
  ),
];

const timeField = (label, name, hint) =>
  field(label, h("input", { name, type: "datetime-local" }), hint);
const instant = ({ value }) => (value ? new Date(value).toISOString() : null);

/** A button whose dialog posts one command, with a note and a name. `body` gives the rest. */
function command(id, route, { title, verb, explanation, fields, body, outcome }) {
  async function submit(form) {
    await post(path`v1/trains/${id}/${route}`, { ...body?.(form.elements), ...remarkOf(form) });
    return outcome;
  }
  const content = () => [h("p", explanation), fields, remarkFields()];
  return actionButton(verb, () => openDialog({ title, verb, content, submit }));
}

const startMaintenance = (id) =>
  command(id, "maintenance", {
    title: `Maintenance of ${id}`,
    verb: "Start maintenance",
    explanation:
      "While a train is worked on, its readings raise no alarm and are not learned as normal.",
    fields: h(
      "div.pair",
      timeField("From", "start", "Empty: from its latest data."),
      timeField("Until", "end", "Empty: until you end it."),
    ),
    body: ({ start, end }) => ({ start: instant(start), end: instant(end), active: true }),
    outcome: `Maintenance of ${id} is recorded.`,
  });

const endMaintenance = (id) =>
  command(id, "maintenance", {
    title: `Return ${id} to service`,
    verb: "End maintenance",
    explanation: "Its readings are judged again from now on.",
    body: () => ({ active: false }),
    outcome: `${id} is back in service.`,
  });

const TIMES = {
  later: "The later one, from before the clock went back",
  earlier: "The earlier one, which it sends now (also forgets feedback)",
};

/** For one component, or else for the whole train. A wrong clock's alarm advises rewinding. */
export function rebaselineButton(id, component, mayRewind = false) {
  const subject = component ? `${component} of ${id}` : id;
  const scope = component ? "this component" : "every component of this train";
  return command(id, "rebaseline", {
    title: `Re-baseline ${subject}`,
    verb: "Re-baseline",
    explanation:
      `The monitor forgets what was normal for ${scope} and warms up again. Do this after a ` +
      "part is replaced, and only if all is sound. It cannot be undone.",
    fields: mayRewind && field("Which time is right", select({ name: "time" }, TIMES, "later")),
    body: ({ time }) => ({ component, rewind: time?.value === "earlier" }),
    outcome: `${subject} is learning its new normal.`,
  });
}
