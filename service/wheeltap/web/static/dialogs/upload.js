// Sending files that are dropped on the page or chosen.

import { ApiError, path, post, withQuery } from "../api.js";
import { actionButton, canOperate } from "../parts/actions.js";
import { h } from "../ui/dom.js";
import { capitalised, counted, number } from "../ui/format.js";
import { field, select, table, tag, toast } from "../ui/widgets.js";
import { openDialog } from "./dialog.js";
import { isOfWrongKind, withAdvice } from "./wrong-kind.js";

const CONTENTS = {
  readings: "Sensor readings of a train",
  events: "Event codes of a train",
  measurements: "Measurements of a unit, such as a turnout",
};
const DATE_ORDERS = { "": "Automatic", dmy: "Day first", mdy: "Month first", ymd: "Year first" };
const UNUSABLE = [413, 422];
const SEND_AGAIN = "The form is now set for it: check the id, and send it again";
const NOT_DATA = {
  model: "Import it on the Models page",
  failures: "The service keeps none; they score a replay, with wheeltap replay --failures",
};
const SLOW_TO_SEND_BYTES = 2 ** 20;

const chooser = document.querySelector("#files");

export const chooseFilesButton = (text, look) => actionButton(text, () => chooser.click(), look);

export function acceptFiles() {
  chooser.onchange = () => {
    if (chooser.files.length) offer([...chooser.files]);
    chooser.value = "";
  };
  const highlight = (on) => document.body.classList.toggle("dropping", on);
  addEventListener("dragover", (event) => {
    if (!event.dataTransfer.types.includes("Files")) return;
    event.preventDefault();
    highlight(canOperate());
  });
  addEventListener("dragleave", () => highlight(false));
  addEventListener("drop", (event) => {
    highlight(false);
    if (!event.dataTransfer.files.length) return;
    event.preventDefault();
    if (canOperate()) offer([...event.dataTransfer.files]);
    else toast("Your token may only read, so it cannot add data.");
  });
}

async function offer(files) {
  // A logger names its files by time, and the monitor must hear them in order.
  files.sort((a, b) => a.name.localeCompare(b.name, "en", { numeric: true }));
  if (files[0].size > SLOW_TO_SEND_BYTES) toast(`Looking at ${files[0].name}…`);
  const first = await preview(files[0]);
  let kind = first.kind in CONTENTS ? first.kind : "readings";
  // Several files may be of several trains, so no name is taken on trust.
  const id = files.length > 1 || first.has_ids ? "" : stem(files[0]);
  const receipts = new Map();
  const unsent = () => files.filter((file) => !receipts.get(file)?.accepted);

  function content(redraw) {
    function onchange({ target }) {
      kind = target.value;
      redraw();
    }
    const results = [...receipts].map(([file, receipt]) => receiptOf(file, receipt));
    return [
      unsent().length > 0 && fields(kind, id, onchange),
      h("div.receipts", { role: "status" }, results),
    ];
  }

  async function submit(form, redraw) {
    const { owner, columns, ...options } = Object.fromEntries(new FormData(form));
    const column = columns.split(",").map((pair) => pair.trim());
    const address = withQuery(addressOf(kind, owner.trim()), { ...options, column });
    for (const file of unsent()) {
      receipts.set(file, null);
      redraw();
      const receipt = await post(address, file).catch(refusedReceipt);
      receipts.set(file, receipt);
      // A file that can be sent again would be late if the next ones overtook it.
      const canGoOn = !receipt.detail || UNUSABLE.includes(receipt.status);
      if (!canGoOn || !form.isConnected) return;
    }
    await adviseOnWrongKinds();
  }

  /** The form can suit only one kind, so it takes that of the first file which it can send. */
  async function adviseOnWrongKinds() {
    let suited;
    for (const file of unsent().filter((each) => isOfWrongKind(receipts.get(each).detail))) {
      const found = (await preview(file)).kind;
      if (found in CONTENTS) suited ??= found;
      const advice =
        NOT_DATA[found] ?? (found === suited ? SEND_AGAIN : "Send it after the others");
      const receipt = receipts.get(file);
      receipts.set(file, { ...receipt, detail: withAdvice(receipt.detail, advice) });
    }
    kind = suited ?? kind;
  }

  const title =
    files.length === 1 ? `Add ${files[0].name}` : `Add ${counted(files.length, "file")}`;
  openDialog({ title, verb: "Send", content, submit, isFinished: () => !unsent().length });
}

/** Asks the service, since only it can look into every format. The answer only fills the form. */
async function preview(file) {
  try {
    return await post("v1/preview", file);
  } catch (error) {
    if (!(error instanceof ApiError)) throw error;
    return { kind: "readings", has_ids: true }; // Sending it will show what is wrong.
  }
}

const stem = (file) => file.name.replace(/(\.\w+)??(\.gz)?$/i, "");

function addressOf(kind, id) {
  const owners = kind === "measurements" ? "units" : "trains";
  return id ? path`v1/${owners}/${id}/${kind}` : `v1/${kind}`;
}

function refusedReceipt(error) {
  if (!(error instanceof ApiError)) throw error;
  return { errors: [], notes: [], ...error.problem };
}

function fields(kind, id, onchange) {
  const owner = h("input", { name: "owner", value: id, maxlength: 128, autocomplete: "off" });
  const ownerHint = "Every row goes to this id. Leave it empty if there is an id column.";
  const zone = h("input", { name: "timezone", placeholder: "The service's" });
  const renaming = { name: "columns", placeholder: "Optional, as Zeit=timestamp, Druck=TP2" };
  return [
    field(kind === "measurements" ? "Unit id" : "Train id", owner, ownerHint),
    field("The file holds", select({ onchange }, CONTENTS, kind)),
    h(
      "div.pair",
      field("Time zone", zone, "Such as Europe/Lisbon."),
      field("Dates", select({ name: "date_order" }, DATE_ORDERS, ""), "For dates like 03/04/2026."),
    ),
    field("Rename columns", h("input", renaming)),
  ];
}

function receiptOf(file, receipt) {
  if (!receipt) return h("div", tag("busy", `Sending ${file.name}…`));
  const { accepted, rejected, errors, notes, detail } = receipt;
  const columns = [
    ["Line", (error) => error.line, "figure"],
    ["Why it was rejected", (error) => error.reason],
  ];
  const counts = `${counted(accepted, "row")} accepted, ${number(rejected)} rejected.`;
  return h(
    "div",
    tag(detail ? "critical" : rejected ? "warning" : "good", file.name),
    h("p", detail ? `${capitalised(detail)}.` : counts),
    notes.map((note) => h("p.muted", note)),
    errors.length > 0 && table(columns, errors),
  );
}
