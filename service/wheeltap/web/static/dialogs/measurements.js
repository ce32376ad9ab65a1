// Removing a measurement that was mistyped.

import { path, remove, withQuery } from "../api.js";
import { actionButton, remarkFields, remarkOf } from "../parts/actions.js";
import { h } from "../ui/dom.js";
import { field } from "../ui/widgets.js";
import { openDialog } from "./dialog.js";

export function removeButton(id, rows, signals) {
  const { step, timestamp } = rows.at(-1);
  const choices = signals.map((name) => h("option", { value: name }, name));
  const content = () => [
    h("p", "Forecasts are made again without it. To correct a value, send its row again."),
    h(
      "div.pair",
      field(
        timestamp ? "Timestamp" : "Step",
        h("input", { name: "at", required: true }),
        `The latest is ${timestamp ?? step}.`,
      ),
      field("Signal", h("select", { name: "signal" }, h("option", { value: "" }, "All"), choices)),
    ),
    remarkFields(),
  ];
  async function submit(form) {
    const { at, signal } = form.elements;
    const address = path`v1/units/${id}/measurements/${at.value}`;
    await remove(withQuery(address, { signal: signal.value }), remarkOf(form));
    return "The measurement is removed.";
  }
  const title = `Remove a measurement of ${id}`;
  return actionButton("Remove one", () => openDialog({ title, verb: "Remove", content, submit }));
}
