// What stands round every page.

import { chooseFilesButton } from "../dialogs/upload.js";
import { links } from "../links.js";
import { isUnanswered, session } from "../session.js";
import { h } from "../ui/dom.js";
import { capitalised, exactTime, number, zone } from "../ui/format.js";
import { controls, empty, heading, link } from "../ui/widgets.js";

const SECTIONS = [
  ["work", "Work list", links.work()],
  ["trains", "Fleet", links.fleet()],
  ["compare", "Compare", links.comparison()],
  ["units", "Units", links.units()],
  ["alarms", "Alarms", links.alarms()],
  ["models", "Models", links.models()],
  ["activity", "Activity", links.activity()],
  ["docs", "API", "docs"],
];

export function masthead(route) {
  const waiting = [...session.openAlarms.values()].filter(isUnanswered).length;
  const count = waiting > 0 && h("span.count", { title: "Not yet answered" }, number(waiting));
  const tabs = SECTIONS.map(([section, text, href]) => {
    const current = section === route.section && "page";
    return h("a", { href, "aria-current": current }, text, section === "alarms" && count);
  });
  const logo = h("img", { src: "static/wheel.svg", alt: "" });
  return [
    h("a.brand", { href: links.work() }, logo, "wheeltap"),
    h("nav", { "aria-label": "Sections" }, tabs),
    controls(session.caller && [chooseFilesButton("Add data"), account(session.caller)]),
  ];
}

function account({ name, scope, tokens_in_use }) {
  if (!tokens_in_use) return null;
  return [
    h("span.caller", name, scope === "read" && " (read only)"),
    h("form", { method: "post", action: "sign-out" }, h("button", "Sign out")),
  ];
}

export function trouble(error) {
  const advice = error.status
    ? "Its log has the details."
    : "Check your network, and that “wheeltap serve” is running.";
  const cause = error.status
    ? `The service is in trouble: ${error.message}`
    : capitalised(error.message);
  const caution = `What you see may be out of date. ${advice} This page keeps trying.`;
  return h("p", h("strong", `${cause}. `), caution);
}

export const footer = (loadedAt) => `Updated at ${exactTime(loadedAt)}. Times are in ${zone}.`;

/** The view for an address that leads nowhere. */
export const refusal = {
  title: () => "Not found",
  draw: (reason) => [
    heading("Not found"),
    h("div.card", empty(`${capitalised(reason)}. `, link(links.work(), "Go to the work list"))),
  ],
};
