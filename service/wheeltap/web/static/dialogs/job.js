// Starting a job. The form is made from each method's own description of its options.

import { post } from "../api.js";
import { h } from "../ui/dom.js";
import { plainName } from "../ui/format.js";
import { modelName } from "../ui/kinds.js";
import { field, select } from "../ui/widgets.js";
import { openDialog } from "./dialog.js";

/** Shown at once, with the required ones. The others are under "More options". */
const EVERYDAY_OPTIONS = new Set([
  "critical",
  "horizon",
  "notice",
  "ahead",
  "limit",
  "series",
  "units",
]);

export function openJobDialog(methods) {
  const kinds = Object.fromEntries(methods.map((each) => [each.kind, modelName(each)]));
  let method = methods[0];

  function content(redraw) {
    function onchange({ target }) {
      method = methods.find(({ kind }) => kind === target.value);
      redraw();
    }
    const { properties, required = [] } = method.params;
    const fields = (everyday) =>
      Object.keys(properties)
        .filter((name) => (EVERYDAY_OPTIONS.has(name) || required.includes(name)) === everyday)
        .map((name) => optionField(name, properties[name], required.includes(name)));
    const more = h("details", h("summary", "More options"), h("div.fields", fields(false)));
    return [
      h("p", "It is fitted on the stored history, and serves only if it wins its back-test."),
      field("Kind", select({ onchange }, kinds, method.kind)),
      h("div.fields", { key: method.kind }, fields(true), more),
    ];
  }

  async function submit(form) {
    const given = [...new FormData(form)].map(([name, text]) => [name, text.trim()]);
    const params = Object.fromEntries(given.filter(([, text]) => text));
    await post("v1/jobs", { kind: method.kind, params });
    return "The job is queued.";
  }

  openDialog({ title: "Fit a model", verb: "Start job", content, submit });
}

function optionField(name, option, required) {
  const shape = option.anyOf?.[0] ?? option;
  const usual = String(option.default ?? "");
  const choices = shape.enum && [usual, ...shape.enum].map((each) => [each, each || "Automatic"]);
  const control = choices
    ? select({ name }, Object.fromEntries(choices), usual)
    : h("input", { name, required, placeholder: usual, autocomplete: "off" });
  const listHint = shape.type === "array" && " Separate them with commas.";
  return field(plainName(name), control, [option.description, listHint]);
}
