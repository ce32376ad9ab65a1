// Telling a train's monitor about work in the depot.

import { path, post } from "../api.js";
import { actionButton, remarkFields, remarkOf } from "../parts/actions.js";
import { h } from "../ui/dom.js";
import { field } from "../ui/widgets.js";
import { openDialog } from "./dialog.js";

export const depotButtons = ({ id, status }) => [
  status === "maintenance"
    ? actionButton("End maintenance", () => endMaintenance(id))
    : actionButton("Start maintenance", () => startMaintenance(id)),
  actionButton("Re-baseline", () => rebaseline(id)),
];

const timeField = (label, name, hint) =>
  field(label, h("input", { name, type: "datetime-local" }), hint);
const instant = ({ value }) => (value ? new Date(value).toISOString() : null);

function startMaintenance(id) {
  openDialog({
    title: `Maintenance of ${id}`,
    verb: "Start maintenance",
    content: () => [
      h(
        "p",
        "While a train is worked on, its readings raise no alarm and are not learned as normal.",
      ),
      h(
        "div.pair",
        timeField("From", "start", "Empty: from its latest data."),
        timeField("Until", "end", "Empty: until you end it."),
      ),
      remarkFields(),
    ],
    async submit(form) {
      const visit = {
        start: instant(form.elements.start),
        end: instant(form.elements.end),
        active: true,
      };
      await post(path`v1/trains/${id}/maintenance`, { ...visit, ...remarkOf(form) });
      return `Maintenance of ${id} is recorded.`;
    },
  });
}

function endMaintenance(id) {
  openDialog({
    title: `Return ${id} to service`,
    verb: "End maintenance",
    content: () => [h("p", "Its readings are judged again from now on."), remarkFields()],
    async submit(form) {
      await post(path`v1/trains/${id}/maintenance`, { active: false, ...remarkOf(form) });
      return `${id} is back in service.`;
    },
  });
}

function rebaseline(id) {
  openDialog({
    title: `Re-baseline ${id}`,
    verb: "Re-baseline",
    content: () => [
      h(
        "p",
        "The monitor forgets what was normal for this train and warms up again. Do this after a ",
        "part is replaced, and only if the train is sound. It cannot be undone.",
      ),
      remarkFields(),
    ],
    async submit(form) {
      await post(path`v1/trains/${id}/rebaseline`, remarkOf(form));
      return `${id} is learning its new normal.`;
    },
  });
}
