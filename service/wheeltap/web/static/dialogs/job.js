// Starting a job. The form is made from each method's own description of its options.

import { post } from "../api.js";
import { h } from "../ui/dom.js";
import { plainName } from "../ui/format.js";
import { field, select } from "../ui/widgets.js";
import { MODEL_KINDS } from "../ui/words.js";
import { openDialog } from "./dialog.js";

const EVERYDAY_OPTIONS = new Set(["critical", "horizon", "notice", "ahead", "limit", "series"]);

export function openJobDialog(methods) {
  let method = methods[0];

  function content(redraw) {
    function onchange({ target }) {
      method = methods.find(({ kind }) => kind === target.value);
      redraw();
    }
    const options = Object.keys(method.params.properties);
    const fields = (everyday) =>
      options
        .filter((name) => EVERYDAY_OPTIONS.has(name) === everyday)
        .map((name) => optionField(name, method.params));
    return [
      h("p", "It is fitted on the stored history, and serves only if it wins its back-test."),
      field("Kind", select({ onchange }, MODEL_KINDS, method.kind)),
      h(
        "div.fields",
        { key: method.kind },
        fields(true),
        h("details", h("summary", "More options"), h("div.fields", fields(false))),
      ),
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

function optionField(name, { properties, required = [] }) {
  const option = properties[name];
  const shape = option.anyOf?.[0] ?? option;
  const usual = String(option.default ?? "");
  const control = shape.enum
    ? select(
        { name },
        Object.fromEntries([usual, ...shape.enum].map((value) => [value, value || "Automatic"])),
        usual,
      )
    : h("input", {
        name,
        required: required.includes(name),
        placeholder: usual,
        autocomplete: "off",
      });
  return field(plainName(name), control, [
    option.description,
    shape.type === "array" && " Separate them with commas.",
  ]);
}
