// Adding a model that was fitted elsewhere.

import { post } from "../api.js";
import { h } from "../ui/dom.js";
import { field } from "../ui/widgets.js";
import { openDialog } from "./dialog.js";
import { isOfWrongKind, withAdvice } from "./wrong-kind.js";

export function openImportDialog() {
  const content = () => [
    h("p", "Choose a file made by ", h("code", "wheeltap fit"), ". It serves once you promote it."),
    field("Model file", h("input", { name: "file", type: "file", required: true })),
  ];
  async function submit(form) {
    const { id } = await post("v1/models", form.elements.file.files[0]).catch(advise);
    return `${id} is imported.`;
  }
  openDialog({ title: "Import a model", verb: "Import", content, submit });
}

function advise(error) {
  if (isOfWrongKind(error.message)) {
    error.message = withAdvice(error.message, "Send data with Add data, at the top of the page");
  }
  throw error;
}
