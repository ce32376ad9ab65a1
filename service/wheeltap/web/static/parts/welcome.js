// What a page says before any data has come.

import { chooseFilesButton } from "../dialogs/upload.js";
import { session } from "../session.js";
import { h } from "../ui/dom.js";

export const firstTrain = () =>
  h(
    "div.welcome",
    h("h2", "No train has sent data yet"),
    h("p", "Once one has, the work list shows which trains need work, how soon, and why."),
    howToSend(
      "v1/trains/ID/readings",
      "Drop a logger file anywhere on this page: CSV, JSON, Parquet or Excel, with a timestamp and signals.",
    ),
    h("p.muted", "To look round with a simulated fleet, run ", h("code", "wheeltap demo"), "."),
  );

export const firstUnit = () =>
  h(
    "div.welcome",
    h("h2", "No unit has sent measurements yet"),
    howToSend(
      "v1/units/ID/measurements",
      "A unit is a part that wears slowly, such as a turnout or a motor. Drop a file of its measurements on this page.",
    ),
  );

function howToSend(address, explanation) {
  const token = session.caller.tokens_in_use ? ' -H "Authorization: Bearer $TOKEN"' : "";
  return [
    h("p", explanation),
    chooseFilesButton("Choose a file", "primary"),
    h("p.muted", "Or send it from a terminal:"),
    h("pre", `curl${token} --data-binary @file.csv ${new URL(address, location)}`),
  ];
}
