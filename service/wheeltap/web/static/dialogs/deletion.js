// Deleting a train or unit with all its data, as after a mistyped id.

import { ApiError, path, remove, withQuery } from "../api.js";
import { links } from "../links.js";
import { actionButton, remarkFields, remarkOf } from "../parts/actions.js";
import { forgetAlarms } from "../session.js";
import { h } from "../ui/dom.js";
import { counted } from "../ui/format.js";
import { field } from "../ui/widgets.js";
import { openDialog } from "./dialog.js";

/** A mistyped id may hold a doubled space or an invisible character, which the page cannot show. */
const asSeen = (id) =>
  id
    .normalize()
    .replace(/\p{Cf}/gu, "")
    .replace(/\s+/g, " ")
    .trim();

export function deleteButton(status, isTrain) {
  const { id } = status;
  const held = ["reading", "event", "measurement"]
    .filter((noun) => status[`${noun}s`] > 0)
    .map((noun) => counted(status[`${noun}s`], noun));
  const losses = new Intl.ListFormat("en-GB").format([...held, "alarms", "all that was learned"]);
  const content = () => [
    h("p", `This deletes its ${losses}. `, h("strong", "It cannot be undone.")),
    field(
      "Type its id to confirm",
      h("input", { name: "typed", required: true, autocomplete: "off" }),
      "If data comes for this id again, it starts from nothing.",
    ),
    remarkFields("Why it is deleted"),
  ];
  async function submit(form) {
    if (asSeen(form.elements.typed.value) !== asSeen(id)) {
      throw new ApiError(422, { detail: `nothing was deleted, because the id is ${id}` });
    }
    const address = path`v1/${isTrain ? "trains" : "units"}/${id}`;
    const isQueued = await remove(withQuery(address, remarkOf(form))); // Only 202 has a body.
    forgetAlarms();
    location.replace(isTrain ? links.fleet() : links.units());
    return isQueued ? `${id} will be deleted once the service catches up.` : `${id} is deleted.`;
  }
  const dialog = { title: `Delete ${id}`, verb: "Delete", look: "danger", content, submit };
  return actionButton("Delete", () => openDialog(dialog));
}
