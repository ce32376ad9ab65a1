// A modal form. It stands outside the page, so a refresh does not touch it.

import { ApiError } from "../api.js";
import { refresh } from "../session.js";
import { h, patch } from "../ui/dom.js";
import { capitalised } from "../ui/format.js";
import { controls, toast } from "../ui/widgets.js";

/**
 * `content(redraw)` gives the fields. `submit(form, redraw)` gives the words for its success, or
 * nothing to stay open. A refusal is shown in the dialog, and what was typed is kept.
 */
export function openDialog({ title, verb, look, content, submit, isFinished = () => false }) {
  const dialog = document.body.appendChild(document.createElement("dialog"));
  const close = () => dialog.close();
  let isBusy = false;
  let refusal = null;

  async function onsubmit(event) {
    event.preventDefault();
    if (isBusy) return;
    isBusy = true;
    refusal = null;
    draw();
    try {
      const outcome = await submit(event.target, draw);
      if (outcome) {
        toast(outcome);
        close();
      }
    } catch (error) {
      if (!(error instanceof ApiError)) throw error;
      refusal = `${capitalised(error.message)}.`;
    } finally {
      isBusy = false;
      draw();
      refresh();
    }
  }

  function draw() {
    const buttons = controls(
      h("button", { type: "button", onclick: close }, isFinished() ? "Close" : "Cancel"),
      !isFinished() &&
        h("button.primary", { class: look, "aria-disabled": isBusy && "true" }, verb),
    );
    const alert = h("p.refusal", { role: "alert" }, refusal);
    patch(dialog, h("form", { onsubmit }, h("h2", title), content(draw), alert, buttons));
  }

  dialog.ariaLabel = title;
  dialog.onclose = () => dialog.remove();
  draw();
  dialog.showModal();
}
